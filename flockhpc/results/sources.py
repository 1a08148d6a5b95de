"""Where a task's committed samples are read from: its store, or the results that outlived the store."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from flockhpc.core.model import Particles
from flockhpc.storage.checkpoint import Commit
from flockhpc.storage.store import Store


class Block(NamedTuple):
    """A few megabytes of one dataset."""

    dataset: str  # its path within the task's group of results.h5
    first_row: int
    values: np.ndarray  # contiguous


class SampleSource(Protocol):
    """Small enough to send to another rank."""

    @property
    def commit(self) -> Commit: ...

    def series(self) -> Mapping[str, NDArray[np.float64]]: ...

    def blocks(self) -> Iterator[Block]:
        """All series and snapshots."""


class TaskData(NamedTuple):
    """All that results.h5 takes from a task."""

    source: SampleSource
    counts: np.ndarray
    particles: Particles


class LazySeries(Mapping[str, NDArray[np.float64]]):
    """A task's series by name. Each look-up reads the disk, so that one series is in memory at a time."""

    def __init__(self, names: tuple[str, ...], read: Callable[[str], NDArray[np.float64]]) -> None:
        self._names, self._read = names, read

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        if name not in self._names:
            raise KeyError(name)
        return self._read(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True)
class StoreSource:
    output: Path
    commit: Commit

    def series(self) -> LazySeries:
        return LazySeries(self.commit.series_names, partial(self._column, self._store()))

    def blocks(self) -> Iterator[Block]:
        commit, store = self.commit, self._store()
        for first, rows in store.series_file(commit).blocks(commit.series.rows):
            for name, column in zip(commit.series_names, rows.T, strict=True):
                yield Block(f"series/{name}", first, np.ascontiguousarray(column))
        for first, rows in store.snapshot_file(commit).blocks(commit.snapshots.rows):
            halves = rows.reshape(len(rows), 2, -1, 2)
            for half, name in enumerate(Particles._fields):
                yield Block(f"snapshots/{name}", first, np.ascontiguousarray(halves[:, half]))

    def _column(self, store: Store, name: str) -> NDArray[np.float64]:
        commit = self.commit
        return store.series_file(commit).column(commit.series_names.index(name), commit.series.rows)

    def _store(self) -> Store:
        store = Store(self.output, self.commit.task.task_id)
        store.await_samples(self.commit)
        return store
