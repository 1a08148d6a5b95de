"""Validate a deck, and print its tasks with the estimated core-hours and disk."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from flockhpc.cli import tables
from flockhpc.sweep.console import Console, counted, wall_time

if TYPE_CHECKING:
    from flockhpc.deck import Deck

_TASK_BYTES = 120_000  # histograms, statistics and metadata, in the store and in results.h5
_PARTICLE_BYTES = 250  # two checkpoints and the final state
_RUN_INODES = 6  # the folder, results.h5, manifest, tasks/, and decks/ with one deck
_STORE_INODES = 3  # the folder, the series and a checkpoint


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("deck", type=Path, metavar="DECK")
    parser.add_argument("--all", action="store_true", help="list every task")


def main(arguments: argparse.Namespace) -> int:
    from flockhpc.deck import load_deck, sample_bytes

    console, deck = Console(), load_deck(arguments.deck, arguments.set)
    tasks = deck.tasks
    for notice in deck.notices:
        console.notify(notice)
    points = counted(len({task.point_id for task in tasks}), "parameter point")
    console.say(f"{deck.name}: {counted(len(tasks), 'task')} at {points}, seed {tasks[0].seed}")
    shared, keys = tables.shared_and_varying(tasks)
    console.say("in all: " + ", ".join(f"{key} = {tables.number(value)}" for key, value in shared.items()))
    rows = [
        {"task_id": task.task_id}
        | tables.place(task, keys)
        | {
            "replica": task.replica,
            "transient": task.run.transient,
            "duration": task.run.duration,
            "sample_every": task.run.sample_every,
        }
        for task in (tasks if arguments.all else tasks[: tables.MOST_ROWS])
    ]
    console.say(tables.render(rows, len(tasks), "--all lists them"))
    seconds = [cost * task.run.total_steps for cost, task in zip(deck.step_seconds, tasks, strict=True)]
    # Samples are on disk twice: in the stores, and in results.h5.
    disk = sum(
        2 * sample_bytes(task, len(deck.models[task.model].physics.series))
        + _TASK_BYTES
        + _PARTICLE_BYTES * int(task.parameters["n"])
        for task in tasks
    )
    bound = "at most (`until` may end tasks sooner) " if any(task.run.until for task in tasks) else ""
    console.say(
        f"estimate: {bound}{sum(seconds) / 3600:.2g} core-hours and {tables.size(disk)} of disk; "
        f"the longest task takes {wall_time(max(seconds))}"
    )
    fewest, most = _inodes(deck)
    console.say(f"files and folders (inodes): {fewest:,} to {most:,}, and a few more while the job runs")
    return 0


def _inodes(deck: "Deck") -> tuple[int, int]:
    """The fewest and the most in a finished run's folder. A task that commits twice keeps two checkpoints."""
    shared = _RUN_INODES + len({task.task_id[:2] for task in deck.tasks})
    starts = 1 + len(deck.starts) if deck.starts else 0
    observables = {name: len(set(setup.observable_digests)) for name, setup in deck.models.items()}
    stores = sum(
        _STORE_INODES + bool(task.run.snapshot_stride) + observables[task.model] for task in deck.tasks
    )
    files = {
        Path(code.digest, file)
        for setup in deck.models.values()
        for code in setup.user_code
        for file in code.files
    }
    sources = len(files.union(*(file.parents for file in files)))
    fewest = shared + starts + stores + sources
    return fewest, fewest + len(deck.tasks)
