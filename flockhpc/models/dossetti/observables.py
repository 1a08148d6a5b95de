"""What is measured on a `dossetti` flock: Eqs. 8 and 9 of the paper, <r_0>, speeds and reversals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flockhpc.core.model import Histogram
from flockhpc.kernels.averages import mean, tally
from flockhpc.kernels.jit import inline, routine
from flockhpc.models.dossetti.state import Floats, Flock

_TOP_SPEED = 2.0
# In units of the noiseless ring's angular momentum, kappa^(-1/2).
_TOP_MOMENTUM = 2.0
_REVERSAL_MOMENTUM = 0.1
_REVERSAL_INTERVAL = 0.5  # in units of the shorter of the damping time and kappa^(-1/2)
_SMALLEST_SQUARE = 1e-300
_ROUNDING = 1e-9


class Scales(NamedTuple):
    top_momentum: float  # the end of the angular momentum's histogram
    reversal_momentum: float  # a particle takes a sense of rotation once |L_i| exceeds this
    reversal_stride: int  # steps between looks at the senses


def ring_radius(kappa: float) -> float:
    """Of the noiseless ring. Its speed is 1, so this is its angular momentum too."""
    return 1.0 / math.sqrt(kappa) if kappa else 1.0


def make_scales(kappa: float, dt: float) -> Scales:
    ring = ring_radius(kappa)
    stride = round(_REVERSAL_INTERVAL * min(ring, 1.0) / dt) if dt else 1
    return Scales(_TOP_MOMENTUM * ring, _REVERSAL_MOMENTUM * ring, max(stride, 1))


def histograms(kappa: float) -> tuple[Histogram, ...]:
    top = _TOP_MOMENTUM * ring_radius(kappa)
    return (
        Histogram("psi", "speed of the centre of mass, |V_cm|", "v0", 0.0, 1.0),
        Histogram(
            "angular_momentum", "L_i = (x_i - X_cm) x (v_i - V_cm) of each particle", "x0 v0", -top, top
        ),
        Histogram("speed", "speed of each particle", "v0", 0.0, _TOP_SPEED),
    )


@routine
def _count_reversals(position: Floats, velocity: Floats, sense: Floats, threshold: float) -> int:
    """Update each sense of rotation, and count those that flip. Within the threshold a sense is kept."""
    vx_cm, vy_cm = mean(velocity[0]), mean(velocity[1])
    flips = 0
    for i in range(sense.size):
        momentum = position[0, i] * (velocity[1, i] - vy_cm) - position[1, i] * (velocity[0, i] - vx_cm)
        flips += momentum * sense[i] < -threshold
        sense[i] = math.copysign(1.0, momentum) if abs(momentum) > threshold else sense[i]
    return flips


@inline
def count_step(flock: Flock, scales: Scales) -> None:
    """Count a step. Reversals are sought by this clock, so that their number does not depend on sampling."""
    flock.steps[0] += 1
    if flock.steps[0] % scales.reversal_stride == 0:
        flock.reversals[0] += _count_reversals(
            flock.position, flock.velocity, flock.sense, scales.reversal_momentum
        )


@routine
def _dispersion(position: Floats, along_x: float, along_y: float, terms: Floats) -> float:
    for i in range(terms.size):
        distance = position[0, i] * along_x + position[1, i] * along_y
        terms[i] = distance * distance
    return mean(terms)


@routine
def _tally_all(counts: NDArray[np.int64], values: Floats, low: float, high: float) -> None:
    for i in range(values.size):
        tally(counts, values[i], low, high)


@inline
def measure(
    flock: Flock,
    scales: Scales,
    neighbour_range: float,
    row: Floats,
    counts: NDArray[np.int64],
    scratch: Floats,
) -> None:
    """Write one sample to `row`, in the series' order, and add to the histograms. `scratch` is (2, n)."""
    x, y, vx, vy = flock.position[0], flock.position[1], flock.velocity[0], flock.velocity[1]
    terms, momentum = scratch[0], scratch[1]

    vx_cm, vy_cm = mean(vx), mean(vy)
    psi = math.sqrt(vx_cm * vx_cm + vy_cm * vy_cm)
    # A noiseless flock has psi = 1 up to rounding, which belongs in the last bin.
    tally(counts[0], 1.0 if 1.0 < psi < 1.0 + _ROUNDING else psi, 0.0, 1.0)

    for i in range(x.size):
        wx, wy = vx[i] - vx_cm, vy[i] - vy_cm
        momentum[i] = x[i] * wy - y[i] * wx
        square = (x[i] * x[i] + y[i] * y[i]) * (wx * wx + wy * wy)
        terms[i] = 0.0 if square < _SMALLEST_SQUARE else momentum[i] / math.sqrt(square)
    rotation = mean(terms)
    _tally_all(counts[1], momentum, -scales.top_momentum, scales.top_momentum)

    along_x, along_y = (1.0, 0.0) if psi * psi < _SMALLEST_SQUARE else (vx_cm / psi, vy_cm / psi)
    sigma_parallel = _dispersion(flock.position, along_x, along_y, terms)
    sigma_perp = _dispersion(flock.position, -along_y, along_x, terms)

    for i in range(x.size):
        terms[i] = math.sqrt(vx[i] * vx[i] + vy[i] * vy[i])
    _tally_all(counts[2], terms, 0.0, _TOP_SPEED)

    shape = (psi, rotation, sigma_parallel, sigma_perp, neighbour_range)
    motion = (flock.centre[0], flock.centre[1], vx_cm, vy_cm, mean(terms), float(flock.reversals[0]))
    for column, value in enumerate(shape + motion):
        row[column] = value
