"""The paper's regions I to IV and the critical points between them, from a sweep's pooled rows."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from flockhpc.analysis.columns import POINT_COLUMNS, STATES
from flockhpc.analysis.findings import Scalar
from flockhpc.analysis.settings import Settings

Row = Mapping[str, Scalar]

REGION_CRITERION = (
    "The runs from both starts are pooled, from t = 0, and each state's exit rate is its exits over the time "
    "spent in it. Region I: the half-lives of both states exceed the observation time. Elsewhere the two "
    "rates give the long-run share of time in each state. Region II: that of OscS is below region_share. "
    "Region IV: that of TranS is. Region III: neither is, or both states outlast the observation at a noise "
    "above region II. Where the states cannot be told apart, a run stays for good in the one nearer to its "
    "median Psi. A point is undecided if a state was never visited, or if the share is within one standard "
    "error of a border. A critical point is bracketed by the decided points on its two sides."
)
UNDECIDED = "undecided"
_REGIONS = ("I", "II", "III", "IV")
_BORDERS = {
    ("I", "II"): "eta_ot",
    ("II", "III"): "eta_tb",
    ("III", "IV"): "eta_bo",
    ("II", "IV"): "eta_to",
    ("I", "IV"): "eta_c",
}
_RING = "ring"  # the parameter that only an oscillatory start depends on


class _Verdict(NamedTuple):
    eta: float
    label: str
    observation_time: float


def classify_regions(points: Sequence[Row], settings: Settings) -> tuple[list[str], list[dict[str, Scalar]]]:
    """The region of each point, and one row for each critical point on each line in eta.

    A row holds the parameters that are fixed along its line, and `CRITICAL_COLUMNS`.
    """
    regions = [""] * len(points)
    critical: list[dict[str, Scalar]] = []
    for fixed, line in _lines(points):
        rows = {eta: [points[index] for index in line[eta]] for eta in sorted(line)}
        verdicts = _mark_slow_coexistence([_region(eta, starts, settings) for eta, starts in rows.items()])
        for verdict in verdicts:
            for index in line[verdict.eta]:  # a translational start may serve the lines of several rings
                regions[index] = verdict.label if regions[index] in ("", verdict.label) else UNDECIDED

        present = [region for region in _REGIONS if any(verdict.label == region for verdict in verdicts)]
        for below, above in pairwise(present):
            if (below, above) in _BORDERS:
                sides = _REGIONS[: _REGIONS.index(above)], _REGIONS[_REGIONS.index(above) :]
                critical += _bracket(fixed, _BORDERS[below, above], verdicts, *sides)
        if fixed.get("mu") == 0:
            onsets = [each for eta, starts in rows.items() for each in _reversals(eta, starts, settings)]
            critical += _bracket(fixed, "eta_reversal", onsets, ("steady",), ("reversing",))
    return regions, critical


def _lines(points: Sequence[Row]) -> list[tuple[dict[str, Scalar], dict[float, list[int]]]]:
    """The fixed parameters of each line, and the indices of its points at each eta."""
    families: dict[tuple, list[int]] = defaultdict(list)
    for index, point in enumerate(points):
        if "mu" in point and point.get("initial") in STATES:
            fixed = (
                (name, value)
                for name, value in sorted(point.items())
                if name not in POINT_COLUMNS and name not in ("eta", "initial", _RING) and value == value
            )
            families[tuple(fixed)].append(index)

    lines = []
    for fixed_items, members in families.items():
        rings = {points[index].get(_RING) for index in members if points[index]["initial"] == "oscillatory"}
        for ring in sorted(rings, key=str) or [None]:
            line = defaultdict(list)
            for index in members:
                if points[index]["initial"] == "translational" or points[index].get(_RING) == ring:
                    line[float(points[index]["eta"])].append(index)
            lines.append((dict(fixed_items) | ({} if ring is None else {_RING: ring}), dict(line)))
    return lines


def _number(row: Row, name: str) -> float:
    value = float(row.get(name, 0))
    return value if math.isfinite(value) else 0.0


def _region(eta: float, starts: Sequence[Row], settings: Settings) -> _Verdict:
    starts = [row for row in starts if _number(row, "measured_time") > 0]
    observed = min((_number(row, "observation_time") for row in starts), default=0.0)
    time_t, time_o, down, up = (
        sum(_number(row, f"total_{what}_{state}") for row in starts)
        for what in ("time", "exits")
        for state in STATES
    )
    if not (time_t and time_o):
        return _Verdict(eta, UNDECIDED, observed)
    if max(down / time_t, up / time_o) * observed < math.log(2):
        return _Verdict(eta, "I", observed)
    if not (up and down):
        # A state that was entered just before the end has not shown that it lasts.
        lasts = (time_t if up else time_o) >= observed / 2
        return _Verdict(eta, ("II" if up else "IV") if lasts else UNDECIDED, observed)

    log_odds = math.log((up / time_o) / (down / time_t))
    border = math.log(1 / settings.region_share - 1)
    if abs(abs(log_odds) - border) < math.sqrt(1 / up + 1 / down):
        return _Verdict(eta, UNDECIDED, observed)
    return _Verdict(eta, "III" if abs(log_odds) < border else "II" if log_odds > 0 else "IV", observed)


def _mark_slow_coexistence(verdicts: list[_Verdict]) -> list[_Verdict]:
    """Beyond region II, two states that both persist are region III with transitions too rare to see."""
    middle = median([verdict.eta for verdict in verdicts if verdict.label == "II"] or [math.inf])
    return [
        each._replace(label="III") if each.label == "I" and each.eta > middle else each for each in verdicts
    ]


def _reversals(eta: float, starts: Sequence[Row], settings: Settings) -> list[_Verdict]:
    """Judged on the ring alone: in TranS a particle has no sense of rotation to keep."""
    verdicts = []
    for row in starts:
        observed = _number(row, "observation_time")
        each = float(row.get("reversal_rate", math.nan)) * observed
        if row["initial"] == "oscillatory" and math.isfinite(each):
            verdicts.append(
                _Verdict(eta, "reversing" if each >= settings.onset_reversals else "steady", observed)
            )
    return verdicts


def _bracket(
    fixed: Row, name: str, verdicts: Sequence[_Verdict], below: Sequence[str], above: Sequence[str]
) -> list[dict[str, Scalar]]:
    """The cut that leaves the fewest points on the wrong side. If several do, the bracket holds them all."""
    decided = [verdict for verdict in verdicts if verdict.label in (*below, *above)]
    wrong = [sum(verdict.label in below for verdict in decided)]
    for verdict in decided:
        wrong.append(wrong[-1] + (1 if verdict.label in above else -1))
    fewest = min(wrong)
    cuts = [cut for cut, count in enumerate(wrong) if count == fewest]
    if cuts[0] == 0 or cuts[-1] == len(decided):
        return []
    low, high = decided[cuts[0] - 1], decided[cuts[-1]]
    row: dict[str, Scalar] = {
        "name": name,
        "eta": (low.eta + high.eta) / 2,
        "eta_low": low.eta,
        "eta_high": high.eta,
        "observation_time": min(low.observation_time, high.observation_time),
    }
    return [{**fixed, **row}]
