"""Whether a model's two states can be told apart in a point's runs, and each run's path between them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from flockhpc.analysis.arrays import ReplicaSeries
from flockhpc.analysis.transitions import StatePath, running_mean, trace, window_of
from flockhpc.analysis.valley import pooled_valley
from flockhpc.core.settings import Settings
from flockhpc.results.statistics.replicas import PointSeries, Recording

NOISY = "states cannot be told apart: the noise in Psi is as large as the gap between them"
ONE_PEAK = "states cannot be told apart: P(Psi) has no clear second peak"


class Levels(NamedTuple):
    """Values of Psi, and two times over which it is averaged."""

    lower: float
    upper: float
    scale: float  # of which the thresholds are fractions
    noise: float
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


def levels_for(recording: Recording, settings: Settings) -> Levels | None:
    """None for a model without two states, unless the settings give thresholds."""
    detector = recording.physics.detector(recording.parameters)
    lower, upper = settings.lower_threshold or detector.lower, settings.upper_threshold or detector.upper
    if lower is None or upper is None or not recording.physics.states_under(settings):
        return None
    time = detector.smoothing if settings.smoothing is None else settings.smoothing
    # Thresholds that a user gives are meant for Psi itself, unless a smoothing comes with them.
    smoothing = time if settings.lower_threshold is None or settings.smoothing else 0.0
    scale = detector.scale
    return Levels(lower * scale, upper * scale, scale, detector.noise, smoothing, time)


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
    smooth = running_mean(run.values, window)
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
        arrival = int(np.argmax((run.values > divide) == home))
        index, high = ([0, arrival], [not home, home]) if arrival else ([0], [home])
    entries = np.array(index, np.intp)
    return StatePath(entries, np.array(high, bool), np.zeros_like(entries), run.values.size, run.sample_every)
