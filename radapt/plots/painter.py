"""Who draws a job's overview. matplotlib takes as long to load as a small job to run, so a fork loads it meanwhile."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from radapt.base.memory import keep_freed_memory

_waiting: list[tuple[Any, Any]] = []  # a process that is ready to draw, and the pipe to it


def paint_overview(folder: Path, observed: Mapping[str, Any] | None = None) -> None:
    """If the other process fails, it is drawn here, where an error can be told."""
    for process, orders in _waiting:
        with suppress(OSError):
            orders.send((folder, observed))
        process.join()
        if process.exitcode == 0:
            return
    from radapt.plots.overview import draw_overview

    draw_overview(folder, observed)


@contextmanager
def painter_standing_by() -> Iterator[None]:
    """For one overview. There is none where a fork is unsafe: off Linux, or beside other threads."""
    if sys.platform == "linux" and threading.active_count() == 1:
        with suppress(OSError):
            _waiting.append(_forked(_stand_by))
    try:
        yield
    finally:
        while _waiting:
            process, orders = _waiting.pop()
            orders.close()
            process.kill()
            process.join()


def _stand_by(orders: Any) -> None:
    from radapt.plots.overview import draw_overview, rehearse

    keep_freed_memory()
    rehearse()
    folder, observed = orders.recv()
    draw_overview(folder, observed, _in_halves)


def _in_halves(page: Any) -> Any:
    """The job only waits by now, so its core draws every other panel."""
    from PIL.ImageChops import darker

    process, pipe = _forked(lambda pipe: pipe.send(page.image(1, 2)))
    image = darker(page.image(0, 2), pipe.recv())
    process.join()
    return image


def _forked(work: Callable[[Any], None]) -> tuple[Any, Any]:
    """A process, and a pipe to it. If its work fails, only its status says so."""
    from multiprocessing import get_context

    def attempt() -> None:
        status = 1
        try:
            ours.close()  # so that the pipe ends with the parent, however that ends
            work(theirs)
            status = 0
        finally:
            os._exit(status)

    context = get_context("fork")
    ours, theirs = context.Pipe()
    with theirs:
        (process := context.Process(target=attempt)).start()
    return process, ours
