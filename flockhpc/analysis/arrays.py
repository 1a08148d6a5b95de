"""The array types that the analysis shares."""

import math
import sys
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

ROUNDING = 4 * sys.float_info.epsilon  # values that differ by less than this share are one value


def binary_unit(size: float) -> float:
    """1, or a power of two near `size` if powers of that could overflow. Dividing by it loses no digit."""
    return 1.0 if size == 0 or 1e-30 < size < 1e30 else math.ldexp(1.0, math.frexp(size)[1] - 1)


def in_units(values: Floats, unit: float) -> Floats:
    return values if unit == 1 else values / unit


def magnitude(values: Floats) -> float:
    return max(float(values.max()), -float(values.min())) if values.size else 0.0


def structured(**columns: Sequence | np.ndarray) -> np.ndarray:
    """Equally long columns as one structured array, with text as fixed-width bytes."""
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    arrays = {name: array.astype("S") if array.dtype.kind == "U" else array for name, array in arrays.items()}
    table = np.empty(len(next(iter(arrays.values()))), [(name, a.dtype) for name, a in arrays.items()])
    for name, array in arrays.items():
        table[name] = array
    return table


def block_edges(samples: int, blocks: int) -> Indices:
    """The edges of at most `blocks` consecutive blocks, whose lengths differ by one at most."""
    blocks = min(blocks, samples)
    return np.arange(blocks + 1) * samples // blocks
