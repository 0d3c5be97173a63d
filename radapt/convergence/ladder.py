"""The configs of a ladder of meshes, each with about twice the cells of the one before.

A mesh is named by its divisions n. It has 10n² + 2 cells, so its spacing is proportional to 1 / n.
"""

import math
from typing import Any

import numpy as np

from radapt.base.arrays import Scalars
from radapt.base.errors import InputError
from radapt.config.loading import Config, load_config
from radapt.convergence.differences import FEWEST_SHARED_TIMES
from radapt.convergence.held_log import held_log
from radapt.mesh.icosahedron import cells_of, divisions_for
from radapt.monitors.building import Monitor
from radapt.simulation.functions import Functions

FEWEST_DIVISIONS = 8
STEEPEST_GRADATION = 10.0  # This is the upper bound of monitor.gradation.


def coarser(divisions: int) -> int:
    return round(divisions / math.sqrt(2))


def finer(divisions: int) -> int:
    """Return the next of 16, 23, 32, 45, 64, ..., which are the powers of √2, rounded."""
    return round(math.sqrt(2) ** (round(2 * math.log2(divisions)) + 1))


def require_refinable(config: Config, given: Functions) -> None:
    """Refuse a config from which no ladder can be made."""
    if config.mesh.file:
        raise InputError(
            f"A mesh from a file ({config.mesh.file}) cannot be refined or coarsened, so its error cannot be "
            "estimated. Leave out mesh.file, and give the run the monitor that made the mesh."
        )
    parts = config.monitor.also if given.monitor else (config.monitor, *config.monitor.also)
    if any(part.kind == "spacing" for part in parts):
        raise InputError(
            'A map of spacings (the monitor "spacing") fixes the size of every cell, so the mesh cannot be refined or '
            'coarsened. Use the monitor "file" with monitor.range, which fixes only their ratios.'
        )
    if not config.time.days:
        raise InputError("A run of no length has no error to estimate. Raise time.days.")


def require_two_coarser(divisions: int) -> None:
    if divisions < FEWEST_DIVISIONS:
        raise InputError(
            f"{cells_of(divisions):,} cells are too few to estimate an error, which takes two coarser meshes as well. "
            f"Use {cells_of(FEWEST_DIVISIONS):,} cells or more."
        )


def divisions_of(config: Config, given: Functions) -> int:
    """Return the divisions of a config's mesh, whose cells may follow from a spacing in km."""
    if not config.mesh.spacing_km:
        return divisions_for(config.mesh.cells)
    with held_log():  # The run itself will say how many cells it has.
        return divisions_for(Monitor.of(config.monitor, config.planet.radius, given.monitor, config.mesh).mesh.cells)


def with_mesh(config: Config, own: int, divisions: int) -> Config:
    """Return the config, whose mesh has its `own` divisions, with every spacing scaled to suit other `divisions`."""
    stretch = own / divisions
    changes: dict[str, Any] = {"mesh.cells": cells_of(divisions)}
    if config.mesh.spacing_km:
        changes = {"mesh.spacing_km": stretch * config.mesh.spacing_km}
    others = {f"monitor.also.{index}": part for index, part in enumerate(config.monitor.also)}
    for name, part in ({"monitor": config.monitor} | others).items():
        if part.spacing_km:
            changes[f"{name}.spacing_km"] = stretch * part.spacing_km
    if config.monitor.gradation:
        changes["monitor.gradation"] = min(stretch * config.monitor.gradation, STEEPEST_GRADATION)
    return load_config(config, changes)


def with_times(config: Config, stretch: float) -> Config:
    """Scale the keys that fix an interval of time. An error that all the runs shared would not show between them."""
    keys = {"motion.every_minutes": config.motion.every_minutes, "time.max_step_seconds": config.time.max_step_seconds}
    return load_config(config, {key: stretch * value for key, value in keys.items() if value})


def for_comparison(config: Config, own: int, divisions: int) -> Config:
    """Return the config of a coarser run that is not kept. It writes only its first and last snapshots."""
    changes = {
        "output.every_hours": 24 * config.time.days,
        "output.checkpoint_seconds": 1e9,
        "output.plots": False,
    }
    return load_config(with_times(with_mesh(config, own, divisions), own / divisions), changes)


def coarser_times(times: Scalars, stretch: float, has_gauges: bool) -> Scalars:
    """Return the remesh times for a run with `stretch` times the spacing of one that remeshed at these `times`."""
    # Gauges are read at each remesh. With these two strides, all three runs share every fourth time of the finest.
    stride = min(4 / 3, 2, key=lambda ratio: abs(ratio - stretch))
    intervals = len(times) - 1
    if has_gauges and intervals < 4 * FEWEST_SHARED_TIMES:
        return times
    return np.interp(stride * np.arange(math.ceil(intervals / stride - 1e-9) + 1), np.arange(len(times)), times)
