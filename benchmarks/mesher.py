"""Measure `radapt remesh x4` and its MPAS export on one core, beside SciPy's convex hull of as many points.

python -m benchmarks.mesher [CELLS ...]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import netCDF4
import numpy as np
from scipy.spatial import ConvexHull

from benchmarks.harness import ROOT

ONE_CORE = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
MOST_REPEATED = 100_000  # Meshes of up to this many cells keep their best of three runs.
# A child's peak memory starts from its parent's, so a small process launches the one that is measured.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
HEADER = [
    "cells",
    "remesh, s",
    "export, s",
    "ConvexHull, s",
    "both over ConvexHull",
    "peak memory, GB",
    "least dvEdge/dcEdge",
]


def command(*words):
    return measured([sys.executable, "-P", "-m", "radapt", *words])


def measured(words):
    """Run a program on one core, and return the seconds from start to exit and the peak resident memory in bytes."""
    environment = os.environ | ONE_CORE | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", LAUNCHER, *words], env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stderr}")
    seconds, memory = map(float, done.stdout.split())
    return seconds, memory * (1 if sys.platform == "darwin" else 1024)


def remesh(cells, folder, plots=False):
    settings = "--set", f"mesh.cells={cells}", "--set", f"output.plots={str(plots).lower()}"
    return command("remesh", "x4", "--output", f"{folder}/x4", "--overwrite", *settings)


def export(cells, folder):
    return command(
        "export", f"{folder}/x4/mesh.nc", "--format", "mpas", "--output", f"{folder}/x4.grid.nc", "--no-picture"
    )


def shortest_edge(folder):
    with netCDF4.Dataset(f"{folder}/x4.grid.nc") as grid:
        return (grid["dvEdge"][:] / grid["dcEdge"][:]).min()


def hull(count):
    points = np.random.default_rng(0).normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    start = time.perf_counter()
    ConvexHull(points)
    return time.perf_counter() - start


def best(measure, cells, *arguments):
    return min(measure(cells, *arguments) for _ in range(3 if cells <= MOST_REPEATED else 1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", type=int, nargs="*", default=[40962, 163842, 655362])
    sizes = parser.parse_args().cells
    with tempfile.TemporaryDirectory() as folder:
        remesh(2562, folder, plots=True)  # These two compile the kernels, if need be.
        export(2562, folder)
        print(f"| {' | '.join(HEADER)} |\n|{' --- |' * len(HEADER)}")
        for cells in sizes:
            making, remesh_bytes = best(remesh, cells, folder)
            exporting, export_bytes = best(export, cells, folder)
            reference = best(hull, cells)
            times = f"{making:.2f} | {exporting:.2f} | {reference:.2f} | {(making + exporting) / reference:.1f}"
            gigabytes = max(remesh_bytes, export_bytes) / 1e9
            print(f"| {cells:,} | {times} | {gigabytes:.2f} | {shortest_edge(folder):.2f} |", flush=True)
        drawn = best(remesh, sizes[0], folder, True)[0]
    print(f"\nWith overview.png, the remesh of {sizes[0]:,} cells takes {drawn:.2f} s.")


if __name__ == "__main__":
    main()
