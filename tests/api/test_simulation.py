import copy
import pickle
import re
import signal
import time

import numpy as np
import pytest

from flockhpc import FlockError, Simulation, open_results
from flockhpc.api import simulation
from flockhpc.core.model import Histogram, Model, Particles, Trajectory
from flockhpc.core.physics import Observable, Parameter
from flockhpc.models import get_model
from tests.support import run_here, write_deck
from tests.usercode.files import edit, walkers_deck

WORDS = {
    "dossetti": {"n": 20, "connectivity": 0.2, "eta": 1.9},
    "vicsek": {"n": 30, "density": 2, "eta": 1},
    "network": {"n": 20, "inputs": 3, "eta": 1.5},
}


class Count(Trajectory):
    def __init__(self, parameters, state):
        self.limit, self.x = parameters["limit"], state["x"]

    def advance(self, steps):
        for _ in range(steps):
            self.x[0] += 1
            self.x[1] += 1 if self.x[0] <= self.limit else np.inf

    def record(self, stride, rows, counts):
        for row in rows:
            self.advance(stride)
            row[0] = self.x[1]

    def state(self):
        return {"x": self.x.copy()}

    def particles(self):
        return Particles(self.x[None], self.x[None])


class StepCounter(Model):
    """Both coordinates of its one particle count the steps."""

    parameters = (Parameter("n", "int", "one", 1), Parameter("limit", "float", "diverges after it", 1e18))
    series = (Observable("psi", "steps", "1"),)

    def step_seconds(self, parameters):
        return 1e-6

    def histograms(self, parameters):
        return (Histogram("psi", "steps", "1", 0.0, 1.0),)

    def initial_state(self, parameters, stream_key, given):
        return {"x": np.zeros(2)}

    def simulation(self, parameters, state):
        return Count(parameters, state)


def small(model="dossetti", **more):
    return Simulation(model, **WORDS[model] | more)


def future(flock):
    return flock.copy().run(5)["psi"].tobytes()


def assert_is_task(flock, deck, output, **wanted):
    """Of a deck that runs until t = 70."""
    flock.advance(3)
    flock.advance(7)
    series = flock.run(60)
    with open_results(run_here(deck, output)) as results:
        (task,) = results.select(**wanted)
        assert set(series) == set(task.series) and flock.parameters == task.parameters
        for name in series:
            assert series[name].tobytes() == task.series[name][11:].tobytes(), name
        assert np.array_equal(series.times, task.times[11:]) and flock.time == 70
        assert np.array_equal((flock.position, flock.velocity), task.final())


@pytest.mark.parametrize("model", WORDS)
def test_a_simulation_has_the_bits_of_its_decks_task(model, tmp_path):
    words = {"model": model, "seed": 5, "replicas": 2, "parameters": WORDS[model], "run": {"duration": 70}}
    deck = write_deck(tmp_path / "deck.yaml", **words)
    assert_is_task(small(model, seed=5, replica=1), deck, tmp_path / "out", replica=1)


def test_a_model_from_a_file_has_its_tasks_bits_and_pickles_as_the_text_that_it_had(tmp_path):
    deck, flock = walkers_deck(tmp_path), Simulation(tmp_path / "walkers.py", n=5, kick=2)
    assert_is_task(flock, deck, tmp_path / "out", kick=2)
    stored = pickle.dumps(flock)
    edit(tmp_path / "rule.py", "0.5", "0.25")
    assert future(pickle.loads(stored)) == future(flock)


def test_given_particles_start_the_task_that_a_deck_makes_of_their_file(tmp_path):
    source = small()
    source.advance(4)
    np.savez(tmp_path / "start.npz", position=source.position, velocity=source.velocity)
    parameters = WORDS["dossetti"] | {"initial": {"file": "start.npz"}}
    deck = write_deck(tmp_path / "deck.yaml", parameters=parameters, run={"duration": 70})
    forms = (source, (source.position.tolist(), source.velocity), {"file": tmp_path / "start.npz"})
    assert len({future(small(initial=form)) for form in forms}) == 1
    assert_is_task(small(initial=source), deck, tmp_path / "out")


def test_samples_that_are_longer_than_a_chunk_are_the_same(monkeypatch):
    expected = small().run(6, sample_every=2)
    monkeypatch.setattr(simulation, "_CHUNK_SECONDS", 1e-9)
    found = small().run(6, sample_every=2)
    assert all(np.array_equal(found[name], expected[name]) for name in expected)
    assert found.times.tolist() == [2, 4, 6]


@pytest.mark.parametrize("model", WORDS)
def test_copies_and_pickles_have_the_same_future_and_share_nothing(model):
    flock = small(model)
    flock.advance(2)
    twins = [flock.copy(), copy.copy(flock), copy.deepcopy(flock), pickle.loads(pickle.dumps(flock))]
    flock.velocity[:] = 0
    assert len({each.run(5)["psi"].tobytes() for each in (flock, *twins)}) == 1
    assert {each.time for each in twins} == {7}


