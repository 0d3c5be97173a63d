"""Derivatives within a cell, by least squares over its neighbours.

A field q has two *slopes*, q₁ and q₂, along the axes of the computational cell. They are scaled so that the covariance
of two fields over the cell is p₁q₁ + p₂q₂. Moving the mesh changes neither that nor the weights, and the slopes of
position itself are the axes of the moved cell.
"""

from radapt.base.arrays import Array, Indices, Scalars
from radapt.base.kernels import kernel, lanewise
from radapt.base.lanes import Lanes, cross, dot, gather, load, store, unblocked, vector
from radapt.dynamics.grid.reconstruction import dual_axes
from radapt.dynamics.grid.tiles import CELLS, Layout, Tiles, fitted_block


class Slopes:
    """Derivatives for the owned cells, on the unit sphere. `centres` is a table of the mean positions."""

    def __init__(self, layout: Layout, weights: Array) -> None:
        self._layout = layout
        self.weights = weights

    def gradients(self, table: Array, centres: Array, columns: int = 1) -> Array:
        """Return the gradients of a table's first columns: (cells, 3 · columns)."""
        result = self._layout.per_cell(3 * columns)
        _gradients(self._layout.tiles, self.weights, table, centres, result)
        return unblocked(result)[: self._layout.patch.owned]

    def curl(self, table: Array, centres: Array) -> Scalars:
        """Return the vertical component of the curl of a table's vector."""
        return self._curl(table, centres, is_turned=False)

    def divergence(self, table: Array, centres: Array) -> Scalars:
        """Return the divergence of a table's vector u, which is the curl of k × u."""
        return self._curl(table, centres, is_turned=True)

    def _curl(self, table: Array, centres: Array, is_turned: bool) -> Scalars:
        result = self._layout.per_cell(1)
        _curl(self._layout.tiles, self.weights, table, centres, is_turned, result)
        return result.ravel()[: self._layout.patch.owned]

    def axes(self, centres: Array) -> Array:
        """Return two vectors (2, cells, 3) whose outer products sum to each cell's second moment."""
        result = self._layout.per_cell(6)
        _axes(self._layout.tiles, self.weights, centres, result)
        return unblocked(result)[: self._layout.patch.owned].reshape(-1, 2, 3).transpose(1, 0, 2)


@lanewise
def with_slopes(table: Array, stencils: Indices, weights: Array, block: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return a fitted block's own values and their two slopes."""
    own = gather(table, stencils, block, 0)
    first = second = 0.0 * own
    for j in range(weights.shape[1] // 2):
        difference = gather(table, stencils, block, 1 + j) - own
        first = first + load(weights, block, 2 * j) * difference
        second = second + load(weights, block, 2 * j + 1) * difference
    return own, first, second


@lanewise
def second_derivatives(
    table: Array, stencils: Indices, weights: Array, block: int, own: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Return q₁₁, q₁₂ and q₂₂, along the same axes as the slopes. They are zero if the weights have no rows."""
    first = mixed = second = 0.0 * own
    for j in range(weights.shape[1] // 3):
        difference = gather(table, stencils, block, 1 + j) - own
        first = first + load(weights, block, 3 * j) * difference
        mixed = mixed + load(weights, block, 3 * j + 1) * difference
        second = second + load(weights, block, 3 * j + 2) * difference
    return first, mixed, second


@kernel
def _gradients(tiles: Tiles, weights: Array, table: Array, centres: Array, gradients: Array) -> None:
    for tile in range(len(tiles.starts) - 1):
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            fitted = fitted_block(tiles, tile, block)
            x, first_axis, second_axis = with_slopes(centres, tiles.stencils, weights, fitted)
            first_dual, second_dual = dual_axes(vector(x), vector(first_axis), vector(second_axis))
            _, first, second = with_slopes(table, tiles.stencils, weights, fitted)
            for column in range(gradients.shape[1] // 3):
                store(gradients, block, 3 * column, first[column] * first_dual + second[column] * second_dual)


@kernel
def _curl(tiles: Tiles, weights: Array, table: Array, centres: Array, is_turned: bool, curl: Array) -> None:
    for tile in range(len(tiles.starts) - 1):
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            fitted = fitted_block(tiles, tile, block)
            x, first_axis, second_axis = with_slopes(centres, tiles.stencils, weights, fitted)
            _, along_first, along_second = with_slopes(table, tiles.stencils, weights, fitted)
            first, second = vector(along_first), vector(along_second)
            if is_turned:
                first, second = cross(vector(x), first), cross(vector(x), second)
            circulation = dot(first, vector(second_axis)) - dot(second, vector(first_axis))
            store(curl, block, 0, circulation / dot(vector(x), cross(vector(first_axis), vector(second_axis))))


@kernel
def _axes(tiles: Tiles, weights: Array, centres: Array, axes: Array) -> None:
    for tile in range(len(tiles.starts) - 1):
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            _, first, second = with_slopes(centres, tiles.stencils, weights, fitted_block(tiles, tile, block))
            store(axes, block, 0, vector(first))
            store(axes, block, 3, vector(second))
