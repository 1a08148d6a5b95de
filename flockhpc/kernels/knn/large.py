"""The search in a large flock: slabs of equal population by x, each sorted by y.

Slots and seats are both places in that order. Where a disc crosses a slab it covers one run of slots, so
running sums give the velocities well inside a group's reach, and only a ring of about sqrt(k) candidates
is listed. Each group has a float32 frame of its own, and guesses its reach from the group before.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from flockhpc.kernels.jit import inline, routine
from flockhpc.kernels.knn.exact import answered_at, repeat_answer
from flockhpc.kernels.knn.group import Query, settle_group
from flockhpc.kernels.knn.scaled import SMALLEST_LENGTH, Given, ScaledFlock, padded
from flockhpc.kernels.knn.sorting import CROWDED, SortSpace, insertion_sort, make_sort_space, sort_roughly
from flockhpc.kernels.simd.selection import append_chosen
from flockhpc.kernels.simd.vector import (
    LANES,
    Lanes,
    absolute,
    bits,
    convert,
    count_true,
    fill,
    highest,
    lane_numbers,
    load,
    lowest,
    maximum,
    splat,
    store,
    total,
)

_SAFETY = 1e-9  # relative, in a squared radius; far more than float64's rounding
_FLOAT32_SAFETY = 2.0**-19  # the same for a radius in a group's frame
_RING_WORTHWHILE = 100  # with fewer neighbours than this, the hole in the ring would be almost empty


class Slabs(NamedTuple):
    number: int
    size: int  # particles in each but the last, a whole number of groups
    left: Any
    right: Any
    row: int  # places that a slab takes in `bottoms`
    bottoms: Any  # the lowest y in each group, then infinities
    running_vx: Any  # by group: the sum over all earlier groups
    running_vy: Any
    sorting: SortSpace


class Box(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float


class _Ring(NamedTuple):
    """A group lists all within `outer` of some point of its box, and not within `inner` of every point."""

    box: Box
    inner: float
    outer: float
    # The origin and the unit of length of the group's frame.
    x: float
    y: float
    extent: float


class _Reaches(NamedTuple):
    """Of a group, as distances."""

    shortest: float
    mean: float
    longest: float


def make_slabs(n: int) -> Slabs:
    size = LANES * math.ceil(math.sqrt(n / LANES))
    count, row = -(-n // size), LANES * -(-size // LANES**2)
    return Slabs(
        number=count,
        size=size,
        left=np.zeros(count),
        right=np.zeros(count),
        row=row,
        bottoms=padded(count * row, np.float64, np.inf),
        running_vx=np.zeros(n // LANES + 2, np.int64),
        running_vy=np.zeros(n // LANES + 2, np.int64),
        sorting=make_sort_space(n),
    )


@inline
def _cut_into_slabs(flock: ScaledFlock, slabs: Slabs, given: Given) -> None:
    """Both sorts are stable, so particles at one point end up side by side."""
    n, label = flock.n, flock.label
    for i in range(n):
        flock.x[i], label[i] = given.x[i], i
    sort_roughly(flock.x, label, 0, n, slabs.sorting)
    for slab in range(slabs.number + 1):
        cut = min(slab * slabs.size, n)  # the order in x matters only where slabs meet
        insertion_sort(flock.x, label, max(cut - CROWDED, 0), min(cut + CROWDED, n))
    for slab in range(slabs.number):
        start, end = slab * slabs.size, min((slab + 1) * slabs.size, n)
        slabs.left[slab], slabs.right[slab] = flock.x[start], flock.x[end - 1]
        for slot in range(start, end):
            flock.y[slot] = given.y[label[slot]]
        sort_roughly(flock.y, label, start, end, slabs.sorting)
        insertion_sort(flock.y, label, start, end)
        for slot in range(start, end):
            i = label[slot]
            flock.x[slot], flock.vx[slot], flock.vy[slot] = given.x[i], given.vx[i], given.vy[i]
        for seat in range(start, end, LANES):
            group = seat // LANES
            slabs.bottoms[slab * slabs.row + (seat - start) // LANES] = flock.y[seat]
            slabs.running_vx[group + 1] = slabs.running_vx[group] + total(load(flock.vx, seat))
            slabs.running_vy[group + 1] = slabs.running_vy[group] + total(load(flock.vy, seat))
    # The last particle also takes the empty seats of its group.
    fill(flock.x, n, flock.x[n - 1])
    fill(flock.y, n, flock.y[n - 1])


@inline
def _ring(box: Box, inner: float, outer: float) -> _Ring:
    extent = outer + max(box.right - box.left, box.top - box.bottom)
    return _Ring(box, inner, outer, (box.left + box.right) / 2, (box.bottom + box.top) / 2, extent)


@inline
def _in_frame(flock: ScaledFlock, slot: int, ring: _Ring) -> tuple[Lanes, Lanes]:
    zoom = 1 / ring.extent
    x, y = (load(flock.x, slot) - ring.x) * zoom, (load(flock.y, slot) - ring.y) * zoom
    return convert(x, np.float32), convert(y, np.float32)


@inline
def _groups_starting(slabs: Slabs, slab: int, low: float, high: float) -> tuple[int, int]:
    """How many of a slab's groups start below `low`, and how many at `high` or below."""
    below = up_to = 0
    for place in range(slab * slabs.row, (slab + 1) * slabs.row, LANES):
        bottoms = load(slabs.bottoms, place)
        below += count_true(bottoms < low)
        up_to += count_true(bottoms <= high)
    return below, up_to


