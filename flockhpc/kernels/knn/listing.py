"""Listing a group's candidates: the particles in its octagon."""

from typing import NamedTuple

import numpy as np

from flockhpc.kernels.jit import part, routine
from flockhpc.kernels.knn.boxes import Box, Tree, groups_touching
from flockhpc.kernels.knn.octagons import outside, sides_of
from flockhpc.kernels.knn.scaled import Frame, ScaledFlock
from flockhpc.kernels.knn.views import AXES, GRID, View, place_group
from flockhpc.kernels.simd.selection import append_chosen, count_bits, narrow, widen_mask
from flockhpc.kernels.simd.vector import (
    LANES,
    Pointer,
    bits,
    convert,
    lane_numbers,
    load,
    splat,
    total,
)

_GROUPS_IN_INT32 = 128


class Hole(NamedTuple):
    """The particles that are left out of a list, since they are within the reach of the whole group."""

    members: int
    sum_x: float
    sum_y: float


@part
def _cell_box(octagons: Pointer, place: int) -> Box:
    return Box(octagons[place], octagons[place + AXES], octagons[place + 1], octagons[place + AXES + 1])


@part
def groups_near(tree: Tree, octagons: Pointer, place: int, start: int) -> tuple[int, int]:
    """Like `groups_touching`, for an octagon in the whole flock's view."""
    return groups_touching(tree, _cell_box(octagons, place), False, start)


@routine
def bring_into_view(
    flock: ScaledFlock, view: View, tree: Tree, octagons: Pointer, frame: Frame
) -> tuple[int, int]:
    """The same for the first octagon in a close-up, where it also places those groups."""
    cells, cell = _cell_box(octagons, 0), frame.size / GRID
    left, right = frame.x + (cells.left - 1) * cell, frame.x + (cells.right + 1) * cell
    bottom, top = frame.y + (cells.bottom - 1) * cell, frame.y + (cells.top + 1) * cell
    start, end = groups_touching(tree, Box(left, right, bottom, top), True, 0)
    for j in range(start, end):
        place_group(view, flock, LANES * tree.found[j], frame, 1.0)
    return start, end


@part
def _taken(n: int, seat: int) -> int:
    """The lanes of a group that are not empty seats."""
    last = n - 1 & -LANES
    in_last = bits(narrow(lane_numbers()) < n - last)
    return in_last if seat == last else 2**LANES - 1


@part
def list_inside(
    flock: ScaledFlock, view: View, tree: Tree, near: tuple[int, int], octagons: Pointer, place: int, end: int
) -> int:
    """Append to the list, from its `end` on, and return its new end."""
    sides = sides_of(octagons, place, place + AXES)
    for j in range(near[0], near[1]):
        seat = LANES * tree.found[j]
        chosen = _taken(flock.n, seat) & ~bits(outside(view, seat, sides))
        end = append_chosen(flock.listed, end, seat, chosen)
    return end


@part
def list_ring(
    flock: ScaledFlock,
    view: View,
    tree: Tree,
    near: tuple[int, int],
    octagons: Pointer,
    holes: Pointer,
    place: int,
    end: int,
) -> tuple[int, Hole]:
    """Like `list_inside`, but it leaves out what is in the hole."""
    sides, middle = sides_of(octagons, place, place + AXES), sides_of(holes, place + AXES, place)
    members = 0
    sum_x = sum_y = splat(0, np.float64)
    for block in range(near[0], near[1], _GROUPS_IN_INT32):
        part_x = part_y = splat(0, np.int32)
        for j in range(block, min(block + _GROUPS_IN_INT32, near[1])):
            seat = LANES * tree.found[j]
            taken, apart = _taken(flock.n, seat), outside(view, seat, middle)
            members += count_bits(taken & ~bits(apart))
            within = widen_mask(apart) ^ -1
            part_x += load(flock.vx, seat) & within
            part_y += load(flock.vy, seat) & within
            chosen = taken & bits(apart) & ~bits(outside(view, seat, sides))
            end = append_chosen(flock.listed, end, seat, chosen)
        sum_x += convert(part_x, np.float64)
        sum_y += convert(part_y, np.float64)
    return end, Hole(members, total(sum_x), total(sum_y))
