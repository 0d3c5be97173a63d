"""A Runge–Kutta stage on one core: against its NumPy twin, and against the core's own limits.

python -m benchmarks.kernel
"""

import json
import os
import subprocess
import sys
import timeit

import numba
import numpy as np

import radapt
from benchmarks import harness
from radapt.base.lanes import WIDTH, aligned, load, load_four, stack, store
from radapt.dynamics.grid.reconstruction import reconstruct
from radapt.dynamics.grid.tiles import CELLS, EDGES, FITTED
from radapt.dynamics.stepping import stage
from radapt.dynamics.stepping.stepper import plan_step
from tests.dynamics.numpy_twin import Twin

MIDDLE = 3  # a stage that is neither the first nor the last


def best(job, repeats):
    return min(timeit.repeat(job, number=1, repeat=repeats))


def fluid_of(cells):
    fluid = radapt.Simulation(
        radapt.load_config("cyclone", {"mesh.cells": cells, "monitor.kind": "uniform"})
    )._model.fluid
    fluid.mesh.plan_move(fluid.mesh.now.vertices, 60.0)
    fluid.stepper.probe(fluid.constants, 0.0)
    fluid.stepper.begin(1.0, plan_step(fluid.stepper.frequencies, 0.9, may_pair=False))
    return fluid


def middle_stage(fluid):
    stage.take_stages(*fluid.stepper.work, fluid.constants, fluid.stepper.step, MIDDLE, MIDDLE + 1)


@numba.njit(fastmath={"contract"})
def multiply_and_add(rows, turns):
    factor, sums = load(rows, 0, 0), stack(stack(load_four(rows, 0, 1), load_four(rows, 0, 5)), load_four(rows, 0, 9))
    for _ in range(turns):
        sums = sums * factor + factor
    store(rows, 0, 1, sums)


@numba.njit
def read_through(rows):
    total = load_four(rows, 0, 0)
    for block in range(len(rows)):
        total = total + load_four(rows, block, 0)
    store(rows, 0, 0, total)


def peak_flops():
    rows = aligned((1, 13, WIDTH))
    return 2 * 12 * WIDTH * 1e6 / best(lambda: multiply_and_add(rows, 1_000_000), 30)


def peak_bandwidth(size):
    """For data of so many bytes, wherever in the caches that leaves it."""
    rows = aligned((size // (16 * WIDTH), 4, WIDTH))
    rows[:] = 0
    return rows.nbytes / best(lambda: read_through(rows), 30)


def bytes_per_stage(fluid):
    arrays, geometry, tiles = fluid.arrays, fluid.mesh.geometry, fluid.mesh.layout.tiles
    streamed = (
        arrays.conserved,
        arrays.first_tendency,
        geometry.cells,
        geometry.edges,
        arrays.subcell,
        geometry.weights,
        geometry.diamond,
    )
    indices = tiles.stencils, tiles.edge_cells, tiles.edge_sides, tiles.cell_sides
    return sum(array.nbytes for array in (*streamed, *indices)) + 2 * fluid.stepper.values.nbytes


def count_operations():
    """With the compiler off: the arithmetic for each lane of CELLS, FITTED and EDGES, as NumPy sees it."""
    count = 0

    class Counted(np.ndarray):
        def __array_ufunc__(self, function, method, *inputs, out=None, **options):
            nonlocal count
            result = np.asarray(getattr(function, method)(*(np.asarray(value) for value in inputs), **options))
            count += result.size if result.dtype.kind == "f" else 0
            return result.view(Counted)

        def __array_function__(self, function, types, arguments, keywords):
            result = super().__array_function__(function, types, arguments, keywords)
            return result.view(Counted) if isinstance(result, np.ndarray) else result

    fluid = fluid_of(42)
    tiles, (sides, outflows) = fluid.mesh.layout.tiles, fluid.mesh.reconstruction.scratch[0, :, None].view(Counted)
    geometry, arrays = (
        group._make(array if array.dtype.names else array.view(Counted) for array in group)
        for group in (fluid.mesh.geometry, fluid.arrays)
    )
    values, step = fluid.stepper.values.view(Counted), fluid.stepper.step
    tile = fluid.stepper.work._replace(geometry=geometry, arrays=arrays), 0, fluid.constants
    middle = stage.stage_of(step, MIDDLE)._replace(least_evaluations=0)
    parts = {
        FITTED: lambda: reconstruct(tiles, 0, geometry.weights, values[0], sides[0]),
        EDGES: lambda: stage._fluxes(*tile, middle, values, sides, outflows),
        CELLS: lambda: stage._update(*tile, step, middle, values[0], values[0].copy(), outflows[0]),
    }
    counts = [0.0] * 3
    for kind, part in parts.items():
        count = 0
        part()
        counts[kind] = float(count / (WIDTH * tiles.starts[1, kind]))
    print(json.dumps(counts))


def main():
    code, plain = "from benchmarks.kernel import *; count_operations()", os.environ | {"NUMBA_DISABLE_JIT": "1"}
    operations = json.loads(subprocess.check_output([sys.executable, "-c", code], env=plain, cwd=harness.ROOT))
    rows, flops = [], peak_flops()
    for cells in (10242, 40962, 163842):
        fluid = fluid_of(cells)
        twin, state, values = Twin(fluid), fluid.conserved, fluid.stepper.values[0, :cells].astype(float)
        slow_terms = twin.subcell_terms(values)
        seconds = best(lambda: middle_stage(fluid), 200)  # noqa: B023
        numpy_seconds = best(lambda: twin.stage(state, values, *slow_terms, 0.0, 0.5, 0.5), 5)  # noqa: B023
        work, size = WIDTH * fluid.mesh.layout.tiles.starts[-1] @ operations, bytes_per_stage(fluid)
        bandwidth = peak_bandwidth(size)
        rows.append(
            [
                cells,
                f"{1e9 * seconds / cells:.0f}",
                f"{numpy_seconds / seconds:.0f}",
                f"{work / cells:.0f}",
                f"{work / seconds / flops:.0%} of {flops / 1e9:.0f} Gflop/s",
                f"{size / cells:.0f}",
                f"{size / seconds / bandwidth:.0%} of {bandwidth / 1e9:.0f} GB/s",
            ]
        )
    harness.print_table(
        ["cells", "ns a cell", "times NumPy's speed", "flops a cell", "arithmetic", "bytes a cell", "memory"], rows
    )


if __name__ == "__main__":
    harness.print_machine()
    numba.set_num_threads(1)
    with harness.one_core():
        main()
