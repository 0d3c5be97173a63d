"""How much memory a job may use, and returning freed memory to the system."""

import contextlib
import ctypes
import math
import os
import resource

from radapt.base.cgroups import memory_limits
from radapt.base.ranks import world

_LIBRARY_BYTES = {resource.RLIMIT_AS: 0.95e9, resource.RLIMIT_DATA: 0.55e9}  # Taken by a tiny run that compiles.
_LEAST_KB_TO_RELEASE = 300_000  # A smaller process has little to return, and would spend a tenth of a second on it.


def release_freed_memory() -> None:
    """Return freed memory to the system. The GNU C library would otherwise keep it for the whole run."""
    if resource.getrusage(resource.RUSAGE_SELF).ru_maxrss < _LEAST_KB_TO_RELEASE:
        return
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def machine_memory() -> float:
    """Return the bytes for all the ranks on this node: its RAM, or less if a cgroup or `ulimit` limits it."""
    limits = [max(process_memory(), 0) * world().on_node, *memory_limits()]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(limits)


def process_memory() -> float:
    """Return the bytes that `ulimit -v` and `ulimit -d` leave one process after its libraries, perhaps below zero."""
    limits = ((resource.getrlimit(kind)[0], taken) for kind, taken in _LIBRARY_BYTES.items())
    return min((limit - taken for limit, taken in limits if limit != resource.RLIM_INFINITY), default=math.inf)
