"""Figures that sum up whole lines in eta: the phase diagram, and the paper's Figs. 7d, 7e and 9."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from flockhpc.report import marks
from flockhpc.report.choice import families, largest, spread
from flockhpc.report.labels import GLOBAL, Row, axis_label, describe, shown_of, symbol
from flockhpc.report.sheet import (
    COLOURS,
    GREY,
    REGION_COLOURS,
    Look,
    Plot,
    Sheet,
    add_key,
    key_width,
    label,
    swatch,
    wrapped,
)
from flockhpc.report.sweeps import Sweep, distinct, grouped

_MOST_PANELS = 6
_FEWEST_FOR_PEAK = 3  # values of eta
_VALLEY = 0.8  # P(Psi) has two peaks if it falls to this share of the lesser one between them
_BORDERS = ("eta_ot", "eta_tb", "eta_bo", "eta_to", "eta_c", "eta_reversal")
_BORDER_COLOURS = dict(zip(_BORDERS, COLOURS, strict=False))
_TWO_PEAKS, _SLOW, _ONE_PEAK = "two-peaked P(Ψ)", "region III alone", "neither"
_VERDICT_FILLS = {_TWO_PEAKS: "white", _SLOW: REGION_COLOURS["III"], _ONE_PEAK: "black"}


def phase_plots(sweep: Sweep) -> Iterator[Plot]:
    if "eta" in sweep.swept:
        yield from _phase_diagram(sweep)
        yield from _critical_points(sweep)
        yield from _widest_flocks(sweep)
    yield from _crossover(sweep)


def _phase_diagram(sweep: Sweep) -> Iterator[Plot]:
    points = [point for point in sweep.measured if point["region"]]
    y = next((name for name in sweep.numeric if name != "eta" and distinct(points, name) > 1), None)
    if y is None or all(point["region"] == "undecided" for point in points):
        return
    held = sweep.others("eta", y)
    planes = [plane for plane in grouped(points, held) if distinct(plane, y) > 1] or grouped(points, held)
    shown = spread(planes, _MOST_PANELS)
    present = {region for plane in shown for _, region in _regions(plane, y)}
    dot: Look = {
        "linestyle": "",
        "marker": "s",
        "markersize": 4.5,
        "markeredgecolor": GREY,
        "markeredgewidth": 0.3,
    }
    footer = [swatch(name, color=fill, **dot) for name, fill in REGION_COLOURS.items() if name in present]
    sheet = Sheet([describe(plane[0], held) for plane in shown], 2, height=2.0, footer=footer)
    for panel, plane in zip(sheet.panels, shown, strict=True):
        label(panel, axis_label("eta"), axis_label(y))
        marks.scale_parameter(panel, "x", "eta", points)
        marks.scale_parameter(panel, "y", y, points)
        cells = _regions(plane, y)
        for name, fill in REGION_COLOURS.items():
            own = [point for point, region in cells if region == name]
            panel.plot(marks.values(own, "eta"), marks.values(own, y), color=fill, **dot)
        critical = [row for row in sweep.critical if all(row[name] == plane[0][name] for name in held)]
        for border in grouped(critical, ["name", "start"]):
            if border[0]["name"] != "eta_reversal":
                border = _with_gaps(border, plane, y)
                eta, height = marks.values(border, "eta"), marks.values(border, y)
                panel.plot(eta, height, "k|-", markersize=9, linewidth=0.7)
    caption = (
        "The region of each point. I: both states persist. II: only TranS. III: free transitions between the "
        "two. IV: only OscS. Black marks are the critical points, joined by straight lines."
    )
    yield Plot(
        "phase-diagram", "Phase diagram", caption + shown_of(len(shown), len(planes), "planes"), sheet.figure
    )


def _with_gaps(border: Sequence[Row], rows: Sequence[Row], name: str) -> list[Row]:
    """So that a line breaks at the values of `name` where its border was not found."""
    found = {row[name]: row for row in border}
    missing = dict.fromkeys(("eta", "eta_low", "eta_high"), np.nan)
    return [found.get(value, missing | {name: value}) for value in sorted({row[name] for row in rows})]


def _regions(plane: Sequence[Row], y: str) -> list[tuple[Row, str]]:
    return [
        (starts[0], starts[0]["region"] if distinct(starts, "region") == 1 else "undecided")
        for starts in grouped(plane, ["eta", y])
    ]


def _critical_points(sweep: Sweep) -> Iterator[Plot]:
    axes = [name for name in sweep.numeric if name != "eta"]
    options = [
        [
            (x, rows)
            for rows in grouped(sweep.critical, [*sweep.others("eta", x), "start"])
            if distinct(rows, x) > 1
        ]
        for x in axes
    ]
    total, usable = sum(map(len, options)), [own for own in options if own]
    if not usable:
        return
    each = max(_MOST_PANELS // len(usable), 1)
    shown = [
        option for own in usable for option in largest(own, [distinct(rows, x) for x, rows in own], each)
    ]
    present = {row["name"] for _, rows in shown for row in rows}
    footer = [
        swatch(name, color=colour, marker="o") for name, colour in _BORDER_COLOURS.items() if name in present
    ]
    sheet = Sheet(
        [describe(rows[0], [*sweep.others("eta", x), "start"]) for x, rows in shown], 2, footer=footer
    )
    for panel, (x, rows) in zip(sheet.panels, shown, strict=True):
        label(panel, axis_label(x), "critical noise η")
        marks.scale_parameter(panel, "x", x, rows)
        for border in grouped(rows, ["name"]):
            colour = _BORDER_COLOURS.get(border[0]["name"], GREY)
            marks.draw_curve(panel, _with_gaps(border, rows, x), x, "eta", colour)
    caption = (
        "Each bar is a bracket: it joins the nearest decided points on the two sides. The borders are "
        "ot: I to II, tb: II to III, bo: III to IV, to: II to IV, and c: I to IV; at μ = 0, reversal is "
        "where single particles begin to reverse their rotation."
    )
    yield Plot(
        "critical-points", "Critical points", caption + shown_of(len(shown), total, "lines"), sheet.figure
    )


def _widest_flocks(sweep: Sweep) -> Iterator[Plot]:
    points = [point for point in sweep.measured if np.isfinite(point["sigma_perp"])]
    if not points:
        return
    points = grouped(points, ["start"])[0]
    lines = grouped(points, sweep.others("eta"))
    peaks = [max(line, key=lambda p: p["sigma_perp"]) for line in lines if len(line) >= _FEWEST_FOR_PEAK]
    shown = []
    for x in (name for name in sweep.numeric if name != "eta"):
        names = sweep.others("eta", x)
        curves = [peak for curve in grouped(peaks, names) if len(curve) > 1 for peak in curve]
        shown += [(x, family) for family in families(curves, names, 1)]
    shown = shown[:_MOST_PANELS]
    if not shown:
        return
    keys = [[describe(curve[0], family.varied) for curve in family.curves] for _, family in shown]
    titles = [describe(family.curves[0][0], family.held) for _, family in shown]
    width = key_width([name for key in keys for name in key])
    sheet = Sheet(titles, 2 if width < 1.2 else 1, height=1.7, panel_key=width)
    for panel, (x, family), key in zip(sheet.panels, shown, keys, strict=True):
        label(panel, axis_label(x), "greatest Σ⊥")
        marks.scale_parameter(panel, "x", x, [peak for curve in family.curves for peak in curve])
        for colour, curve in zip(COLOURS, family.curves, strict=False):
            marks.draw_curve(panel, curve, x, "sigma_perp", colour)
        panel.set_ylim(0, 1.1 * panel.dataLim.y1 or 1)
        add_key(
            panel,
            [swatch(wrapped(name, 24), color=COLOURS[k], marker="o") for k, name in enumerate(key) if name],
        )
    against = ", ".join(symbol(x) for x, _ in shown)
    caption = (
        f"The greatest transverse dispersion over the sampled values of η, from the {points[0]['start']}."
    )
    caption += " Bars are one standard error."
    if any(
        np.isnan(peak["sigma_perp_err"]) for _, family in shown for curve in family.curves for peak in curve
    ):
        caption += marks.OPEN_MARKS
    yield Plot("greatest-dispersion", f"Greatest dispersion against {against}", caption, sheet.figure)


def _coexistence(line: Sequence[Row]) -> str:
    """Whether the two states coexist anywhere along a line in eta."""
    # One escape from the start also makes two peaks, so each state must have been left again.
    if any(
        point["valley_unsmoothed"] <= _VALLEY
        and min(point["exits_translational"], point["exits_oscillatory"]) > 1
        for point in line
    ):
        return _TWO_PEAKS
    return _SLOW if any(point["region"] == "III" for point in line) else _ONE_PEAK


def _crossover(sweep: Sweep) -> Iterator[Plot]:
    points = [point for point in sweep.measured if 0 < point.get("connectivity", 0) < GLOBAL]
    held = sweep.others("eta", "n", "mu", "connectivity")
    planes = [p for p in grouped(points, held) if min(distinct(p, "n"), distinct(p, "connectivity")) > 1]
    if not planes:
        return
    shown = spread(planes, _MOST_PANELS)
    dot: Look = {"linestyle": "", "marker": "o", "markersize": 5, "markeredgecolor": "black"}
    footer = [swatch(verdict, color=fill, **dot) for verdict, fill in _VERDICT_FILLS.items()]
    footer.append(swatch("crossover", color=GREY, marker="_"))
    sheet = Sheet([describe(plane[0], held) for plane in shown], 2, height=2.0, footer=footer)
    for panel, plane in zip(sheet.panels, shown, strict=True):
        label(panel, axis_label("n"), axis_label("connectivity"))
        marks.scale_parameter(panel, "x", "n", plane)
        lines = [{**line[0], "verdict": _coexistence(line)} for line in grouped(plane, ["n", "mu"])]
        for own in grouped(lines, ["verdict"]):
            fill = _VERDICT_FILLS[own[0]["verdict"]]
            panel.plot(marks.values(own, "n"), marks.values(own, "connectivity"), color=fill, **dot)
        _draw_crossover(panel, lines)
    caption = (
        "Whether TranS and OscS coexist at any sampled η. Two-peaked: P(Ψ) falls between its peaks to "
        f"{_VALLEY:g} of the lesser one or below, and each state was left at least twice. Region III alone: "
        "a point is in region III without that. The crossover lies midway between the highest two-peaked "
        "connectivity and the next one. A coarse grid in η, or short runs, can miss coexistence."
    )
    yield Plot(
        "crossover",
        "Coexistence against N and μ/N",
        caption + shown_of(len(shown), len(planes), "planes"),
        sheet.figure,
    )


def _draw_crossover(panel: Axes, lines: Sequence[Row]) -> None:
    sizes, borders = [], []
    for column in grouped(lines, ["n"]):
        above = [pair for pair in pairwise(column) if pair[0]["verdict"] == _TWO_PEAKS]
        closed = above and column[-1]["verdict"] != _TWO_PEAKS
        sizes.append(column[0]["n"])
        borders.append(marks.values(above[-1], "connectivity").mean() if closed else np.nan)
    panel.plot(sizes, borders, color=GREY, marker="_", markersize=8, zorder=1)
