"""Between unit vectors and the latitudes and longitudes, in degrees, that people use."""

import numpy as np
from numpy.typing import ArrayLike

from radapt.base.arrays import Array, Scalars, Vectors


def normalised(vectors: Vectors) -> Vectors:
    return vectors / np.sqrt(np.einsum("...k,...k", vectors, vectors))[..., None]


def to_points(latitude: ArrayLike, longitude: ArrayLike) -> Vectors:
    lat, lon = np.broadcast_arrays(np.radians(np.asarray(latitude, float)), np.radians(np.asarray(longitude, float)))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def to_degrees(points: Vectors) -> tuple[Scalars, Scalars]:
    """Latitude, and longitude from −180 to 180."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(longitude_of(points))


def longitude_of(points: Vectors) -> Array:
    """In radians. It is zero at a pole, where round-off would otherwise choose it, and with it which way is east."""
    x, y = points[..., 0], points[..., 1]
    return np.where(x * x + y * y < 1e-20, 0.0, np.arctan2(y, x))[()]


def east_and_north(points: Vectors) -> tuple[Vectors, Vectors]:
    """The local axes. At a pole they are those of longitude 0."""
    longitude = longitude_of(points)
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    return east, np.cross(points, east)


def wind_vectors(points: Vectors, u: ArrayLike, v: ArrayLike) -> Vectors:
    east, north = east_and_north(points)
    return np.asarray(u)[..., None] * east + np.asarray(v)[..., None] * north


def wind_components(points: Vectors, winds: Vectors) -> tuple[Scalars, Scalars]:
    """Eastward and northward."""
    east, north = east_and_north(points)
    return np.einsum("...k,...k", winds, east), np.einsum("...k,...k", winds, north)


def angle_between(a: Vectors, b: Vectors) -> Array:
    """Great-circle distance in radians, accurate at every separation."""
    return 2 * np.arctan2(np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1))


def place(point: Vectors) -> str:
    """A position as a message gives it: 30.0°N 90.0°E."""
    latitude, longitude = to_degrees(point)
    return f"{abs(latitude):.1f}°{'S' if latitude < 0 else 'N'} {abs(longitude):.1f}°{'W' if longitude < 0 else 'E'}"
