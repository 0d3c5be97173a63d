"""A run's rows of diagnostics, and its snapshots."""

import math
from collections.abc import Iterator

import numpy as np

from radapt.base.arrays import Indices, Scalars
from radapt.base.progress import Progress
from radapt.cases.coasts import Sea
from radapt.dynamics import derived, diagnostics
from radapt.dynamics.settings import DAY
from radapt.dynamics.shallow_water import ShallowWater
from radapt.mesh.coordinates import wind_components
from radapt.mesh.geometry import cell_centroids
from radapt.mesh.mesh import Mesh
from radapt.mesh.topology import Topology
from radapt.results import Snapshot
from radapt.transport.moving.follower import Follower

Row = dict[str, float]


def diagnostics_row(fluid: ShallowWater, follower: Follower | None, seconds: float) -> Row:
    """Describe the present state, and the move of the mesh that took the last so many `seconds`."""
    return {
        "time_days": fluid.time / DAY,
        "steps": fluid.steps,
        "time_step_s": fluid.time_step,
        **diagnostics.integrals(fluid),
        **diagnostics.mesh_quality(fluid),
        "equidistribution_error": math.sqrt(np.mean(follower.misfit**2)) if follower else 0.0,
        "mesh_speed": follower.distance * fluid.planet.radius / seconds if follower and seconds else 0.0,
        "move_fraction": follower.fraction if follower and seconds else 1.0,
        **diagnostics.tracer_masses(fluid),
        **diagnostics.water_budget(fluid),
        **diagnostics.flow_energies(fluid),
    }


def progress_of(row: Row, days: float) -> Progress:
    day = row["time_days"]
    sizes = row["max_spacing_km"] / row["min_spacing_km"]
    return Progress(min(day / days, 1.0) if days else 1.0, f"day {day:.2f} of {days:g}, cell sizes 1:{sizes:.1f}")


def snapshot_of(
    fluid: ShallowWater, follower: Follower | None, corners: Indices | None, config: str
) -> Snapshot | None:
    """Gather the state, and return it on the rank that has the whole mesh's `corners`."""
    patch = fluid.patch
    fields = {name: patch.gather(values) for name, values in _fields(fluid, follower)}
    vertices = patch.gather(fluid.mesh.now.vertices, patch.vertex_numbers)
    if corners is None:
        return None
    mesh = Mesh(Topology(corners), vertices)
    return Snapshot(mesh, fields, fluid.planet.radius, fluid.time, config, start=fluid.problem.start)


def _fields(fluid: ShallowWater, follower: Follower | None) -> Iterator[tuple[str, Scalars]]:
    """Yield a snapshot's fields one at a time, which takes less memory."""
    now = fluid.mesh.now
    vorticity = derived.mean_vorticity(fluid)
    yield "surface", fluid.surface
    yield "depth", derived.depth(fluid)
    yield "orography", now.bed
    if isinstance(sea := fluid.problem.sea, Sea):
        yield "sea", sea.shares(now.vertices, *fluid.patch.polygons, fluid.patch.total_cells)
    yield from zip("uv", wind_components(cell_centroids(now.vertices, *fluid.patch.polygons), fluid.wind), strict=True)
    yield "vorticity", vorticity
    yield "potential_vorticity", derived.potential_vorticity(fluid, vorticity)
    yield "area", now.areas * fluid.planet.radius**2
    log_monitor = potential = np.zeros(len(now.areas))
    if follower:
        log_monitor, potential = follower.guide.on_cells(follower.log_monitor, follower.transported.potential)
    yield "monitor", np.exp(log_monitor)
    yield "mesh_potential", potential
    if fluid.moisture:
        yield "water", fluid.water
        yield "precipitation", fluid.moisture.precipitation(fluid.water)
    yield from zip(fluid.tracers.names, fluid.tracers.ratios(), strict=True)
