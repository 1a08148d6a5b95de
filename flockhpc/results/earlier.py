"""The results.h5 that is about to be replaced, which may be the last copy of what a store has lost."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from flockhpc.core.model import Histogram, Particles
from flockhpc.core.tasks import Task
from flockhpc.results.reader import open_unlocked
from flockhpc.results.records import FORMAT_VERSION, read_column, read_models, read_settings, read_task
from flockhpc.results.sources import Block, LazySeries, TaskData
from flockhpc.storage.checkpoint import Commit
from flockhpc.storage.files import DamagedError, refuse_newer
from flockhpc.storage.samples import BLOCK_BYTES, Extent
from flockhpc.storage.until import stopping_rule
from flockhpc.storage.visibility import fresh_status, refresh_path

_COLUMNS = ("task_id", "ended_by", "time", "core_seconds", "failure")


class Held(NamedTuple):
    """How much of a task the file holds."""

    task: Task
    model_version: str
    until_met: str
    time: float
    seconds: float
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
            groups, settings, models, held = file["tasks"], read_settings(file), read_models(file), {}
            for task_id, ended_by, time, *rest in rows:
                if time > 0:
                    task = read_task(groups[task_id])
                    until_met = stopping_rule(task, settings) if ended_by == "until" else ""
                    held[task_id] = Held(task, models[task.model].version, until_met, time, *rest)
            return held
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise DamagedError(str(error)) from None


def read_task_data(path: Path, held: Held) -> TaskData:
    """All of a task but the state to continue from, which only its store had."""
    with _open(path) as file:
        group = file["tasks"][held.task.task_id]
        histograms = [_histogram(name, part) for name, part in group["histograms"].items()]
        commit = replace(
            ResultsSource.of(path, group).commit,
            histograms=tuple(histogram for histogram, _ in histograms),
            steps=held.steps,
            seconds=held.seconds,
            until_met=held.until_met,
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

    @classmethod
    def of(cls, path: Path, group: h5py.Group) -> "ResultsSource":
        """For the task whose group this is."""
        series, snapshots = Extent(len(group["series/psi"])), Extent(len(group.get("snapshots/time", ())))
        return cls(path, Commit(read_task(group), tuple(group["series"]), (), 0, series, snapshots))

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
