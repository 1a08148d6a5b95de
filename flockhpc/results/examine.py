"""A worker's share of writing the results: checking and analysing a task, and pooling a point."""

from pathlib import Path
from typing import NamedTuple

from flockhpc.core.columns import Statistics
from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task
from flockhpc.results import until
from flockhpc.results.earlier import Held, read_task_data
from flockhpc.results.reader import RESULTS
from flockhpc.results.recordings import stored_recording
from flockhpc.results.sources import SampleSource, StoreSource, TaskData
from flockhpc.results.statistics import pipeline
from flockhpc.results.summaries import Row
from flockhpc.storage.store import Expected, Store
from flockhpc.sweep.survey import standing

NO_STATISTICS = Statistics({}, {})


class Loss(NamedTuple):
    """A store that holds less than the earlier results."""

    task_id: str
    store_time: float
    results_time: float


class AnalysedTask(NamedTuple):
    task: Task
    data: TaskData | None
    progress: Row
    findings: Statistics
    notice: str
    loss: Loss | None
    work_left: bool


class PooledPoint(NamedTuple):
    point_id: str
    findings: Statistics


def analyse(
    task: Task, output: Path, settings: Settings, expected: Expected, held: Held | None
) -> AnalysedTask:
    store, run = Store(output, task.task_id), task.run
    checkpoint, _, notice = store.load_expected(expected, check_samples=True)
    commit = data = loss = None
    if checkpoint:
        commit = checkpoint.commit
        task.refuse_other_sampling(commit.task.run, store.path)
        data = TaskData(StoreSource(output, commit), checkpoint.counts, checkpoint.particles)
    state = standing(task, commit, store.failure(commit), settings)
    work_left = state.status in ("partial", "pending")
    if held and held.exceeds(commit):
        loss = Loss(task.task_id, commit.time if commit else 0.0, held.time)
        until_met = until.stopping_rule(held.task, held.settings) if held.ended_by == "until" else ""
        data = read_task_data(output / RESULTS, held, until_met)
        commit = data.source.commit
        state = standing(task, commit, held.failure, settings)
    progress: Row = {
        "replica": task.replica,
        "status": state.status,
        "failure": state.failure,
        "ended_by": until.ended_by(task, commit, settings),
        "time": commit.time if commit else 0.0,
        "transient": run.transient,
        "duration": run.duration,
        "sample_every": run.sample_every,
        "core_seconds": state.seconds,
    }
    findings = NO_STATISTICS
    if data and not state.failure:  # what a diverging trajectory recorded is kept, but is no measurement
        findings = pipeline.analyse_task(stored_recording(data.source), settings)
    return AnalysedTask(task, data, progress, findings, notice, loss, work_left)


def pool(point_id: str, replicas: list[tuple[SampleSource, Statistics]], settings: Settings) -> PooledPoint:
    if not replicas:
        return PooledPoint(point_id, NO_STATISTICS)
    recordings = [stored_recording(source) for source, _ in replicas]
    return PooledPoint(
        point_id, pipeline.pool_replicas(recordings, [found for _, found in replicas], settings)
    )
