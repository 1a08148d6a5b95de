"""Whether TranS and OscS can be told apart in a point's runs, and each run's path between them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flockhpc.analysis.arrays import Floats, as_series
from flockhpc.analysis.findings import Scalar
from flockhpc.analysis.runs import Runs
from flockhpc.analysis.settings import Settings
from flockhpc.analysis.transitions import Path, check_thresholds, trace

_LOWER, _UPPER = 0.2, 0.75
_BINS_IN_GAP = 24
_WINDOW = 4  # bins
_MARGIN = 4  # gaps on either side in which peaks are sought

NO_SECOND_STATE = "the model has no oscillatory state"
NOISY = "states cannot be told apart: the noise in Psi is as large as the gap between them"
ONE_PEAK = "states cannot be told apart: P(Psi) has one peak"


class Levels(NamedTuple):
    """Values of Psi."""

    lower: float
    upper: float
    laminar: float  # sin(eta)/eta
    noise: float  # the root-mean-square of the mean of N independent headings' fluctuations


class States(NamedTuple):
    """If `note` says that the states cannot be told apart, each path holds at most its one-way escape."""

    levels: Levels
    paths: list[Path]
    note: str
    valley: float
    crossings: int  # in the measured time, whether or not they are transitions
    transitions: int


def levels_for(parameters: Mapping[str, Scalar], settings: Settings) -> Levels | None:
    """None for a model without the two states, unless the settings give thresholds."""
    if "mu" not in parameters and settings.lower_threshold is None:
        return None
    laminar = max(float(np.sinc(float(parameters["eta"]) / math.pi)), 0.0)
    noise = math.sqrt((1 - laminar**2) / int(parameters["n"]))
    lower, upper = settings.lower_threshold or _LOWER, settings.upper_threshold or _UPPER
    return Levels(lower * laminar, upper * laminar, laminar, noise)


def valley_depth(series: ArrayLike, lower: float, upper: float) -> float:
    """The least density between the thresholds, over that of the lesser peak beside it; 1 for one peak."""
    check_thresholds(lower, upper)
    return _valley(_histogram(as_series(series), lower, upper))[0]


def _histogram(values: Floats, lower: float, upper: float) -> Floats:
    bins = (2 * _MARGIN + 1) * _BINS_IN_GAP
    position = ((values - lower) / (upper - lower) + _MARGIN) * _BINS_IN_GAP + 1
    counts = np.bincount(np.clip(position, 0, bins + 1).astype(np.intp), minlength=bins + 2)
    return counts[1:-1].astype(np.float64)


def _valley(counts: Floats) -> tuple[float, float]:
    """The depth of the clearest valley, and the samples in a window on its lesser peak."""
    density = np.convolve(counts, np.ones(_WINDOW), "same")
    peak = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    between = slice(_MARGIN * _BINS_IN_GAP, (_MARGIN + 1) * _BINS_IN_GAP + 1)
    density, peak = density[between], peak[between]
    best = int(np.argmax(np.sqrt(peak) - np.sqrt(density)))
    return (float(density[best] / peak[best]) if peak[best] else 1.0), float(peak[best])


def find_states(runs: Runs, levels: Levels, settings: Settings) -> States:
    """One verdict for all of a point's replicas, from their pooled P(Psi)."""
    if levels.upper - levels.lower <= max(settings.min_gap * levels.noise, 1e-9):
        return States(
            levels, [_escape_alone(runs, k, levels) for k in range(len(runs))], NOISY, math.nan, 0, 0
        )

    paths, counts = [], np.zeros(1)
    for run in runs:
        paths.append(trace(run.psi, levels.lower, levels.upper, run.sample_every))
        counts = counts + _histogram(run.measured, levels.lower, levels.upper)
    crossings = sum(path.transitions(first) for path, first in zip(paths, runs.firsts, strict=True))
    valley, _ = _valley(counts)
    if valley <= settings.max_valley or all(path.transitions() <= 1 for path in paths):
        return States(levels, paths, "", valley, crossings, crossings)
    return States(
        levels, [_escape_alone(runs, k, levels) for k in range(len(runs))], ONE_PEAK, valley, crossings, 0
    )


def _escape_alone(runs: Runs, replica: int, levels: Levels) -> Path:
    """The run lives on the side of its median, from the time that it first gets there."""
    run = runs[replica]
    index, high = [], []
    if run.measured.size:
        divide = max((levels.lower + levels.upper) / 2, 2 * levels.noise)
        home = bool(np.median(run.measured) > divide)
        arrival = int(np.argmax((run.psi > divide) == home))
        index, high = ([0, arrival], [not home, home]) if arrival else ([0], [home])
    entries = np.array(index, np.intp)
    return Path(entries, np.array(high, bool), np.zeros_like(entries), run.psi.size, run.sample_every)
