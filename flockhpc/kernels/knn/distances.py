"""Sums of the distances to the neighbours, from the reaches that a search has left.

Each distance is cut to a whole number of ticks, so the sums are exact and the same in any order.
"""

import numpy as np

from flockhpc.kernels.jit import inline, routine
from flockhpc.kernels.knn.scaled import Given, ScaledFlock
from flockhpc.kernels.simd.vector import (
    LANES,
    Lanes,
    convert,
    gather,
    highest,
    lane_numbers,
    load,
    minimum,
    splat,
    sqrt,
    store,
    total,
)

TICKS = 2.0**26  # in the flock's half-width, so the longest distance is under 2^28, and eight add up in int32
_BLOCK = 8


@inline
def _ticks(squared_distance: Lanes, zoom: float) -> Lanes:
    """`zoom` is one over the square of the flock's half-width."""
    return convert(sqrt(convert(squared_distance * zoom, np.float32)) * TICKS, np.int32)


@inline
def _capped_ticks(dx: Lanes, dy: Lanes, reach: Lanes, zoom: float) -> Lanes:
    """The cap gives all non-neighbours the same ticks, to be taken off afterwards without any counting."""
    return _ticks(minimum(dx * dx + dy * dy, reach), zoom)


@inline
def ticks_of_group(flock: ScaledFlock, seat: int, count: int, zoom: float) -> int:
    """The total for a group whose neighbours are all among the `count` listed."""
    x, y = gather(flock.x, flock.slot, seat), gather(flock.y, flock.slot, seat)
    reach = load(flock.reach, seat)
    ticks = convert(_ticks(reach, zoom), np.float64) * (flock.members - count)
    for block in range(0, count, _BLOCK):
        part = splat(0, np.int32)
        for j in range(block, min(block + _BLOCK, count)):
            slot = flock.listed[j]
            part += _capped_ticks(x - flock.x[slot], y - flock.y[slot], reach, zoom)
        ticks += convert(part, np.float64)
    store(flock.close_distance, 0, ticks)
    answer = 0
    for lane in range(min(LANES, flock.n - seat)):
        answer += int(flock.close_distance[lane])
    return answer


@routine
def ticks_from_point(given: Given, n: int, i: int, start: int, reach: float, zoom: float) -> tuple[int, int]:
    """Capped ticks from particle `i` to all from index `start` on, and the ticks of the cap."""
    cap = splat(reach, np.float64)
    ticks = splat(0, np.int64)
    for block in range(start, n, _BLOCK * LANES):
        part = splat(0, np.int32)
        for j in range(block, min(block + _BLOCK * LANES, n), LANES):
            some = _capped_ticks(given.x[i] - load(given.x, j), given.y[i] - load(given.y, j), cap, zoom)
            part += some & convert(lane_numbers() < n - j, np.int32)
        ticks += convert(part, np.int64)
    return total(ticks), highest(_ticks(cap, zoom))
