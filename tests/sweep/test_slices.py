import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from flockhpc import open_results
from flockhpc.core.model import HISTOGRAM_BINS
from flockhpc.deck import load_deck
from flockhpc.models import get_model
from flockhpc.storage.store import Store
from flockhpc.sweep.slices import run_slice
from tests.support import assert_same_results, order_for, run_here, small_deck


def naive_run(task):
    """One sample at a time, with no store."""
    model, run = get_model(task.model), task.run
    simulation = model.simulation(
        task.parameters, model.initial_state(task.parameters, task.stream_key, None)
    )
    rows, snapshots = np.empty((run.total_samples, len(model.series))), []
    counts = np.zeros((len(model.histograms(task.parameters)), HISTOGRAM_BINS + 2), np.int64)
    for index in range(run.total_samples):
        simulation.record(run.stride if index else 0, rows[index : index + 1], counts)
        if index == run.transient_samples:
            counts[:] = 0
        if index % run.snapshot_stride == 0:
            snapshots.append(simulation.particles())
    return rows, counts, snapshots, simulation.particles()


@pytest.mark.parametrize("checkpoint_every", ["10min", "0.00001s"])
def test_results_hold_what_a_plain_loop_records(tmp_path, checkpoint_every):
    deck = small_deck(
        tmp_path / "deck.yaml",
        parameters={"eta": 2.0, "dt": 0.05},
        sample_every=0.25,
        transient=1,
        duration=3,
        snapshot_every=0.75,
        checkpoint_every=checkpoint_every,
    )
    (task,) = load_deck(deck).tasks
    rows, counts, snapshots, final = naive_run(task)
    with open_results(run_here(deck, tmp_path / "out")) as results:
        (found,) = results.select()
        for column, series in enumerate(get_model("dossetti").series):
            assert found.series[series.name].tobytes() == rows[:, column].tobytes()
        for histogram, expected in zip(
            get_model("dossetti").histograms(task.parameters), counts, strict=True
        ):
            _, inside, underflow, overflow = found.histogram(histogram.name)
            assert [underflow, *inside, overflow] == expected.tolist()
        assert counts[0].sum() == 12
        assert [time for time, _ in found.snapshots()] == [0, 0.75, 1.5, 2.25, 3, 3.75]
        assert np.array_equal([particles for _, particles in found.snapshots()], snapshots)
        assert np.array_equal(found.final(), final)
        assert found.summary["psi"] == pytest.approx(rows[5:, 0].mean(), rel=1e-12)
        assert found.summary["rotation"] == pytest.approx(np.abs(rows[5:, 1]).mean(), rel=1e-12)


def test_memory_and_the_size_of_a_checkpoint_do_not_grow_with_duration(tmp_path):
    deck = small_deck(tmp_path / "deck.yaml", parameters={"n": 4, "mu": 0, "dt": 0.05}, sample_every=0.05)
    task, peaks, sizes = load_deck(deck).tasks[0], [], []
    for samples in (10, 20_000, 200_000):  # the first loads the kernels
        longer = replace(task, run=replace(task.run, measured_samples=samples))
        order = order_for(deck, tmp_path / str(samples))
        tracemalloc.start()
        assert run_slice(order._replace(task=longer), 600).ended
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        sizes.append((Store(tmp_path / str(samples), task.task_id).path / "checkpoint").stat().st_size)
    assert peaks[2] < peaks[1] + 180_000  # under a byte for each further sample
    assert sizes[2] < sizes[1] + 30  # a few more digits


def until_deck(path, duration=1e5, **until):
    return small_deck(path, parameters={"eta": 1.0, "mu": "global"}, duration=duration, until=until)


def test_until_ends_a_task_once_its_error_is_small_enough(tmp_path):
    with open_results(run_here(until_deck(tmp_path / "a.yaml", psi_err=0.003), tmp_path / "out")) as results:
        (task,) = results.select(status="complete", ended_by="until")
        assert task.summary["psi_err"] <= 0.003
        assert task.summary["time"] < 1e4


def test_a_raised_cap_or_target_ends_where_a_fresh_run_does(tmp_path):
    edited = tmp_path / "edited"
    with open_results(run_here(until_deck(tmp_path / "a.yaml", 300, psi_err=0.003), edited)) as results:
        assert results.summary["ended_by"].tolist() == ["duration"]
    run_here(until_deck(tmp_path / "a.yaml", psi_err=0.003), edited)
    final = until_deck(tmp_path / "a.yaml", psi_err=0.001)
    assert_same_results(run_here(final, edited), run_here(final, tmp_path / "fresh"))
