"""Values that are known exactly: the limits of the paper's Fig. 11, and the noiseless ring."""

from collections.abc import Mapping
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
    rows,
    sinc,
    verdict,
    where,
)

_MOST_ERRORS = 4  # by chance, one of 24 values would be further off about once in 600 runs
_BOX = 10.0
_QUOTED_ETA = 1.5
# Disordered finite systems keep a Psi of order N^(-1/2), which is above the limit where that is near zero.
_HIGHEST_ETA = 2.0
_RING_TOLERANCE = 0.01


def judge(results: Mapping[str, Results]) -> list[Table]:
    points = rows(results["limits"].points)
    claims = [
        _global_vicsek(results["limits"]),
        _from_below(where(points, model="vicsek", box=_BOX), "n", "Vicsek, L = 10", "the density"),
        _from_below(where(points, model="network"), "inputs", "Network", "`inputs`"),
        _global_dossetti(_globally_coupled(points)),
        _ring(where(points, model="dossetti", mu=0)),
    ]
    return [claims_table("limits", "Values that are known exactly", claims)]


def _globally_coupled(points: list[Row]) -> list[Row]:
    return [row for row in where(points, model="dossetti") if row["mu"]]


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


def _within_errors(claim: str, errors: np.ndarray) -> Claim:
    errors = np.abs(errors)
    ours = f"{np.isfinite(errors).sum()} points, at most {np.fmax.reduce(errors):.1f} standard errors off"
    return Claim(
        claim,
        ours,
        verdict(confirmed=(errors < _MOST_ERRORS).all(), contradicted=(errors >= _MOST_ERRORS).any()),
    )


def _from_below(points: list[Row], size: str, model: str, grows: str) -> Claim:
    def approach(eta: float) -> tuple[np.ndarray, np.ndarray]:
        line = sorted(where(points, eta=eta), key=lambda row: row[size])
        return np.append(column(line, "psi"), sinc(eta)), np.append(column(line, "psi_err"), 0)

    lines = [approach(eta) for eta in distinct(points, "eta") if eta <= _HIGHEST_ETA]
    good = sum((np.diff(values) > 0).all() for values, _ in lines)
    falls = any(
        (np.diff(values) < -_MOST_ERRORS * np.hypot(errors[1:], errors[:-1])).any()
        for values, errors in lines
    )
    *values, limit = approach(_QUOTED_ETA)[0]
    ours = f"at {good} of {len(lines)} noises; at η = {_QUOTED_ETA}: {listed(values, '.3f')} → {limit:.3f}"
    return Claim(
        f"{model}: Ψ rises to sin η/η with {grows}",
        ours,
        verdict(confirmed=good == len(lines), contradicted=falls),
    )


def _ring(points: list[Row]) -> Claim:
    radii = np.sqrt(
        (column(points, "sigma_parallel") + column(points, "sigma_perp")) * column(points, "kappa")
    )
    off = np.abs(np.append(radii, column(points, "mean_speed")) - 1)
    return Claim(
        "The noiseless ring has the radius κ^(−1/2) and the speed 1",
        f"at most {off.max():.2%} off, at κ = {listed(distinct(points, 'kappa'), 'g')}",
        verdict(confirmed=(off <= _RING_TOLERANCE).all(), contradicted=(off > _RING_TOLERANCE).any()),
    )


def draw(results: Mapping[str, Results], folder: Path) -> None:
    points = rows(results["limits"].points)
    vicsek = where(points, model="vicsek")
    with panels(folder / "validation-limits.png", 1, 4, 2.0) as axes:
        _curves(axes[0], [row for row in vicsek if row["box"] != _BOX], "n", "Vicsek, global")
        local = [row | {"density": row["n"] / _BOX**2} for row in where(vicsek, box=_BOX)]
        _curves(axes[1], local, "density", "Vicsek, L = 10")
        _curves(axes[2], where(points, model="network"), "inputs", "network")
        _curves(axes[3], _globally_coupled(points), "n", "μ = N − 1")
        axes[0].set_ylabel("Ψ")


def _curves(panel: Axes, points: list[Row], size: str, title: str) -> None:
    eta = np.linspace(0, np.pi)
    panel.plot(eta, sinc(eta), color="black")
    for colour, value in zip(COLOURS, distinct(points, size), strict=False):
        curve = where(points, **{size: value})
        panel.plot(column(curve, "eta"), column(curve, "psi"), "o:", color=colour, label=f"{value:g}")
    panel.set(title=title, xlabel="η", ylim=(0, 1.02))
    panel.legend(title="N" if size == "n" else size, handlelength=1, loc="upper right")
