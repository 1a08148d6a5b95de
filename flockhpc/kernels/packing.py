"""Many arrays and numbers as one array of words, which is quick to pass to a kernel and to compile for."""

from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from flockhpc.kernels.simd.vector import without_arrays

__all__ = ["packed", "unpacker"]


class _Words(bytearray):
    owner: tuple[Any, ...]  # the arrays live as long as their addresses


def _words_of(value: Any) -> Iterator[bytes]:
    if isinstance(value, tuple):
        for member in value:
            yield from _words_of(member)
    else:
        yield np.array(value.ctypes.data if isinstance(value, np.ndarray) else value).tobytes()


def packed(value: tuple[Any, ...]) -> NDArray[np.int64]:
    """Of nested named tuples of contiguous arrays, ints and floats. Only this array keeps them alive."""
    words = _Words(b"".join(_words_of(value)))
    words.owner = value
    return np.frombuffer(words, np.int64)


def unpacker(example: Callable[[], tuple[Any, ...]]) -> Any:
    """A function for compiled code, which turns `packed` words of that type into the tuple's `pointers`."""

    @intrinsic
    def unpack(_typing: Any, words: Any) -> Any:
        whole = without_arrays(numba.typeof(example()))

        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            place = context.make_array(words)(context, builder, arguments[0]).data

            def read(kind: Any) -> Any:
                nonlocal place
                if isinstance(kind, types.BaseTuple):
                    return context.make_tuple(builder, kind, [read(member) for member in kind])
                here, place = place, builder.gep(place, [context.get_constant(types.intp, 1)])
                return builder.load(builder.bitcast(here, context.get_value_type(kind).as_pointer()))

            return read(whole)

        return whole(words), generate

    return unpack
