"""Conversions between unit vectors, which the code uses, and latitudes and longitudes in degrees."""

import numpy as np
from numpy.typing import ArrayLike

from radapt.base.arrays import Array, Scalars, Vectors


def normalised(vectors: Vectors) -> Vectors:
    """Scale each vector (..., 3) to unit length."""
    return vectors / np.sqrt(np.einsum("...k,...k", vectors, vectors))[..., None]


def to_points(latitude: ArrayLike, longitude: ArrayLike) -> Vectors:
    """Return the unit vectors (..., 3) at latitudes and longitudes in degrees, which are broadcast together."""
    lat, lon = np.broadcast_arrays(np.radians(np.asarray(latitude, float)), np.radians(np.asarray(longitude, float)))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def fibonacci_points(count: int) -> Vectors:
    """Return (count, 3) points that cover the sphere evenly, each turned from the last by the golden angle."""
    n = np.arange(count)
    return to_points(np.degrees(np.arcsin((2 * n + 1) / count - 1)), 137.508 * n)


def to_degrees(points: Vectors) -> tuple[Scalars, Scalars]:
    """Return the latitude and the longitude of each point in degrees, with longitude from −180 to 180."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(longitude_of(points))


def longitude_of(points: Vectors) -> Array:
    """Return the longitude in radians.

    It is set to zero at a pole, where round-off would otherwise decide it, and with it the direction of east.
    """
    x, y = points[..., 0], points[..., 1]
    return np.where(x * x + y * y < 1e-20, 0.0, np.arctan2(y, x))[()]


def east_and_north(points: Vectors) -> tuple[Vectors, Vectors]:
    """Return the eastward and northward unit vectors at each point. At a pole they are those of longitude 0."""
    longitude = longitude_of(points)
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    return east, np.cross(points, east)


def wind_vectors(points: Vectors, u: ArrayLike, v: ArrayLike) -> Vectors:
    """Return the Cartesian vectors (..., 3) whose eastward and northward components are u and v."""
    east, north = east_and_north(points)
    return np.asarray(u)[..., None] * east + np.asarray(v)[..., None] * north


def wind_components(points: Vectors, winds: Vectors) -> tuple[Scalars, Scalars]:
    """Return the eastward and northward components of Cartesian vectors (..., 3)."""
    east, north = east_and_north(points)
    return np.einsum("...k,...k", winds, east), np.einsum("...k,...k", winds, north)


def angle_between(a: Vectors, b: Vectors) -> Array:
    """Return the great-circle distance in radians, by a formula that is accurate at every separation."""
    return 2 * np.arctan2(np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1))


def place(point: Vectors) -> str:
    """Format a position for a message, as in 30.0°N 90.0°E."""
    latitude, longitude = to_degrees(point)
    return f"{abs(latitude):.1f}°{'S' if latitude < 0 else 'N'} {abs(longitude):.1f}°{'W' if longitude < 0 else 'E'}"
