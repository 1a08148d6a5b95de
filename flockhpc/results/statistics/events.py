"""The columns and tables that count a point's transitions and bursts."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from flockhpc.analysis.arrays import Floats, structured
from flockhpc.analysis.bursts import Bursts, burst_levels, trace_bursts
from flockhpc.analysis.distribution import pooled_crest
from flockhpc.analysis.dwells import Dwells, MeanDwell, mean_dwell, pool_dwells
from flockhpc.analysis.transitions import StatePath
from flockhpc.analysis.valley import pooled_valley
from flockhpc.core.columns import Scalar
from flockhpc.core.settings import Settings
from flockhpc.results.statistics.replicas import EachReplica, PointSeries
from flockhpc.results.statistics.states import NOISY, Levels, States, paths_of

# Shifts of the lower and upper thresholds, in units of the gap between them.
_SHIFTS = ((0, 0), (-0.1, 0), (0.1, 0), (0, -0.1), (0, 0.1), (-0.1, 0.1), (0.2, -0.2))
_SMOOTHINGS = (0, 0.5, 1, 2, 4)  # in units of the smoothing time


class Events(NamedTuple):
    dwells: dict[str, Dwells]  # by kind: each state's, and the laminar intervals, where they are defined
    bursts: list[Bursts]  # one entry a replica, or none where there is no high state


def find_events(runs: PointSeries, states: States, settings: Settings) -> Events:
    names = _names(runs, settings)
    dwells = {} if states.note else _dwells(states.paths, runs.firsts, names)
    if states.note == NOISY or runs.noiseless:
        return Events(dwells, [])

    def in_high_state(replica: int) -> Floats:
        return runs[replica].measured[states.paths[replica].is_high()[runs.firsts[replica] :]]

    crest = pooled_crest(EachReplica(in_high_state, len(runs)))
    thresholds = burst_levels(crest, states.levels.lower, states.levels.upper, settings)
    if math.isnan(thresholds.onset):
        return Events(dwells, [])
    bursts = [
        trace_bursts(run.values, path, thresholds, run.first)
        for run, path in zip(runs, states.paths, strict=True)
    ]
    return Events(dwells | {"laminar": pool_dwells([each.laminar for each in bursts])}, bursts)


def _names(runs: PointSeries, settings: Settings) -> list[str]:
    return [state.name for state in runs.physics.states_under(settings)]


def _dwells(paths: Sequence[StatePath], firsts: Sequence[int], names: Sequence[str]) -> dict[str, Dwells]:
    return {
        state: pool_dwells(
            [path.dwells(high=high, first=first) for path, first in zip(paths, firsts, strict=True)]
        )
        for state, high in zip(names, (True, False), strict=True)
    }


def state_columns(runs: PointSeries, states: States, events: Events, settings: Settings) -> dict[str, Scalar]:
    names = _names(runs, settings)
    columns: dict[str, Scalar] = {
        "state_note": states.note,
        "valley": states.valley,
        "psi_lower": states.levels.lower,
        "psi_upper": states.levels.upper,
        "smoothing_time": states.levels.smoothing,
        "transitions": states.transitions,
        "crossings": states.crossings,
    }
    if states.note != NOISY:
        columns["valley_unsmoothed"] = pooled_valley(runs, states.levels.lower, states.levels.upper, 0)
    for state, whole in _dwells(states.paths, [0] * len(states.paths), names).items():
        columns[f"total_time_{state}"] = float(whole.duration.sum())
        columns[f"total_exits_{state}"] = int(whole.end_seen.sum())
    if states.note:
        return columns

    high, low = (mean_dwell(events.dwells[state], settings=settings) for state in names)
    for state, dwell in zip(names, (high, low), strict=True):
        columns[f"exits_{state}"] = dwell.exits
        columns |= _time_columns(f"dwell_{state}", dwell) | _rate_columns(f"exit_rate_{state}", dwell)
    if high.time + low.time:
        share = columns[f"share_{names[0]}"] = high.time / (high.time + low.time)
        if states.transitions >= settings.min_transitions:
            relative = math.hypot(high.error / high.mean, low.error / low.mean)
            columns[f"share_{names[0]}_err"] = share * (1 - share) * relative
    return columns


def _time_columns(name: str, dwell: MeanDwell) -> dict[str, Scalar]:
    return {
        name: dwell.mean,
        f"{name}_err": dwell.error,
        f"{name}_low": dwell.low,
        f"{name}_high": dwell.high,
    }


def _rate_columns(name: str, dwell: MeanDwell, factor: float = 1.0) -> dict[str, Scalar]:
    return {
        name: factor / dwell.mean,
        f"{name}_err": factor * dwell.error / dwell.mean**2,
        f"{name}_low": factor / dwell.high,
        f"{name}_high": factor / dwell.low,
    }


def burst_columns(runs: PointSeries, states: States, events: Events, settings: Settings) -> dict[str, Scalar]:
    if not events.bursts:
        return {}
    table = np.concatenate([each.events for each in events.bursts])
    finished = table[table["outcome"] != b"unfinished"]
    laminar = mean_dwell(events.dwells["laminar"], settings=settings)
    names = _names(runs, settings)
    in_state = float(_dwells(states.paths, runs.firsts, names)[names[0]].duration.sum())
    columns: dict[str, Scalar] = {
        "psi_burst": events.bursts[0].levels.onset,
        "psi_recovery": events.bursts[0].levels.recovery,
        "bursts": table.size,
    }
    columns |= _time_columns("laminar_time", laminar)
    columns |= _rate_columns("burst_rate", laminar, laminar.time / in_state)
    averaged = {"burst_duration": finished["duration"], "burst_depth": finished["depth"]}
    if not states.note:
        averaged["burst_transition_share"] = finished["outcome"] == b"transition"
    for name, values in averaged.items():
        if values.size:
            columns[name] = float(values.mean())
            columns[f"{name}_err"] = _standard_error(values)
    return columns


def _standard_error(values: np.ndarray) -> float:
    if values.dtype == bool:  # Agresti and Coull's, which is not zero when no burst ends in a transition
        share = (values.sum() + 2) / (values.size + 4)
        return math.sqrt(share * (1 - share) / (values.size + 4))
    return float(values.std(ddof=1)) / math.sqrt(values.size) if values.size > 1 else math.nan


def sensitivity(runs: PointSeries, levels: Levels, settings: Settings) -> dict[str, np.ndarray]:
    """The counts again, unchecked, with the thresholds moved and with other smoothing times."""
    pairs = np.array([levels.lower, levels.upper]) + (levels.upper - levels.lower) * np.array(_SHIFTS)
    times = np.unique(levels.peak_smoothing * np.array(_SMOOTHINGS))
    moved, smoothed = [], []
    for run in runs:
        moved.append(paths_of(run, levels.smoothing, pairs))
        smoothed.append([paths_of(run, time, pairs[:1])[0] for time in times])
    lower, upper = (pairs / levels.scale).T
    tables = {"sensitivity": structured(lower=lower, upper=upper, **_recount(moved, runs, settings))}
    if times.size > 1:
        tables["smoothing"] = structured(smoothing=times, **_recount(smoothed, runs, settings))
    return tables


def _recount(by_run: list[list[StatePath]], runs: PointSeries, settings: Settings) -> dict[str, list[float]]:
    rows, names = [], _names(runs, settings)
    for paths in zip(*by_run, strict=True):
        high, low = (
            mean_dwell(dwells, settings=settings) for dwells in _dwells(paths, runs.firsts, names).values()
        )
        rows.append(
            {
                "crossings": high.exits + low.exits,
                f"share_{names[0]}": high.time / (high.time + low.time or math.nan),
                f"dwell_{names[0]}": high.mean,
                f"dwell_{names[0]}_err": high.error,
                f"dwell_{names[1]}": low.mean,
                f"dwell_{names[1]}_err": low.error,
            }
        )
    return {name: [row[name] for row in rows] for name in rows[0]}


def by_kind(tables: Mapping[str, np.ndarray]) -> np.ndarray:
    """Tables of one layout as one, with a first field that says which `kind` each row is."""
    if not tables:
        return np.empty(0)
    rows = np.concatenate(list(tables.values()))
    kinds = np.repeat(
        np.array(list(tables), f"S{max(13, *map(len, tables))}"), [table.size for table in tables.values()]
    )
    return structured(kind=kinds, **{name: rows[name] for name in rows.dtype.names or ()})
