"""Users' files for the tests. The model is plain NumPy, so that nothing compiles."""

from tests.support import write_deck

WALKERS = '''\
"""Headings that relax to their mean, with noise."""
import numpy as np

from flockhpc.core.model import HISTOGRAM_BINS, Histogram, Model, Particles, Trajectory
from flockhpc.core.physics import Detector, Observable, Parameter, StateName
from rule import turn


class Walk(Trajectory):
    def __init__(self, parameters, state):
        self.kick, self.angle, self.clock = parameters["kick"], state["angle"], state["clock"]

    def advance(self, steps):
        for _ in range(steps):
            self.clock[1] += np.uint64(1)
            noise = np.random.default_rng(self.clock).uniform(-1, 1, self.angle.size)
            self.angle = turn(self.angle, self.kick, noise)

    def record(self, stride, rows, counts):
        for row in rows:
            self.advance(stride)
            row[:] = abs(np.exp(1j * self.angle).mean()), self.angle.var()
        counts[0, 1:-1] += np.histogram(rows[:, 0], HISTOGRAM_BINS, (0, 1))[0]

    def state(self):
        return {"angle": self.angle.copy(), "clock": self.clock.copy()}

    def particles(self):
        velocity = np.column_stack([np.cos(self.angle), np.sin(self.angle)])
        return Particles(2 * velocity, velocity)


class Walkers(Model):
    parameters = (Parameter("n", "int", "how many"), Parameter("kick", "float", "the noise"))
    series = (Observable("psi", "order", "1"), Observable("spread", "variance of the angles", "rad^2"))
    states = (StateName("tight", "the tight state"), StateName("loose", "the loose state"))

    def detector(self, parameters):
        return Detector(lower=0.3, upper=0.5 + parameters["kick"] / 100)

    def step_seconds(self, parameters):
        return 1e-4

    def histograms(self, parameters):
        return (Histogram("psi", "order", "1", 0.0, 1.0),)

    def initial_state(self, parameters, stream_key, given):
        clock = np.array([stream_key % 2**64, 0], np.uint64)
        return {"angle": np.zeros(parameters["n"]), "clock": clock}

    def simulation(self, parameters, state):
        return Walk(parameters, state)
'''
RULE = """\
def turn(angle, kick, noise):
    return 0.5 * angle + kick * noise
"""
MINE = '''\
import numpy as np


def drift(position, velocity):
    """The mean velocity along x."""
    return velocity[:, 0].mean()


drift.units = "v0"
'''


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def walkers_deck(folder, duration=60, **top):
    for name, text in (("walkers.py", WALKERS), ("rule.py", RULE), ("mine.py", MINE)):
        if not (folder / name).exists():
            (folder / name).write_text(text)
    run = {"transient": 10, "duration": duration} | top.pop("run", {})
    deck = {"model": "walkers.py", "parameters": {"n": 5, "kick": [0.5, 2]}, "run": run} | top
    return write_deck(folder / "deck.yaml", **deck)
