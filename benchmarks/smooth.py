"""Compare the default monitor with a uniform mesh on smooth flows, by the loop's time to reach the same error.

python -m benchmarks.smooth [FLOW ...]
"""

import logging
import sys
import time

import numba
import numpy as np

import radapt
from benchmarks import harness, score

DIVISIONS = 24  # of the mesh with the monitor, which has 5,762 cells
UNIFORM_DIVISIONS = 32, DIVISIONS, 16, 12


def polar_jet(lat, lon):
    return 110 * np.exp(-(((lat - 60) / 13) ** 2)) * np.cos(np.radians(lat)) * (lat > 0), 0


def rising_mountain(lat, lon, time):
    shape = np.exp(-(((lat - 50) / 15) ** 2)) * np.cos(np.radians(lat)) ** 2 / 0.413 * np.cos(2 * np.radians(lon))
    return 1500 * (1 - np.exp(-((time / (3 * 86400)) ** 2))) * shape


# Each flow has its keys and its functions, and a spectral reference of the same name.
FLOWS = {
    "williamson5": ({"initial.case": "williamson5", "time.days": 15}, {}),
    "williamson6": ({"initial.case": "williamson6", "time.days": 7}, {}),
    "polar_vortex": ({"time.days": 10}, {"initial": radapt.balanced(polar_jet, 8000), "orography": rising_mountain}),
}
UNIFORM = {"monitor.kind": "uniform"}
MONITORS = {"by default": {}, "with `monitor.fade = false`": {"monitor.fade": False}}


def seconds_and_error(name, divisions, monitor):
    keys, functions = FLOWS[name]
    keys = keys | {"mesh.cells": 10 * divisions**2 + 2, "monitor.kind": "vorticity_gradient"} | monitor
    simulation = radapt.Simulation(radapt.load_config(radapt.Config(), keys), **functions)
    began = time.perf_counter()
    simulation.advance()
    return time.perf_counter() - began, score.snapshot_error(simulation.snapshot(), score.reference(name))


def measure(name):
    """Return each monitor's error, and its time over a uniform mesh's, which is interpolated to that error."""
    seconds_and_error(name, 4, {"monitor.fade": False})  # This loads the kernels.
    jobs = [(divisions, UNIFORM) for divisions in UNIFORM_DIVISIONS] + [(DIVISIONS, m) for m in MONITORS.values()]
    seconds, errors = np.min([[seconds_and_error(name, *job) for job in jobs] for _ in range(4)], axis=0).T
    n = len(UNIFORM_DIVISIONS)
    uniform = np.exp(np.interp(np.log(errors[n:]), np.log(errors[:n]), np.log(seconds[:n]), np.nan, np.nan))
    return [f"{error:.4f}, {ratio:.2f}" for error, ratio in zip(errors[n:], seconds[n:] / uniform, strict=True)]


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # The coarsest meshes are under-resolved on purpose.
    harness.print_machine()
    numba.set_num_threads(1)
    with harness.one_core():
        harness.print_table(["flow", *MONITORS], [[name, *measure(name)] for name in sys.argv[1:] or FLOWS])
