"""The least-squares weights, fitted once on the computational mesh."""

import math
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Indices, Vectors
from radapt.base.kernels import inlined, kernel
from radapt.base.lanes import WIDTH, aligned
from radapt.dynamics.grid.tiles import FITTED, Layout, side_slots
from radapt.mesh.vectors import Vector, at, dot, minus, plus, scaled, tangent_axes, unit
from radapt.regrid.averaging import quadrature

TERMS = 14  # of a quartic, less its constant
# The fits to try in turn: their terms, the cells that they need, the power of distance by which a cell's say falls off,
# and the most that Σ|w| may be. A steep fall-off is the most accurate, but only regular hexagons are stable with it.
STEEP = 6.0
FITS = (
    (14, 17, STEEP, 1.3),
    (14, 17, 3.0, 1.7),
    (9, 15, STEEP, 1.3),
    (9, 11, 3.0, 1.5),
    (5, 7, 3.0, 0.9),
    (5, 7, 2.0, 1.5),
    (2, 0, 2.0, math.inf),
)
# The side weights are the bulk of what a stage reads, so they are 16-bit multiples of this, within ±1. Constant and
# linear fields still come out exactly: `reconstruction` weights differences, and corrects each side's place.
WEIGHT_UNIT = 2.0**-15
MOST_NUDGES = 8
LARGEST_WHOLE = 32767.0 - MOST_NUDGES


class Fit(NamedTuple):
    """Blocked weights on the differences q_j − q_i from each fitted cell to the others of its stencil."""

    sides: Array  # row j · slots + k: from the j-th other cell to the mean on side k, in WEIGHT_UNIT
    slopes: Array  # rows 2j and 2j + 1: from neighbour j to the two slopes
    bends: Array  # rows 3j to 3j + 2: to the second derivatives along the same axes; no rows unless asked for


