"""Redoing the statistics of a results file with other settings, with no new simulation."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py

from flockhpc.core.columns import Recording, Statistics
from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task
from flockhpc.results.hdf5_file import writable_hdf5
from flockhpc.results.reader import Results, TaskResult, read_settings
from flockhpc.results.recordings import recording
from flockhpc.results.statistics import pipeline
from flockhpc.results.summaries import PROGRESS_COLUMNS, Row, write_summaries
from flockhpc.results.writer import ResultsWriter
from flockhpc.storage.files import writing


def stored_task(result: TaskResult) -> Task:
    return Task.from_record(json.loads(result.group.attrs["task"]))


def stored_settings(results: Results, overrides: Mapping[str, Any]) -> Settings:
    """The file's settings with `overrides` on top. Raises `ValueError` if they are impossible."""
    return Settings(**{**read_settings(results.file), **overrides})


def reanalyse(results: Results, settings: Settings, path: Path) -> None:
    """Write a results file with new statistics, which links to the samples in `results`."""
    source = str(results.path.resolve())
    tasks, points = [], dict[str, list[tuple[Task, TaskResult]]]()
    for result in results.select():
        tasks.append(stored_task(result))
        points.setdefault(tasks[-1].point_id, []).append((tasks[-1], result))
    task_rows: dict[str, Row] = {}
    point_rows: dict[str, Row] = {}
    with writing(path), writable_hdf5(path, "w") as file:
        writer = ResultsWriter(file, dict(results.file.attrs), settings)
        for point_id, replicas in points.items():
            recordings: list[Recording] = []
            findings: list[Statistics] = []
            for task, result in sorted(replicas, key=lambda replica: replica[0].replica):
                group = file.create_group(result.group.name)
                group.attrs.update(result.group.attrs)
                for part in result.group.keys() - {"statistics"}:
                    group[part] = h5py.ExternalLink(source, f"{group.name}/{part}")
                task_rows[task.task_id] = {name: result.summary[name] for name in PROGRESS_COLUMNS}
                if result.summary["status"] in ("complete", "partial"):
                    recordings.append(recording(task, result.series))
                    findings.append(pipeline.analyse_task(recordings[-1], settings))
                    task_rows[task.task_id] = findings[-1].scalars | task_rows[task.task_id]
                    writer.add_tables(f"{group.name}/statistics", findings[-1].tables)
            pooled = (
                pipeline.pool_replicas(recordings, findings, settings) if findings else Statistics({}, {})
            )
            point_rows[point_id] = pooled.scalars
            writer.add_tables(f"pooled/{point_id}", pooled.tables)
        if "starts" in results.file:
            file["starts"] = h5py.ExternalLink(source, "/starts")
        definitions = {name: column.attrs["definition"] for name, column in results.file["summary"].items()}
        write_summaries(writer, tasks, task_rows, point_rows, definitions, settings)
