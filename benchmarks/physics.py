"""Time the loop with each kind of physics against the plain loop, and a run against its number of snapshots.

    python -m benchmarks.physics [--orography FILE] [--repeats N]

The flow is one day of the cyclone on 10,242 cells, 10,000 m deep, on one core. This takes about three minutes.
"""

import argparse
import tempfile
from functools import partial

import numba
import numpy as np

import radapt
from benchmarks import harness
from radapt.mesh.coordinates import to_points

PLAIN = {"mesh.cells": 10242, "time.days": 1, "initial.depth": 10_000, "output.plots": False, "output.every_hours": 24}
DRAG_SECONDS = 864_000


def drag(lat, lon, state):
    return 0, -state.u / DRAG_SECONDS, -state.v / DRAG_SECONDS


def rough_ground(lat, lon):
    """Plateaus of 4 km with steep sides and ridges on top, which cover about a fifth of the sphere."""
    x, y, z = to_points(lat, lon).T
    continents = np.sin(5 * x + 1) * np.sin(4 * y) + 0.5 * np.sin(9 * z + 3 * x)
    return np.clip(8 * (continents - 0.5), 0, 1) * (4000 + 1000 * np.sin(60 * x) * np.sin(50 * y + 40 * z))


def variants(orography_file):
    """Return the config's keys and the Python functions of each row."""
    tracers = [{"name": f"dye{k}", "latitude": 20, "longitude": 150 + 20 * k} for k in range(4)]
    rows = {
        "nothing": ({}, {}),
        "a linear drag written as a Python forcing": ({}, {"forcing": drag}),
        "four tracers": ({"tracers": tracers}, {}),
        "four tracers without their limiter": ({"tracers": tracers, "physics.tracer_limiter": False}, {}),
        "moisture": ({"moisture.saturation": 50, "moisture.heating": 20}, {}),
        "made-up mountains": ({}, {"orography": rough_ground}),
    }
    return rows | ({"the file's orography": ({"orography.file": orography_file}, {})} if orography_file else {})


def run(keys, functions):
    with tempfile.TemporaryDirectory() as folder:
        results = radapt.run(radapt.load_config("cyclone", PLAIN | keys), folder, **functions)
        return harness.Run(results.summary, results.diagnostics, results[-1])


def physics(orography_file, repeats):
    jobs = variants(orography_file)
    runs = harness.fastest(*(partial(run, *job) for job in jobs.values()), repeats=repeats)
    rows = [
        [name, each.summary["steps"], f"{each.loop:.2f}", f"{each.loop / runs[0].loop:.2f}"]
        for name, each in zip(jobs, runs, strict=True)
    ]
    harness.print_table(["with", "steps", "loop, s", "over the plain loop"], rows)


def snapshots():
    rows = []
    for count in (100, 1000):
        summary = run({"mesh.cells": 642, "time.days": count / 24, "output.every_hours": 1}, {}).summary
        seconds = summary["seconds"]["output"]
        rows.append([count, f"{seconds:.1f}", f"{1000 * seconds / count:.1f}"])
    harness.print_table(["snapshots of 642 cells", "output, s", "ms for each"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orography", metavar="FILE", help="add a row for this ground, such as ETOPO")
    parser.add_argument("--repeats", type=int, default=8, help="keep the best of so many runs")
    arguments = parser.parse_args()
    numba.set_num_threads(1)
    harness.print_machine()
    with harness.one_core():
        physics(arguments.orography, arguments.repeats)
        snapshots()
