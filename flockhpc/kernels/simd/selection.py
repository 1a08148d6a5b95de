"""Vector primitives for selection: 16-bit keys, a sorting network, and lists of chosen lanes.

A 16-bit vector holds its lanes in the order in which x86 packs them, which saves a shuffle at each
conversion. So cross between 32 and 16 bits only by `narrow`, `widen` and `widen_mask`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from flockhpc.kernels.jit import inline
from flockhpc.kernels.simd.vector import (
    LANES,
    Lanes,
    Pointer,
    Vector,
    call_llvm,
    convert,
    extreme,
    load,
    primitive,
    repeated,
    shuffled,
    splat,
)

KEPT = 8  # values that `keep_smallest` holds in each lane

_COUNTS_IN_INT16 = 32760 * LANES
_PACKED_ORDER = [0, 1, 2, 3, 8, 9, 10, 11, 4, 5, 6, 7, 12, 13, 14, 15]  # its own inverse
_INT16S, _INT32S = (ir.VectorType(ir.IntType(width), LANES) for width in (16, 32))

# Batcher's odd-even merge sort of eight values, and his sort of a bitonic sequence of eight.
_SORT = "01 23 45 67 02 13 46 57 12 56 04 15 26 37 24 35 12 34 56"
_SORT_BITONIC = "04 15 26 37 02 13 46 57 01 23 45 67"

# Row b starts with the positions of the bits that are set in b.
_SET_BITS = np.argsort(~np.arange(256)[:, None] >> np.arange(8) & 1, axis=1, kind="stable")


@inline
def key_column(lane: int) -> int:
    """Where a lane lies in a 16-bit vector in memory."""
    return lane & 3 | (lane & 4) << 1 | (lane & 8) >> 1


def _fenced(builder: Any, vector: Any) -> Any:
    """The same bits, hidden from the optimiser, which would merge the steps on each side into slower code."""
    floats = builder.bitcast(vector, ir.VectorType(ir.FloatType(), LANES * vector.type.element.width // 32))
    return builder.bitcast(call_llvm(builder, "arithmetic.fence", floats.type, floats), vector.type)


@primitive(lambda vector: Vector(types.int16))
def narrow(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
    """int32 to int16, saturating."""
    for relation, limit in (("<", 32767), (">", -32768)):
        vector = extreme(builder, types.int32, relation, vector, ir.Constant(_INT32S, [limit] * LANES))
    # Moved four lanes at a time, the shuffle cancels the one that LLVM adds after packing.
    quarters = builder.bitcast(builder.trunc(vector, _INT16S), ir.VectorType(ir.DoubleType(), 4))
    return builder.bitcast(shuffled(builder, quarters, [0, 2, 1, 3]), _INT16S)


def _doubled(builder: Any, vector: Any) -> Any:
    return builder.bitcast(shuffled(builder, vector, np.repeat(_PACKED_ORDER, 2).tolist()), _INT32S)


@primitive(lambda vector: Vector(types.int32))
def widen(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
    """int16 to int32."""
    return builder.ashr(_doubled(builder, vector), ir.Constant(_INT32S, [16] * LANES))


@primitive(lambda mask: Vector(types.int32))
def widen_mask(context: Any, builder: Any, signature: Any, mask: Any) -> Any:
    """A comparison of 16-bit vectors, as -1 or 0 in int32."""
    return _doubled(builder, _fenced(builder, builder.sext(mask, _INT16S)))


@inline
def count_below(keys: Pointer, length: int, limit: Lanes) -> Lanes:
    """In each lane, how many of `length` vectors (rounded up to eights) are below `limit`; as int32."""
    count = splat(0, np.int32)
    for start in range(0, length * LANES, _COUNTS_IN_INT16):
        part = splat(0, np.int16)
        for block in range(start, min(start + _COUNTS_IN_INT16, length * LANES), KEPT * LANES):
            for row in range(KEPT):
                part -= convert(load(keys, block + row * LANES) < limit, np.int16)
        count += widen(part)
    return count


def _run_network(builder: Any, network: str, values: list[Any]) -> list[Any]:
    for pair in network.split():
        i, j = map(int, pair)
        values[i], values[j] = (extreme(builder, types.uint16, r, values[i], values[j]) for r in "<>")
    return values


@primitive(lambda kept, pointer, index, origin: kept)
def keep_smallest(
    context: Any, builder: Any, signature: Any, kept: Any, pointer: Any, index: Any, origin: Any
) -> Any:
    """In each lane, the eight smallest of `kept` (eight vectors, ascending) and of eight more, in order.

    The new ones are the vectors from `pointer[index]` on, less `origin`. All compare as unsigned.
    """
    rows = builder.bitcast(builder.gep(pointer, [index]), _INT16S.as_pointer())
    fresh = [
        builder.sub(builder.load(builder.gep(rows, [index.type(row)]), align=2), origin)
        for row in range(KEPT)
    ]
    pairs = zip(
        cgutils.unpack_tuple(builder, kept), reversed(_run_network(builder, _SORT, fresh)), strict=True
    )
    bitonic = [extreme(builder, types.uint16, "<", a, b) for a, b in pairs]
    return context.make_tuple(builder, signature.return_type, _run_network(builder, _SORT_BITONIC, bitonic))


@primitive(lambda pointer, length, first, chosen: types.int64)
def append_chosen(
    context: Any, builder: Any, signature: Any, pointer: Any, length: Any, first: Any, chosen: Any
) -> Any:
    """Append `first + lane` to a list of integers for each lane set in `chosen`, and return its new length.

    Up to sixteen places after the old end are overwritten.
    """
    row_type = ir.VectorType(context.get_data_type(signature.args[0].dtype), 8)
    rows = _SET_BITS.astype(f"i{row_type.element.width // 8}").tobytes()
    contents = ir.Constant(ir.ArrayType(ir.IntType(8), len(rows)), bytearray(rows))
    table = cgutils.global_constant(builder, builder.module.get_unique_name("set_bits"), contents)
    table.align = 32
    start = repeated(builder, builder.trunc(first, row_type.element), 8)
    for offset in (0, 8):
        byte = builder.and_(builder.lshr(chosen, chosen.type(offset)), chosen.type(255))
        row = builder.load(builder.gep(builder.bitcast(table, row_type.as_pointer()), [byte]), align=16)
        row = builder.add(row, builder.add(start, ir.Constant(row_type, [offset] * 8)))
        builder.store(row, builder.bitcast(builder.gep(pointer, [length]), row_type.as_pointer()), align=2)
        length = builder.add(length, call_llvm(builder, "ctpop", byte.type, byte))
    return length
