"""Where a task's committed samples are read from: its store, or the results that outlived the store."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flockhpc.core.model import Particles
from flockhpc.storage.checkpoint import Commit
from flockhpc.storage.samples import BLOCK_BYTES, DTYPE
from flockhpc.storage.store import Store


class Block(NamedTuple):
    """A few megabytes of one dataset."""

    dataset: str  # its path within the task's group of results.h5
    first_row: int
    values: np.ndarray  # contiguous


@dataclass(frozen=True)
class SampleSource(ABC):
    """Small enough to send to another rank."""

    path: Path
    commit: Commit
    observables: Mapping[str, str] = field(default_factory=dict)  # the digest of each wanted one, by name

    def series(self) -> "LazySeries":
        """Without an observable whose replay has not caught up."""
        whole = [name for name in self.observables if self._rows(name) == self.commit.series.rows]
        return LazySeries((*self.commit.series_names, *whole), self._reader())

    def blocks(self) -> Iterator[Block]:
        """All series and snapshots. An observable is NaN where it is still to be filled in."""
        yield from self._stored_blocks()
        step, rows = BLOCK_BYTES // DTYPE.itemsize, self.commit.series.rows
        for name in self.observables:
            for first in range(self._rows(name), rows, step):
                yield Block(f"series/{name}", first, np.full(min(step, rows - first), np.nan))

    def _rows(self, observable: str) -> int:
        return self.commit.observed_rows([self.observables[observable]])

    @abstractmethod
    def _reader(self) -> Callable[[str], NDArray[np.float64]]: ...

    @abstractmethod
    def _stored_blocks(self) -> Iterator[Block]: ...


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


class StoreSource(SampleSource):
    """`path` is the output folder."""

    def _reader(self) -> Callable[[str], NDArray[np.float64]]:
        return partial(self._column, self._store())

    def _stored_blocks(self) -> Iterator[Block]:
        commit, store = self.commit, self._store()
        for name, digest in self.observables.items():
            for first, rows in store.observable_file(digest).blocks(self._rows(name)):
                yield Block(f"series/{name}", first, rows[:, 0])
        for first, rows in store.series_file(commit).blocks(commit.series.rows):
            for name, column in zip(commit.series_names, rows.T, strict=True):
                yield Block(f"series/{name}", first, np.ascontiguousarray(column))
        for first, rows in store.snapshot_file(commit).blocks(commit.snapshots.rows):
            halves = rows.reshape(len(rows), 2, -1, 2)
            for half, name in enumerate(Particles._fields):
                yield Block(f"snapshots/{name}", first, np.ascontiguousarray(halves[:, half]))

    def _column(self, store: Store, name: str) -> NDArray[np.float64]:
        commit = self.commit
        if name in self.observables:
            return store.observable_file(self.observables[name]).column(0, commit.series.rows)
        return store.series_file(commit).column(commit.series_names.index(name), commit.series.rows)

    def _store(self) -> Store:
        store = Store(self.path, self.commit.task.task_id)
        store.await_samples(self.commit)
        return store
