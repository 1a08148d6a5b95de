"""The results.h5 that is about to be replaced, which may be the last copy of what a store has lost."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from flockhpc.core.model import Histogram, Particles
from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task
from flockhpc.results.reader import FORMAT_VERSION, open_unlocked, read_column, read_settings
from flockhpc.results.sources import Block, LazySeries, TaskData
from flockhpc.storage.checkpoint import Commit
from flockhpc.storage.files import DamagedError, refuse_newer
from flockhpc.storage.samples import BLOCK_BYTES, Extent
from flockhpc.storage.visibility import fresh_status, refresh_path

_COLUMNS = ("task_id", "time", "core_seconds", "ended_by", "failure")


class Held(NamedTuple):
    """How much of a task the file holds."""

    task: Task
    settings: Settings
    time: float
    seconds: float
    ended_by: str
    failure: str

    @property
    def steps(self) -> int:
        return round(self.time / self.task.run.sample_every * self.task.run.stride)

    def exceeds(self, commit: Commit | None) -> bool:
        return commit is None or self.time > commit.time


def read_holdings(path: Path) -> dict[str, Held]:
    """The tasks that have samples in the file, if there is one. Raises `DamagedError` if it is unreadable."""
    refresh_path(path)
    if fresh_status(path) is None:  # this also raises if the file is merely someone else's
        return {}
    try:
        with open_unlocked(path) as file:
            refuse_newer(path, int(file.attrs["format_version"]), FORMAT_VERSION)
            rows = zip(*(read_column(file["summary"][name]).tolist() for name in _COLUMNS), strict=True)
            groups, settings = file["tasks"], Settings(**read_settings(file))
            return {
                task_id: Held(
                    Task.from_record(json.loads(groups[task_id].attrs["task"])), settings, time, *rest
                )
                for task_id, time, *rest in rows
                if time > 0
            }
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise DamagedError(str(error)) from None


def read_task_data(path: Path, held: Held, until_met: str) -> TaskData:
    """All of a task but the state to continue from, which only its store had."""
    with _open(path) as file:
        group = file["tasks"][held.task.task_id]
        series_names = tuple(group["series"])
        histograms = [_histogram(name, part) for name, part in group["histograms"].items()]
        commit = Commit(
            held.task,
            series_names,
            tuple(histogram for histogram, _ in histograms),
            steps=held.steps,
            series=Extent(len(group["series"][series_names[0]])),
            snapshots=Extent(len(group.get("snapshots/time", ()))),
            seconds=held.seconds,
            until_met=until_met,
            computed_by=tuple(group.attrs["computed_by"].split("; ")),
        )
        particles = Particles(*(group["final"][name][()] for name in Particles._fields))
    return TaskData(ResultsSource(path, commit), np.array([counts for _, counts in histograms]), particles)


def _histogram(name: str, group: h5py.Group) -> tuple[Histogram, NDArray[np.int64]]:
    edges = group["edges"]
    definition = edges.attrs["definition"].removeprefix("bin edges: ")
    counts = np.array([group.attrs["underflow"], *group["counts"][()], group.attrs["overflow"]], np.int64)
    return Histogram(name, definition, edges.attrs["units"], float(edges[0]), float(edges[-1])), counts


@dataclass(frozen=True)
class ResultsSource:
    path: Path
    commit: Commit

    def series(self) -> LazySeries:
        return LazySeries(self.commit.series_names, self._column)

    def blocks(self) -> Iterator[Block]:
        commit = self.commit
        lengths = {f"series/{name}": commit.series.rows for name in commit.series_names}
        if commit.snapshots.rows:
            lengths |= {f"snapshots/{name}": commit.snapshots.rows for name in Particles._fields}
        with _open(self.path) as file:
            for name, rows in lengths.items():
                dataset = file["tasks"][commit.task.task_id][name]
                step = max(1, BLOCK_BYTES * len(dataset) // dataset.nbytes)
                for first in range(0, rows, step):
                    yield Block(name, first, dataset[first : min(first + step, rows)])

    def _column(self, name: str) -> NDArray[np.float64]:
        with _open(self.path) as file:
            dataset = file["tasks"][self.commit.task.task_id]["series"][name]
            return np.asarray(dataset[: self.commit.series.rows])


def _open(path: Path) -> h5py.File:
    refresh_path(path)
    return open_unlocked(path)
