"""The mesh at one time, and over an interval in which its areas, centres and normals vary linearly."""

import math
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import prange, threaded
from radapt.base.lanes import WIDTH, unblocked
from radapt.dynamics.tiles import AHEAD, BEHIND, LEFT, RIGHT, Layout
from radapt.mesh.vectors import at, cross, dot, minus, plus, put, scaled, side_normal

# The rows of an edge. N points from its left cell to its right, and is as long as its arc.
NORMAL, NORMAL_CHANGE = 0, 3
LENGTH = 6
SWEEP = 7  # S, the area swept to the right per second, times the planet's radius: comparable with u·N
SWEEP_ALONG = 8  # ΔS, its change from the edge's start to its end
FLANK_WEIGHT, ACROSS_WEIGHT = 9, 10  # Δq = α (q_ahead − q_behind) + β (q_right − q_left)
EDGE_ROWS = 11

# The rows of a cell. The change over the interval is CELL_CHANGE rows further on.
AREA, BED, CENTRE, CELL_CHANGE = 0, 1, 2, 5
CELL_ROWS = 10


class Frame(NamedTuple):
    """A patch at one time, on the unit sphere."""

    vertices: Vectors
    areas: Scalars
    bed: Scalars  # the mean height of the ground
    centres: Array  # a table of the bed and the mean position x̄, which lies just inside the sphere


def midway_normals(edge_rows: Array) -> Vectors:
    return unblocked(edge_rows[:, NORMAL : NORMAL + 3] + edge_rows[:, NORMAL_CHANGE : NORMAL_CHANGE + 3] / 2)


def four_cell_weights(layout: Layout, centres: Array, vectors: Vectors) -> Array:
    """α and β (edges, 2) such that α (x_ahead − x_behind) + β (x_right − x_left) is each edge's given vector."""
    return _four_cell_weights(unblocked(layout.tiles.edge_cells), centres[:, 1:], vectors)


@threaded
def describe_cells(rows: Array, start: Frame, end: Frame) -> None:
    for cell in prange(len(rows) * WIDTH):
        block, lane, source = cell // WIDTH, cell % WIDTH, min(np.int64(cell), len(start.areas) - 1)
        rows[block, AREA, lane] = start.areas[source]
        rows[block, AREA + CELL_CHANGE, lane] = end.areas[source] - start.areas[source]
        for k in range(4):
            rows[block, BED + k, lane] = start.centres[source, k]
            rows[block, BED + CELL_CHANGE + k, lane] = end.centres[source, k] - start.centres[source, k]


@threaded
def describe_edges(
    rows: Array, edge_vertices: Indices, old: Vectors, new: Vectors, swept: Scalars, rate: float
) -> None:
    """`rate` is the planet's radius over the interval's length."""
    for edge in prange(len(edge_vertices)):
        block, lane, a, b = edge // WIDTH, edge % WIDTH, edge_vertices[edge, 0], edge_vertices[edge, 1]
        first, last = side_normal(at(old, a), at(old, b)), side_normal(at(new, a), at(new, b))
        change, middle = minus(last, first), scaled(plus(first, last), 0.5)
        for k in range(3):
            rows[block, NORMAL + k, lane], rows[block, NORMAL_CHANGE + k, lane] = first[k], change[k]
        stretch = minus(minus(at(new, b), at(old, b)), minus(at(new, a), at(old, a)))
        rows[block, LENGTH, lane] = math.sqrt(dot(middle, middle))
        rows[block, SWEEP, lane] = rate * swept[edge]
        rows[block, SWEEP_ALONG, lane] = rate * dot(stretch, middle)


@threaded
def mean_positions(vertices: Vectors, areas: Scalars, corners: Indices, sides: Indices) -> Vectors:
    """x̄ = −ΣN / 2A."""
    positions = np.empty((len(sides), 3))
    for cell in prange(len(sides)):
        total, start = (0.0, 0.0, 0.0), at(vertices, corners[cell, sides[cell] - 1])
        for k in range(sides[cell]):
            end = at(vertices, corners[cell, k])
            total, start = minus(total, side_normal(start, end)), end
        put(positions, cell, scaled(total, 0.5 / areas[cell]))
    return positions


@threaded
def _four_cell_weights(cells: Indices, centres: Vectors, vectors: Vectors) -> Array:
    weights = np.empty((len(cells), 2))
    for edge in prange(len(cells)):
        left, right = at(centres, cells[edge, LEFT]), at(centres, cells[edge, RIGHT])
        flank, across = minus(at(centres, cells[edge, AHEAD]), at(centres, cells[edge, BEHIND])), minus(right, left)
        up, vector = plus(left, right), at(vectors, edge)
        determinant = dot(up, cross(flank, across))
        weights[edge, 0] = dot(up, cross(vector, across)) / determinant
        weights[edge, 1] = dot(up, cross(flank, vector)) / determinant
    return weights
