"""Progress reports from a long job, and the time that each of its phases takes."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias


class Progress(NamedTuple):
    """One report of how far a job has got."""

    fraction: float  # The part of the whole job that is done, from 0 to 1.
    status: str  # For example, "day 2.50 of 5, cell sizes 1:6.8".


Watcher: TypeAlias = Callable[[Progress], None]


class Stopwatch:
    """Accumulates the wall-clock seconds spent in each phase of a run."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(("setup", "remesh", "dynamics", "output"), 0.0)
        self._is_timing = False

    @contextmanager
    def timing(self, part: str | None) -> Iterator[None]:
        """Add the time spent in a `with` block to one phase, if any. Where blocks are nested, the outermost counts."""
        if part is None or self._is_timing:
            yield
            return
        self._is_timing = True
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[part] += time.perf_counter() - start
            self._is_timing = False