@inline
def _runs(slabs: Slabs, slab: int, ring: _Ring) -> tuple[int, int, int, int]:
    """A slab's groups that may touch the ring's disc: start, start and end of those in the hole, end."""
    box, first = ring.box, slab * slabs.size // LANES
    nearest = max(slabs.left[slab] - box.right, box.left - slabs.right[slab], 0.0)
    height = math.sqrt(max(ring.outer**2 * (1 + _SAFETY) - nearest**2, 0.0))
    below, end = _groups_starting(slabs, slab, box.bottom - height, box.top + height)
    hole_start = hole_end = end
    farthest = max(slabs.right[slab] - box.left, box.right - slabs.left[slab])
    if farthest < ring.inner * (1 - _SAFETY):
        rounding = (abs(box.bottom) + abs(box.top)) * 2.0**-50
        height = math.sqrt(ring.inner**2 * (1 - _SAFETY) - farthest**2) - rounding
        start, up_to = _groups_starting(slabs, slab, box.top - height, box.bottom + height)
        if start < up_to - 1:
            hole_start, hole_end = start, up_to - 1
    return first + max(below - 1, 0), first + hole_start, first + hole_end, first + end


@routine
def _list_ring(flock: ScaledFlock, slabs: Slabs, seat: int, ring: _Ring) -> tuple[int, tuple[int, int, int]]:
    """Returns the length of the list, and the number and velocity sums of the particles in the hole."""
    box, zoom = ring.box, 1 / ring.extent
    half_width = np.float32(max(box.right - ring.x, ring.x - box.left) * zoom)
    half_height = np.float32(max(box.top - ring.y, ring.y - box.bottom) * zoom)
    outer = np.float32((ring.outer * zoom + _FLOAT32_SAFETY) ** 2)
    inner = np.float32(max(ring.inner * zoom - _FLOAT32_SAFETY, 0.0) ** 2)
    count = unlisted = sum_x = sum_y = 0
    slab = seat // slabs.size
    while slab > 0 and box.left - slabs.right[slab - 1] <= ring.outer * (1 + _SAFETY):
        slab -= 1
    while slab < slabs.number and slabs.left[slab] - box.right <= ring.outer * (1 + _SAFETY):
        group, hole_start, hole_end, end = _runs(slabs, slab, ring)
        unlisted += (hole_end - hole_start) * LANES
        sum_x += slabs.running_vx[hole_end] - slabs.running_vx[hole_start]
        sum_y += slabs.running_vy[hole_end] - slabs.running_vy[hole_start]
        for visit in range(group, end - (hole_end - hole_start)):
            slot = LANES * (visit if visit < hole_start else visit + hole_end - hole_start)
            x, y = _in_frame(flock, slot, ring)
            store(flock.rough_x, slot, x)
            store(flock.rough_y, slot, y)
            real = lane_numbers() < flock.n - slot
            dx, dy = maximum(absolute(x) - half_width, 0), maximum(absolute(y) - half_height, 0)
            chosen = bits((dx * dx + dy * dy <= outer) & real)
            if inner > 0:
                dx, dy = absolute(x) + half_width, absolute(y) + half_height
                in_hole = (dx * dx + dy * dy < inner) & real
                chosen &= ~bits(in_hole)
                unlisted += count_true(in_hole)
                sum_x += total(load(flock.vx, slot) & convert(in_hole, np.int32))
                sum_y += total(load(flock.vy, slot) & convert(in_hole, np.int32))
            count = append_chosen(flock.listed, count, slot, chosen)
        slab += 1
    return count, (unlisted, sum_x, sum_y)


