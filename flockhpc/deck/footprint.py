"""The disk, files and memory that a deck needs. docs/long-runs.md says how the constants were measured."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from flockhpc.core.tasks import Task
from flockhpc.deck.runs import sample_bytes
from flockhpc.models.setups import ModelSetup
from flockhpc.storage.checkpoint import Commit
from flockhpc.storage.wanted import Wanted

if TYPE_CHECKING:
    from flockhpc.deck.load import Deck

_CHECKPOINT_BYTES = 12_000  # its header and histograms
_RESULTS_BYTES = 20_000  # a task's statistics and rows
_DATASET_BYTES = 1_000
_HISTOGRAM_BYTES = 5_000
_STATE_BYTES = 100  # for each particle, in a checkpoint
_WATCH_BYTES = 60_000  # what `until` has seen
_TALLY_BLOCKS = 768
_RUN_INODES = 6  # the folder, results.h5, manifest, tasks/, and decks/ with one deck
_STORE_INODES = 3  # the folder, the series and a checkpoint

_RANK_BYTES = 190e6  # Python, its libraries and the compiled kernels
_ANALYSIS_BYTES = 45e6  # from _ANALYSIS_SAMPLES on
_ANALYSIS_SAMPLES = 300_000
_PARTICLE_BYTES = 600  # the running flock, and the copies for a checkpoint
_MASTER_TASK_BYTES = 25_000
COMPILING_BYTES = 450e6


class Memory(NamedTuple):
    """Peaks, in bytes."""

    worker: float
    master: float
    alone: float  # of one process that is both


def store_bytes(task: Task, setup: ModelSetup) -> int:
    checkpoint = _CHECKPOINT_BYTES + _STATE_BYTES * int(task.parameters["n"]) + _tally_bytes(task, setup)
    checkpoint += _WATCH_BYTES * bool(task.run.until)
    return sample_bytes(task, len(setup.physics.series)) + 2 * checkpoint


def results_bytes(task: Task, setup: ModelSetup, samples: int | None = None) -> int:
    """By default at the task's full duration."""
    series = len(task.run.series or setup.physics.series)
    bulk = sample_bytes(task, series) * (samples or task.run.total_samples) // task.run.total_samples
    histograms = 3 if setup.physics.states else 1
    fixed = _RESULTS_BYTES + _DATASET_BYTES * series + _HISTOGRAM_BYTES * histograms
    return bulk + fixed + _tally_bytes(task, setup) + 32 * int(task.parameters["n"])


def stored_sample_bytes(commit: Commit) -> int:
    values = commit.series.rows * len(commit.series_names) + sum(
        each.rows for each in commit.observed.values()
    )
    return 8 * (values + commit.snapshots.rows * 4 * int(commit.task.parameters["n"])) * (not commit.freed)


def _tally_bytes(task: Task, setup: ModelSetup) -> int:
    tallies = len(Wanted.of(task, setup).tallies) if task.run.series else 0
    return tallies * (8 * min(task.run.measured_samples, _TALLY_BLOCKS) + _DATASET_BYTES)


def peak_memory(deck: "Deck") -> Memory:
    flock = _PARTICLE_BYTES * max(int(task.parameters["n"]) for task in deck.tasks)
    analysis = _ANALYSIS_BYTES * min(
        max(task.run.total_samples for task in deck.tasks) / _ANALYSIS_SAMPLES, 1
    )
    rows = _MASTER_TASK_BYTES * len(deck.tasks)
    worker = _RANK_BYTES + max(flock, analysis)
    return Memory(worker, _RANK_BYTES + rows, _RANK_BYTES + max(flock, analysis + rows))


def inodes(deck: "Deck") -> tuple[int, int]:
    """The fewest and the most in a finished run's folder. A task that commits twice keeps two checkpoints."""
    shared = _RUN_INODES + len({task.task_id[:2] for task in deck.tasks})
    starts = 1 + len(deck.starts) if deck.starts else 0
    stores = sum(
        _STORE_INODES
        + bool(task.run.snapshot_stride)
        + len(set(deck.models[task.model].stored_observables(task).values()))
        for task in deck.tasks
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
