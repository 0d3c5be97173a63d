"""Keeping a triangulation Delaunay while its points move a little, far faster than making it anew."""

import numpy as np

from radapt.base.arrays import Indices, Vectors
from radapt.base.kernels import inlined, kernel
from radapt.mesh.topology import Topology
from radapt.mesh.vectors import at, cross, dot, minus
from radapt.mesh.voronoi import delaunay


class Triangulation:
    """The Delaunay triangles of points on the sphere."""

    def __init__(self, points: Vectors) -> None:
        self._rebuild(points)

    def follow(self, points: Vectors) -> bool:
        """Mend it for the same points in new places, and say whether anything changed."""
        flips = _flip_until_delaunay(points, self.triangles, self._across)
        if flips < 0:
            self._rebuild(points)
        return flips != 0

    def _rebuild(self, points: Vectors) -> None:
        self.triangles = delaunay(points)
        self._across = Topology.from_corners(self.triangles).cell_cells


@kernel
def _flip_until_delaunay(points: Vectors, triangles: Indices, across: Indices) -> int:
    """Lawson's flips, and their number; −1 if a triangle has turned over, which they cannot mend."""
    for corners in triangles:
        first, second, third = at(points, corners[0]), at(points, corners[1]), at(points, corners[2])
        if dot(first, cross(minus(second, first), minus(third, first))) <= 0:
            return -1
    flips, unsure = 0, np.ones(len(triangles), np.bool_)
    while unsure.any():
        for t in np.flatnonzero(unsure):
            unsure[t] = False
            for k in range(3):
                u, j = across[t, k], 0
                a, b, c = triangles[t, k], triangles[t, (k + 1) % 3], triangles[t, (k + 2) % 3]
                while triangles[u, j] != b:
                    j += 1
                d = triangles[u, (j + 2) % 3]
                if _in_circle(points, a, b, c, d):
                    bc, ad = across[t, (k + 1) % 3], across[u, (j + 1) % 3]
                    triangles[t, (k + 1) % 3], triangles[u, (j + 1) % 3] = d, c
                    across[t, k], across[t, (k + 1) % 3], across[u, j], across[u, (j + 1) % 3] = ad, u, bc, t
                    for m in range(3):
                        if triangles[ad, m] == d:
                            across[ad, m] = t
                        if triangles[bc, m] == c:
                            across[bc, m] = u
                    flips, unsure[t], unsure[u] = flips + 1, True, True
    return flips


@inlined
def _in_circle(points: Vectors, a: int, b: int, c: int, d: int) -> bool:
    """Whether d is inside the circle through a, b and c by more than round-off, which could flip a side for ever."""
    side, origin = minus(at(points, b), at(points, a)), at(points, a)
    height = dot(minus(at(points, d), origin), cross(side, minus(at(points, c), origin)))
    return height > 1e-14 * dot(side, side)
