"""A worker's share of writing the results: checking a task's store, and analysing what is sound."""

from pathlib import Path
from typing import NamedTuple

from flockhpc.core.columns import Row
from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task
from flockhpc.models.setups import ModelSetup
from flockhpc.results.assembly import AnalysedTask, analyse
from flockhpc.results.earlier import Held, read_task_data
from flockhpc.results.records import RESULTS
from flockhpc.results.sources import StoreSource, TaskData
from flockhpc.storage import until
from flockhpc.storage.progress import progress_of
from flockhpc.storage.store import Expected, Store


class Loss(NamedTuple):
    """A store that holds less than the earlier results."""

    task_id: str
    store_time: float
    results_time: float


class Examination(NamedTuple):
    data: TaskData | None
    notice: str
    loss: Loss | None
    work_left: bool


def examine(
    task: Task, setup: ModelSetup, output: Path, settings: Settings, expected: Expected, held: Held | None
) -> AnalysedTask:
    """The result's `extra` is an `Examination`."""
    store, run = Store(output, task.task_id), task.run
    checkpoint, _, notice = store.load_expected(expected, check_samples=True)
    commit = data = loss = None
    if checkpoint:
        commit = checkpoint.commit
        setup.refuse_misfit(task, commit.task.run, commit.model_version, store.path)
        data = TaskData(
            StoreSource(output, commit, setup.digests_by_name), checkpoint.counts, checkpoint.particles
        )
    state = progress_of(task, setup, commit, store.failure(commit), settings)
    work_left = state.status in ("partial", "pending")
    if held and held.exceeds(commit, setup.observable_digests):
        loss = Loss(task.task_id, commit.time if commit else 0.0, held.time)
        data = read_task_data(output / RESULTS, held, setup)
        commit = data.source.commit
        state = progress_of(task, setup, commit, held.failure, settings)
    progress: Row = {
        "replica": task.replica,
        "status": state.status,
        "failure": state.failure,
        "ended_by": until.ended_by(task, commit, settings) if state.status == "complete" else "",
        "time": commit.time if commit else 0.0,
        "transient": run.transient,
        "duration": run.duration,
        "sample_every": run.sample_every,
        "core_seconds": state.seconds,
    }
    analysed = analyse(task, setup.physics, data.source if data else None, progress, settings)
    return analysed._replace(extra=Examination(data, notice, loss, work_left))
