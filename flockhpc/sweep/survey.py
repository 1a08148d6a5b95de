"""Where each task of a deck stands in an output folder."""

import socket
from collections import deque
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from flockhpc.core.errors import UsageError
from flockhpc.core.settings import Settings
from flockhpc.core.tasks import Task
from flockhpc.results import until
from flockhpc.storage import visibility
from flockhpc.storage.checkpoint import Commit, Stamp
from flockhpc.storage.files import writing
from flockhpc.storage.manifest import Manifest
from flockhpc.storage.store import Store, stored_task_ids
from flockhpc.sweep.team import Job, Team, run_all, run_on

STATUSES = ("complete", "partial", "pending", "failed")
_BATCH = 32


class Progress(NamedTuple):
    status: str = "pending"
    steps: int = 0
    seconds: float = 0.0
    failure: str = ""

    @property
    def stamp(self) -> Stamp:
        return Stamp(self.steps, self.seconds)

    def step_seconds(self) -> float | None:
        """The measured cost of a step."""
        return self.seconds / self.steps if self.steps else None


class Inspection(NamedTuple):
    standing: Progress = Progress()
    notice: str = ""
    damaged: tuple[Path, ...] = ()
    leftovers: Sequence[Path] = ()


def standing(task: Task, commit: Commit | None, failure: str, settings: Settings) -> Progress:
    steps, seconds = (commit.steps, commit.seconds) if commit else (0, 0.0)
    if until.ended_by(task, commit, settings):
        return Progress("complete", steps, seconds)
    if failure:
        return Progress("failed", steps, seconds, failure)
    return Progress("partial" if commit else "pending", steps, seconds)


def require_shared(team: Team, path: Path) -> None:
    """Refuse a folder that is a node's own disk. `path` is a file in it that rank 0 sees."""
    if team.size > 1:
        answers = run_on(team, dict.fromkeys(team.workers, partial(_host_if_blind, path)))
        if blind := sorted(set(answers.values()) - {""}):
            raise UsageError(
                f"{', '.join(blind)} cannot see {path.parent}, which {socket.gethostname()} can. "
                "The output folder must be on a file system that all nodes share; name one with --output."
            )


def _host_if_blind(path: Path) -> str:
    def look() -> object:
        visibility.refresh_path(path)
        return visibility.fresh_status(path)

    return "" if visibility.wait_to_see(look, visibility.PATIENCE_SECONDS)[0] else socket.gethostname()


def inspect_stores(team: Team, output: Path, tasks: Sequence[Task], settings: Settings) -> list[Inspection]:
    """Check every stored byte of `tasks`, writing nothing. Refuses tasks that no longer fit their samples."""
    stored = stored_task_ids(output)
    present = [task for task in tasks if task.task_id in stored]
    size = max(1, min(_BATCH, len(present) // len(team.workers)))
    batches = (present[first : first + size] for first in range(0, len(present), size))
    jobs: deque[Job] = deque(partial(_inspect, output, batch, settings) for batch in batches)
    found: dict[str, Inspection] = {}
    for inspections in run_all(team, jobs):
        found |= inspections
    return [found.get(task.task_id, Inspection()) for task in tasks]


def tidy_stores(output: Path, tasks: Sequence[Task], inspections: Sequence[Inspection]) -> None:
    for task, inspection in zip(tasks, inspections, strict=True):
        if inspection.damaged:
            Store(output, task.task_id).set_aside(inspection.damaged)
        for path in inspection.leftovers:
            with writing(path):
                path.unlink(missing_ok=True)


def _inspect(output: Path, tasks: Sequence[Task], settings: Settings) -> dict[str, Inspection]:
    found = {}
    for task in tasks:
        store = Store(output, task.task_id)
        checkpoint, damaged, notice = store.load(check_samples=True)
        commit = checkpoint.commit if checkpoint else None
        if commit:
            task.refuse_other_sampling(commit.task.run, output)
        found[task.task_id] = Inspection(
            standing(task, commit, store.failure(commit), settings), notice, damaged, store.leftovers()
        )
    return found


def peek_progress(output: Path, manifest: Manifest) -> list[Progress]:
    """From the checkpoints' headers alone."""

    def peek(task: Task) -> Progress:
        store = Store(output, task.task_id)
        commit = store.peek()
        return standing(task, commit, store.failure(commit), manifest.settings)

    stored = stored_task_ids(output)
    return [peek(task) if task.task_id in stored else Progress() for task in manifest.tasks]


def core_seconds_left(
    manifest: Manifest, standings: Sequence[Progress], statuses: Sequence[str] = ("partial", "pending")
) -> float:
    """Tasks that have not started cost their estimate, corrected by how the others compared with theirs."""
    rows = list(zip(manifest.tasks, standings, manifest.step_seconds, strict=True))
    estimated = sum(state.steps * estimate for _, state, estimate in rows)
    correction = sum(state.seconds for state in standings) / estimated if estimated else 1.0
    return sum(
        (task.run.total_steps - state.steps) * (state.step_seconds() or estimate * correction)
        for task, state, estimate in rows
        if state.status in statuses
    )
