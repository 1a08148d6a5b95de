"""Analysing tasks, pooling their points and writing the statistics, wherever the samples come from."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from flockhpc.core.columns import Row, Statistics
from flockhpc.core.physics import Physics
from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task
from flockhpc.models.setups import ModelSetup
from flockhpc.results.sources import SampleSource
from flockhpc.results.statistics import pipeline
from flockhpc.results.statistics.replicas import Recording
from flockhpc.results.summaries import write_summaries
from flockhpc.results.writer import ResultsWriter
from flockhpc.usercode.observables import FAILURE_PREFIX

Job = Callable[[], Any]
# Runs the jobs, here or on other ranks, and yields their results. More may be added meanwhile.
JobRunner = Callable[[deque[Job]], Iterator[Any]]


class AnalysedTask(NamedTuple):
    task: Task
    row: Row  # the progress columns and the statistics
    statistics: Statistics
    measured: SampleSource | None  # None if it has nothing to add to its point
    extra: Any = None  # for whoever asked for the analysis


class _PooledPoint(NamedTuple):
    point_id: str
    statistics: Statistics


def analyse(
    task: Task, physics: Physics, source: SampleSource | None, progress: Row, settings: Settings
) -> AnalysedTask:
    # What a diverging trajectory recorded is kept, but is no measurement.
    failure = str(progress["failure"])
    if source is None or (failure and not failure.startswith(FAILURE_PREFIX)):
        return AnalysedTask(task, progress, Statistics({}, {}), None)
    statistics = pipeline.analyse_task(Recording.of(task, physics, source.series()), settings)
    return AnalysedTask(task, statistics.scalars | progress, statistics, source)


def run_here(jobs: deque[Job]) -> Iterator[Any]:
    while jobs:
        yield jobs.popleft()()


def assemble(
    writer: ResultsWriter,
    tasks: Sequence[Task],
    models: Mapping[str, ModelSetup],
    settings: Settings,
    *,
    job_for: Callable[[Task], Callable[[], AnalysedTask]],
    add_samples: Callable[[AnalysedTask], None],
    run: JobRunner = run_here,
) -> None:
    """`add_samples` makes a task's group. Each point is pooled once its replicas are in, so few are held."""
    awaited = Counter(task.point_id for task in tasks)
    jobs: deque[Job] = deque(map(job_for, sorted(tasks, key=lambda task: (task.point_id, task.replica))))
    arrived: dict[str, list[AnalysedTask]] = {}
    task_rows, point_rows = {}, {}
    for result in run(jobs):
        if isinstance(result, _PooledPoint):
            point_rows[result.point_id] = result.statistics.scalars
            writer.add_tables(f"pooled/{result.point_id}", result.statistics.tables)
            continue
        task = result.task
        add_samples(result)
        writer.add_tables(f"tasks/{task.task_id}/statistics", result.statistics.tables)
        task_rows[task.task_id] = result.row
        arrived.setdefault(task.point_id, []).append(result._replace(extra=None))
        if len(arrived[task.point_id]) == awaited[task.point_id]:
            jobs.appendleft(
                partial(
                    _pool, arrived.pop(task.point_id), models[task.model].for_task(task).physics, settings
                )
            )
    write_summaries(
        writer, tasks, task_rows, point_rows, [setup.physics for setup in models.values()], settings
    )


def _pool(replicas: list[AnalysedTask], physics: Physics, settings: Settings) -> _PooledPoint:
    recordings, alone = [], []
    for task, _, statistics, measured, _ in sorted(replicas, key=lambda replica: replica.task.replica):
        if measured:
            recordings.append(Recording.of(task, physics, measured.series()))
            alone.append(statistics)
    pooled = pipeline.pool_replicas(recordings, alone, settings) if recordings else Statistics({}, {})
    return _PooledPoint(replicas[0].task.point_id, pooled)
