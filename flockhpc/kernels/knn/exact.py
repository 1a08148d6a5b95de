"""The neighbours of one particle in float64, with the tie rule. It settles what 16-bit keys cannot."""

import numpy as np

from flockhpc.kernels.jit import inline, routine
from flockhpc.kernels.knn.scaled import ScaledFlock
from flockhpc.kernels.simd.selection import KEPT, count_below, key_column
from flockhpc.kernels.simd.vector import LANES, bits, convert, highest, lane_numbers, load, minimum, splat


@inline
def _list_close(flock: ScaledFlock, lane: int, count: int, low: int, high: int) -> tuple[int, int]:
    """List the candidates with keys from `low` to `high`. Returns their number, and that of those below."""
    low, high = max(low, -(2**15)), min(high, 2**15 - 1)
    close = 0
    for block in range(0, count, KEPT):
        # With wrapping, the keys from `low` up are the smallest. Most blocks have none that is close.
        least = splat(2**15 - 1, np.int16)
        for row in range(KEPT):
            least = minimum(least, load(flock.keys, (block + row) * LANES) - (low + 2**15))
        if bits(least <= high - low - 2**15) >> key_column(lane) & 1:
            for j in range(block, min(block + KEPT, count)):
                flock.close_slot[close] = flock.listed[j]
                key = flock.keys[j * LANES + key_column(lane)]
                close += (low <= key) & (key <= high)
    below = count_below(flock.keys, count, splat(low, np.int16))
    return close, highest(below & convert(lane_numbers() == lane, np.int32))


@inline
def _move_nearest_to_front(flock: ScaledFlock, count: int, wanted: int) -> None:
    """Quickselect the close candidates by (distance, index). The last of the `wanted` is the farthest."""
    distance, slots, label = flock.close_distance, flock.close_slot, flock.label
    start, end = 0, count
    lottery = count
    while end - start > 1:
        lottery = (lottery * 1103515245 + 12345) & 0x7FFFFFFF  # so that no layout is slow every time
        chosen = start + ((lottery * (end - start)) >> 31)
        pivot, pivot_slot = distance[chosen], slots[chosen]
        pivot_label = label[pivot_slot]
        distance[chosen], slots[chosen] = distance[end - 1], slots[end - 1]
        split = start
        for j in range(start, end - 1):
            d, slot = distance[j], slots[j]
            distance[j], slots[j] = distance[split], slots[split]
            distance[split], slots[split] = d, slot
            split += (d < pivot) | ((d == pivot) & (label[slot] < pivot_label))
        distance[end - 1], slots[end - 1] = distance[split], slots[split]
        distance[split], slots[split] = pivot, pivot_slot
        if split < wanted - 1:
            start = split + 1
        elif split > wanted - 1:
            end = split
        else:
            break


@inline
def answered_at(flock: ScaledFlock, x: float, y: float) -> bool:
    """Whether the latest exact answer was for this very point."""
    if flock.exact_seat[0] < 0:
        return False
    slot = flock.slot[flock.exact_seat[0]]
    return flock.x[slot] == x and flock.y[slot] == y


@inline
def repeat_answer(flock: ScaledFlock, seat: int) -> None:
    """Give the latest exact answer to a particle at the same point."""
    own, last, reach = flock.slot[seat], flock.exact_last[0], flock.reach[flock.exact_seat[0]]
    sum_x, sum_y = flock.exact_sums[0], flock.exact_sums[1]
    if reach == 0 and flock.label[own] > flock.label[last]:
        # Lower indices at this very point took every place, but a particle always counts itself.
        sum_x += flock.vx[own] - flock.vx[last]
        sum_y += flock.vy[own] - flock.vy[last]
    flock.reach[seat], flock.sum_x[seat], flock.sum_y[seat] = reach, sum_x, sum_y


@routine
def settle_exactly(flock: ScaledFlock, seat: int, count: int, wanted: int, low: int, high: int) -> None:
    """Answer for one seat, which needs `wanted` of the `count` listed candidates.

    Those with keys below `low` are neighbours, and are in its sums already. Those above `high` are not.
    """
    x, y = flock.x[flock.slot[seat]], flock.y[flock.slot[seat]]
    if not answered_at(flock, x, y):
        close, nearer = _list_close(flock, seat % LANES, count, low, high)
        wanted -= nearer
        for j in range(close):
            dx, dy = flock.x[flock.close_slot[j]] - x, flock.y[flock.close_slot[j]] - y
            flock.close_distance[j] = dx * dx + dy * dy
        sum_x, sum_y = np.int64(flock.sum_x[seat]), np.int64(flock.sum_y[seat])
        _move_nearest_to_front(flock, close, wanted)
        for j in range(wanted):
            sum_x += flock.vx[flock.close_slot[j]]
            sum_y += flock.vy[flock.close_slot[j]]
        flock.exact_seat[0], flock.exact_last[0] = seat, flock.close_slot[wanted - 1]
        flock.exact_sums[0], flock.exact_sums[1] = sum_x, sum_y
        flock.reach[seat] = flock.close_distance[wanted - 1]
    repeat_answer(flock, seat)
