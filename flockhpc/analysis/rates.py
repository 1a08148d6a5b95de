"""Pooling independent, unbiased estimates of one rate, which are skewed and of which some may be 0."""

import math
from collections.abc import Sequence
from typing import NamedTuple

FEWEST_ESTIMATES = 8
TOO_FEW, MOSTLY_ZERO, LOPSIDED = "too few", "mostly zero", "lopsided"

_FEWEST_EFFECTIVE = 4.0
_MOST_MEAN_OVER_MEDIAN = 5.0


class PooledRate(NamedTuple):
    """In terms of the time 1 / rate. All but `time` and `effective` is NaN if there is a `doubt`."""

    time: float = math.nan
    effective: float = math.nan  # how many equal estimates would carry the mean as these do
    doubt: str = ""
    error: float = math.nan
    low: float = math.nan
    high: float = math.nan


def pool_rates(rates: Sequence[float], confidence: float) -> PooledRate:
    """By the mean of the rates, since only that is unbiased.

    A sample that misses the rare high estimates has both a low mean and a small scatter. So the error is
    taken to be in proportion to the true rate, and not to the mean. The interval then reaches much further to
    high rates than to low ones, and is symmetric in the time.
    """
    count, top = len(rates), max(rates, default=0.0)
    if top == 0:
        return PooledRate(doubt=MOSTLY_ZERO if count else TOO_FEW)
    scaled = sorted(rate / top for rate in rates)
    mean, median = math.fsum(scaled) / count, scaled[count // 2]
    time, effective = 1 / (mean * top), (mean * count) ** 2 / math.fsum(each * each for each in scaled)
    if median == 0:
        return PooledRate(time, effective, MOSTLY_ZERO)
    if count < FEWEST_ESTIMATES:
        return PooledRate(time, effective, TOO_FEW)
    if effective < _FEWEST_EFFECTIVE or mean > _MOST_MEAN_OVER_MEDIAN * median:
        return PooledRate(time, effective, LOPSIDED)

    from scipy.special import stdtrit

    error = math.sqrt(
        math.fsum((each / mean - 1) * (each / mean - 1) for each in scaled) / (count - 1) / count
    )
    reach = error * float(stdtrit(effective - 1, (1 + confidence) / 2))
    if reach >= 1:
        return PooledRate(time, effective, LOPSIDED)
    return PooledRate(time, effective, "", time * error, time * (1 - reach), time * (1 + reach))
