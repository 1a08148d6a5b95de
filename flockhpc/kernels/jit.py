"""Every numba flag, in one place.

There is no `fastmath`: it lets the compiler reorder sums, so bits would depend on the CPU.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.types.misc import unliteral

from flockhpc.kernels.cache import KernelCache
from flockhpc.kernels.numba_settings import require_usable_settings

Function = TypeVar("Function", bound=Callable[..., Any])

_FLAGS = {"error_model": "numpy", "boundscheck": False, "no_cfunc_wrapper": True}


def _compile(function: Callable[..., Any], **flags: bool) -> Any:
    if numba.config.DISABLE_JIT:  # set since the import; numba would hand back plain Python
        require_usable_settings()
    return numba.njit(**_FLAGS | flags)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Its machine code is cached."""
    dispatcher = _compile(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def _for_any_constant(dispatcher: Any) -> Any:
    """numba would compile a function again for each constant that it is called with."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template(tuple(map(unliteral, kinds)), named)
    return dispatcher


def routine(function: Function) -> Function:
    """Compile a function that kernels call."""
    # Unless it is told not to, numba passes `forceinline` on from a caller.
    return cast(Function, _for_any_constant(_compile(function, forceinline=False)))


def checked_routine(function: Function) -> Function:
    """Compile a user's function that kernels call. An index out of range raises, as it does in Python."""
    return cast(Function, _compile(function, boundscheck=True))


def inline(function: Function) -> Function:
    """Compile a function that LLVM must merge into its callers."""
    return cast(Function, _compile(function, forceinline=True))


def part(function: Function) -> Function:
    """Like `inline`, but quicker to compile. Python must never call it, so it suits functions of pointers."""
    return cast(Function, _for_any_constant(_compile(function, forceinline=True, no_cpython_wrapper=True)))
