"""The paper's regions I to IV and the critical points between them, from a sweep's pooled rows."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import pairwise
from statistics import median

import numpy as np

from flockhpc.analysis.borders import Border, find_border, labels_present
from flockhpc.core.columns import Column, Scalar, text_column
from flockhpc.core.physics import Detector, Regions, StateName
from flockhpc.core.settings import Settings
from flockhpc.models.dossetti.region_evidence import REGIONS, Evidence, Row, reversal_deviances, weigh

STATES = (StateName("translational", "TranS"), StateName("oscillatory", "OscS"))
REGION_COLUMNS = {
    "region": text_column("I | II | III | IV | undecided, or empty where it does not apply"),
    "region_options": text_column("the regions that the intervals of the two exit rates allow"),
    "region_estimate": text_column("the likeliest region, decided or not; empty if the data favour none"),
}
CRITICAL_COLUMNS = {
    "name": text_column("eta_ot, eta_tb, eta_bo, eta_to, eta_c or eta_reversal"),
    "eta": Column("midway between the points that most likely lie on its two sides", "rad"),
    "eta_low": Column("the lower confidence limit; NaN if the line does not reach it", "rad"),
    "eta_high": Column("the upper confidence limit; NaN if the line does not reach it", "rad"),
    "observation_time": Column("the length from t = 0 of the shortest run on its two sides", "t0"),
}
CRITERION = (
    "The runs from both starts are pooled from t = 0, and each state's exit rate is its exits over the time "
    "spent in it. Region I: the half-lives of both states exceed the observation time. Elsewhere the two "
    "rates give each state's long-run share of the time. Region II: that of OscS is below region_share. "
    "Region IV: that of TranS is. Region III: neither is, or both states outlast the observation at a noise "
    "above region II. A region is decided only if the confidence intervals of both rates agree on it. Where "
    "the data show one state, the interval of its mean Psi decides between II and IV; where they leave "
    "that open, both readings must agree. A critical point is the likeliest place of a border along its "
    "line, and its interval holds every place that a likelihood-ratio test allows."
)
UNDECIDED = "undecided"
_BORDERS = {
    ("I", "II"): "eta_ot",
    ("II", "III"): "eta_tb",
    ("III", "IV"): "eta_bo",
    ("II", "IV"): "eta_to",
    ("I", "IV"): "eta_c",
}
_STARTS = [state.name for state in STATES]
_RING = "ring"  # the parameter that only an oscillatory start depends on


def classify(
    points: Sequence[Row],
    parameters: Collection[str],
    detector: Callable[[Row], Detector],
    settings: Settings,
) -> Regions:
    """The region of each point, and one row for each critical point on each line in eta.

    A row holds the parameters that are fixed along its line, and `CRITICAL_COLUMNS`.
    """
    found: list[list[Evidence]] = [[] for _ in points]  # a translational start may serve several rings
    critical: list[dict[str, Scalar]] = []
    for fixed, line in _lines(points, parameters):
        rows = {eta: [points[index] for index in line[eta]] for eta in sorted(line)}
        evidence = _with_slow_coexistence(
            {eta: weigh(starts, detector(starts[0]), settings) for eta, starts in rows.items()}
        )
        for eta, indices in line.items():
            for index in indices:
                found[index].append(evidence[eta])
        etas, observed = list(rows), [each.observation_time for each in evidence.values()]
        for name, border in _borders(np.array([each.deviances for each in evidence.values()]), settings):
            critical.append(fixed | _critical_point(name, border, etas, observed))
        if fixed.get("mu") == 0:
            deviances = np.array([reversal_deviances(starts, settings) for starts in rows.values()])
            if len(labels_present(deviances)) == 2 and (
                onset := find_border(deviances, 1, settings.confidence)
            ):
                critical.append(fixed | _critical_point("eta_reversal", onset, etas, observed))
    cells = list(map(_cells, found))
    return Regions([cell.pop("region", "") for cell in cells], critical, cells)


def _cells(evidence: Sequence[Evidence]) -> dict[str, str]:
    if not evidence:
        return {}
    options = [region for region in REGIONS if any(region in each.options for each in evidence)]
    estimates = {each.estimate for each in evidence}
    return {
        "region": options[0] if len(options) == 1 else UNDECIDED,
        "region_options": " ".join(options),
        "region_estimate": estimates.pop() if len(estimates) == 1 else "",
    }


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


def _with_slow_coexistence(line: Mapping[float, Evidence]) -> dict[float, Evidence]:
    """Beyond region II, two states that both persist are region III with transitions too rare to see."""
    middle = median([eta for eta, each in line.items() if each.estimate == "II"] or [math.inf])

    def beyond(each: Evidence) -> Evidence:
        one, two, three, four = each.deviances
        options = frozenset("III" if region == "I" else region for region in each.options)
        return each._replace(options=options, deviances=(math.inf, two, min(one, three), four))

    return {eta: beyond(each) if eta > middle else each for eta, each in line.items()}


def _borders(deviances: np.ndarray, settings: Settings) -> list[tuple[str, Border]]:
    borders = []
    for below, above in pairwise(labels_present(deviances)):
        name = _BORDERS.get((REGIONS[below], REGIONS[above]))
        border = find_border(deviances, below + 1, settings.confidence)
        if name == "eta_to" and border and (last := find_border(deviances, above, settings.confidence)):
            border = border._replace(high=last.high)  # a narrow region III may lie within it
        if name and border:
            borders.append((name, border))
    return borders


def _critical_point(
    name: str, border: Border, etas: Sequence[float], observed: Sequence[float]
) -> dict[str, Scalar]:
    return {
        "name": name,
        "eta": (etas[border.below] + etas[border.above]) / 2,
        "eta_low": math.nan if border.low is None else etas[border.low],
        "eta_high": math.nan if border.high is None else etas[border.high],
        "observation_time": min(observed[border.below], observed[border.above]),
    }
