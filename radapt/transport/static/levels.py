"""Nested iteration: a first guess at the potential, from the solution on a coarser icosahedron."""

from collections.abc import Callable

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.mesh.icosahedron import parents
from radapt.mesh.mesh import Mesh
from radapt.mesh.vectors import at, cross, dot, minus, plus, put, scaled
from radapt.transport.static.monge_ampere import Iterate, MongeAmpere


def prolonged(coarse: MongeAmpere, potential: Scalars, fine: Mesh, divisions: int) -> Scalars:
    """Interpolate φ to the finer mesh, exactly for quadratics. A linear interpolant's kinks would tangle the mesh."""
    topology = coarse.mesh.topology
    gradients = _means_of_corners(coarse.tangents(potential), topology.cell_vertices, topology.sides)
    return _interpolated(coarse.mesh.centres, potential, gradients, parents(divisions)[0], fine.centres)


def scaled_back(equation: MongeAmpere, potential: Scalars, usable: Callable[[Iterate], bool]) -> Iterate:
    """Return the state of the largest usable fraction of a potential. Scaling back keeps |x|²/2 + φ convex."""
    states = (equation.state(fraction * potential) for fraction in (1, 0.99, 0.97, 0.94, 0.9, 0.8, 0.6, 0.3))
    return next(filter(usable, states), None) or equation.state(0 * potential)


@kernel
def _means_of_corners(vectors: Vectors, corners: Indices, sides: Indices) -> Vectors:
    """Average vectors at the vertices over each cell's corners."""
    means = np.empty((len(sides), 3))
    for cell in range(len(sides)):
        total = (0.0, 0.0, 0.0)
        for k in range(sides[cell]):
            total = plus(total, at(vectors, corners[cell, k]))
        put(means, cell, scaled(total, 1 / sides[cell]))
    return means


@kernel
def _interpolated(centres: Vectors, values: Scalars, gradients: Vectors, triangles: Indices, points: Vectors) -> Array:
    """Return Σ λ (φ + ½ ∇φ·(x − ξ)) over the corners ξ of each point's triangle, with barycentric weights λ."""
    result = np.empty(len(points))
    for i in range(len(points)):
        x = at(points, i)
        total = 0.0
        weights = 0.0
        for k in range(3):
            cell = triangles[i, k]
            b, c = at(centres, triangles[i, (k + 1) % 3]), at(centres, triangles[i, (k + 2) % 3])
            weight = dot(x, cross(minus(b, x), minus(c, x)))
            total += weight * (values[cell] + dot(at(gradients, cell), minus(x, at(centres, cell))) / 2)
            weights += weight
        result[i] = total / weights
    return result
