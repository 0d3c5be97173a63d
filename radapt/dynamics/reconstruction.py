"""From cell means to side means, slopes and gradients, on the moved mesh."""

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel, lanewise, prange, threaded
from radapt.base.lanes import Lanes, aligned, cross, dot, enter, gather, load, store, unblocked, vector
from radapt.dynamics.fitting import fit
from radapt.dynamics.tiles import CELLS, EDGES, FITTED, LEFT, RIGHT, SIDES_AT_ONCE, Layout, Tiles, side_slots


class Reconstruction:
    """The fitted weights, kept true to the mesh as it moves."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.sides, self.slopes = fit(layout)
        self._uncorrected = self.sides[:, : layout.patch.corners.shape[1] * side_slots(layout.patch)].copy()
        self.scratch = layout.scratch()

    def follow(self, vertices: Vectors, centres: Array) -> None:
        """Correct the neighbours' weights so that position comes out exactly. `centres` is a table of (·, x̄)."""
        corners = aligned((len(vertices), 4))
        corners[:, 1:] = vertices
        layout = self.layout
        _correct(
            self.sides, self._uncorrected, self.slopes, layout.tiles.stencils, layout.fitted_corners, corners, centres
        )

    def edge_means(self, table: Array) -> Array:
        """The mean of the two reconstructions on each edge: (edges, 4)."""
        means = np.empty((len(self.layout.edge_vertices), 4), np.float32)
        _edge_means(self.layout.tiles, self.sides, table, self.scratch[0, 0], means)
        return means

    def gradients(self, table: Array, centres: Array, columns: int = 1) -> Array:
        """The gradient of a table's first columns in each owned cell, on the unit sphere: (cells, 3 · columns)."""
        result = self.layout.per_cell(3 * columns)
        _gradients(self.layout.tiles, self.slopes, table, centres, result)
        return unblocked(result)[: self.layout.patch.owned]

    def curl(self, table: Array, centres: Array) -> Scalars:
        """The upward curl of a table's vector in each owned cell, on the unit sphere."""
        result = self.layout.per_cell(1)
        _curl(self.layout.tiles, self.slopes, table, centres, result)
        return result.ravel()[: self.layout.patch.owned]

    def axes(self, centres: Array) -> Array:
        """Two vectors (2, cells, 3) whose outer products sum to each owned cell's second moment."""
        result = self.layout.per_cell(6)
        _axes(self.layout.tiles, self.slopes, centres, result)
        return unblocked(result)[: self.layout.patch.owned].reshape(-1, 2, 3).transpose(1, 0, 2)

    def net_outflow(self, fluxes: Scalars) -> Scalars:
        """For each owned cell, the sum of edge fluxes that run from left to right."""
        return _net_outflow(fluxes, self.layout.cell_edges[: self.layout.patch.owned])


@lanewise
def six_side_means(
    table: Array, stencils: Indices, weights: Array, block: int, first: int, slots: int
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]:
    """q_side = q_i + Σ w_j (q_j − q_i) for four fields on six sides, from side `first` on."""
    own = gather(table, stencils, block, 0)
    a = b = c = d = e = f = 0.0 * own
    for j in range(stencils.shape[1] - 1):
        difference, row = gather(table, stencils, block, 1 + j) - own, j * slots + first
        a = a + load(weights, block, row) * difference
        b = b + load(weights, block, row + 1) * difference
        c = c + load(weights, block, row + 2) * difference
        d = d + load(weights, block, row + 3) * difference
        e = e + load(weights, block, row + 4) * difference
        f = f + load(weights, block, row + 5) * difference
    return own + a, own + b, own + c, own + d, own + e, own + f


@lanewise
def reconstruct(tiles: Tiles, tile: int, weights: Array, table: Array, side_values: Array) -> None:
    """Fill the table of a tile's side values."""
    start, slots = tiles.starts[tile, FITTED], weights.shape[1] // (tiles.stencils.shape[1] - 1)
    for block in range(start, tiles.starts[tile + 1, FITTED]):
        for first in range(0, slots, SIDES_AT_ONCE):
            a, b, c, d, e, f = six_side_means(table, tiles.stencils, weights, block, first, slots)
            slot = (block - start) * slots + first
            enter(side_values, slot, a)
            enter(side_values, slot + 1, b)
            enter(side_values, slot + 2, c)
            enter(side_values, slot + 3, d)
            enter(side_values, slot + 4, e)
            enter(side_values, slot + 5, f)


