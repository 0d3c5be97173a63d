"""What a command sets for its whole process: memory, threads and signals."""

import contextlib
import logging
import os
import signal
import sys
from types import FrameType
from typing import Any

from radapt.base.errors import InputError
from radapt.base.memory import process_memory

logger = logging.getLogger(__name__)

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def require_address_space() -> None:
    """Call it before NumPy loads: OpenBLAS asks again for ever when it is refused memory."""
    if (spare := process_memory()) <= 0:
        raise InputError(
            f"The limit on this process's memory (ulimit -v or -d) is {-spare / 1e9:.2f} GB too low even for radapt's "
            "libraries. Raise it, or ask the batch system for more memory."
        )


def limit_spinning() -> None:
    """BLAS's threads would only spin beside the kernels, and theirs beside the painter. Call it before NumPy loads."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    if "OMP_WAIT_POLICY" not in os.environ:
        os.environ.setdefault("GOMP_SPINCOUNT", "10000")  # enough to stay awake from one stage to the next


def use_threads(wanted: int | None, shared: bool) -> None:
    """Size numba's pool. Unasked, it is NUMBA_NUM_THREADS, or else every core, or one where MPI ranks share them."""
    if wanted is None and (not shared or "NUMBA_NUM_THREADS" in os.environ):
        return
    threads = min(wanted or 1, cores())
    if wanted and threads < wanted:
        logger.warning("Using --threads %d, not %d: that is how many cores this process may use.", threads, wanted)
    if numba := sys.modules.get("numba"):  # too late to size the pool
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    else:
        os.environ["NUMBA_NUM_THREADS"] = str(threads)


def compile_ahead() -> None:
    """Start `precompile`. Nothing waits for it: what it leaves undone is compiled here."""
    import atexit
    import subprocess

    with contextlib.suppress(OSError):
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        environment = os.environ | {"NUMBA_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
        words = [sys.executable, "-P", "-m", "radapt.cli.precompile"]
        atexit.register(subprocess.Popen(words, env=environment, **quiet).kill)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Interruption:
    """Turns SIGINT and SIGTERM into KeyboardInterrupt, and remembers them.

    Compiled code that calls back into Python may swallow the exception, or turn it into another.
    """

    signal: int | None = None

    def __enter__(self) -> "Interruption":
        self._handlers = {number: signal.signal(number, self._receive) for number in _SIGNALS}
        self._hook, sys.unraisablehook = sys.unraisablehook, self._swallowed
        return self

    def __exit__(self, *_: object) -> None:
        sys.unraisablehook = self._hook
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def check(self) -> None:
        """Raise again an interruption that was swallowed."""
        if self.signal:
            raise KeyboardInterrupt

    def ignore(self) -> None:
        """Let the last message be written whole."""
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    def _receive(self, number: int, frame: FrameType | None) -> None:
        self.signal = number
        raise KeyboardInterrupt

    def _swallowed(self, unraisable: Any) -> None:
        if not self.signal:
            self._hook(unraisable)
