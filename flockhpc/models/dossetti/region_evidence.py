"""What the runs at one value of eta say about each of the four regions."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from flockhpc.analysis.dwells import rate_limits
from flockhpc.analysis.gap import NO, ONE_WELL_GAP
from flockhpc.core.columns import Scalar
from flockhpc.core.physics import Detector
from flockhpc.core.settings import Settings

Row = Mapping[str, Scalar]

REGIONS = ("I", "II", "III", "IV")
_STATES = ("translational", "oscillatory")
_TIE = 1e-9
_HINT = 1e-3  # the deviance from a mean that has no error bar: it places an estimate, and limits nothing


class Evidence(NamedTuple):
    options: frozenset[str] = frozenset(REGIONS)  # that the confidence intervals allow
    deviances: tuple[float, ...] = (0.0,) * len(REGIONS)
    observation_time: float = 0.0

    @property
    def estimate(self) -> str:
        least = min(self.deviances) + _TIE
        best = [region for region, deviance in zip(REGIONS, self.deviances, strict=True) if deviance <= least]
        return best[0] if len(best) == 1 else ""


class _Exits(NamedTuple):
    """From one state."""

    exits: int
    time: float

    def deviance(self, rate: np.ndarray) -> np.ndarray:
        expected, count = rate * self.time, self.exits
        if count == 0:
            return 2 * expected
        with np.errstate(divide="ignore"):
            return 2 * (expected - count + count * np.log(count / expected))


def _number(row: Row, name: str) -> float:
    return float(row.get(name, math.nan))


def weigh(starts: Sequence[Row], detector: Detector, settings: Settings) -> Evidence:
    starts = [row for row in starts if _number(row, "measured_time") > 0]
    if not starts:
        return Evidence()
    observed = min(_number(row, "observation_time") for row in starts)
    counted = [row for row in starts if _number(row, "total_exits_translational") >= 0]
    by_rates, uncounted = _by_rates(counted, observed, settings), len(counted) < len(starts)
    may_be_noise = uncounted or any(_number(row, "transitions") > 1 for row in starts)
    if not may_be_noise or any(_number(row, "timescale_gap") > ONE_WELL_GAP for row in starts):
        return by_rates
    by_mean = _by_mean_psi(starts, detector, settings)
    if by_mean and uncounted and all(row.get("two_states") == NO for row in starts):
        return by_mean._replace(observation_time=observed)
    # With no barrier shown, the crossings may be transitions or noise, and either reading is allowed.
    by_mean = by_mean or Evidence(frozenset(["II", "IV"]), (math.inf, 0.0, math.inf, 0.0))
    deviances = tuple(map(min, by_rates.deviances, by_mean.deviances))
    return Evidence(by_rates.options | by_mean.options, deviances, observed)


def _by_rates(counted: Sequence[Row], observed: float, settings: Settings) -> Evidence:
    high, low = (
        _Exits(
            sum(int(row[f"total_exits_{state}"]) for row in counted),
            sum(_number(row, f"total_time_{state}") for row in counted),
        )
        for state in _STATES
    )
    slow, odds = math.log(2) / observed, 1 / settings.region_share - 1
    return Evidence(_options(high, low, slow, odds, settings), _deviances(high, low, slow, odds), observed)


def _options(high: _Exits, low: _Exits, slow: float, odds: float, settings: Settings) -> frozenset[str]:
    """A rate below `slow` has a half-life beyond the observation. `odds` of the rates make a state absent."""
    (down_low, down_high), (up_low, up_high) = (
        rate_limits(*each, settings.confidence) for each in (high, low)
    )
    down, up = min(down_high, odds * up_high), min(up_high, odds * down_high)  # the fastest in region III
    allowed = (
        max(down_low, up_low) < slow,
        up_high >= slow and up_high > odds * down_low,
        down >= down_low and up >= up_low and max(down, up) >= slow,
        down_high >= slow and down_high > odds * up_low,
    )
    return frozenset(region for region, possible in zip(REGIONS, allowed, strict=True) if possible)


def _deviances(high: _Exits, low: _Exits, slow: float, odds: float) -> tuple[float, ...]:
    """Outside region I, the best rates at a given ratio are known, so only the ratio is searched."""
    if high.time + low.time == 0:
        return (0.0,) * len(REGIONS)
    rates = [each.exits / each.time if each.time else 0.0 for each in (high, low)]
    both_slow = sum(
        float(each.deviance(np.array(min(rate, slow)))) for each, rate in zip((high, low), rates, strict=True)
    )
    special = [
        odds,
        1 / odds,
        max(rates[1], slow) / (rates[0] or 1e-20 * slow),
        (rates[1] or 1e-20 * slow) / max(rates[0], slow),
    ]
    ratio = np.concatenate([np.exp(np.arange(-12, 12.01, 0.1)), special])
    down = np.maximum((high.exits + low.exits) / (high.time + ratio * low.time), slow / np.maximum(ratio, 1))
    totals = high.deviance(down) + low.deviance(ratio * down)
    sides = (ratio >= odds, (ratio <= odds) & (ratio >= 1 / odds), ratio <= 1 / odds)
    return (both_slow, *(float(totals[side].min()) for side in sides))


def _by_mean_psi(starts: Sequence[Row], detector: Detector, settings: Settings) -> Evidence | None:
    """One state is TranS or OscS, by its side of the divide. None if the starts lie on different sides."""
    middle = (_number(starts[0], "psi_lower") + _number(starts[0], "psi_upper")) / 2
    distances = [_number(row, "psi") - max(middle, 2 * detector.noise) for row in starts]
    if min(distances) < 0 < max(distances):
        return None
    deviance = sum(map(_squared_score, distances, (_number(row, "psi_err") for row in starts)))
    sure = deviance > NormalDist().inv_cdf((1 + settings.confidence) / 2) ** 2
    if distances[0] > 0:
        return Evidence(frozenset(["II"] if sure else ["II", "IV"]), (math.inf, 0.0, math.inf, deviance))
    return Evidence(frozenset(["IV"] if sure else ["II", "IV"]), (math.inf, deviance, math.inf, 0.0))


def _squared_score(distance: float, error: float) -> float:
    return min(abs(distance) / error, 1e3) ** 2 if error > 0 else _HINT


def reversal_deviances(starts: Sequence[Row], settings: Settings) -> tuple[float, float]:
    """Of a steady ring, and of a reversing one. In TranS a particle has no sense of rotation to keep."""
    for row in starts:
        if row["initial"] == "oscillatory" and math.isfinite(rate := _number(row, "reversal_rate")):
            onset = settings.onset_reversals / _number(row, "observation_time")
            if rate == 0:  # the deviance of a Poisson count of none
                return 0.0, 2 * onset * int(row["n"]) * _number(row, "measured_time")
            deviance = _squared_score(rate - onset, _number(row, "reversal_rate_err"))
            return (deviance, 0.0) if rate >= onset else (0.0, deviance)
    return 0.0, 0.0
