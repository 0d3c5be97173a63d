"""What a run costs as it grows: start-up, threads, size and memory. About six minutes.

    python -m benchmarks.scaling [FIRST_RELEASE]

Given a checkout of the first release, it also times whole commands against that.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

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


def peak_memory(cells, days):
    peaks = []
    cyclone(cells, days, watch=lambda process, folder: peaks.append(harness.memory(process.pid).get("VmHWM", 0)))
    return max(peaks)


def whole_commands(other):
    """As a user types them, pictures included: the best of three first times, and of six after them, by turns."""
    rows = []
    for words in (["run", "cyclone"], ["remesh", "x4"]):
        with tempfile.TemporaryDirectory() as scratch:

            def seconds(tree, cache):
                environment = os.environ | {"NUMBA_CACHE_DIR": f"{scratch}/{cache}", "PYTHONPATH": str(tree)}
                command = [sys.executable, "-m", "radapt", *words, "--quiet", "--overwrite"]  # noqa: B023
                started = time.perf_counter()
                subprocess.run(command, cwd=scratch, env=environment, check=True)
                return time.perf_counter() - started

            times = np.array([[seconds(tree, turn // 3) for tree in (harness.ROOT, other)] for turn in range(9)])
        first, later = times[::3].min(0), np.delete(times, np.s_[::3], axis=0).min(0)
        for label, (ours, theirs) in (("the first time", first), ("after that", later)):
            rows.append(
                [f"`radapt {' '.join(words)}`, {label}", f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}"]
            )
    harness.print_table(["command", "seconds", "the first release", "ratio"], rows)


def main():
    cyclone(642, 0.5)  # compiles the kernels, if need be
    one, two = harness.fastest(*(partial(cyclone, 40962, 0.5, threads=threads) for threads in (1, 2)), repeats=8)
    base = peak_memory(642, 1)
    medium = peak_memory(163842, 1 / 96)
    peak = peak_memory(655362, 1 / 480)
    small, large = harness.fastest(partial(cyclone, 40962, 0.5), partial(cyclone, 655362, 1 / 96), repeats=2)
    rows = [
        ["from the command to the first step, 10,242 cells", f"{min(seconds_to_first_step() for _ in range(3)):.1f} s"],
        ["two threads over one, 40,962 cells", f"{two.loop / one.loop:.2f}"],
        [
            "cost per cell and step, 655,362 cells over 40,962",
            f"{large.per_cell_and_step / small.per_cell_and_step:.2f}",
        ],
        ["peak resident memory, 642 cells", f"{base / 1e6:.0f} MB"],
        *(
            [f"the same, {cells:,} cells", f"{size / 1e6:.0f} MB: {size / cells / 1e3:.2f} kB a cell"]
            for cells, size in ((163842, medium), (655362, peak))
        ),
    ]
    harness.print_table(["cyclone", "measured"], rows)


if __name__ == "__main__":
    harness.print_machine()
    if sys.argv[1:]:
        whole_commands(Path(sys.argv[1]).resolve())
    main()
