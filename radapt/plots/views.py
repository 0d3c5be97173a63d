"""Map projections and their inverses, and the window of a projection that a picture shows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.mesh.coordinates import east_and_north, to_degrees, to_points

ROOT_2 = math.sqrt(2)
MOST_ZOOM = 1000
POLAR_LATITUDE = 70.0  # Beyond this, north turns quickly as the centre of a view moves.


class Projection(NamedTuple):
    """A map projection, in Cartesian axes that point to the middle of the map, to the east and to the north."""

    forward: Callable[[Vectors], tuple[Scalars, Scalars]]
    inverse: Callable[[Array, Array], Vectors]  # a point off the map goes to one on its rim
    half_width: float
    half_height: float
    oval: bool  # or else rectangular
    tilts: bool  # shows a hemisphere about any centre; or else the globe, cut on a meridian, with north up


def _angles(points: Vectors) -> tuple[Scalars, Scalars]:
    """Return the longitude and latitude in radians, which is the plate carrée projection."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def _from_angles(longitude: Array, latitude: Array) -> Vectors:
    return to_points(np.degrees(np.clip(latitude, -math.pi / 2, math.pi / 2)), np.degrees(longitude))


def _hammer(points: Vectors) -> tuple[Scalars, Scalars]:
    """Return Hammer's projection, (x, y) = √2 (2 cos φ sin ½λ, sin φ) / √(1 + cos φ cos ½λ)."""
    x, y, z = np.moveaxis(points, -1, 0)
    cos_latitude = np.sqrt(x * x + y * y)
    half_longitude = np.arctan2(y, x) / 2
    scale = ROOT_2 / np.sqrt(1 + cos_latitude * np.cos(half_longitude))
    return 2 * scale * cos_latitude * np.sin(half_longitude), scale * z


def _from_hammer(x: Array, y: Array) -> Vectors:
    """Invert Lambert's equal-area map of a hemisphere, then double the longitude."""
    shrink = 1 / np.maximum(1, np.sqrt(x * x / 8 + y * y / 2))
    x, y = x * shrink / 2, y * shrink
    height = np.sqrt(1 - (x * x + y * y) / 4)
    ahead = 2 * height**2 - 1
    east = height * x
    radius = np.maximum(np.sqrt(ahead**2 + east**2), 1e-300)
    return np.stack([(ahead**2 - east**2) / radius, 2 * ahead * east / radius, height * y], axis=-1)


def _orthographic(points: Vectors) -> tuple[Scalars, Scalars]:
    hidden = np.where(points[..., 0] < 0, np.nan, 0.0)
    return points[..., 1] + hidden, points[..., 2] + hidden


def _from_orthographic(x: Array, y: Array) -> Vectors:
    squared = x * x + y * y
    shrink = 1 / np.sqrt(np.maximum(1, squared))
    return np.stack([np.sqrt(np.maximum(1 - squared, 0)), x * shrink, y * shrink], axis=-1)


PROJECTIONS = {
    "hammer": Projection(_hammer, _from_hammer, 2 * ROOT_2, ROOT_2, oval=True, tilts=False),
    "orthographic": Projection(_orthographic, _from_orthographic, 1.0, 1.0, oval=True, tilts=True),
    "plate_carree": Projection(_angles, _from_angles, math.pi, math.pi / 2, oval=False, tilts=False),
}


@dataclass(frozen=True)
class View:
    """A projection about a centre, in degrees, magnified `zoom` times. At the centre a map unit is about a radian."""

    projection: Projection
    latitude: float
    longitude: float
    zoom: float = 1.0
    turn: float = 0.0  # The angle in degrees by which north lies anticlockwise from up, if the projection tilts.

    @cached_property
    def axes(self) -> Array:
        """The projection's own axes, as rows."""
        middle = to_points(self.latitude if self.projection.tilts else 0.0, self.longitude)
        east, north = east_and_north(middle)
        cos, sin = math.cos(math.radians(self.turn)), math.sin(math.radians(self.turn))
        return np.stack([middle, cos * east - sin * north, sin * east + cos * north])

    @cached_property
    def window(self) -> tuple[float, float, float, float]:
        """The left, right, bottom and top of the picture, in map coordinates."""
        width, height = self.projection.half_width / self.zoom, self.projection.half_height / self.zoom
        room = self.projection.half_height - height
        y = float(np.clip(self.project(to_points(self.latitude, self.longitude))[1], -room, room))
        return -width, width, y - height, y + height

    def project(self, points: Vectors) -> Array:
        """Return the map coordinates (..., 2) of points (..., 3), with NaN on the far side of the globe."""
        return np.stack(self.projection.forward(points @ self.axes.T), axis=-1)

    def unproject(self, x: Array, y: Array) -> Vectors:
        """Return the points (..., 3) on the sphere at these map coordinates."""
        return self.projection.inverse(*np.broadcast_arrays(x, y)) @ self.axes

    def grid(self, columns: int, rows: int) -> tuple[Array, Array]:
        """Return the middles of equal boxes that fill the window: x (1, columns), and y (rows, 1) from the bottom."""
        left, right, bottom, top = self.window
        x, y = (np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows
        return (left + (right - left) * x)[None, :], (bottom + (top - bottom) * y)[:, None]

    def covers(self, x: Array, y: Array) -> Array:
        """Return whether map coordinates lie on the globe."""
        x, y = x / self.projection.half_width, y / self.projection.half_height
        return x * x + y * y < 1 if self.projection.oval else np.maximum(abs(x), abs(y)) < 1


def close_ups(projection: Projection, centres: Sequence[tuple[float, float]], zoom: float) -> list[View]:
    """Return a view about each (latitude, longitude). North is up, unless a pole is both near and in sight.

    Such views are oriented like one polar map, so that they do not spin. The meridian along which they approached the
    pole is upright, or Greenwich's if they began there.
    """
    polar_latitude = max(POLAR_LATITUDE, math.degrees(math.acos(min(1 / zoom, 1)))) if projection.tilts else math.inf
    upright = 0.0
    views = []
    for latitude, longitude in centres:
        if abs(latitude) <= polar_latitude:
            upright = longitude
        else:
            longitude = float(to_degrees(to_points(latitude, longitude))[1])  # A pole's axes are those of longitude 0.
        views.append(View(projection, latitude, longitude, zoom, math.copysign(1, latitude) * (longitude - upright)))
    return views
