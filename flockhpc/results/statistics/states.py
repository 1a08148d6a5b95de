"""Whether TranS and OscS can be told apart in a point's runs, and each run's path between them."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flockhpc.analysis.arrays import as_series
from flockhpc.analysis.transitions import StatePath, check_detector, running_mean, trace, window_of
from flockhpc.core.columns import Scalar
from flockhpc.core.settings import Settings
from flockhpc.results.statistics.replicas import PointSeries, ReplicaSeries

# Near the peak of OscS and the lowest peak of TranS, in smoothed Psi over sin(eta)/eta, across region III.
_LOWER, _UPPER = 0.25, 0.6
_BINS_IN_GAP = 24
_BINS_AVERAGED = 6
_MARGIN = 4  # gaps on either side in which peaks are sought
# The square root of a Poisson count has a standard error of 1/2, so this is over two of a difference.
_LEAST_RISE = 1.5

NO_SECOND_STATE = "the model has no oscillatory state"
NOISY = "states cannot be told apart: the noise in Psi is as large as the gap between them"
ONE_PEAK = "states cannot be told apart: P(Psi) has no clear second peak"


class Levels(NamedTuple):
    """Values of Psi, and two times over which it is averaged."""

    lower: float
    upper: float
    laminar: float  # sin(eta)/eta
    noise: float  # the root-mean-square of the mean of N independent headings' fluctuations
    smoothing: float  # before it meets the thresholds
    peak_smoothing: float  # before its peaks are sought


class States(NamedTuple):
    """If `note` says that the states cannot be told apart, each path holds at most its one-way escape."""

    levels: Levels
    paths: list[StatePath]
    note: str
    valley: float
    crossings: int  # in the measured time, whether or not they are transitions
    transitions: int


def levels_for(parameters: Mapping[str, Scalar], settings: Settings) -> Levels | None:
    """None for a model without the two states, unless the settings give thresholds."""
    automatic = settings.lower_threshold is None
    if automatic and "mu" not in parameters:
        return None
    laminar = max(float(np.sinc(float(parameters["eta"]) / math.pi)), 0.0)
    noise = math.sqrt((1 - laminar**2) / int(parameters["n"]))
    lower, upper = settings.lower_threshold or _LOWER, settings.upper_threshold or _UPPER
    # Noise and bursts last about tc, and a state lasts longer. Thresholds that a user gives are meant for
    # Psi itself, unless a smoothing comes with them.
    time = float(parameters.get("tc", 0)) if settings.smoothing is None else settings.smoothing
    smoothing = time if automatic or settings.smoothing else 0.0
    return Levels(lower * laminar, upper * laminar, laminar, noise, smoothing, time)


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
        values = running_mean(run.psi, window)[run.first :]
        position = ((values - lower) / (upper - lower) + _MARGIN) * _BINS_IN_GAP + 1
        # A window's worth of smoothed samples counts as one observation.
        counts += np.bincount(np.clip(position, 0, bins + 1).astype(np.intp), minlength=bins + 2) / window

    density = np.convolve(counts[1:-1], np.ones(_BINS_AVERAGED), "same")
    peak = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    between = slice(_MARGIN * _BINS_IN_GAP, (_MARGIN + 1) * _BINS_IN_GAP + 1)
    density, peak = density[between], peak[between]
    rise = np.sqrt(peak) - np.sqrt(density)
    best = int(rise.argmax())
    return float(density[best] / peak[best]) if rise[best] > _LEAST_RISE else 1.0


def find_states(runs: PointSeries, levels: Levels, settings: Settings) -> States:
    """One verdict for all of a point's replicas, from their pooled P(Psi)."""
    if levels.upper - levels.lower <= max(settings.min_gap * levels.noise, 1e-9):
        return States(levels, [_escape_alone(run, levels) for run in runs], NOISY, math.nan, 0, 0)

    paths = [paths_of(run, levels.smoothing, [(levels.lower, levels.upper)])[0] for run in runs]
    crossings = sum(path.transitions(first) for path, first in zip(paths, runs.firsts, strict=True))
    valley = pooled_valley(runs, levels.lower, levels.upper, levels.peak_smoothing)
    if valley <= settings.max_valley or all(map(_has_no_return, paths, runs.firsts)):
        return States(levels, paths, "", valley, crossings, crossings)
    return States(levels, [_escape_alone(run, levels) for run in runs], ONE_PEAK, valley, crossings, 0)


def paths_of(
    run: ReplicaSeries, smoothing: float, thresholds: Iterable[tuple[float, float]]
) -> list[StatePath]:
    """The run's path for each pair of thresholds."""
    window = window_of(smoothing, run.sample_every)
    smooth = running_mean(run.psi, window)
    return [trace(smooth, lower, upper, run.sample_every, window) for lower, upper in thresholds]


def _has_no_return(path: StatePath, first: int) -> bool:
    """Such a run has no second peak to show, and no noise to mistake for transitions."""
    return path.transitions() <= 1 or path.transitions(first) == 0


def _escape_alone(run: ReplicaSeries, levels: Levels) -> StatePath:
    """The run lives on the side of its median, from the time that it first gets there."""
    index: list[int] = []
    high: list[bool] = []
    if run.measured.size:
        divide = max((levels.lower + levels.upper) / 2, 2 * levels.noise)
        home = bool(np.median(run.measured) > divide)
        arrival = int(np.argmax((run.psi > divide) == home))
        index, high = ([0, arrival], [not home, home]) if arrival else ([0], [home])
    entries = np.array(index, np.intp)
    return StatePath(entries, np.array(high, bool), np.zeros_like(entries), run.psi.size, run.sample_every)
