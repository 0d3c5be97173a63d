"""Shortens a first run by compiling, on a second core, the kernels that the run needs last.

`radapt run` starts this module as a process when it finds a kernel missing, and picks up the results from the cache.
"""

import gc
from typing import Any

import numba
import numpy as np

import radapt
from radapt.dynamics.grid.geometry import Geometry
from radapt.dynamics.grid.reconstruction import fit_diamonds
from radapt.dynamics.grid.tiles import Tiles
from radapt.dynamics.jumps import measure_jumps
from radapt.dynamics.physics.coupling import Stacking
from radapt.dynamics.physics.variables import Constants, LayerArrays
from radapt.dynamics.settings import PhysicsSettings
from radapt.dynamics.sources.evaluation import physics_record
from radapt.dynamics.stepping.frequencies import StageAllocation
from radapt.dynamics.stepping.schemes import LOW_STORAGE
from radapt.dynamics.stepping.stage import Step, take_stages


def slowest_kernels() -> dict[Any, tuple[Any, ...]]:
    """Return the kernels that take longest to compile, with the types of their arguments.

    The types come from dummy arrays, since real ones would need the kernels that the run itself is compiling.
    """

    def array(dimensions: int, dtype: type = np.float32) -> Any:
        return np.zeros((1,) * dimensions, dtype)

    addresses = array(3, np.uint32)
    tiles = Tiles._make([array(2, np.int64), array(1, np.int64), *[addresses] * 5, *[array(2, np.uint32)] * 2])
    geometry = Geometry._make(array(3) for _ in Geometry._fields)._replace(centres=array(2), weights=array(3, np.int16))
    arrays = LayerArrays._make(array(4) for _ in LayerArrays._fields)
    arrays = arrays._replace(conserved=array(4, float), physics=physics_record(PhysicsSettings()))
    constants = Constants._make(kind() for kind in Constants.__annotations__.values())
    allocation = StageAllocation(array(3), array(2, float), array(2, np.int32))
    stacking = Stacking(array(2, float), array(2))
    step = Step(0.0, 0.0, 0.0, *LOW_STORAGE)
    scratch = array(4)
    arguments = {
        take_stages: (tiles, geometry, arrays, stacking, allocation, array(4), scratch, constants, step, 0, 0),
        measure_jumps: (tiles, geometry, constants, array(2), scratch, array(3)),
        fit_diamonds: (tiles, geometry.weights, geometry.diamond, array(2), geometry.centres, scratch),
    }
    return {kernel: tuple(map(numba.typeof, values)) for kernel, values in arguments.items()}


def precompile() -> None:
    """Compile the slowest kernels, and then whatever else a small run needs."""
    for kernel, signature in slowest_kernels().items():
        kernel.compile(signature)
    simulation = radapt.Simulation(radapt.load_config("williamson2", {"mesh.cells": 162, "monitor.kind": "uniform"}))
    simulation.step()
    simulation.snapshot()


if __name__ == "__main__":
    gc.disable()  # The compiler makes millions of objects, and this process is short-lived.
    precompile()
