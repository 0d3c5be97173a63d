"""High-order reconstruction: from cell means to the means on the edges of the moved mesh.

The least-squares polynomial of `fitting` is fitted on the computational mesh, and its weights never change. On the
moved mesh it gives the value at a slightly wrong place, so each edge corrects it with a gradient.

That gradient comes from the edge's *diamond* stencil: the cells to its left and right, and those behind and ahead of
it. Any tangent vector there is α (x_ahead − x_behind) + β (x_right − x_left). The same α and β, applied to a field's
`tangential` and `across` differences, give its change along that vector.
"""

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel, lanewise, prange, threaded
from radapt.base.lanes import (
    WEIGHTS_PER_LOAD,
    Lanes,
    cross,
    dot,
    gather,
    load,
    load_spilled,
    load_weights,
    spill,
    stack,
    store,
    store_entries,
    vector,
    zeros_like,
)
from radapt.dynamics.grid.fitting import WEIGHT_UNIT
from radapt.dynamics.grid.geometry import Frame, FrameBetween
from radapt.dynamics.grid.tiles import (
    AHEAD,
    BEHIND,
    EDGES,
    FITTED,
    LEFT,
    RIGHT,
    Layout,
    Tiles,
    edge_and_sign,
    next_tile,
    reset_tile_queue,
)

# The rows of the diamond's coefficients. Each is a pair, α and β, for one vector.
ALONG = 0  # the edge itself, from its start to its end
LEFT_MISS = 2  # from where the left cell's polynomial is evaluated, to the edge's mean position
RIGHT_MISS = 4
NORMAL = 6  # the edge's normal, which only viscosity needs


class Reconstruction:
    def __init__(self, layout: Layout, weights: Array, with_normals: bool) -> None:
        self.layout = layout
        self.weights = weights
        self.diamond = layout.per_edge(NORMAL + 2 if with_normals else NORMAL)
        self.scratch = layout.scratch()

    def follow(self, old: Vectors, new: Vectors, centres: Array) -> None:
        """Fit the diamond's coefficients to the mesh midway between two sets of vertices, which has these centres."""
        fit_diamonds(self.layout.tiles, self.weights, self.diamond, _midway(old, new), centres, self.scratch)

    def edge_means(self, frame: Frame | FrameBetween, table: Array) -> Array:
        """Return the average of the two reconstructions on each edge of this frame: (edges, 4)."""
        tiles = self.layout.tiles
        diamond = self.layout.per_edge(NORMAL)
        fit_diamonds(tiles, self.weights, diamond, _midway(frame.vertices, frame.vertices), frame.centres, self.scratch)
        means = np.empty((len(self.layout.edge_vertices), 4), np.float32)
        _edge_means(tiles, self.weights, diamond, table, self.scratch[0, 0], means)
        return means

    def net_outflow(self, fluxes: Scalars) -> Scalars:
        """Return each owned cell's net outflow, for fluxes that run from left to right through the edges."""
        return _net_outflow(fluxes, self.layout.cell_edges[: self.layout.patch.owned])


@lanewise
def reconstruct(tiles: Tiles, tile: int, weights: Array, table: Array, side_values: Array) -> None:
    """Fill a tile's table of side values."""
    for block in range(tiles.starts[tile, FITTED], tiles.starts[tile + 1, FITTED]):
        reconstruct_block(tiles.stencils, weights, table, side_values, block, block - tiles.starts[tile, FITTED])


@lanewise
def reconstruct_block(stencils: Array, weights: Array, table: Array, out: Array, block: int, place: int) -> None:
    """Store q_side = q_i + Σ w_j (q_j − q_i) for four fields, on as many sides at a time as the registers hold.

    `place` is the block's number within its tile.
    """
    others = stencils.shape[1] - 1
    own = gather(table, stencils, block, 0)
    slots = weights.shape[1] // others
    sums = zeros = zeros_like(load_weights(weights, block, 0) * own)
    for j in range(others):
        difference = gather(table, stencils, block, 1 + j) - own
        sums = sums + load_weights(weights, block, j * slots) * difference
        spill(out, j, difference)  # A test of whether it will be needed would cost more than the store.
    store_entries(out, place * slots, own + WEIGHT_UNIT * sums)
    for side in range(WEIGHTS_PER_LOAD, slots, WEIGHTS_PER_LOAD):
        sums = zeros
        for j in range(others):
            sums = sums + load_weights(weights, block, j * slots + side) * load_spilled(out, j)
        store_entries(out, place * slots + side, own + WEIGHT_UNIT * sums)


