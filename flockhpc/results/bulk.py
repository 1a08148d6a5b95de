"""Copying series and snapshots into the room that results.h5 keeps for them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import h5py
import numpy as np

from flockhpc.results.sources import SampleSource


class Reservation(NamedTuple):
    """A task's contiguous datasets that are allocated, and not yet written."""

    source: SampleSource
    offsets: dict[str, int]  # of each one's first byte in the file, by its path in the task's group

    @property
    def values(self) -> int:
        commit = self.source.commit
        snapshots = commit.snapshots.rows * 4 * int(commit.task.parameters["n"])
        return commit.series.rows * len(commit.series_names) + snapshots


class Piece(NamedTuple):
    path: str
    first_row: int
    offset: int  # in the file
    values: np.ndarray  # contiguous


def pieces(tasks: Iterable[Reservation]) -> Iterator[Piece]:
    """The tasks' bulk, a few megabytes at a time."""
    for source, offsets in tasks:
        for dataset, first, values in source.blocks():
            path = f"tasks/{source.commit.task.task_id}/{dataset}"
            yield Piece(path, first, offsets[dataset] + first * values[0].nbytes, values)


def write_pieces(file: h5py.File, parts: Iterable[Piece]) -> None:
    for path, first, _, values in parts:
        dataset = h5py.h5d.open(file.id, path.encode())
        target = dataset.get_space()
        target.select_hyperslab((first, *[0] * (values.ndim - 1)), values.shape)
        dataset.write(h5py.h5s.create_simple(values.shape), target, values)
