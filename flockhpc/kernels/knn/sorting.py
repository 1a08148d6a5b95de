"""A stable sort of float64 keys that takes linear time for smooth densities, and allocates nothing."""

from typing import Any, NamedTuple

import numpy as np

from flockhpc.kernels.jit import routine
from flockhpc.kernels.simd.vector import Pointer

CROWDED = 24  # a bucket with more keys than this is spread over buckets of its own


class SortSpace(NamedTuple):
    keys: Any
    items: Any
    bucket: Any
    bucket_ends: Any
    waiting: Any  # a stack of ranges


def make_sort_space(n: int) -> SortSpace:
    return SortSpace(
        keys=np.zeros(n),
        items=np.zeros(n, np.int32),
        bucket=np.zeros(n, np.int32),
        bucket_ends=np.zeros(n, np.int32),
        waiting=np.zeros(2 * (n // CROWDED + 1), np.int64),
    )


@routine
def insertion_sort(keys: Pointer, items: Pointer, start: int, end: int) -> None:
    """It finishes the work of `sort_roughly`."""
    for i in range(start + 1, end):
        key, item = keys[i], items[i]
        while i > start and keys[i - 1] > key:
            keys[i], items[i] = keys[i - 1], items[i - 1]
            i -= 1
        keys[i], items[i] = key, item


@routine
def sort_roughly(keys: Pointer, items: Pointer, first: int, stop: int, space: SortSpace) -> None:
    """Sort `keys[first:stop]`, except within runs of at most `CROWDED`, and move the int32 `items` with them.

    Differences between keys must be finite.
    """
    ends, waiting = space.bucket_ends, space.waiting
    waiting[0], waiting[1] = first, stop
    height = 2
    while height > 0:
        height -= 2
        start, end = waiting[height], waiting[height + 1]
        low = high = keys[start]
        for i in range(start, end):
            low, high = min(low, keys[i]), max(high, keys[i])
        if low == high:
            continue
        buckets = end - start
        for i in range(buckets):
            ends[i] = 0
        for i in range(start, end):
            space.bucket[i] = np.int32((keys[i] - low) / (high - low) * (buckets - 0.5))
        for i in range(start, end):
            ends[space.bucket[i]] += 1
        before = start
        for i in range(buckets):
            size = ends[i]
            if size > CROWDED:
                waiting[height], waiting[height + 1] = before, before + size
                height += 2
            ends[i] = before
            before += size
        for i in range(start, end):
            place = ends[space.bucket[i]]
            ends[space.bucket[i]] = place + 1
            space.keys[place], space.items[place] = keys[i], items[i]
        for i in range(start, end):
            keys[i], items[i] = space.keys[i], space.items[i]
