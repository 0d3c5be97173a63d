"""The compiler's flags, in one place.

Multiplies and adds may fuse, but nothing is reordered: a result never depends on how the work was shared out.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_FLAGS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_IN_THE_LOOP: dict[str, Any] = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}

prange: Callable[..., range] = numba.prange


def kernel(function: Function) -> Function:
    """Compile a function, and keep the result on disk."""
    return cast(Function, numba.njit(**_FLAGS)(function))


def threaded(function: Function) -> Function:
    """A kernel whose `prange` loops are shared among the threads."""
    return cast(Function, numba.njit(parallel=True, **_FLAGS)(function))


def inlined(function: Function) -> Function:
    """A small function that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, **_FLAGS)(function))


def lanewise(function: Function) -> Function:
    """An inlined function of the stepping loop. It cannot allocate, and so counts no references to its arrays."""
    return cast(Function, numba.njit(**_FLAGS | _IN_THE_LOOP)(function))
