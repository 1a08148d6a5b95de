"""The dwells of runs that arrive in pieces.

Equal dwells are counted and not listed. They are whole numbers of samples, so a run of n samples has fewer
than sqrt(2 n) different ones.
"""

import numpy as np

from flockhpc.analysis.arrays import Flags, Indices
from flockhpc.analysis.dwells import Dwells
from flockhpc.analysis.transitions import PASSAGE_QUANTILE, Entries

_BATCH = 1 << 14


class _Counts:
    """Of whole numbers."""

    def __init__(self) -> None:
        self._values, self._counts = np.empty(0, np.intp), np.empty(0)
        self._waiting: list[Indices] = []
        self._size = 0

    def add(self, values: Indices) -> None:
        self._waiting.append(values)
        self._size += values.size + 16  # an array costs memory too
        if self._size > _BATCH:
            self.items()

    def items(self) -> tuple[Indices, np.ndarray]:
        """The values in rising order, and their counts."""
        values = np.concatenate([self._values, *self._waiting])
        weights = np.append(self._counts, np.ones(values.size - self._counts.size))
        self._values, which = np.unique(values, return_inverse=True)
        self._counts, self._waiting, self._size = np.bincount(which, weights).astype(float), [], 0
        return self._values, self._counts


class DwellLog:
    """Lists that are indexed by a state have the low one first."""

    def __init__(self) -> None:
        self.total_time, self.total_exits = [0.0, 0.0], [0, 0]  # from t = 0
        self.transitions = 0  # in the measured time
        self.returns = False  # whether some run made two transitions or more in its measured time
        self._dwells, self._passages = [_Counts(), _Counts()], [_Counts(), _Counts()]

    def begin_run(self, first: int, sample_every: float, window: int = 1) -> None:
        """The samples before `first` are the transient."""
        self._first, self._sample_every, self._window = first, sample_every, window
        self._open = Entries(np.empty(0, np.intp), np.empty(0, bool), np.empty(0, np.intp))
        self._closed = self._measured = 0

    def add(self, entries: Entries) -> None:
        if entries.index.size == 0:
            return
        index, high, passage = (np.concatenate(parts) for parts in zip(self._open, entries, strict=True))
        self._open = Entries(index[-1:], high[-1:], passage[-1:])
        measured = index[1:] >= self._first
        self._measured += int(measured.sum())
        self.transitions += int(measured.sum())
        self.returns |= self._measured > 1
        for state in (0, 1):
            own = high[:-1] == state
            self.total_exits[state] += int(own.sum())
            self._passages[state].add(passage[1:][own & measured])
        self._close(index[:-1], high[:-1], index[1:], end_seen=True)

    def end_run(self, samples: int) -> None:
        self._close(self._open.index, self._open.high, np.full(self._open.index.size, samples - 1), False)

    def _close(self, start: Indices, high: Flags, end: Indices, end_seen: bool) -> None:
        start_seen = (self._closed + np.arange(start.size) > 0) & (start >= self._first)
        keys = 4 * (end - np.maximum(start, self._first - 1)) + 2 * start_seen + end_seen
        self._closed += start.size
        for state in (0, 1):
            own = high == state
            self.total_time[state] += int((end - start)[own].sum()) * self._sample_every
            self._dwells[state].add(keys[own & (end >= self._first)])

    def dwells(self, *, high: bool) -> Dwells:
        """Those of the measured time, as `StatePath.dwells` gives them."""
        (keys, count), (passages, weights) = self._dwells[high].items(), self._passages[high].items()
        shortest = 0.0
        if passages.size:
            rank = PASSAGE_QUANTILE * (weights.sum() - 1)
            below, above = passages[
                np.searchsorted(weights.cumsum(), [np.floor(rank), np.ceil(rank)], "right")
            ]
            shortest = below + (above - below) * (rank % 1)
        every = self._sample_every
        return Dwells(
            (keys // 4 * every).astype(float),
            keys & 2 > 0,
            keys & 1 > 0,
            every,
            max(shortest, self._window) * every,
            count,
        )
