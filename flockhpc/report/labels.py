"""How parameters, quantities and numbers are written for a reader. All of it is plain text."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from flockhpc.core.physics import Physics
from flockhpc.core.settings import Settings

Row = Mapping[str, Any]

START = "start of the run"  # a column that the report adds. No model's column has a space in its name
LAWS = {
    "exponential": "exponential",
    "stretched_exponential": "stretched exponential",
    "two_exponential": "two exponentials",
    "power_law_cutoff": "power law with cut-off",
}


class Labels:
    """One model's words."""

    def __init__(self, physics: Physics, settings: Settings) -> None:
        self._presentation = shown = physics.presentation
        self.states = dict[str, str](physics.states_under(settings))  # labels by name, the high state first
        self.kinds = {name: f"dwells in {label}" for name, label in self.states.items()}
        self._symbols = {"n": "N", "psi": "Ψ", START: "start"} | dict(shown.symbols)
        self._axes = {"n": "particles N", "binder": "Binder cumulant", "timescale_gap": "gap, at least"}
        for name, label in self.states.items():
            self.kinds["laminar"] = "laminar intervals"
            self._axes[f"share_{name}"] = f"share of time in {label}"
            self._axes[f"dwell_{name}"] = f"mean dwell in {label}"
        self._axes |= shown.axis_labels
        for average in physics.uncharted_averages():
            self._symbols[average.name] = average.name
            self._axes[average.name] = with_units(average.name, average.units)

    def symbol(self, name: str) -> str:
        return self._symbols.get(name, name.replace("_", " "))

    def axis(self, name: str) -> str:
        return self._axes.get(name, self.symbol(name))

    def describe(self, row: Row, names: Iterable[str]) -> str:
        return ", ".join(filter(None, (self._setting(name, row[name]) for name in names)))

    def _setting(self, name: str, value: object) -> str:
        if name == START:
            return str(value)
        return self._presentation.phrase(name, value) or f"{self.symbol(name)} = {number(value)}"


def with_units(name: str, units: str) -> str:
    return name if units in ("", "1") else f"{name} ({units})"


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


def shown_of(shown: int, total: int, what: str) -> str:
    """A caption's last sentence, where a figure leaves something out."""
    return f" Shown: {shown:,} of {total:,} {what}." if shown < total else ""
