"""The points at which a user's function is called. Each call has one point in every cell."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.user.shown import Locations
from radapt.mesh.vectors import at, plus, put, scaled, unit
from radapt.regrid.averaging import centroid_rule

KEPT_DIVISIONS = 2  # The nodes of finer rules would take too much memory to keep.
# Multiples of these irrational numbers, less their whole parts, fill a square evenly (Roberts' R₂ sequence).
_SEQUENCE = 0.7548776662466927, 0.5698402909980532


class Node(NamedTuple):
    """One point of a quadrature in each cell."""

    locations: Locations
    weights: Scalars


Ring: TypeAlias = list[Node]  # Its nodes surround the centre, so a linear function's departures cancel.


class CellPoints:
    """The cells' centres and the nodes of their quadrature, at a fraction of the interval."""

    def __init__(self, mesh: MovingMesh, progress: float) -> None:
        self.patch = mesh.patch
        self.cells = mesh.at(progress)
        self.centres = Locations(_centres_at(mesh.now.centres, mesh.next.centres, progress, mesh.patch.owned))

    def stay_valid(self, mesh: MovingMesh) -> bool:
        """Return whether the mesh is at rest where it was when these points were found."""
        return all(frame is mesh.now for frame in (self.cells.start, self.cells.end, mesh.next))

    def rule(self, divisions: int) -> Iterable[Ring]:
        """Return the 6 divisions² nodes of a quadrature."""
        return self._kept_rule if divisions == KEPT_DIVISIONS else self._rule(divisions)

    def pair(self, number: int) -> Ring:
        """Return two nodes that lie opposite each other. Successive numbers spread them evenly over the cell."""
        corners, sides = self.patch.polygons
        along, squared_radius = ((0.5 + number * step) % 1 for step in _SEQUENCE)
        radius = math.sqrt(squared_radius)
        start, end = self.cells.start.vertices, self.cells.end.vertices
        first = _nodes(start, end, self.cells.progress, corners, sides, number, radius * along, radius * (1 - along))
        centres = self.centres.points
        second = 2 * np.einsum("ck,ck->c", first, centres)[:, None] * centres - first
        return [Node(Locations(points), np.full(len(points), 0.5)) for points in (first, second)]

    @cached_property
    def _kept_rule(self) -> list[Ring]:
        return list(self._rule(KEPT_DIVISIONS))

    def _rule(self, divisions: int) -> Iterator[Ring]:
        for points, weights in centroid_rule(self.cells.vertices, self.patch.polygons[0], divisions):
            yield [Node(Locations(points[:, side].copy()), row.copy()) for side, row in enumerate(weights.T)]


@kernel
def _centres_at(start: Array, end: Array, progress: float, count: int) -> Vectors:
    """Return the cells' centres between two tables of them, projected onto the sphere."""
    points = np.empty((count, 3))
    for cell in range(count):
        x = start[cell, 1] + progress * (end[cell, 1] - start[cell, 1])
        y = start[cell, 2] + progress * (end[cell, 2] - start[cell, 2])
        z = start[cell, 3] + progress * (end[cell, 3] - start[cell, 3])
        put(points, cell, unit((x, y, z)))
    return points


@kernel
def _nodes(
    start: Vectors, end: Vectors, progress: float, corners: Indices, sides: Indices, side: int, s: float, t: float
) -> Vectors:
    """Return a point of each cell, at this fraction of the move between two sets of vertices.

    It lies in the triangle of the cell's middle and one side, whose two corners have the shares `s` and `t`.
    """
    points = np.empty((len(corners), 3))
    for cell in range(len(corners)):
        first, second = side % sides[cell], (side + 1) % sides[cell]
        point = (0.0, 0.0, 0.0)
        for k in range(sides[cell]):
            share = (1 - s - t) / sides[cell] + s * (k == first) + t * (k == second)
            point = plus(point, scaled(at(start, corners[cell, k]), share * (1 - progress)))
            point = plus(point, scaled(at(end, corners[cell, k]), share * progress))
        put(points, cell, unit(point))
    return points
