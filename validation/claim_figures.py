"""A picture for each of the paper's claims."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from flockhpc import Results
from flockhpc.models.dossetti.presentation import PHASE_DIAGRAM
from flockhpc.report.panels import COLOURS, GREY
from validation import claims, paper
from validation.drawing import panels
from validation.tables import Row, column, distinct, rows, sinc, where


def draw(results: Mapping[str, Results], folder: Path) -> None:
    points = rows(results["table"].points)
    with panels(folder / "validation-claims.png", 2, 2) as (regions, kappa, size, speed):
        _regions(regions, points)
        _kappa(kappa, results["kappa"])
        _size(size, results["size"])
        _speed(speed, points)
    with panels(folder / "validation-clusters.png", 1, 4, 2.0) as axes:
        for panel, mu in zip(axes, paper.TABLE_I, strict=True):
            ring = claims.weak_noise_rings(results["table"], mu)[0]
            position, velocity = ring.final()
            panel.quiver(*(position - position.mean(axis=0)).T, *velocity.T, color=COLOURS[0], scale=14)
            title = f"μ/N = {ring.parameters['mu'] / paper.N:g}"
            panel.set(title=title, aspect=1, xlim=(-1.6, 1.6), ylim=(-1.6, 1.6))
    with panels(folder / "validation-repulsion.png", 2, 3, 1.5) as axes:
        _repulsion(axes, results["repulsion"])


def _regions(panel: Axes, points: list[Row]) -> None:
    for region, colour in {**PHASE_DIAGRAM.colours, "undecided": "white"}.items():
        own = where(points, region=region, initial="oscillatory")
        eta, connectivity = column(own, "eta"), column(own, "mu") / paper.N
        panel.scatter(eta, connectivity, 14, colour, edgecolors=GREY, linewidths=0.3, label=region)
    marks = [(eta, mu / paper.N) for mu, line in paper.TABLE_I.items() for eta in line.values()]
    panel.plot(*zip(*marks, strict=True), "k|", markersize=11, label="Table I")
    panel.set(title="(a) regions", xlabel="η", ylabel="μ/N", ylim=(-0.02, 0.43))
    panel.legend(ncols=3, loc="upper center", handlelength=1)


def _kappa(panel: Axes, results: Results) -> None:
    for place, (colour, border) in enumerate(zip(COLOURS, claims.KAPPA_BORDERS, strict=False)):
        etas = claims.against_kappa(results, border)
        closed = {
            kappa * 1.05 ** (place - 1.5): each for kappa, each in etas.items() if np.isfinite(each).all()
        }
        low, high = np.reshape(list(closed.values()), (-1, 2)).T
        panel.vlines(list(closed), low, high, colour, linewidth=3, label=border.name)
    panel.set_xscale("log")
    panel.set_xticks(list(etas), [f"{kappa:g}" for kappa in etas])
    panel.minorticks_off()
    panel.set(title="(b) intervals of critical points", xlabel="κ", ylabel="η", ylim=(0, 3.2))
    panel.legend(ncols=4, loc="upper center", handlelength=1)


def _size(panel: Axes, results: Results) -> None:
    widths = claims.greatest_widths(results)
    values, errors = np.array(list(widths.values())).T
    panel.errorbar(list(widths), values, errors, fmt="o-", color=COLOURS[0])
    panel.set_xscale("log")
    panel.set(title="(c) size, at μ/N = 0.1", xlabel="tc", ylabel="greatest Σ⊥", ylim=(0, None))


def _speed(panel: Axes, points: list[Row]) -> None:
    panel.plot(eta := np.linspace(0, np.pi), sinc(eta), color="black", label="sin η/η")
    for colour, mu in zip(COLOURS, distinct(points, "mu"), strict=False):
        for start, style in (("translational", "-"), ("oscillatory", ":")):
            curve = where(points, mu=mu, initial=start)
            label = f"μ/N = {mu / paper.N:g}" if style == "-" else None
            panel.plot(column(curve, "eta"), column(curve, "mean_speed"), style, color=colour, label=label)
    panel.set(title="(d) mean speed (dotted: from the ring)", xlabel="η", ylabel="speed")
    panel.legend()


def _repulsion(axes: list[Axes], results: Results) -> None:
    for panel, point in zip(axes, claims.scan_with_cores(results), strict=True):
        (task,) = results.select(point_id=point["point_id"])
        panel.plot(task.times, task.series["psi"], color=COLOURS[0], linewidth=0.3)
        panel.set(title=f"η = {point['eta']:g}, two states: {point['two_states']}", xlabel="t", ylim=(0, 0.6))
    axes[0].set_ylabel("Ψ")
