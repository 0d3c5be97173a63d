"""The snapshot, summary, progress, warnings and error messages of a remesh."""

import logging
import math
from typing import Any

import numpy as np

from radapt.base.arrays import Scalars
from radapt.base.progress import Progress
from radapt.config.loading import Config
from radapt.mesh import quality
from radapt.monitors.settings import MonitorPart
from radapt.results import Snapshot
from radapt.transport.static.settings import RemeshSettings
from radapt.transport.static.solution import OUT_OF_ITERATIONS, TANGLED, Row, Solution
from radapt.transport.static.solving import ROUND_OFF

logger = logging.getLogger(__name__)

FINEST_TOLERANCE = 1.05
_SUMMED = ("iterations", "coarse_iterations", "transport_iterations", "discarded_iterations")


def snapshot_of(solution: Solution, requested: Scalars | None, config: Config, label: str, centred: bool) -> Snapshot:
    """Return a solution as the snapshot to write. `centred` says whether the monitor has a centre to record."""
    state = solution.state
    radius = config.planet.radius
    fields = {
        "area": state.mesh.areas * (1 if state.mesh.period else radius**2),
        "area_ratio": state.ratio,
        "monitor": state.monitor,
        "mesh_potential": state.potential,
    } | ({} if requested is None else {"requested_spacing": requested})
    attributes = {
        "converged": int(not solution.failure),
        "equidistribution_constant": state.constant,
        "equidistribution_error": state.error,
    }
    centre = {"monitor_latitude": config.monitor.latitude, "monitor_longitude": config.monitor.longitude}
    extras: dict[str, Any] = (centre if centred else {}) | ({"monitor_time": label} if label else {})
    return Snapshot(state.mesh, fields, radius, None, config.to_toml(), attributes | extras)


def summary_of(solution: Solution, radius: float) -> dict[str, Any]:
    """Return one mesh's entries in summary.json.

    `equidistribution_error` is measured on the finished cells, and `solver_error` is what the tolerance was applied to.
    """
    mesh = solution.state.mesh
    summary = {
        "cells": mesh.cells,
        "converged": not solution.failure,
        "iterations": solution.iterations,
        **solution.counts,
        "equidistribution_error": solution.state.error,
        "solver_error": solution.rows[-1]["equidistribution_error"],
        "nonconvex_cells": int((~mesh.convex).sum()),
        "max_nonorthogonality_deg": float(quality.nonorthogonality(mesh, mesh.centres).max()),
    }
    if mesh.period:
        return summary
    low, high = quality.hexagon_spacing(np.array([mesh.areas.min(), mesh.areas.max()])) * radius / 1000
    return summary | {"min_spacing_km": float(low), "max_spacing_km": float(high)}


def merged(summaries: list[dict[str, Any]]) -> dict[str, Any]:
    """Combine the summaries of a series: iterations are summed, and every other entry is the worst."""
    rules: dict[str, Any] = dict.fromkeys(_SUMMED, sum) | {"converged": all, "min_spacing_km": min}
    return {key: rules.get(key, max)(each[key] for each in summaries if key in each) for key in summaries[0]}


def progress_of(row: Row, settings: RemeshSettings, index: int, meshes: int) -> Progress:
    """Estimate the progress from how far the logarithm of the error has fallen towards that of the tolerance."""
    lloyd = settings.solver == "lloyd"
    name, key = ("move", "residual") if lloyd else ("error", "equidistribution_error")
    tolerance = min(settings.lloyd_tolerance if lloyd else settings.tolerance, 0.5)
    done = min(max(math.log(max(row[key], tolerance)) / math.log(tolerance), 0), 1)
    which = f"mesh {index + 1} of {meshes}, " if meshes > 1 else ""
    return Progress((index + done) / meshes, f"{which}iteration {row['iteration']:.0f}, {name} {row[key]:.1e}")


