"""flockhpc against its first release and the k-d trees, in turns, from one state of one flock."""

import os
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from benchmarks import trees
from benchmarks.release import NAME as RELEASE
from benchmarks.release import Release
from benchmarks.timing import MODEL, Contender, product, times_by_round
from flockhpc.core.model import State
from flockhpc.core.tasks import Parameters

OURS = "flockhpc"
QUERY, STEP = "query alone", "whole step"

_PARTICLES_IN_A_TURN = 5000  # times the time units, for flockhpc; times the steps, for a tree


class Race(NamedTuple):
    times: Mapping[str, np.ndarray]  # by round
    settings: Mapping[str, trees.Setting]

    def seconds(self, name: str) -> float:
        return float(np.median(self.times[name]))

    def lag(self, *names: str) -> float | None:
        """How many times as long as flockhpc the fastest of these takes: the median over the rounds."""
        lags = [np.median(self.times[name] / self.times[OURS]) for name in names if name in self.times]
        return float(min(lags)) if lags else None

    def query(self) -> float | None:
        return self.lag(*(f"{library}, {QUERY}" for library in self.settings))

    def whole_step(self) -> float | None:
        return self.lag(*(f"{library}, {STEP}" for library in self.settings))


def figure(value: float | None, form: str) -> str:
    return "not run" if value is None else format(value, form)


def race(
    parameters: Parameters,
    state: State,
    release: Release | None,
    rounds: int,
    *,
    with_trees: bool = True,
    others: Mapping[str, Contender] | None = None,
    warm_up: bool = True,
) -> Race:
    """Without a warm-up, the first round includes a search's first sight of the flock."""
    os.environ["OMP_NUM_THREADS"] = "1"  # pykdtree reads it as it is imported
    turn = max(1, _PARTICLES_IN_A_TURN // int(parameters["n"]))
    contenders = {OURS: product(parameters, MODEL.simulation(parameters, state), turn)}
    if release:
        contenders[RELEASE] = release.product(parameters, state, turn)
    settings = {name: trees.tuned(name, parameters, state) for name in trees.INSTALLED if with_trees}
    for library, setting in settings.items():
        contenders[f"{library}, {QUERY}"] = trees.query_alone(setting, parameters, state, turn)
        contenders[f"{library}, {STEP}"] = trees.whole_step(setting, parameters, state, turn)
    contenders |= others or {}
    times_by_round(contenders, int(warm_up))
    return Race(times_by_round(contenders, rounds), settings)
