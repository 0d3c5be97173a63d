"""A run's snapshots."""

from collections.abc import Iterable, Iterator

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars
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
    fields = {name: np.ascontiguousarray(patch.gather(values.T).T) for name, values in _fields(layer, follower)}
    vertices = patch.gather(layer.cells.vertices, patch.vertex_numbers)
    if corners is None:
        return None
    mesh = Mesh(Topology(corners), vertices)
    return Snapshot(mesh, fields, layer.planet.radius, layer.time, config, start=layer.problem.start)


def _fields(layer: Layer, follower: Follower | None) -> Iterator[tuple[str, Scalars]]:
    """Yield a snapshot's fields one at a time, which takes less memory."""
    cells = layer.cells
    stack = layer.stack

    def in_layers(fields: Iterable[Scalars]) -> Array:
        return np.array(list(fields))[slice(None) if layer.below else 0]

    vorticities = [each.mean_vorticity() for each in stack]
    yield "surface", in_layers(each.surface for each in stack)
    yield "depth", in_layers(each.depth for each in stack)
    yield "orography", cells.bed
    if isinstance(sea := layer.problem.sea, Sea):
        yield "sea", sea.shares(cells.vertices, *layer.patch.polygons, layer.patch.total_cells)
    centroids = cell_centroids(cells.vertices, *layer.patch.polygons)
    winds = zip(*(wind_components(centroids, each.wind) for each in stack), strict=True)
    yield from zip("uv", map(in_layers, winds), strict=True)
    yield "vorticity", in_layers(vorticities)
    yield "potential_vorticity", in_layers(map(Layer.potential_vorticity, stack, vorticities))
    yield "area", cells.areas * layer.planet.radius**2
    log_monitor = potential = np.zeros(len(cells.areas))
    if follower:
        log_monitor, potential = follower.guide.on_cells(follower.log_monitor, follower.transported.potential)
    yield "monitor", np.exp(log_monitor)
    yield "mesh_potential", potential
    lowest = layer.lowest
    if lowest.water is not None and lowest.precipitation is not None:
        yield "water", lowest.water
        yield "precipitation", lowest.precipitation
    for name in layer.tracers:
        yield name, in_layers([each.tracers[name] for each in stack])
