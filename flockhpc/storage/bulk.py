"""Copying series and snapshots from the stores into the room that results.h5 keeps for them."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from flockhpc.storage.checkpoint import Commit
from flockhpc.storage.store import Store


class Room(NamedTuple):
    """A contiguous dataset that is allocated, and not yet written."""

    path: str
    offset: int  # of its first byte in the file


class TaskRooms(NamedTuple):
    commit: Commit | None
    series: dict[str, Room]
    snapshots: dict[str, Room]

    @property
    def values(self) -> int:
        if self.commit is None:
            return 0
        snapshots = self.commit.snapshots.rows * 4 * int(self.commit.task.parameters["n"])
        return self.commit.series.rows * len(self.series) + snapshots


class Piece(NamedTuple):
    room: Room
    first_row: int
    values: np.ndarray  # contiguous

    @property
    def offset(self) -> int:
        return self.room.offset + self.first_row * self.values[0].nbytes


def pieces(output: Path, tasks: Iterable[TaskRooms]) -> Iterator[Piece]:
    """The tasks' bulk, a few megabytes at a time."""
    for commit, series, snapshots in tasks:
        if commit is None:
            continue
        store = Store(output, commit.task.task_id)
        for first, block in store.series_file(commit).blocks(commit.series.rows):
            for name, column in zip(commit.series_names, block.T, strict=True):
                yield Piece(series[name], first, np.ascontiguousarray(column))
        for first, block in store.snapshot_file(commit).blocks(commit.snapshots.rows):
            halves = block.reshape(len(block), 2, -1, 2)
            for half, name in enumerate(("position", "velocity")):
                yield Piece(snapshots[name], first, np.ascontiguousarray(halves[:, half]))


def write_pieces(file: h5py.File, parts: Iterable[Piece]) -> None:
    for room, first, values in parts:
        dataset = h5py.h5d.open(file.id, room.path.encode())
        target = dataset.get_space()
        target.select_hyperslab((first, *[0] * (values.ndim - 1)), values.shape)
        dataset.write(h5py.h5s.create_simple(values.shape), target, values)
