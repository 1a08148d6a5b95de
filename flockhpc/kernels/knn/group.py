"""Neighbour sums for a group of sixteen particles, one in each lane, over one list of candidates.

Each squared distance becomes a 16-bit key with a known error. If the keys of a lane's last neighbour and of
the next candidate differ by more than twice that error, the keys pick the same set as float64 would.
The few lanes where they do not are settled in float64.
"""

from typing import NamedTuple

import numpy as np

from flockhpc.kernels.jit import inline
from flockhpc.kernels.knn.exact import settle_exactly
from flockhpc.kernels.knn.scaled import ScaledFlock, nobody
from flockhpc.kernels.simd.selection import KEPT, count_below, keep_smallest, narrow, widen, widen_mask
from flockhpc.kernels.simd.vector import (
    LANES,
    Lanes,
    Pointer,
    bits,
    convert,
    fill,
    load,
    maximum,
    minimum,
    reinterpret,
    rough_multiply_add,
    splat,
    sqrt,
    store,
    where,
)

_BOTTOM, _TOP = -32768, 32767
_EXPONENT_BITS = 0x7F800000
_VELOCITIES_IN_INT32 = 128


class Query(NamedTuple):
    """A group, as float32 vectors in a frame where it, and all within its reach, is in [-1, 1] squared.

    Each lane's farthest neighbour is expected at the squared distance `guess`. The list leaves out only
    particles beyond `high`, and particles within `low` (which is 0 if there are none).
    """

    x: Lanes
    y: Lanes
    low: Lanes
    guess: Lanes
    high: Lanes
    area: float  # a squared distance in the frame, times this, is one between the flock's x and y


@inline
def _write_keys(flock: ScaledFlock, length: int, query: Query, unit: Lanes, offset: Lanes) -> None:
    """key = squared distance / unit - offset, saturating."""
    # Added to 2^23 units, a float32 is rounded to whole units, which its low bits then count.
    rounder = unit * 2.0**23
    origin = reinterpret(rounder, np.int32) + convert(offset, np.int32)
    for block in range(0, length, 4):
        for j in range(block, block + 4):
            slot = flock.listed[j]
            dx, dy = query.x - flock.rough_x[slot], query.y - flock.rough_y[slot]
            shifted = rough_multiply_add(dy, dy, rough_multiply_add(dx, dx, rounder))
            store(flock.keys, j * LANES, narrow(reinterpret(shifted, np.int32) - origin))


@inline
def _approach(keys: Pointer, length: int, wanted: int, guess: Lanes, density: Lanes) -> tuple[Lanes, Lanes]:
    """A key in each lane with one to seven too few keys below it, and that shortfall.

    Counts grow almost linearly with squared distance, at about `density` a key, so interpolation needs few
    passes. Equal keys may leave a larger shortfall; the key returned is then theirs.
    """
    low, high = splat(_BOTTOM, np.float32), splat(_TOP, np.float32)
    shortfall = splat(wanted, np.float32)
    if wanted < KEPT:
        return low, shortfall
    aim = wanted - KEPT // 2
    under, over = (guess - low) * density - KEPT // 2, (high - guess) * density + KEPT // 2
    passes = 0
    was_too_few = low < low
    while True:
        # Halving now and then bounds the number of passes for any layout.
        share = under / (under + over) if passes < 6 or passes & 1 else splat(0.5, np.float32)
        whole = convert(minimum(maximum(low + (high - low) * share, low + 1), high - 1), np.int32)
        count = convert(count_below(keys, length, narrow(whole)), np.float32)
        probe, too_few = convert(whole, np.float32), count < wanted
        low, high = where(too_few, probe, low), where(too_few, high, probe)
        # Anderson and Bjorck's rule: an end that stays put twice counts for less.
        miss = where(too_few, aim - count, count - aim)
        weight = splat(1, np.float32)
        if passes:
            weight = where(too_few == was_too_few, maximum(1 - miss / where(too_few, under, over), 0.25), 1)
        under, over = where(too_few, miss, under * weight), where(too_few, over * weight, miss)
        shortfall, was_too_few = where(too_few, wanted - count, shortfall), too_few
        passes += 1
        if bits((shortfall >= KEPT) & (high - low > 1)) == 0:
            return low, shortfall


