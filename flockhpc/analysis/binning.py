"""Counts in equal bins, for values whose range is not known beforehand."""

import math

import numpy as np

from flockhpc.analysis.arrays import Floats, Indices

_DIGITS = 50  # a bin is never narrower than the rounding of its values
_LEAST_EXPONENT = -1000


class GrowingBins:
    """Counts of values, or of pairs of them. Bins merge in twos whenever the range outgrows them.

    A bin's width is a power of two, and its edges are multiples of that. So the counts do not depend on the
    order of the values, and they fill between half of the bins and all.
    """

    def __init__(self, bins: int, dimensions: int = 1) -> None:
        self.counts = np.zeros((bins,) * dimensions, np.int64)
        self.low, self.high = math.inf, -math.inf
        self.exponent = _LEAST_EXPONENT  # of the width
        self.first = 0  # the lower edge of the first bin, in widths

    def place(self, values: Floats) -> Indices:
        """The bin of each value, after making room for all."""
        self._cover(min(float(values.min()), self.low), max(float(values.max()), self.high))
        scaled = values * math.ldexp(1.0, -self.exponent)
        return np.floor(scaled, out=scaled).astype(np.intp) - self.first

    def add(self, values: Floats) -> None:
        if values.size:
            places = self.place(values)
            self.counts += np.bincount(places, minlength=self.counts.size)

    def add_pairs(self, values: Floats) -> None:
        """Each value with the next one."""
        if values.size > 1:
            places = self.place(values)
            cells = places[:-1] * len(self.counts) + places[1:]
            self.counts += np.bincount(cells, minlength=self.counts.size).reshape(self.counts.shape)

    def rebinned(self, bins: int) -> Floats:
        """Counts of single values in `bins` equal bins from the least value to the greatest."""
        low, high = (math.ldexp(end, -self.exponent) - self.first for end in (self.low, self.high))
        edges = np.clip(np.arange(int(high) + 2.0), low, high)
        below = np.append(0, self.counts[: int(high) + 1].cumsum())
        inner = np.interp(np.linspace(low, high, bins + 1)[1:-1], edges, below)
        return np.diff(inner, prepend=0, append=below[-1])

    def _cover(self, low: float, high: float) -> None:
        if (low, high) == (self.low, self.high):
            return
        bins = len(self.counts)
        exponent = max(
            self.exponent, math.frexp(max(-low, high))[1] - _DIGITS if low or high else self.exponent
        )
        if high > low:
            exponent = max(exponent, math.frexp((high / 2 - low / 2) / bins)[1] - 1)
        while math.floor(math.ldexp(high, -exponent)) - math.floor(math.ldexp(low, -exponent)) >= bins:
            exponent += 1
        first = math.floor(math.ldexp(low, -exponent))
        if self.low <= self.high and (exponent, first) != (self.exponent, self.first):
            filled = np.nonzero(self.counts)
            shift = min(exponent - self.exponent, 62)
            moved = tuple(((index + self.first) >> shift) - first for index in filled)
            counts = np.zeros_like(self.counts)
            np.add.at(counts, moved, self.counts[filled])
            self.counts = counts
        self.low, self.high, self.exponent, self.first = low, high, exponent, first
