"""Recording the series of users' observables: beside the model's, or afterwards, by replay."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from flockhpc.core.model import Trajectory
from flockhpc.models.setups import ModelSetup
from flockhpc.storage.checkpoint import Commit, ReplayPosition
from flockhpc.storage.samples import Extent
from flockhpc.storage.store import Store
from flockhpc.sweep.measurement import TaskError
from flockhpc.usercode.observables import FAILURE_PREFIX, UserObservable


class Observer:
    """Each version of an observable has a file of its own in the store, so two can never be mixed."""

    def __init__(self, setup: ModelSetup, store: Store) -> None:
        self._store = store
        self._functions = {
            code.digest: UserObservable(name, code) for name, code in setup.observables.items()
        }

    def extents(self, stored: Mapping[str, Extent]) -> dict[str, Extent]:
        """What `stored` has of the observables that are wanted now."""
        return {digest: stored.get(digest, Extent()) for digest in self._functions}

    def record(
        self,
        trajectory: Trajectory,
        stride: int,
        rows: NDArray[np.float64],
        counts: NDArray[np.int64],
        first: int,
        observed: Mapping[str, Extent],
    ) -> dict[str, list[float]]:
        """As `Trajectory.record`, from sample `first` on. Returns the values that `observed` lacks."""
        due = min((extent.rows for extent in observed.values()), default=first + len(rows))
        plain = min(max(due - first, 0), len(rows))
        if plain:
            trajectory.record(stride, rows[:plain], counts)
        values: dict[str, list[float]] = {digest: [] for digest in observed}
        for index in range(plain, len(rows)):
            trajectory.record(stride, rows[index : index + 1], counts)
            if not np.isfinite(rows[index]).all():
                break  # the divergence is to blame, and not what a function makes of it
            particles = trajectory.particles()
            for digest, extent in observed.items():
                if first + index >= extent.rows:
                    values[digest].append(self._functions[digest](particles))
        return values

    def append(self, observed: Mapping[str, Extent], values: Mapping[str, list[float]]) -> dict[str, Extent]:
        return {
            digest: self._store.observable_file(digest).append(extent, np.array(values[digest]))
            if values[digest]
            else extent
            for digest, extent in observed.items()
        }


class Replay:
    """A second trajectory from t = 0, for observables that were added or edited after samples were taken."""

    def __init__(
        self, trajectory: Trajectory, observer: Observer, store: Store, counts: NDArray[np.int64]
    ) -> None:
        self.trajectory, self._observer, self._store, self._counts = trajectory, observer, store, counts

    def advance(self, commit: Commit, most_steps: int, buffer: NDArray[np.float64]) -> Commit:
        stride, done = commit.task.run.stride, commit.replay
        assert done is not None
        gap = done.rows * stride - done.steps
        if gap > most_steps:
            self.trajectory.advance(most_steps)
            return self._moved(commit, most_steps, 0)
        count = min(most_steps // stride, len(buffer), commit.series.rows - done.rows) if gap == stride else 1
        rows = buffer[:count]
        values = self._observer.record(self.trajectory, gap, rows, self._counts, done.rows, commit.observed)
        stored = self._store.series_file(commit).read(done.rows, count)
        if (wrong := np.flatnonzero((rows != stored).any(axis=1))).size:
            time = (done.rows + wrong[0]) * commit.task.run.sample_every
            raise TaskError(
                f"{FAILURE_PREFIX}values cannot be filled in: at t = {time:.12g} the replay is not the "
                "stored run. A model must draw only on its own state and stream."
            )
        commit = replace(commit, observed=self._observer.append(commit.observed, values))
        return self._moved(commit, gap * count, count)

    @staticmethod
    def _moved(commit: Commit, steps: int, rows: int) -> Commit:
        done = commit.replay
        assert done is not None
        ahead = ReplayPosition(done.steps + steps, done.rows + rows)
        return replace(
            commit,
            replay=ahead if ahead.rows < commit.series.rows else None,
            replayed_steps=commit.replayed_steps + steps,
        )