@inline
def _group_box(flock: ScaledFlock, seat: int) -> Box:
    x = load(flock.x, seat)
    return Box(lowest(x), highest(x), flock.y[seat], flock.y[seat + LANES - 1])


@inline
def list_in_slabs(flock: ScaledFlock, slabs: Slabs, seat: int) -> int:
    """List at least everyone within the reach of a settled group, and return how many."""
    outer = math.sqrt(highest(load(flock.reach, seat))) + SMALLEST_LENGTH
    return _list_ring(flock, slabs, seat, _ring(_group_box(flock, seat), 0.0, outer))[0]


@inline
def _overhang(box: Box, other: Box) -> float:
    """How far `box` extends beyond `other`."""
    sideways = max(box.right - other.right, other.left - box.left)
    return max(box.top - other.top, other.bottom - box.bottom, sideways, SMALLEST_LENGTH)


@inline
def _expect(before: _Reaches, step: float, slope: float, members: int) -> _Reaches:
    """Likely bounds on a group's reaches, from those of a group that is `step` behind it.

    The weights affect only speed. They gave the shortest lists, second tries included, on real flocks.
    """
    if members <= _RING_WORTHWHILE:
        return _Reaches(
            0.0, before.mean, before.longest + 0.8 * before.mean / math.sqrt(members) + 0.1 * step
        )
    slack, trend = 3 * before.mean / members + 0.3 * step, slope * step
    shortest, longest = before.shortest + min(trend, 0.0) - slack, before.longest + max(trend, 0.0) + slack
    return _Reaches(max(shortest, 0.0), before.mean + trend, longest)


@inline
def _settle(flock: ScaledFlock, slabs: Slabs, seat: int, box: Box, expected: _Reaches) -> None:
    """Widen the ring until it holds the group's reaches."""
    inner, guess, outer = expected
    size = max(box.right - box.left, box.top - box.bottom)
    outer = max(outer, size * 2.0**-12, SMALLEST_LENGTH)
    guess = min(max(guess, inner, outer / 4), outer)
    growth = 1.0
    while True:
        ring = _ring(box, inner, outer)
        count, unlisted = _list_ring(flock, slabs, seat, ring)
        too_near, too_far = unlisted[0] >= flock.members, unlisted[0] + count < flock.members
        if not (too_near or too_far):
            x, y = _in_frame(flock, seat, ring)
            low = splat((inner / ring.extent) ** 2 if unlisted[0] else 0.0, np.float32)
            expected = splat((guess / ring.extent) ** 2, np.float32)
            high = splat((outer / ring.extent) ** 2, np.float32)
            near, far = settle_group(
                flock, seat, count, unlisted, Query(x, y, low, expected, high, ring.extent**2)
            )
            too_near, too_far = bits(near) != 0, bits(far) != 0
        if too_near:
            inner = max(inner - (outer - inner) * growth / 2, 0.0)
        elif too_far:
            outer += max(outer - guess, outer * 2.0**-10) * growth
            guess = (guess + outer) / 2
        else:
            return
        growth = min(2 * growth, 2.0**20)


@routine
def search_large(flock: ScaledFlock, slabs: Slabs, given: Given) -> None:
    """Fill the flock's slots, and its seats with reaches and sums."""
    _cut_into_slabs(flock, slabs, given)
    before, box_before, slope = _Reaches(0.0, 0.0, 0.0), _group_box(flock, 0), 0.0
    for slab in range(slabs.number):
        start = slab * slabs.size
        groups = (min(slabs.size, flock.n - start) + LANES - 1) // LANES
        for group in range(groups):
            # Up one slab and down the next, so that each group lies beside the one before.
            seat = start + LANES * (groups - 1 - group if slab & 1 else group)
            box = _group_box(flock, seat)
            if box.left == box.right and box.bottom == box.top and answered_at(flock, box.left, box.top):
                for lane in range(LANES):
                    repeat_answer(flock, seat + lane)
                continue
            step = _overhang(box, box_before)
            _settle(flock, slabs, seat, box, _expect(before, step, slope if group else 0.0, flock.members))
            reach = load(flock.reach, seat)
            found = _Reaches(
                math.sqrt(lowest(reach)), math.sqrt(total(reach) / LANES), math.sqrt(highest(reach))
            )
            slope = min(max((found.mean - before.mean) / step, -1.0), 1.0) if group else 0.0
            before, box_before = found, box
