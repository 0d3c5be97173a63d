"""Which cells, edges and vertices touch. Moving a mesh changes none of it."""

from functools import cached_property

import numpy as np

from radapt.base.arrays import Indices
from radapt.base.errors import InputError
from radapt.base.kernels import kernel


class Topology:
    """A closed surface of polygons. Side k of a cell runs anticlockwise from its corner k to the next.

    All but the corners is derived when it is first asked for, since writing or drawing a mesh needs none of it.
    """

    def __init__(self, cell_vertices: Indices) -> None:
        self.cell_vertices = np.ascontiguousarray(cell_vertices, np.int32)  # (cells, most sides), padded with −1
        self.sides = (self.cell_vertices >= 0).sum(1, dtype=np.int32)  # (cells,) how many each cell has

    @classmethod
    def from_corners(cls, cell_vertices: Indices) -> "Topology":
        """The same, for corners that have yet to be checked."""
        topology = cls(cell_vertices)
        topology._links  # noqa: B018 (deriving them is the check)
        return topology

    @property
    def cell_cells(self) -> Indices:
        """(cells, most sides): the cell across each side."""
        return self._links[0]

    @property
    def vertex_cells(self) -> Indices:
        """(vertices, most cells), anticlockwise."""
        return self._links[1]

    @property
    def cell_edges(self) -> Indices:
        """(cells, most sides)."""
        return self._links[2]

    @property
    def edge_cells(self) -> Indices:
        """(edges, 2): the cell on the left, then the one on the right."""
        return self._links[3]

    @property
    def edge_vertices(self) -> Indices:
        """(edges, 2): from and to, anticlockwise round the left cell."""
        return self._links[4]

    @cached_property
    def _links(self) -> tuple[Indices, ...]:
        corners, sides = self.cell_vertices, self.sides
        degree = np.bincount(corners[corners >= 0])
        # The kernels are told their sizes: for a sum or a maximum of their own, drawing would have to load LAPACK.
        vertex_cells = _cells_at_vertices(corners, sides, len(degree), int(degree.max()))
        cell_cells, facing = _cells_across_sides(corners, sides, vertex_cells)
        unmatched = np.flatnonzero(((cell_cells < 0) & (corners >= 0)).any(1))
        if unmatched.size:
            raise InputError(
                f"The mesh is not closed: cell {unmatched[0]} has a side with no cell beyond it. "
                "Use a mesh of the whole sphere."
            )
        _order_round_vertices(corners, sides, cell_cells, vertex_cells)
        return cell_cells, vertex_cells, *_number_edges(corners, sides, cell_cells, facing, int(sides.sum()) // 2)

    def __repr__(self) -> str:
        return f"Topology({len(self.sides)} cells, {self.sides.sum() // 2} edges)"


@kernel
def _cells_at_vertices(corners: Indices, sides: Indices, vertices: int, most_cells: int) -> Indices:
    vertex_cells = np.full((vertices, most_cells), -1, np.int32)
    found = np.zeros(vertices, np.int32)
    for cell in range(len(corners)):
        for k in range(sides[cell]):
            vertex = corners[cell, k]
            vertex_cells[vertex, found[vertex]] = cell
            found[vertex] += 1
    return vertex_cells


@kernel
def _cells_across_sides(corners: Indices, sides: Indices, vertex_cells: Indices) -> tuple[Indices, Indices]:
    """The cell across each side, and which of its sides that is."""
    cell_cells, facing = np.full(corners.shape, -1, np.int32), np.full(corners.shape, -1, np.int8)
    for cell in range(len(corners)):
        for k in range(sides[cell]):
            start, end = corners[cell, k], corners[cell, k + 1 if k + 1 < sides[cell] else 0]
            for j in range(vertex_cells.shape[1]):
                other = vertex_cells[start, j]
                if other < 0 or other == cell:
                    continue
                for m in range(sides[other]):
                    if corners[other, m] == end and corners[other, m + 1 if m + 1 < sides[other] else 0] == start:
                        cell_cells[cell, k], facing[cell, k] = other, m
    return cell_cells, facing


@kernel
def _order_round_vertices(corners: Indices, sides: Indices, cell_cells: Indices, vertex_cells: Indices) -> None:
    for vertex in range(len(vertex_cells)):
        for j in range(1, vertex_cells.shape[1]):
            if vertex_cells[vertex, j] >= 0:
                cell, k = vertex_cells[vertex, j - 1], 0
                while corners[cell, k] != vertex:
                    k += 1
                vertex_cells[vertex, j] = cell_cells[cell, k - 1 if k else sides[cell] - 1]


@kernel
def _number_edges(
    corners: Indices, sides: Indices, cell_cells: Indices, facing: Indices, count: int
) -> tuple[Indices, Indices, Indices]:
    """Each edge takes its number and its direction from the first of its two cells."""
    cell_edges = np.full(corners.shape, -1, np.int32)
    edge_cells, edge_vertices = np.empty((count, 2), np.int32), np.empty((count, 2), np.int32)
    edge = 0
    for cell in range(len(corners)):
        for k in range(sides[cell]):
            other = cell_cells[cell, k]
            if cell < other and edge < len(edge_cells):
                cell_edges[cell, k] = cell_edges[other, facing[cell, k]] = edge
                edge_cells[edge, 0], edge_cells[edge, 1] = cell, other
                edge_vertices[edge, 0] = corners[cell, k]
                edge_vertices[edge, 1] = corners[cell, k + 1 if k + 1 < sides[cell] else 0]
                edge += 1
    return cell_edges, edge_cells, edge_vertices
