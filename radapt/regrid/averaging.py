"""Cell means of a function of position, by quadrature."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from radapt.base.arrays import Array, Field, Indices, ResolvedField, Scalars, Vectors, spacing_of
from radapt.base.errors import InputError
from radapt.base.kernels import kernel
from radapt.mesh.vectors import at, cross, dot, minus, plus, put, scaled, unit
from radapt.regrid.survey import Feature

POINTS_AT_ONCE = 100_000  # This bounds the memory that a field's temporary arrays take.
MAX_DIVISIONS = 64

# Dunavant's rule of degree 4 on a triangle: barycentric points and weights.
_POINTS = np.array([np.roll([1 - 2 * a, a, a], k) for a in (0.445948490915965, 0.091576213509771) for k in range(3)])
_WEIGHTS = np.repeat([0.223381589678011, 0.109951743655322], 3)


@dataclass(frozen=True, eq=False)
class Spot:
    """A field whose detail is all within a few radii of a known point. The cells there are sampled finely."""

    function: Field
    centre: Array
    radius: float  # in radians
    refusal: str  # the message, if even the finest sampling would miss it

    def __call__(self, points: Vectors) -> Array:
        return self.function(points)


class Unsurveyed(ResolvedField):
    """A scalar field that may have small features anywhere. They are sought at its `spacing`, and sampled finely."""


def cell_means(
    field: Field, vertices: Vectors, corners: Indices, least_divisions: int = 1, peaks: Sequence[Feature] = ()
) -> Array:
    """Return the mean of a field over each polygon, with shape (cells,) or (cells, k).

    A `ResolvedField` is sampled about as finely as its spacing, so that data finer than the mesh are not aliased.
    The cells round any `peaks` are sampled as finely as those need.
    """
    near_peaks = (_divisions_near(peak.point, peak.radius, vertices, corners) for peak in peaks)
    wanted = reduce(np.maximum, near_peaks, _divisions(field, vertices, corners))
    divisions = np.clip(wanted, least_divisions, MAX_DIVISIONS).astype(int)
    order = np.argsort(divisions, kind="stable")
    means = []
    for n in np.unique(divisions).tolist():
        cells = np.flatnonzero(divisions == n)
        batch = max(1, POINTS_AT_ONCE // (len(_WEIGHTS) * n * n * corners.shape[1]))
        for start in range(0, len(cells), batch):
            polygons = corners[cells[start : start + batch]]
            points, weights = quadrature(vertices, polygons, n)
            values = np.asarray(field(points.reshape(-1, 3)), float)
            values = values.reshape(weights.shape + values.shape[1:])
            # Averaging departures from one sample keeps a constant exactly constant.
            departures = values - values[:, :1]
            means.append(values[:, 0] + np.einsum("cp,cp...->c...", weights, departures))
            if isinstance(field, Unsurveyed) and (sparse := _rests_on_few(departures)).any():
                means[-1][sparse] = cell_means(field.__call__, vertices, polygons[sparse], 4 * n)
    return np.concatenate(means)[np.argsort(order)]


def _divisions_near(centre: Vectors, radius: float, vertices: Vectors, corners: Indices) -> Array:
    """Return the divisions of each polygon that sample a feature of this radius, which are 0 far from it."""
    radii = _radii(vertices, corners)
    is_near = np.linalg.norm(vertices[corners[:, 0]] - centre, axis=1) < 2 * radii + 3 * radius
    return np.ceil(is_near * 2 * radii / radius)


def _divisions(field: Field, vertices: Vectors, corners: Indices) -> Array:
    if isinstance(field, Spot):
        divisions = _divisions_near(field.centre, field.radius, vertices, corners)
        if (divisions > 2 * MAX_DIVISIONS).any():
            raise InputError(field.refusal)
        return divisions
    if spacing := spacing_of(field):
        return np.ceil(_radii(vertices, corners) / (2 * spacing))
    return np.ones(len(corners))


@np.errstate(invalid="ignore", over="ignore")
def _rests_on_few(samples: Array) -> Array:
    """Return whether each row's variance comes from a tenth of its samples or fewer, as its kurtosis tells."""
    squares = (samples - samples.mean(1, keepdims=True)) ** 2
    return ((squares**2).mean(1) > 10 * squares.mean(1) ** 2).reshape(len(samples), -1).any(1)


