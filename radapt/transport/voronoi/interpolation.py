"""Interpolation of a mesh's cell values at generators, which move a little from one call to the next."""

import copy
from typing import Self

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.mesh.mesh import Mesh
from radapt.mesh.vectors import at, dot, minus
from radapt.regrid.locator import PointLocator
from radapt.transport.voronoi.envelope import lower_envelope
from radapt.transport.voronoi.flips import Triangulation


class CellInterpolator:
    """Interpolates on the Delaunay triangulation of a mesh's centroids, at generators that move.

    At first there is a generator for each cell. The search for each starts from the triangle where it was last found.
    """

    def __init__(self, mesh: Mesh) -> None:
        source = Triangulation(mesh.centroids, mesh.topology.vertex_cells)
        self._nodes = source.points
        self._triangles = source.triangles
        self._locator = PointLocator.of_triangles(source.points, source.triangles, source.neighbours)
        self._last_found = np.empty(mesh.cells, np.int32)
        self._last_found[source.triangles] = np.arange(len(source.triangles))[:, None]

    def following(self, near: Indices) -> Self:
        """Return an interpolator for other generators, of which the i-th is close to the present generator near[i]."""
        other = copy.copy(self)
        other._last_found = self._last_found[near]
        return other

    def at_generators(self, values: Scalars, generators: Vectors) -> Scalars:
        """Interpolate the values linearly at the generators (n, 3), and remember where these are."""
        self._last_found, weights = self._locator.barycentric(generators, self._last_found)
        return _interpolate(self._triangles, values, self._last_found, weights)

    def near_generators(self, values: Scalars, points: Vectors, near: Indices) -> Scalars:
        """Interpolate the values linearly at other points (n, 3), of which the i-th is close to generator near[i]."""
        holders, weights = self._locator.barycentric(points, self._last_found[near])
        return _interpolate(self._triangles, values, holders, weights)

    def nearest(self, generators: Vectors) -> Indices:
        """Return the cell whose centroid is nearest to each of the generators (n, 3)."""
        return _nearest(self._nodes, self._triangles, self._locator.neighbours, generators, self._last_found)

    def smoothed(self, values: Scalars) -> Scalars:
        """Return each cell's value replaced by the mean over the triangles that meet at its centroid."""
        return triangle_means(self._triangles, values)

    def graded(self, spacings: Scalars, gradation: float, margins: Scalars) -> Scalars:
        """Return the cells' spacings, lowered until none grows faster than the gradation beyond its margin."""
        return lower_envelope(self._nodes, self._triangles, spacings, gradation, margins)


def triangle_means(triangles: Indices, values: Scalars) -> Scalars:
    """Return each point's value replaced by the mean over the triangles that meet there."""
    return np.bincount(triangles.ravel(), np.repeat(values[triangles].mean(1), 3)) / np.bincount(triangles.ravel())


@kernel
def _interpolate(triangles: Indices, values: Scalars, holders: Indices, weights: Array) -> Scalars:
    """Interpolate linearly, given the triangle that holds each point and the point's barycentric weights in it."""
    result = np.empty(len(holders))
    for i in range(len(holders)):
        t = holders[i]
        u, v, w = at(weights, i)
        u, v, w = abs(u), abs(v), abs(w)  # On a side, round-off may leave a weight just below zero.
        p, q, r = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        result[i] = (u * values[p] + v * values[q] + w * values[r]) / (u + v + w)
    return result


@kernel
def _nearest(nodes: Vectors, triangles: Indices, neighbours: Indices, points: Vectors, guesses: Indices) -> Indices:
    """Find the nearest node by greedy descent over neighbours, which is exact in a Delaunay triangulation."""
    found = np.empty(len(points), np.int32)
    for i in range(len(points)):
        x = at(points, i)
        t = guesses[i]
        k = 0
        first = t
        node = triangles[t, 0]
        while True:
            while triangles[t, k] != node:
                k = (k + 1) % 3
            other = triangles[t, (k + 1) % 3]
            here = minus(at(nodes, node), x)
            there = minus(at(nodes, other), x)
            if dot(there, there) < (1 - 1e-12) * dot(here, here):
                node = other
                first = t
                continue
            t = neighbours[t, k]
            if t == first:
                break
        found[i] = node
    return found
