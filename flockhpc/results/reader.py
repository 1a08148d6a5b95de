"""Reading results.h5."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from flockhpc.core.errors import UsageError
from flockhpc.core.model import Particles
from flockhpc.models.setups import ModelSetup
from flockhpc.results.records import FORMAT_VERSION, RESULTS, read_column, read_models, read_task
from flockhpc.results.rows import Cells, Columns
from flockhpc.storage.files import refuse_newer
from flockhpc.storage.visibility import refresh_path


class HistogramCounts(NamedTuple):
    edges: NDArray[np.float64]
    counts: NDArray[np.int64]
    underflow: int
    overflow: int


class Arrays(Mapping[str, np.ndarray]):
    """The datasets of a group by name. Each look-up reads the file."""

    def __init__(self, group: h5py.Group | None) -> None:
        self._group = {} if group is None else group

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self:
            raise KeyError(f'no "{name}" here; there is: {", ".join(self) or "nothing"}')
        return np.asarray(self._group[name][()])

    def __contains__(self, name: object) -> bool:
        return name in self._group

    def __iter__(self) -> Iterator[str]:
        return iter(self._group)

    def __len__(self) -> int:
        return len(self._group)


class TaskResult:
    """One task of a results file. Its arrays are read on request, while the file is open."""

    def __init__(self, results: "Results", row: int) -> None:
        self._results, self._row = results, row
        self.task_id = str(results.summary["task_id"][row])

    def __repr__(self) -> str:
        return f"<TaskResult {self.task_id}>"

    @property
    def group(self) -> h5py.Group:
        """The task's group in the file."""
        return self._results.file["tasks"][self.task_id]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The task's row of the summary."""
        return Cells((name, column[self._row].item()) for name, column in self._results.summary.items())

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """The model's parameters, defaults included."""
        return dict(read_task(self.group).parameters)

    @property
    def series(self) -> Arrays:
        """The time series by name, from t = 0."""
        return Arrays(self.group["series"])

    @property
    def times(self) -> NDArray[np.float64]:
        """The time of each sample."""
        return np.arange(len(self.group["series/psi"]), dtype=np.float64) * float(
            self.summary["sample_every"]
        )

    @property
    def statistics(self) -> Arrays:
        """The analysis's tables by name: events, survival curves, fits, and so on."""
        return Arrays(self.group.get("statistics"))

    def histogram(self, name: str) -> HistogramCounts:
        group = self._part("histograms")[name]
        outside = (int(group.attrs[side]) for side in ("underflow", "overflow"))
        return HistogramCounts(group["edges"][()], group["counts"][()], *outside)

    def final(self) -> Particles:
        """Positions and velocities, each (n, 2), at the summary's `time`."""
        group = self._part("final")
        return Particles(group["position"][()], group["velocity"][()])

    def snapshots(self) -> Iterator[tuple[float, Particles]]:
        """Each stored snapshot with its time; none unless the deck set `snapshot_every`."""
        if (group := self.group.get("snapshots")) is not None:
            for index, time in enumerate(group["time"][()]):
                yield float(time), Particles(group["position"][index], group["velocity"][index])

    def _part(self, name: str) -> h5py.Group:
        if name not in self.group:
            raise KeyError(
                f"task {self.task_id} has no {name}: it is {self.summary['status']}, with no commit"
            )
        return self.group[name]


class Results:
    """An open results file; see `open_results`."""

    def __init__(self, path: Path, file: h5py.File) -> None:
        self.path = path
        self.file = file

    def __enter__(self) -> "Results":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.file.close()

    @cached_property
    def summary(self) -> Columns:
        """One row a task, in the deck's order. `pandas.DataFrame` takes it as it is."""
        return self._columns("summary")

    @cached_property
    def points(self) -> Columns:
        """One row a parameter point, pooled over its replicas."""
        return self._columns("points")

    @cached_property
    def critical_points(self) -> Columns:
        """One row for each boundary between regions that the sweep brackets."""
        return self._columns("critical_points")

    def pooled(self, point_id: str) -> Arrays:
        """The analysis's tables for one parameter point, pooled over its replicas."""
        return Arrays(self.file["pooled"].get(point_id))

    def task(self, task_id: str) -> TaskResult:
        if task_id not in self._rows:
            raise UsageError(f'{self.path} has no task "{task_id}"')
        return TaskResult(self, self._rows[task_id])

    def select(self, **wanted: float | str) -> list[TaskResult]:
        """The tasks whose summary has these values; numbers match to 9 digits. With none, all tasks."""
        chosen = np.ones(len(self.summary["task_id"]), bool)
        for name, value in wanted.items():
            chosen &= self._matches(name, value)
        return [TaskResult(self, int(row)) for row in np.flatnonzero(chosen)]

    def _matches(self, name: str, value: float | str) -> NDArray[np.bool_]:
        # A model knows the other spellings of its parameters, which select as they do in a deck.
        spelt = [
            rows & (self.summary["model"] == model)
            for model, setup in self._models.items()
            if (rows := setup.physics.select(name, value, self.summary)) is not None
        ]
        if spelt:
            return np.asarray(np.any(spelt, axis=0))
        try:
            column = self.summary[name]
        except KeyError as error:
            raise UsageError(f"{self.path} has {error.args[0]}") from None
        if (column.dtype.kind == "U") != isinstance(value, str):
            kind = "words" if column.dtype.kind == "U" else "numbers"
            raise UsageError(f'column "{name}" of {self.path} holds {kind}, so it cannot equal {value!r}')
        if column.dtype.kind == "f":
            return np.asarray(np.isclose(column, float(value), rtol=1e-9, atol=0))
        return np.asarray(column == value)

    @cached_property
    def _models(self) -> dict[str, ModelSetup]:
        return read_models(self.file)

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {task_id: row for row, task_id in enumerate(self.summary["task_id"].tolist())}

    def _columns(self, group: str) -> Columns:
        return Columns(((name, read_column(dataset)) for name, dataset in self.file[group].items()), group)


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open a results file, or the one in an output folder, for reading. Use it in a `with` block."""
    path = Path(path)
    refresh_path(path)
    if path.is_dir():
        folder, path = path, path / RESULTS
        if not path.exists():
            raise UsageError(
                f"{folder} has no {RESULTS}; if it is a run's folder, `flockhpc collect` writes one"
            )
    if not path.exists():
        raise UsageError(f"{path} does not exist")
    try:
        file = open_unlocked(path)
    except OSError as error:
        raise UsageError(f"{path} cannot be read as HDF5: {error}") from None
    try:
        if "format_version" not in file.attrs:
            raise UsageError(f"{path} is not a flockhpc results file")
        refuse_newer(path, int(file.attrs["format_version"]), FORMAT_VERSION)
    except UsageError:
        file.close()
        raise
    return Results(path, file)


def open_unlocked(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:
        # HDF5 refuses two locking modes on one file, and the caller may have it open already.
        return h5py.File(path, "r")
