"""Octagons round the sixteen discs that a group searches.

An octagon is stored as eight cells: the first along each axis of a view, and then the last.
"""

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


@part
def outer_cells(radius: Lanes) -> Lanes:
    return narrow(convert(rough_multiply_add(radius, GRID, 1.25), np.int32))


@part
def draw_octagon(view: View, seat: int, cells: Lanes, octagons: Pointer, place: int) -> None:
    """One that holds a disc of so many `outer_cells` round each member of the group."""
    a, b = cells_of(view, seat, 0), cells_of(view, seat, 1)
    c, d = cells_of(view, seat, 2), cells_of(view, seat, 3)
    # With their bits inverted, the highest cells are the lowest.
    less = saturating_difference
    downward = less(a, cells), less(b, cells), less(c, cells), less(d, cells)
    upward = less(a ^ -1, cells), less(b ^ -1, cells), less(c ^ -1, cells), less(d ^ -1, cells)
    sides = lowest_of_each(downward + upward) ^ narrow(convert(lane_numbers() >= 8, np.int32))
    store(octagons, place, minimum(sides, 2**15 - 2))  # short of the very last cell, it touches no empty box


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
def sides_of(octagons: Pointer, place: int) -> Any:
    """The first cell and the last, by axis."""
    return (
        (octagons[place], octagons[place + AXES]),
        (octagons[place + 1], octagons[place + AXES + 1]),
        (octagons[place + 2], octagons[place + AXES + 2]),
        (octagons[place + 3], octagons[place + AXES + 3]),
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
