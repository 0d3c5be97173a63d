"""Time whole commands, and measure how a run's cost grows with threads and cells. This takes some minutes.

python -m benchmarks.scaling [--against CHECKOUT] [--commands-only]
"""

import argparse
import json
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
    """Return the time until the first checkpoint appears, since that is the last thing written before stepping."""
    started = time.perf_counter()
    waiting = []

    def watch(process, folder):
        if not (folder / "checkpoint.npz").exists():
            waiting.append(time.perf_counter())

    cyclone(10242, 0.2, watch=watch)
    return waiting[-1] - started


def peak_memory(cells, days):
    """Return the peak resident memory of a run, in bytes."""
    peaks = []
    cyclone(cells, days, watch=lambda process, folder: peaks.append(harness.memory(process.pid).get("VmHWM", 0)))
    return max(peaks)


def command_seconds(words, checkout, folder, cache):
    """Time one command from start to exit, with radapt from `checkout` and its compiled kernels in `cache`."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-m", "radapt", *words, "--quiet", "--overwrite"]
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True)
    return time.perf_counter() - started


def whole_commands(other=None):
    """Time commands as a user types them, pictures included, by turns with the `other` checkout if there is one.

    Each of three trials starts with an empty kernel cache and runs the command three times. So the table has the best
    of three first runs, and the best of six later ones.
    """
    checkouts = [harness.ROOT, other] if other else [harness.ROOT]
    rows = []
    for words in (["run", "cyclone"], ["remesh", "x4"]):
        times = np.empty((3, 3, len(checkouts)))
        with tempfile.TemporaryDirectory() as scratch:
            for trial, repeat, which in np.ndindex(times.shape):
                folder = Path(scratch, f"{trial}-{which}")
                folder.mkdir(exist_ok=True)
                times[trial, repeat, which] = command_seconds(words, checkouts[which], folder, folder / "cache")
        for label, best in ("the first time", times[:, 0].min(0)), ("after that", times[:, 1:].min((0, 1))):
            ratio = [f"{best[0] / best[1]:.2f}"] if other else []
            rows.append([f"`radapt {' '.join(words)}`, {label}", *(f"{seconds:.1f}" for seconds in best), *ratio])
    harness.print_table(["command", "seconds", *(["the other checkout", "ratio"] if other else [])], rows)


def set_up(other=None):
    """Time the set-up of the cyclone on 163,842 cells, by turns with the `other` checkout if there is one."""
    jobs = [(harness.ROOT, 1), (harness.ROOT, 2), *([(other, 1)] if other else [])]
    times = np.empty((2, len(jobs)))
    with tempfile.TemporaryDirectory() as folder:
        for repeat, which in np.ndindex(times.shape):
            checkout, threads = jobs[which]
            output = Path(folder, f"{repeat}-{which}")
            command = harness.command("cyclone", {"mesh.cells": 163842, "time.days": 0}, output, threads)
            subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(checkout)}, check=True)
            times[repeat, which] = json.loads((output / "summary.json").read_text())["seconds"]["setup"]
    header = "set-up on 163,842 cells, one thread, s", "two threads", "the other checkout, one thread"
    harness.print_table(header[: len(jobs)], [[f"{seconds:.1f}" for seconds in times.min(0)]])


def threads_size_and_memory():
    cyclone(642, 0.5)  # This compiles the kernels, if need be.
    one, two = harness.fastest(*(partial(cyclone, 40962, 0.5, threads=threads) for threads in (1, 2)), repeats=3)
    base = peak_memory(642, 1)
    medium = peak_memory(163842, 1 / 96)
    peak = peak_memory(655362, 1 / 480)
    small, large = harness.fastest(partial(cyclone, 40962, 0.5), partial(cyclone, 655362, 1 / 96), repeats=1)
    start_up = min(seconds_to_first_step() for _ in range(3))
    growth = large.per_cell_and_step / small.per_cell_and_step
    rows = [
        ["time from the command to the first step, 10,242 cells", f"{start_up:.1f} s"],
        ["loop time on two threads over that on one, 40,962 cells", f"{two.loop / one.loop:.2f}"],
        ["time per cell and step on 655,362 cells over that on 40,962", f"{growth:.2f}"],
        ["peak resident memory, 642 cells", f"{base / 1e6:.0f} MB"],
        *(
            [f"the same, {cells:,} cells", f"{size / 1e6:.0f} MB: {size / cells / 1e3:.2f} kB a cell"]
            for cells, size in ((163842, medium), (655362, peak))
        ),
    ]
    harness.print_table(["quantity", "measured"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="time whole commands by turns with this one")
    parser.add_argument("--commands-only", action="store_true", help="leave out threads, size and memory")
    arguments = parser.parse_args()
    other = arguments.against and arguments.against.resolve()
    if other and not (other / "radapt" / "__main__.py").exists():
        parser.error(f"{other} is not a checkout of radapt")
    harness.print_machine()
    whole_commands(other)
    if not arguments.commands_only:
        set_up(other)
        threads_size_and_memory()


if __name__ == "__main__":
    main()
