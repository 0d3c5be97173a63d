"""The guide mesh: a coarse mesh, held whole by every rank, on which a run solves its optimal-transport problem.

The monitor is smoothed over several degrees, so a mesh that resolves the smoothing length resolves the map, however
many cells the model has. The model's monitor is averaged onto the guide mesh, and the guide mesh's displacement is
interpolated back to the model's vertices.
"""

import math
from functools import cached_property

import numpy as np
import qdldl
from scipy import sparse

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.mesh.geometry import cell_areas, cell_centroids
from radapt.mesh.icosahedron import divisions_for, icosahedron
from radapt.mesh.laplacian import laplacian
from radapt.mesh.mesh import Mesh
from radapt.mesh.partition import Patch
from radapt.mesh.vectors import at, plus, put, scaled, unit
from radapt.regrid.spline import SphereSpline
from radapt.transport.moving.warm_start import WarmStartSolver

DIVISIONS = 4, 32  # These bounds on n give the guide mesh 162 to 10,242 cells.
CELLS_PER_SMOOTHING_LENGTH = 1.6
FIXED_POINT_RANGE = 2.0**50  # Sums of integers below 2⁵³ are exact, and so the same on any number of ranks.


class Guide:
    """The guide mesh with its solver, and the transfers between it and one rank's patch of the model's mesh."""

    def __init__(self, patch: Patch, smoothing: float, gradient: str) -> None:
        """Choose a guide mesh that resolves `smoothing`, a length in radians. `gradient` is a key of `GRADIENTS`."""
        from scipy.spatial import KDTree

        # With n divisions, cells are about 1.2 / n radians apart.
        wanted = 1.2 * CELLS_PER_SMOOTHING_LENGTH / max(smoothing, 1e-3)
        divisions = max(DIVISIONS[0], min(round(wanted), DIVISIONS[1], divisions_for(patch.total_cells)))
        mesh = icosahedron(divisions)
        self._patch = patch
        self.solver = WarmStartSolver(mesh, gradient)
        self._spline = SphereSpline(mesh.vertices)
        self._located = self._spline.locate(patch.vertices)

        # Each model cell's area is divided among the three guide cells round it, by barycentric weights.
        centres = cell_centroids(patch.vertices, *patch.polygons)
        triangles = KDTree(mesh.vertices).query(centres)[1].astype(np.int32)
        weights = self.solver.locate(centres, mesh.centroids, triangles)
        self._weights = (weights * cell_areas(patch.vertices, *patch.polygons)[:, None]).astype(np.float32)
        self._guide_cells = mesh.topology.vertex_cells[triangles]
        self._received = self._restrict(np.ones(patch.owned))
        # A little smoothing is always kept, since some guide cells may receive nothing from a coarse model.
        self._least_length = 0.3 / divisions
        self._laplacian = sparse.csc_matrix(sparse.triu(laplacian(mesh)))
        self.smoothing = max(smoothing, self._least_length)
        self._smoother = qdldl.Solver(self._helmholtz(self.smoothing), upper=True)

    def set_smoothing(self, length: float) -> None:
        """Change the smoothing length, in radians."""
        if (length := max(length, self._least_length)) != self.smoothing:
            self.smoothing = math.nan  # If this is interrupted, the next call starts again.
            self._smoother.update(self._helmholtz(length), upper=True)
            self.smoothing = length

    def means(self, monitor: Scalars) -> Scalars:
        """Return the means over the guide's cells of a monitor on the model's. One that gets none has the least."""
        totals = self._restrict(monitor)
        least = np.full(len(totals), -self._patch.largest(-monitor))
        return np.divide(totals, self._received, out=least, where=self._received > 0)

    def smoothed(self, monitor: Scalars) -> Scalars:
        """Return m from m′, both on the guide's cells, where (1 − L² ∇²) m = m′ on the computational mesh."""
        return self._smoother.solve(self._received * monitor)

    def vertices(self, moved: Mesh) -> Vectors:
        """Return the patch's vertices, by interpolation from the `moved` guide mesh."""
        # The spline's error in the unmoved mesh can be taken out only as far as that is small beside the finest cells.
        least_stretch = math.sqrt(min((moved.areas / self.solver.mesh.areas).min(), 1))
        vertices = self._spline.evaluate(moved.vertices - least_stretch * self.solver.mesh.vertices, self._located)
        return _displaced(self._patch.vertices, least_stretch, vertices)

    def on_cells(self, first: Scalars, second: Scalars) -> tuple[Scalars, Scalars]:
        """Interpolate two fields from the guide's cells to the patch's cells."""
        located = self._cell_spline.locate(cell_centroids(self._patch.vertices, *self._patch.polygons))
        values = self._cell_spline.evaluate(np.column_stack([first, second, second]), located)
        return values[:, 0], values[:, 1]

    @cached_property
    def _cell_spline(self) -> SphereSpline:
        return SphereSpline(self.solver.mesh.centroids)

    def _helmholtz(self, length: float) -> sparse.csc_matrix:
        matrix = -(length**2) * self._laplacian
        matrix.data[matrix.indptr[1:] - 1] += self._received  # Each column of an upper triangle ends on the diagonal.
        return matrix

    def _restrict(self, field: Scalars) -> Scalars:
        """Return the integral of a positive field over each guide cell, summed over all ranks."""
        scale = FIXED_POINT_RANGE / (4 * math.pi * self._patch.largest(field))
        totals = _scatter_in_fixed_point(field, scale, self._weights, self._guide_cells, self.solver.mesh.cells)
        return self._patch.world.sum(totals) / scale


@kernel
def _scatter_in_fixed_point(field: Scalars, scale: float, weights: Array, guide_cells: Indices, count: int) -> Scalars:
    """Add each model cell's contributions to its three guide cells, times `scale` and rounded up to integers."""
    totals = np.zeros(count)
    for cell in range(len(weights)):
        for k in range(3):
            totals[guide_cells[cell, k]] += np.ceil(scale * field[cell] * weights[cell, k])
    return totals


@kernel
def _displaced(points: Vectors, weight: float, displacement: Vectors) -> Vectors:
    """Return the weighted points plus their displacements, projected onto the sphere. Those are overwritten."""
    for i in range(len(points)):
        put(displacement, i, unit(plus(scaled(at(points, i), weight), at(displacement, i))))
    return displacement
