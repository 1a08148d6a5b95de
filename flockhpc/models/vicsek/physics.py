"""The parameters and series of the `vicsek` model."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from flockhpc.core.physics import Parameter, Sizes
from flockhpc.core.tasks import Parameters, Value
from flockhpc.models.headings import physics as headings
from flockhpc.models.vicsek.presentation import VicsekPresentation

MAX_PARTICLES = 10_000_000


def is_global(parameters: Parameters) -> bool:
    """No two particles are further apart than half the box's diagonal."""
    return float(parameters["radius"]) >= float(parameters["box"]) * math.sqrt(0.5)


class VicsekPhysics(headings.HeadingPhysics):
    name = "vicsek"
    parameters = (
        Parameter("n", "int", "the number of particles", optional=True, minimum=2, maximum=MAX_PARTICLES),
        Parameter("density", "float", "n / box^2", optional=True, minimum=1e-12, instead_of="n"),
        Parameter("box", "float", "the side L of the box", optional=True, minimum=1e-6, maximum=1e9),
        Parameter("radius", "float", "the range r of the alignment", default=1.0, above=0, words=("global",)),
        Parameter("speed", "float", "the distance v0 moved in a step", default=0.03, above=0, maximum=1e6),
        headings.ETA,
        headings.INITIAL,
    )
    series = headings.series("length / step")
    sizes = Sizes(checkpoint_bytes=68, memory_bytes=325)
    presentation = VicsekPresentation(is_global)

    def caution(self, parameters: Parameters) -> float:
        # Clusters form and dissolve over tens of Psi's correlation times, and carry half of its error.
        return 1.0 if is_global(parameters) else 10.0

    def select(self, key: str, value: Value, columns: Mapping[str, np.ndarray]) -> NDArray[np.bool_] | None:
        if key == "radius" and value == "global":
            return np.asarray(columns["radius"] == columns["box"])
        if key == "density" and not isinstance(value, str):
            return np.asarray(columns["n"] == np.round(value * columns["box"] * columns["box"]))
        return None
