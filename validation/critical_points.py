"""Table I and mu = 0, and how far the critical points move with the observation time and the criterion."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from flockhpc import Results, TaskResult
from flockhpc.analysis import Settings
from flockhpc.models.dossetti.physics import DossettiPhysics
from flockhpc.report.panels import COLOURS, GREY
from flockhpc.results.statistics import pipeline
from flockhpc.results.statistics.replicas import Recording
from validation import paper
from validation.drawing import panels
from validation.tables import Row, Table, column, number, rows, sinc, where

Found = Mapping[tuple[int, str], Row]

_SHORTER_TIMES = (2000, 6000)
_OTHER_CRITERIA = {"share 0.2": Settings(region_share=0.2), "valley 0.8": Settings(max_valley=0.8)}


def by_name(critical_points: Iterable[Row]) -> Found:
    return {(row["mu"], row["name"]): row for row in critical_points}


def eta_of(found: Found, mu: int, name: str) -> float:
    return float(found[mu, name]["eta"]) if (mu, name) in found else math.nan


def verdict(ours: float, theirs: float, tolerance: float) -> str:
    if math.isnan(ours):
        return "not found"
    return f"{'within' if abs(ours - theirs) <= tolerance else 'off by over'} {tolerance}"


def _papers() -> list[tuple[int, str, float]]:
    return [(mu, name, eta) for mu, line in paper.CRITICAL_POINTS.items() for name, eta in line.items()]


def judge(results: Results) -> Table:
    found, lines = by_name(rows(results.critical_points)), []
    for mu, name, theirs in _papers():
        ours, row = eta_of(found, mu, name), found.get((mu, name))
        bracket = f"{row['eta_low']:.3f} to {row['eta_high']:.3f}" if row else ""
        values = [f"{theirs}", number(ours, ".3f"), bracket, number(ours - theirs, "+.3f")]
        lines.append([f"{mu / paper.N:g}", name, *values, verdict(ours, theirs, paper.tolerance(name))])
    header = ["μ/N", "point", "the paper", "ours", "bracket", "difference", "verdict"]
    return Table("critical-points", "Table I, and μ = 0", header, lines)


def sensitivity(results: Results, coarse: Results) -> Table:
    """The same runs, cut short or judged with other settings; and runs with a coarse step."""
    variants = {"ours": rows(results.critical_points)}
    for time in _SHORTER_TIMES:
        variants[f"T = {time:,}"] = _judged_again(results, time, Settings())
    for label, settings in _OTHER_CRITERIA.items():
        variants[label] = _judged_again(results, math.inf, settings)
    variants["coarse step"] = rows(coarse.critical_points)
    founds = [by_name(variant) for variant in variants.values()]
    lines = [
        [f"{mu / paper.N:g}", name, f"{theirs}", *(number(eta_of(found, mu, name)) for found in founds)]
        for mu, name, theirs in _papers()
    ]
    near = [
        sum(abs(eta_of(found, mu, name) - theirs) <= paper.TOLERANCE for mu, name, theirs in _papers() if mu)
        for found in founds
    ]
    lines.append(["Table I", f"within {paper.TOLERANCE}", "", *map(str, near)])
    return Table(
        "sensitivity", "What moves the critical points", ["μ/N", "point", "the paper", *variants], lines
    )


def _judged_again(results: Results, time: float, settings: Settings) -> list[Row]:
    """The critical points of a sweep that had stopped at `time`."""
    replicas: dict[str, list[TaskResult]] = {}
    for task in results.select():
        replicas.setdefault(task.summary["point_id"], []).append(task)
    settings, points = replace(settings, min_fit_events=10**9), []  # regions need no fits
    for tasks in replicas.values():
        recordings = [_recording(task, time) for task in tasks]
        points.append(tasks[0].parameters | pipeline.pool_replicas(recordings, [], settings).scalars)
    return list(DossettiPhysics().regions(points, settings).critical_points)


def _recording(task: TaskResult, time: float) -> Recording:
    end, first = map(int, np.searchsorted(task.times, [time, task.summary["transient"]], side="right"))
    series = {name: task.series[name][:end] for name in ("psi", "reversals")}
    return Recording(DossettiPhysics(), task.parameters, task.summary["sample_every"], first, series)


def draw(results: Results, folder: Path) -> None:
    points, found = rows(results.points), by_name(rows(results.critical_points))
    with panels(folder / "validation-order.png", 2, 3) as axes:
        for panel, (mu, line) in zip(axes, paper.CRITICAL_POINTS.items(), strict=False):
            panel.plot(eta := np.linspace(0, np.pi), sinc(eta), color=GREY, linewidth=0.5, label="sin η/η")
            for start, colour, marks in (
                ("translational", COLOURS[0], "o-"),
                ("oscillatory", COLOURS[1], ".-"),
            ):
                curve = where(points, mu=mu, initial=start)
                panel.plot(
                    column(curve, "eta"), column(curve, "psi"), marks, color=colour, label=f"{start} start"
                )
            ours = column(where(found.values(), mu=mu), "eta")
            panel.vlines(list(line.values()), 0, 1, "black", "dotted", label="the paper's critical points")
            panel.vlines(ours, 0, 1, COLOURS[2], label="ours")
            panel.set(title=f"μ/N = {mu / paper.N:g}", xlabel="η", ylabel="Ψ")
        axes[-1].legend(*axes[0].get_legend_handles_labels(), loc="center")
        axes[-1].set_axis_off()
