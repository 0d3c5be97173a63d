"""The hexagonal icosahedron: the Voronoi mesh of a subdivided icosahedron, with a pentagon on each pole."""

import math

import numpy as np

from radapt.base.arrays import Array, Indices, Vectors
from radapt.mesh import geometry
from radapt.mesh.coordinates import normalised, to_points
from radapt.mesh.mesh import Mesh
from radapt.mesh.topology import Topology
from radapt.mesh.voronoi import triangles_round_points

LLOYD_SWEEPS = 12  # Lloyd's iterations at each level. More make no difference that matters.


def cells_of(divisions: int) -> int:
    return 10 * divisions**2 + 2


def divisions_for(cells: int) -> int:
    """Return the n for which 10n² + 2 is nearest to a number of cells."""
    below = max(1, math.isqrt(max(cells - 2, 0) // 10))
    return min(below, below + 1, key=lambda n: abs(10 * n * n + 2 - cells))


def icosahedron(divisions: int) -> Mesh:
    """Return the nearly centroidal Voronoi mesh of 10n² + 2 cells, numbered row by row through each of ten rhombi."""
    generators, triangles, corners = _centroidal_generators(divisions)
    return Mesh(Topology.from_corners(corners), geometry.circumcentres(generators, triangles), generators)


def coarser(n: int) -> int:
    """Return the number of divisions of the next coarser level."""
    return (n + 1) // 2


def parents(n: int) -> tuple[Indices, Array]:
    """Return the interpolation from the next coarser level to level n.

    Both arrays are (cells, 3): the three coarse cells that surround each cell, and their barycentric weights.
    """
    m = coarser(n)
    lattice = _lattice(n)
    coarse = _lattice(m)
    position = np.arange(n + 1) * m / n
    index = np.minimum(position.astype(int), m - 1)
    i, j = index[:, None], index[None, :]
    s, t = (position - index)[:, None], (position - index)[None, :]
    # The diagonal s + t = 1 cuts each coarse rhombus into a near and a far triangle.
    beyond = np.maximum(s + t - 1, 0)
    far = s + t > 1
    cells = np.empty((10 * n * n + 2, 3), np.int32)
    weights = np.empty((10 * n * n + 2, 3))
    cells[lattice] = np.stack([coarse[:, i + far, j + far], coarse[:, i + 1, j], coarse[:, i, j + 1]], axis=-1)
    weights[lattice] = np.stack([abs(1 - s - t), s - beyond, t - beyond], axis=-1)
    return cells, weights


def _centroidal_generators(n: int) -> tuple[Vectors, Indices, Indices]:
    """Return the generators after Lloyd's iterations, their Delaunay triangles, and the triangles round each one.

    The iterations start from the next coarser level's generators, interpolated.
    """
    lattice = _lattice(n)
    a, b, c, d = lattice[:, :-1, :-1], lattice[:, 1:, :-1], lattice[:, 1:, 1:], lattice[:, :-1, 1:]
    triangles = np.stack([a, b, d, b, c, d], axis=-1).reshape(-1, 3)
    corners = triangles_round_points(triangles)
    if n == 1:
        ring = math.degrees(math.atan(0.5))
        rings = to_points(np.repeat([ring, -ring], 5), np.r_[0:360:72, 36:360:72])
        return np.vstack([(0, 0, 1), rings, (0, 0, -1)]), triangles, corners
    cells, weights = parents(n)
    generators = normalised(np.einsum("cp,cpk->ck", weights, _centroidal_generators(coarser(n))[0][cells]))
    sides = (corners >= 0).sum(1, dtype=np.int32)
    for _ in range(LLOYD_SWEEPS):
        generators = geometry.cell_centroids(geometry.circumcentres(generators, triangles), corners, sides)
    generators[[0, -1]] = (0, 0, 1), (0, 0, -1)
    return generators, triangles, corners


def _lattice(n: int) -> Indices:
    """Return the cell number at each lattice point (10, n + 1, n + 1) of the five northern and five southern rhombi.

    A rhombus has its top at [0, 0], its western corner at [n, 0] and its bottom at [n, n]. It owns its two western
    edges; the eastern ones belong to its neighbours.
    """
    lattice = np.empty((10, n + 1, n + 1), np.int32)
    lattice[:, 1:, :-1] = 1 + np.arange(10 * n * n).reshape(10, n, n)
    north, south = lattice[:5], lattice[5:]
    next_north, next_south = np.roll(north, -1, axis=0), np.roll(south, -1, axis=0)
    north[:, 0, 0] = 0
    south[:, n, n] = 10 * n * n + 1
    north[:, 0, 1:] = next_north[:, 1:, 0]
    south[:, 0, :-1] = next_north[:, n, :-1]
    south[:, :-1, n] = next_south[:, n, :-1]
    north[:, 1:, n] = south[:, 1:, 0]
    return lattice
