"""Redoing the statistics of a results file with other settings, with no new simulation."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py

from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task
from flockhpc.results.assembly import AnalysedTask, analyse, assemble
from flockhpc.results.earlier import ResultsSource
from flockhpc.results.hdf5_file import writable_hdf5
from flockhpc.results.reader import Results
from flockhpc.results.records import read_models, read_task
from flockhpc.results.statistics.columns import PROGRESS_COLUMNS
from flockhpc.results.writer import ResultsWriter
from flockhpc.storage.files import writing


def reanalyse(results: Results, settings: Settings, path: Path) -> None:
    """Write a results file with new statistics, which links to the samples in `results`."""
    original, models = results.path.resolve(), read_models(results.file)

    def job_for(task: Task) -> Callable[[], AnalysedTask]:
        result = results.task(task.task_id)
        source = (
            ResultsSource.of(original, result.group, models[task.model]) if "final" in result.group else None
        )
        progress = {name: result.summary[name] for name in PROGRESS_COLUMNS}
        return partial(analyse, task, models[task.model].physics, source, progress, settings)

    def link_samples(analysed: AnalysedTask) -> None:
        stored = results.task(analysed.task.task_id).group
        group = file.create_group(stored.name)
        group.attrs.update(stored.attrs)
        for part in stored.keys() - {"statistics"}:
            group[part] = h5py.ExternalLink(str(original), f"{group.name}/{part}")

    with writing(path), writable_hdf5(path, "w") as file:
        writer = ResultsWriter(file, dict(results.file.attrs), models, settings)
        tasks = [read_task(result.group) for result in results.select()]
        assemble(writer, tasks, models, settings, job_for=job_for, add_samples=link_samples)
        if "starts" in results.file:
            file["starts"] = h5py.ExternalLink(str(original), "/starts")
