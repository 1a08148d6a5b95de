"""Averages against the swept parameters: the paper's Figs. 2, 5, 7a-c and 11, and their kin."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle
from matplotlib.transforms import Affine2D, blended_transform_factory

from flockhpc.report import marks
from flockhpc.report.choice import Family, families, spread
from flockhpc.report.labels import MEAN_SPEED, Row, axis_label, describe, shown_of, symbol
from flockhpc.report.sheet import (
    COLOURS,
    REGION_COLOURS,
    Look,
    Plot,
    Sheet,
    add_key,
    key_width,
    label,
    logarithmic,
    note,
    swatch,
    wrapped,
)
from flockhpc.report.sweeps import Sweep, distinct, grouped

_STRIP = 0.095  # inches: the height of one curve's strip of regions
_MOST_OTHER_AXES = 3
_LOGARITHMIC = (
    "dwell_translational",
    "dwell_oscillatory",
    "susceptibility",
    "correlation_time",
    "burst_rate",
)
_NEAR_LAMINAR = ("psi", "psi_rms", MEAN_SPEED)
_THEORY: Look = {"color": "black", "linewidth": 0.7, "zorder": 1}


class _Chart(NamedTuple):
    """With one quantity, each start gets a panel. With several, each quantity does."""

    name: str
    title: str
    caption: str
    quantities: tuple[str, ...]
    most_rows: int = 2
    regions: bool = False


_ERRORS = " Bars are one standard error."
_PSI = _Chart("psi", "Order parameter Ψ", "The time average of Ψ(t)." + _ERRORS, ("psi",), 6, regions=True)
_STAYS = _Chart(
    "mean-stays",
    "Mean stays in each state",
    "The time in a state over the number of exits from it, with its confidence interval, at the points that "
    "have free transitions. The share of time has one standard error.",
    ("dwell_translational", "dwell_oscillatory", "share_translational"),
)
_AVERAGES = (
    _Chart(
        "psi-rms",
        "Global coupling and its exact result",
        "The root mean square of Ψ(t), which is exactly [1/N + (1 − 1/N) sin²η / η²]^½. It lies above the "
        "mean of Ψ(t), most of all at small N and strong noise.",
        ("psi_rms",),
    ),
    _Chart(
        "rotation",
        "Angular momentum Λ",
        "The time average of the magnitude of the normalised angular momentum." + _ERRORS,
        ("rotation",),
        3,
        regions=True,
    ),
    _Chart(
        "dispersions",
        "Size of the flock",
        "Mean square dispersions along and across the flock's velocity, and the mean distance from a "
        "particle to its μ neighbours." + _ERRORS,
        ("sigma_parallel", "sigma_perp", "neighbour_range"),
        3,
    ),
    _Chart("speed", "Individual speed", "The mean speed of a particle." + _ERRORS, (MEAN_SPEED,), 1),
    _Chart(
        "fluctuations",
        "Fluctuations of Ψ",
        "N times the variance of Ψ(t), its Binder cumulant and its skewness." + _ERRORS,
        ("susceptibility", "binder", "skewness"),
    ),
    _Chart(
        "reversals",
        "Reversals of rotation",
        "How often a single particle reverses its sense of rotation about the centre of mass." + _ERRORS,
        ("reversal_rate",),
        1,
    ),
)
_BURSTS = _Chart(
    "bursts",
    "Turbulence bursts",
    "Bursts per unit of time in TranS, with the confidence interval; their mean duration, and their mean "
    "depth below the crest of P(Ψ), with one standard error. Only points with bursts are shown.",
    ("burst_rate", "burst_duration", "burst_depth"),
)


def order_plots(sweep: Sweep) -> Iterator[Plot]:
    points = sweep.measured
    if sweep.name == "vicsek-global":
        points = [{**p, "psi_rms": math.sqrt(p["psi"] ** 2 + p["susceptibility"] / p["n"])} for p in points]
    yield from _against_each_parameter(sweep, points, _PSI)
    for chart in _AVERAGES:
        if sweep.axis:
            yield from _chart(sweep, points, chart, sweep.axis)


def stay_plots(sweep: Sweep) -> Iterator[Plot]:
    switching = [p for p in sweep.measured if p["exits_translational"] and p["exits_oscillatory"]]
    yield from _against_each_parameter(sweep, switching, _STAYS)


def burst_plots(sweep: Sweep) -> Iterator[Plot]:
    if sweep.axis:
        yield from _chart(sweep, [point for point in sweep.measured if point["bursts"]], _BURSTS, sweep.axis)


def _against_each_parameter(sweep: Sweep, points: Sequence[Row], chart: _Chart) -> Iterator[Plot]:
    if sweep.axis is None:
        return
    yield from _chart(sweep, points, chart, sweep.axis)
    # Two values make a curve only for the time step, where they are the test of convergence.
    across = {
        name: [
            point
            for curve in grouped(points, [*sweep.others(name), "start"])
            if len(curve) >= (2 if name == "dt" else 3)
            for point in curve
        ]
        for name in sweep.numeric
        if name != sweep.axis
    }
    for name in [name for name in across if across[name]][:_MOST_OTHER_AXES]:
        other = chart._replace(name=f"{chart.name}-against-{name}", most_rows=1, regions=False)
        yield from _chart(sweep, across[name], other, name)


def _chart(sweep: Sweep, points: Sequence[Row], chart: _Chart, x: str) -> Iterator[Plot]:
    quantities = [name for name in chart.quantities if np.isfinite(marks.values(points, name)).any()]
    if not quantities:
        return
    rows = families(points, sweep.others(x), chart.most_rows)
    drawn = [point for family in rows for curve in family.curves for point in curve]
    starts = [group[0]["start"] for group in spread(grouped(drawn, ["start"]), marks.MOST_STARTS)]
    drawn = [point for point in drawn if point["start"] in starts]
    side_by_side = len(chart.quantities) == 1 and len(starts) == 2
    columns = [
        (name, own) for name in quantities for own in ([[s] for s in starts] if side_by_side else [starts])
    ]
    regions = chart.regions and x == "eta" and any(p["region"] not in ("", "undecided") for p in drawn)

    titles = [
        ", ".join(filter(None, [describe(family.curves[0][0], family.held), own[0] if side_by_side else ""]))
        for family in rows
        for _, own in columns
    ]
    names = [[describe(curve[0], family.varied) for curve in family.curves] for family in rows]
    colours = [_colours(sweep, family) for family in rows]
    footer: list[Artist] = []
    if len(starts) > 1 and not side_by_side:
        footer += [swatch(start, color="black", **marks.start_look(k)) for k, start in enumerate(starts)]
    if quantities[0] in _NEAR_LAMINAR and x == "eta":
        footer.append(swatch("sin η / η", **_THEORY))
    if quantities == ["psi_rms"]:
        footer.append(swatch("exact", color="black", linestyle="--"))
    if regions:
        footer += _region_key(drawn)
    # One key for all rows leaves the panels wider, which three columns need.
    shared = len(columns) > 2 and all(own == names[0] for own in names)
    if shared:
        footer = _colour_key(names[0], colours[0]) + footer
    sheet = Sheet(
        titles,
        len(columns),
        height=1.8 if len(columns) < 3 else 1.45,
        key=0 if shared else key_width([name for own in names for name in own]),
        header=_STRIP * max(len(family.curves) for family in rows) + 0.03 if regions else 0,
        footer=footer,
    )
    panels = iter(sheet.panels)
    for family, own_names, own_colours in zip(rows, names, colours, strict=True):
        for quantity, own in columns:
            panel = next(panels)
            marks.scale_parameter(panel, "x", x, drawn)
            _draw_family(panel, family, own_colours, x, quantity, own)
            if regions:
                _draw_regions(panel, family, own_colours, own)
        if not shared:
            add_key(panel, _colour_key(own_names, own_colours))
    if side_by_side:
        _share_heights(sheet.panels)

    caption = chart.caption
    if any(np.isnan(marks.limits([p], q)[0][0]) and math.isfinite(p[q]) for q in quantities for p in drawn):
        caption += marks.OPEN_MARKS
    if regions:
        caption += " The strips above a panel give the region along each curve."
    caption += shown_of(len(set(map(id, drawn))), len(points), "points")
    yield Plot(chart.name, f"{chart.title} against {symbol(x)}", caption, sheet.figure)


def _colours(sweep: Sweep, family: Family) -> list[str]:
    """Where the colours suffice, a curve keeps its own in every figure."""
    every = sorted({tuple(point[name] for name in family.varied) for point in sweep.points})
    own = [tuple(curve[0][name] for name in family.varied) for curve in family.curves]
    return [COLOURS[(every if len(every) <= len(COLOURS) else own).index(key)] for key in own]


def _colour_key(names: Sequence[str], colours: Sequence[str]) -> list[Artist]:
    pairs = zip(names, colours, strict=True)
    return [swatch(wrapped(name, 24), color=colour, linewidth=2) for name, colour in pairs if name]


def _share_heights(panels: Sequence[Axes]) -> None:
    for pair in zip(panels[::2], panels[1::2], strict=True):
        if all(panel.lines for panel in pair):
            reach = [end for panel in pair for end in panel.get_ylim()]
            for panel in pair:
                panel.set_ylim(min(reach), max(reach))


def _region_key(points: Sequence[Row]) -> list[Artist]:
    present = {point["region"] for point in points}
    return [
        Patch(facecolor=colour, edgecolor="#999999", linewidth=0.4, label=region)
        for region, colour in REGION_COLOURS.items()
        if region in present
    ]


def _draw_family(
    panel: Axes, family: Family, colours: Sequence[str], x: str, quantity: str, starts: Sequence[str]
) -> None:
    label(panel, axis_label(x), axis_label(quantity))
    shown: list[Row] = []
    for colour, curve in zip(colours, family.curves, strict=True):
        for place, start in enumerate(starts):
            own = [point for point in curve if point["start"] == start]
            if quantity == "neighbour_range":
                own = [point for point in own if point.get("mu") != 0]
            if not own:
                continue
            shown += own
            if quantity == "psi_rms":
                _draw_exact(panel, own, x, colour)
            else:
                marks.draw_curve(panel, own, x, quantity, colour, place)
    heights = marks.values(shown, quantity)
    if not np.isfinite(heights).any():
        note(panel, "no data")
        return
    if quantity in _NEAR_LAMINAR and x == "eta":
        low, high = np.clip(panel.get_xlim(), 0, math.pi)
        eta = np.linspace(low, high, 100)
        panel.plot(eta, marks.laminar_psi(eta), **_THEORY)
    if quantity in _LOGARITHMIC:
        # A noiseless run has fluctuations of rounding error alone, which would squeeze all others.
        floor = 1e-6 * np.nanmax(heights)
        reach = np.concatenate([heights, *marks.limits(shown, quantity)])
        reach = reach[np.isfinite(reach) & (reach > floor)]
        if floor > 0 and reach.max() > 10 * reach.min():
            logarithmic(panel, "y", reach.min(), reach.max())


def _draw_exact(panel: Axes, points: Sequence[Row], x: str, colour: str) -> None:
    points = sorted(points, key=lambda point: point[x])
    along = marks.values(points, x)
    panel.plot(along, marks.values(points, "psi_rms"), "o", color=colour)
    fine = np.union1d(along, np.linspace(along[0], along[-1], 200))
    n, eta = (np.interp(fine, along, marks.values(points, name)) for name in ("n", "eta"))
    panel.plot(fine, np.sqrt(1 / n + (1 - 1 / n) * marks.laminar_psi(eta) ** 2), "--", color=colour)


def _draw_regions(panel: Axes, family: Family, colours: Sequence[str], starts: Sequence[str]) -> None:
    """One strip a curve, marked with its colour. A point's region reaches halfway to its neighbours."""
    inches = panel.figure.dpi_scale_trans
    above = Affine2D().translate(*(panel.transAxes - inches).transform((0, 1))) + inches
    place = blended_transform_factory(panel.transData, above)
    for row, (colour, curve) in enumerate(zip(colours, family.curves, strict=True)):
        own = [group[0] for group in grouped((p for p in curve if p["start"] in starts), ["eta"])]
        if distinct(own, "eta") < 2:
            continue
        eta, bottom = marks.values(own, "eta"), 0.03 + _STRIP * (len(family.curves) - 1 - row)
        edges = np.concatenate([eta[:1], (eta[1:] + eta[:-1]) / 2, eta[-1:]])
        middle = bottom + 0.45 * _STRIP
        panel.plot([-0.17, -0.04], [middle] * 2, color=colour, linewidth=2, transform=above, clip_on=False)
        for region, run in groupby(range(len(own)), [point["region"] for point in own].__getitem__):
            members = list(run)
            left, right = edges[members[0]], edges[members[-1] + 1]
            look: Look = {
                "facecolor": REGION_COLOURS.get(region, "w"),
                "edgecolor": "#999999",
                "linewidth": 0.3,
            }
            panel.add_artist(
                Rectangle((left, bottom), right - left, 0.9 * _STRIP, transform=place, clip_on=False, **look)
            )
            if region != "undecided" and right - left > 0.045 * np.ptp(panel.get_xlim()):
                panel.text(
                    (left + right) / 2,
                    middle,
                    region,
                    transform=place,
                    size=5.5,
                    ha="center",
                    va="center_baseline",
                )
