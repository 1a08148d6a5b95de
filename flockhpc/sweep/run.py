"""A run from start to end: check the folder, compile, compute, write the results."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from flockhpc.core.errors import FlockError, UsageError
from flockhpc.core.settings import Settings
from flockhpc.deck import Deck
from flockhpc.kernels.cache_files import distrust_reason
from flockhpc.results.earlier import Held
from flockhpc.results.provenance import git_commit
from flockhpc.results.records import RESULTS
from flockhpc.results.replacing import require_replaceable
from flockhpc.storage.lease import Lease
from flockhpc.storage.manifest import Manifest, write_manifest
from flockhpc.storage.progress import Progress
from flockhpc.storage.store import Store, stored_task_ids
from flockhpc.sweep import launcher, parallel_output, survey
from flockhpc.sweep.collect import Collected, JobContext, OutOfTimeError, collect
from flockhpc.sweep.compiling import prepare_kernels
from flockhpc.sweep.console import Console, counted, wall_time
from flockhpc.sweep.deadline import Deadline
from flockhpc.sweep.local import LocalTeam
from flockhpc.sweep.master import Effort, Master
from flockhpc.sweep.stopping import STOP
from flockhpc.sweep.team import Team


class Outcome(NamedTuple):
    collected: Collected | None  # None if the deadline left no time for results.h5
    stop_reason: str


def make_manifest(deck: Deck, command: str) -> Manifest:
    return Manifest(
        deck_name=deck.name,
        deck_text=deck.text,
        command=command,
        tasks=deck.tasks,
        step_seconds=deck.step_seconds,
        settings=Settings.from_record(deck.analysis),
        models=deck.models,
        starts=tuple(deck.starts),
        git_commit=git_commit(),
        overrides=deck.overrides,
    )


def run_deck(
    team: Team, deck: Deck, output: Path, command: str, deadline: Deadline | None, console: Console
) -> Outcome:
    """Do the work that `output` lacks. A `UsageError` leaves the folder as it was."""
    parallel_output.chosen_way()
    manifest = make_manifest(deck, command)
    with Lease(output, console.notify) as lease:
        earlier = require_replaceable(output, manifest)
        survey.require_shared(team, lease.path)
        inspections = survey.inspect_stores(team, output, manifest)
        progress = [inspection.progress for inspection in inspections]
        unfinished = [
            task for task, state in zip(deck.tasks, progress, strict=True) if state.status != "complete"
        ]
        _announce(team, deck, output, inspections, len(unfinished), console)
        _announce_losses(deck, progress, earlier.held, console)
        if compiled := prepare_kernels(team, unfinished, deck.models, deck.starts):
            who = counted(compiled, "worker" if isinstance(team, LocalTeam) else "rank")
            console.say(f"compiled the kernels on {who}")
            if distrust := distrust_reason():
                console.notify(distrust)
        master = Master(team, output, manifest, progress, deadline, lease, console)
        if deadline and unfinished and master.out_of_time():
            raise UsageError(_too_short(deadline, "start-up leaves no time to compute"))
        lease.confirm()
        write_manifest(output, manifest, deck.starts)
        survey.tidy_stores(output, deck.tasks, inspections)
        try:
            effort = master.run()
            _tell_effort(team, effort, console)
            lease.check()
            job = JobContext(lease, master.expected, deadline)
            collected = collect(team, output, manifest, console.notify, job)
        except OutOfTimeError:
            assert deadline is not None
            if not effort.steps:
                raise FlockError(_too_short(deadline, f"{RESULTS} cannot be written in it")) from None
            return Outcome(None, deadline.source)
        finally:
            team.settle()  # before the lease goes
    return Outcome(collected, STOP.reason)


def _announce(
    team: Team,
    deck: Deck,
    output: Path,
    inspections: Sequence[survey.Inspection],
    unfinished: int,
    console: Console,
) -> None:
    who = counted(len(team.workers), "worker")
    if not isinstance(team, LocalTeam):
        who = "one process" if team.size == 1 else f"a master and {who}"
    started = sum(inspection.progress.status == "partial" for inspection in inspections)
    complete = len(deck.tasks) - unfinished
    earlier = f" ({complete:,} complete already, {started:,} resumed)" if complete or started else ""
    console.say(f"{deck.name}: {counted(len(deck.tasks), 'task')}{earlier}, on {who}, in {output}")
    for inspection in inspections:
        if inspection.notice:
            console.notify(inspection.notice)
    others = stored_task_ids(output) - {task.task_id for task in deck.tasks}
    if dropped := sum(Store(output, task_id).peek() is not None for task_id in others):
        console.notify(
            f"{output} also holds {counted(dropped, 'task')} that this deck does not ask for. "
            f"They are kept, but left out of {RESULTS}; the decks that made them are in {output / 'decks'}."
        )
    pairs = zip(deck.tasks, inspections, strict=True)
    if longer := sum(inspection.progress.steps > task.run.total_steps for task, inspection in pairs):
        console.notify(
            f"{counted(longer, 'task')} ran longer than this deck's duration; all their samples are used"
        )
    if replayed := sum(inspection.progress.needs_replay for inspection in inspections):
        console.notify(
            f"an observable is new, or its code was edited, so its values are recomputed by replay in "
            f"{counted(replayed, 'task')}. The trajectories do not change."
        )
    if not isinstance(team, LocalTeam):
        _announce_idleness(team, unfinished, console)


def _announce_idleness(team: Team, unfinished: int, console: Console) -> None:
    workers = len(team.workers)
    if team.size == 2:
        console.notify(
            "with two ranks one computes, and the master's core is idle; three ranks suit two cores"
        )
    if team.size == 1 and launcher.allocated_ranks() > 1:
        console.notify(
            f"one process is running, so {launcher.allocated_ranks() - 1} of SLURM's tasks are idle; use srun"
        )
    if 0 < unfinished < workers:
        console.notify(
            f"{workers - unfinished} of {workers} workers will be idle, with {counted(unfinished, 'task')} "
            f"to run; {unfinished + 1} ranks would be as fast, or add replicas"
        )


def _announce_losses(
    deck: Deck, progress: Sequence[Progress], held: Mapping[str, Held], console: Console
) -> None:
    pairs = zip(deck.tasks, progress, strict=True)
    if lost := sum(task.task_id in held and held[task.task_id].steps > state.steps for task, state in pairs):
        console.notify(
            f"the stores of {counted(lost, 'task')} hold less than {RESULTS} does: files were purged, "
            f"damaged or swapped. What they lack is computed again, and {RESULTS} keeps its data meanwhile."
        )


def _tell_effort(team: Team, effort: Effort, console: Console) -> None:
    if effort.seconds:
        busy = effort.seconds / (effort.elapsed * len(team.workers))
        hours = f"{effort.seconds / 3600:.3g} core-hours"
        console.say(
            f"computed for {wall_time(effort.elapsed)} ({hours}; workers busy {100 * busy:.1f}% of the time)"
        )


def _too_short(deadline: Deadline, cause: str) -> str:
    allowed, used = wall_time(deadline.end - deadline.start), wall_time(time.monotonic() - deadline.start)
    return f"{deadline.source} allows {allowed}, which is too short: {cause} ({used} have passed)"
