"""Switches of a series between a high and a low state, by two thresholds (hysteresis)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flockhpc.analysis.arrays import Flags, Floats, Indices, binary_unit, in_units, magnitude, structured
from flockhpc.analysis.dwells import Dwells
from flockhpc.analysis.inputs import as_series

# Fits start beyond this share of the passages from one threshold to the other, which every dwell ends with.
_PASSAGE_QUANTILE = 0.95


@dataclass(frozen=True, eq=False)
class StatePath:
    """The states of one series in order. The first entry is where it first has a state, not a transition."""

    index: Indices  # the first sample beyond the threshold
    high: Flags  # whether the state entered is the high one or the low one
    passage: Indices  # sampling intervals since the series was last beyond the other threshold
    samples: int
    sample_every: float
    window: int = 1  # the samples that were averaged

    def transitions(self, first: int = 0) -> int:
        """The number of transitions seen at sample `first` or later."""
        return int(np.count_nonzero(self.index[1:] >= first))

    def events(self, *, high: str = "translational", low: str = "oscillatory") -> np.ndarray:
        """Every transition's `time`, and the name of the state that it leads `to`."""
        names = np.array([low.encode(), high.encode()])
        return structured(time=self.index[1:] * self.sample_every, to=names[self.high[1:].astype(int)])

    def dwells(self, *, high: bool, first: int = 0) -> Dwells:
        """The dwells in one state, with the samples before `first` left out."""
        order = np.arange(self.index.size)
        end = np.append(self.index, self.samples - 1)[1:]
        kept = (self.high == high) & (end >= first)
        start_seen, end_seen = (order > 0) & (self.index >= first), order < order.size - 1
        passages = self.passage[order[kept & end_seen] + 1]
        shortest = float(np.quantile(passages, _PASSAGE_QUANTILE)) if passages.size else 0.0
        return Dwells(
            (end - np.maximum(self.index, first - 1))[kept] * self.sample_every,
            start_seen[kept],
            end_seen[kept],
            self.sample_every,
            max(shortest, self.window) * self.sample_every,
        )

    def is_high(self) -> Flags:
        """For each sample, whether it belongs to the high state."""
        return np.repeat(np.append(False, self.high), np.diff(self.index, prepend=0, append=self.samples))


def find_transitions(
    series: ArrayLike, lower: float, upper: float, *, smoothing: float = 0.0, sample_every: float = 1.0
) -> StatePath:
    """A series of shape (samples,) enters the high state above `upper`, and the low one below `lower`.

    It is first averaged over the time `smoothing`. Every crossing counts: `valley_depth` tells whether
    there are two states to count.
    """
    values = as_series(series, sample_every)
    check_detector(lower, upper, smoothing)
    window = window_of(smoothing, sample_every)
    return trace(running_mean(values, window), lower, upper, sample_every, window)


def check_detector(lower: float, upper: float, smoothing: float) -> None:
    if not -np.inf < lower < upper < np.inf:
        raise ValueError(f"the thresholds must be finite with lower < upper, not {lower!r} and {upper!r}")
    if not 0 <= smoothing < np.inf:
        raise ValueError(f"smoothing must be a time of 0 or more, not {smoothing!r}")


def window_of(smoothing: float, sample_every: float) -> int:
    """The odd number of samples that span at most `smoothing`, centred on one."""
    return 2 * int(min(smoothing / sample_every / 2 + 1e-9, 2**52)) + 1


def running_mean(values: Floats, window: int) -> Floats:
    """Centred, and held constant near the ends. The first sample stays: it is the prepared state."""
    window = min(window, values.size)
    if window <= 1:
        return values
    # From the first sample, so that an offset does not swamp the digits of the running total.
    unit = binary_unit(magnitude(values))
    total, origin = np.zeros(values.size + 1), values[0] / unit
    np.subtract(in_units(values, unit), origin, out=total[1:]).cumsum(out=total[1:])
    means, lead = np.empty(values.size), window // 2
    inner = np.subtract(total[window:], total[:-window], out=means[lead : lead + total.size - window])
    inner /= window / unit
    inner += values[0]
    means[:lead], means[lead + inner.size :] = inner[0], inner[-1]
    means[0] = values[0]
    return means


def trace(values: Floats, lower: float, upper: float, sample_every: float, window: int = 1) -> StatePath:
    side = (values > upper).view(np.int8) - (values < lower).view(np.int8)
    # Runs of samples on one side; those between the thresholds say nothing.
    edges = np.flatnonzero(np.diff(side, prepend=np.int8(2), append=np.int8(2)))
    beyond = np.flatnonzero(side[edges[:-1]])
    starts, lasts = edges[beyond], edges[beyond + 1] - 1
    entries = np.flatnonzero(np.diff(side[starts], prepend=np.int8(0)))
    passage = np.where(entries > 0, starts[entries] - lasts[entries - 1], 0)
    return StatePath(starts[entries], side[starts[entries]] > 0, passage, values.size, sample_every, window)
