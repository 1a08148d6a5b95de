"""What models of unit headings measure, and the parameters that they share."""

import math

from flockhpc.core.physics import Average, Observable, Parameter, Physics
from flockhpc.core.tasks import Parameters

ETA = Parameter("eta", "float", "the noise: each turn is uniform on [-eta, eta]", minimum=0, maximum=math.pi)
INITIAL = Parameter(
    "initial",
    "start",
    "the headings at t = 0: all along x, random, or a stored state",
    default="ordered",
    words=("ordered", "random"),
)

PSI = Observable("psi", "order parameter: the magnitude of the mean unit heading", "1")


def series(velocity_units: str) -> tuple[Observable, ...]:
    return (
        PSI,
        Observable("vx_cm", "x component of the mean velocity", velocity_units),
        Observable("vy_cm", "y component of the mean velocity", velocity_units),
    )


class HeadingPhysics(Physics):
    averages = (Average("psi", "psi", "the mean of Psi, the magnitude of the mean unit heading", "1"),)
    unaveraged = ("vx_cm", "vy_cm")

    def is_noiseless(self, parameters: Parameters) -> bool:
        return parameters["eta"] == 0
