"""Makes threaded kernels safe to call from several Python threads.

Where numba finds neither OpenMP nor TBB, as is usual on a Mac, it uses its own "workqueue" of threads. That aborts the
process if two kernels use it at once, so under it they take turns. A threaded kernel must therefore be called from
Python, and never from another kernel.
"""

import os
import threading
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import numba
from numba.core.registry import CPUDispatcher

_NO_LOCK = nullcontext()
_lock = threading.RLock()


class TakingTurns(CPUDispatcher):
    """A compiled function that waits, if it must, until no other is using numba's threads."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with _turn():
            return super().__call__(*arguments, **keywords)


def _turn() -> AbstractContextManager[Any]:
    return _lock if _uses_workqueue() else _NO_LOCK


@cache
def _uses_workqueue() -> bool:
    numba.get_num_threads()  # numba chooses its layer when it starts the threads.
    return numba.threading_layer() == "workqueue"


# A child has none of its parent's other threads, so it must not inherit a lock that one of them holds.
os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)
