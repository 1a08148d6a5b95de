"""Where a line of points passes from one label to the next, with a confidence interval.

Each point has a deviance for each label: twice the log-likelihood that is lost if it must have that label.
The labels never fall along the line. A place for a border is allowed if the best labelling with the border
there is nearly as likely as the best of all (Siegmund, Int. Statist. Rev. 56, 31).
"""

import math
from typing import NamedTuple

import numpy as np

from flockhpc.analysis.arrays import Floats

_TIE = 1e-9
_IMPOSSIBLE = 1e6  # finite, so that a line which contradicts itself still has a best labelling


class Border(NamedTuple):
    """Indices of points. A limit is None if the line ends before it."""

    below: int  # the likeliest place lies between these two
    above: int
    low: int | None
    high: int | None


def _least_totals(deviances: Floats) -> Floats:
    """For each count from 0, the least deviance of so many first points, if their labels never fall."""
    totals, ending_in = [0.0], np.zeros(deviances.shape[1])
    for row in np.minimum(deviances, _IMPOSSIBLE):
        ending_in = np.minimum.accumulate(ending_in) + row
        totals.append(float(ending_in.min()))
    return np.array(totals)


def labels_present(deviances: Floats) -> list[int]:
    """Those that every best labelling uses. `deviances` has a row for each point."""
    best = _least_totals(deviances)[-1]
    return [
        label
        for label in range(deviances.shape[1])
        if _least_totals(np.delete(deviances, label, axis=1))[-1] > best + _TIE
    ]


def find_border(deviances: Floats, label: int, confidence: float) -> Border | None:
    """Between the points below `label` and the rest. None if its likeliest place is at an end of the line."""
    totals = _least_totals(deviances[:, :label]) + _least_totals(deviances[::-1, : label - 1 : -1])[::-1]
    totals -= totals.min()
    best = np.flatnonzero(totals <= _TIE).tolist()
    allowed = np.flatnonzero(totals <= -2 * math.log(1 - math.sqrt(confidence))).tolist()
    if best[0] == 0 or best[-1] == len(deviances):
        return None
    low, high = allowed[0] - 1, allowed[-1]
    return Border(best[0] - 1, best[-1], low if low >= 0 else None, high if high < len(deviances) else None)
