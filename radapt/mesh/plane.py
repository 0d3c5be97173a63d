"""Polygons on a doubly periodic square centred on the origin. Points have z = 0, and may lie in any image of it."""

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors


def wrapped(offsets: Vectors, period: float) -> Vectors:
    """The image of each point, or of each difference of points, that is nearest to the origin."""
    return offsets - period * np.round(offsets / period)


def polygons(vertices: Vectors, corners: Indices, period: float) -> Array:
    """Each cell's corners (cells, sides, 3), all in one image. Every cell has the same number of sides."""
    first = vertices[corners[:, :1]]
    return first + wrapped(vertices[corners] - first, period)


def cell_areas(vertices: Vectors, corners: Indices, period: float) -> Scalars:
    return _fans(polygons(vertices, corners, period))[0].sum(1)


def cell_centroids(vertices: Vectors, corners: Indices, period: float) -> Vectors:
    areas, middles = _fans(polygons(vertices, corners, period))
    return wrapped(np.einsum("ct,ctk->ck", areas, middles) / areas.sum(1)[:, None], period)


def are_convex(vertices: Vectors, corners: Indices, period: float) -> Array:
    sides = wrapped(vertices[corners] - vertices[np.roll(corners, 1, axis=1)], period)
    return _cross(sides, np.roll(sides, -1, axis=1)).min(1) > 0


def _fans(outlines: Array) -> tuple[Array, Array]:
    """Signed areas and centroids of the triangles that fan out from each first corner."""
    apex, a, b = outlines[:, :1], outlines[:, 1:-1], outlines[:, 2:]
    return _cross(a - apex, b - apex) / 2, (apex + a + b) / 3


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
