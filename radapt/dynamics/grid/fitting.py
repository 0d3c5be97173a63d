"""The weights of the reconstruction, from weighted least-squares polynomials that match the means of nearby cells.

This is a k-exact reconstruction (Barth and Frederickson 1990). It is fitted once, on the computational mesh, for
a block of cells at a time. A *mask* is 1 in the lanes where something holds, and 0 in the others.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from radapt.base.arrays import Array, Indices
from radapt.base.kernels import kernel, lanewise
from radapt.base.lanes import (
    WIDTH,
    Lanes,
    absolute,
    addresses,
    aligned,
    any_positive,
    blocked,
    cross,
    dot,
    gather,
    load,
    load_vector,
    maximum,
    minimum,
    sqrt,
    stack,
    store,
    unblocked,
    vector,
    vector_of,
    where_positive,
    zeros_like,
)
from radapt.dynamics.grid.tiles import FITTED, Layout, side_slots
from radapt.mesh.partition import Patch, on_every_thread
from radapt.regrid.averaging import quadrature

TERMS = 14  # the monomials of a quartic in two variables, without the constant
# Weights that fall off with this power of distance are the most accurate, but are stable only on regular hexagons.
STEEP = 6


class Candidate(NamedTuple):
    terms: int
    fewest_cells: int  # in the stencil, apart from the cell itself
    fall_off: int  # the power of distance by which a cell's row is weighted down
    stability_bound: float  # on Σ|w| for any side


# Each cell takes the first of these that its stencil allows, and that meets its bound.
CANDIDATES = (
    Candidate(14, 17, STEEP, 1.3),
    Candidate(14, 17, 3, 1.7),
    Candidate(9, 15, STEEP, 1.3),
    Candidate(9, 11, 3, 1.5),
    Candidate(5, 7, 3, 0.9),
    Candidate(5, 7, 2, 1.5),
    Candidate(2, 0, 2, math.inf),
)

# The sides' weights are most of what a stage reads from memory, so they are stored as 16-bit multiples of this unit.
# Constant and linear fields are still exact, since `reconstruction` weights differences and corrects each side's place.
WEIGHT_UNIT = 2.0**-15
MOST_ADJUSTMENTS = 8  # by one unit each, in `_round_weights`
LARGEST_INTEGER = 32767.0 - MOST_ADJUSTMENTS
ROUNDER = 1.5 * 2.0**52  # Adding this to a double, and taking it away again, rounds it to an integer.


class Fit(NamedTuple):
    """Blocked weights on the differences q_j − q_i from each fitted cell i to the others of its stencil."""

    sides: Array  # row j · slots + k gives the mean on side k, in WEIGHT_UNIT
    slopes: Array  # rows 2j and 2j + 1 give the two slopes
    hessians: Array  # rows 3j to 3j + 2 give the second derivatives along the same axes; no rows unless asked for


class _Cells(NamedTuple):
    """The fitted cells of one tile. All but the first array are blocked."""

    nodes: Array  # a table of the weights and the points of every cell's quadrature rule
    stencils: Indices  # the addresses of each cell's first node
    is_other: Array  # a mask of the stencil's entries, after the first, that are not padding
    has_side: Array  # a mask of the sides
    corners: Array  # a vector for each, with the first again in the places after the last


class _Work(NamedTuple):
    """Arrays for one block. Each is blocked, with a matrix's rows as its blocks."""

    own: Array  # the monomials' means over the cell
    design: Array  # the design matrix R: their means over each other cell, less `own`
    targets: Array  # their means over each side, less `own`
    row_weights: Array  # W
    factor: Array  # the Cholesky factor of Rᵀ W R, with the reciprocals on its diagonal
    solution: Array
    trial: Array  # the weights for each target
    chosen: Array  # those of the first candidate that suits


