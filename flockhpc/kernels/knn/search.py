"""Sums of velocities over each particle and its k nearest neighbours.

Neighbours are exact: the nearest by `dx * dx + dy * dy` in float64, and the lower index on a tie. Velocities
are rounded to 2^-25 of the flock's range in each component, and added as integers. So every result is a
function of the arguments alone, and has the same bits on any CPU. docs/kernel.md explains the method.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from flockhpc.kernels.jit import inline, routine
from flockhpc.kernels.knn.distances import TICKS, ticks_from_point, ticks_of_group
from flockhpc.kernels.knn.large import Slabs, list_in_slabs, make_slabs, search_large
from flockhpc.kernels.knn.scaled import (
    Floats,
    Frame,
    Given,
    ScaledFlock,
    copy_positions,
    copy_velocities,
    make_flock,
    padded,
)
from flockhpc.kernels.knn.small import Seating, list_in_box, make_seating, search_small
from flockhpc.kernels.simd.vector import LANES, Pointer, highest, load, pointers, store

__all__ = ["Search", "make_search", "mean_neighbour_distance", "neighbour_sums", "search_variant"]

LARGEST_FLOCK = 2**24  # candidates are counted in float32

_LARGEST_SMALL_FLOCK = 1024
_LARGEST_K_MEASURED_IN_FULL = 256
_FEWEST_MEASURED = 512


class Search(NamedTuple):
    """A workspace. What it remembers saves time, and never changes a result."""

    given: Given
    flock: ScaledFlock
    seating: Seating | None  # one of these two is None, and its method is not compiled
    slabs: Slabs | None
    settled: Any  # one number: whether the flock's reaches belong to the given positions


def search_variant(n: int, k: int) -> Hashable:
    """Equal for workspaces that run the same compiled code."""
    return "small" if n <= _LARGEST_SMALL_FLOCK else "large"


def make_search(n: int, k: int) -> Search:
    """A workspace for `n` particles with `k` neighbours each, with the faster method for that size."""
    return _make_search(n, k, search_variant(n, k))


def _make_search(n: int, k: int, variant: Hashable) -> Search:
    if not 0 <= k < n <= LARGEST_FLOCK:
        raise ValueError(f"a search needs 0 <= k < n <= {LARGEST_FLOCK}, not k = {k} and n = {n}")
    flock = make_flock(int(n), int(k), np.int16 if variant == "small" else np.int32)
    settled = np.zeros(1, np.int64)
    if variant == "small":
        return Search(Given(flock.x, flock.y, flock.vx, flock.vy), flock, make_seating(n, k), None, settled)
    given = Given(*(padded(n, dtype) for dtype in (np.float64, np.float64, np.int32, np.int32)))
    return Search(given, flock, None, make_slabs(n), settled)


@inline
def _search(
    flock: ScaledFlock, seating: Seating | None, slabs: Slabs | None, given: Given, frame: Frame
) -> None:
    flock.exact_seat[0] = -1
    if seating is not None:
        search_small(flock, seating, frame)
    if slabs is not None:
        search_large(flock, slabs, given)


@inline
def _list_neighbours(
    flock: ScaledFlock, seating: Seating | None, slabs: Slabs | None, seat: int, frame: Frame
) -> int:
    count = 0
    if seating is not None:
        count = list_in_box(flock, seating, seat, frame)
    if slabs is not None:
        count = list_in_slabs(flock, slabs, seat)
    return count


@inline
def _index_by_seat(flock: ScaledFlock, slabs: Slabs | None) -> Pointer:
    return flock.slot if slabs is None else flock.label


@routine
def neighbour_sums(
    workspace: Search, x: Floats, y: Floats, vx: Floats, vy: Floats, sum_x: Floats, sum_y: Floats
) -> None:
    """Sum the velocity of each particle and its k nearest. All sums are NaN unless all input is finite."""
    given, flock, seating, slabs, settled = pointers(workspace)
    n = flock.n
    if not (n == x.size == y.size == vx.size == vy.size == sum_x.size == sum_y.size):
        raise ValueError("the arrays do not have the length that the workspace was made for")
    frame = copy_positions(pointers(x), pointers(y), n, given)
    middle_x, step_x = copy_velocities(pointers(vx), n, flock.sum_x, given.vx)
    middle_y, step_y = copy_velocities(pointers(vy), n, flock.sum_y, given.vy)
    settled[0] = not np.isnan(frame.size + step_x + step_y)
    if settled[0]:
        _search(flock, seating, slabs, given, frame)
    else:
        middle_x = middle_y = np.nan
    for seat in range(0, n, LANES):
        store(flock.sum_x, seat, load(flock.sum_x, seat) * step_x + flock.members * middle_x)
        store(flock.sum_y, seat, load(flock.sum_y, seat) * step_y + flock.members * middle_y)
    index, out_x, out_y = _index_by_seat(flock, slabs), pointers(sum_x), pointers(sum_y)
    for seat in range(n):
        out_x[index[seat]], out_y[index[seat]] = flock.sum_x[seat], flock.sum_y[seat]


@routine
def mean_neighbour_distance(workspace: Search, x: Floats, y: Floats) -> float:
    """The mean distance from a particle to its k nearest, to about 1e-7 of the flock's width.

    For k > 256 it is the mean over every (n // 512)-th particle by index. It is 0 for k = 0, and NaN unless
    all positions are finite.
    """
    given, flock, seating, slabs, settled = pointers(workspace)
    n, k = flock.n, flock.members - 1
    if not (n == x.size == y.size):
        raise ValueError("the arrays do not have the length that the workspace was made for")
    moved = False
    for i in range(n):
        moved |= (x[i] != given.x[i]) | (y[i] != given.y[i])
    frame = copy_positions(pointers(x), pointers(y), n, given)
    if moved or frame.scale != 1:
        settled[0] = False
    if np.isnan(frame.size):
        return np.nan
    if k == 0:
        return 0.0
    if k < n - 1 and not settled[0]:
        _search(flock, seating, slabs, given, frame)
        settled[0] = True

    zoom = 1 / (frame.size * frame.size)
    stride = max(1, n // _FEWEST_MEASURED) if k > _LARGEST_K_MEASURED_IN_FULL else 1
    ticks = 0
    if k == n - 1:
        for i in range(0, n, stride):
            # When all are measured, each pair is measured once and counts twice.
            start, weight = (i + 1, 2) if stride == 1 else (0, 1)
            ticks += weight * ticks_from_point(given, n, i, start, 9 / zoom, zoom)[0]
    elif stride > 1:
        for seat in range(n):
            i = _index_by_seat(flock, slabs)[seat]
            if i % stride == 0:
                capped, cap = ticks_from_point(given, n, i, 0, flock.reach[seat], zoom)
                ticks += capped - (n - flock.members) * cap
    else:
        for seat in range(0, n, LANES):
            if highest(load(flock.reach, seat)) > 0:
                ticks += ticks_of_group(
                    flock, seat, _list_neighbours(flock, seating, slabs, seat, frame), zoom
                )
    return ticks / (TICKS * k * ((n + stride - 1) // stride)) * frame.size / frame.scale
