"""From cell means to values on the edges of the moved mesh.

The quartic is fitted on the computational mesh, and never changes. What the motion does to it is corrected at each
edge from four cells: the two that the edge parts, and the two at its ends. Any tangent vector there is
α (x_ahead − x_behind) + β (x_right − x_left), and the same α and β give a field's change along that vector.
"""

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel, lanewise, prange, threaded
from radapt.base.lanes import (
    SEVERAL,
    Lanes,
    cross,
    dot,
    enter,
    gather,
    load,
    load_several,
    set_aside,
    stack,
    store,
    take_up,
    vector,
    zeros_like,
)
from radapt.dynamics.grid.fitting import WEIGHT_UNIT
from radapt.dynamics.grid.tiles import (
    AHEAD,
    BEHIND,
    EDGES,
    FITTED,
    LEFT,
    RIGHT,
    Layout,
    Tiles,
    next_tile,
    offer_tiles,
)

# The rows of α and β: for the edge itself, for what each side's reconstruction misses of its place, and for its normal.
ALONG, LEFT_MISS, RIGHT_MISS, NORMAL = 0, 2, 4, 6


class Reconstruction:
    def __init__(self, layout: Layout, weights: Array, with_normals: bool) -> None:
        self.layout, self.weights = layout, weights
        self.four_cell = layout.per_edge(NORMAL + 2 if with_normals else NORMAL)
        self.scratch = layout.scratch()

    def follow(self, old: Vectors, new: Vectors, centres: Array) -> None:
        """Make position come out exactly on the mesh midway between two. `centres` is its table of (·, x̄)."""
        corners = _midway(old, new)
        _follow(self.layout.tiles, self.weights, self.four_cell, corners, centres, self.scratch)

    def edge_means(self, table: Array) -> Array:
        """The mean of the two reconstructions on each edge: (edges, 4)."""
        means = np.empty((len(self.layout.edge_vertices), 4), np.float32)
        _edge_means(self.layout.tiles, self.weights, self.four_cell, table, self.scratch[0, 0], means)
        return means

    def net_outflow(self, fluxes: Scalars) -> Scalars:
        """For each owned cell, the sum of edge fluxes that run from left to right."""
        return _net_outflow(fluxes, self.layout.cell_edges[: self.layout.patch.owned])


@lanewise
def reconstruct(tiles: Tiles, tile: int, weights: Array, table: Array, side_values: Array) -> None:
    """Fill a tile's table of side values."""
    for block in range(tiles.starts[tile, FITTED], tiles.starts[tile + 1, FITTED]):
        reconstruct_block(tiles.stencils, weights, table, side_values, block, block - tiles.starts[tile, FITTED])


@lanewise
def reconstruct_block(stencils: Array, weights: Array, table: Array, out: Array, block: int, place: int) -> None:
    """q_side = q_i + Σ w_j (q_j − q_i), for four fields on as many sides at once as the registers hold."""
    others, own = stencils.shape[1] - 1, gather(table, stencils, block, 0)
    slots = weights.shape[1] // others
    sums = nothing = zeros_like(load_several(weights, block, 0) * own)
    for j in range(others):
        difference = gather(table, stencils, block, 1 + j) - own
        sums = sums + load_several(weights, block, j * slots) * difference
        if slots > SEVERAL:
            set_aside(out, j, difference)
    enter(out, place * slots, own + WEIGHT_UNIT * sums)
    for side in range(SEVERAL, slots, SEVERAL):
        sums = nothing
        for j in range(others):
            sums = sums + load_several(weights, block, j * slots + side) * take_up(out, j)
        enter(out, place * slots + side, own + WEIGHT_UNIT * sums)


