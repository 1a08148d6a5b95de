"""What a results file sweeps, found from its data alone."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flockhpc.report.labels import GLOBAL, Row, describe
from flockhpc.results.reader import Results
from flockhpc.results.rows import Columns

# Where two parameters would serve as well, the earlier one colours the curves.
_ORDER = ("connectivity", "mu", "density", "inputs", "n", "tc", "kappa", "dt")
# A parameter whose default follows from others is not swept, unless it also varies by itself.
_FOLLOWS = {
    "dt": ("kappa", "tc", "integrator", "core_diameter", "core_stiffness"),
    "groot_warren_lambda": ("integrator",),
    "core_stiffness": ("core_diameter",),
}


@dataclass(frozen=True)
class Sweep:
    """The points of one model. Rows gain `start`, and `connectivity` or `density` where those apply."""

    name: str
    points: list[Row]
    critical: list[Row]
    tasks: Mapping[str, list[Row]]  # by point: those that have samples and have not failed
    swept: tuple[str, ...]  # independent parameters that vary, apart from the start
    fixed: tuple[str, ...]

    @property
    def title(self) -> str:
        return self.name.replace("vicsek-global", "vicsek, global coupling")

    @property
    def measured(self) -> list[Row]:
        return [point for point in self.points if math.isfinite(point["psi"])]

    @property
    def numeric(self) -> list[str]:
        return [name for name in self.swept if not isinstance(self.points[0][name], str)]

    @property
    def axis(self) -> str | None:
        """The parameter that most figures are plotted against."""
        counts = {name: distinct(self.points, name) for name in reversed(self.numeric)}
        return "eta" if counts.get("eta", 0) > 2 else max(counts, key=counts.__getitem__, default=None)

    @property
    def coordinates(self) -> list[str]:
        """What tells the points apart."""
        usual = [name for name in ("n", "connectivity", "density", "inputs", "eta") if name in self.fixed]
        return [*(self.swept or usual), *["start"] * (distinct(self.points, "start") > 1)]

    def others(self, *names: str | None) -> list[str]:
        return [name for name in self.swept if name not in names]

    def in_order(self, points: Iterable[Row]) -> list[Row]:
        return [point for group in grouped(points, [*self.swept, "start"]) for point in group]

    def titles(self, rows: Iterable[Row]) -> list[str]:
        names = self.coordinates
        return [describe(row, names) for row in rows]


def rows_of(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    table = columns if isinstance(columns, Columns) else Columns(columns.items())
    return list(table.rows())


def grouped(rows: Iterable[Row], names: Sequence[str]) -> list[list[Row]]:
    """The rows that agree in `names`, in the order of those values, with the ordered start first."""
    groups: dict[tuple, list[Row]] = {}
    for row in rows:
        key = tuple(_start_order(row[name]) if name == "start" else row[name] for name in names)
        groups.setdefault(key, []).append(row)
    return [groups[key] for key in sorted(groups)]


def distinct(rows: Iterable[Row], *names: str) -> int:
    return len({tuple(row[name] for name in names) for row in rows})


def find_sweeps(results: Results) -> list[Sweep]:
    parameters = str(results.file["summary"].attrs["parameters"]).split()
    tasks: dict[str, list[Row]] = {}
    for task in rows_of(results.summary):
        if task["status"] in ("complete", "partial"):
            tasks.setdefault(task["point_id"], []).append(task)
    points: dict[str, list[dict[str, Any]]] = {}
    for point in rows_of(results.points):
        points.setdefault(_sweep_name(point), []).append(point)
    critical = rows_of(results.critical_points)
    return [
        _sweep(name, own, [row for row in critical if row["model"] == name], tasks, parameters)
        for name, own in points.items()
    ]


def _start_order(start: str) -> tuple[bool, str]:
    return not start.startswith(("translational", "ordered")), start


def _sweep_name(point: Row) -> str:
    reaches_all = point["model"] == "vicsek" and point["radius"] >= point["box"] * math.sqrt(0.5)
    return "vicsek-global" if reaches_all else str(point["model"])


def _sweep(
    name: str,
    points: list[dict[str, Any]],
    critical: list[dict[str, Any]],
    tasks: Mapping[str, list[Row]],
    parameters: Sequence[str],
) -> Sweep:
    # Another model's parameter is NaN, -1 or empty in every row.
    names = [
        key for key in parameters if any(row[key] not in ("", -1) and row[key] == row[key] for row in points)
    ]
    for row in points + critical:
        if "mu" in names:
            row["connectivity"] = GLOBAL if row["mu"] == row["n"] - 1 else row["mu"] / row["n"]
        if "box" in names:
            row["density"] = float(f"{row['n'] / row['box'] ** 2:.9g}")
    names += [key for key in ("connectivity", "density") if key in points[0] and key not in names]
    names = [key for key in names if key not in ("initial", "ring")]
    varying = [key for key in names if distinct(points, key) > 1]
    redundant = _redundant(name, points, varying)
    swept = sorted(
        (key for key in varying if key not in redundant),
        key=lambda key: (key == "eta", _ORDER.index(key) if key in _ORDER else len(_ORDER)),
    )
    _name_starts(points, critical, swept)
    fixed = [key for key in names if key not in varying and not _is_idle(key, points)]
    if distinct(points, "start") == 1:
        fixed.append("start")
    return Sweep(name, list(points), list(critical), tasks, tuple(swept), tuple(fixed))


def _is_idle(name: str, points: Sequence[Row]) -> bool:
    """Whether a parameter belongs to a feature that no point uses."""
    if name == "groot_warren_lambda":
        return all(point["integrator"] != "groot_warren" for point in points)
    return name in ("core_diameter", "core_stiffness") and not any(point["core_diameter"] for point in points)


def _redundant(sweep: str, points: Sequence[Row], varying: Sequence[str]) -> set[str]:
    """The varying parameters that only restate others."""
    redundant = set()
    for name, causes in _FOLLOWS.items():
        known = [cause for cause in causes if cause in varying]
        if name in varying and distinct(points, name, *known) == distinct(points, *known):
            redundant.add(name)
    if "connectivity" in points[0]:
        fewer_counts = distinct(points, "mu") < distinct(points, "connectivity")
        redundant.add("connectivity" if fewer_counts else "mu")
    if sweep == "vicsek-global":
        redundant |= {"radius", "density"}
        if distinct(points, "n", "box") == distinct(points, "n"):
            redundant.add("box")
    elif "density" in points[0]:
        redundant.add("box" if distinct(points, "n") <= distinct(points, "box") else "n")
        if "density" not in varying:
            redundant = redundant - {"n"} | {"box"}
    return redundant


def _name_starts(points: list[dict[str, Any]], critical: list[dict[str, Any]], swept: Sequence[str]) -> None:
    """Stored states share one name, so that a hysteresis loop is one curve, unless two meet at a point."""
    rings = [point for point in points if point.get("initial") == "oscillatory" and "ring" in point]
    several_rings = distinct(rings, *swept) < len(rings)
    stored = [point for point in points if point.get("initial", "").startswith("state-")]
    meeting = Counter(tuple(point[name] for name in swept) for point in stored)
    several_stored = max(meeting.values(), default=0) > 1
    for point in points:
        initial = point.get("initial", "")
        if initial.startswith("state-"):
            point["start"] = f"start {initial[:12]}" if several_stored else "stored start"
        elif initial == "oscillatory" and several_rings:
            point["start"] = _ring_start(point)
        else:
            point["start"] = initial and f"{initial} start"
    for row in critical:
        row["start"] = _ring_start(row) if several_rings else ""


def _ring_start(row: Row) -> str:
    return f"{row['ring'].replace('_', ' ')} start"
