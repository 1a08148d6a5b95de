"""The neighbour search's own copy of a flock: scaled positions, and velocities as integers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from flockhpc.kernels.jit import inline, routine
from flockhpc.kernels.simd.vector import (
    LANES,
    Pointer,
    convert,
    fill,
    highest,
    load,
    lowest,
    maximum,
    minimum,
    splat,
    store,
    total,
)

Floats = NDArray[np.float64]

VELOCITY_STEPS = 2**24 - 1  # on each side of the middle of the range, so 128 velocities add up in int32
SMALLEST_LENGTH = 2.0**-500  # its square is far from underflow

_SPARE = 3 * LANES  # room after the last particle, for whole vectors and for `nobody`
_FAR = 1e9


class ScaledFlock(NamedTuple):
    """Arrays that both methods work on. Compiled code sees them as pointers.

    A particle has a *slot*, where others find it as a candidate, and a *seat*, where it is one of a group of
    sixteen that look for their neighbours together.
    """

    n: int
    members: int  # k + 1: a particle counts itself
    # By slot.
    label: Any  # the particle's index, which breaks ties
    x: Any
    y: Any
    rough_x: Any  # float32, in the frame of the current group
    rough_y: Any
    vx: Any  # int32
    vy: Any
    # By seat.
    slot: Any
    reach: Any  # neighbours are those at a smaller squared distance, and any still missing are exactly at it
    sum_x: Any  # whole numbers
    sum_y: Any
    # Scratch.
    listed: Any  # slots of the current group's candidates
    keys: Any  # int16, sixteen for each candidate
    doubt: Any  # for each lane, the range of keys that are in doubt
    close_slot: Any  # candidates that only float64 can put in order
    close_distance: Any
    # The latest answer in float64, which serves other particles at the very same point.
    exact_seat: Any  # one number: whose it is, or -1
    exact_last: Any  # one number: the slot of the farthest neighbour
    exact_sums: Any  # two numbers


class Given(NamedTuple):
    """A flock by index: positions times `Frame.scale`, and velocities in whole steps."""

    x: Any
    y: Any
    vx: Any
    vy: Any


class Frame(NamedTuple):
    """A square that holds the scaled positions."""

    x: float  # its centre
    y: float
    size: float  # half its side, or NaN unless all positions are finite
    scale: float  # a power of two, and 1 unless squared distances would leave float64's range


def padded(n: int, dtype: DTypeLike, fill: float = 0) -> np.ndarray:
    """An array for n values and spare room, which starts on a cache line."""
    size = (n + _SPARE) * np.dtype(dtype).itemsize
    block = np.zeros(size + 64, np.uint8)
    start = -block.ctypes.data % 64
    array = block[start : start + size].view(dtype)
    if fill:
        array[:] = fill
    return array


def make_flock(n: int, k: int, slot_type: DTypeLike) -> ScaledFlock:
    label, slot = padded(n, np.int32), padded(n, np.int32)
    label[:] = slot[:] = np.minimum(np.arange(label.size), n - 1)
    return ScaledFlock(
        n=n,
        members=k + 1,
        label=label,
        x=padded(n, np.float64),
        y=padded(n, np.float64),
        rough_x=padded(n, np.float32, _FAR),
        rough_y=padded(n, np.float32),
        vx=padded(n, np.int32),
        vy=padded(n, np.int32),
        slot=slot,
        reach=padded(n, np.float64),
        sum_x=padded(n, np.float64),
        sum_y=padded(n, np.float64),
        listed=padded(n, slot_type),
        keys=padded(LANES * (n + LANES), np.int16),
        doubt=padded(2 * LANES, np.int32),
        close_slot=padded(n, np.int32),
        close_distance=padded(n, np.float64),
        exact_seat=np.zeros(1, np.int64),
        exact_last=np.zeros(1, np.int64),
        exact_sums=np.zeros(2, np.int64),
    )


@inline
def nobody(n: int) -> int:
    """A slot that is far from everyone, which fills lists up to a round length."""
    return n + 2 * LANES


@routine
def _copy(values: Pointer, n: int, copy: Pointer) -> tuple[float, float, float]:
    """Copy values, repeating the last to fill a vector.

    Returns the middle of their range, its radius (NaN unless all are finite), and the largest magnitude.
    """
    whole = n & -LANES
    for i in range(0, whole, LANES):
        store(copy, i, load(values, i))
    fill(copy, whole, values[n - 1])
    for i in range(whole, n):
        copy[i] = values[i]
    low = high = load(copy, 0)
    poison = splat(0, np.float64)
    for i in range(0, n, LANES):
        value = load(copy, i)
        low, high = minimum(low, value), maximum(high, value)
        poison += value * 0
    bottom, top = lowest(low), highest(high)
    middle = bottom / 2 + top / 2
    return middle, max(top - middle, middle - bottom) + total(poison), max(top, -bottom)


@routine
def copy_positions(x: Pointer, y: Pointer, n: int, given: Given) -> Frame:
    middle_x, radius_x, largest_x = _copy(x, n, given.x)
    middle_y, radius_y, largest_y = _copy(y, n, given.y)
    if np.isnan(radius_x + radius_y):
        return Frame(0.0, 0.0, np.nan, 1.0)
    largest = max(largest_x, largest_y)
    scale = 2.0**600 if largest < 2.0**-300 else 2.0**-600 if largest > 2.0**300 else 1.0
    if scale != 1:
        for i in range(0, n, LANES):
            store(given.x, i, load(given.x, i) * scale)
            store(given.y, i, load(given.y, i) * scale)
    size = max(max(radius_x, radius_y) * scale, SMALLEST_LENGTH)
    return Frame(middle_x * scale, middle_y * scale, size, scale)


@routine
def copy_velocities(values: Pointer, n: int, scratch: Pointer, steps: Pointer) -> tuple[float, float]:
    """Round each value to `middle + steps * step`, and return those two (NaN unless all are finite)."""
    middle, radius, _ = _copy(values, n, scratch)
    if np.isnan(radius):
        return np.nan, np.nan
    radius = max(radius, 2.0**-990)
    factor = VELOCITY_STEPS / radius
    rounder = 1.5 * 2.0**52  # adding it leaves no fraction
    for i in range(0, n, LANES):
        store(steps, i, convert(((load(scratch, i) - middle) * factor + rounder) - rounder, np.int32))
    return middle, radius / VELOCITY_STEPS
