"""The checkpoint file: a checked header, then the arrays that the header lists."""

import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flockhpc.core.model import Histogram, Particles, State
from flockhpc.core.tasks import Task
from flockhpc.storage.files import DamagedError, encode_record, read_record
from flockhpc.storage.samples import Extent

FORMAT_VERSION = 2


class Stamp(NamedTuple):
    """Orders the commits of a task. The default comes before them all."""

    steps: int = 0
    seconds: float = 0.0  # tells apart commits at one step, as those of a replay are


class ReplayPosition(NamedTuple):
    steps: int = 0
    rows: int = 0


@dataclass(frozen=True)
class Commit:
    """How far a task has come."""

    task: Task
    series_names: tuple[str, ...]
    histograms: tuple[Histogram, ...]
    steps: int = 0
    series: Extent = Extent()  # noqa: RUF009 (a named tuple is immutable)
    snapshots: Extent = Extent()  # noqa: RUF009
    seconds: float = 0.0  # spent computing
    until_met: str = ""  # the stopping rule that is met here, if any
    computed_by: tuple[str, ...] = ()  # every version and CPU type that took a step
    model_version: str = ""  # format 1 has none
    observed: Mapping[str, Extent] = field(default_factory=dict)  # users' observables, by their code's digest
    replay: ReplayPosition | None = None  # while some of those lag behind the series
    replayed_steps: int = 0  # over all replays

    @property
    def time(self) -> float:
        return self.steps * self.task.run.sample_every / self.task.run.stride

    @property
    def stamp(self) -> Stamp:
        return Stamp(self.steps, self.seconds)

    def observed_rows(self, digests: Collection[str]) -> int:
        """The samples that have all of these observables."""
        return min((self.observed.get(digest, Extent()).rows for digest in digests), default=self.series.rows)

    def replay_for(self, digests: Collection[str]) -> ReplayPosition | None:
        """From where a replay must go on to fill in these observables. None if none lags."""
        rows = self.observed_rows(digests)
        if rows >= self.series.rows:
            return None
        return self.replay if self.replay and self.replay.rows <= rows else ReplayPosition()


@dataclass(frozen=True)
class Checkpoint:
    commit: Commit
    state: State
    counts: NDArray[np.int64]
    particles: Particles
    replay_state: State = field(default_factory=dict)


def encode(checkpoint: Checkpoint) -> list[bytes]:
    arrays = {f"state/{name}": values for name, values in checkpoint.state.items()}
    arrays |= {f"replay/{name}": values for name, values in checkpoint.replay_state.items()}
    arrays |= {"counts": checkpoint.counts, **checkpoint.particles._asdict()}
    body = b"".join(values.tobytes() for values in arrays.values())
    header = {
        "format_version": FORMAT_VERSION,
        "commit": vars(checkpoint.commit) | {"task": checkpoint.commit.task.to_record()},
        "arrays": [(name, values.dtype.str, values.shape) for name, values in arrays.items()],
        "crc": zlib.crc32(body),
    }
    return [encode_record(header), body]


def read_commit(path: Path) -> Commit:
    """Read the header alone."""
    with path.open("rb") as file:
        return _commit(read_record(file, FORMAT_VERSION)["commit"])


def read_checkpoint(path: Path) -> Checkpoint:
    with path.open("rb") as file:
        header = read_record(file, FORMAT_VERSION)
        body = file.read()
    if zlib.crc32(body) != header["crc"]:
        raise DamagedError("it is truncated or fails its checksum")
    arrays, offset = {}, 0
    for name, dtype, shape in header["arrays"]:
        values = np.frombuffer(body, dtype, int(np.prod(shape)), offset)
        arrays[name] = values.reshape(shape).copy()
        offset += values.nbytes
    state, replay = (
        {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}
        for prefix in ("state/", "replay/")
    )
    particles = Particles(arrays["position"], arrays["velocity"])
    return Checkpoint(_commit(header["commit"]), state, arrays["counts"], particles, replay)


def _commit(record: dict[str, Any]) -> Commit:
    typed: dict[str, Any] = {
        "task": Task.from_record(record["task"]),
        "series_names": tuple(record["series_names"]),
        "histograms": tuple(Histogram(*fields) for fields in record["histograms"]),
        "series": Extent(*record["series"]),
        "snapshots": Extent(*record["snapshots"]),
        "computed_by": tuple(record["computed_by"]),
        "observed": {digest: Extent(*extent) for digest, extent in record.get("observed", {}).items()},
        "replay": ReplayPosition(*record["replay"]) if record.get("replay") else None,
    }
    return Commit(**record | typed)
