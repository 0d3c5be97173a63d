"""The hexagonal icosahedron: the Voronoi mesh of a subdivided icosahedron, with a pentagon on each pole."""

import math

import numpy as np

from radapt.base.arrays import Indices, Vectors
from radapt.base.kernels import kernel
from radapt.mesh import geometry
from radapt.mesh.coordinates import normalised, to_points
from radapt.mesh.mesh import Mesh
from radapt.mesh.topology import Topology

LLOYD_SWEEPS = 12  # at each level; more change nothing that matters


def divisions_for(cells: int) -> int:
    """The n whose 10n² + 2 is nearest to a number of cells."""
    below = max(1, math.isqrt(max(cells - 2, 0) // 10))
    return min(below, below + 1, key=lambda n: abs(10 * n * n + 2 - cells))


def icosahedron(divisions: int) -> Mesh:
    """The nearly centroidal mesh of 10n² + 2 cells, numbered row by row through each of ten rhombi."""
    generators, triangles, corners = _smoothed(divisions)
    return Mesh(Topology.from_corners(corners), geometry.circumcentres(generators, triangles), generators)


def _smoothed(n: int) -> tuple[Vectors, Indices, Indices]:
    """Generators, their triangles, and the triangles round each. Lloyd's sweeps start from the level below."""
    lattice = _lattice(n)
    a, b, c, d = lattice[:, :-1, :-1], lattice[:, 1:, :-1], lattice[:, 1:, 1:], lattice[:, :-1, 1:]
    triangles = np.stack([a, b, d, b, c, d], axis=-1).reshape(-1, 3)
    corners = _triangles_round_points(triangles, 10 * n * n + 2)
    if n == 1:
        ring = math.degrees(math.atan(0.5))
        rings = to_points(np.repeat([ring, -ring], 5), np.r_[0:360:72, 36:360:72])
        return np.vstack([(0, 0, 1), rings, (0, 0, -1)]), triangles, corners
    coarse = (n + 1) // 2
    generators = np.empty((len(corners), 3))
    generators[lattice] = _interpolated(_smoothed(coarse)[0][_lattice(coarse)], n)
    sides = (corners >= 0).sum(1, dtype=np.int32)
    for _ in range(LLOYD_SWEEPS):
        generators = geometry.cell_centroids(geometry.circumcentres(generators, triangles), corners, sides)
    generators[[0, -1]] = (0, 0, 1), (0, 0, -1)
    return generators, triangles, corners


def _lattice(n: int) -> Indices:
    """The number of each point (10, n + 1, n + 1) of the five northern and five southern rhombi.

    A rhombus has its top at [0, 0], its western corner at [n, 0] and its bottom at [n, n]. It owns its two western
    edges; the eastern ones belong to its neighbours.
    """
    lattice = np.empty((10, n + 1, n + 1), np.int32)
    lattice[:, 1:, :-1] = 1 + np.arange(10 * n * n).reshape(10, n, n)
    north, south = lattice[:5], lattice[5:]
    next_north, next_south = np.roll(north, -1, axis=0), np.roll(south, -1, axis=0)
    north[:, 0, 0], south[:, n, n] = 0, 10 * n * n + 1
    north[:, 0, 1:] = next_north[:, 1:, 0]
    south[:, 0, :-1] = next_north[:, n, :-1]
    south[:, :-1, n] = next_south[:, n, :-1]
    north[:, 1:, n] = south[:, 1:, 0]
    return lattice


def _interpolated(rhombi: Vectors, n: int) -> Vectors:
    """A lattice of n divisions, linear within each triangle of a coarser one (10, m + 1, m + 1, 3)."""
    m = rhombi.shape[1] - 1
    position = np.arange(n + 1) * m / n
    index = np.minimum(position.astype(int), m - 1)
    i, j = index[:, None], index[None, :]
    s, t = (position - index)[:, None, None], (position - index)[None, :, None]
    beyond = np.maximum(s + t - 1, 0)
    return normalised(
        (1 - s - t + beyond) * rhombi[:, i, j]
        + (s - beyond) * rhombi[:, i + 1, j]
        + (t - beyond) * rhombi[:, i, j + 1]
        + beyond * rhombi[:, i + 1, j + 1]
    )


@kernel
def _triangles_round_points(triangles: Indices, points: int) -> Indices:
    """The five or six triangles at each point, anticlockwise."""
    fans, count = np.full((points, 6), -1, np.int32), np.zeros(points, np.int32)
    first, last = np.empty((points, 6), np.int32), np.empty((points, 6), np.int32)
    for t in range(len(triangles)):
        for k in range(3):
            point = triangles[t, k]
            j = count[point]
            fans[point, j], first[point, j], last[point, j] = t, triangles[t, (k + 1) % 3], triangles[t, (k + 2) % 3]
            count[point] += 1
    ordered = np.full((points, 6), -1, np.int32)
    for point in range(points):
        j = 0
        for k in range(count[point]):
            ordered[point, k], shared, j = fans[point, j], last[point, j], 0
            while first[point, j] != shared:
                j += 1
    return ordered
