"""An order of the particles in which each sixteen are close together. It need only be roughly right."""

import math
from typing import Any, NamedTuple

import numpy as np

from flockhpc.kernels.jit import part
from flockhpc.kernels.knn.scaled import SMALLEST_LENGTH, ScaledFlock, padded
from flockhpc.kernels.simd.vector import (
    LANES,
    Pointer,
    convert,
    fill,
    gather,
    highest,
    lane_numbers,
    load,
    lowest,
    maximum,
    minimum,
    splat,
    store,
    where,
)

_MOST_PARTS = 24  # of one piece; more would make the groups of an uneven flock long and thin
_PREFER_X = 1.2  # a round flock is cut the same way each time, so few particles move far in memory


class Sorting(NamedTuple):
    order: Any  # the result: the former seat of the particle in each new seat
    spare: Any
    x: Any  # of the piece in hand, in its present order
    y: Any
    bucket: Any
    rank: Any  # within the bucket
    bucket_starts: Any
    pieces: Any  # a stack of the pieces that are yet to be cut: first group, groups, and direction
    crowds: Any  # a stack of the buckets that are yet to be sorted: start and end


def make_sorting(flock: ScaledFlock) -> Sorting:
    """It borrows scratch that is idle between searches."""
    n = flock.n
    return Sorting(
        order=padded(n, np.int32),
        spare=flock.listed,
        x=flock.close_distance,
        y=padded(n, np.float64),
        bucket=padded(n, np.int32),
        rank=flock.close_seat,
        bucket_starts=padded(n, np.int32),
        pieces=padded(n // 8, np.int32),
        crowds=padded(n // 2, np.int32),
    )


@part
def _copy_in_order(
    values: Pointer, order: Pointer, start: int, end: int, copy: Pointer
) -> tuple[float, float]:
    """Returns the lowest value and the highest."""
    low = high = splat(values[order[start]], np.float64)
    for i in range(start, end, LANES):
        some = gather(values, order, i)
        if end - i < LANES:
            some = where(lane_numbers() < end - i, some, low)
        store(copy, i, some)
        low, high = minimum(low, some), maximum(high, some)
    return lowest(low), highest(high)


@part
def _deal_into_buckets(
    sorting: Sorting, keys: Pointer, start: int, end: int, first: float, last: float, buckets: int
) -> None:
    """A stable counting sort of a range of the order, by keys that run from `first` to `last`."""
    bucket, rank, starts = sorting.bucket, sorting.rank, sorting.bucket_starts
    zoom = (buckets - 0.5) / (last - first)
    for i in range(start, end, LANES):
        store(bucket, i, convert((load(keys, i) - first) * zoom, np.int32))
    for i in range(0, buckets, LANES):
        fill(starts, i, 0)
    # Ranking and placing in one loop is three times as slow: each load would wait for the stores before it.
    for i in range(start, end):
        own = bucket[i]
        rank[i] = earlier = starts[own]
        starts[own] = earlier + 1
    before = start
    for i in range(buckets):
        starts[i], before = before, before + starts[i]
    starts[buckets] = end
    for i in range(start, end):
        sorting.spare[starts[bucket[i]] + rank[i]] = sorting.order[i]
    for i in range(start, end, LANES):
        store(
            sorting.order, i, where(lane_numbers() < end - i, load(sorting.spare, i), load(sorting.order, i))
        )


@part
def _sort_roughly(
    sorting: Sorting,
    values: Pointer,
    keys: Pointer,
    span: tuple[float, float],
    start: int,
    end: int,
    size: int,
    rising: bool,
) -> None:
    """To a third of `size` places. `keys` are the `values` in the present order, and fill the `span`."""
    crowds, starts, height = sorting.crowds, sorting.bucket_starts, 0
    while True:
        low, high = span
        if high - low >= SMALLEST_LENGTH:
            buckets = max(LANES * (end - start) // size, 2)
            _deal_into_buckets(
                sorting, keys, start, end, low if rising else high, high if rising else low, buckets
            )
            for i in range(buckets):
                if 3 * (starts[i + 1] - starts[i]) > size:
                    crowds[height], crowds[height + 1] = starts[i], starts[i + 1]
                    height += 2
        if height == 0:
            return
        height -= 2
        start, end = crowds[height], crowds[height + 1]
        span = _copy_in_order(values, sorting.order, start, end, keys)


@part
def order_into_groups(sorting: Sorting, x: Pointer, y: Pointer, n: int) -> None:
    """Cut the flock across its longer side into pieces of whole groups, and each piece likewise.

    Pieces that lie side by side run opposite ways, so that the order never jumps far.
    """
    order, pieces = sorting.order, sorting.pieces
    for seat in range(0, n, LANES):
        store(order, seat, lane_numbers() + seat)
    pieces[0], pieces[1], pieces[2], height = 0, (n + LANES - 1) // LANES, 1, 3
    while height > 0:
        height -= 3
        first, groups, rising = pieces[height], pieces[height + 1], pieces[height + 2] == 1
        start, end = first * LANES, min((first + groups) * LANES, n)
        across, along = (
            _copy_in_order(x, order, start, end, sorting.x),
            _copy_in_order(y, order, start, end, sorting.y),
        )
        wide, tall = across[1] - across[0], along[1] - along[0]
        if max(wide, tall) < SMALLEST_LENGTH:
            continue
        values, keys, span, aspect = (
            (x, sorting.x, across, wide / tall)
            if wide * _PREFER_X > tall
            else (y, sorting.y, along, tall / wide)
        )
        # So many parts would make square groups of a uniform piece, if each were cut once more.
        parts = max(int(min(math.sqrt(groups * aspect) + 0.5, groups, _MOST_PARTS)), min(groups, 2))
        _sort_roughly(sorting, values, keys, span, start, end, LANES * (groups // parts), rising)
        after = 0
        for i in range(parts):
            before, after = after, groups * (i + 1) // parts
            pieces[height], pieces[height + 1], pieces[height + 2] = first + before, after - before, i & 1
            height += 3 * (after - before > 1)
    fill(order, n, order[n - 1])
