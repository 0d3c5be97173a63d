"""Polar coordinates about a point of the sphere."""

from typing import NamedTuple, Self

import numpy as np

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.mesh.coordinates import east_and_north

AZIMUTHS = np.arange(0.0, 360, 2)  # in degrees, anticlockwise from east


class Rings(NamedTuple):
    """Points on circles about a centre, with their unit vectors. Each array is (circles, azimuths, 3)."""

    points: Vectors
    outward: Vectors
    anticlockwise: Vectors

    @classmethod
    def about(cls, centre: Vectors, radii: Scalars) -> Self:
        """Return the circles at these distances, in radians, along the surface."""
        east, north = east_and_north(centre)
        angles = np.radians(AZIMUTHS)[:, None]
        headings = np.cos(angles) * east + np.sin(angles) * north
        cos, sin = np.cos(radii)[:, None, None], np.sin(radii)[:, None, None]
        points = cos * centre + sin * headings
        return cls(points, cos * headings - sin * centre, np.broadcast_to(np.cross(centre, headings), points.shape))

    def tangential(self, winds: Vectors) -> Array:
        return np.einsum("...k,...k->...", winds, self.anticlockwise)

    def radial(self, winds: Vectors) -> Array:
        return np.einsum("...k,...k->...", winds, self.outward)
