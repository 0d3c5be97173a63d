"""The settings that a command makes for its whole process: memory, threads and signals."""

import contextlib
import logging
import math
import os
import signal
import sys
from types import FrameType
from typing import Any

from radapt.base.cgroups import core_quotas
from radapt.base.errors import InputError
from radapt.base.memory import process_memory

logger = logging.getLogger(__name__)

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def require_address_space() -> None:
    """Raise InputError if the process's memory limit is too low to load the libraries.

    Call it before importing NumPy, because OpenBLAS retries for ever when it is refused memory.
    """
    if (spare := process_memory()) <= 0:
        raise InputError(
            f"The limit on this process's memory (ulimit -v or -d) is {-spare / 1e9:.2f} GB too low even for radapt's "
            "libraries. Raise it, or ask the batch system for more memory."
        )


def limit_spinning() -> None:
    """Stop idle BLAS and OpenMP threads from busy-waiting on cores that have work. Call it before importing NumPy."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    if "OMP_WAIT_POLICY" not in os.environ:
        os.environ.setdefault("GOMP_SPINCOUNT", "10000")  # This keeps threads awake between Runge–Kutta stages.


def use_threads(wanted: int | None, shared: bool) -> None:
    """Set the number of numba's threads.

    The default is NUMBA_NUM_THREADS if that is set, one if the cores are `shared` among MPI ranks, or else every core.
    """
    if wanted is None and "NUMBA_NUM_THREADS" in os.environ:
        return
    threads = min(wanted or (1 if shared else cores()), cores())
    if wanted and threads < wanted:
        logger.warning("Using --threads %d, not %d: that is how many cores this process may use.", threads, wanted)
    if numba := sys.modules.get("numba"):  # Once numba is imported, its thread pool cannot grow.
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    else:
        os.environ["NUMBA_NUM_THREADS"] = str(threads)


def compile_ahead() -> None:
    """Start `precompile` in the background. Nothing waits for it: this process compiles whatever it has not."""
    import atexit
    import subprocess

    with contextlib.suppress(OSError):
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        environment = os.environ | {"NUMBA_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-P", "-m", "radapt.cli.precompile"]
        atexit.register(subprocess.Popen(command, env=environment, **quiet).kill)


def cores() -> int:
    """Return the number of cores that this process may use. A container's quota is rounded up to whole ones."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *map(math.ceil, core_quotas())])


class Interruption:
    """Turns SIGINT and SIGTERM into KeyboardInterrupt, and remembers them.

    Compiled code that calls back into Python may swallow the exception, or turn it into another.
    """

    signal: int | None = None

    def __enter__(self) -> "Interruption":
        self._previous_handlers = {number: signal.signal(number, self._receive) for number in _SIGNALS}
        self._previous_hook = sys.unraisablehook
        sys.unraisablehook = self._report_unraisable
        return self

    def __exit__(self, *_: object) -> None:
        sys.unraisablehook = self._previous_hook
        for number, handler in self._previous_handlers.items():
            signal.signal(number, handler)

    def check(self) -> None:
        """Raise KeyboardInterrupt if a signal has arrived, in case the first exception was swallowed."""
        if self.signal:
            raise KeyboardInterrupt

    def ignore(self) -> None:
        """Ignore further signals, so that the last message is written whole."""
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    def _receive(self, number: int, frame: FrameType | None) -> None:
        self.signal = number
        raise KeyboardInterrupt

    def _report_unraisable(self, unraisable: Any) -> None:
        """Report a swallowed exception as Python would, unless a signal caused it."""
        if not self.signal:
            self._previous_hook(unraisable)