def fit(layout: Layout, with_bends: bool) -> Fit:
    patch, stencils = layout.patch, layout.tiles.stencils
    sides = aligned((len(stencils), (stencils.shape[1] - 1) * side_slots(patch), WIDTH), np.int16)
    slopes = aligned((len(stencils), 2 * patch.corners.shape[1], WIDTH))
    bends = aligned((len(stencils), 3 * patch.corners.shape[1] if with_bends else 0, WIDTH))
    for blocks in map(slice, layout.tiles.starts[:-1, FITTED], layout.tiles.starts[1:, FITTED]):
        cells, local = np.unique(stencils[blocks] // 4, return_inverse=True)
        points, weights = quadrature(patch.vertices, patch.corners[cells])
        polygons = patch.vertices, patch.corners[cells], patch.sides[cells]
        part = Fit(sides[blocks], slopes[blocks], bends[blocks])
        _fit_tile(local.reshape(stencils[blocks].shape), points, weights, *polygons, part)
    return Fit(sides, slopes, bends)


@kernel
def _fit_tile(
    stencils: Indices,
    points: Array,
    weights: Array,
    vertices: Vectors,
    corners: Indices,
    side_counts: Indices,
    result: Fit,
) -> None:
    others = stencils.shape[1] - 1
    slots = result.sides.shape[1] // others
    own, rows, emphasis = np.empty(TERMS), np.empty((others, TERMS)), np.empty(others)
    targets, target, factor = np.empty((slots, TERMS)), np.empty(TERMS), np.empty((TERMS, TERMS))
    arc, gauss, distances = np.empty((3, 3)), np.empty(3), np.empty(others)
    exact = np.empty((others, slots))
    for block in range(len(stencils)):
        for lane in range(WIDTH):
            cell = stencils[block, 0, lane]
            frame, sides = _frame(points[cell], weights[cell], at(vertices, corners[cell, 0])), side_counts[cell]
            _monomial_means(points[cell], weights[cell], frame, own)
            count = 0
            for j in range(others):
                other = stencils[block, 1 + j, lane]
                _monomial_means(points[other], weights[other], frame, rows[j])
                for t in range(TERMS):
                    rows[j, t] -= own[t]
                count += other != cell
            for k in range(sides):
                _gauss_points(at(vertices, corners[cell, k]), at(vertices, corners[cell, (k + 1) % sides]), arc, gauss)
                _monomial_means(arc, gauss, frame, targets[k])

            for terms, needed, fall_off, most in FITS:
                if count < needed:
                    continue
                _square_distances(rows, sides if fall_off < STEEP else 0, distances)
                for j in range(others):
                    emphasis[j] = distances[j] ** -fall_off if stencils[block, 1 + j, lane] != cell else 0.0
                _factorise(rows, emphasis, terms, factor)
                size = 0.0
                for k in range(sides):
                    for t in range(TERMS):
                        target[t] = targets[k, t] - own[t]
                    size = max(size, _weights_for(target, rows, emphasis, terms, factor, exact[:, k]))
                if size < most:
                    break
            for k in range(sides):
                _round(exact[:, k], rows, targets[k, 0], targets[k, 1], result.sides[block, k::slots, lane])

            for j in range(others):
                emphasis[j] = j < sides
            _fit_derivatives(
                own, rows, emphasis, target, factor, result.slopes[block, :, lane], result.bends[block, :, lane]
            )


@inlined
def _round(exact: Array, rows: Array, x: float, y: float, whole: Array) -> None:
    """To whole units, then nudged so that their errors cancel for a quadratic about the side's place (x, y).

    The best nudge comes next, and a tie ends them: a stencil's order does not matter, and mirror images stay so.
    """
    miss = (0.0, 0.0, 0.0)
    for j in range(len(whole)):
        whole[j] = max(-LARGEST_WHOLE, min(np.rint(exact[j] / WEIGHT_UNIT), LARGEST_WHOLE))
        miss = plus(miss, scaled(_moments(rows, j, x, y), whole[j] - exact[j] / WEIGHT_UNIT))
    for _ in range(MOST_NUDGES):
        best, nudge, most, next_most = 0, 0.0, 0.0, 0.0
        for j in range(len(whole)):
            moments = _moments(rows, j, x, y)
            gain = 2 * abs(dot(miss, moments)) - dot(moments, moments)
            next_most = max(next_most, min(gain, most))
            if gain > most:
                best, nudge, most = j, -math.copysign(1.0, dot(miss, moments)), gain
        if most - next_most < 1e-6:
            break
        whole[best] += nudge
        miss = plus(miss, scaled(_moments(rows, best, x, y), nudge))


@inlined
def _moments(rows: Array, j: int, x: float, y: float) -> Vector:
    """Of the second order, about (x, y). Their length does not depend on the axes."""
    dx, dy = rows[j, 0], rows[j, 1]
    return rows[j, 2] - 2 * x * dx, math.sqrt(2) * (rows[j, 3] - x * dy - y * dx), rows[j, 4] - 2 * y * dy


@inlined
def _square_distances(rows: Array, sides: int, distances: Array) -> None:
    """In the metric that makes the ring of neighbours round, so that stretching a mesh changes none of its weights.

    With no `sides`, in the sphere's own.
    """
    xx, xy, yy = (0.0, 0.0, 0.0) if sides else (1.0, 0.0, 1.0)
    for j in range(sides):
        xx, xy, yy = xx + rows[j, 0] ** 2, xy + rows[j, 0] * rows[j, 1], yy + rows[j, 1] ** 2
    for j in range(len(rows)):
        distances[j] = (yy * rows[j, 0] ** 2 - 2 * xy * rows[j, 0] * rows[j, 1] + xx * rows[j, 1] ** 2) / (xx + yy) ** 2


@inlined
def _fit_derivatives(
    own: Array, rows: Array, emphasis: Array, target: Array, factor: Array, slopes: Array, bends: Array
) -> None:
    """Along the columns of L, where L Lᵀ is the cell's second moment."""
    xx, xy, yy = own[2] - own[0] ** 2, own[3] - own[0] * own[1], own[4] - own[1] ** 2
    axes = (math.sqrt(xx), xy / math.sqrt(xx)), (0.0, math.sqrt(yy - xy * xy / xx))
    linear, quadratic = np.intp(2), np.intp(5)  # terms. numba would compile its callees again for each literal.
    _factorise(rows, emphasis, quadratic, factor)
    for k in range(2):
        target[0], target[1] = axes[k]
        _weights_for(target, rows, emphasis, linear, factor, slopes[k::2])
    for k in range(3 if emphasis.sum() >= 5 else 0):  # fewer neighbours cannot fix a quadratic
        a, b = axes[k // 2], axes[(k + 1) // 2]
        target[0] = target[1] = 0.0
        target[2], target[3], target[4] = 2 * a[0] * b[0], a[0] * b[1] + a[1] * b[0], 2 * a[1] * b[1]
        _weights_for(target, rows, emphasis, quadratic, factor, bends[k::3])


@inlined
def _frame(points: Vectors, weights: Array, corner: Vector) -> tuple[Vector, Vector, Vector]:
    """A cell's centre, and tangent axes in units of about two cell radii."""
    centre = (0.0, 0.0, 0.0)
    for p in range(len(weights)):
        centre = plus(centre, scaled(at(points, p), weights[p]))
    centre = unit(centre)
    first, second = tangent_axes(centre)
    scale = 1 / math.sqrt(dot(minus(corner, centre), minus(corner, centre)))
    return centre, scaled(first, scale), scaled(second, scale)


@kernel
def _monomial_means(points: Vectors, weights: Array, frame: tuple[Vector, Vector, Vector], means: Array) -> None:
    """The means of x, y, x², xy, y², x³, ... in stereographic coordinates."""
    means[:] = 0.0
    for p in range(len(weights)):
        point, w = at(points, p), weights[p]
        shrink = 1 / (1 + dot(point, frame[0]))
        x, y = dot(point, frame[1]) * shrink, dot(point, frame[2]) * shrink
        xx, xy, yy = x * x, x * y, y * y
        monomials = x, y, xx, xy, yy, xx * x, xx * y, x * yy, y * yy, xx * xx, xx * xy, xx * yy, xy * yy, yy * yy
        for t in range(TERMS):
            means[t] += w * monomials[t]


@inlined
def _gauss_points(start: Vector, end: Vector, points: Vectors, weights: Array) -> None:
    """Three points on an arc, and weights that sum to one."""
    for p in range(3):
        flat = plus(start, scaled(minus(end, start), 0.5 + (p - 1) * math.sqrt(0.15)))
        points[p, 0], points[p, 1], points[p, 2] = unit(flat)
        weights[p] = (8.0 if p == 1 else 5.0) / dot(flat, flat)
    total = weights[0] + weights[1] + weights[2]
    for p in range(3):
        weights[p] /= total


@kernel
def _factorise(rows: Array, emphasis: Array, terms: int | np.intp, factor: Array) -> None:
    """Cholesky's factor of the normal equations. A term that the stencil cannot tell from the others is dropped."""
    for s in range(terms):
        for t in range(s + 1):
            entry = 0.0
            for j in range(len(rows)):
                entry += emphasis[j] * rows[j, s] * rows[j, t]
            remainder = entry
            for u in range(t):
                remainder -= factor[s, u] * factor[t, u]
            if t < s:
                factor[s, t] = remainder / factor[t, t]
            else:
                factor[s, s] = math.sqrt(remainder) if remainder > 1e-10 * entry else math.inf


@kernel
def _weights_for(
    target: Array, rows: Array, emphasis: Array, terms: int | np.intp, factor: Array, weights: Array
) -> float:
    """The weights w = E R (Rᵀ E R)⁻¹ t, which give the fit's value for the monomials t, and Σ|w|. Overwrites t."""
    for s in range(terms):
        for t in range(s):
            target[s] -= factor[s, t] * target[t]
        target[s] /= factor[s, s]
    for s in range(terms - 1, -1, -1):
        for t in range(s + 1, terms):
            target[s] -= factor[t, s] * target[t]
        target[s] /= factor[s, s]
    size = 0.0
    for j in range(len(weights)):
        total = 0.0
        for t in range(terms):
            total += rows[j, t] * target[t]
        weights[j] = emphasis[j] * total
        size += abs(weights[j])
    return size
