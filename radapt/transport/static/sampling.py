"""A monitor's value in each moved cell, and its derivative with respect to the cell's corners."""

import math
from collections.abc import Iterator

import numpy as np

from radapt.base.arrays import Array, Field, Indices, Scalars, Vectors, spacing_of
from radapt.base.kernels import kernel
from radapt.mesh.charts import offset, upward
from radapt.mesh.coordinates import normalised
from radapt.mesh.mesh import Mesh
from radapt.mesh.vectors import at, cross, dot, minus, plus, put, scaled, tangent_axes, unit

POINTS_AT_ONCE = 100_000
MAX_DIVISIONS = 8
STEEP = 1.25  # Where neighbours differ by less than this factor, a centroid misses a crest by a few % in spacing.
RIDGE_DIVISIONS = 3
DIFFERENCE_STEP = 1e-4  # The monitor's gradient is a finite difference over this fraction of a cell's width.


class AtCentroids:
    """Takes a cell's value at its centroid, as Weller et al. (2016) do."""

    def __init__(self, field: Field, mesh: Mesh) -> None:
        self.field = field
        self._step = DIFFERENCE_STEP * math.sqrt(mesh.areas.mean())

    def values(self, mesh: Mesh) -> Scalars:
        return self.field(mesh.centroids)

    def derivatives(self, mesh: Mesh, values: Scalars, factors: Scalars) -> Array:
        """Return factor · ∂value/∂corner for each cell, with shape (cells, most sides, 3)."""
        corners = mesh.topology.cell_vertices
        period = mesh.period or 0.0
        gradients = _scaled_gradients(self.field, mesh.centroids, values, factors / mesh.areas, self._step, period)
        derivatives = np.zeros((*corners.shape, 3))
        _through_centroids(derivatives, mesh.vertices, corners, mesh.topology.sides, mesh.centroids, gradients, period)
        return derivatives


