"""The columns that average a point's series: means with error bars, and the shape of P(Psi)."""

import math

import numpy as np

from flockhpc.analysis.distribution import pooled_crest, pooled_moments
from flockhpc.analysis.means import Estimate, mean_with_error, pooled_mean
from flockhpc.core.columns import Scalar
from flockhpc.core.physics import Average
from flockhpc.core.settings import Settings
from flockhpc.results.statistics.replicas import EachReplica, PointSeries, Recording
from flockhpc.results.statistics.states import States

FEW_TRANSITIONS = "too few transitions for an error bar"
_AT_REST = 1e-6


def average(wanted: Average, runs: PointSeries, states: States | None, settings: Settings) -> Estimate:
    """The mean of one series over the measured time of all replicas."""
    estimates, samples = [], []
    for replica, recording in enumerate(runs.recordings):
        values = runs[replica].measured if wanted.name == "psi" else _measured(wanted, recording)
        estimate = mean_with_error(values, sample_every=recording.sample_every, settings=settings)
        estimates.append(_settled(values, estimate) if runs.noiseless else estimate)
        samples.append(values.size)
    estimate = pooled_mean(estimates, samples, settings)
    # A few brief visits to the other state pass the test of correlation times, but carry the whole error.
    if states and not estimate.note and states.transitions < settings.min_transitions:
        returns = (path.transitions(first) > 1 for path, first in zip(states.paths, runs.firsts, strict=True))
        if any(returns):
            return Estimate(estimate.mean, math.nan, math.nan, FEW_TRANSITIONS)
    return estimate


def _settled(values: np.ndarray, estimate: Estimate) -> Estimate:
    """A noiseless run that has come to rest still creeps. Its error is its last digits, and no drift."""
    if values.size > 1 and float(values.max()) - float(values.min()) <= _AT_REST * abs(estimate.mean):
        return Estimate(estimate.mean, _AT_REST * abs(estimate.mean), math.nan, "")
    return estimate


def _measured(wanted: Average, recording: Recording) -> np.ndarray:
    values = np.asarray(recording.series[wanted.series], dtype=np.float64)
    if wanted.kind == "rate":
        values = values[max(recording.first_measured - 1, 0) :]
        values = np.diff(values[np.isfinite(values)]) / (
            int(recording.parameters["n"]) * recording.sample_every
        )
    else:
        values = values[recording.first_measured :]
    defined = np.isfinite(values)  # a user's observable may be undefined at times
    values = values if defined.all() else values[defined]
    return np.abs(values) if wanted.kind == "magnitude" else values


def average_columns(runs: PointSeries, states: States | None, settings: Settings) -> dict[str, Scalar]:
    estimates = {
        wanted.name: average(wanted, runs, states, settings)
        for wanted in runs.physics.all_averages()
        if all(wanted.series in recording.series for recording in runs.recordings)
    }

    columns: dict[str, Scalar] = {"correlation_time": estimates["psi"].correlation_time}
    notes: dict[str, list[str]] = {}
    for name, estimate in estimates.items():
        if name == "psi" or math.isfinite(estimate.mean):
            columns |= {name: estimate.mean, f"{name}_err": estimate.error}
            notes.setdefault(estimate.note, []).append(name)
    columns["error_note"] = "; ".join(f"{note} ({', '.join(of)})" for note, of in notes.items() if note)
    if runs.noiseless:
        return columns
    return columns | _shape_columns(runs, honest=math.isfinite(estimates["psi"].correlation_time))


def _shape_columns(runs: PointSeries, *, honest: bool) -> dict[str, Scalar]:
    replicas = EachReplica(lambda replica: runs[replica].measured, len(runs))
    shape, crest = pooled_moments(replicas), pooled_crest(replicas)
    particles = int(runs.recordings[0].parameters["n"])
    columns: dict[str, Scalar] = {
        "skewness": shape.skewness,
        "kurtosis": shape.kurtosis,
        "binder": shape.binder,
        "susceptibility": particles * shape.variance,
        "bimodality": (shape.skewness**2 + 1) / max(shape.kurtosis + 3, 1),
        "crest_mean": crest.mean,
        "crest_width": crest.width,
        "crest_weight": crest.weight,
        "tail_excess": crest.tail_excess,
    }
    if honest:
        columns |= {
            "skewness_err": shape.skewness_err,
            "kurtosis_err": shape.kurtosis_err,
            "binder_err": shape.binder_err,
            "susceptibility_err": particles * shape.variance_err,
        }
    return columns
