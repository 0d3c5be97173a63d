"""The Delaunay triangulation of scattered points on the sphere, and a continuous interpolant of values at them."""

import math

import numpy as np
from scipy import sparse

from radapt.base.arrays import Array, Field, Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.mesh import geometry
from radapt.mesh.coordinates import fibonacci_points
from radapt.mesh.topology import Topology
from radapt.mesh.vectors import at, dot, minus
from radapt.mesh.voronoi import delaunay
from radapt.regrid.locator import PointLocator

GAP_FACTOR = 2.0  # A triangle is outside the data if its circumradius is this many times their separation.
# The spacing says how finely the whole sphere is sampled, so triangles count as at least this fraction of their mean.
LEAST_AREA = 1 / 64


class Triangulation:
    """The triangulation of distinct points (n, 3). Unless it is `closed`, they may cover only part of the sphere.

    `cover` is the fraction of the sphere inside the data, and `spacing` the size of the smaller triangles, in radians.
    """

    def __init__(self, points: Vectors, closed: bool) -> None:
        self._count = len(points)
        if not closed:
            from scipy.spatial import KDTree

            tree = KDTree(points)
            separation = tree.query(points, [min(7, len(points))])[0][:, 0]
            # The median is a floor, since a latitude–longitude grid crowds its points round the poles.
            separation = np.maximum(separation, np.median(separation))
            # Ghost points on a Fibonacci lattice close the triangulation, so that a walk can cross the gaps.
            ghosts = fibonacci_points(50)
            distance, nearest = tree.query(ghosts)
            points = np.vstack([points, ghosts[distance > GAP_FACTOR * separation[nearest]]])
        self._points = points
        self.triangles = delaunay(points)
        neighbours = Topology.from_corners(self.triangles).cell_cells
        self._locator = PointLocator.of_triangles(points, self.triangles, neighbours)
        self._inside: Array = np.all(self.triangles < self._count, axis=1)
        if not closed:
            radii = np.linalg.norm(
                geometry.circumcentres(points, self.triangles) - points[self.triangles[:, 0]], axis=1
            )
            self._inside &= radii < GAP_FACTOR * separation[self.triangles % self._count].max(1)
        self._cube_map = _cube_map(self._locator, 1 + math.isqrt(len(points) // 2))
        areas = geometry.cell_areas(points, self.triangles, self._locator.sides)[self._inside]
        self._gradient = _gradient_operator(points[: self._count], self.triangles[self._inside])
        self.is_global = bool(self._inside.all())
        self.cover = float(areas.sum() / (4 * math.pi))
        self.spacing = math.sqrt(2 * max(np.percentile(areas, 5), LEAST_AREA * areas.mean())) if areas.size else math.pi

    def interpolant(self, values: Array, bounds: Array | None, linear: bool = False) -> Field:
        """Return f = Σ λᵢ (fᵢ + ½ gᵢ·(x − xᵢ)), with barycentric λ and gradients g, which is exact for quadratics.

        The values are (points, k). With `bounds`, of the same shape, f stays between their least and greatest on each
        triangle. If `linear`, g = 0.
        """
        values = np.ascontiguousarray(values, float)
        gradients = (self._gradient @ values).reshape(len(values), 3, -1) * (not linear)
        limits = values[:0] if bounds is None else np.ascontiguousarray(bounds, float)

        def field(points: Vectors) -> Array:
            flat = np.ascontiguousarray(np.reshape(points, (-1, 3)), float)
            holders, weights = self._locator.barycentric(flat, _guesses(self._cube_map, flat))
            found = _interpolate(
                self._points, self.triangles, self._inside, values, gradients, limits, flat, holders, weights
            )
            return found.reshape(np.shape(points)[:-1] + (values.shape[1:] if values.shape[1] > 1 else ()))

        return field


def _gradient_operator(points: Vectors, triangles: Indices) -> sparse.csr_array:
    """Return the least-squares gradient (3 points, points) over each point's neighbours, with weights 1/d²."""
    count = len(points)
    start = triangles.ravel()
    end = np.roll(triangles, -1, axis=1).ravel()
    chords = points[end] - points[start]
    chords -= np.einsum("ek,ek->e", chords, points[start])[:, None] * points[start]
    weighted = chords / np.einsum("ek,ek->e", chords, chords)[:, None]
    moments = np.array([[np.bincount(start, one * other, count) for other in chords.T] for one in weighted.T]).T
    # The small diagonal gives a point on the rim, with too few neighbours, no slope where it has no evidence.
    inverses = np.linalg.inv(moments + points[:, :, None] * points[:, None, :] + 1e-6 * np.eye(3))
    weights = np.einsum("ejk,ek->ej", inverses[start], weighted)
    rows = 3 * start[:, None] + np.arange(3)
    to_end, from_start = (
        sparse.csr_array((weights.ravel(), (rows.ravel(), np.repeat(columns, 3))), shape=(3 * count, count))
        for columns in (end, start)
    )
    return to_end - from_start


def _cube_map(locator: PointLocator, size: int) -> Indices:
    """Return the triangle under the middle of each pixel (6, size, size) of a cube round the sphere."""
    middles = (2 * np.arange(size) + 1) / size - 1
    s, t = np.meshgrid(middles, middles, indexing="ij")
    t[1::2] = t[1::2, ::-1]  # Every other row runs backwards, so that each walk starts beside its point.
    depths = np.ones_like(s), -np.ones_like(s)
    faces = [np.roll(np.stack([depth, s, t], axis=-1), axis, axis=-1) for axis in range(3) for depth in depths]
    triangles = locator.locate(np.stack(faces))
    triangles[:, 1::2] = triangles[:, 1::2, ::-1]
    return triangles


@kernel
def _guesses(cube_map: Indices, points: Vectors) -> Indices:
    """Return a triangle near each point: that of its pixel in the cube map."""
    guesses = np.zeros(len(points), np.int32)
    half = 0.4999 * cube_map.shape[1]
    for n in range(len(points)):
        x, y, z = at(points, n)
        if not 0.5 < x * x + y * y + z * z < 2:  # A NaN has no pixel.
            continue
        if abs(x) >= max(abs(y), abs(z)):
            face = 0
            depth, s, t = x, y, z
        elif abs(y) >= abs(z):
            face = 2
            depth, s, t = y, z, x
        else:
            face = 4
            depth, s, t = z, x, y
        guesses[n] = cube_map[face + (depth < 0), int(half * (1 + s / abs(depth))), int(half * (1 + t / abs(depth)))]
    return guesses


@kernel
def _interpolate(
    points: Vectors,
    triangles: Indices,
    inside: Array,
    values: Array,
    gradients: Array,
    bounds: Array,
    targets: Vectors,
    holders: Indices,
    weights: Array,
) -> Scalars:
    """Evaluate the interpolant (targets, k), given the triangle that holds each target. It is NaN outside the data."""
    found = np.full((len(targets), values.shape[1]), np.nan)
    for n in range(len(targets)):
        x = at(targets, n)
        triangle = holders[n]
        if not (0.5 < dot(x, x) < 2 and inside[triangle]):
            continue
        p, q, r = at(weights, n)
        total = p + q + r
        barycentric = p / total, q / total, r / total
        a, b, c = triangles[triangle, 0], triangles[triangle, 1], triangles[triangle, 2]
        for k in range(values.shape[1]):
            value = values[a, k]
            for corner in range(3):
                i = triangles[triangle, corner]
                rise = dot((gradients[i, 0, k], gradients[i, 1, k], gradients[i, 2, k]), minus(x, at(points, i)))
                value += barycentric[corner] * (values[i, k] - values[a, k] + 0.5 * rise)
            if len(bounds):
                value = max(value, min(bounds[a, k], bounds[b, k], bounds[c, k]))
                value = min(value, max(bounds[a, k], bounds[b, k], bounds[c, k]))
            found[n, k] = value
    return found
