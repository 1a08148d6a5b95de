"""Bursts: dips of a series inside its high state that go far below the Gaussian crest of its distribution."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flockhpc.analysis.arrays import Floats, structured
from flockhpc.analysis.distribution import Crest, pooled_crest
from flockhpc.analysis.dwells import Dwells
from flockhpc.analysis.inputs import as_series
from flockhpc.analysis.transitions import StatePath, find_transitions, trace
from flockhpc.core.settings import DEFAULTS, Settings

_OUTCOMES = np.array([b"recovered", b"transition", b"unfinished"])


class BurstLevels(NamedTuple):
    """A burst begins below `onset`. It ends above `recovery`, or in a transition."""

    onset: float
    recovery: float
    crest: float  # depths are measured from here


class Bursts(NamedTuple):
    events: np.ndarray  # rows of time, duration, depth and outcome
    laminar: Dwells  # from each recovery to the next burst
    levels: BurstLevels


def find_bursts(
    series: ArrayLike,
    lower: float,
    upper: float,
    *,
    smoothing: float = 0.0,
    sample_every: float = 1.0,
    settings: Settings = DEFAULTS,
) -> Bursts:
    """The bursts in the high state of a series of shape (samples,), as `find_transitions` sees that state."""
    values = as_series(series, sample_every)
    path = find_transitions(values, lower, upper, smoothing=smoothing, sample_every=sample_every)
    levels = burst_levels(pooled_crest([values[path.is_high()]]), lower, upper, settings)
    return trace_bursts(values, path, levels, first=0)


def burst_levels(crest: Crest, lower: float, upper: float, settings: Settings) -> BurstLevels:
    """Kept at or above the states' thresholds, which a wide crest would pass. NaN if there is no crest."""
    if math.isnan(crest.mean):
        return BurstLevels(math.nan, math.nan, math.nan)
    reach = settings.burst_sigmas * crest.width
    return BurstLevels(max(crest.mean - reach, lower), max(crest.mean - reach / 4, upper), crest.mean)


def trace_bursts(values: Floats, states: StatePath, levels: BurstLevels, first: int) -> Bursts:
    """The bursts that begin at sample `first` or later."""
    # Outside the high state nothing is laminar, however high a spike goes.
    calm = trace(
        np.where(states.is_high(), values, -np.inf), levels.onset, levels.recovery, states.sample_every
    )
    entries = np.flatnonzero(~calm.high & (calm.index >= max(first, 1)))
    entries = entries[entries > 0]
    begins = calm.index[entries]

    never = values.size
    recoveries = np.append(calm.index, never)[entries + 1]
    falls = np.append(states.index[~states.high], never)
    falls = falls[np.searchsorted(falls, begins)]
    ends = np.minimum(np.minimum(recoveries, falls), never - 1)
    outcome = np.select([recoveries < falls, falls < recoveries], [0, 1], 2)

    # reduceat leaves out each stretch's end, which is the lowest sample of a transition.
    lowest = np.minimum(np.minimum.reduceat(values, np.stack([begins, ends], 1).ravel())[::2], values[ends])
    events = structured(
        time=begins * states.sample_every,
        duration=(ends - begins) * states.sample_every,
        depth=levels.crest - lowest,
        outcome=_OUTCOMES[outcome],
    )
    return Bursts(events, calm.dwells(high=True, first=first), levels)
