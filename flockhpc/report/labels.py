"""How parameters, quantities and numbers are written for a reader. All of it is plain text."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

Row = Mapping[str, Any]

MEAN_SPEED = "mean_speed"
GLOBAL = 1.0  # the connectivity of mu = n - 1, as in a deck

_SYMBOLS = {
    "n": "N",
    "mu": "μ",
    "connectivity": "μ/N",
    "eta": "η",
    "kappa": "κ",
    "box": "L",
    "density": "ρ",
    "radius": "r",
    "groot_warren_lambda": "λ",
}
_AXES = {
    "n": "particles N",
    "mu": "neighbours μ",
    "connectivity": "connectivity μ/N",
    "eta": "noise η",
    "kappa": "centring κ",
    "tc": "noise correlation time tc",
    "dt": "time step dt",
    "box": "box side L",
    "density": "density ρ",
    "radius": "radius r",
    "psi": "Ψ",
    "psi_rms": "root mean square of Ψ",
    "rotation": "Λ",
    "sigma_parallel": "dispersion Σ∥",
    "sigma_perp": "dispersion Σ⊥",
    "neighbour_range": "neighbour range ⟨r₀⟩",
    MEAN_SPEED: "mean individual speed",
    "kurtosis": "excess kurtosis",
    "binder": "Binder cumulant",
    "tail_excess": "excess weight in the tail",
    "share_translational": "share of time in TranS",
    "dwell_translational": "mean stay in TranS",
    "dwell_oscillatory": "mean stay in OscS",
    "burst_transition_share": "share that ends in OscS",
    "reversal_rate": "reversals per particle and time",
}
STATES = {"translational": "TranS", "oscillatory": "OscS"}
KINDS = {"translational": "stays in TranS", "oscillatory": "stays in OscS", "laminar": "laminar intervals"}
LAWS = {
    "exponential": "exponential",
    "stretched_exponential": "stretched exponential",
    "two_exponential": "two exponentials",
    "power_law_cutoff": "power law with cut-off",
}


def symbol(name: str) -> str:
    return _SYMBOLS.get(name, name.replace("_", " "))


def axis_label(name: str) -> str:
    return _AXES.get(name, symbol(name))


def number(value: object, digits: int = 4) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "–"
    text = f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.{digits}g}"
    return text.replace("inf", "∞")


def estimate(value: float, error: float) -> str:
    """The value to the second digit of its error."""
    if not (math.isfinite(value) and 1e-9 < error < math.inf):
        return number(value, 3)
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"


def setting(name: str, value: object) -> str:
    if name == "start":
        return str(value)
    if name == "connectivity" and value == GLOBAL:
        return "global coupling"
    return f"{value} integrator" if name == "integrator" else f"{symbol(name)} = {number(value)}"


def describe(row: Row, names: Iterable[str]) -> str:
    return ", ".join(filter(None, (setting(name, row[name]) for name in names)))


def shown_of(shown: int, total: int, what: str) -> str:
    """A caption's last sentence, where a figure leaves something out."""
    return f" Shown: {shown:,} of {total:,} {what}." if shown < total else ""
