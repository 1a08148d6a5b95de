"""The paper's Fig. 11: three models that share the limit sin(eta)/eta."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from flockhpc import Results
from flockhpc.analysis import mean_with_error
from flockhpc.report.panels import COLOURS
from validation.drawing import panels
from validation.tables import (
    Claim,
    Row,
    Table,
    claims_table,
    column,
    distinct,
    listed,
    rising,
    rows,
    sinc,
    where,
)

_MOST_ERRORS = 4  # by chance, one of 24 values would be further off about once in 600 runs
_BOX = 10.0
_QUOTED_ETA = 1.5
# Disordered finite systems keep a Psi of order N^(-1/2), which is above the limit where that is near zero.
_HIGHEST_ETA = 2.0


def judge(results: Results) -> Table:
    points = rows(results.points)
    claims = [
        _global_vicsek(results),
        _from_below(where(points, model="vicsek", box=_BOX), "n", "Vicsek, L = 10", "the density"),
        _from_below(where(points, model="network"), "inputs", "Network", "`inputs`"),
        _global_dossetti(where(points, model="dossetti")),
    ]
    return claims_table("limits", "The limits of Fig. 11", claims)


def _global_vicsek(results: Results) -> Claim:
    errors = []
    for task in results.select(model="vicsek"):
        if task.parameters["box"] != _BOX:
            n, eta = task.parameters["n"], task.parameters["eta"]
            square = mean_with_error(task.series["psi"][task.times > task.summary["transient"]] ** 2)
            errors.append((square.mean - (1 / n + (1 - 1 / n) * sinc(eta) ** 2)) / square.error)
    return _within_errors("Global Vicsek: ⟨Ψ²⟩ = 1/N + (1 − 1/N) sin²η/η²", np.array(errors))


def _global_dossetti(points: list[Row]) -> Claim:
    errors = (column(points, "psi") - sinc(column(points, "eta"))) / column(points, "psi_err")
    return _within_errors("μ = N − 1: Ψ = sin η/η", errors)


def _within_errors(paper: str, errors: np.ndarray) -> Claim:
    worst = np.abs(errors).max()
    return Claim(
        paper, f"{errors.size} points, at most {worst:.1f} standard errors off", worst < _MOST_ERRORS
    )


def _from_below(points: list[Row], size: str, model: str, grows: str) -> Claim:
    def approach(eta: float) -> list[float]:
        return [*column(sorted(where(points, eta=eta), key=lambda row: row[size]), "psi"), sinc(eta)]

    etas = [eta for eta in distinct(points, "eta") if eta <= _HIGHEST_ETA]
    good = sum(rising(approach(eta)) for eta in etas)
    *values, limit = approach(_QUOTED_ETA)
    ours = f"at {good} of {len(etas)} noises; at η = {_QUOTED_ETA}: {listed(values, '.3f')} → {limit:.3f}"
    return Claim(f"{model}: Ψ rises to sin η/η with {grows}", ours, good == len(etas))


def draw(results: Results, folder: Path) -> None:
    points = rows(results.points)
    vicsek = where(points, model="vicsek")
    with panels(folder / "validation-limits.png", 1, 4, 2.0) as axes:
        _curves(axes[0], [row for row in vicsek if row["box"] != _BOX], "n", "Vicsek, global")
        local = [row | {"density": row["n"] / _BOX**2} for row in where(vicsek, box=_BOX)]
        _curves(axes[1], local, "density", "Vicsek, L = 10")
        _curves(axes[2], where(points, model="network"), "inputs", "network")
        _curves(axes[3], where(points, model="dossetti"), "n", "μ = N − 1")
        axes[0].set_ylabel("Ψ")


def _curves(panel: Axes, points: list[Row], size: str, title: str) -> None:
    eta = np.linspace(0, np.pi)
    panel.plot(eta, sinc(eta), color="black")
    for colour, value in zip(COLOURS, distinct(points, size), strict=False):
        curve = where(points, **{size: value})
        panel.plot(column(curve, "eta"), column(curve, "psi"), "o:", color=colour, label=f"{value:g}")
    panel.set(title=title, xlabel="η", ylim=(0, 1.02))
    panel.legend(title="N" if size == "n" else size, handlelength=1, loc="upper right")
