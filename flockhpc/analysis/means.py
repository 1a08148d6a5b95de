"""Means of correlated series, with error bars that are honest or absent.

The error comes from the integrated autocorrelation time of block means, summed by the initial monotone
sequence rule (Geyer, Statist. Sci. 7, 473). Blocking first averages away the flock's fast oscillation,
whose negative lobes would otherwise end the sum before a weak, slow tail is reached.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flockhpc.analysis.arrays import ROUNDING, Floats, binary_unit, block_edges, in_units, magnitude
from flockhpc.analysis.inputs import as_series
from flockhpc.core.settings import DEFAULTS, Settings

_BLOCKS = 512
_BLOCKS_PER_TIME = 5
_FEWEST_SAMPLES = 16
_FEWEST_REPLICAS = 8  # for an error bar from their scatter alone

TOO_SHORT = "too short for an error bar"
REPLICAS_DISAGREE = "replicas differ by more than their error bars"


class Estimate(NamedTuple):
    """`error` is one standard error. It is NaN exactly when `note` says why there is no honest one."""

    mean: float
    error: float
    correlation_time: float  # the integral of the autocorrelation over positive lags
    note: str


def mean_with_error(
    series: ArrayLike, *, sample_every: float = 1.0, settings: Settings = DEFAULTS
) -> Estimate:
    """The mean of a stationary series of shape (samples,), with its standard error."""
    values = as_series(series, sample_every)
    if values.size == 0:
        return Estimate(math.nan, math.nan, math.nan, "no measured samples")
    unit = binary_unit(magnitude(values))
    values = in_units(values, unit)
    mean = float(values.mean())
    if values.size < _FEWEST_SAMPLES:
        return Estimate(mean * unit, math.nan, math.nan, TOO_SHORT)
    deviations = values - mean
    variance = float(np.einsum("i,i", deviations, deviations)) / values.size
    if math.sqrt(variance) <= ROUNDING * abs(mean):
        return Estimate(mean * unit, math.sqrt(variance) * unit, math.nan, "")

    # A block is never worth more than two correlation times, so a stricter demand needs more blocks.
    edges = block_edges(
        values.size, max(_BLOCKS, math.ceil(_BLOCKS_PER_TIME * settings.min_correlation_times))
    )
    blocks = np.add.reduceat(deviations, edges[:-1]) / np.diff(edges)
    block_time = _correlation_steps(blocks)
    # Judged on the blocks, so that a slow drift fails the test however much fast noise covers it.
    if blocks.size < settings.min_correlation_times * min(block_time, blocks.size):
        return Estimate(mean * unit, math.nan, math.nan, TOO_SHORT)
    squared_error = 2 * block_time * float(blocks.var()) / blocks.size
    time = sample_every * values.size * squared_error / (2 * variance)
    return Estimate(mean * unit, math.sqrt(squared_error) * unit, time, "")


def _correlation_steps(values: Floats) -> float:
    """1/2 plus the sum of the autocorrelation over positive lags, and at least 1/2."""
    size = values.size
    power = np.abs(np.fft.rfft(values - values.mean(), 2 * size)) ** 2
    covariance = np.fft.irfft(power)[: size - size % 2]
    if covariance[0] <= 0:
        return 0.5
    pairs = (covariance[0::2] + covariance[1::2]) / covariance[0]
    kept = np.maximum(np.minimum.accumulate(pairs), 0)
    # Subtracting the sample mean lowers every lag alike (Wolff, Comput. Phys. Commun. 156, 143).
    correction = 1 + max(4 * int(np.count_nonzero(kept)) - 1, 1) / size
    return max(float(kept.sum()) - 0.5, 0.5) * correction


def pooled_mean(estimates: Sequence[Estimate], samples: Sequence[int], settings: Settings) -> Estimate:
    """The mean over independent replicas, each weighted by its number of `samples`."""
    used = [(each, count) for each, count in zip(estimates, samples, strict=True) if math.isfinite(each.mean)]
    if len(used) < 2:
        return used[0][0] if used else estimates[0]
    means, errors, times = np.array([each[:3] for each, _ in used]).T
    weights = np.array([count for _, count in used], dtype=np.float64)
    weights /= weights.sum()
    mean = float(weights @ means)

    note = next((each.note for each, _ in used if each.note), "")
    if not note and _consistent(means, errors, settings.significance):
        return Estimate(mean, math.hypot(*(weights * errors)), float(weights @ times), "")
    if 1 / (weights @ weights) < _FEWEST_REPLICAS - 0.5:
        return Estimate(mean, math.nan, math.nan, note or REPLICAS_DISAGREE)
    # The mean of a finite run is a well-defined quantity even when no single run is stationary.
    scatter = math.hypot(*(weights * (means - mean))) / math.sqrt(1 - weights @ weights)
    # The variance of Student's t, so that "within 1.96 errors" keeps its meaning with few replicas.
    return Estimate(mean, scatter * math.sqrt((means.size - 1) / (means.size - 3)), math.nan, "")


def _consistent(means: Floats, errors: Floats, significance: float) -> bool:
    """A chi-squared test, with Wilson and Hilferty's quantile, which needs no SciPy."""
    unit = max(magnitude(means), magnitude(errors)) or 1.0
    means, scale = means / unit, np.maximum(errors / unit, ROUNDING)
    centre = np.average(means, weights=(scale.min() / scale) ** 2)
    freedom = means.size - 1
    spread = 2 / (9 * freedom)
    limit = freedom * (1 - spread - NormalDist().inv_cdf(significance) * math.sqrt(spread)) ** 3
    return bool(np.sum(((means - centre) / scale) ** 2) <= limit)
