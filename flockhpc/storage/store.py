"""One task's store: its samples, its two newest checkpoints, and the cause if it failed."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flockhpc.storage.checkpoint import (
    FORMAT_VERSION,
    Checkpoint,
    Commit,
    encode,
    read_checkpoint,
    read_commit,
)
from flockhpc.storage.files import (
    TEMPORARY_SUFFIX,
    DamagedError,
    encode_record,
    read_record,
    replace_file,
    writing,
)
from flockhpc.storage.samples import SampleFile


class Loaded(NamedTuple):
    checkpoint: Checkpoint | None  # None: start from t = 0
    damaged: tuple[Path, ...]  # newer checkpoints that were passed over
    notice: str


class StoredSeries(Mapping[str, NDArray[np.float64]]):
    """A task's series by name. Each look-up reads the disk, so that one series is in memory at a time."""

    def __init__(self, file: SampleFile, names: tuple[str, ...], rows: int) -> None:
        self._file, self._rows = file, rows
        self._columns = {name: column for column, name in enumerate(names)}

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return self._file.column(self._columns[name], self._rows)

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


class Store:
    """Any process may read a store at any time. Only the task's current worker writes it."""

    def __init__(self, output: Path, task_id: str) -> None:
        self.task_id = task_id
        self.path = output / "tasks" / task_id[:2] / task_id
        self._newest = self.path / "checkpoint"
        self._previous = self.path / "checkpoint.previous"
        self._failure = self.path / "failure"

    def series_file(self, commit: Commit) -> SampleFile:
        return SampleFile(self.path / "series", len(commit.series_names))

    def snapshot_file(self, commit: Commit) -> SampleFile:
        """A row is all positions, then all velocities."""
        return SampleFile(self.path / "snapshots", 4 * int(commit.task.parameters["n"]))

    def series(self, commit: Commit) -> StoredSeries:
        return StoredSeries(self.series_file(commit), commit.series_names, commit.series.rows)

    def peek(self) -> Commit | None:
        """The newest commit with a sound header, for the cost of one short read."""
        for path in (self._newest, self._previous):
            with suppress(FileNotFoundError, DamagedError):
                return read_commit(path)
        return None

    def load(self, *, check_samples: bool) -> Loaded:
        """The newest sound checkpoint. Checking the samples' content costs a read of the whole history."""
        found, faults = None, {}
        for path in (self._newest, self._previous):
            try:
                checkpoint = read_checkpoint(path)
                self._check_samples(checkpoint.commit, check_samples)
            except FileNotFoundError:
                continue
            except DamagedError as error:
                faults[path] = f"{path.name} cannot be used, because {error}"
            else:
                found = checkpoint
                break
        if not faults:
            return Loaded(found, (), "")
        fallback = f"the previous commit, at t = {found.commit.time:g}" if found else "t = 0"
        notice = f"{self.path} is damaged: {'; '.join(faults.values())}. Falling back to {fallback}."
        return Loaded(found, tuple(faults), notice)

    def _check_samples(self, commit: Commit, content: bool) -> None:
        for file, extent in (
            (self.series_file(commit), commit.series),
            (self.snapshot_file(commit), commit.snapshots),
        ):
            file.check_length(extent.rows)
            if content:
                file.check_content(extent)

    def set_aside(self, damaged: tuple[Path, ...]) -> None:
        """Keep damaged checkpoints from being loaded again, or from displacing a sound one."""
        for path in damaged:
            with writing(path):
                path.replace(path.with_name(path.name + ".damaged"))

    def leftovers(self) -> list[Path]:
        """Half-written files of a killed job."""
        names = os.listdir(self.path) if self.path.is_dir() else []
        return [self.path / name for name in names if name.endswith(TEMPORARY_SUFFIX)]

    def create(self) -> None:
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)

    def commit(self, checkpoint: Checkpoint) -> None:
        """Make the appended samples durable, then the checkpoint that counts them."""
        self.series_file(checkpoint.commit).flush()
        if checkpoint.commit.snapshots.rows:
            self.snapshot_file(checkpoint.commit).flush()
        replace_file(self._newest, encode(checkpoint), keep_old_as=self._previous)

    def record_failure(self, cause: str, steps: int) -> None:
        """Note that the task failed somewhere after its commit at `steps`."""
        record = {"format_version": FORMAT_VERSION, "cause": cause, "steps": steps}
        replace_file(self._failure, [encode_record(record)])

    def failure(self, commit: Commit | None) -> str:
        """Why the task could not get past `commit`, or an empty string."""
        with suppress(FileNotFoundError, DamagedError), self._failure.open("rb") as file:
            record = read_record(file, FORMAT_VERSION)
            if record["steps"] == (commit.steps if commit else 0):
                return str(record["cause"])
        return ""
