"""How the results of the `vicsek` model are shown."""

import math
from collections.abc import Callable, Collection, Sequence
from types import MappingProxyType

import numpy as np

from flockhpc.core.presentation import Chart, Point, Theory, distinct
from flockhpc.core.tasks import Parameters
from flockhpc.models.presentation import ALIGNED, AngularNoisePresentation, aligned_psi

_RMS = "root mean square of Ψ"


def _global_rms(n: np.ndarray, eta: np.ndarray) -> np.ndarray:
    return np.sqrt(1 / n + (1 - 1 / n) * aligned_psi(eta) ** 2)


class VicsekPresentation(AngularNoisePresentation):
    symbols = MappingProxyType(AngularNoisePresentation.symbols | {"box": "L", "density": "ρ", "radius": "r"})
    axis_labels = MappingProxyType(
        AngularNoisePresentation.axis_labels
        | {"box": "box side L", "density": "density ρ", "radius": "radius r"}
    )
    colour_order = ("density", "n")
    headline = ("n", "density", "eta")
    movie_headline = ("n", "box", "eta")
    periodic_box = "box"
    charts = (
        Chart(
            "psi-rms",
            "Global coupling and its exact result",
            "The root mean square of Ψ(t), which is exactly [1/N + (1 − 1/N) sin²η / η²]^½. It lies above "
            "the mean of Ψ(t), most of all at small N and strong noise.",
            (_RMS,),
        ),
    )
    theories = (
        ALIGNED._replace(quantities=("psi", _RMS)),
        Theory("exact", (_RMS,), ("n", "eta"), _global_rms, exact=True),
    )

    def __init__(self, is_global: Callable[[Parameters], bool]) -> None:
        self._is_global = is_global

    def derived(self, point: Point) -> dict[str, float]:
        columns = {"density": float(f"{point['n'] / point['box'] ** 2:.9g}")}
        if self._is_global(point):
            columns[_RMS] = math.sqrt(point["psi"] ** 2 + point["susceptibility"] / point["n"])
        return columns

    def variant(self, point: Point) -> tuple[str, str] | None:
        return ("global", "global coupling") if self._is_global(point) else None

    def restating(self, points: Sequence[Point], varying: Collection[str]) -> set[str]:
        if self._is_global(points[0]):
            one_box_each = distinct(points, "n", "box") == distinct(points, "n")
            return {"radius", "density", "box"} if one_box_each else {"radius", "density"}
        return {"n" if "density" in varying and distinct(points, "n") > distinct(points, "box") else "box"}
