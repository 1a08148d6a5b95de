"""Where each task of a deck stands in an output folder."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from flockhpc.analysis.settings import Settings
from flockhpc.errors import UsageError
from flockhpc.storage.checkpoint import Commit
from flockhpc.storage.files import writing
from flockhpc.storage.manifest import Manifest
from flockhpc.storage.store import Store
from flockhpc.sweep import until
from flockhpc.sweep.team import Job, Team, run_all
from flockhpc.tasks import Run, Task

STATUSES = ("complete", "partial", "pending", "failed")
_BATCH = 32


class Standing(NamedTuple):
    status: str = "pending"
    steps: int = 0
    seconds: float = 0.0
    failure: str = ""

    def step_seconds(self) -> float | None:
        """The measured cost of a step."""
        return self.seconds / self.steps if self.steps else None


class Inspection(NamedTuple):
    standing: Standing = Standing()
    notice: str = ""
    damaged: tuple[Path, ...] = ()
    leftovers: Sequence[Path] = ()


def standing(task: Task, store: Store, commit: Commit | None, settings: Settings) -> Standing:
    steps, seconds = (commit.steps, commit.seconds) if commit else (0, 0.0)
    if until.ended_by(task, commit, settings):
        return Standing("complete", steps, seconds)
    if failure := store.failure(commit):
        return Standing("failed", steps, seconds, failure)
    return Standing("partial" if commit else "pending", steps, seconds)


def stored_task_ids(output: Path) -> set[str]:
    return {path.name for path in output.glob("tasks/??/" + "?" * 16)}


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
            _refuse_other_sampling(output, task, commit.task.run)
        found[task.task_id] = Inspection(
            standing(task, store, commit, settings), notice, damaged, store.leftovers()
        )
    return found


def _sampling(run: Run) -> dict[str, str]:
    return {
        "sample_every": f"{run.sample_every:.12g}",
        "transient": f"{run.transient:.12g}",
        "snapshot_every": f"{run.snapshot_stride * run.sample_every:.12g}"
        if run.snapshot_stride
        else "not set",
    }


def _refuse_other_sampling(output: Path, task: Task, stored: Run) -> None:
    old, new = _sampling(stored), _sampling(task.run)
    if changes := [f"{key} was {old[key]} and is now {new[key]}" for key in old if old[key] != new[key]]:
        raise UsageError(
            f"the deck no longer fits the samples of task {task.task_id} in {output}: {'; '.join(changes)}. "
            "Undo that edit, or name a new folder with --output. Nothing was changed."
        )


def peek_standings(output: Path, manifest: Manifest) -> list[Standing]:
    """From the checkpoints' headers alone."""
    settings, stored = manifest.settings, stored_task_ids(output)
    stores = (Store(output, task.task_id) for task in manifest.tasks)
    return [
        standing(task, store, store.peek(), settings) if task.task_id in stored else Standing()
        for task, store in zip(manifest.tasks, stores, strict=True)
    ]


def core_seconds_left(manifest: Manifest, standings: Sequence[Standing]) -> float:
    """Tasks that have not started cost their estimate, corrected by how the others compared with theirs."""
    rows = list(zip(manifest.tasks, standings, manifest.step_seconds, strict=True))
    estimated = sum(state.steps * estimate for _, state, estimate in rows)
    correction = sum(state.seconds for state in standings) / estimated if estimated else 1.0
    return sum(
        (task.run.total_steps - state.steps) * (state.step_seconds() or estimate * correction)
        for task, state, estimate in rows
        if state.status in ("partial", "pending")
    )
