"""The elliptic operator to which the Monge–Ampère equation r m = c linearises, on the triangles between cells.

A change δφ of the potential carries m across each edge, so δlog(r m) = ∇·(J⁻¹ ∇δφ), with J the map's Jacobian. Where
cells are fine J⁻¹ is large, and shields them: what the coarse cells need neither moves nor strains the fine ones. A
plain Laplacian has no such shield, and throws a small storm's cells about by many times its size.

In two dimensions J⁻¹ = (I + cof(JᵀJ) / det J) / tr J. So a linear finite element's weights are the sum of the cotangent
weights of the unmoved triangle and of the moved one, divided by the sum of its two stretches.
"""

import math

import numpy as np
import qdldl
from scipy import sparse

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import inlined, kernel
from radapt.mesh.mesh import Mesh
from radapt.mesh.vectors import Vector, at, cross, dot, minus

_SIDES = [1, 2, 0], [2, 0, 1]  # the ends of the side opposite each corner


class EllipticOperator:
    """`factorise` it for a moved mesh, and then `solve`. It is symmetric and definite, however the mesh is moved."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._triangles = mesh.topology.vertex_cells
        low, high = np.sort([self._triangles[:, ends].ravel() for ends in _SIDES], axis=0).astype(np.int64)
        entries = mesh.cells * np.array([low, high, high]) + np.array([low, high, low])
        stored, places = np.unique(entries, return_inverse=True)  # The upper triangle is stored, by columns.
        self._places = places.reshape(3, -1)
        columns, rows = np.divmod(stored, mesh.cells)
        self._matrix = sparse.csc_matrix((np.ones(len(stored)), (rows, columns)))
        self._assemble(mesh)
        self._factors = qdldl.Solver(self._matrix, upper=True)

    def factorise(self, moved: Mesh) -> None:
        self._assemble(moved)
        self._factors.update(self._matrix, upper=True)

    def solve(self, misfit: Scalars) -> Scalars:
        """Return the δφ for which δlog(r m) = −misfit, up to a constant."""
        areas = self._mesh.areas
        change = self._factors.solve(areas * (misfit - (areas * misfit).sum() / (4 * math.pi)))
        return change - change.mean()

    def _assemble(self, moved: Mesh) -> None:
        _assemble(self._matrix.data, self._places, self._triangles, self._mesh.centroids, moved.centroids)
        self._matrix.data[0] *= 2  # φ is defined only up to a constant, so one cell is pinned.


@kernel
def _assemble(data: Scalars, places: Indices, triangles: Indices, unmoved: Vectors, moved: Vectors) -> None:
    """Fill the matrix. `places` holds, for each side of each triangle, its two diagonal entries and the one between."""
    data[:] = 0
    for triangle in range(len(triangles)):
        products, area = _corner_products(unmoved, triangles[triangle])
        moved_products, moved_area = _corner_products(moved, triangles[triangle])
        sum_of_squares = 0.0  # of the two stretches
        for k in range(3):
            sum_of_squares += products[k] * (moved_products[(k + 1) % 3] + moved_products[(k + 2) % 3]) / area**2
        sum_of_stretches = math.sqrt(sum_of_squares + 2 * moved_area / area)
        for k in range(3):
            weight = (products[k] / area + moved_products[k] / moved_area) / (2 * sum_of_stretches)
            data[places[0, 3 * triangle + k]] += weight
            data[places[1, 3 * triangle + k]] += weight
            data[places[2, 3 * triangle + k]] -= weight


@inlined
def _corner_products(points: Vectors, corners: Array) -> tuple[Vector, float]:
    """Return the dot product of the sides at each corner, and twice the area. Their quotients are the cotangents."""
    a, b, c = at(points, corners[0]), at(points, corners[1]), at(points, corners[2])
    ab, bc, ca = minus(b, a), minus(c, b), minus(a, c)
    normal = cross(ab, bc)
    return (-dot(ca, ab), -dot(ab, bc), -dot(bc, ca)), math.sqrt(dot(normal, normal))
