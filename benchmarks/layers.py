"""Measure the shipped flows with layers on one core: their errors, their times, and what a second layer costs.

    python -m benchmarks.layers [errors] [speed] [cost]

The times are those of the loops, beside the spectral model of `layered_rival.py` at the same error. All three tables
take about two minutes.
"""

import sys
import time

import numba
import numpy as np

import radapt
from benchmarks import harness, layered_rival, score
from radapt.mesh.coordinates import to_points, wind_components
from radapt.simulation.functions import Functions
from radapt.simulation.posing import pose

CELLS = 10_242
# Each is the spectral model's truncation and steps, and the n of 10n² + 2 cells at which the search for ours starts.
RIVALS = {"sheared_cyclone": (213, 480, 14), "baroclinic_jet": (85, 1440, 23)}


def moving(name, cells, **changes):
    """Run radapt, and return the seconds of its time loop, diagnostics included, and the finished simulation."""
    days = radapt.load_config(name).time.days
    keys = {"mesh.cells": cells, "output.every_hours": 24 * days}  # Neither model stops for output on the way.
    simulation = radapt.Simulation(radapt.load_config(name, keys | changes))
    began = time.perf_counter()
    simulation.advance()
    return time.perf_counter() - began, simulation


def spectral(name, truncation, steps):
    """Return the spectral model's solution of a shipped config, and the seconds that its loop took."""
    config = radapt.load_config(name)
    problem = pose(config, Functions(), is_new=True)

    def initial(lat, lon):
        points = to_points(lat, lon)
        return problem.surface(points).T, *wind_components(points, problem.wind(points).swapaxes(0, 1))

    gravities = [config.planet.gravity, *(layer.reduced_gravity for layer in config.layers[1:])]
    return layered_rival.integrate(initial, gravities, config.time.days, truncation, steps)


def errors():
    rows = []
    for name in RIVALS:
        seconds, simulation = moving(name, CELLS)
        error = score.snapshot_error(simulation.snapshot(), score.reference(name))
        rows.append([name, CELLS, f"{error:.4f}", f"{seconds:.1f}"])
    harness.print_table(["flow", "cells", "error of the wind", "loop, s"], rows)


def at_equal_error(name, solution, divisions):
    """Return the cells and the seconds that match a spectral solution's error, between two meshes on either side of it.

    Means over coarse cells hide errors, so the spectral solution is averaged over the same cells.
    """
    truth = score.reference(name)
    runs = []
    while len({excess < 1 for excess, _, _ in runs}) < 2:
        seconds, simulation = moving(name, cells := 10 * divisions**2 + 2)
        last = simulation.snapshot()
        excess = score.snapshot_error(last, truth) / score.error_on_cells(solution, truth, last.mesh)
        runs.append((excess, cells, seconds))
        divisions = round(divisions * (0.87 if excess < 1 else 1.15))
    excesses, *costs = np.log(sorted(runs[-2:])).T
    return (np.exp(np.interp(0, excesses, cost)) for cost in costs)


def speed():
    rows = []
    for name, (truncation, steps, divisions) in RIVALS.items():
        solution, theirs = spectral(name, truncation, steps)
        error = score.pointwise_error(solution, score.reference(name))
        cells, ours = at_equal_error(name, solution, divisions)
        rival = f"T{truncation}, {steps:,} steps", f"{error:.4f}", f"{theirs:.1f}"
        rows.append([name, *rival, int(round(cells, -2)), f"{ours:.1f}", f"{ours / theirs:.2f}"])
    rival = "spectral model", "error", "spectral time, s"
    harness.print_table(["flow", *rival, "radapt's cells", "radapt's time, s", "ratio of times"], rows)


def cost():
    """Time a day of one storm, with the same wind at every height, in 10 km of fluid that is split into layers."""
    storm = {"name": "a", "latitude": 20, "longitude": 150, "radius_km": 150, "wind": 35}
    runs = {1: [], 2: [], 3: []}
    for _ in range(3):  # The runs take turns, so that a slow spell of the machine affects them all.
        for count, times in runs.items():
            layers = [{"depth": 1e4 / count} | ({"reduced_gravity": 1.0} if k else {}) for k in range(count)]
            keys = {"layers": layers, "storms": [storm], "mesh.cells": CELLS, "time.days": 1}
            simulation = radapt.Simulation(radapt.load_config(radapt.Config(), keys))
            began = time.perf_counter()
            simulation.advance()
            times.append(time.perf_counter() - began)
    rows = [[count, f"{min(times):.2f}", f"{min(times) / min(runs[1]):.2f}"] for count, times in runs.items()]
    harness.print_table(["layers", "loop, s", "over one layer's"], rows)


TABLES = {"errors": errors, "speed": speed, "cost": cost}

if __name__ == "__main__":
    harness.print_machine()
    numba.set_num_threads(1)
    with harness.one_core():
        moving("sheared_cyclone", CELLS, **{"time.days": 0.05})  # This loads the kernels.
        for table in sys.argv[1:] or TABLES:
            TABLES[table]()
