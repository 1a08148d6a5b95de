"""The width of the vectors into which LLVM turns plain loops."""

from typing import Any

from numba import types
from numba.extending import intrinsic

_ATTRIBUTE = '"prefer-vector-width"="512"'


@intrinsic
def use_widest_vectors(_typing: Any) -> Any:
    """In the function that calls this. It changes no result.

    LLVM keeps to 256 bits on Intel's AVX-512 CPUs, where wider vectors may slow the clock. The neighbour
    search uses wider ones anyway.
    """

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        set.add(builder.function.attributes, _ATTRIBUTE)  # llvmlite's own `add` refuses what it does not know
        return context.get_dummy_value()

    return types.none(), generate
