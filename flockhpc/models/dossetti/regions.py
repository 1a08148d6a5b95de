"""The paper's regions I to IV and the critical points between them, from a sweep's pooled rows."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from flockhpc.core.columns import Column, Scalar, text_column
from flockhpc.core.physics import Regions, StateName
from flockhpc.core.settings import Settings

Row = Mapping[str, Scalar]

STATES = (StateName("translational", "TranS"), StateName("oscillatory", "OscS"))
REGION_COLUMNS = {"region": text_column("I | II | III | IV | undecided, or empty where it does not apply")}
CRITICAL_COLUMNS = {
    "name": text_column("eta_ot, eta_tb, eta_bo, eta_to, eta_c or eta_reversal"),
    "eta": Column("midway between the points that are estimated to lie on its two sides", "rad"),
    "eta_low": Column("the greatest eta that is decided to be below the critical point", "rad"),
    "eta_high": Column("the least eta that is decided to be above the critical point", "rad"),
    "observation_time": Column("the length from t = 0 of the shortest run at the bracket's ends", "t0"),
}
CRITERION = (
    "The runs from both starts are pooled from t = 0, and each state's exit rate is its exits over the time "
    "spent in it. Region I: the half-lives of both states exceed the observation time. Elsewhere the two "
    "rates give each state's long-run share of the time. Region II: that of OscS is below region_share. "
    "Region IV: that of TranS is. Region III: neither is, or both states outlast the observation at a noise "
    "above region II. Where the states cannot be told apart, a run stays for good on the side of its median "
    "Psi. A point is undecided if a state was not observed, or if the share is within one standard error of "
    "a border. A critical point lies midway between the points on its two sides, and its bracket reaches to "
    "the nearest ones that are in no doubt."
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
_STARTS = [state.name for state in STATES]
_RING = "ring"  # the parameter that only an oscillatory start depends on


class _Verdict(NamedTuple):
    """`label` is the best estimate, and `possible` all that lie within a standard error of it."""

    eta: float
    label: str
    possible: frozenset[str]
    observation_time: float

    @property
    def region(self) -> str:
        return self.label if len(self.possible) == 1 else UNDECIDED


def classify(points: Sequence[Row], parameters: Collection[str], settings: Settings) -> Regions:
    """The region of each point, and one row for each critical point on each line in eta.

    A row holds the parameters that are fixed along its line, and `CRITICAL_COLUMNS`.
    """
    regions = [""] * len(points)
    critical: list[dict[str, Scalar]] = []
    for fixed, line in _lines(points, parameters):
        rows = {eta: [points[index] for index in line[eta]] for eta in sorted(line)}
        verdicts = _mark_slow_coexistence([_region(eta, starts, settings) for eta, starts in rows.items()])
        for verdict in verdicts:
            for index in line[verdict.eta]:  # a translational start may serve the lines of several rings
                regions[index] = verdict.region if regions[index] in ("", verdict.region) else UNDECIDED

        present = [region for region in _REGIONS if any(verdict.label == region for verdict in verdicts)]
        for below, above in pairwise(present):
            if (below, above) in _BORDERS:
                sides = _REGIONS[: _REGIONS.index(above)], _REGIONS[_REGIONS.index(above) :]
                critical += _bracket(fixed, _BORDERS[below, above], verdicts, *sides)
        if fixed.get("mu") == 0:
            onsets = [each for eta, starts in rows.items() for each in _reversals(eta, starts, settings)]
            critical += _bracket(fixed, "eta_reversal", onsets, ("steady",), ("reversing",))
    return Regions(regions, critical)


def _lines(
    points: Sequence[Row], parameters: Collection[str]
) -> list[tuple[dict[str, Scalar], dict[float, list[int]]]]:
    """The fixed parameters of each line, and the indices of its points at each eta."""
    held = sorted({"model", "seed", *parameters} - {"eta", "initial", _RING})
    families: dict[tuple, list[int]] = defaultdict(list)
    for index, point in enumerate(points):
        # With global coupling TranS is the only state, though at eta near pi it sinks into the noise.
        if point["mu"] != int(point["n"]) - 1 and point["initial"] in _STARTS:
            families[tuple((name, point[name]) for name in held if name in point)].append(index)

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
    labels = _by_rates(starts, observed, settings)
    # Runs with one peak can fall on opposite sides of the middle, and that is no coexistence.
    merged = [bool(row.get("state_note")) for row in starts]
    if (labels[0] == "III" and any(merged)) or (labels[0] == "I" and all(merged)):
        labels = [UNDECIDED]
    return _Verdict(eta, labels[0], frozenset(labels), observed)


def _by_rates(starts: Sequence[Row], observed: float, settings: Settings) -> list[str]:
    """The best estimate of the region, then those at a standard error to either side, if there is one."""
    time_t, time_o, down, up = (
        sum(_number(row, f"total_{what}_{state}") for row in starts)
        for what in ("time", "exits")
        for state in _STARTS
    )
    if not (time_t and time_o):
        return [UNDECIDED]
    if max(down / time_t, up / time_o) * observed < math.log(2):
        return ["I"]
    if not (up and down):
        # A state that was entered just before the end has not shown that it lasts.
        lasts = (time_t if up else time_o) >= observed / 2
        return [("II" if up else "IV") if lasts else UNDECIDED]

    log_odds, error = math.log((up / time_o) / (down / time_t)), math.sqrt(1 / up + 1 / down)
    border = math.log(1 / settings.region_share - 1)
    trials = (log_odds, log_odds - error, log_odds + error)
    return ["III" if abs(trial) < border else "II" if trial > 0 else "IV" for trial in trials]


def _mark_slow_coexistence(verdicts: list[_Verdict]) -> list[_Verdict]:
    """Beyond region II, two states that both persist are region III with transitions too rare to see."""
    middle = median([verdict.eta for verdict in verdicts if verdict.label == "II"] or [math.inf])
    return [
        each._replace(label="III", possible=frozenset(["III"]))
        if each.label == "I" and each.eta > middle
        else each
        for each in verdicts
    ]


def _reversals(eta: float, starts: Sequence[Row], settings: Settings) -> list[_Verdict]:
    """Judged on the ring alone: in TranS a particle has no sense of rotation to keep."""
    verdicts = []
    for row in starts:
        observed = _number(row, "observation_time")
        each = float(row.get("reversal_rate", math.nan)) * observed
        if row["initial"] == "oscillatory" and math.isfinite(each):
            label = "reversing" if each >= settings.onset_reversals else "steady"
            verdicts.append(_Verdict(eta, label, frozenset([label]), observed))
    return verdicts


def _bracket(
    fixed: Row, name: str, verdicts: Sequence[_Verdict], below: Sequence[str], above: Sequence[str]
) -> list[dict[str, Scalar]]:
    """The cut that leaves the fewest points on the wrong side. If several do, the bracket holds them all."""
    judged = [verdict for verdict in verdicts if verdict.label != UNDECIDED]
    wrong = [sum(verdict.label in below for verdict in judged)]
    for verdict in judged:
        wrong.append(wrong[-1] + (1 if verdict.label in above else -1))
    fewest = min(wrong)
    cuts = [cut for cut, count in enumerate(wrong) if count == fewest]
    before, after = judged[: cuts[0]][::-1], judged[cuts[-1] :]
    low = next((verdict for verdict in before if verdict.possible <= set(below)), None)
    high = next((verdict for verdict in after if verdict.possible <= set(above)), None)
    if low is None or high is None:
        return []
    row: dict[str, Scalar] = {
        "name": name,
        "eta": (before[0].eta + after[0].eta) / 2,
        "eta_low": low.eta,
        "eta_high": high.eta,
        "observation_time": min(low.observation_time, high.observation_time),
    }
    return [{**fixed, **row}]
