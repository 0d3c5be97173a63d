"""The standalone mesher: a monitor in, a variable-resolution mesh out."""

import math
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from radapt.base.arrays import Scalars
from radapt.base.errors import ComputationError, InputError
from radapt.base.progress import Stopwatch, Watcher
from radapt.base.signatures import checked
from radapt.config.loading import Config, ConfigSource, input_files, load_config, with_functions
from radapt.config.unused import review_remesh
from radapt.data.functions import UserFunction
from radapt.files.folder import DIAGNOSTICS, OutputFolder
from radapt.files.meshes import computational_mesh
from radapt.files.ugrid import write_snapshot
from radapt.mesh.icosahedron import divisions_for
from radapt.monitors.catalogue import FROM_FLOW, KINDS
from radapt.monitors.series import Monitors
from radapt.remeshing.reports import failure_message, merged, progress_of, snapshot_of, summary_of, warn_of_flaws
from radapt.remeshing.request import requested_spacings
from radapt.results import Results, Snapshot
from radapt.transport.static.solution import Row, Solution
from radapt.transport.static.solving import Mesher

BYTES_PER_CELL = 2000
BYTES_PER_CELL_WITH_PAPER_STENCILS = 9000  # Those of Weller et al. (2016) are built as products of matrices.


@checked
def remesh(
    config: ConfigSource = "x4",
    output: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    watcher: Watcher | None = None,
    monitor: UserFunction | Sequence[UserFunction] | None = None,
    cells: int | None = None,
) -> Results:
    """Make the mesh that a config describes, in the folder `output` (by default runs/<name>).

    `monitor(latitude, longitude)`, of arrays in degrees, replaces `monitor.kind`; a list of them makes a series.
    If the solver fails, its best valid mesh is written before ComputationError is raised.
    """
    started = time.perf_counter()
    stopwatch = Stopwatch()
    settings = load_config(config, None if cells is None else {"mesh.cells": cells})
    settings = with_functions(settings, [] if monitor is None else ["monitor"])
    with stopwatch.timing("setup"):
        monitors = _monitors(settings, monitor)
    review_remesh(settings, in_memory=False)
    path = output or Path("runs", settings.name)
    with OutputFolder(path, overwrite=overwrite, inputs=input_files(settings)) as folder:
        with stopwatch.timing("setup"):
            mesher = _mesher(settings, monitors)
        rows: list[Row] = []
        summaries = []
        for index, (solution, requested) in enumerate(_solutions(settings, mesher, monitors, stopwatch, watcher)):
            with stopwatch.timing("output"):
                snapshot = snapshot_of(solution, requested, settings, monitors.labels[index], monitors.has_centre)
                if index == 0:
                    folder.write_text("config.toml", snapshot.config)
                if monitors.is_series:
                    write_snapshot(folder.path_for(f"mesh_{index:04d}.nc"), snapshot)
                rows += [{"mesh": index} | row for row in solution.rows] if monitors.is_series else solution.rows
                summaries.append(summary_of(solution, settings.planet.radius))
        with stopwatch.timing("output"):
            write_snapshot(folder.path_for("mesh.nc"), snapshot)
            folder.write_table(DIAGNOSTICS, (), rows)
            if settings.output.plots:
                from radapt.plots.overview import draw_overview  # Matplotlib is slow to load.

                draw_overview(folder.path)
        seconds = stopwatch.seconds | {"total": time.perf_counter() - started}
        folder.write_summary(merged(summaries) | {"meshes": len(summaries), "seconds": seconds})
    if solution.failure:
        which = f"At {monitors.labels[index]}: " if monitors.is_series else ""
        message = failure_message(solution, settings)
        raise ComputationError(f"{which}{message} That mesh is kept in {folder.path / 'mesh.nc'}.")
    return Results(folder.path)


@checked
def make_mesh(
    monitor: UserFunction | None = None,
    cells: int | None = None,
    *,
    config: ConfigSource | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Snapshot:
    """Return a mesh whose cell areas are proportional to 1 / monitor(latitude, longitude), of arrays in degrees.

    Nothing is written. Other settings come from a config, and then from `settings`, by dotted key: {"remesh.voronoi":
    True}.
    """
    loaded = load_config(Config() if config is None else config, settings)
    if monitor is None and config is None and not settings:
        raise InputError("make_mesh needs a monitor function, a config or settings. Give one.")
    loaded = load_config(loaded, None if cells is None else {"mesh.cells": cells})
    loaded = with_functions(loaded, [] if monitor is None else ["monitor"])
    monitors = _monitors(loaded, monitor)
    review_remesh(loaded, in_memory=True)
    if monitors.is_series:
        raise InputError("make_mesh makes one mesh. For a series, call remesh.")
    ((solution, requested),) = _solutions(loaded, _mesher(loaded, monitors), monitors, Stopwatch(), None)
    if solution.failure:
        raise ComputationError(failure_message(solution, loaded))
    return snapshot_of(solution, requested, loaded, "", monitors.has_centre)


def _monitors(config: Config, functions: UserFunction | Sequence[UserFunction] | None) -> Monitors:
    return Monitors(config.monitor, config.planet.radius, config.mesh, config.orography, functions)


def _mesher(config: Config, monitors: Monitors) -> Mesher:
    """Build the computational mesh, and choose the smoothing that suits the monitors."""
    settings = config.remesh
    monitor = config.monitor
    uses_paper_stencils = settings.gradient != "goldilocks" or settings.hessian != "geometric"
    mesh = computational_mesh(
        monitors.mesh, BYTES_PER_CELL_WITH_PAPER_STENCILS if uses_paper_stencils else BYTES_PER_CELL, allow_plane=True
    )
    divisions = None if config.mesh.file or mesh.period else divisions_for(mesh.cells)
    passes = int("precipitation" in monitors.kinds) if monitor.smoothing_passes is None else monitor.smoothing_passes
    # Data may be rougher than the mesh can follow, so only they get extra smoothing, and never in the paper's method.
    rough = any(KINDS[kind].reads("file") or kind in FROM_FLOW for kind in monitors.kinds)
    may_smooth = monitor.smoothing_passes is None and settings.solver == "newton" and not uses_paper_stencils
    equal_areas = (
        monitors.in_km and divisions is not None and settings.solver != "fixed_point" and not uses_paper_stencils
    )
    return Mesher(
        mesh, settings, divisions, passes, math.radians(monitor.smoothing or 0), rough and may_smooth, equal_areas
    )


def _solutions(
    config: Config, mesher: Mesher, monitors: Monitors, stopwatch: Stopwatch, watcher: Watcher | None
) -> Iterator[tuple[Solution, Scalars | None]]:
    """Yield each monitor's solution, and any spacings requested. Each starts from the last, and a failure ends them."""
    solution: Solution | None = None
    for index, monitor in enumerate(monitors):

        def report(row: Row, index: int = index) -> None:
            if watcher:
                watcher(progress_of(row, mesher.settings, index, len(monitors)))

        passes = solution.counts["smoothing_passes"] if solution else mesher.smoothing_passes
        with stopwatch.timing("remesh"):
            solution = mesher.solve(monitor, solution, report)
            requested = requested_spacings(config, monitors, monitor, solution.state.mesh)
        warn_of_flaws(solution, requested, config, passes)
        yield solution, requested
        if solution.failure:
            return
