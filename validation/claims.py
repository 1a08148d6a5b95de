"""The paper's claims in words, each with the rule that confirms or refutes it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flockhpc import Results, TaskResult
from validation import paper
from validation.critical_points import by_name, eta_of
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

NEAR = 0.1  # the relative difference that counts as "near" and as "no change"
WEAK_NOISE = math.pi / 32
_GRID_STEP = math.pi / 64  # about the critical points
_EMPTY_ARC = 0.5  # among 200 uniformly random angles, the chance of such a gap is 1e-5
_LONG_TC = 10


class Border(NamedTuple):
    mu: int
    name: str


KAPPA_BORDERS = (Border(0, "eta_c"), Border(20, "eta_ot"), Border(20, "eta_tb"), Border(20, "eta_bo"))


def judge(results: Mapping[str, Results]) -> Table:
    table = results["table"]
    points = rows(table.points)
    claims = [
        _both_states_persist(points),
        _only_translation(points),
        _region_three_widens(table, 4, 20),
        _region_three_widens(table, 20, 40),
        _region_three_is_gone(points),
        *(_rises_with_kappa(results["kappa"], border) for border in KAPPA_BORDERS),
        _size_levels_off(results["size"]),
        _clusters_form(table),
        _speed_is_near_the_limit(points),
        *_with_repulsion(results["repulsion"]),
    ]
    return claims_table("claims", "The paper's claims", claims)


def _inside(points: list[Row], mu: int, low: float, high: float) -> list[Row]:
    """The points of one of the paper's regions, away from its borders."""
    return [
        row for row in where(points, mu=mu) if low + paper.TOLERANCE < row["eta"] < high - paper.TOLERANCE
    ]


def _labelled(claim: str, points: list[Row], region: str) -> Claim:
    labels = {(row["mu"], row["eta"]): row["region"] for row in points}
    others = [f"{mu / paper.N:g} and η = {eta:.2f}" for (mu, eta), label in labels.items() if label != region]
    ours = f"at {len(labels) - len(others)} of {len(labels)} points"
    return Claim(claim, "; not at μ/N = ".join([ours, *others]), not others if labels else None)


def _both_states_persist(points: list[Row]) -> Claim:
    inside = [row for mu, line in paper.TABLE_I.items() for row in _inside(points, mu, 0, line["eta_ot"])]
    return _labelled("Both states persist in region I", inside, "I")


def _only_translation(points: list[Row]) -> Claim:
    # The paper puts eta_to at the foot of a continuous fall, so that line has no sharp end to region II.
    lines = {mu: line for mu, line in paper.TABLE_I.items() if "eta_tb" in line}
    inside = [
        row for mu, line in lines.items() for row in _inside(points, mu, line["eta_ot"], line["eta_tb"])
    ]
    return _labelled("Only TranS lasts in region II", inside, "II")


def _region_three_widens(results: Results, fewer: int, more: int) -> Claim:
    found = by_name(rows(results.critical_points))
    widths = [eta_of(found, mu, "eta_bo") - eta_of(found, mu, "eta_tb") for mu in (fewer, more)]
    growth = widths[1] - widths[0]
    claim = f"Region III widens from μ/N = {fewer / paper.N:g} to {more / paper.N:g}"
    return Claim(claim, f"widths {listed(widths)}", growth > 0 if abs(growth) > _GRID_STEP else None)


def _region_three_is_gone(points: list[Row]) -> Claim:
    etas = distinct(where(points, mu=60, region="III"), "eta")
    ours = f"it holds η = {listed(etas)}" if etas else "no point is in it"
    return Claim("Region III is gone at μ/N = 0.3", ours, not etas)


def against_kappa(results: Results, border: Border) -> dict[float, float]:
    """Where the grid steps over region III, both of its borders lie at `eta_to`."""
    critical, etas = rows(results.critical_points), {}
    for kappa in distinct(rows(results.points), "kappa"):
        found = by_name(where(critical, kappa=kappa))
        stepped_over = border not in found and border.name in ("eta_tb", "eta_bo")
        etas[kappa] = eta_of(found, border.mu, "eta_to" if stepped_over else border.name)
    return etas


def _rises_with_kappa(results: Results, border: Border) -> Claim:
    etas = against_kappa(results, border)
    claim = f"{border.name} rises with κ (μ/N = {border.mu / paper.N:g})"
    return Claim(claim, f"{listed(etas.values())} at κ = {listed(etas, 'g')}", rising(etas.values()))


def greatest_widths(results: Results) -> dict[float, float]:
    points = rows(results.points)
    return {tc: column(where(points, tc=tc), "sigma_perp").max() for tc in distinct(points, "tc")}


def _size_levels_off(results: Results) -> Claim:
    widths = greatest_widths(results)
    level = [width for tc, width in widths.items() if tc >= _LONG_TC]
    ours = f"greatest Σ⊥ {listed(widths.values())} at tc = {listed(widths, 'g')}"
    return Claim("The size stops depending on tc for tc ≫ 1", ours, max(level) < (1 + NEAR) * min(level))


def weak_noise_rings(results: Results) -> list[TaskResult]:
    return [results.select(mu=mu, eta=WEAK_NOISE, initial="oscillatory")[0] for mu in paper.TABLE_I]


def empty_arcs(position: np.ndarray) -> int:
    """The wide gaps in a ring, which are as many as the clusters that they part."""
    x, y = (position - position.mean(axis=0)).T
    angles = np.sort(np.arctan2(y, x))
    return int(np.sum(np.diff(angles, append=angles[0] + math.tau) > _EMPTY_ARC))


def _clusters_form(results: Results) -> Claim:
    rings = weak_noise_rings(results)
    gaps = [empty_arcs(ring.final().position) for ring in rings]
    holds = all(
        count > 1 and ring.summary["rotation"] > 1 - NEAR
        for ring, count in zip(rings, gaps, strict=True)
        if ring.parameters["mu"] >= 0.2 * paper.N
    )
    ours = f"{listed(gaps, 'd')} wide gaps in the ring at 0.02, 0.1, 0.2, 0.3"
    return Claim("Clusters form at weak noise for μ/N ≥ 0.2", ours, holds)


def _speed_is_near_the_limit(points: list[Row]) -> Claim:
    aligned = [row for row in points if row["mu"]]
    far = [row for row in aligned if abs(row["mean_speed"] - sinc(row["eta"])) > NEAR * sinc(row["eta"])]
    if not far:
        return Claim("A particle's mean speed is near sin η/η", f"within {NEAR:.0%} everywhere", True)
    last = column(where(aligned, eta=aligned[-1]["eta"]), "mean_speed").mean()
    ours = f"within {NEAR:.0%} only below η = {far[0]['eta']:.2f}; {last:.2f} at π, where sin η/η is 0"
    return Claim("A particle's mean speed is near sin η/η", ours, False)


def _with_repulsion(results: Results) -> list[Claim]:
    points = rows(results.points, initial="translational")

    def seen(claim: str, *regions: str) -> Claim:
        etas = {region: distinct(where(points, region=region), "eta") for region in regions}
        ours = "; ".join(f"{region} at η = {listed(at, 'g') or 'none'}" for region, at in etas.items())
        # A few short runs can step over a region, so its absence refutes nothing.
        return Claim(claim, ours, all(etas.values()) or None)

    return [seen("Both states survive hard cores", "I", "II", "IV"), seen("So does region III", "III")]
