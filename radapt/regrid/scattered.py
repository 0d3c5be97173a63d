"""Interpolation of data on the faces of a mesh, on a curvilinear grid, or at any other points."""

from dataclasses import dataclass

import numpy as np

from radapt.base.arrays import Array, Field, Indices, Vectors
from radapt.mesh.coordinates import wind_vectors
from radapt.regrid.averaging import cell_means
from radapt.regrid.gaps import from_neighbours
from radapt.regrid.graticule import Manner
from radapt.regrid.triangulation import Triangulation

CORRECTIONS = 5  # Each leaves about a third of the grid-scale error in the means, and far less at larger scales.
TOLERANCE = 1e-6  # It is relative to the field's range.


@dataclass(frozen=True, eq=False)
class Scattered:
    """Scattered points and their Delaunay triangulation. Its methods are those of `Graticule`."""

    points: Vectors
    triangulation: Triangulation
    faces: tuple[Vectors, Indices] | None  # the vertices and corners over which the values are means, if known

    @property
    def is_global(self) -> bool:
        return self.triangulation.is_global

    @property
    def spacing(self) -> float:
        return self.triangulation.spacing

    def outline(self) -> Vectors:
        return self.points

    def fill(self, values: Array, missing: Array) -> float:
        values[missing], furthest = from_neighbours(self.points[~missing], values[~missing], self.points[missing])
        return furthest

    def interpolant(self, values: Array, manner: Manner, wind: bool = False) -> Field:
        """Return a continuous interpolant. Unless it is "smooth", it stays within the range of the nearest values.

        A face's mean is not the value at its centre, and taking it so would blur the field once more at every
        restart. So the values at the centres are corrected until the function has the means that the file gives.
        """
        means = values.reshape(len(values), -1)
        point_values = means
        bounds = None if manner == "smooth" else means
        field = self.triangulation.interpolant(point_values, bounds, linear=manner == "linear")
        if self.faces is not None and manner != "linear":
            for _ in range(CORRECTIONS):
                found = cell_means(field, *self.faces).reshape(means.shape)
                residuals = np.nan_to_num(means - found)  # A face on the boundary reaches outside the data.
                if abs(residuals).max() <= TOLERANCE * np.ptp(means):
                    break
                point_values = point_values + residuals
                field = self.triangulation.interpolant(point_values, bounds)
        return field

    def wind_interpolant(self, u: Array, v: Array) -> Field:
        """Interpolate a wind in Cartesian components, since u and v are not smooth near a pole."""
        return self.interpolant(wind_vectors(self.points, u, v), "smooth")
