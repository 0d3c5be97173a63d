"""The points at which a user's function is called. Each call has one point in every cell."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Field, Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.user.shown import Locations
from radapt.mesh.vectors import at, plus, put, scaled, unit
from radapt.regrid.averaging import centroid_rule

# This gives 24 points in a hexagon, which integrate a Gaussian to 10% if its radius is 0.15 of the cells' spacing.
DIVISIONS = 2
# Each ring's node in the triangle of a cell's middle and one side, as the shares of that side's two corners.
_RINGS = (1 / 6, 1 / 6), (1 / 6, 2 / 3), (2 / 3, 1 / 6), (1 / 3, 1 / 3)


class Node(NamedTuple):
    """One point of a quadrature in each cell."""

    locations: Locations
    weights: Scalars


class CellPoints:
    """The cells' centres and the nodes of their quadrature, at a fraction of the interval."""

    def __init__(self, mesh: MovingMesh, progress: float, sea: Field | None) -> None:
        self.patch = mesh.patch
        self.cells = mesh.at(progress)
        self.centres = Locations(_centres_at(mesh.now.centres, mesh.next.centres, progress, mesh.patch.owned))
        self._sea = sea

    def stay_valid(self, mesh: MovingMesh) -> bool:
        """Return whether the mesh is at rest where it was when these points were found."""
        return all(frame is mesh.now for frame in (self.cells.start, self.cells.end, mesh.next))

    def rings(self, divisions: int = DIVISIONS) -> Iterator[list[Node]]:
        """Yield the nodes, in rings round the cells' centres."""
        for points, weights in centroid_rule(self.cells.vertices, self.patch.polygons[0], divisions):
            yield [Node(Locations(points[:, side].copy()), row) for side, row in enumerate(weights.T)]

    def node(self, number: int) -> Locations:
        """Return one node's points. Successive numbers go through them all, and lie far apart."""
        turn, ring = divmod(number + 1, len(_RINGS))  # The first is in an outer ring.
        corners, sides = self.patch.polygons
        start, end = self.cells.start.vertices, self.cells.end.vertices
        side = (turn + 2 * ring) % corners.shape[1]
        return Locations(_nodes(start, end, self.cells.progress, corners, sides, side, *_RINGS[ring]))

    @cached_property
    def sea_rings(self) -> tuple[list[list[Node]], Scalars]:
        """The rings for a mean over the part of each cell that is sea, and that part's share of the cell."""
        rings = list(self.rings())
        if not self._sea:
            return rings, np.ones_like(self.cells.areas)
        nodes = [node for ring in rings for node in ring]
        for locations, weights in nodes:
            weights *= self._sea(locations.points)
        shares = np.sum([node.weights for node in nodes], axis=0)
        for _, weights in nodes:
            weights /= np.where(shares > 0, shares, 1)
        return rings, shares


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
    """Return one node of each cell, at this fraction of the move between two sets of vertices."""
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
