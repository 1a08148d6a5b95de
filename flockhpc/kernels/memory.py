"""Two ways to make arrays cheaper to use in a step that lasts microseconds. Neither changes a result."""

from typing import Any

import numpy as np
from numba import types
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic

__all__ = ["aligned", "borrowed"]

_CACHE_LINE = 64


def aligned(array: np.ndarray) -> np.ndarray:
    """A contiguous copy that starts on a cache line, so that vector loads do not straddle two."""
    room = np.empty(array.nbytes + _CACHE_LINE, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    copy = room[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


@intrinsic
def borrowed(_typing: Any, value: Any) -> Any:
    """An array, or nested tuples of them, without reference counts.

    numba counts references atomically at every slice and call. That is needless for a kernel's arguments,
    which Python keeps alive until it returns. Use it on nothing else.
    """

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def strip(kind: Any, item: Any) -> Any:
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, item)
                array.meminfo = array.meminfo.type(None)
                return array._getvalue()
            if isinstance(kind, types.BaseTuple):
                for k, member in enumerate(kind):
                    item = builder.insert_value(item, strip(member, builder.extract_value(item, k)), k)
            return item

        return impl_ret_borrowed(context, builder, value, strip(value, arguments[0]))

    return value(value), generate
