"""The states at t = 0 of the `dossetti` model."""

import math

import numpy as np

from flockhpc.core.model import Particles
from flockhpc.core.tasks import Parameters
from flockhpc.kernels.jit import kernel
from flockhpc.kernels.random import Stream, fill_normal, new_stream
from flockhpc.kernels.simd.elementary import sincos
from flockhpc.models.dossetti.state import Floats, Flock

_CLOUD_SIZE = 1e-3
_CORE_SPACING = 1.01  # in diameters


def initial_flock(parameters: Parameters, stream_key: int, given: Particles | None) -> Flock:
    n, stream = int(parameters["n"]), new_stream(stream_key)
    z = _normal(stream, n)
    position, velocity = _particles(parameters, stream, given)
    # fsum is exact, so it does not depend on how NumPy orders a sum on this CPU.
    centre = np.array([math.fsum(component) / n for component in position])
    return Flock(
        position=np.ascontiguousarray(position - centre[:, None]),
        velocity=np.array(velocity, order="C"),
        centre=np.zeros(2) if given is None else centre,
        z=z,
        stream=stream,
        propulsion=np.zeros((2, n)),
        repulsion=np.zeros((2, n)),
        memory=np.zeros((2, n)),
        sense=np.zeros(n),
        reversals=np.zeros(1, np.int64),
        steps=np.zeros(1, np.int64),
    )


def _particles(parameters: Parameters, stream: Stream, given: Particles | None) -> tuple[Floats, Floats]:
    n, initial = int(parameters["n"]), parameters["initial"]
    spacing = _CORE_SPACING * float(parameters["core_diameter"])
    if given is not None:
        position, velocity = (np.asarray(array, np.float64).T for array in given)
        if not position.shape == velocity.shape == (2, n):
            raise ValueError(f"a start for n = {n} needs positions and velocities of shape ({n}, 2)")
        return position, velocity
    if initial == "translational":
        velocity = np.array([np.ones(n), np.zeros(n)])
        if not spacing:
            return _CLOUD_SIZE * _normal(stream, 2 * n).reshape(2, n), velocity
        radius, outward = _circles(n, 0.0, spacing)
        return radius * outward, velocity
    if initial == "oscillatory":
        radius, outward = _circles(n, 1.0 / math.sqrt(float(parameters["kappa"])), spacing)
        velocity = np.array([-outward[1], outward[0]])
        if parameters["ring"] == "half_each_way":
            velocity[:, 1::2] *= -1.0
        return radius * outward, velocity
    raise ValueError(f"the start {initial} needs its particles")


def _circles(n: int, radius: float, spacing: float) -> tuple[Floats, Floats]:
    """Radii and outward directions of `n` points, `spacing` apart, on the fewest circles near `radius`."""
    radii, room = np.array([radius]), np.array([0 if spacing else n])
    circles = 0
    while room.sum() < n:
        circles += 1
        innermost = max(radius - spacing * (circles - 1) / 2, spacing)
        radii = innermost + spacing * np.arange(circles)
        # Six or more points on a circle are at least 3 / pi of their arc apart.
        room = np.floor(np.minimum(6 * (radii / spacing) + 1e-9, n + 6)).astype(np.int64)
    counts = np.diff(np.cumsum(room) * n // room.sum(), prepend=0)
    turns = np.concatenate([np.arange(count) / max(count, 1) for count in counts])
    outward = np.empty((2, n))
    _fill_directions(math.tau * (turns - (turns > 0.5)), outward)
    return np.repeat(radii, counts), outward


def _normal(stream: Stream, count: int) -> Floats:
    """Allocated in Python: loading a kernel that allocates imports much of numba, which slows start-up."""
    deviates = np.empty(count)
    _fill_normal(stream, deviates)
    return deviates


@kernel
def _fill_normal(stream: Stream, deviates: Floats) -> None:
    fill_normal(stream, deviates)


@kernel
def _fill_directions(angles: Floats, directions: Floats) -> None:
    for i in range(angles.size):
        directions[1, i], directions[0, i] = sincos(angles[i])