@lanewise
def diamond_values(tiles: Tiles, table: Array, block: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the left and the right cell's means, and the differences ahead − behind and right − left."""
    left, right = gather(table, tiles.edge_cells, block, LEFT), gather(table, tiles.edge_cells, block, RIGHT)
    tangential = gather(table, tiles.edge_cells, block, AHEAD) - gather(table, tiles.edge_cells, block, BEHIND)
    return left, right, tangential, right - left


@lanewise
def change(diamond: Array, block: int, row: int, tangential: Lanes, across: Lanes) -> Lanes:
    """Return a field's change along the vector whose α and β are in this row."""
    return load(diamond, block, row) * tangential + load(diamond, block, row + 1) * across


@lanewise
def either_side(
    tiles: Tiles, diamond: Array, side_values: Array, block: int, tangential: Lanes, across: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the mean on an edge, as reconstructed from its left cell and from its right."""
    left = gather(side_values, tiles.edge_sides, block, LEFT)
    right = gather(side_values, tiles.edge_sides, block, RIGHT)
    left += change(diamond, block, LEFT_MISS, tangential, across)
    right += change(diamond, block, RIGHT_MISS, tangential, across)
    return left, right


@lanewise
def dual_axes(x: Lanes, first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """Return the dual basis at x: the dot products of a vector with it are its components along the two given."""
    scale = 1.0 / dot(x, cross(first, second))
    return scale * cross(second, x), scale * cross(x, first)


@kernel
def _midway(old: Vectors, new: Vectors) -> Array:
    """Return a table whose vectors are the midpoints of two sets of vertices."""
    table = np.zeros((len(old), 4), np.float32)
    for vertex in range(len(old)):
        for k in range(3):
            table[vertex, 1 + k] = 0.5 * (old[vertex, k] + new[vertex, k])
    return table


@threaded
def fit_diamonds(tiles: Tiles, weights: Array, diamond: Array, vertices: Array, centres: Array, scratch: Array) -> None:
    reset_tile_queue(tiles)
    for thread in prange(len(scratch)):
        _fit_tiles(tiles, weights, diamond, vertices, centres, scratch[thread, 0])


@lanewise
def _fit_tiles(
    tiles: Tiles, weights: Array, diamond: Array, vertices: Array, centres: Array, side_values: Array
) -> None:
    tile = next_tile(tiles)
    while tile >= 0:
        reconstruct(tiles, tile, weights, centres, side_values)
        _fit_edges(tiles, tile, diamond, vertices, centres, side_values)
        tile = next_tile(tiles)


@lanewise
def _fit_edges(tiles: Tiles, tile: int, diamond: Array, vertices: Array, centres: Array, side_values: Array) -> None:
    """Store α and β so that position itself is reconstructed exactly, and with it any linear field."""
    for block in range(tiles.starts[tile, EDGES], tiles.starts[tile + 1, EDGES]):
        start = vector(gather(vertices, tiles.edge_vertices, block, 0))
        chord = vector(gather(vertices, tiles.edge_vertices, block, 1)) - start
        middle = (start + 0.5 * chord) * (1.0 + dot(chord, chord) * (1 / 12))  # This is the arc's mean position.
        _, _, tangential, across = diamond_values(tiles, centres, block)
        alpha, beta = dual_axes(middle, vector(tangential), vector(across))
        store(diamond, block, ALONG, stack(dot(chord, alpha), dot(chord, beta)))
        for side, row in ((LEFT, LEFT_MISS), (RIGHT, RIGHT_MISS)):
            miss = middle - vector(gather(side_values, tiles.edge_sides, block, side))
            store(diamond, block, row, stack(dot(miss, alpha), dot(miss, beta)))
        if diamond.shape[1] > NORMAL:
            store(diamond, block, NORMAL, stack(dot(cross(chord, middle), alpha), dot(cross(chord, middle), beta)))


@kernel
def _edge_means(tiles: Tiles, weights: Array, diamond: Array, table: Array, side_values: Array, means: Array) -> None:
    for tile in range(len(tiles.starts) - 1):
        reconstruct(tiles, tile, weights, table, side_values)
        for block in range(tiles.starts[tile, EDGES], tiles.starts[tile + 1, EDGES]):
            _, _, tangential, across = diamond_values(tiles, table, block)
            left, right = either_side(tiles, diamond, side_values, block, tangential, across)
            store_entries(means, block, 0.5 * (left + right))


@kernel
def _net_outflow(fluxes: Scalars, cell_edges: Indices) -> Scalars:
    net = np.empty(len(cell_edges))
    for cell in range(len(cell_edges)):
        total = 0.0
        for k in range(cell_edges.shape[1]):
            if cell_edges[cell, k] >= 0:
                edge, sign = edge_and_sign(cell_edges[cell, k])
                total += sign * fluxes[edge]
        net[cell] = total
    return net
