"""The three tables of results.h5: a row a task, a row a parameter point, and a row a critical point."""

import math
from collections.abc import Mapping, Sequence

import h5py
import numpy as np

from flockhpc.core.columns import Column, Dataset, Scalar
from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task
from flockhpc.results.statistics import pipeline
from flockhpc.results.writer import TIME_UNITS, ResultsWriter
from flockhpc.sweep.survey import STATUSES

Row = dict[str, Scalar]

_POINT = {
    "point_id": Column("names the parameter point, and its group under /pooled", "", ""),
    "model": Column("the model", "", ""),
    "seed": Column("the deck's seed", "1", 0),
}
_TASK_ID = {"task_id": Column("names the task, and its group under /tasks", "", "")}
PROGRESS_COLUMNS = {
    "replica": Column("which independent repeat of the point, from 0", "1", 0),
    "status": Column(" | ".join(STATUSES), "", ""),
    "failure": Column("why the task failed", "", ""),
    "ended_by": Column("duration | until, if the task is complete", "", ""),
    "time": Column("simulated so far, the transient included", TIME_UNITS, 0.0),
    "transient": Column("recorded, but left out of averages and histograms", TIME_UNITS, 0.0),
    "duration": Column("measured time that the deck asks for", TIME_UNITS, 0.0),
    "sample_every": Column("time between samples", TIME_UNITS, 0.0),
    "core_seconds": Column("spent computing the task", "s", 0.0),
}
_REGION = {"region": Column("I | II | III | IV | undecided, or empty where it does not apply", "", "")}


def write_summaries(
    writer: ResultsWriter,
    tasks: Sequence[Task],
    task_rows: Mapping[str, Row],
    point_rows: Mapping[str, Row],
    definitions: Mapping[str, str],
    settings: Settings,
) -> None:
    """`task_rows` and `point_rows` are keyed by id, and hold all but a row's identity and region."""
    points = {task.point_id: _identity(task) | point_rows[task.point_id] for task in tasks}
    regions, critical_points = pipeline.classify_regions(list(points.values()), settings)
    for (point_id, point), region in zip(points.items(), regions, strict=True):
        point |= {"point_id": point_id, "region": region}
    rows = [
        {"task_id": task.task_id, "point_id": task.point_id, **_identity(task), **task_rows[task.task_id]}
        | {"region": points[task.point_id]["region"]}
        for task in tasks
    ]
    parameters = _parameter_columns(tasks, definitions)
    identity = _POINT | parameters
    fixed = {name: column for name, column in identity.items() if any(name in row for row in critical_points)}
    task_columns = _TASK_ID | identity | PROGRESS_COLUMNS | pipeline.TASK_COLUMNS | _REGION
    criterion = {"criterion": pipeline.REGION_CRITERION}
    writer.add_columns("summary", _to_columns(rows, task_columns), {"parameters": " ".join(parameters)})
    writer.add_columns(
        "points", _to_columns(list(points.values()), identity | pipeline.POINT_COLUMNS | _REGION), criterion
    )
    writer.add_columns(
        "critical_points", _to_columns(critical_points, fixed | pipeline.CRITICAL_COLUMNS), criterion
    )


def _identity(task: Task) -> Row:
    """Without the ids: regions are found along lines of points that differ only in eta and their start."""
    return {"model": task.model, "seed": task.seed, **task.parameters}


def _parameter_columns(tasks: Sequence[Task], definitions: Mapping[str, str]) -> dict[str, Column]:
    """Where a deck mixes models, a parameter that a task lacks is NaN, -1 or empty."""
    missing: dict[type, Scalar] = {float: math.nan, int: -1, str: ""}
    examples = {name: value for task in tasks for name, value in task.parameters.items()}
    return {
        name: Column(definitions.get(name, name), "model units", missing[type(value)])
        for name, value in examples.items()
    }


def _to_columns(rows: Sequence[Mapping[str, Scalar]], columns: Mapping[str, Column]) -> dict[str, Dataset]:
    tables = {}
    for name, (definition, units, missing) in columns.items():
        cells = [row.get(name, missing) for row in rows]
        if isinstance(missing, str):
            # Fixed width: parallel HDF5 has no variable-length data.
            encoded = [str(cell).encode() for cell in cells]
            values = np.array(encoded, h5py.string_dtype(length=max([1, *map(len, encoded)])))
        else:
            values = np.array(cells, type(missing))
        tables[name] = Dataset(values, definition, units)
    return tables