def fit(layout: Layout, with_hessians: bool) -> Fit:
    patch = layout.patch
    stencils = layout.tiles.stencils
    others = stencils.shape[1] - 1
    most_sides = patch.corners.shape[1]
    sides = aligned((len(stencils), others * side_slots(patch), WIDTH), np.int16)
    slopes = aligned((len(stencils), 2 * most_sides, WIDTH))
    hessians = aligned((len(stencils), 3 * most_sides if with_hessians else 0, WIDTH))

    def fit_tile(blocks: slice) -> None:
        cells, nodes_per_cell = _cells_of(patch, unblocked(stencils[blocks]) // 4)
        shapes = (1, TERMS), (others, TERMS), (most_sides, TERMS), (1, others), (TERMS, TERMS), (1, TERMS)
        work = _Work._make(aligned((*shape, WIDTH), float) for shape in (*shapes, *[(most_sides, others)] * 2))
        integers = aligned(sides[blocks].shape)
        _fit_tile(cells, nodes_per_cell, work, Fit(integers, slopes[blocks], hessians[blocks]))
        sides[blocks] = integers

    on_every_thread(fit_tile, map(slice, layout.tiles.starts[:-1, FITTED], layout.tiles.starts[1:, FITTED]))
    return Fit(sides, slopes, hessians)


def _cells_of(patch: Patch, stencils: Indices) -> tuple[_Cells, int]:
    """Return the cells that have these stencils, and the number of nodes in each one's quadrature."""
    is_used = np.zeros(len(patch.cells), bool)
    is_used[stencils] = True
    used = np.flatnonzero(is_used)
    places = np.empty(len(patch.cells), np.int32)
    places[used] = np.arange(len(used))
    points, weights = quadrature(patch.vertices, patch.corners[used])
    nodes = np.empty((weights.size, 4))
    for column, values in enumerate([weights.ravel(), *points.reshape(-1, 3).T]):
        nodes[:, column] = values
    corners = patch.corners[stencils[:, 0]]
    closed = np.hstack([np.where(corners < 0, corners[:, :1], corners), corners[:, :1]])
    cells = _Cells(
        nodes=nodes,
        stencils=addresses(places[stencils] * weights.shape[1]),
        is_other=blocked(stencils[:, 1:] != stencils[:, :1], float),
        has_side=blocked(corners >= 0, float),
        corners=blocked(patch.vertices[closed], float),
    )
    return cells, weights.shape[1]


@kernel
def _fit_tile(cells: _Cells, nodes_per_cell: int, work: _Work, result: Fit) -> None:
    """Fill in the weights of one tile, with the sides' integers held in single precision."""
    for block in range(len(cells.stencils)):
        _find_means(cells, nodes_per_cell, block, work)
        _fit_sides(cells, block, work)
        for side in range(len(work.chosen)):
            _round_weights(work, side, result.sides, block)
        _fit_derivatives(cells, block, work, result)


@lanewise
def _find_means(cells: _Cells, nodes_per_cell: int, block: int, work: _Work) -> None:
    """Fill `own`, `design` and `targets`."""
    frame = _local_frame(cells, nodes_per_cell, block)
    own = zeros = zeros_like(_monomials(frame[0], frame))
    for entry in range(cells.stencils.shape[1]):
        means = zeros
        for p in range(nodes_per_cell):
            node = gather(cells.nodes[p:], cells.stencils, block, entry)
            means = means + node[0] * _monomials(vector(node), frame)
        if entry:
            store(work.design, entry - 1, 0, means - own)
        else:
            own = means
    store(work.own, 0, 0, own)
    for side in range(len(work.targets)):  # This is the three-point Gauss rule on an arc.
        start = load_vector(cells.corners, block, 3 * side)
        chord = load_vector(cells.corners, block, 3 * side + 3) - start
        means = zeros
        total = zeros[0]
        for p in range(3):
            flat = start + (0.5 + (p - 1) * math.sqrt(0.15)) * chord
            weight = (8.0 if p == 1 else 5.0) / dot(flat, flat)
            means = means + weight * _monomials(_unit(flat), frame)
            total = total + weight
        store(work.targets, side, 0, load(cells.has_side, block, side) * (means * (1.0 / total) - own))


@lanewise
def _local_frame(cells: _Cells, nodes_per_cell: int, block: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return a cell's centre, and two tangent axes that measure in units of about the cell's diameter."""
    corner = load_vector(cells.corners, block, 0)
    centre = zeros_like(corner)
    for p in range(nodes_per_cell):
        node = gather(cells.nodes[p:], cells.stencils, block, 0)
        centre = centre + node[0] * vector(node)
    centre = _unit(centre)
    is_low = where_positive(0.9 - absolute(centre[2]), 1.0, 0.0)
    first = _unit(cross(vector_of(1.0 - is_low, zeros_like(is_low), is_low), centre))
    scale = 1.0 / sqrt(dot(corner - centre, corner - centre))
    return centre, scale * first, scale * cross(centre, first)


@lanewise
def _unit(a: Lanes) -> Lanes:
    return a * (1.0 / sqrt(dot(a, a)))


@lanewise
def _monomials(point: Lanes, frame: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    """Return x, y, x², xy, y², x³, ... in stereographic coordinates."""
    shrink = 1.0 / (1.0 + dot(point, frame[0]))
    x = dot(point, frame[1]) * shrink
    y = dot(point, frame[2]) * shrink
    quadratic = stack(x * stack(x, y), y * y)
    cubic = stack(x * quadratic, y * quadratic[2])
    return stack(stack(stack(x, y), quadratic), stack(cubic, stack(x * cubic, y * cubic[3])))


@lanewise
def _fit_sides(cells: _Cells, block: int, work: _Work) -> None:
    """Fill `chosen`, trying the CANDIDATES until one has suited each lane."""
    sides, others = work.chosen.shape[:2]
    count = zeros = zeros_like(load(work.own, 0, 0))
    for j in range(others):
        count = count + load(cells.is_other, block, j)
    is_open = zeros + 1.0
    for terms, fewest_cells, fall_off, stability_bound in CANDIDATES:
        is_tried = where_positive(count + 1.0 - fewest_cells, is_open, 0.0)
        if not any_positive(is_tried):
            continue
        _weight_rows(cells, block, work, fall_off)
        _factorise(work, terms)
        norm = zeros
        for side in range(sides):
            norm = maximum(_solve(work, terms, side), norm)
        for side in range(sides):
            for j in range(others):
                weight = where_positive(is_tried, load(work.trial, side, j), load(work.chosen, side, j))
                store(work.chosen, side, j, weight)
        is_open = is_open - where_positive(stability_bound - norm, is_tried, 0.0)


@lanewise
def _weight_rows(cells: _Cells, block: int, work: _Work, fall_off: int) -> None:
    """Weight each row by a power of its distance.

    Unless that power is STEEP, the metric makes the first ring a circle. Stretching a mesh then changes no weight.
    """
    xy = zeros_like(load(work.own, 0, 0))
    xx = yy = xy + (fall_off == STEEP) * 1.0
    for j in range(0 if fall_off == STEEP else len(work.targets)):
        x = load(cells.has_side, block, j) * load(work.design, j, 0)
        y = load(cells.has_side, block, j) * load(work.design, j, 1)
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    for j in range(len(work.design)):
        x, y = load(work.design, j, 0), load(work.design, j, 1)
        squared_distance = (yy * x * x - 2.0 * xy * x * y + xx * y * y) / ((xx + yy) * (xx + yy))
        weight = load(cells.is_other, block, j)
        nearness = 1.0 / where_positive(weight, squared_distance, 1.0)
        for _ in range(fall_off):
            weight = weight * nearness
        store(work.row_weights, 0, j, weight)


@lanewise
def _factorise(work: _Work, terms: int | np.intp) -> None:
    """Fill `factor`. A term that is linearly dependent on others is dropped."""
    for s in range(terms):
        for t in range(s + 1):
            entry = zeros_like(load(work.own, 0, 0))
            for j in range(len(work.design)):
                entry = entry + load(work.row_weights, 0, j) * load(work.design, j, s) * load(work.design, j, t)
            remainder = entry
            for u in range(t):
                remainder = remainder - load(work.factor, s, u) * load(work.factor, t, u)
            if t < s:
                store(work.factor, s, t, remainder * load(work.factor, t, t))
            else:
                reciprocal = 1.0 / sqrt(maximum(remainder, 1e-300))
                store(work.factor, s, s, where_positive(remainder - 1e-10 * entry, reciprocal, 0.0))


@lanewise
def _solve(work: _Work, terms: int | np.intp, row: int) -> Lanes:
    """Store w = W R (Rᵀ W R)⁻¹ t, for one row t of the `targets`, in that row of `trial`. Return Σ|w|.

    These weights give the polynomial's value where the monomials are t.
    """
    for s in range(terms):
        value = load(work.targets, row, s)
        for t in range(s):
            value = value - load(work.factor, s, t) * load(work.solution, 0, t)
        store(work.solution, 0, s, value * load(work.factor, s, s))
    for s in range(terms - 1, -1, -1):
        value = load(work.solution, 0, s)
        for t in range(s + 1, terms):
            value = value - load(work.factor, t, s) * load(work.solution, 0, t)
        store(work.solution, 0, s, value * load(work.factor, s, s))
    norm = zeros = zeros_like(load(work.own, 0, 0))
    for j in range(len(work.design)):
        weight = zeros
        for t in range(terms):
            weight = weight + load(work.design, j, t) * load(work.solution, 0, t)
        weight = weight * load(work.row_weights, 0, j)
        store(work.trial, row, j, weight)
        norm = norm + absolute(weight)
    return norm


@lanewise
def _round_weights(work: _Work, side: int, integers: Array, block: int) -> None:
    """Round a side's weights, and then adjust those so that their errors cancel for a quadratic about the side.

    Each adjustment is the best one, and a tie ends them. So the stencil's order does not matter, and cells that are
    mirror images get the same weights.
    """
    others = len(work.design)
    slots = integers.shape[1] // others
    x = load(work.targets, side, 0) + load(work.own, 0, 0)
    y = load(work.targets, side, 1) + load(work.own, 0, 1)
    zeros = zeros_like(x)
    error = vector_of(zeros, zeros, zeros)
    for j in range(others):
        exact = load(work.chosen, side, j) * (1 / WEIGHT_UNIT)
        rounded = maximum(minimum(exact + ROUNDER - ROUNDER, LARGEST_INTEGER), -LARGEST_INTEGER)
        store(integers, block, j * slots + side, rounded)
        error = error + (rounded - exact) * _second_moments(work.design, j, x, y)
    for _ in range(MOST_ADJUSTMENTS):
        best = best_gain = second_gain = zeros
        best_moments = zeros_like(error)
        for j in range(others):
            moments = _second_moments(work.design, j, x, y)
            gain = 2.0 * absolute(dot(error, moments)) - dot(moments, moments)
            second_gain = maximum(second_gain, minimum(gain, best_gain))
            best = where_positive(gain - best_gain, j, best)
            best_moments = where_positive(gain - best_gain, moments, best_moments)
            best_gain = maximum(gain, best_gain)
        is_clear = best_gain - second_gain - 1e-6
        if not any_positive(is_clear):
            break
        adjustment = where_positive(is_clear, where_positive(dot(error, best_moments), -1.0, 1.0), 0.0)
        error = error + adjustment * best_moments
        for j in range(others):
            change = where_positive(absolute(best - j), 0.0, adjustment)
            store(integers, block, j * slots + side, load(integers, block, j * slots + side) + change)


@lanewise
def _second_moments(design: Array, j: int, x: Lanes, y: Lanes) -> Lanes:
    """Return row j's second moments about (x, y), scaled so that their norm does not depend on the axes."""
    dx, dy = load(design, j, 0), load(design, j, 1)
    xx, xy, yy = load(design, j, 2), load(design, j, 3), load(design, j, 4)
    return vector_of(xx - 2.0 * x * dx, math.sqrt(2) * (xy - x * dy - y * dx), yy - 2.0 * y * dy)


@lanewise
def _fit_derivatives(cells: _Cells, block: int, work: _Work, result: Fit) -> None:
    """Store the weights of derivatives along the columns of L, where L Lᵀ is the cell's second moment.

    They use the first ring alone, and fewer than five neighbours do not determine a quadratic.
    """
    sides = len(work.targets)
    x, y = load(work.own, 0, 0), load(work.own, 0, 1)
    xx, xy, yy = load(work.own, 0, 2) - x * x, load(work.own, 0, 3) - x * y, load(work.own, 0, 4) - y * y
    count = zeros = zeros_like(x)
    for j in range(len(work.design)):
        weight = load(cells.has_side, block, j) if j < sides else zeros
        store(work.row_weights, 0, j, weight)
        count = count + weight
    axes = stack(sqrt(xx), xy / sqrt(xx)), stack(zeros, sqrt(yy - xy * xy / xx))
    # These are not plain literals, since numba would compile the functions below again for each.
    linear_terms = np.intp(2)
    quadratic_terms = np.intp(5)
    row: Any = np.intp(0)
    _factorise(work, quadratic_terms)
    for k in range(2):
        store(work.targets, row, 0, axes[k])
        _solve(work, linear_terms, row)
        for j in range(sides):
            store(result.slopes, block, 2 * j + k, load(work.trial, row, j))
    for k in range(result.hessians.shape[1] // sides):
        a, b = axes[k // 2], axes[(k + 1) // 2]
        quadratic = vector_of(2.0 * a[0] * b[0], a[0] * b[1] + a[1] * b[0], 2.0 * a[1] * b[1])
        store(work.targets, row, 0, stack(stack(zeros, zeros), quadratic))
        _solve(work, quadratic_terms, row)
        for j in range(sides):
            store(result.hessians, block, 3 * j + k, where_positive(count - 4.0, load(work.trial, row, j), 0.0))