@lanewise
def with_slopes(table: Array, stencils: Indices, slopes: Array, block: int) -> tuple[Lanes, Lanes, Lanes]:
    """A fitted block's own values, and their two scaled slopes."""
    own = gather(table, stencils, block, 0)
    first = second = 0.0 * own
    for j in range(slopes.shape[1] // 2):
        difference = gather(table, stencils, block, 1 + j) - own
        first = first + load(slopes, block, 2 * j) * difference
        second = second + load(slopes, block, 2 * j + 1) * difference
    return own, first, second


@lanewise
def dual_axes(x: Lanes, first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """The tangent vectors whose dot products with any vector give its components along `first` and `second`."""
    scale = 1.0 / dot(x, cross(first, second))
    return scale * cross(second, x), scale * cross(x, first)


@lanewise
def fitted_block(tiles: Tiles, tile: int, block: int) -> int:
    """Where a block of a tile's own cells stands among the fitted ones."""
    return block - tiles.starts[tile, CELLS] + tiles.starts[tile, FITTED]


@threaded
def _correct(
    weights: Array, uncorrected: Array, slopes: Array, stencils: Indices, corners: Indices, vertices: Array, x: Array
) -> None:
    for block in prange(len(stencils)):
        _correct_block(weights, uncorrected, slopes, stencils, corners, vertices, x, block)


@lanewise
def _correct_block(
    weights: Array,
    uncorrected: Array,
    slopes: Array,
    stencils: Indices,
    corners: Indices,
    vertices: Array,
    centres: Array,
    block: int,
) -> None:
    """w_j += miss · G_j, where miss is the side's mean position less its reconstruction, and G the gradient."""
    neighbours = slopes.shape[1] // 2
    slots = uncorrected.shape[1] // neighbours
    for row in range(uncorrected.shape[1]):
        store(weights, block, row, load(uncorrected, block, row))
    own, first_axis, second_axis = with_slopes(centres, stencils, slopes, block)
    first_dual, second_dual = dual_axes(vector(own), vector(first_axis), vector(second_axis))
    for first in range(0, slots, SIDES_AT_ONCE):
        reconstructed = six_side_means(centres, stencils, weights, block, first, slots)
        for k in range(first, min(first + SIDES_AT_ONCE, neighbours)):
            start, end = vector(gather(vertices, corners, block, k)), vector(gather(vertices, corners, block, k + 1))
            mean_position = (start + end) * (0.5 + dot(end - start, end - start) * (1 / 24))
            miss = mean_position - vector(reconstructed[k - first])
            along_first, along_second = dot(miss, first_dual), dot(miss, second_dual)
            for j in range(neighbours):
                change = along_first * load(slopes, block, 2 * j) + along_second * load(slopes, block, 2 * j + 1)
                store(weights, block, j * slots + k, load(uncorrected, block, j * slots + k) + change)


@kernel
def _edge_means(tiles: Tiles, weights: Array, table: Array, side_values: Array, means: Array) -> None:
    for tile in range(len(tiles.starts) - 1):
        reconstruct(tiles, tile, weights, table, side_values)
        for block in range(tiles.starts[tile, EDGES], tiles.starts[tile + 1, EDGES]):
            left = gather(side_values, tiles.edge_sides, block, LEFT)
            enter(means, block, 0.5 * (left + gather(side_values, tiles.edge_sides, block, RIGHT)))


@kernel
def _gradients(tiles: Tiles, slopes: Array, table: Array, centres: Array, gradients: Array) -> None:
    for tile in range(len(tiles.starts) - 1):
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            fitted = fitted_block(tiles, tile, block)
            x, first_axis, second_axis = with_slopes(centres, tiles.stencils, slopes, fitted)
            first_dual, second_dual = dual_axes(vector(x), vector(first_axis), vector(second_axis))
            _, first, second = with_slopes(table, tiles.stencils, slopes, fitted)
            for column in range(gradients.shape[1] // 3):
                store(gradients, block, 3 * column, first[column] * first_dual + second[column] * second_dual)


@kernel
def _curl(tiles: Tiles, slopes: Array, table: Array, centres: Array, curl: Array) -> None:
    for tile in range(len(tiles.starts) - 1):
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            fitted = fitted_block(tiles, tile, block)
            x, first_axis, second_axis = with_slopes(centres, tiles.stencils, slopes, fitted)
            _, first, second = with_slopes(table, tiles.stencils, slopes, fitted)
            circulation = dot(vector(first), vector(second_axis)) - dot(vector(second), vector(first_axis))
            store(curl, block, 0, circulation / dot(vector(x), cross(vector(first_axis), vector(second_axis))))


@kernel
def _axes(tiles: Tiles, slopes: Array, centres: Array, axes: Array) -> None:
    for tile in range(len(tiles.starts) - 1):
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            _, first, second = with_slopes(centres, tiles.stencils, slopes, fitted_block(tiles, tile, block))
            store(axes, block, 0, vector(first))
            store(axes, block, 3, vector(second))


@kernel
def _net_outflow(fluxes: Scalars, cell_edges: Indices) -> Scalars:
    net = np.empty(len(cell_edges))
    for cell in range(len(cell_edges)):
        total = 0.0
        for k in range(cell_edges.shape[1]):
            side = cell_edges[cell, k]
            if side >= 0:
                total += (1 - 2 * (side & 1)) * fluxes[side >> 1]
        net[cell] = total
    return net
