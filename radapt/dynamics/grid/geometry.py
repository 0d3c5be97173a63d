"""The mesh's geometry at one time, and through an interval in which its areas, centres and normals vary linearly."""

import math
from functools import cached_property
from typing import NamedTuple

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel, lanewise, prange, threaded
from radapt.base.lanes import WIDTH, Lanes, load, load_vector
from radapt.mesh.coordinates import normalised
from radapt.mesh.vectors import at, dot, minus, plus, scaled, side_normal

# The rows of the edges' blocked array.
NORMAL = 0  # N at the interval's start, which points from the left cell to the right and is as long as the arc
NORMAL_CHANGE = 3
LENGTH = 6
SWEEP = 7  # S, the area swept to the right in a unit of the kernels' time, which makes it comparable with u·N
SWEEP_ALONG = 8  # ΔS, the change of S from the edge's start to its end
EDGE_ROWS = 9

# The rows of the cells' blocked array. Each one's change over the interval is CELL_CHANGE rows further on.
AREA = 0
BED = 1
CENTRE = 2
CELL_CHANGE = 5
CELL_ROWS = 10

HEIGHT = 0  # the column of the bed in a table of `centres`; the mean position follows it


class Frame(NamedTuple):
    """The geometry of a patch at one time, on the unit sphere."""

    vertices: Vectors
    areas: Scalars
    bed: Scalars  # the mean height of the ground, in m
    centres: Array  # a table of the bed and the mean position x̄, which lies just inside the sphere


class FrameBetween:
    """The fields of a `Frame` at a fraction of the way between two. Each is found when it is first read."""

    def __init__(self, start: Frame, end: Frame, progress: float) -> None:
        self.start = start
        self.end = end
        self.progress = progress

    @cached_property
    def vertices(self) -> Vectors:
        return normalised(self._between(self.start.vertices, self.end.vertices))

    @cached_property
    def areas(self) -> Scalars:
        return self._between(self.start.areas, self.end.areas)

    @cached_property
    def bed(self) -> Scalars:
        return self._between(self.start.bed, self.end.bed)

    @cached_property
    def centres(self) -> Array:
        return self._between(self.start.centres, self.end.centres)

    def _between(self, start: Array, end: Array) -> Array:
        return start + self.progress * (end - start)


class Geometry(NamedTuple):
    """The arrays that describe the moving mesh to the kernels. All but the last are blocked."""

    cells: Array  # with the rows above
    edges: Array
    ground: Array  # on edges, with the rows of `grid.ground`; it has none without orography
    weights: Array  # this and the next two are the least-squares weights of `grid.fitting`
    slopes: Array
    hessians: Array
    diamond: Array  # on edges: the coefficients of `grid.reconstruction`
    centres: Array  # a table of the bed and the mean position x̄, midway through the interval


@lanewise
def cell_scalar(cells: Array, block: int, row: int, progress: float) -> Lanes:
    """Return the AREA or the BED at this fraction of the interval."""
    return load(cells, block, row) + progress * load(cells, block, row + CELL_CHANGE)


@lanewise
def cell_centre(cells: Array, block: int, progress: float) -> Lanes:
    return load_vector(cells, block, CENTRE) + progress * load_vector(cells, block, CENTRE + CELL_CHANGE)


@lanewise
def edge_normal(edges: Array, block: int, progress: float) -> Lanes:
    return load_vector(edges, block, NORMAL) + progress * load_vector(edges, block, NORMAL_CHANGE)


@kernel
def store_cell_geometry(rows: Array, start: Frame, end: Frame) -> None:
    """Fill the cells' rows for a move between two frames."""
    for entry in range(len(rows) * WIDTH):
        block, lane = divmod(entry, WIDTH)
        cell = min(entry, len(start.areas) - 1)
        rows[block, AREA, lane] = start.areas[cell]
        rows[block, AREA + CELL_CHANGE, lane] = end.areas[cell] - start.areas[cell]
        for k in range(4):
            rows[block, BED + k, lane] = start.centres[cell, k]
            rows[block, BED + CELL_CHANGE + k, lane] = end.centres[cell, k] - start.centres[cell, k]


@threaded
def store_edge_geometry(
    rows: Array, edge_vertices: Indices, old: Vectors, new: Vectors, swept: Scalars, inverse_interval: float
) -> None:
    """Fill the edges' rows for a move between two sets of vertices, in which they sweep these areas."""
    for edge in prange(len(edge_vertices)):
        block, lane = edge // WIDTH, edge % WIDTH
        start, end = edge_vertices[edge, 0], edge_vertices[edge, 1]
        old_normal = side_normal(at(old, start), at(old, end))
        new_normal = side_normal(at(new, start), at(new, end))
        normal_change = minus(new_normal, old_normal)
        mean_normal = scaled(plus(old_normal, new_normal), 0.5)
        for k in range(3):
            rows[block, NORMAL + k, lane] = old_normal[k]
            rows[block, NORMAL_CHANGE + k, lane] = normal_change[k]
        relative_move = minus(minus(at(new, end), at(old, end)), minus(at(new, start), at(old, start)))
        rows[block, LENGTH, lane] = math.sqrt(dot(mean_normal, mean_normal))
        rows[block, SWEEP, lane] = inverse_interval * swept[edge]
        rows[block, SWEEP_ALONG, lane] = inverse_interval * dot(relative_move, mean_normal)
