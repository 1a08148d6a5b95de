"""How far the tasks of an output folder have come."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task
from flockhpc.storage import until
from flockhpc.storage.checkpoint import Commit, Stamp
from flockhpc.storage.manifest import Manifest
from flockhpc.storage.store import Store, stored_task_ids

STATUSES = ("complete", "partial", "pending", "failed")


class Progress(NamedTuple):
    status: str = "pending"
    steps: int = 0
    seconds: float = 0.0
    failure: str = ""

    @property
    def stamp(self) -> Stamp:
        return Stamp(self.steps, self.seconds)

    def steps_left(self, task: Task) -> int:
        return 0 if self.status == "complete" else max(task.run.total_steps - self.steps, 0)

    def step_seconds(self) -> float | None:
        """The measured cost of a step."""
        return self.seconds / self.steps if self.steps else None


def progress_of(task: Task, commit: Commit | None, failure: str, settings: Settings) -> Progress:
    steps, seconds = commit.stamp if commit else Stamp()
    if until.ended_by(task, commit, settings):
        return Progress("complete", steps, seconds)
    if failure:
        return Progress("failed", steps, seconds, failure)
    return Progress("partial" if commit else "pending", steps, seconds)


def peek_progress(output: Path, manifest: Manifest) -> list[Progress]:
    """From the checkpoints' headers alone."""

    def peek(task: Task) -> Progress:
        store = Store(output, task.task_id)
        commit = store.peek()
        return progress_of(task, commit, store.failure(commit), manifest.settings)

    stored = stored_task_ids(output)
    return [peek(task) if task.task_id in stored else Progress() for task in manifest.tasks]


def core_seconds_left(manifest: Manifest, progress: Sequence[Progress], statuses: Sequence[str]) -> float:
    """Tasks that have not started cost their estimate, corrected by how the others compared with theirs."""
    rows = list(zip(manifest.tasks, progress, manifest.step_seconds, strict=True))
    estimated = sum(state.steps * estimate for _, state, estimate in rows)
    correction = sum(state.seconds for state in progress) / estimated if estimated else 1.0
    return sum(
        state.steps_left(task) * (state.step_seconds() or estimate * correction)
        for task, state, estimate in rows
        if state.status in statuses
    )
