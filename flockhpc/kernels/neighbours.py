"""Sums of velocities over each particle and its mu nearest neighbours."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flockhpc.kernels.jit import routine

__all__ = ["Search", "make_search", "mean_neighbour_distance", "neighbour_sums", "search_variant"]

Floats = NDArray[np.float64]


class Search(NamedTuple):
    mu: int
    distance: Floats
    index: NDArray[np.int64]


def make_search(n: int, mu: int) -> Search:
    return Search(mu, np.zeros(mu + 1), np.zeros(mu + 1, np.int64))


def search_variant(n: int, mu: int) -> Hashable:
    return ()


@routine
def _nearest(search: Search, x: Floats, y: Floats, i: int) -> None:
    mu, distance, index = search
    found = 0
    for j in range(x.size):
        d = (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2
        if j == i or (found == mu and not d < distance[mu - 1]):
            continue
        k = found
        while k > 0 and distance[k - 1] > d:
            distance[k], index[k] = distance[k - 1], index[k - 1]
            k -= 1
        distance[k], index[k] = d, j
        found = min(found + 1, mu)


@routine
def neighbour_sums(
    search: Search, x: Floats, y: Floats, vx: Floats, vy: Floats, sum_x: Floats, sum_y: Floats
) -> None:
    for i in range(x.size):
        _nearest(search, x, y, i)
        sum_x[i], sum_y[i] = vx[i], vy[i]
        for k in range(search.mu):
            sum_x[i] += vx[search.index[k]]
            sum_y[i] += vy[search.index[k]]


@routine
def mean_neighbour_distance(search: Search, x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(x.size):
        _nearest(search, x, y, i)
        for k in range(search.mu):
            total += np.sqrt(search.distance[k])
    return total / (x.size * search.mu)
