"""The decorators that compile a function with numba, and the compiler's flags, in one place.

Multiplies and adds may fuse, but sums are never reordered, so a result does not depend on the number of threads.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from radapt.base.disk_cache import keep_on_disk
from radapt.base.forking import make_forks_safe
from radapt.base.workqueue import TakingTurns

Function = TypeVar("Function", bound=Callable[..., Any])

_FLAGS: dict[str, Any] = {
    "error_model": "numpy",  # Division by zero gives inf or NaN, and needs no check.
    "fastmath": {"contract"},
    # Without this, a kernel that calls another would run whichever copy of it was loaded first. The copies can fuse
    # different multiplies, so a run that compiled its kernels could differ in its last bits from one that loaded them.
    "forceinline": True,
    "no_cfunc_wrapper": True,  # No kernel is called from C, and the wrapper takes time to compile.
}

make_forks_safe()

prange: Callable[..., range] = numba.prange


def kernel(function: Function) -> Function:
    """Compile a function when it is first called, and cache the machine code on disk."""
    return _compiled(function)


def threaded(function: Function) -> Function:
    """Compile a kernel whose `prange` loops are shared among the threads. No other kernel may call it."""
    return _compiled(function, parallel=True)


def inlined(function: Function) -> Function:
    """Compile a small function into each kernel that calls it. Called from Python, it runs as plain Python."""
    return cast(Function, register_jitable(**_FLAGS)(function))


def lanewise(function: Function) -> Function:
    """Inline a function of the stepping loop. It cannot allocate arrays, which spares it their reference counting."""
    return cast(Function, register_jitable(**_FLAGS, _nrt=False)(function))


def _compiled(function: Function, **flags: Any) -> Function:
    dispatcher = numba.njit(**_FLAGS, nogil=True, **flags)(function)
    if dispatcher is not function:  # With NUMBA_DISABLE_JIT=1, numba returns the function itself.
        keep_on_disk(dispatcher)
        if flags.get("parallel"):
            dispatcher.__class__ = TakingTurns
    return cast(Function, dispatcher)
