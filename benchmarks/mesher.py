"""Time and memory of `radapt remesh x4` on one core, beside SciPy's convex hull of as many random points.

python benchmarks/mesher.py [CELLS ...]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from scipy.spatial import ConvexHull

ONE_CORE = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
MOST_REPEATED = 100_000  # smaller meshes take the best of three
MOST_COMPARED = 1_000_000  # larger ones are only run as a command

# A second call in one process, as in a script: the imports and the kernels are loaded, and nothing else is kept.
WARM_CALL = """
import sys, time, radapt
config = radapt.load_config("x4", {"output.plots": False})
for cells in 2562, int(sys.argv[1]):
    start = time.perf_counter()
    radapt.remesh(config, sys.argv[2], overwrite=True, cells=cells)
print(time.perf_counter() - start)
"""


def command(cells, folder, plots=False):
    """Seconds from start to exit, and the most bytes held."""
    words = [sys.executable, "-m", "radapt", "remesh", "x4", "--output", folder, "--overwrite", "--quiet"]
    words += ["--set", f"mesh.cells={cells}", "--set", f"output.plots={str(plots).lower()}"]
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, words, os.environ | ONE_CORE), 0)
    if status:
        sys.exit(f"{' '.join(words)} failed.")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def warm_call(cells, folder):
    words = [sys.executable, "-c", WARM_CALL, str(cells), folder]
    return float(subprocess.check_output(words, env=os.environ | ONE_CORE))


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
    parser.add_argument("cells", type=int, nargs="*", default=[40962, 655362, 2621442])
    sizes = parser.parse_args().cells
    with tempfile.TemporaryDirectory() as folder:
        command(2562, folder, plots=True)  # compiles the kernels, if need be
        whole, warm = {}, {}
        print("| cells | whole command, s | warm call, s | peak memory, GB |\n| --- | --- | --- | --- |")
        for cells in sizes:
            whole[cells], memory = best(command, cells, folder)
            if cells <= MOST_COMPARED:
                warm[cells] = best(warm_call, cells, folder)
            call = f"{warm[cells]:.2f}" if cells in warm else ""
            print(f"| {cells:,} | {whole[cells]:.2f} | {call} | {memory / 1e9:.2f} |", flush=True)
        first = sizes[0]
        drawn, reference = best(command, first, folder, True)[0], best(hull, first)

    print(f"\nConvexHull of {first:,} points takes {reference:.2f} s.")
    print(f"With overview.png, the command for {first:,} cells takes {drawn:.2f} s.\n")
    print("| ratio | whole command | warm call |\n| --- | --- | --- |")
    if first in warm:
        print(f"| {first:,} cells over ConvexHull | {whole[first] / reference:.1f} | {warm[first] / reference:.1f} |")
        for cells in list(warm)[1:]:
            ratios = f"{whole[cells] / whole[first]:.1f} | {warm[cells] / warm[first]:.1f}"
            print(f"| {cells:,} cells over {first:,} | {ratios} |")


if __name__ == "__main__":
    main()
