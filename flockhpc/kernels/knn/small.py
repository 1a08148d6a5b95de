"""The search in a small flock: each group tests every particle against one box.

Slots are the particles' own indices, and one float32 frame serves all groups. The box holds each member's
reach at the last call, with a margin; a group whose box proves too small tries a larger one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from flockhpc.kernels.jit import inline, routine
from flockhpc.kernels.knn.group import Query, settle_group
from flockhpc.kernels.knn.scaled import Frame, ScaledFlock, padded
from flockhpc.kernels.simd.selection import append_chosen
from flockhpc.kernels.simd.vector import (
    LANES,
    Lanes,
    bits,
    convert,
    fill,
    gather,
    highest,
    load,
    lowest,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
)

_BINS = 64
_RETRY_SHARE = 0.03  # of groups; the time of a step is flat within 2% from 0.01 to 0.05
_GRID = 32000  # cells from the centre of the frame to its edge, for the test against a box
_SMALLEST_GUESS, _LARGEST_GUESS = 2.0**-30, 9.0  # squared distances in the frame are at most 8


class Seating(NamedTuple):
    margin: Any  # one number: the share by which a reach is allowed to grow
    cell_x: Any  # int16, by slot
    cell_y: Any
    # As particles drift, groups spread and their lists grow, until it pays to seat everyone anew.
    patience: int  # the cost of that, in candidates
    wasted: Any  # one number: candidates listed since, beyond those at the first call
    at_first: Any  # one number
    # For the counting sorts.
    slabs: int
    slab_starts: Any
    slab_ends: Any
    slab_of_rank: Any  # by rank in x
    bin_ends: Any
    by_y: Any
    reach_by_slot: Any


def make_seating(n: int, k: int) -> Seating:
    groups = -(-n // LANES)
    slabs = max(1, round(math.sqrt(groups)))
    starts = LANES * np.round(np.arange(slabs) * groups / slabs).astype(np.int32)
    return Seating(
        margin=np.full(1, 2 / math.sqrt(k + 1)),
        cell_x=padded(n, np.int16),
        cell_y=padded(n, np.int16),
        patience=int(n) // 2,
        wasted=np.full(1, n, np.int64),
        at_first=np.zeros(1, np.int64),
        slabs=slabs,
        slab_starts=starts,
        slab_ends=starts.copy(),
        slab_of_rank=(np.searchsorted(starts, np.arange(n), side="right") - 1).astype(np.int32),
        bin_ends=padded(2 * _BINS, np.int32),
        by_y=padded(n, np.int32),
        reach_by_slot=padded(n, np.float64),
    )


@inline
def _bins(seating: Seating, i: int) -> tuple[int, int]:
    return (seating.cell_x[i] >> 10) + _BINS // 2, (seating.cell_y[i] >> 10) + 3 * _BINS // 2


@routine
def _seat_particles(flock: ScaledFlock, seating: Seating) -> None:
    """Seat close particles together: counting sorts cut the flock into slabs by x, and order each by y."""
    n, ends = flock.n, seating.bin_ends
    for i in range(0, 2 * _BINS, LANES):
        fill(ends, i, 0)
    for i in range(n):
        bin_x, bin_y = _bins(seating, i)
        ends[bin_x] += 1
        ends[bin_y] += 1
        seating.reach_by_slot[flock.slot[i]] = flock.reach[i]
    before_x = before_y = 0
    for i in range(_BINS):
        ends[i], before_x = before_x, before_x + ends[i]
        ends[i + _BINS], before_y = before_y, before_y + ends[i + _BINS]
    for i in range(n):
        bin_x, bin_y = _bins(seating, i)
        rank_x, rank_y = ends[bin_x], ends[bin_y]
        ends[bin_x], ends[bin_y] = rank_x + 1, rank_y + 1
        seating.by_y[rank_y] = seating.slab_of_rank[rank_x] << 16 | i
    for slab in range(seating.slabs):
        seating.slab_ends[slab] = seating.slab_starts[slab]
    for rank in range(n):
        slab, i = seating.by_y[rank] >> 16, seating.by_y[rank] & 0xFFFF
        seat = seating.slab_ends[slab]
        seating.slab_ends[slab] = seat + 1
        flock.slot[seat], flock.reach[seat] = i, seating.reach_by_slot[i]
    # The last particle also takes the empty seats of its group.
    fill(flock.slot, n, flock.slot[n - 1])
    fill(flock.reach, n, flock.reach[n - 1])


@inline
def _cell(coordinate: Lanes) -> Lanes:
    """It never decreases with the coordinate, so a box of cells holds all that the true box does."""
    return convert(convert(coordinate * _GRID, np.int32), np.int16)


@inline
def _cells_between(low: float, high: float) -> tuple[Lanes, Lanes]:
    """The first cell and the number of cells, each less 2^15, so one signed comparison tests both ends."""
    first = int(np.maximum(low, np.float32(-1.01)) * np.float32(_GRID))
    last = int(np.minimum(high, np.float32(1.01)) * np.float32(_GRID))
    return splat(first - 2**15, np.int16), splat(last - first + 1 - 2**15, np.int16)


@inline
def _list_round_discs(
    flock: ScaledFlock, seating: Seating, x: Lanes, y: Lanes, squared_radius: Lanes
) -> tuple[int, Lanes]:
    """List all in a box round sixteen discs. Returns how many, and each lane's distance to the box's edge."""
    rounding = 2.0**-19
    radius = sqrt(squared_radius) + 2 * rounding
    left, right = lowest(x - radius), highest(x + radius)
    bottom, top = lowest(y - radius), highest(y + radius)
    (first_x, width), (first_y, height) = _cells_between(left, right), _cells_between(bottom, top)
    count = 0
    for i in range(0, flock.n, LANES):
        inside = (load(seating.cell_x, i) - first_x < width) & (load(seating.cell_y, i) - first_y < height)
        count = append_chosen(flock.listed, count, i, bits(inside))
    return count, minimum(minimum(x - left, right - x), minimum(y - bottom, top - y)) - rounding


@inline
def _group_positions(flock: ScaledFlock, seat: int) -> tuple[Lanes, Lanes]:
    return gather(flock.rough_x, flock.slot, seat), gather(flock.rough_y, flock.slot, seat)


@inline
def list_in_box(flock: ScaledFlock, seating: Seating, seat: int, frame: Frame) -> int:
    """List at least everyone within the reach of a settled group, and return how many."""
    x, y = _group_positions(flock, seat)
    reach = convert(load(flock.reach, seat) * (1 / frame.size**2), np.float32)
    return _list_round_discs(flock, seating, x, y, reach)[0]


@routine
def search_small(flock: ScaledFlock, seating: Seating, frame: Frame) -> None:
    """Fill the flock's seats with slots, reaches and sums."""
    zoom, area = 1 / frame.size, frame.size**2
    for i in range(0, flock.n, LANES):
        x = convert((load(flock.x, i) - frame.x) * zoom, np.float32)
        y = convert((load(flock.y, i) - frame.y) * zoom, np.float32)
        store(flock.rough_x, i, x)
        store(flock.rough_y, i, y)
        store(seating.cell_x, i, _cell(x))
        store(seating.cell_y, i, _cell(y))
    fill(seating.cell_x, flock.n, 2**15 - 1)  # outside every box
    seated_anew = seating.wasted[0] >= seating.patience
    if seated_anew:
        _seat_particles(flock, seating)

    growth = np.float32(1 + seating.margin[0])
    listed = retries = 0
    for seat in range(0, flock.n, LANES):
        x, y = _group_positions(flock, seat)
        guess = convert(load(flock.reach, seat) * (zoom * zoom), np.float32)
        guess = minimum(maximum(guess, _SMALLEST_GUESS), _LARGEST_GUESS)
        while True:
            expected = guess * growth
            count, room = _list_round_discs(flock, seating, x, y, expected)
            high = minimum(room * room, expected * growth)
            query = Query(x, y, splat(0, np.float32), guess, high, area)
            too_far = settle_group(flock, seat, count, (0, 0, 0), query)[1]
            if bits(too_far) == 0:
                break
            guess = where(too_far, minimum(high + guess * 0.5, _LARGEST_GUESS), guess)
            retries += 1
        listed += count
    # Steer the margin towards the best trade between long lists and second tries, whatever the time step.
    surplus = min(retries * LANES / flock.n - _RETRY_SHARE, 0.2)
    seating.margin[0] = min(max(seating.margin[0] * (1 + surplus / 2), 0.05), 3.0)
    if seated_anew:
        seating.at_first[0], seating.wasted[0] = listed, 0
    seating.wasted[0] += max(listed - seating.at_first[0], 0) + seating.patience // 8 + 1
