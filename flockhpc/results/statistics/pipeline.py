"""What a sweep computes for each task, and for the replicas of each point."""

from collections.abc import Sequence

import numpy as np

from flockhpc.analysis.dwells import survival_curve
from flockhpc.analysis.fits import fit_laws
from flockhpc.analysis.spectrum import power_spectrum
from flockhpc.core.columns import Scalar, Statistics
from flockhpc.core.settings import Settings
from flockhpc.results.statistics.averages import average, average_columns
from flockhpc.results.statistics.columns import described
from flockhpc.results.statistics.events import (
    Events,
    burst_columns,
    by_kind,
    find_events,
    sensitivity,
    state_columns,
)
from flockhpc.results.statistics.replicas import PointSeries, Recording
from flockhpc.results.statistics.states import States, find_states, levels_for


def analyse_task(recording: Recording, settings: Settings) -> Statistics:
    """One task's row, and its tables: spectrum, transitions, bursts, survival, sensitivity, smoothing."""
    runs = PointSeries([recording])
    (scalars, tables), states, events = _analyse(runs, settings)
    tables |= described(
        runs.physics, spectrum=power_spectrum(runs[0].measured, sample_every=recording.sample_every)
    )
    if states and states.paths[0].transitions():
        high, low = runs.physics.states_under(settings)
        switches = states.paths[0].events(high=high.name, low=low.name)
        scalars["escape_time"] = float(switches["time"][0])
        if not states.note:
            tables |= described(runs.physics, transitions=switches)
    if events.bursts:
        tables |= described(runs.physics, bursts=events.bursts[0].events)
    return Statistics(scalars, tables)


def pool_replicas(
    recordings: Sequence[Recording], alone: Sequence[Statistics], settings: Settings
) -> Statistics:
    """One point's row, and its tables: survival, sensitivity, smoothing and fits.

    Replicas are judged together, so a point may show two states where each of its tasks alone does not.
    `alone` holds the replicas' own statistics, if they are at hand; a lone one's save the work.
    """
    runs = PointSeries(recordings)
    if len(alone) != 1:
        (scalars, tables), _, events = _analyse(runs, settings)
    else:
        scalars = {name: value for name, value in alone[0].scalars.items() if name != "escape_time"}
        tables = {name: table for name, table in alone[0].tables.items() if name in _POOLED_TABLES}
        most = max(int(scalars.get(name, 0)) for name in ("bursts", "transitions"))
        events = _detect(runs, settings)[1] if most >= settings.min_fit_events else Events({}, [])

    fits = {kind: fit_laws(dwells, settings=settings) for kind, dwells in events.dwells.items()}
    for kind, rows in fits.items():
        if rows.size:
            scalars[f"law_{kind}"] = next((law.decode() for law in rows["law"][rows["best"]]), "none")
    return Statistics(scalars, tables | described(runs.physics, fits=by_kind(fits)))


_POOLED_TABLES = ("survival", "sensitivity", "smoothing")


def statistics_suffice(
    recording: Recording, settings: Settings, *, transitions: int | None, psi_err: float | None
) -> bool:
    """Whether `analyse_task` would now report at least `transitions`, and an error of at most `psi_err`."""
    runs = PointSeries([recording])
    levels = levels_for(recording, settings)
    states = find_states(runs, levels, settings) if levels else None
    if transitions is not None and (states.transitions if states else 0) < transitions:
        return False
    return psi_err is None or average(runs.physics.all_averages()[0], runs, states, settings).error <= psi_err


def _detect(runs: PointSeries, settings: Settings) -> tuple[States | None, Events]:
    levels = levels_for(runs.recordings[0], settings)
    if levels is None:
        return None, Events({}, [])
    states = find_states(runs, levels, settings)
    return states, find_events(runs, states, settings)


def _analyse(runs: PointSeries, settings: Settings) -> tuple[Statistics, States | None, Events]:
    """What a task and a point have in common."""
    states, events = _detect(runs, settings)
    scalars = average_columns(runs, states, settings) | _durations(runs)
    if states is None:
        return Statistics(scalars, {}), None, events
    scalars |= state_columns(runs, states, events, settings) | burst_columns(runs, states, events, settings)
    curves = {kind: survival_curve(dwells, settings=settings) for kind, dwells in events.dwells.items()}
    tables = described(runs.physics, survival=by_kind(curves))
    if states.crossings > len(runs):  # more than the one-way escapes
        tables |= described(runs.physics, **sensitivity(runs, states.levels, settings))
    return Statistics(scalars, tables), states, events


def _durations(runs: PointSeries) -> dict[str, Scalar]:
    spans = [(run.values.size - 1, run.values.size - max(run.first, 1), run.sample_every) for run in runs]
    whole, measured, sample_every = np.maximum(spans, 0).T
    return {
        "measured_time": float(measured @ sample_every),
        "observation_time": float(whole @ sample_every) / len(runs),
    }
