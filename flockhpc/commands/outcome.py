"""The lines with which a run, or `collect`, ends."""

import math
import shlex
from collections.abc import Sequence
from pathlib import Path

from flockhpc.commands import tables
from flockhpc.storage.results import RESULTS, Columns, open_results
from flockhpc.sweep.collect import Collected
from flockhpc.sweep.console import Console
from flockhpc.sweep.survey import STATUSES
from flockhpc.tasks import Task

_SHOWN = ("psi", "psi_err", "rotation", "transitions", "region")


def tell_results(output: Path, tasks: Sequence[Task], collected: Collected, console: Console) -> None:
    if not collected.how:
        console.say(f"another process wrote {output / RESULTS} meanwhile, and that file stays")
        return
    with open_results(output / RESULTS) as results:
        points = results.points
    console.say(_points_table(points, tables.varying(tasks) or ["eta"]))
    pairs = zip(points["psi"], points["psi_err"], strict=True)
    if short := sum(math.isnan(error) and not math.isnan(psi) for psi, error in pairs):
        console.say(
            f"too short for an honest error bar: {short:,} of {len(points['psi']):,} points (psi_err is -)"
        )
    counts = ", ".join(
        f"{collected.statuses[name]:,} {name}" for name in STATUSES if collected.statuses[name]
    )
    causes = (
        f"; `{shlex.join(['flockhpc', 'status', str(output)])}` says why"
        if collected.statuses["failed"]
        else ""
    )
    console.say(f"tasks: {counts}{causes}")
    console.say(f"results, written {collected.how}: {output / RESULTS}")


def _points_table(points: Columns, keys: list[str]) -> str:
    total = len(points["psi"])
    stride = math.ceil(total / tables.MOST_ROWS)
    rows = []
    for index in range(0, total, stride):
        row = {name: points[name][index].item() for name in (*keys, *_SHOWN)}
        rows.append(row | {name: _rounded(row[name], digits) for name, digits in _DIGITS.items()})
    return tables.render(rows, total, f"all are in {RESULTS}")


_DIGITS = {"psi": 4, "psi_err": 2, "rotation": 3}


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
