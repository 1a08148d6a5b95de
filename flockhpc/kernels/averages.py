"""Means and histograms of per-particle values, with the same bits on every CPU."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from flockhpc.kernels.jit import inline

__all__ = ["mean", "tally"]

_LANES = 16


@intrinsic
def mean(_typing: Any, values: Any) -> Any:
    """The mean of a contiguous 1-D float64 array.

    A compiler may not vectorise a running sum, since that changes its rounding. So this keeps `_LANES` sums,
    whatever the CPU's vector width, and joins them in a fixed order.
    """
    if values != types.Array(types.float64, 1, "C"):
        return None

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array = context.make_array(values)(context, builder, arguments[0])
        index, double = array.nitems.type, ir.DoubleType()
        vector = ir.VectorType(double, _LANES)

        def add(total: Any, pointer: Any, position: Any) -> None:
            term = builder.load(builder.gep(pointer, [position]), align=8)
            builder.store(builder.fadd(builder.load(total), term), total)

        blocks = builder.udiv(array.nitems, index(_LANES))
        lanes = cgutils.alloca_once_value(builder, ir.Constant(vector, [0.0] * _LANES))
        with cgutils.for_range(builder, blocks) as block:
            add(lanes, builder.bitcast(array.data, vector.as_pointer()), block.index)
        rest = cgutils.alloca_once_value(builder, double(0.0))
        with cgutils.for_range(builder, array.nitems, start=builder.mul(blocks, index(_LANES))) as item:
            add(rest, array.data, item.index)

        sums = [builder.extract_element(builder.load(lanes), index(lane)) for lane in range(_LANES)]
        while half := len(sums) // 2:
            sums = [builder.fadd(a, b) for a, b in zip(sums[:half], sums[half:], strict=True)]
        return builder.fdiv(builder.fadd(sums[0], builder.load(rest)), builder.sitofp(array.nitems, double))

    return types.float64(values), generate


@inline
def tally(counts: NDArray[np.int64], value: float, low: float, high: float) -> None:
    """Count a value in [underflow, equal bins on [low, high], overflow]. NaN overflows."""
    bins = counts.size - 2
    column = (value - low) * (bins / (high - low)) + 1.0
    last = bins if value <= high else bins + 1
    column = column if column < last else last
    counts[np.uint32(np.int32(column if column > 0.0 else 0.0))] += 1