def warn_of_flaws(solution: Solution, requested: Scalars | None, config: Config, planned_passes: int) -> None:
    """Log each way in which the mesh falls short of what was asked for."""
    state = solution.state
    settings = config.remesh
    is_uniform = not config.functions and all(part.kind == "uniform" for part in _parts(config))
    if not is_uniform and np.ptp(state.monitor) < 1e-9 * state.monitor.max():
        logger.warning(
            "The monitor is the same on every cell, so nothing is refined. If it has features, they are too small."
        )
    if solution.counts["smoothing_passes"] > planned_passes:
        _tell_of_smoothing(solution, requested, config)
    if nonconvex := int((~state.mesh.convex).sum()):
        uses_paper_stencil = settings.gradient != "goldilocks" and not state.mesh.period
        remedy = (
            'The paper\'s stencils do this: use remesh.gradient = "goldilocks"'
            if uses_paper_stencil
            else _smoothing_advice(config)
        )
        remedy += _voronoi_advice(config)
        logger.warning("%d of %d cells are non-convex. %s.", nonconvex, state.mesh.cells, remedy)
    if "guide_cells" in solution.counts:
        logger.info("These cells' areas cannot all be set, so they follow the map of an icosahedron.")
    if "flipped_sides" in solution.counts:
        edges = len(state.mesh.topology.edge_cells)
        logger.info("The Voronoi mesh has flipped %d of %d sides.", solution.counts["flipped_sides"], edges)
    if settings.solver == "lloyd" and settings.lloyd_start == "uniform" and state.error > 0.5:
        logger.warning(
            'Lloyd\'s areas are up to %.0f%% from c/m. They get nearer with remesh.lloyd_start = "transport".',
            100 * state.error,
        )


def _tell_of_smoothing(solution: Solution, requested: Scalars | None, config: Config) -> None:
    smoothed = "The monitor is too sharp for convex cells, so it is smoothed as by monitor.smoothing_passes = %d"
    passes = solution.counts["smoothing_passes"]
    if requested is None:
        logger.warning(f"{smoothed}. Set that key to choose for yourself, or {_more_cells(config)}.", passes)
        return
    finest = float(quality.hexagon_spacing(solution.state.mesh.areas.min())) * config.planet.radius
    logger.log(
        logging.WARNING if finest > FINEST_TOLERANCE * requested.min() else logging.INFO,
        f"{smoothed}, and the finest cell has %.4g km for %.4g. An export for MPAS follows the request itself.",
        passes,
        finest / 1000,
        requested.min() / 1000,
    )


def _parts(config: Config) -> tuple[MonitorPart, ...]:
    return config.monitor, *config.monitor.also


def _more_cells(config: Config) -> str:
    """Return the advice that gives this job more cells. It names only a key that the job reads."""
    if config.mesh.file:
        return "use a mesh.file with more cells"
    is_sized = config.mesh.spacing_km or any(part.kind == "spacing" for part in _parts(config))
    return "set a smaller mesh.spacing_km" if is_sized else "raise mesh.cells"


def _smoothing_advice(config: Config) -> str:
    in_km = any(part.spacing_km or part.kind == "spacing" for part in _parts(config))  # These are never capped.
    limit = "monitor.gradation" if in_km else "monitor.cap"
    return f"Set monitor.smoothing (3 degrees, say), monitor.smoothing_passes or {limit}, or {_more_cells(config)}"


def _voronoi_advice(config: Config) -> str:
    is_of_use = config.mesh.domain != "plane" and config.remesh.solver != "lloyd" and not config.remesh.voronoi
    return ", or set remesh.voronoi" if is_of_use else ""


def failure_message(solution: Solution, config: Config) -> str:
    """Return the cause of a solver's failure, and the remedy."""
    settings = config.remesh
    if solution.failure == OUT_OF_ITERATIONS:
        lloyd = settings.solver == "lloyd"
        remedy = "Raise it, or remesh.lloyd_tolerance" if lloyd else "Raise it, or remesh.tolerance"
        remedy += ', or set remesh.lloyd_start = "transport"' if lloyd and settings.lloyd_start == "uniform" else ""
    elif solution.failure == TANGLED:
        remedy = f"The monitor changes too fast for these cells. {_smoothing_advice(config)}"
        remedy += _voronoi_advice(config)
        remedy += "" if settings.gradient == "goldilocks" else ', or use remesh.gradient = "goldilocks"'
    elif solution.state.mesh.period and settings.hessian == "geometric":
        remedy = 'The geometric Hessian does this on squares: set remesh.hessian = "finite_difference"'
    elif solution.state.error < ROUND_OFF:
        remedy = "That is round-off: raise remesh.tolerance"
    else:
        remedy = f"The monitor may jump, or be too sharp for these cells. {_smoothing_advice(config)}"
        remedy += ", or accept a larger remesh.tolerance"
    return (
        f"The solver {solution.failure} after {solution.iterations} iterations; the best valid mesh has an "
        f"equidistribution error of {solution.state.error:.2g}. {remedy}."
    )
