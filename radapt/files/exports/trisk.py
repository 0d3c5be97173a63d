"""What a C-grid model needs of a Voronoi mesh: lengths, kites, and the TRiSK weights of Thuburn et al. (2009).

An edge's normal points from its first cell to its second, and its tangent k × n from its first vertex to its second.
"""

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.mesh.coordinates import angle_between, east_and_north, normalised
from radapt.mesh.mesh import Mesh
from radapt.mesh.vectors import at, triangle_area

EDGES_AT_ONCE = 100_000  # The weights of all the edges would take as much memory as all the rest.


class CGrid:
    """The C-grid geometry of a Voronoi mesh on the unit sphere. Indices count from 0, and −1 pads short rows."""

    def __init__(self, mesh: Mesh) -> None:
        topology = mesh.topology
        self._topology = topology
        edges = len(topology.edge_cells)
        self.edge_points = np.empty((edges, 3))
        self.centre_distances, self.edge_lengths, self.normal_angles = np.empty((3, edges))
        for part in self.parts:
            first, second = mesh.centres[topology.edge_cells[part].T]
            self.edge_points[part] = normalised(first + second)
            self.centre_distances[part] = angle_between(first, second)
            self.edge_lengths[part] = angle_between(*mesh.vertices[topology.edge_vertices[part].T])
            east, north = east_and_north(self.edge_points[part])
            self.normal_angles[part] = np.arctan2(((second - first) * north).sum(1), ((second - first) * east).sum(1))
        self.vertex_edges, self.kites, corner_kites = _kites(
            mesh.centres,
            mesh.vertices,
            self.edge_points,
            topology.cell_vertices,
            topology.cell_edges,
            topology.sides,
            topology.vertex_cells,
        )
        self._shares = corner_kites / corner_kites.sum(1, keepdims=True)

    @property
    def parts(self) -> list[slice]:
        """Runs of edges that are short enough to work on at once."""
        edges = len(self.edge_points)
        return [slice(start, min(start + EDGES_AT_ONCE, edges)) for start in range(0, edges, EDGES_AT_ONCE)]

    def weights(self, part: slice) -> tuple[Indices, Array]:
        """Return the neighbouring edges of a run of edges, and their weights."""
        topology = self._topology
        cells = topology.edge_cells, topology.cell_edges, topology.sides
        return _weights(part.start, part.stop, *cells, self._shares, self.edge_lengths, self.centre_distances)


@kernel
def _kites(
    centres: Vectors,
    vertices: Vectors,
    edge_points: Vectors,
    corners: Indices,
    cell_edges: Indices,
    sides: Indices,
    vertex_cells: Indices,
) -> tuple[Indices, Array, Array]:
    """Return each vertex's edges and kite areas, in the order of its cells, and the same areas by cell and corner.

    A kite is the overlap of a cell and a dual triangle. Its area is signed, so that kites sum to cells and to triangles
    even where a vertex lies outside its triangle.
    """
    vertex_edges = np.empty(vertex_cells.shape, np.int32)
    by_vertex = np.empty(vertex_cells.shape)
    by_corner = np.zeros(corners.shape)
    for cell in range(len(corners)):
        centre = at(centres, cell)
        before = cell_edges[cell, sides[cell] - 1]
        for k in range(sides[cell]):
            vertex = corners[cell, k]
            after = cell_edges[cell, k]
            tip = at(vertices, vertex)
            kite = triangle_area(centre, at(edge_points, before), tip) + triangle_area(
                centre, tip, at(edge_points, after)
            )
            for j in range(vertex_cells.shape[1]):
                if vertex_cells[vertex, j] == cell:
                    vertex_edges[vertex, j] = after
                    by_vertex[vertex, j] = kite
            by_corner[cell, k] = kite
            before = after
    return vertex_edges, by_vertex, by_corner


@kernel
def _weights(
    start: int,
    stop: int,
    edge_cells: Indices,
    cell_edges: Indices,
    sides: Indices,
    shares: Array,
    lengths: Scalars,
    distances: Scalars,
) -> tuple[Indices, Array]:
    """Return the other edges of each edge's two cells, anticlockwise, and their weights in its tangential velocity.

    w = ±(½ − Σ R) l′ / d, summing the shares R of the cell's area in the kites passed on the way to the other edge.
    """
    shape = stop - start, 2 * cell_edges.shape[1]
    others = np.full(shape, -1, np.int32)
    weights = np.zeros(shape)
    for edge in range(start, stop):
        count = 0
        for half in range(2):
            cell = edge_cells[edge, half]
            own = 0
            kite_sum = 0.0
            while cell_edges[cell, own] != edge:
                own += 1
            for step in range(1, sides[cell]):
                k = (own + step) % sides[cell]
                other = cell_edges[cell, k]
                kite_sum = kite_sum + shares[cell, k]
                sign = 1 if (edge_cells[other, 0] == cell) == (half == 0) else -1
                others[edge - start, count] = other
                weights[edge - start, count] = sign * (0.5 - kite_sum) * lengths[other] / distances[edge]
                count += 1
    return others, weights
