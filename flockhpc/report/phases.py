"""Figures that sum up whole lines along a model's control parameter."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb

from flockhpc.core.presentation import STANDARD_ERRORS, Crossover, Peak, PhaseDiagram, distinct
from flockhpc.report import marks
from flockhpc.report.choice import families, largest, spread
from flockhpc.report.labels import START, Row, shown_of
from flockhpc.report.panels import COLOURS, GREY, Look, Plot, add_key, panel_grid, swatch
from flockhpc.report.sweeps import Sweep, grouped

UNDECIDED = "undecided"
_MOST_PANELS = 6
_PALE = 0.35
_FEWEST_FOR_PEAK = 3  # points on a line
_SQUARE: Look = {"linestyle": "", "marker": "s", "markersize": 4.5, "mec": GREY, "mew": 0.3}
_DISC: Look = {"linestyle": "", "marker": "o", "markersize": 5, "mec": "black"}


def region_fills(sweep: Sweep) -> dict[str, str]:
    """By `shown_region`."""
    colours = diagram.colours if (diagram := sweep.presentation.phase_diagram) else {}
    pale = {f"{name}?": to_hex(1 - _PALE * (1 - np.array(to_rgb(fill)))) for name, fill in colours.items()}
    return {**colours, **pale, UNDECIDED: "#ffffff"}


def shown_region(point: Row) -> str:
    """The region; or the likeliest one, with a question mark."""
    undecided = point["region"] == UNDECIDED and point["region_estimate"]
    return f"{point['region_estimate']}?" if undecided else str(point["region"])


def phase_plots(sweep: Sweep) -> Iterator[Plot]:
    shown = sweep.presentation
    if shown.control in sweep.swept:
        if shown.phase_diagram:
            yield from _phase_diagram(sweep, shown.control, shown.phase_diagram)
            yield from _critical_points(sweep, shown.control, shown.phase_diagram)
        for peak in shown.peaks:
            yield from _peaks(sweep, shown.control, peak)
    for crossover in shown.crossovers:
        yield from _crossover(sweep, shown.control, crossover)


def _phase_diagram(sweep: Sweep, x: str, diagram: PhaseDiagram) -> Iterator[Plot]:
    points = [point for point in sweep.measured if point["region"]]
    y = next((name for name in sweep.numeric if name != x and distinct(points, name) > 1), None)
    if y is None or all(shown_region(point) == UNDECIDED for point in points):
        return
    held, fills = sweep.others(x, y), region_fills(sweep)
    planes = [plane for plane in grouped(points, held) if distinct(plane, y) > 1] or grouped(points, held)
    shown = spread(planes, _MOST_PANELS)
    present = {region for plane in shown for _, region in _regions(plane, x, y)}
    footer = [swatch(name, color=fill, **_SQUARE) for name, fill in fills.items() if name in present]
    titles = [sweep.labels.describe(plane[0], held) for plane in shown]
    figure = panel_grid(titles, 2, height=2.0, footer=footer)
    for panel, plane in zip(figure.axes, shown, strict=True):
        marks.scale_parameter(panel, "x", sweep, x, points)
        marks.scale_parameter(panel, "y", sweep, y, points)
        cells = _regions(plane, x, y)
        for name, fill in fills.items():
            own = [point for point, region in cells if region == name]
            panel.plot(marks.values(own, x), marks.values(own, y), color=fill, **_SQUARE)
        critical = [row for row in sweep.critical if all(row[name] == plane[0][name] for name in held)]
        for border in grouped(critical, ["name", START]):
            if border[0]["name"] in diagram.borders:
                border = _with_gaps(border, plane, y)
                panel.plot(
                    marks.values(border, x), marks.values(border, y), "k|-", markersize=9, linewidth=0.7
                )
    caption = (
        f"The region of each point. {diagram.caption} A pale point, with a question mark in the key, is "
        "undecided, and has the colour of its likeliest region. Black marks are the critical points, joined "
        f"by straight lines.{shown_of(len(shown), len(planes), 'planes')}"
    )
    yield Plot("phase-diagram", "Phase diagram", caption, figure)


def _with_gaps(border: Sequence[Row], rows: Sequence[Row], name: str) -> list[Row]:
    """So that a line breaks at the values of `name` where its border was not found."""
    found, missing = {row[name]: row for row in border}, dict.fromkeys(border[0], np.nan)
    return [found.get(value, missing | {name: value}) for value in sorted({row[name] for row in rows})]


def _regions(plane: Sequence[Row], x: str, y: str) -> list[tuple[Row, str]]:
    return [
        (starts[0], shown_region(starts[0]) if len(set(map(shown_region, starts))) == 1 else UNDECIDED)
        for starts in grouped(plane, [x, y])
    ]


def _critical_points(sweep: Sweep, control: str, diagram: PhaseDiagram) -> Iterator[Plot]:
    options = [
        [
            (x, rows)
            for rows in grouped(sweep.critical, [*sweep.others(control, x), START])
            if distinct(rows, x) > 1
        ]
        for x in sweep.numeric
        if x != control
    ]
    total, usable = sum(map(len, options)), [own for own in options if own]
    if not usable:
        return
    each = max(_MOST_PANELS // len(usable), 1)
    shown = [
        option for own in usable for option in largest(own, [distinct(rows, x) for x, rows in own], each)
    ]
    present = {row["name"] for _, rows in shown for row in rows}
    colours = dict(zip(diagram.borders + diagram.onsets, COLOURS, strict=False))
    footer = [swatch(name, color=colour, marker="o") for name, colour in colours.items() if name in present]
    titles = [sweep.labels.describe(rows[0], [*sweep.others(control, x), START]) for x, rows in shown]
    figure = panel_grid(titles, 2, footer=footer)
    for panel, (x, rows) in zip(figure.axes, shown, strict=True):
        panel.set_ylabel(f"critical {sweep.labels.axis(control)}")
        marks.scale_parameter(panel, "x", sweep, x, rows)
        for border in grouped(rows, ["name"]):
            colour = colours.get(border[0]["name"], GREY)
            marks.draw_curve(panel, _with_gaps(border, rows, x), x, control, colour)
    caption = "Each bar is a confidence interval. An open symbol has none, because its line is too short. "
    caption += diagram.borders_caption + shown_of(len(shown), total, "lines")
    yield Plot("critical-points", "Critical points", caption, figure)


def _peaks(sweep: Sweep, control: str, wanted: Peak) -> Iterator[Plot]:
    quantity, describe = wanted.quantity, sweep.labels.describe
    points = [point for point in sweep.measured if np.isfinite(point.get(quantity, np.nan))]
    if not points:
        return
    points = grouped(points, [START])[0]
    lines = grouped(points, sweep.others(control))
    peaks = [max(line, key=lambda p: p[quantity]) for line in lines if len(line) >= _FEWEST_FOR_PEAK]
    shown = []
    for x in (name for name in sweep.numeric if name != control):
        names = sweep.others(control, x)
        curves = [peak for curve in grouped(peaks, names) if len(curve) > 1 for peak in curve]
        shown += [(x, family) for family in families(curves, names, 1)]
    shown = shown[:_MOST_PANELS]
    if not shown:
        return
    keys = [[describe(curve[0], family.varied) for curve in family.curves] for _, family in shown]
    titles = [describe(family.curves[0][0], family.held) for _, family in shown]
    figure = panel_grid(titles, 2, height=1.7, keys=keys)
    unsure = False
    for panel, (x, family), key in zip(figure.axes, shown, keys, strict=True):
        drawn = [peak for curve in family.curves for peak in curve]
        unsure |= bool(np.isnan(marks.values(drawn, f"{quantity}_err")).any())
        panel.set_ylabel(wanted.label)
        marks.scale_parameter(panel, "x", sweep, x, drawn)
        for colour, curve in zip(COLOURS, family.curves, strict=False):
            marks.draw_curve(panel, curve, x, quantity, colour)
        panel.set_ylim(0, 1.1 * panel.dataLim.y1 or 1)
        add_key(panel, [swatch(name, color=COLOURS[k], marker="o") for k, name in enumerate(key) if name])
    against = ", ".join(sweep.labels.symbol(x) for x, _ in shown)
    caption = f"{wanted.caption}, from the {points[0][START]}.{STANDARD_ERRORS}{marks.OPEN_MARKS * unsure}"
    yield Plot(wanted.name, f"{wanted.title} against {against}", caption, figure)


def _crossover(sweep: Sweep, control: str, wanted: Crossover) -> Iterator[Plot]:
    x, y = wanted.x, wanted.y
    held = sweep.others(control, x, y, *wanted.restating)
    planes = grouped(filter(wanted.includes, sweep.measured), held)
    planes = [plane for plane in planes if min(distinct(plane, x), distinct(plane, y)) > 1]
    if not planes:
        return
    shown = spread(planes, _MOST_PANELS)
    footer = [swatch(verdict, color=fill, **_DISC) for verdict, fill in wanted.colours.items()]
    footer.append(swatch("crossover", color=GREY, marker="_"))
    titles = [sweep.labels.describe(plane[0], held) for plane in shown]
    figure = panel_grid(titles, 2, height=2.0, footer=footer)
    for panel, plane in zip(figure.axes, shown, strict=True):
        panel.set_ylabel(sweep.labels.axis(y))
        marks.scale_parameter(panel, "x", sweep, x, plane)
        lines = [{**line[0], "verdict": wanted.verdict(line)} for line in grouped(plane, [x, y])]
        for own in grouped(lines, ["verdict"]):
            fill = wanted.colours[own[0]["verdict"]]
            panel.plot(marks.values(own, x), marks.values(own, y), color=fill, **_DISC)
        _draw_upper_edge(panel, lines, x, y, list(wanted.colours))
    yield Plot(
        wanted.name, wanted.title, wanted.caption + shown_of(len(shown), len(planes), "planes"), figure
    )


def _draw_upper_edge(panel: Axes, lines: Sequence[Row], x: str, y: str, verdicts: Sequence[str]) -> None:
    """Midway between the highest line with the first verdict, and the next one with the last verdict."""
    places, edges = [], []
    for column in grouped(lines, [x]):
        below = max((line[y] for line in column if line["verdict"] == verdicts[0]), default=np.nan)
        beyond = [line[y] for line in column if line["verdict"] == verdicts[-1] and line[y] > below]
        places.append(column[0][x])
        edges.append((below + min(beyond, default=np.nan)) / 2)
    panel.plot(places, edges, color=GREY, marker="_", markersize=8, zorder=1)
