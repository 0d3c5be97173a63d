"""The optimal-transport solver of a run, which tracks a changing monitor by a few iterations from the last potential.

Each vertex ξ of the computational mesh moves to exp_ξ(∇φ). With r a cell's moved area over its original area and m the
monitor, the Monge–Ampère equation for φ is r m = c, where c is a constant.
"""

from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.mesh.geometry import exponential_map
from radapt.mesh.laplacian import laplacian
from radapt.mesh.mesh import Mesh
from radapt.regrid.locator import PointLocator
from radapt.transport.gradients import vertex_gradient


class Transported(NamedTuple):
    """A mesh potential φ on the cells, and the mesh that it gives."""

    potential: Scalars
    mesh: Mesh


class WarmStartSolver:
    """A fixed-point solver for r m = c. Three cells must meet at each vertex of its mesh, as in a Voronoi mesh."""

    def __init__(self, mesh: Mesh, gradient: str) -> None:
        self.mesh = mesh
        self._gradient = vertex_gradient(mesh, gradient)
        self.laplacian = laplacian(mesh)
        # φ is defined only up to a constant, so one cell is pinned to make the matrix non-singular.
        pin = sparse.csr_array(([1.0], ([0], [0])), shape=self.laplacian.shape)
        self._poisson = qdldl.Solver(sparse.csc_matrix(pin - self.laplacian))
        self._triangles = mesh.topology.vertex_cells
        self._adjacent = _adjacent_triangles(mesh)

    def transported(self, potential: Scalars) -> Transported:
        """Move every vertex ξ to exp_ξ(∇φ)."""
        vertices = exponential_map(self.mesh.vertices, (self._gradient @ potential).reshape(-1, 3))
        return Transported(potential, self.mesh.moved(vertices))

    def misfit(self, moved: Mesh, log_monitor: Scalars) -> Scalars:
        """Return the residual log(r m / c) in each cell, with c such that its mean is zero."""
        misfit = np.log(np.maximum(moved.areas / self.mesh.areas, 1e-6)) + log_monitor
        return misfit - misfit.mean()

    def track(self, start: Transported, log_monitor: Scalars, steps: int) -> tuple[Transported, Scalars]:
        """Take `steps` iterations of ∇²δφ = −½ √r (f − f̄), where f = log(r m / c), clipped to ±1.

        `log_monitor` is given on the cells of `start`. It stays fixed in space, and is interpolated to the cells as
        they move. Return the new mesh, and log m as the last iteration used it.
        """
        current = start
        moved_log_monitor = log_monitor
        containing = self.mesh.topology.cell_vertices[:, 0].copy()
        for step in range(steps):
            if step:
                weights = self.locate(current.mesh.centroids, start.mesh.centroids, containing)
                moved_log_monitor = np.einsum("ck,ck->c", weights, log_monitor[self._triangles[containing]])
            misfit = np.clip(self.misfit(current.mesh, moved_log_monitor), -1, 1)
            weight = np.sqrt(np.maximum(current.mesh.areas, 0) * self.mesh.areas)
            change = self._poisson.solve(0.5 * weight * (misfit - (weight * misfit).sum() / weight.sum()))
            current = self.transported(current.potential + (change - change.mean()))
        return current, moved_log_monitor

    def locate(self, points: Vectors, centres: Vectors, triangles: Indices) -> Array:
        """Find the triangle of cell `centres` that holds each point, and return its barycentric weights (n, 3).

        A triangle has the number of the vertex that it surrounds. `triangles` holds a first guess for each point, and
        is overwritten with the answer.
        """
        locator = PointLocator.of_triangles(centres, self._triangles, self._adjacent)
        triangles[:], weights = locator.barycentric(points, triangles)
        weights = np.maximum(weights, 1e-300)  # A point that is not found, among folded triangles, has a negative one.
        return weights / (weights[:, 0] + weights[:, 1] + weights[:, 2])[:, None]


def _adjacent_triangles(mesh: Mesh) -> Indices:
    """Return the triangle across each side of the triangle of cells round each vertex, (vertices, 3)."""
    topology = mesh.topology
    adjacent = np.empty_like(mesh.topology.vertex_cells)
    for here, there in (topology.edge_vertices.T, topology.edge_vertices.T[::-1]):
        opposite_corner = (topology.vertex_cells[here, :, None] != topology.edge_cells[:, None]).all(2).argmax(1)
        adjacent[here, (opposite_corner + 1) % 3] = there
    return adjacent