@inline
def _keys_at_rank(keys: Pointer, length: int, start: Lanes, rank: Lanes) -> tuple[Lanes, Lanes]:
    """The rank-th smallest key from `start` up, and the next one. A rank above seven counts as seven."""
    origin, place = narrow(convert(start, np.int32)), narrow(convert(rank, np.int32))
    # Less `origin`, smaller keys wrap round to above every other, and so above `limit`.
    limit = _TOP - origin
    kept = (limit, limit, limit, limit, limit, limit, limit, limit)
    for block in range(0, length * LANES, KEPT * LANES):
        kept = keep_smallest(kept, keys, block, origin)
    last, following = kept[0], kept[1]
    for row in range(1, KEPT - 1):
        last, following = where(place > row, kept[row], last), where(place > row, kept[row + 1], following)
    return last + origin, following + origin


@inline
def _sum_velocities(
    flock: ScaledFlock, seat: int, length: int, limit: Lanes, unlisted: tuple[int, int, int]
) -> None:
    sum_x, sum_y = splat(unlisted[1], np.float64), splat(unlisted[2], np.float64)
    for start in range(0, length, _VELOCITIES_IN_INT32):
        part_x = part_y = splat(0, np.int32)
        for block in range(start, min(start + _VELOCITIES_IN_INT32, length), 4):
            for j in range(block, block + 4):
                slot = flock.listed[j]
                chosen = widen_mask(load(flock.keys, j * LANES) < limit)
                part_x += chosen & flock.vx[slot]
                part_y += chosen & flock.vy[slot]
        sum_x += convert(part_x, np.float64)
        sum_y += convert(part_y, np.float64)
    store(flock.sum_x, seat, sum_x)
    store(flock.sum_y, seat, sum_y)


@inline
def settle_group(
    flock: ScaledFlock, seat: int, count: int, unlisted: tuple[int, int, int], query: Query
) -> tuple[Lanes, Lanes]:
    """Find the reach and sums of the sixteen seats from `seat` on, among `count` listed candidates.

    `unlisted` is the number (too few to be all) and the velocity sums of the particles left out as too near.
    Returns masks of the lanes whose last neighbour may be below `query.low`, and above `query.high`. Unless
    both are empty, nothing is settled.
    """
    fill(flock.listed, count, nobody(flock.n))
    length = (count + KEPT - 1) & -KEPT

    # The smallest power of two for which the window fits in the keys, and float32 resolves a unit well.
    needed = maximum((query.high - query.low) * (2 / 65000), query.high * 2.0**-19)
    unit = reinterpret(reinterpret(needed, np.int32) & _EXPONENT_BITS, np.float32)
    per_unit = 1 / unit
    offset = convert(convert(query.low * per_unit, np.int32) - _BOTTOM, np.float32)
    # In units: two roundings to a unit, float32's relative errors, and the rounding of the coordinates.
    error = 1.49 + (sqrt(query.high) * (3 * 2.0**-24) + 2.0**-46) * per_unit

    _write_keys(flock, length, query, unit, offset)
    guess = query.guess * per_unit
    wanted = flock.members - unlisted[0]
    start, rank = _approach(flock.keys, length, wanted, guess - offset, flock.members / guess)
    last_key, next_key = _keys_at_rank(flock.keys, length, start, rank)

    last = convert(widen(last_key), np.float32) + offset
    too_near = (last - error <= query.low * per_unit) & (query.low > 0)
    too_far = last + error >= query.high * per_unit
    if bits(too_near | too_far) == 0:
        gap = convert(widen(next_key) - widen(last_key), np.float32)
        doubt = convert(2 * error, np.int32)
        doubtful = gap <= 2 * error
        # Sum the keys up to the last neighbour's; but in a doubtful lane, only those well below it.
        limit = widen(last_key) - where(doubtful, doubt, -1)
        _sum_velocities(flock, seat, length, narrow(limit), unlisted)
        store(flock.reach, seat, convert((last + error) * unit, np.float64) * query.area)
        if bits(doubtful):
            store(flock.doubt, 0, limit)
            store(flock.doubt, LANES, limit + 2 * doubt)
            for lane in range(LANES):
                if bits(doubtful) >> lane & 1:
                    settle_exactly(
                        flock, seat + lane, count, wanted, flock.doubt[lane], flock.doubt[LANES + lane]
                    )
    return too_near, too_far