class OverCells:
    """Takes a cell's value as the mean over it, for a field with detail that one point would miss.

    Each side makes a triangle with the cell's middle, cut into divisions² parts, each with a point. The rule and
    its weights belong to the computational mesh, so the mean is a continuous function of the moved corners.
    """

    def __init__(self, field: Field, mesh: Mesh, divisions: int) -> None:
        self.field = field
        self._step = DIFFERENCE_STEP * math.sqrt(mesh.areas.mean())
        self._groups = []
        for sides in np.unique(mesh.topology.sides):
            corner_weights = _corner_weights(sides, divisions)
            cells = np.flatnonzero(mesh.topology.sides == sides)
            for batch in np.array_split(cells, math.ceil(len(cells) * len(corner_weights) / POINTS_AT_ONCE)):
                corners = mesh.vertices[mesh.topology.cell_vertices[batch, :sides]]
                spokes = corners - corners.mean(1, keepdims=True)
                fan = np.linalg.norm(np.cross(spokes, np.roll(spokes, -1, axis=1)), axis=-1)
                self._groups.append((batch, corner_weights, fan / (fan.sum(1, keepdims=True) * divisions**2)))

    def values(self, mesh: Mesh) -> Scalars:
        means = np.empty(mesh.cells)
        for cells, _, weights, points in self._rules(mesh, np.ones(mesh.cells, bool)):
            means[cells] = np.einsum("cp,cp->c", weights, self.field(points).reshape(weights.shape))
        return means

    def derivatives(self, mesh: Mesh, values: Scalars, factors: Scalars) -> Array:
        """Return factor · ∂value/∂corner for each cell, with shape (cells, most sides, 3)."""
        derivatives = np.zeros((*mesh.topology.cell_vertices.shape, 3))
        # Most cells round a nest lie where the field is constant, and they have their neighbours' mean to round-off.
        varies = np.abs(values[_neighbours(mesh)] - values[:, None]).max(1) > 1e-13 * values
        for cells, corner_weights, weights, points in self._rules(mesh, varies):
            scales = (factors[cells, None] * weights).ravel()
            gradients = _scaled_gradients(self.field, points, self.field(points), scales, self._step, 0.0)
            derivatives[cells, : corner_weights.shape[1]] = corner_weights.T @ gradients.reshape(len(cells), -1, 3)
        return derivatives

    def _rules(self, mesh: Mesh, is_wanted: Array) -> Iterator[tuple[Indices, Array, Array, Vectors]]:
        """Yield batches of the cells wanted, with their corner weights and their quadrature weights and points."""
        for batch, corner_weights, fans in self._groups:
            if not (chosen := is_wanted[batch]).any():
                continue
            cells, fan = batch[chosen], fans[chosen]
            count, sides = corner_weights.shape
            points = normalised(corner_weights @ mesh.vertices[mesh.topology.cell_vertices[cells, :sides]])
            yield cells, corner_weights, np.repeat(fan, count // sides, axis=1), points.reshape(-1, 3)


def sampler(field: Field, mesh: Mesh) -> AtCentroids | OverCells:
    """Choose how to sample a field. A `ResolvedField` is averaged, unless the cells are much finer than its spacing."""
    across = math.sqrt(mesh.areas.mean()) / (spacing_of(field) or math.inf)
    if across < 0.25:
        return AtCentroids(field, mesh)
    return OverCells(field, mesh, min(math.ceil(across), MAX_DIVISIONS))


def with_ridges(field: Field, mesh: Mesh) -> Scalars:
    """Return a positive field at the centroids, but its crest in each cell that a narrow ridge crosses.

    A cell's largest value M counts as M² / (the largest M beside it). On a slope, that is below the centroid's value.
    """
    topology = mesh.topology
    neighbours = _neighbours(mesh)
    values = field(mesh.centroids)
    is_steep = values > STEEP * values[neighbours].min(1)
    is_searched = is_steep | is_steep[neighbours].any(1)
    largest = values.copy()
    for sides in np.unique(topology.sides[is_searched]):
        weights = _corner_weights(sides, RIDGE_DIVISIONS)
        cells = np.flatnonzero(is_searched & (topology.sides == sides))
        for batch in np.array_split(cells, math.ceil(len(cells) * len(weights) / POINTS_AT_ONCE)):
            points = normalised(weights @ mesh.vertices[topology.cell_vertices[batch, :sides]])
            largest[batch] = field(points.reshape(-1, 3)).reshape(len(batch), -1).max(1)
    crests = largest * np.minimum(largest / largest[neighbours].max(1), 1)
    return np.where(is_steep, np.maximum(values, crests), values)


def _neighbours(mesh: Mesh) -> Indices:
    """Return each cell's neighbours. A cell with fewer than others repeats its first."""
    neighbours = mesh.topology.cell_cells
    return np.where(neighbours < 0, neighbours[:, :1], neighbours)


def _corner_weights(sides: int, n: int) -> Array:
    """Return each quadrature point as a weighted mean of a polygon's corners, with shape (sides · n², sides)."""
    offsets = [(i + d, j + d) for d, rows in ((1 / 3, n), (2 / 3, n - 1)) for i in range(rows) for j in range(rows - i)]
    s, t = np.array(offsets).T / n
    first = np.tile((1 - s - t)[:, None] / sides, sides)
    first[:, :2] += np.column_stack([s, t])
    return np.concatenate([np.roll(first, k, axis=1) for k in range(sides)])


def _scaled_gradients(
    field: Field, points: Vectors, values: Scalars, factors: Scalars, step: float, period: float
) -> Vectors:
    """Return factor · ∇field at the points, by one-sided differences."""
    offsets = _perturbed(points, step, period)
    differences = np.array([(field(perturbed) - values) * (factors / step**2) for perturbed in offsets])
    offsets -= points
    return np.einsum("an,ank->nk", differences, offsets)


@kernel
def _perturbed(points: Vectors, step: float, period: float) -> Array:
    """Return each point moved by a small step in two perpendicular directions, with shape (2, n, 3)."""
    perturbed = np.empty((2, len(points), 3))
    for i in range(len(points)):
        axes = tangent_axes(upward(at(points, i), period))
        for k in range(2):
            moved = plus(at(points, i), scaled(axes[k], step))
            perturbed[k, i, 0], perturbed[k, i, 1], perturbed[k, i, 2] = moved if period else unit(moved)
    return perturbed


@kernel
def _through_centroids(
    derivatives: Array,
    vertices: Vectors,
    corners: Indices,
    sides: Indices,
    centroids: Vectors,
    gradients: Vectors,
    period: float,
) -> None:
    """Add the derivative of gradient · A x̄ with respect to each corner, from A δx̄ = ∮ (x − x̄) δx·n ds."""
    for cell in range(len(corners)):
        centroid = at(centroids, cell)
        gradient = at(gradients, cell)
        rows = derivatives[cell]
        last = sides[cell] - 1
        a = offset(centroid, at(vertices, corners[cell, last]), period)
        for k in range(sides[cell]):
            b = offset(centroid, at(vertices, corners[cell, k]), period)
            normal = cross(minus(b, a), upward(centroid, period))
            at_a = dot(gradient, a) / 6
            at_b = dot(gradient, b) / 6
            put(rows, last, plus(at(rows, last), scaled(normal, 2 * at_a + at_b)))
            put(rows, k, plus(at(rows, k), scaled(normal, at_a + 2 * at_b)))
            a = b
            last = k
