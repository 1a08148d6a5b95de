"""Every numba flag, in one place.

There is no `fastmath`: it lets the compiler reorder sums, so bits would depend on the CPU.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from flockhpc.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_FLAGS = {"error_model": "numpy", "boundscheck": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Its machine code is cached."""
    dispatcher = numba.njit(**_FLAGS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """Compile a function that kernels call."""
    return cast(Function, numba.njit(**_FLAGS)(function))


def inline(function: Function) -> Function:
    """Compile a function that LLVM must merge into its callers."""
    return cast(Function, numba.njit(forceinline=True, **_FLAGS)(function))