def quadrature(vertices: Vectors, corners: Indices, divisions: int = 1) -> tuple[Array, Array]:
    """Return quadrature points (cells, p, 3), and weights (cells, p) that sum to one in each cell.

    Each cell is a fan of triangles round the mean of its corners, and each triangle is split into divisions² parts.
    """
    return _fan_quadrature(vertices, corners, *_subdivided_rule(divisions))


def centroid_rule(vertices: Vectors, corners: Indices, divisions: int) -> Iterator[tuple[Array, Array]]:
    """Yield the centroids of the parts of `quadrature`, a ring at a time: points (cells, sides, 3), and their weights.

    They are evenly spread, which suits a narrow peak better than a rule of high degree does.
    """
    for centroid in _subdivided_rule(divisions)[0].reshape(-1, len(_WEIGHTS), 2).mean(1):
        points, weights = _fan_quadrature(vertices, corners, centroid[None], np.ones(1))
        yield points, weights / divisions**2


@kernel
def corner_means(values: Scalars, centroids: Vectors, vertices: Vectors, corners: Indices) -> Scalars:
    """Return the mean of values at each polygon's corners, weighted so that a linear field gives its centroid's."""
    means = np.empty(len(corners))
    for cell in range(len(corners)):
        total = 0.0
        area = 0.0
        for k in range(corners.shape[1]):
            first = corners[cell, k]
            if first < 0:
                break
            is_last = k + 1 == corners.shape[1] or corners[cell, k + 1] < 0
            second = corners[cell, 0 if is_last else k + 1]
            weight = dot(at(centroids, cell), cross(at(vertices, first), at(vertices, second)))
            total += weight * (values[first] + values[second]) / 2
            area += weight
        means[cell] = total / area
    return means


@cache
def _subdivided_rule(n: int) -> tuple[Array, Array]:
    """Return the points and weights of the composite rule on a triangle that is split into n² parts."""
    upright = [((i, j), (i + 1, j), (i, j + 1)) for i in range(n) for j in range(n - i)]
    inverted = [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i in range(n) for j in range(n - i - 1)]
    return (_POINTS @ np.array(upright + inverted) / n).reshape(-1, 2), np.tile(_WEIGHTS, n * n)


@kernel
def _radii(vertices: Vectors, corners: Indices) -> Array:
    """Return half the longest chord from each cell's first corner, as an estimate of its radius."""
    radii = np.zeros(len(corners))
    for cell in range(len(corners)):
        for vertex in corners[cell]:
            if vertex >= 0:
                chord = minus(at(vertices, vertex), at(vertices, corners[cell, 0]))
                radii[cell] = max(radii[cell], np.sqrt(dot(chord, chord)) / 2)
    return radii


@kernel
def _fan_quadrature(vertices: Vectors, corners: Indices, rule: Array, rule_weights: Array) -> tuple[Array, Array]:
    """Apply a rule to each cell's flat triangles, and project it to the sphere. The weights include the Jacobian."""
    size = len(rule_weights)
    points = np.empty((len(corners), corners.shape[1] * size, 3))
    weights = np.zeros((len(corners), corners.shape[1] * size))
    for cell in range(len(corners)):
        sides = 0
        middle = (0.0, 0.0, 0.0)
        for vertex in corners[cell]:
            if vertex >= 0:
                sides = sides + 1
                middle = plus(middle, at(vertices, vertex))
        middle = unit(middle)
        cell_points = points[cell]
        total = 0.0
        for k in range(corners.shape[1]):
            a = minus(at(vertices, corners[cell, k % sides]), middle)
            b = minus(at(vertices, corners[cell, (k + 1) % sides]), middle)
            volume = dot(middle, cross(a, b)) if k < sides else 0.0
            for p in range(size):
                flat = plus(middle, plus(scaled(a, rule[p, 0]), scaled(b, rule[p, 1])))
                inverse_norm = 1 / np.sqrt(dot(flat, flat))
                put(cell_points, k * size + p, scaled(flat, inverse_norm))
                weights[cell, k * size + p] = rule_weights[p] * volume * inverse_norm**3
                total += weights[cell, k * size + p]
        for p in range(weights.shape[1]):
            weights[cell, p] /= total
    return points, weights
