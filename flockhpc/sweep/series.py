"""Measuring time series: a task between two commits. Samples go to the store as they come."""

from dataclasses import replace

import numpy as np

from flockhpc.core.model import Particles, State, Trajectory, empty_counts, start_trajectory
from flockhpc.results.sources import StoreSource
from flockhpc.results.statistics.pipeline import statistics_suffice
from flockhpc.results.statistics.replicas import Recording
from flockhpc.storage import until, visibility
from flockhpc.storage.checkpoint import Checkpoint, Commit, ReplayPosition
from flockhpc.storage.manifest import read_start
from flockhpc.storage.store import Store
from flockhpc.sweep.measurement import Order, TaskError
from flockhpc.sweep.observing import Observer, Replay

_CHUNK_SAMPLES = 4096  # so that memory does not grow with a slice's length


class SeriesMeasurement:
    def __init__(self, order: Order, checkpoint: Checkpoint | None) -> None:
        task, model = order.task, order.setup.load()
        self._order, self._task, self._settings, self._model = order, task, order.settings, model
        self.store = Store(order.output, task.task_id)
        if checkpoint:
            self.position, self._counts = replace(checkpoint.commit, task=task), checkpoint.counts
            self._trajectory = model.simulation(task.parameters, checkpoint.state)
        else:
            self.store.create()
            names = tuple(series.name for series in model.series)
            self.position = Commit(task, names, model.histograms(task.parameters))
            self._counts = empty_counts(model, task.parameters)
            self._trajectory = self._start()
        self._transient_counts = np.zeros_like(self._counts)
        self._rows = np.empty((_CHUNK_SAMPLES, len(self.position.series_names)))
        self._observer = Observer(order.setup, self.store)
        self._replay = self._resume_replay(checkpoint)
        if not self.ended:
            self._test_until()

    @property
    def ended(self) -> bool:
        return not self.position.replay and bool(until.ended_by(self._task, self.position, self._settings))

    def advance(self, most_steps: int) -> int:
        if self._replay and self.position.replay:
            before = self.position.replayed_steps
            self.position = self._replay.advance(self.position, most_steps, self._rows)
            return self.position.replayed_steps - before
        run, taken, before = self._task.run, self.position.series.rows, self.position.steps
        to_next_sample = taken * run.stride - before
        if to_next_sample > most_steps:
            self._trajectory.advance(most_steps)
            self.position = replace(self.position, steps=before + most_steps, until_met="")
        elif to_next_sample < run.stride:
            self._record(to_next_sample, 1)
        else:
            self._record(
                run.stride, min(most_steps // run.stride, _CHUNK_SAMPLES, self._next_pause() - taken)
            )
        return self.position.steps - before

    def checkpoint(self) -> Checkpoint:
        state = self._trajectory.state()
        replay_state = self._replay.trajectory.state() if self._replay and self.position.replay else {}
        particles = self._trajectory.particles()
        _require_storable(state, particles, int(self._task.parameters["n"]))
        self._require_finite(*state.values())
        return Checkpoint(self.position, state, self._counts, particles, replay_state)

    def _resume_replay(self, checkpoint: Checkpoint | None) -> Replay | None:
        start = self.position.replay_for(self._order.setup.observable_digests)
        self.position = replace(
            self.position, observed=self._observer.extents(self.position.observed), replay=start
        )
        if checkpoint is None or start is None:
            return None
        if start == ReplayPosition():
            trajectory = self._start()
        else:
            trajectory = self._model.simulation(self._task.parameters, checkpoint.replay_state)
        return Replay(trajectory, self._observer, self.store, self._transient_counts)

    def _start(self) -> Trajectory:
        name = self._task.given_start
        given = read_start(self._order.output, name, visibility.PATIENCE_SECONDS) if name else None
        return start_trajectory(self._model, self._task, given)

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
        counts = self._transient_counts if in_transient else self._counts
        values = self._observer.record(
            self._trajectory, stride, rows, counts, before.series.rows, before.observed
        )
        self.position = replace(before, steps=before.steps + stride * count, until_met="")
        self._require_finite(rows)
        series, snapshots = self.store.series_file(before).append(before.series, rows), before.snapshots
        if run.snapshot_stride and (series.rows - 1) % run.snapshot_stride == 0:
            snapshot = np.stack(self._trajectory.particles()).reshape(1, -1)
            snapshots = self.store.snapshot_file(before).append(snapshots, snapshot)
        observed = self._observer.append(before.observed, values)
        self.position = replace(self.position, series=series, snapshots=snapshots, observed=observed)
        self._test_until()

    def _test_until(self) -> None:
        run, taken = self._task.run, self.position.series.rows
        if run.until is None or until.next_check(run, taken) != taken:
            return
        if self.position.steps == (taken - 1) * run.stride:
            series = StoreSource(self._order.output, self.position).series()
            recording = Recording.of(self._task, self._order.setup.physics, series)
            if statistics_suffice(recording, self._settings, **vars(run.until)):
                self.position = replace(
                    self.position, until_met=until.stopping_rule(self._task, self._settings)
                )

    def _require_finite(self, *arrays: np.ndarray) -> None:
        if not all(np.isfinite(values).all() for values in arrays):
            advice = self._model.divergence_advice and f"; {self._model.divergence_advice}"
            raise TaskError(f"the state became non-finite by t = {self.position.time:g}{advice}")


def _require_storable(state: State, particles: Particles, n: int) -> None:
    if not all(isinstance(values, np.ndarray) and values.dtype.kind in "biufc" for values in state.values()):
        raise TypeError("state() must give NumPy arrays of numbers")
    if not all(values.shape == (n, 2) for values in particles):
        raise ValueError(f"particles() must give a position and a velocity of shape ({n}, 2)")
