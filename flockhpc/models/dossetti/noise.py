"""Coloured uniform angular noise: Eqs. 3-6 of Dossetti, Sevilla and Kenkre, arXiv:0806.0882.

z is the paper's phi' in units of its standard deviation: an Ornstein-Uhlenbeck process of unit variance.
"""

import math
from decimal import Context, Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flockhpc.kernels.jit import inline, routine
from flockhpc.kernels.random import Stream, fill_normal
from flockhpc.kernels.simd.elementary import erf, sincos

__all__ = ["Relaxation", "advance_noise", "noise_angle", "relaxation", "turned_direction"]

_ROOT_HALF = math.sqrt(0.5)
_SMALLEST_SQUARE = 1e-300


class Relaxation(NamedTuple):
    """One step of z: z' = decay z + spread g, where g is a standard normal deviate."""

    decay: float
    spread: float


def relaxation(dt: float, tc: float) -> Relaxation:
    """The update that is exact for any `dt`, at correlation time `tc`."""
    # The C library's exp may round differently on another machine; Decimal's does not.
    decay = float(Context(prec=40).exp(Decimal(-dt / tc)))
    return Relaxation(decay, math.sqrt((1.0 - decay) * (1.0 + decay)))


@routine
def advance_noise(
    z: NDArray[np.float64], step: Relaxation, stream: Stream, scratch: NDArray[np.float64]
) -> None:
    """Advance every z by one step. `scratch` has the length of `z`."""
    fill_normal(stream, scratch)
    for i in range(z.size):
        z[i] = step.decay * z[i] + step.spread * scratch[i]


@inline
def noise_angle(z: float, eta: float) -> float:
    """phi = eta erf(z / sqrt 2), which is uniform on [-eta, eta]."""
    return eta * erf(z * _ROOT_HALF)


@inline
def turned_direction(x: float, y: float, phi: float) -> tuple[float, float]:
    """(cos, sin) of atan2(y, x) + phi, with no arctangent. A zero vector points along +x."""
    square = x * x + y * y
    if square < _SMALLEST_SQUARE:
        x, square = 1.0, 1.0
    scale = 1.0 / math.sqrt(square)
    sine, cosine = sincos(phi)
    return (x * cosine - y * sine) * scale, (x * sine + y * cosine) * scale
