"""Values that lie on a grid, as counts and rounded measurements do. The gaps between them mean nothing."""

import numpy as np

from flockhpc.analysis.arrays import ROUNDING, Floats, magnitude

_LOOKED_AT = 20_000
_GOLDEN_RATIO = 0.6180339887498949
_SAME = 1e-6  # of a grid's step: values that are closer differ only by rounding
_FEWEST_FOR_STEP = 5
_MOST_STEPS = 1e6


def grid_jitter(values: Floats, at: Floats | None = None) -> Floats | float:
    """What to add to gridded `values`, so that each level fills the stretch that was rounded to it.

    It is 0 unless most values are repeats. `at` takes their place if they have been smoothed.
    """
    looked_at = values[:: max(values.size // _LOOKED_AT, 1)]
    if 2 * np.unique(looked_at).size > looked_at.size:
        return 0.0
    levels = np.unique(values)
    levels = levels[np.diff(levels, prepend=-np.inf) > ROUNDING * magnitude(levels)]
    if levels.size <= 2:  # two levels alone are two states
        return 0.0
    gaps = np.diff(levels)
    down, up = np.concatenate([gaps[:1], gaps]), np.concatenate([gaps, gaps[-1:]])
    # A gap that is much wider than the one on the other side holds levels that never came up.
    below, above = (
        np.interp(values if at is None else at, levels, np.minimum(own, 1.5 * other) / 2)
        for own, other in ((down, up), (up, down))
    )
    evenly = np.arange(values.size) * _GOLDEN_RATIO % 1
    return np.asarray(evenly * (below + above) - below)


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
