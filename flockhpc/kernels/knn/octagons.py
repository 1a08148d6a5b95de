"""Octagons round the sixteen discs that a group searches, and within them.

An octagon is stored as eight cells: the first along each axis of a view, and then the last.
"""

import math
from typing import Any

import numpy as np

from flockhpc.kernels.jit import part
from flockhpc.kernels.knn.views import AXES, GRID, View, cells_of
from flockhpc.kernels.simd.selection import lowest_of_each, narrow, widen
from flockhpc.kernels.simd.vector import (
    Lanes,
    Pointer,
    convert,
    lane_numbers,
    maximum,
    minimum,
    rough_multiply_add,
    saturating_difference,
    splat,
    store,
)

_INSCRIBED_GRID = GRID * math.cos(math.pi / 8)  # for the sides of an octagon whose corners are on a circle


@part
def _extremes(view: View, seat: int, margin: Lanes) -> Lanes:
    """Along each axis the lowest of the cells less their margins, and then the highest plus theirs."""
    a, b, c, d = (
        cells_of(view, seat, 0),
        cells_of(view, seat, 1),
        cells_of(view, seat, 2),
        cells_of(view, seat, 3),
    )
    less = saturating_difference
    downward = less(a, margin), less(b, margin), less(c, margin), less(d, margin)
    upward = less(a ^ -1, margin), less(b ^ -1, margin), less(c ^ -1, margin), less(d ^ -1, margin)
    return lowest_of_each(downward + upward) ^ narrow(convert(lane_numbers() >= 8, np.int32))


@part
def outer_cells(radius: Lanes) -> Lanes:
    return narrow(convert(rough_multiply_add(radius, GRID, 1.25), np.int32))


@part
def draw_octagon(view: View, seat: int, cells: Lanes, octagons: Pointer, place: int) -> None:
    """One that holds a disc of so many `outer_cells` round each member of the group."""
    # Short of the very last cell, it touches no empty box.
    store(octagons, place, minimum(_extremes(view, seat, cells), 2**15 - 2))


@part
def room_in_octagon(view: View, seat: int, cells: Lanes, octagons: Pointer, place: int) -> Lanes:
    """The radius of a disc round each member that is sure to be inside: at least that of its `cells`."""
    room = splat(2**15 - 1, np.int16)
    for axis in range(AXES):
        own = cells_of(view, seat, axis)
        below = saturating_difference(own, octagons[place + axis])
        room = minimum(room, minimum(below, saturating_difference(octagons[place + AXES + axis], own)))
    # A particle outside is one more cell away, which pays for the rounding of two cells.
    return rough_multiply_add(convert(widen(maximum(room, cells)), np.float32), 1 / GRID, -0.1 / GRID)


@part
def draw_hole(view: View, seat: int, radius: Lanes, holes: Pointer, place: int) -> None:
    """An octagon that is inside a disc round each member of the group. Its last cells come first."""
    margin = narrow(convert(rough_multiply_add(radius, -_INSCRIBED_GRID, 2.25), np.int32))
    store(holes, place, _extremes(view, seat, margin))


@part
def has_cells(holes: Pointer, place: int) -> bool:
    some = True
    for axis in range(AXES):
        some &= holes[place + AXES + axis] <= holes[place + axis]
    return some


@part
def sides_of(octagons: Pointer, first: int, last: int) -> Any:
    return (
        (octagons[first], octagons[last]),
        (octagons[first + 1], octagons[last + 1]),
        (octagons[first + 2], octagons[last + 2]),
        (octagons[first + 3], octagons[last + 3]),
    )


@part
def _beyond(view: View, seat: int, sides: Any, axis: int) -> Lanes:
    """Shifted by 2^15, one signed comparison tests both ends."""
    first, last = sides[axis]
    return (last + 2**15) - cells_of(view, seat, axis) > last - first + 2**15


@part
def outside(view: View, seat: int, sides: Any) -> Lanes:
    straight = _beyond(view, seat, sides, 0) | _beyond(view, seat, sides, 1)
    return straight | _beyond(view, seat, sides, 2) | _beyond(view, seat, sides, 3)
