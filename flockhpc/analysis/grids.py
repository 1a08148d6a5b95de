"""Values that lie on a grid, as counts and rounded measurements do. The gaps between them mean nothing."""

import numpy as np

from flockhpc.analysis.arrays import ROUNDING, Floats, Indices, magnitude

_LOOKS = ((1000, 0.01), (20_000, 0.5))  # samples, and their share of repeats. The first look is for speed
_GOLDEN_RATIO = 0.6180339887498949
_SAME = 1e-6  # of a grid's step: values that are closer differ only by rounding
_FEWEST_FOR_STEP = 5
_MOST_STEPS = 1e6


def count_in_bins(position: Floats, bins: int) -> Indices:
    """The bins are [0, 1), [1, 2) and so on, and the outer two take all beyond. `position` is overwritten."""
    return np.bincount(np.clip(position, 0, bins - 1, out=position).astype(np.intp), minlength=bins)


def off_grid(values: Floats, smoothed: Floats | None = None) -> Floats:
    """If most values are repeats, each level is spread over the stretch that was rounded to it.

    With `smoothed`, the result is that series, spread by as much.
    """
    at = values if smoothed is None else smoothed
    for count, least_repeats in _LOOKS:
        looked_at = np.sort(values[:: max(values.size // count, 1)])
        if np.count_nonzero(looked_at[1:] == looked_at[:-1]) <= least_repeats * looked_at.size:
            return at
    levels = np.unique(values)
    levels = levels[np.diff(levels, prepend=-np.inf) > ROUNDING * magnitude(levels)]
    if levels.size <= 2:  # two levels alone are two states
        return at
    gaps = np.diff(levels)
    down, up = np.concatenate([gaps[:1], gaps]), np.concatenate([gaps, gaps[-1:]])
    # A gap that is much wider than the one on the other side holds levels that never came up.
    below, above = (
        np.interp(at, levels, np.minimum(own, 1.5 * other) / 2) for own, other in ((down, up), (up, down))
    )
    evenly = np.arange(values.size) * _GOLDEN_RATIO % 1
    return np.asarray(at + (evenly * (below + above) - below))


def common_step(values: Floats) -> float:
    """The greatest step of which all values are multiples, or 0 if they show none."""
    levels = np.unique(values[values > 0])
    if levels.size < _FEWEST_FOR_STEP:
        return 0.0
    shares, finest = levels / levels[-1], 1 / _MOST_STEPS
    gaps = np.diff(shares, prepend=0)
    step = float(gaps[gaps > finest * _SAME].min())
    while step >= finest:  # Euclid's algorithm, on all values at once
        step = 1 / round(1 / step) if abs(1 / step - round(1 / step)) < 0.01 else step
        rests = np.abs(shares - step * np.round(shares / step))
        if not (off := rests[rests > _SAME * step]).size:
            return float(f"{step * levels[-1]:.12g}")
        step = float(off[0])
    return 0.0
