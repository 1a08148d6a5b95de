"""The Psi series of a point's replicas, read one at a time and never joined."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flockhpc.analysis.arrays import Floats, ReplicaSeries
from flockhpc.core.physics import Physics
from flockhpc.core.tasks import Parameters, Task


class Recording(NamedTuple):
    """What one task has recorded so far."""

    physics: Physics
    parameters: Parameters
    sample_every: float
    first_measured: int  # the samples before this index are the transient
    series: Mapping[str, Floats]  # from t = 0; each look-up may read the disk anew

    @classmethod
    def of(cls, task: Task, physics: Physics, series: Mapping[str, Floats]) -> "Recording":
        return cls(physics, task.parameters, task.run.sample_every, task.run.transient_samples + 1, series)


class PointSeries:
    """Holds only the run that was asked for last, so a lone one is read once."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self.recordings = recordings
        self.firsts = [recording.first_measured for recording in recordings]
        self.physics = recordings[0].physics
        self.noiseless = self.physics.is_noiseless(recordings[0].parameters)
        self._held: dict[int, ReplicaSeries] = {}

    def __len__(self) -> int:
        return len(self.recordings)

    def __iter__(self) -> Iterator[ReplicaSeries]:
        return (self[replica] for replica in range(len(self)))

    def __getitem__(self, replica: int) -> ReplicaSeries:
        if replica not in self._held:
            self._held.clear()
            recording = self.recordings[replica]
            psi = np.asarray(recording.series["psi"], dtype=np.float64)
            # A trajectory that diverged ends there.
            valid = np.abs(psi) < 1e30
            psi = psi if valid.all() else psi[: valid.argmin()]
            self._held[replica] = ReplicaSeries(psi, recording.first_measured, recording.sample_every)
        return self._held[replica]


@dataclass(frozen=True)
class EachReplica:
    """`samples(replica)` for each of `count` replicas, computed anew on every walk."""

    samples: Callable[[int], Floats]
    count: int

    def __iter__(self) -> Iterator[Floats]:
        return map(self.samples, range(self.count))
