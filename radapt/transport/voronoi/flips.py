"""Edge flips that keep a triangulation Delaunay while its points move a little, far faster than rebuilding it."""

import numpy as np

from radapt.base.arrays import Indices, Vectors
from radapt.base.kernels import inlined, kernel
from radapt.mesh.coordinates import normalised
from radapt.mesh.mesh import Mesh
from radapt.mesh.topology import Topology
from radapt.mesh.vectors import at, cross, dot, minus
from radapt.mesh.voronoi import delaunay, dual

MOST_HALVINGS = 4  # A move that inverts a triangle is halved this often, and then cancelled.


class Triangulation:
    """Points on the sphere and their Delaunay triangles. Side k of a triangle runs from its corner k to the next."""

    def __init__(self, points: Vectors, guess: Indices | None = None) -> None:
        """Triangulate the points. A guess, such as the dual of a hexagonal mesh, saves a convex hull if it is valid."""
        self.points = np.ascontiguousarray(points, float)
        self.triangles = np.array([] if guess is None else guess, np.int32)
        if self.triangles.shape != (2 * len(points) - 4, 3) or _inverted(self.points, self.triangles).size:
            self.triangles = delaunay(self.points)
        self.neighbours = Topology.from_corners(self.triangles).cell_cells
        _flip_until_delaunay(self.points, self.triangles, self.neighbours)

    def move(self, points: Vectors) -> None:
        """Move to new points. Flips cannot repair an inverted triangle, so its corners go only part of the way."""
        halvings = 0
        while (held := self.triangles[_inverted(points, self.triangles)].ravel()).size:
            if halvings >= MOST_HALVINGS and (points[held] == self.points[held]).all():
                break
            halfway = halvings < MOST_HALVINGS
            points[held] = normalised(points[held] + self.points[held]) if halfway else self.points[held]
            halvings += 1
        self.points = points
        _flip_until_delaunay(points, self.triangles, self.neighbours)

    def reordered(self, order: Indices) -> "Triangulation":
        """Return the triangulation of points[order], with its triangles in the order of their corners."""
        triangles = np.argsort(order)[self.triangles]
        return Triangulation(self.points[order], triangles[np.argsort(triangles[:, 0], kind="stable")])

    def dual(self) -> Mesh:
        """Return the Voronoi mesh of the points."""
        return dual(self.points, self.triangles)


@kernel
def _inverted(points: Vectors, triangles: Indices) -> Indices:
    """Return the indices of the triangles that are not anticlockwise."""
    inverted = np.empty(len(triangles), np.bool_)
    for t in range(len(triangles)):
        a, b, c = at(points, triangles[t, 0]), at(points, triangles[t, 1]), at(points, triangles[t, 2])
        inverted[t] = not dot(a, cross(minus(b, a), minus(c, a))) > 0
    return np.flatnonzero(inverted)


@kernel
def _flip_until_delaunay(points: Vectors, triangles: Indices, neighbours: Indices) -> None:
    """Apply Lawson's algorithm in place: flip every edge that fails the in-circle test, until none does."""
    unchecked = np.ones(len(triangles), np.bool_)
    flipped = np.zeros(len(triangles), np.bool_)
    while unchecked.any():
        for t in np.flatnonzero(unchecked):
            unchecked[t] = False
            for k in range(3):
                u = neighbours[t, k]
                j = 0
                if u < t and not flipped[t]:  # This edge was tested from its other triangle.
                    continue
                a, b, c = triangles[t, k], triangles[t, (k + 1) % 3], triangles[t, (k + 2) % 3]
                while triangles[u, j] != b:
                    j += 1
                d = triangles[u, (j + 2) % 3]
                if _in_circle(points, a, b, c, d):
                    # The edge ab becomes cd, so that t is now adc and u is bcd.
                    bc, ad = neighbours[t, (k + 1) % 3], neighbours[u, (j + 1) % 3]
                    triangles[t, (k + 1) % 3], triangles[u, (j + 1) % 3] = d, c
                    neighbours[t, k], neighbours[t, (k + 1) % 3] = ad, u
                    neighbours[u, j], neighbours[u, (j + 1) % 3] = bc, t
                    for m in range(3):
                        if triangles[ad, m] == d:
                            neighbours[ad, m] = t
                        if triangles[bc, m] == c:
                            neighbours[bc, m] = u
                    unchecked[t] = unchecked[u] = flipped[t] = flipped[u] = True


@inlined
def _in_circle(points: Vectors, a: int, b: int, c: int, d: int) -> bool:
    """Return whether d is inside the circle through a, b and c by more than round-off, so that flips cannot cycle."""
    side = minus(at(points, b), at(points, a))
    origin = at(points, a)
    height = dot(minus(at(points, d), origin), cross(side, minus(at(points, c), origin)))
    return height > 1e-14 * dot(side, side)
