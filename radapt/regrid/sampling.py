"""Continuous functions that have given means over the cells of a mesh."""

import numpy as np

from radapt.base.arrays import ResolvedField, Scalars
from radapt.base.errors import InputError
from radapt.mesh.mesh import Mesh
from radapt.regrid.graticule import Manner
from radapt.regrid.scattered import Scattered
from radapt.regrid.triangulation import Triangulation


class Sampler:
    """Interpolates cell means on one spherical mesh to any points."""

    def __init__(self, mesh: Mesh) -> None:
        if mesh.period:
            raise InputError("This mesh is of the plane, which has no latitudes. Use one of the sphere.")
        faces = mesh.vertices, mesh.topology.cell_vertices
        self._cells = Scattered(mesh.centroids, Triangulation(mesh.centroids, closed=True), faces)

    def field(self, means: Scalars, manner: Manner) -> ResolvedField:
        """Return a continuous function with these cell means."""
        return ResolvedField(self._cells.interpolant(np.asarray(means, float), manner), self._cells.spacing)

    def wind(self, u: Scalars, v: Scalars) -> ResolvedField:
        """Return the wind in Cartesian components, which are only nearly tangent to the sphere."""
        return ResolvedField(self._cells.wind_interpolant(u, v), self._cells.spacing)
