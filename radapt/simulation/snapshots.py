"""A run's snapshots."""

from collections.abc import Iterator

import numpy as np

from radapt.base.arrays import Indices, Scalars
from radapt.cases.coasts import Sea
from radapt.dynamics.layer import Layer
from radapt.mesh.coordinates import wind_components
from radapt.mesh.geometry import cell_centroids
from radapt.mesh.mesh import Mesh
from radapt.mesh.topology import Topology
from radapt.results import Snapshot
from radapt.transport.moving.follower import Follower


def snapshot_of(layer: Layer, follower: Follower | None, corners: Indices | None, config: str) -> Snapshot | None:
    """Gather the state, and return it on the rank that has the whole mesh's `corners`."""
    patch = layer.patch
    fields = {name: patch.gather(values) for name, values in _fields(layer, follower)}
    vertices = patch.gather(layer.cells.vertices, patch.vertex_numbers)
    if corners is None:
        return None
    mesh = Mesh(Topology(corners), vertices)
    return Snapshot(mesh, fields, layer.planet.radius, layer.time, config, start=layer.problem.start)


def _fields(layer: Layer, follower: Follower | None) -> Iterator[tuple[str, Scalars]]:
    """Yield a snapshot's fields one at a time, which takes less memory."""
    cells = layer.cells
    vorticity = layer.mean_vorticity()
    yield "surface", layer.surface
    yield "depth", layer.depth
    yield "orography", cells.bed
    if isinstance(sea := layer.problem.sea, Sea):
        yield "sea", sea.shares(cells.vertices, *layer.patch.polygons, layer.patch.total_cells)
    yield from zip(
        "uv", wind_components(cell_centroids(cells.vertices, *layer.patch.polygons), layer.wind), strict=True
    )
    yield "vorticity", vorticity
    yield "potential_vorticity", layer.potential_vorticity(vorticity)
    yield "area", cells.areas * layer.planet.radius**2
    log_monitor = potential = np.zeros(len(cells.areas))
    if follower:
        log_monitor, potential = follower.guide.on_cells(follower.log_monitor, follower.transported.potential)
    yield "monitor", np.exp(log_monitor)
    yield "mesh_potential", potential
    if layer.water is not None and layer.precipitation is not None:
        yield "water", layer.water
        yield "precipitation", layer.precipitation
    yield from layer.tracers.items()
