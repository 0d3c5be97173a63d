"""What a run costs as it grows: start-up, threads, size and memory. About five minutes.

python -m benchmarks.scaling
"""

import os
import tempfile
import time
from functools import partial
from unittest import mock

from benchmarks import harness


def cyclone(cells, days, **how):
    return harness.run("cyclone", {"mesh.cells": cells, "time.days": days}, **how)


def seconds_to_first_step():
    """The first checkpoint is the last thing written before it."""
    started, waiting = time.perf_counter(), []

    def watch(process, folder):
        if not (folder / "checkpoint.npz").exists():
            waiting.append(time.perf_counter())

    cyclone(10242, 0.2, watch=watch)
    return waiting[-1] - started


def with_peak_memory(cells, days):
    peaks = []
    run = cyclone(cells, days, watch=lambda process, folder: peaks.append(harness.memory(process.pid).get("VmHWM", 0)))
    return run, max(peaks)


def seconds_with_nothing_compiled():
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        started = time.perf_counter()
        cyclone(10242, 0.2)
        return time.perf_counter() - started


def main():
    cyclone(642, 0.5)  # compiles the kernels, if need be
    one, two = harness.fastest(*(partial(cyclone, 40962, 0.5, threads=threads) for threads in (1, 2)))
    _, base = with_peak_memory(642, 1)
    _, medium = with_peak_memory(163842, 1 / 24)
    large, peak = with_peak_memory(655362, 1 / 48)
    rows = [
        ["first run, which compiles the kernels", f"{seconds_with_nothing_compiled():.0f} s"],
        ["from the command to the first step after that, 10,242 cells", f"{seconds_to_first_step():.1f} s"],
        ["two threads over one, 40,962 cells", f"{two.loop / one.loop:.2f}"],
        ["cost per cell and step, 655,362 cells over 40,962", f"{large.per_cell_and_step / one.per_cell_and_step:.2f}"],
        ["peak resident memory, 642 cells", f"{base / 1e6:.0f} MB"],
        *(
            [f"the same, {cells:,} cells", f"{size / 1e6:.0f} MB: {size / cells / 1e3:.2f} kB a cell"]
            for cells, size in ((163842, medium), (655362, peak))
        ),
    ]
    harness.print_table(["cyclone", "measured"], rows)


if __name__ == "__main__":
    harness.print_machine()
    main()
