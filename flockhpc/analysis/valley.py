"""Whether the distribution of a series has two peaks, with a valley between two thresholds."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from flockhpc.analysis.arrays import ReplicaSeries
from flockhpc.analysis.grids import count_in_bins, off_grid
from flockhpc.analysis.inputs import as_series
from flockhpc.analysis.transitions import check_detector, running_mean, window_of

_BINS_IN_GAP = 24
_BINS_AVERAGED = 6
_MARGIN = 4  # gaps on either side in which peaks are sought
# The square root of a Poisson count has a standard error of 1/2, so this is over two of a difference.
_LEAST_RISE = 1.5


def valley_depth(
    series: ArrayLike, lower: float, upper: float, *, smoothing: float = 0.0, sample_every: float = 1.0
) -> float:
    """The least density between the thresholds over the lesser peak beside it, or 1 if there is no valley."""
    run = ReplicaSeries(as_series(series, sample_every), 0, sample_every)
    check_detector(lower, upper, smoothing)
    return pooled_valley([run], lower, upper, smoothing)


def pooled_valley(runs: Iterable[ReplicaSeries], lower: float, upper: float, smoothing: float) -> float:
    bins = (2 * _MARGIN + 1) * _BINS_IN_GAP
    counts = np.zeros(bins + 2)
    for run in runs:
        window = window_of(smoothing, run.sample_every)
        smooth = off_grid(run.values, running_mean(run.values, window))
        position = smooth[run.first :] - lower
        position /= (upper - lower) / _BINS_IN_GAP
        position += _MARGIN * _BINS_IN_GAP + 1
        # A window's worth of smoothed samples counts as one observation.
        counts += count_in_bins(position, bins + 2) / window

    density = np.convolve(counts[1:-1], np.ones(_BINS_AVERAGED), "same")
    peak = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    between = slice(_MARGIN * _BINS_IN_GAP, (_MARGIN + 1) * _BINS_IN_GAP + 1)
    density, peak = density[between], peak[between]
    rise = np.sqrt(peak) - np.sqrt(density)
    best = int(rise.argmax())
    return float(density[best] / peak[best]) if rise[best] > _LEAST_RISE else 1.0