@lanewise
def four_cells(tiles: Tiles, table: Array, block: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The means in an edge's left and right cells, then ahead less behind, and right less left."""
    left, right = gather(table, tiles.edge_cells, block, LEFT), gather(table, tiles.edge_cells, block, RIGHT)
    flank = gather(table, tiles.edge_cells, block, AHEAD) - gather(table, tiles.edge_cells, block, BEHIND)
    return left, right, flank, right - left


@lanewise
def change(four_cell: Array, block: int, row: int, flank: Lanes, across: Lanes) -> Lanes:
    return load(four_cell, block, row) * flank + load(four_cell, block, row + 1) * across


@lanewise
def either_side(
    tiles: Tiles, four_cell: Array, side_values: Array, block: int, flank: Lanes, across: Lanes
) -> tuple[Lanes, Lanes]:
    """The mean on an edge, as its left and its right cell see it."""
    left, right = (
        gather(side_values, tiles.edge_sides, block, LEFT),
        gather(side_values, tiles.edge_sides, block, RIGHT),
    )
    left += change(four_cell, block, LEFT_MISS, flank, across)
    return left, right + change(four_cell, block, RIGHT_MISS, flank, across)


@lanewise
def dual_axes(x: Lanes, first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """The tangent vectors at x whose dot products with any vector give its components along `first` and `second`."""
    scale = 1.0 / dot(x, cross(first, second))
    return scale * cross(second, x), scale * cross(x, first)


@kernel
def _midway(old: Vectors, new: Vectors) -> Array:
    table = np.zeros((len(old), 4), np.float32)
    for vertex in range(len(old)):
        for k in range(3):
            table[vertex, 1 + k] = 0.5 * (old[vertex, k] + new[vertex, k])
    return table


@threaded
def _follow(tiles: Tiles, weights: Array, four_cell: Array, vertices: Array, centres: Array, scratch: Array) -> None:
    offer_tiles(tiles)
    for thread in prange(len(scratch)):
        _follow_tiles(tiles, weights, four_cell, vertices, centres, scratch[thread, 0])


@lanewise
def _follow_tiles(
    tiles: Tiles, weights: Array, four_cell: Array, vertices: Array, centres: Array, side_values: Array
) -> None:
    tile = next_tile(tiles)
    while tile >= 0:
        reconstruct(tiles, tile, weights, centres, side_values)
        _fit_edges(tiles, tile, four_cell, vertices, centres, side_values)
        tile = next_tile(tiles)


@lanewise
def _fit_edges(tiles: Tiles, tile: int, four_cell: Array, vertices: Array, centres: Array, side_values: Array) -> None:
    for block in range(tiles.starts[tile, EDGES], tiles.starts[tile + 1, EDGES]):
        start = vector(gather(vertices, tiles.edge_vertices, block, 0))
        chord = vector(gather(vertices, tiles.edge_vertices, block, 1)) - start
        middle = (start + 0.5 * chord) * (1.0 + dot(chord, chord) * (1 / 12))  # the arc's mean position
        _, _, flank, across = four_cells(tiles, centres, block)
        alpha, beta = dual_axes(middle, vector(flank), vector(across))
        store(four_cell, block, ALONG, stack(dot(chord, alpha), dot(chord, beta)))
        for side, row in ((LEFT, LEFT_MISS), (RIGHT, RIGHT_MISS)):
            miss = middle - vector(gather(side_values, tiles.edge_sides, block, side))
            store(four_cell, block, row, stack(dot(miss, alpha), dot(miss, beta)))
        if four_cell.shape[1] > NORMAL:
            store(four_cell, block, NORMAL, stack(dot(cross(chord, middle), alpha), dot(cross(chord, middle), beta)))


@kernel
def _edge_means(tiles: Tiles, weights: Array, four_cell: Array, table: Array, side_values: Array, means: Array) -> None:
    for tile in range(len(tiles.starts) - 1):
        reconstruct(tiles, tile, weights, table, side_values)
        for block in range(tiles.starts[tile, EDGES], tiles.starts[tile + 1, EDGES]):
            _, _, flank, across = four_cells(tiles, table, block)
            left, right = either_side(tiles, four_cell, side_values, block, flank, across)
            enter(means, block, 0.5 * (left + right))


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
