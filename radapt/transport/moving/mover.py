"""The public `Mover`: the moving mesh without the shallow-water model, for use in another model."""

import math
import numbers
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from radapt.base.arrays import Indices, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.base.ranks import World
from radapt.base.signatures import checked
from radapt.mesh.coordinates import place, to_degrees
from radapt.mesh.geometry import swept_areas
from radapt.mesh.icosahedron import divisions_for, icosahedron
from radapt.mesh.mesh import Mesh
from radapt.mesh.partition import Patch
from radapt.transport.moving.follower import SMOOTHING, Follower
from radapt.transport.moving.settings import MOST_STEPS


class Move(NamedTuple):
    """The result of one move, on the unit sphere."""

    vertices: Vectors  # (vertices, 3): the new positions.
    swept_areas: Scalars  # (edges,): the area that `edge_cells[:, 0]` gains and `edge_cells[:, 1]` loses.
    fraction: float  # The fraction of the full move that was taken, which is below 1 if it was shortened.


class Mover:
    """A mesh that follows a monitor function. Its connectivity never changes, and its cells stay convex.

    `mesh` is a number of cells, which is rounded to the nearest 10n² + 2, or the mesh of a snapshot. The monitor is
    smoothed over a length of `smoothing` degrees, measured on that unmoved mesh.
    """

    @checked
    def __init__(self, mesh: int | Mesh = 10242, *, smoothing: float = SMOOTHING) -> None:
        if not isinstance(mesh, Mesh | numbers.Real):
            raise InputError(f"The mover needs a number of cells or a snapshot's mesh, not a {type(mesh).__name__}.")
        if not isinstance(mesh, Mesh):
            mesh = icosahedron(divisions_for(mesh))
        if mesh.period or not mesh.convex.all():
            raise InputError("The mover needs a mesh of convex cells on the sphere.")
        if not 0 <= smoothing <= 90:
            raise InputError(f"The smoothing is {smoothing}. Give a length from 0 to 90 degrees.")
        self.mesh = mesh
        self._patch = Patch.of(mesh, World())
        self._follower = Follower(self._patch, smoothing)

    @property
    def latitude(self) -> Scalars:
        """The latitude of each cell's centroid, in degrees."""
        return to_degrees(self.mesh.centroids)[0]

    @property
    def longitude(self) -> Scalars:
        """The longitude of each cell's centroid, in degrees from −180 to 180."""
        return to_degrees(self.mesh.centroids)[1]

    @property
    def edge_cells(self) -> Indices:
        """The two cells on either side of each edge, (edges, 2)."""
        return self.mesh.topology.edge_cells

    @checked
    def move(self, monitor: ArrayLike, *, steps: int = MOST_STEPS, max_degrees: float = math.inf) -> Move:
        """Move the mesh towards cell areas that are proportional to 1 / monitor.

        `monitor` holds a positive value for each cell in its present position. `steps` is the most iterations that the
        optimal-transport solver may take. No vertex moves further than `max_degrees`.
        """
        values: Scalars = np.ma.filled(np.ma.asarray(monitor, float), np.nan)
        patch = self._patch
        old = self.mesh
        if values.shape != (old.cells,):
            raise InputError(f"The monitor has shape {values.shape}. Give one value a cell: {old.cells}.")
        if not (usable := np.isfinite(values) & (values > 0)).all():
            cell = usable.argmin()
            raise InputError(f"The monitor is {values[cell]:.3g} at {place(old.centroids[cell])}. It must be positive.")
        if steps < 1 or not max_degrees > 0:
            raise InputError("A move needs at least one step, and max_degrees above zero.")
        moved = self._follower.follow(values[patch.cells[: patch.owned]], steps, math.radians(max_degrees))
        self.mesh = old.moved(patch.gather(moved, patch.vertex_numbers))
        swept = swept_areas(old.vertices, self.mesh.vertices, old.topology.edge_vertices)
        return Move(self.mesh.vertices, swept, self._follower.fraction)

    def __repr__(self) -> str:
        return f"Mover({self.mesh!r})"
