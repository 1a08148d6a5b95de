"""One slice: load a task's checkpoint, advance it for a while, commit, report."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flockhpc import __version__
from flockhpc.core.model import HISTOGRAM_BINS
from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task
from flockhpc.kernels.cache import cpu_name
from flockhpc.models import get_model
from flockhpc.results import until
from flockhpc.results.recordings import stored_recording
from flockhpc.results.sources import StoreSource
from flockhpc.results.statistics.pipeline import statistics_suffice
from flockhpc.storage import visibility
from flockhpc.storage.checkpoint import Checkpoint, Commit, Stamp
from flockhpc.storage.manifest import read_start
from flockhpc.storage.store import NOTHING_EXPECTED, Expected, Loaded, Store
from flockhpc.sweep.stopping import STOP
from flockhpc.sweep.stopwatch import Stopwatch

_CHUNK_SECONDS = 0.1  # between looks at the clock and the stop flag
_CHUNK_SAMPLES = 4096  # so that memory does not grow with a slice's length


class SliceReport(NamedTuple):
    stamp: Stamp  # of the task's commit after the slice
    seconds: float  # spent computing
    overhead: float  # spent loading and committing
    ended: bool = False  # for this job
    failure: str = ""
    notice: str = ""
    stop_reason: str = ""
    unseen: bool = False  # the worker did not find the expected commit, and touched nothing


class _DivergedError(Exception):
    pass


class _SeriesMeasurement:
    """A task between two commits. Samples go to the store as they come, and count once committed."""

    def __init__(self, task: Task, output: Path, settings: Settings, loaded: Loaded) -> None:
        self._task, self._output, self._settings, self._loaded = task, output, settings, loaded
        self.store = Store(output, task.task_id)
        model = get_model(task.model)
        if checkpoint := loaded.checkpoint:
            self.position = replace(checkpoint.commit, task=task)
            state, self._counts = checkpoint.state, checkpoint.counts
        else:
            self.store.create()
            names = tuple(series.name for series in model.series)
            self.position = Commit(task, names, model.histograms(task.parameters))
            given = (
                read_start(output, task.given_start, visibility.PATIENCE_SECONDS)
                if task.given_start
                else None
            )
            state = model.initial_state(task.parameters, task.stream_key, given)
            self._counts = np.zeros((len(self.position.histograms), HISTOGRAM_BINS + 2), np.int64)
        self._simulation = model.simulation(task.parameters, state)
        self._transient_counts = np.zeros_like(self._counts)
        self._rows = np.empty((_CHUNK_SAMPLES, len(self.position.series_names)))
        self._step_seconds = 4 * model.step_seconds(task.parameters)  # cautious until measured

    @property
    def ended(self) -> bool:
        return bool(until.ended_by(self._task, self.position, self._settings))

    def run(self, seconds: float, clock: Stopwatch, stop_requested: Callable[[], bool]) -> None:
        """Advance for about `seconds`, and by at least one step, so that any slice makes progress."""
        first_step, end = self.position.steps, clock.elapsed() + seconds
        self._test_until()
        while not self.ended:
            steps, began = self.position.steps, clock.elapsed()
            self._advance(max(1, int(min(_CHUNK_SECONDS, end - began) / self._step_seconds)))
            now = clock.elapsed()
            if self.position.steps > steps:
                self._step_seconds = (now - began) / (self.position.steps - steps)
            if self.position.steps > first_step and (now >= end - 1e-3 or stop_requested()):
                break

    def commit(self, seconds: float) -> None:
        state = self._simulation.state()
        self._require_finite(*state.values())
        computer = f"flockhpc {__version__} on {cpu_name()}"
        computed_by = tuple(dict.fromkeys((*self.position.computed_by, computer)))
        self.position = replace(
            self.position, seconds=self.position.seconds + seconds, computed_by=computed_by
        )
        if not self._overtaken():
            self.store.commit(Checkpoint(self.position, state, self._counts, self._simulation.particles()))

    def _overtaken(self) -> bool:
        """Whether another job took the task further while this one was suspended."""
        if self._loaded.damaged:  # a header that is ahead may be a damaged checkpoint's
            return False
        newest = self.store.peek()
        return newest is not None and newest.steps > self.position.steps

    def _advance(self, most_steps: int) -> None:
        run, taken = self._task.run, self.position.series.rows
        to_next_sample = taken * run.stride - self.position.steps
        if to_next_sample > most_steps:
            self._simulation.advance(most_steps)
            self.position = replace(self.position, steps=self.position.steps + most_steps, until_met="")
        elif to_next_sample < run.stride:
            self._record(to_next_sample, 1)
        else:
            self._record(
                run.stride, min(most_steps // run.stride, _CHUNK_SAMPLES, self._next_pause() - taken)
            )

    def _next_pause(self) -> int:
        """The next sample count at which something other than recording is due."""
        run, taken = self._task.run, self.position.series.rows
        pauses = [run.total_samples]
        if taken <= run.transient_samples:
            pauses.append(run.transient_samples + 1)
        if run.snapshot_stride:
            pauses.append(self.position.snapshots.rows * run.snapshot_stride + 1)
        if run.until:
            pauses.append(until.next_check(run, taken + 1))
        return min(pauses)

    def _record(self, stride: int, count: int) -> None:
        run, before, rows = self._task.run, self.position, self._rows[:count]
        in_transient = before.series.rows <= run.transient_samples
        self._simulation.record(stride, rows, self._transient_counts if in_transient else self._counts)
        self.position = replace(before, steps=before.steps + stride * count, until_met="")
        self._require_finite(rows)
        series, snapshots = self.store.series_file(before).append(before.series, rows), before.snapshots
        if run.snapshot_stride and (series.rows - 1) % run.snapshot_stride == 0:
            snapshot = np.stack(self._simulation.particles()).reshape(1, -1)
            snapshots = self.store.snapshot_file(before).append(snapshots, snapshot)
        self.position = replace(self.position, series=series, snapshots=snapshots)
        self._test_until()

    def _test_until(self) -> None:
        run, taken = self._task.run, self.position.series.rows
        if run.until is None or until.next_check(run, taken) != taken:
            return
        if self.position.steps == (taken - 1) * run.stride:
            recording = stored_recording(StoreSource(self._output, self.position))
            if statistics_suffice(recording, self._settings, **vars(run.until)):
                self.position = replace(
                    self.position, until_met=until.stopping_rule(self._task, self._settings)
                )

    def _require_finite(self, *arrays: np.ndarray) -> None:
        if not all(np.isfinite(values).all() for values in arrays):
            advice = "; a smaller dt may cure it" if "dt" in self._task.parameters else ""
            raise _DivergedError(f"the state became non-finite by t = {self.position.time:g}{advice}")


def run_slice(
    task: Task, output: Path, settings: Settings, seconds: float, expected: Expected = NOTHING_EXPECTED
) -> SliceReport:
    began, store = time.monotonic(), Store(output, task.task_id)
    loaded = store.load_expected(expected, check_samples=False, cancelled=STOP.requested)
    if loaded.stamp < expected.stamp:
        if STOP.reason:  # the wait was cut short, and so proves nothing
            return SliceReport(expected.stamp, 0.0, 0.0, stop_reason=STOP.reason)
        return SliceReport(expected.stamp, 0.0, 0.0, ended=True, notice=loaded.notice, unseen=True)
    trajectory = _SeriesMeasurement(task, output, settings, loaded)
    loading, clock = time.monotonic() - began, Stopwatch()
    try:
        trajectory.run(seconds, clock, STOP.requested)
        computing, began = clock.elapsed(), time.monotonic()
        trajectory.commit(computing)
    except _DivergedError as error:
        store.record_failure(str(error), loaded.stamp.steps)
        return SliceReport(loaded.stamp, clock.elapsed(), loading, True, str(error), loaded.notice)
    overhead = loading + time.monotonic() - began
    return SliceReport(
        trajectory.position.stamp, computing, overhead, trajectory.ended, "", loaded.notice, STOP.reason
    )
