"""Listing only a ring of candidates, for a group whose members have many neighbours in common.

The particles in the ring's *hole* are neighbours of all sixteen, so their velocities are added up just once.
A ring is stored as four float32 in a view: its centre, and the squares of its two radii.
"""

import math
from typing import NamedTuple

import numpy as np

from flockhpc.kernels.jit import part, separate_part
from flockhpc.kernels.knn.boxes import Tree, apart_in_cells
from flockhpc.kernels.knn.listing import cell_box, taken_lanes
from flockhpc.kernels.knn.octagons import outside, sides_of
from flockhpc.kernels.knn.scaled import ScaledFlock
from flockhpc.kernels.knn.views import GRID, View
from flockhpc.kernels.simd.selection import append_chosen, count_bits, narrow, widen
from flockhpc.kernels.simd.vector import (
    LANES,
    Lanes,
    Pointer,
    bits,
    convert,
    highest,
    load,
    lowest,
    maximum,
    rough_multiply_add,
    splat,
    sqrt,
    total,
    where,
)

_ROUNDING = np.float32(2.0**-17)  # more than float32's errors in any distance in a view
_GROUPS_IN_INT32 = 128


class Hole(NamedTuple):
    members: int
    sum_x: float
    sum_y: float


@part
def _squared_distances(view: View, seat: int, x: float, y: float) -> Lanes:
    dx, dy = load(view.x, seat) - x, load(view.y, seat) - y
    return rough_multiply_add(dx, dx, dy * dy)


@part
def draw_ring(
    view: View, seat: int, inner: Lanes, outer: Lanes, rings: Pointer, place: int
) -> tuple[Lanes, Lanes]:
    """One that holds the distances from `inner` to `outer` round each member of the group.

    Returns the range of distances that it holds for each, which may be wider.
    """
    x, y = total(load(view.x, seat)) / np.float32(LANES), total(load(view.y, seat)) / np.float32(LANES)
    off_centre = sqrt(_squared_distances(view, seat, x, y)) + _ROUNDING
    smaller, larger = max(lowest(inner - off_centre), np.float32(0)), highest(outer + off_centre)
    rings[place], rings[place + 1], rings[place + 2], rings[place + 3] = x, y, smaller**2, larger**2
    return off_centre + smaller, larger - off_centre


@part
def has_hole(rings: Pointer, place: int) -> bool:
    return bool(rings[place + 2] > 0)


@separate_part
def groups_in_ring(
    tree: Tree, octagons: Pointer, rings: Pointer, place: int, start: int
) -> tuple[int, int, Hole]:
    """Like `groups_near`, but boxes that are wholly in the hole are not opened. They need their totals."""
    x, y = int(rings[place] * GRID), int(rings[place + 1] * GRID)
    squared_cells = max(math.sqrt(rings[place + 2]) * GRID - 3, 0) ** 2  # three pay for all rounding to cells
    box, (left, right, bottom, top) = cell_box(octagons, place), tree.cell_boxes
    members = sum_x = sum_y = splat(0, np.float64)
    tree.found[start], end = 0, start + 1
    for level in range(tree.levels - 1, -1, -1):
        parents, start = start, end
        for j in range(parents, start):
            first = LANES * tree.found[j]
            i = tree.level_start[level] + first
            dx = convert(widen(maximum(x - load(left, i), load(right, i) - x)), np.float32)
            dy = convert(widen(maximum(y - load(bottom, i), load(top, i) - y)), np.float32)
            within = dx * dx + dy * dy < squared_cells
            members += where(within, load(tree.totals.members, i), 0)
            sum_x += where(within, load(tree.totals.sum_x, i), 0)
            sum_y += where(within, load(tree.totals.sum_y, i), 0)
            closed = bits(narrow(convert(within, np.int32)) < 0) | apart_in_cells(tree, i, box)
            end = append_chosen(tree.found, end, first, ~closed)
    return start, end, Hole(int(total(members)), total(sum_x), total(sum_y))


@part
def list_ring(
    flock: ScaledFlock,
    view: View,
    tree: Tree,
    near: tuple[int, int],
    octagons: Pointer,
    rings: Pointer,
    place: int,
    end: int,
) -> tuple[int, Hole]:
    """Like `list_inside`, for what is in both the octagon and the ring."""
    x, y, inner, outer = rings[place], rings[place + 1], rings[place + 2], rings[place + 3]
    sides, members = sides_of(octagons, place), 0
    sum_x = sum_y = splat(0, np.float64)
    for block in range(near[0], near[1], _GROUPS_IN_INT32):
        part_x = part_y = splat(0, np.int32)
        for j in range(block, min(block + _GROUPS_IN_INT32, near[1])):
            seat = LANES * tree.found[j]
            taken = taken_lanes(flock.n, seat)
            squared = _squared_distances(view, seat, x, y)
            within = convert(squared < inner, np.int32)
            part_x += load(flock.vx, seat) & within
            part_y += load(flock.vy, seat) & within
            in_hole = bits(narrow(within) < 0)
            members += count_bits(taken & in_hole)
            beyond = (narrow(convert(squared > outer, np.int32)) < 0) | outside(view, seat, sides)
            end = append_chosen(flock.listed, end, seat, taken & ~in_hole & ~bits(beyond))
        sum_x += convert(part_x, np.float64)
        sum_y += convert(part_y, np.float64)
    return end, Hole(members, total(sum_x), total(sum_y))
