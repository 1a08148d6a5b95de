"""The key of a given rank in each lane, and the key after it, without sorting the keys.

Counting finds a key whose rank is nearly right. One pass of a sorting network then keeps the few keys on
whichever side of it the answer lies.
"""

from typing import Any

import numpy as np

from flockhpc.kernels.jit import part
from flockhpc.kernels.knn.keys import BOTTOM, TOP
from flockhpc.kernels.simd.selection import COUNTS_IN_INT16, count_below, keep_smallest, narrow, widen
from flockhpc.kernels.simd.vector import (
    LANES,
    Lanes,
    Pointer,
    absolute,
    bits,
    convert,
    maximum,
    minimum,
    splat,
    where,
)

_FEW, _MANY = 4, 8  # keys that the two networks keep
_PRIOR = 4  # the weight of the density so far against a new count, in keys


@part
def _approach(
    keys: Pointer, length: int, wanted: int, shortfall: Lanes, spacing: Lanes
) -> tuple[Lanes, Lanes]:
    """A key in each lane that has within seven of `wanted` keys below it, and how many too few that is.

    It starts from the `shortfall` at the key 0. Counts grow almost linearly, by one for each `spacing`, so
    Newton's method needs few passes. Equal keys may leave a larger shortfall; the key is then theirs.
    """
    probe, low, high = splat(0, np.float32), splat(BOTTOM, np.float32), splat(TOP, np.float32)
    shortfall_at_low = splat(wanted, np.float32)
    passes = 0
    while bits(absolute(shortfall) >= _MANY):
        too_few = shortfall > 0
        low, high = where(too_few, probe, low), where(too_few, high, probe)
        shortfall_at_low = where(too_few, shortfall, shortfall_at_low)
        near = absolute(shortfall) < _MANY
        if bits(near | (high - low <= 1)) == 2**LANES - 1:
            return where(near, probe, low), where(near, shortfall, shortfall_at_low)
        aim, middle = probe + shortfall * spacing, (low + high) * 0.5
        # Halving now and then bounds the number of passes for any layout.
        aim = where((aim > low) & (aim < high), aim, middle) if passes < 6 or passes & 1 else middle
        whole = convert(where(near, probe, minimum(maximum(aim, low + 1), high - 1)), np.int32)
        left = wanted - convert(count_below(keys, length, narrow(whole)), np.float32)
        moved = convert(whole, np.float32) - probe
        spacing = (absolute(moved) + spacing * _PRIOR) / (absolute(shortfall - left) + _PRIOR)
        probe, shortfall = probe + moved, left
        passes += 1
    return probe, shortfall


@part
def _keys_beside(
    keys: Pointer, length: int, origin: Lanes, flip: Lanes, places: Lanes, kept: Any
) -> tuple[Lanes, Lanes]:
    """Count `places` keys up from `origin`, or down from it where `flip` is -1.

    Returns the keys on each side of that point, lower first. For no places, the lower is `origin - 1`.
    """
    for block in range(0, length * LANES, len(kept) * LANES):
        kept = keep_smallest(kept, keys, block, origin, flip)
    before, after = splat(-1, np.int16), kept[0]
    for row in range(1, len(kept)):
        before, after = where(places >= row, kept[row - 1], before), where(places >= row, kept[row], after)
    last, following = where(flip < 0, after, before), where(flip < 0, before, after)
    return (last ^ flip) + origin, (following ^ flip) + origin


@part
def _direction(origin: Lanes, shortfall: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The flip, the places, and a bound: keys on the wrong side of `origin` wrap round to above it."""
    flip = convert(shortfall < 0, np.int16)
    return flip, (shortfall ^ flip) - flip, (TOP ^ flip) - origin ^ flip


@part
def keys_at_rank(
    keys: Pointer, length: int, wanted: int, negative: Lanes, spacing: Lanes
) -> tuple[Lanes, Lanes]:
    """The `wanted`-th smallest key in each lane, or a larger number below the next key; and that next key.

    `negative` counts the negative keys, in int16. `spacing` is a guess at the gap between keys near 0.
    """
    origin, shortfall = splat(0, np.int16), wanted - negative
    counted = max(length, wanted) <= COUNTS_IN_INT16
    if counted and bits((shortfall >= _FEW) | (shortfall <= -_FEW)) == 0:
        flip, places, bound = _direction(origin, shortfall)
        return _keys_beside(keys, length, origin, flip, places, (bound, bound, bound, bound))
    if not counted or bits((shortfall >= _MANY) | (shortfall <= -_MANY)):
        count = widen(negative) if counted else count_below(keys, length, origin)
        probe, left = _approach(keys, length, wanted, convert(wanted - count, np.float32), spacing)
        origin, shortfall = narrow(convert(probe, np.int32)), narrow(convert(left, np.int32))
    flip, places, bound = _direction(origin, shortfall)
    return _keys_beside(
        keys, length, origin, flip, places, (bound, bound, bound, bound, bound, bound, bound, bound)
    )
