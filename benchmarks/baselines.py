"""The paper's model as it is conventionally written, to time the product against.

Both versions take Groot-Warren steps with one neighbour search each, at kappa = 1 and tc = 10, and measure
nothing. Positions and velocities are complex numbers, which is the fastest layout for NumPy.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from scipy.spatial import cKDTree
from scipy.special import erf

from benchmarks.timing import Contender
from flockhpc.core.model import Particles

_TC = 10.0
_LAMBDA = 0.75


class Flock(NamedTuple):
    x: np.ndarray
    v: np.ndarray
    f: np.ndarray
    z: np.ndarray
    mu: int
    eta: float
    dt: float


Advance = Callable[[Flock, np.random.Generator, int], None]


def ckdtree_sums(x: np.ndarray, v: np.ndarray, mu: int) -> np.ndarray:
    points = x.view(np.float64).reshape(-1, 2)
    return v[cKDTree(points, balanced_tree=False).query(points, mu + 1)[1]].sum(axis=1)


def advance_with_ckdtree(flock: Flock, random: np.random.Generator, steps: int) -> None:
    x, v, f, z, mu, eta, dt = flock
    memory = math.exp(-dt / _TC)
    for _ in range(steps):
        x += dt * v + dt * dt / 2 * f
        predicted = v + _LAMBDA * dt * f
        z[:] = memory * z + math.sqrt(1 - memory * memory) * random.standard_normal(z.size)
        heading = np.angle(ckdtree_sums(x, predicted, mu)) + eta * erf(z / math.sqrt(2))
        force = x.mean() - x + np.exp(1j * heading) - predicted
        v += dt / 2 * (f + force)
        f[:] = force


@numba.njit(fastmath=True)
def partition_sums(x: np.ndarray, v: np.ndarray, mu: int) -> np.ndarray:
    sums, squared = np.empty_like(v), np.empty(x.size)
    for i in range(x.size):
        for j in range(x.size):
            squared[j] = (x[j].real - x[i].real) ** 2 + (x[j].imag - x[i].imag) ** 2
        threshold = np.partition(squared, mu)[mu]
        sum_x = sum_y = 0.0
        for j in range(x.size):
            inside = squared[j] <= threshold
            sum_x += inside * v[j].real
            sum_y += inside * v[j].imag
        sums[i] = complex(sum_x, sum_y)
    return sums


@numba.njit(fastmath=True)
def advance_with_partition(flock: Flock, random: np.random.Generator, steps: int) -> None:
    x, v, f, z, mu, eta, dt = flock
    memory = math.exp(-dt / _TC)
    for _ in range(steps):
        x += dt * v + dt * dt / 2 * f
        predicted = v + _LAMBDA * dt * f
        sums, centre = partition_sums(x, predicted, mu), x.mean()
        for i in range(x.size):
            z[i] = memory * z[i] + math.sqrt(1 - memory * memory) * random.standard_normal()
            heading = math.atan2(sums[i].imag, sums[i].real) + eta * math.erf(z[i] / math.sqrt(2))
            force = centre - x[i] + complex(math.cos(heading), math.sin(heading)) - predicted[i]
            v[i] += dt / 2 * (f[i] + force)
            f[i] = force


def conventional(advance: Advance, start: Particles, mu: int, eta: float, dt: float, steps: int) -> Contender:
    """One of the two versions, warmed up, going on from `start`."""
    random = np.random.default_rng(1)
    x, v = start.position @ [1, 1j], start.velocity @ [1, 1j]
    flock = Flock(x, v, np.zeros_like(x), random.standard_normal(x.size), mu, eta, dt)
    advance(flock, random, 1)
    return Contender(lambda: advance(flock, random, steps), steps)


def freud_query(start: Particles, mu: int, steps: int) -> Contender | None:
    """freud's list of the mu nearest on one thread, which is only part of a step. None without freud."""
    try:
        import freud
    except ImportError:
        return None
    freud.parallel.set_num_threads(1)
    points = np.zeros((len(start.position), 3), np.float32)
    points[:, :2] = start.position - start.position.mean(axis=0)
    box = freud.box.Box.square(8 * np.abs(points).max())  # no periodic image is ever a neighbour
    query = {"num_neighbors": mu, "exclude_ii": True}
    # Its search starts from a guess of the range, and its default guess suits only a full box.
    query["r_guess"] = float(np.median(cKDTree(points).query(points, [mu + 1])[0])) * 1.2

    def run() -> None:
        for _ in range(steps):
            freud.locality.AABBQuery(box, points).query(points, query).toNeighborList()

    return Contender(run, steps)
