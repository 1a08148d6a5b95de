"""A state's lifetime by brute force, from the transitions of ordinary runs."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from flockhpc.analysis.dwells import rate_limits
from flockhpc.results.reader import TaskResult
from flockhpc.results.reuse import in_parts


class DirectLifetime(NamedTuple):
    """With no exit, `lifetime` is NaN and `low` is a one-sided bound."""

    lifetime: float
    low: float
    high: float
    exits: int


def direct_lifetime(
    runs: Iterable[TaskResult], state: str, settle: float, confidence: float
) -> DirectLifetime:
    """The scale of an exponential tail, fitted to the dwells beyond `settle`. A lifetime means just that."""
    time, exits = 0.0, 0
    for run in runs:
        for durations, ended in _dwells(run, state):
            time += float(np.maximum(durations - settle, 0).sum())
            exits += ended * int(np.count_nonzero(durations > settle))
    if not time:
        return DirectLifetime(math.nan, math.nan, math.nan, 0)
    slowest, fastest = rate_limits(exits, time, confidence)
    if not exits:
        return DirectLifetime(math.nan, 1 / fastest, math.inf, 0)
    return DirectLifetime(time / exits, 1 / fastest, 1 / slowest, exits)


def _dwells(run: TaskResult, state: str) -> Iterator[tuple[np.ndarray, bool]]:
    """From t = 0, with whether they were seen to end."""
    if (table := run.group.get("statistics/transitions")) is None:
        yield np.nan_to_num([run.summary.get(f"total_time_{state}", 0.0)]), False
        return
    entered, inside = 0.0, False
    for events in in_parts(table):
        leaving = events["to"] != state.encode()
        yield np.diff(events["time"], prepend=entered)[leaving], True
        entered, inside = float(events["time"][-1]), not leaving[-1]
    if inside:
        yield np.array([run.summary["time"] - entered]), False
