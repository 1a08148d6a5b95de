"""A worker's share of writing the results: checking and analysing a task, and pooling a point."""

from pathlib import Path
from typing import NamedTuple

from flockhpc.analysis import pipeline
from flockhpc.analysis.findings import Findings
from flockhpc.analysis.settings import Settings
from flockhpc.storage.earlier_results import Held, read_task_data
from flockhpc.storage.results import RESULTS
from flockhpc.storage.sources import Source, StoreSource, TaskData
from flockhpc.storage.store import Expected, Store
from flockhpc.sweep import until
from flockhpc.sweep.recordings import stored_recording
from flockhpc.sweep.summaries import Row
from flockhpc.sweep.survey import standing
from flockhpc.tasks import Task

NO_FINDINGS = Findings({}, {})


class Loss(NamedTuple):
    """A store that holds less than the earlier results."""

    task_id: str
    store_time: float
    results_time: float


class AnalysedTask(NamedTuple):
    task: Task
    data: TaskData | None
    progress: Row
    findings: Findings
    notice: str
    loss: Loss | None
    work_left: bool


class PooledPoint(NamedTuple):
    point_id: str
    findings: Findings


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
    findings = NO_FINDINGS
    if data and not state.failure:  # what a diverging trajectory recorded is kept, but is no measurement
        findings = pipeline.analyse_task(stored_recording(data.source), settings)
    return AnalysedTask(task, data, progress, findings, notice, loss, work_left)


def pool(point_id: str, replicas: list[tuple[Source, Findings]], settings: Settings) -> PooledPoint:
    if not replicas:
        return PooledPoint(point_id, NO_FINDINGS)
    recordings = [stored_recording(source) for source, _ in replicas]
    return PooledPoint(
        point_id, pipeline.pool_replicas(recordings, [found for _, found in replicas], settings)
    )
