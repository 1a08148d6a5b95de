"""The results.h5 that is about to be replaced, which may be the last copy of what a store has lost."""

import json
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from flockhpc.core.model import Histogram, Particles
from flockhpc.core.tasks import Task
from flockhpc.models.setups import ModelSetup
from flockhpc.results.opening import open_unlocked
from flockhpc.results.records import FORMAT_VERSION, read_column, read_models, read_settings, read_task
from flockhpc.results.sources import Block, SampleSource, TaskData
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
    observed: dict[str, Extent]
    time: float
    seconds: float
    failure: str

    @property
    def steps(self) -> int:
        return round(self.time / self.task.run.sample_every * self.task.run.stride)

    def exceeds(self, commit: Commit | None, observables: Collection[str] = ()) -> bool:
        if commit is None or self.time != commit.time:
            return commit is None or self.time > commit.time
        return any(
            self.observed.get(digest, Extent()).rows > commit.observed_rows([digest])
            for digest in observables
        )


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
                    task = read_task(group := groups[task_id])
                    until_met = stopping_rule(task, settings) if ended_by == "until" else ""
                    held[task_id] = Held(
                        task, models[task.model].version, until_met, _observed(group), time, *rest
                    )
            return held
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise DamagedError(str(error)) from None


def read_task_data(path: Path, held: Held, setup: ModelSetup) -> TaskData:
    """All of a task but the state to continue from, which only its store had."""
    with _open(path) as file:
        group = file["tasks"][held.task.task_id]
        histograms = [_histogram(name, part) for name, part in group["histograms"].items()]
        source = ResultsSource.of(path, group, setup)
        commit = replace(
            source.commit,
            histograms=tuple(histogram for histogram, _ in histograms),
            steps=held.steps,
            seconds=held.seconds,
            until_met=held.until_met,
            computed_by=tuple(group.attrs["computed_by"].split("; ")),
        )
        particles = Particles(*(group["final"][name][()] for name in Particles._fields))
    return TaskData(replace(source, commit=commit), np.array([counts for _, counts in histograms]), particles)


def _histogram(name: str, group: h5py.Group) -> tuple[Histogram, NDArray[np.int64]]:
    edges = group["edges"]
    definition = edges.attrs["definition"].removeprefix("bin edges: ")
    counts = np.array([group.attrs["underflow"], *group["counts"][()], group.attrs["overflow"]], np.int64)
    return Histogram(name, definition, edges.attrs["units"], float(edges[0]), float(edges[-1])), counts


class ResultsSource(SampleSource):
    """`path` is a results file."""

    @classmethod
    def of(cls, path: Path, group: h5py.Group, setup: ModelSetup) -> "ResultsSource":
        """For the task whose group this is."""
        series, snapshots = Extent(len(group["series/psi"])), Extent(len(group.get("snapshots/time", ())))
        names = tuple(each.name for each in setup.physics.series if each.name not in setup.observables)
        commit = Commit(read_task(group), names, (), 0, series, snapshots, observed=_observed(group))
        return cls(path, commit, setup.digests_by_name)

    def _reader(self) -> Callable[[str], NDArray[np.float64]]:
        return self._column

    def _stored_blocks(self) -> Iterator[Block]:
        commit = self.commit
        lengths = {f"series/{name}": commit.series.rows for name in commit.series_names}
        lengths |= {f"series/{name}": self._rows(name) for name in self.observables if self._rows(name)}
        if commit.snapshots.rows:
            lengths |= {f"snapshots/{name}": commit.snapshots.rows for name in Particles._fields}
        with _open(self.path) as file:
            for name, rows in lengths.items():
                dataset = self._dataset(file, name)
                step = max(1, BLOCK_BYTES * len(dataset) // dataset.nbytes)
                for first in range(0, rows, step):
                    yield Block(name, first, dataset[first : min(first + step, rows)])

    def _column(self, name: str) -> NDArray[np.float64]:
        with _open(self.path) as file:
            return np.asarray(self._dataset(file, f"series/{name}")[: self.commit.series.rows])

    def _dataset(self, file: h5py.File, path: str) -> h5py.Dataset:
        group = file["tasks"][self.commit.task.task_id]
        if digest := self.observables.get(path.removeprefix("series/")):  # it may have had another name
            return next(series for series in group["series"].values() if series.attrs.get("code") == digest)
        return group[path]


def _observed(group: h5py.Group) -> dict[str, Extent]:
    return {
        digest: Extent(rows) for digest, rows in json.loads(group.attrs.get("observed_rows", "{}")).items()
    }


def _open(path: Path) -> h5py.File:
    refresh_path(path)
    return open_unlocked(path)
