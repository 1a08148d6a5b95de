"""The name, definition and units of everything that the analysis stores."""

import math

import numpy as np

from flockhpc.core.columns import Column, Dataset

STATES = {"translational": "TranS", "oscillatory": "OscS"}
AVERAGED = {
    "psi": ("Psi, the speed of the centre of mass", "v0"),
    "rotation": ("the magnitude of the normalised angular momentum: Lambda", "1"),
    "sigma_parallel": ("the mean square dispersion along the flock's velocity", "x0^2"),
    "sigma_perp": ("the mean square dispersion across the flock's velocity", "x0^2"),
    "neighbour_range": ("the distance to the neighbours", "x0"),
    "mean_speed": ("the individual speed", "v0"),
}


def _value(name: str, definition: str, units: str = "1") -> dict[str, Column]:
    return {name: Column(definition, units, math.nan)}


def _count(name: str, definition: str) -> dict[str, Column]:
    return {name: Column(definition, "1", 0)}


def _text(name: str, definition: str) -> dict[str, Column]:
    return {name: Column(definition, "", "")}


def _estimate(name: str, definition: str, units: str = "1") -> dict[str, Column]:
    return _value(name, definition, units) | _value(f"{name}_err", f"the standard error of {name}", units)


def _interval(name: str, definition: str, units: str) -> dict[str, Column]:
    return (
        _estimate(name, definition, units)
        | _value(f"{name}_low", f"the lower confidence limit of {name}; with no event, a bound", units)
        | _value(f"{name}_high", f"the upper confidence limit of {name}; with no event, a bound", units)
    )


def _merged(*groups: dict[str, Column]) -> dict[str, Column]:
    return {name: column for group in groups for name, column in group.items()}


def _state(state: str, label: str) -> dict[str, Column]:
    return _merged(
        _count(f"exits_{state}", f"transitions out of {label} in the measured time"),
        _interval(f"dwell_{state}", f"the mean stay in {label}: the time in it over its exits", "t0"),
        _interval(f"exit_rate_{state}", f"exits from {label} per unit of time in it", "1/t0"),
        _value(f"total_time_{state}", f"the time in {label} from t = 0, which decides the region", "t0"),
        _count(f"total_exits_{state}", f"exits from {label} from t = 0, which decide the region"),
    )


_SHARED = _merged(
    *(_estimate(name, f"the mean of {what}", units) for name, (what, units) in AVERAGED.items()),
    _text("error_note", "why some error bars are NaN; empty if all are honest"),
    _value("measured_time", "the time after the transient, summed over replicas", "t0"),
    _value("observation_time", "the length of a run from t = 0, averaged over replicas", "t0"),
    _value("correlation_time", "the integral of Psi's autocorrelation over positive lags", "t0"),
    _estimate("skewness", "the skewness of P(Psi)"),
    _estimate("kurtosis", "the excess kurtosis of P(Psi): 0 for a Gaussian"),
    _estimate("binder", "the Binder cumulant, 1 - <Psi^4> / (3 <Psi^2>^2)"),
    _estimate("susceptibility", "N times the variance of Psi", "v0^2"),
    _value("crest_mean", "the centre of the Gaussian fitted to the highest peak of P(Psi)", "v0"),
    _value("crest_width", "the standard deviation of that Gaussian", "v0"),
    _value("crest_weight", "the area under that Gaussian"),
    _value("tail_excess", "the share of time over 3 widths below the crest, less the Gaussian's own"),
    _value("bimodality", "Sarle's coefficient, (skewness^2 + 1) / (kurtosis + 3): 1/3 for a Gaussian"),
    _value("valley", "the density of smoothed Psi in its valley, over its lesser peak; 1 for one peak"),
    _value("valley_unsmoothed", "the same for Psi itself"),
    _text("state_note", "why no transitions are counted; empty if the states can be told apart"),
    _value("psi_lower", "the threshold below which a run enters OscS", "v0"),
    _value("psi_upper", "the threshold above which a run enters TranS", "v0"),
    _value("smoothing_time", "the time over which Psi is averaged before it meets the thresholds", "t0"),
    _count("transitions", "transitions either way in the measured time; 0 if state_note is not empty"),
    _count("crossings", "passages between the thresholds in the measured time, noise included"),
    _estimate("share_translational", "the share of the measured time in TranS; the rest is in OscS"),
    *(_state(state, label) for state, label in STATES.items()),
    _value("psi_burst", "the threshold below which a burst begins", "v0"),
    _value("psi_recovery", "the threshold above which a burst is over", "v0"),
    _count("bursts", "bursts that begin in the measured time"),
    _interval("burst_rate", "bursts per unit of time in TranS", "1/t0"),
    _estimate("burst_duration", "the mean time from a burst's onset to its recovery or transition", "t0"),
    _estimate("burst_depth", "the mean distance from the crest of TranS to a burst's lowest Psi", "v0"),
    _estimate("burst_transition_share", "the share of finished bursts that end in a transition"),
    _interval("laminar_time", "the mean time from a recovery to the next burst", "t0"),
    _estimate("reversal_rate", "reversals of rotation per particle and unit of measured time", "1/t0"),
)

TASK_COLUMNS = _SHARED | _value("escape_time", "when the run first left its initial state, from t = 0", "t0")

POINT_COLUMNS = _merged(
    _SHARED,
    _text("law_translational", "the best law for the stays in TranS; none if all are rejected"),
    _text("law_oscillatory", "the best law for the stays in OscS; none if all are rejected"),
    _text("law_laminar", "the best law for the laminar intervals; none if all are rejected"),
)

CRITICAL_COLUMNS = _merged(
    _text("name", "eta_ot, eta_tb, eta_bo, eta_to, eta_c or eta_reversal"),
    _value("eta", "midway between the points that are estimated to lie on its two sides", "rad"),
    _value("eta_low", "the greatest eta that is decided to be below the critical point", "rad"),
    _value("eta_high", "the least eta that is decided to be above the critical point", "rad"),
    _value("observation_time", "the length from t = 0 of the shortest run at the bracket's ends", "t0"),
)

_TABLES = {
    "transitions": (
        "every transition from t = 0, those in the transient too: its time and the state that it leads to",
        "time: t0",
    ),
    "bursts": (
        "every burst in the measured time; outcome is recovered, transition or unfinished",
        "time, duration: t0; depth: v0",
    ),
    "survival": (
        "for each kind of stay, in logarithmic bins (start, time]: exits, censored stays, "
        "the density, and the Kaplan-Meier curve at time with its confidence limits",
        "start, time: t0; density: 1/t0",
    ),
    "sensitivity": (
        "crossings, share of time and mean stays for other thresholds, as fractions of sin(eta)/eta",
        "dwell_*: t0",
    ),
    "smoothing": (
        "crossings, share of time and mean stays for other smoothing times",
        "smoothing, dwell_*: t0",
    ),
    "spectrum": (
        "the one-sided power spectral density of Psi, averaged over the modes of logarithmic bins",
        "frequency: 1/t0; power: v0^2 t0",
    ),
    "fits": (
        "maximum-likelihood fits of the stays beyond shortest, for each kind and law, with a test of fit",
        "shortest, scale, slow_scale: t0",
    ),
}


def described(**tables: np.ndarray) -> dict[str, Dataset]:
    """The tables that have rows, with their definitions."""
    return {name: Dataset(values, *_TABLES[name]) for name, values in tables.items() if values.size}
