"""The short tables on the page. The CSV files hold them in full."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flockhpc.report.choice import busiest, spread
from flockhpc.report.labels import KINDS, LAWS, Row, estimate, number, shown_of, symbol
from flockhpc.report.stays import of_kind
from flockhpc.report.sweeps import Sweep, grouped
from flockhpc.results.reader import Results

_MOST_ROWS = 40
_FIT_PARAMETERS = ("scale", "slow_scale", "weight", "stretch", "exponent")


class Listing(NamedTuple):
    title: str
    caption: str
    rows: list[dict[str, str]]


def points_listing(sweep: Sweep) -> Listing:
    points = sweep.in_order(sweep.measured)
    names = sweep.coordinates
    rows = [
        _place(point, names)
        | {
            "Ψ": estimate(point["psi"], point["psi_err"]),
            "Λ": estimate(point["rotation"], point["rotation_err"]),
            "region": point["region"],
            "transitions": "–" if point["state_note"] else number(point["transitions"]),
            "stay in TranS": _stay(point, "translational"),
            "stay in OscS": _stay(point, "oscillatory"),
            "bursts": number(point["bursts"]) if math.isfinite(point["psi_burst"]) else "–",
        }
        for point in spread(points, _MOST_ROWS)
    ]
    caption = "Means over the measured time of all replicas, with standard errors."
    if any(cell.startswith(">") for row in rows for cell in row.values()):
        caption += " A stay that never ended has a lower confidence bound."
    return _listing("Values", caption, rows, len(points), "points.csv")


def critical_listing(sweep: Sweep, criterion: str) -> Listing:
    names = [*sweep.others("eta"), "start"]
    critical = [
        row for line in grouped(sweep.critical, names) for row in sorted(line, key=lambda r: r["eta"])
    ]
    rows = [
        _place(row, names)
        | {
            "critical point": row["name"],
            "η": number(row["eta"]),
            "bracket": f"{number(row['eta_low'])} to {number(row['eta_high'])}",
            "observation time": number(row["observation_time"]),
        }
        for row in critical[:_MOST_ROWS]
    ]
    return _listing(
        "Critical points and their brackets", criterion, rows, len(critical), "critical_points.csv"
    )


def fits_listing(results: Results, sweep: Sweep, count: str, kinds: Sequence[str]) -> Listing:
    rows = []
    ordered = sweep.in_order(sweep.measured)
    fitted = [point for point in ordered if any(point[f"law_{kind}"] for kind in kinds)]
    points = busiest(fitted, count, _MOST_ROWS // 2)
    for point in points:
        for kind in kinds:
            if (fits := of_kind(results.pooled(point["point_id"]), "fits", kind)).size:
                about = {"of": KINDS[kind], "fitted": number(int(fits["exits"][0]))}
                rows.append(_place(point, sweep.coordinates) | about | _best_law(fits))
    caption = (
        "The law with the lowest BIC among those that the test of fit does not reject. All are in fits.csv."
    )
    return _listing(
        "Best laws",
        caption + shown_of(len(points), len(fitted), "points with a fit"),
        rows,
        len(rows),
        "fits.csv",
    )


def _best_law(fits: np.ndarray) -> dict[str, str]:
    if not fits["best"].any():
        return {"best law": "all are rejected", "parameters": "", "p": ""}
    fit = fits[fits["best"]][0]
    parameters = [
        f"{symbol(name)} {estimate(float(fit[name]), float(fit[f'{name}_err']))}"
        for name in _FIT_PARAMETERS
        if np.isfinite(fit[name])
    ]
    law = fit["law"].decode()
    return {
        "best law": LAWS.get(law, law),
        "parameters": "; ".join(parameters),
        "p": number(float(fit["p_value"]), 2),
    }


def _place(row: Row, names: Sequence[str]) -> dict[str, str]:
    return {symbol(name): number(row[name]).removesuffix(" start") for name in names}


def _stay(point: Row, state: str) -> str:
    mean, bound = point[f"dwell_{state}"], point[f"dwell_{state}_low"]
    if math.isnan(mean) and math.isfinite(bound):
        return f"> {number(bound, 3)}"
    return estimate(mean, point[f"dwell_{state}_err"])


def _listing(title: str, caption: str, rows: list[dict[str, str]], total: int, file: str) -> Listing:
    """Without the columns that say nothing."""
    used = {name for row in rows for name, cell in row.items() if cell not in ("", "–")}
    rows = [{name: cell for name, cell in row.items() if name in used} for row in rows]
    return Listing(title, caption + shown_of(len(rows), total, f"rows; all are in {file}"), rows)