@pytest.mark.parametrize("model", WORDS)
def test_a_branch_keeps_the_present_and_has_a_future_of_its_own(model):
    flock = small(model)
    flock.advance(2)
    before, branch = future(flock), flock.branch(7)
    assert np.array_equal((branch.position, branch.velocity), (flock.position, flock.velocity))
    assert (branch.time, future(flock)) == (2, before)
    assert future(branch) == future(pickle.loads(pickle.dumps(flock)).branch(np.int64(7)))
    others = (flock, branch, flock.branch(8), flock.branch("7"), branch.branch(7), flock.branch(8).branch(7))
    assert len(set(map(future, others))) == len(others)


def test_one_key_gives_other_noise_at_another_time_and_in_another_replica():
    flock, later = small(), small()
    later.advance(1)
    streams = {each.branch(7)._now.state["stream"].tobytes() for each in (flock, later, small(replica=1))}
    assert len(streams) == 3


def test_a_model_that_is_defined_in_place_runs_as_a_class_or_an_instance():
    for model in (StepCounter, StepCounter()):
        assert Simulation(model).run(6, 2)["psi"].tolist() == [2, 4, 6]
    assert repr(Simulation(StepCounter)) == "<Simulation of step_counter (seed=1, replica=0), at t = 0>"
    assert future(Simulation(get_model("network"), **WORDS["network"])) == future(small("network"))
    with pytest.raises(FlockError, match="cannot branch"):
        Simulation(StepCounter).branch(1)


@pytest.mark.parametrize("call", [Simulation.advance, lambda flock, time: flock.run(time, 1e4)])
def test_an_interrupt_ends_a_long_call_and_leaves_the_flock_on_its_trajectory(call):
    earlier = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        for make in (small, lambda: Simulation(StepCounter)):
            flock, twin = make(), make()
            flock.advance(1)
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.2)
            began = time.process_time()
            with pytest.raises(KeyboardInterrupt):
                call(flock, 1e9)
            assert time.process_time() - began < 2 and flock.time > 1
            twin.advance(flock.time)
            assert np.array_equal(flock.position, twin.position) and future(flock) == future(twin)
    finally:
        signal.signal(signal.SIGVTALRM, earlier)


@pytest.mark.parametrize("call", [Simulation.advance, Simulation.run])
def test_divergence_raises_and_leaves_the_last_finite_state(call):
    flock = Simulation(StepCounter, limit=12)
    flock.advance(10)
    with pytest.raises(FlockError, match=r"non-finite by t = 1[3-5]"):
        call(flock, 5)
    assert flock.position.tolist() == [[flock.time, flock.time]]


def test_a_difference_of_times_is_a_whole_number_of_steps():
    flock = small()
    flock.advance(1000.1)
    flock.advance(1000.125 - flock.time)
    flock.advance(np.float32(0.1))
    assert flock.time == 1000.225 and len(flock.run(0)["psi"]) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: small().advance(0.06), "0.06 is no whole number of time steps of 0.025; use 0.05 or 0.075"),
        (lambda: small().advance(1e-9), "use 0.025"),
        (lambda: small().run(5, 2), "5 is no whole number of samples of 2; use 4 or 6"),
        (lambda: small().run(5, 0), "sample_every: 0 is no whole number"),
        (lambda: small().advance(-1), "must be from 0"),
        (lambda: small().advance(np.nan), "must be from 0"),
        (lambda: small().advance(10**400), "must be from 0"),
        (lambda: small().run(1e12), "must be from 0 to 1000000000"),
        (lambda: small().advance("1h"), "give a number"),
        (lambda: small().branch(0.5), "whole number or a str"),
        (lambda: small().run(1)["time"], "there is: psi"),
        (lambda: small(etta=1), 'Simulation: unknown key "etta" (did you mean "eta"?)'),
        (lambda: small(duration=1), "give times to advance() and run()"),
        (lambda: small(N=3), "N is given twice"),
        (lambda: small(eta=[1, 2]), "eta has 2 values"),
        (lambda: small(eta=4), "the maximum is pi"),
        (lambda: small(seed=-1), 'seed: "-1" must be a whole number'),
        (lambda: small(initial=(np.zeros((3, 2)),) * 2), "has 3 particles, but n is 20"),
        (lambda: small(initial=(np.zeros((20, 3)),) * 2), "both must be (n, 2)"),
        (lambda: Simulation(n=20, mu=2), '"eta" is missing; give it as a keyword'),
        (lambda: Simulation("viscek"), 'did you mean "vicsek"'),
        (lambda: Simulation({"n": 20}), "and not a dict"),
    ],
)
def test_bad_input_is_refused_with_the_fix(call, message):
    with pytest.raises(FlockError, match=re.escape(message)):
        call()


def test_a_decks_notice_is_a_warning():
    with pytest.warns(UserWarning, match="is rounded to mu = 4"):
        assert small(connectivity=0.21).parameters["mu"] == 4
