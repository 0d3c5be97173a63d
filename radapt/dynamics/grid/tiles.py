"""The index arrays that let a *tile*, a compact group of cells that fits in the cache, take a whole stage by itself.

A tile reconstructs its own cells and the ring of cells round them (its *rim*), finds the flux through every edge that
touches it, and updates its own cells. An edge between two tiles is computed by both, to the same bits. So no loop
scatters, side values and fluxes never leave the cache, and threads and ranks synchronise only once a stage.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np

from radapt.base.arrays import Array, Indices
from radapt.base.kernels import inlined, kernel, lanewise
from radapt.base.lanes import (
    WEIGHTS_PER_LOAD,
    WIDTH,
    Lanes,
    addresses,
    aligned,
    fetch_and_add,
    gather,
    padded,
    store_entries,
)
from radapt.mesh.partition import TILE_CELLS, Patch, on_every_thread, ring_round

LEFT, RIGHT, BEHIND, AHEAD = range(4)  # an edge's diamond: the cells beside it, and those at its two ends
CELLS, FITTED, EDGES = range(3)  # the kinds of block; the fitted cells are a tile's own and then its rim
SPARE_PLACES = 8  # A scratch table of side values has room to `spill` at least so many.


class Tiles(NamedTuple):
    """The tiles' connectivity, mostly as blocked addresses for `gather`."""

    starts: Indices  # (tiles + 1, 3): the first block of CELLS, FITTED and EDGES
    claimed: Array  # (1,): how many tiles the threads have claimed since `reset_tile_queue`
    stencils: Indices  # fitted: the cell, its neighbours side by side, then the second ring; padded with the cell
    edge_cells: Indices  # edges: LEFT, RIGHT, BEHIND, AHEAD
    edge_sides: Indices  # edges: where the left and the right cell put their side values
    edge_vertices: Indices  # edges: the start and the end
    cell_sides: Indices  # cells: where each side's outflow is put; a missing side names an entry that stays zero
    edges_used: Indices  # not blocked: for each block of cells, the blocks of edges that it needs
    fitted_used: Indices  # and the fitted blocks that hold its cells and their neighbours


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """A patch of the mesh, arranged in tiles and blocks for the kernels."""

    patch: Patch
    tiles: Tiles
    edge_vertices: Indices  # (edges, 2)
    cell_edges: Indices  # (cells, most sides): each side as `edge_and_sign` decodes it, or −1 past the last

    @classmethod
    def of(cls, patch: Patch) -> "Layout":
        joined = _tiles_to_join(patch)
        own_cells = np.split(padded(np.arange(patch.owned, dtype=np.int32)), patch.tile_starts[joined:-1:joined])
        fitted_cells = [padded(np.concatenate([own, _rim(patch, own)])) for own in own_cells]
        of_tiles = on_every_thread(lambda cells: _tile_edges(patch, *cells), zip(own_cells, fitted_cells, strict=True))
        edge_cells, edge_sides, edge_vertices, local_sides = map(np.concatenate, zip(*of_tiles, strict=True))
        sizes = np.column_stack(
            [list(map(len, own_cells)), list(map(len, fitted_cells)), [len(edges[0]) for edges in of_tiles]]
        )
        starts = np.cumsum([(0, 0, 0), *sizes], axis=0)

        # A tile's table of outflows has a block of zeros, and then a left and a right block for each block of edges.
        is_missing = local_sides < 0
        edge, on_right = np.divmod(local_sides, 2)
        cell_sides = np.where(is_missing, 0, (1 + edge // WIDTH * 2 + on_right) * WIDTH + edge % WIDTH)
        first_edges = np.repeat(starts[:-1, EDGES], sizes[:, CELLS])[:, None].astype(np.int32)
        first_fitted = np.repeat(starts[:-1, FITTED], sizes[:, EDGES])[:, None].astype(np.int32)
        edges_used = np.where(is_missing, edge[:, :1], edge) + first_edges
        fitted_beside_edges = edge_sides // side_slots(patch) + first_fitted
        tiles = Tiles(
            starts=starts // WIDTH,
            claimed=np.zeros(1, np.int64),
            stencils=addresses(_stencils(patch, np.concatenate(fitted_cells))),
            edge_cells=addresses(edge_cells),
            edge_sides=addresses(edge_sides),
            edge_vertices=addresses(edge_vertices),
            cell_sides=addresses(cell_sides),
            edges_used=_blocks_among(edges_used),
            fitted_used=_blocks_among(fitted_beside_edges[edges_used]),
        )
        return cls(patch, tiles, edge_vertices, np.where(is_missing, -1, local_sides + 2 * first_edges))

    def per_cell(self, rows: int, dtype: type = np.float32, layers: tuple[int, ...] = ()) -> Array:
        """Return a blocked array of zeros on the cells, with any first axis for the layers."""
        return aligned((*layers, len(self.tiles.cell_sides), rows, WIDTH), dtype)

    def per_edge(self, rows: int, dtype: type = np.float32, layers: tuple[int, ...] = ()) -> Array:
        """Return a blocked array of zeros on the edges, with any first axis for the layers."""
        return aligned((*layers, len(self.tiles.edge_cells), rows, WIDTH), dtype)

    def scratch(self, dtype: type = np.float32, layers: int = 1) -> Array:
        """Return each thread's tables: of a tile's side values in each layer, and then of its outflows in each."""
        blocks = np.diff(self.tiles.starts, axis=0).max(0)
        spilled = max(self.tiles.stencils.shape[1], SPARE_PLACES)  # The reconstruction spills one block's differences.
        rows = WIDTH * max(blocks[FITTED] * side_slots(self.patch) + spilled, 1 + 2 * blocks[EDGES])
        return aligned((min(numba.get_num_threads(), len(self.tiles.starts) - 1), 2 * layers, rows, 4), dtype)


@inlined
def edge_and_sign(side: int) -> tuple[int, int]:
    """Decode an entry of `Layout.cell_edges`: the edge, and +1 if the cell is on its left or −1 if on its right."""
    return side >> 1, 1 - 2 * (side & 1)


@lanewise
def reset_tile_queue(tiles: Tiles) -> None:
    tiles.claimed[0] = 0


@lanewise
def next_tile(tiles: Tiles) -> int:
    """Claim the next tile, or return −1. This is dynamic scheduling, so that a slow core holds up no other."""
    tile = fetch_and_add(tiles.claimed)
    return tile if tile < len(tiles.starts) - 1 else -1


@lanewise
def fitted_block(tiles: Tiles, tile: int, block: int) -> int:
    """Return the number, among the fitted blocks, of a block of a tile's own cells."""
    return block - tiles.starts[tile, CELLS] + tiles.starts[tile, FITTED]


@lanewise
def store_on_sides(table: Array, place: int, for_left: Lanes, for_right: Lanes) -> None:
    """Put what a block of edges gives its cells where `Tiles.cell_sides` finds it. `place` counts within the tile."""
    store_entries(table, 1 + 2 * place, for_left)
    store_entries(table, 2 + 2 * place, for_right)


@lanewise
def sum_over_sides(tiles: Tiles, table: Array, block: int) -> Lanes:
    """Return, for a block of cells, the sum of what `store_on_sides` gave them."""
    total = gather(table, tiles.cell_sides, block, 0)
    for side in range(1, tiles.cell_sides.shape[1]):
        total = total + gather(table, tiles.cell_sides, block, side)
    return total


def side_slots(patch: Patch) -> int:
    """Return how many side values a cell has room for."""
    return -(-patch.corners.shape[1] // WEIGHTS_PER_LOAD) * WEIGHTS_PER_LOAD


def _tiles_to_join(patch: Patch) -> int:
    """Return how many of a small mesh's tiles to treat as one. That shortens the rims, and changes no result."""
    count = len(patch.tile_starts) - 1
    threads = numba.get_num_threads()
    if threads == patch.world.size == 1 and patch.owned <= 4 * TILE_CELLS:  # Having no rim is worth a slower cache.
        return count
    most = min(TILE_CELLS * count // patch.owned, count // (1 if threads == 1 else 3 * threads))
    return max(1, most) if patch.world.size == 1 else 1


def _rim(patch: Patch, own: Indices) -> Indices:
    """Return the ring of cells round a tile, in order of angle so that each block of them is compact."""
    rim = ring_round(own, patch.neighbours)
    middle = patch.vertices[patch.corners[own, 0]].mean(0)
    x, y = np.linalg.svd(middle[None])[2][1:] @ patch.vertices[patch.corners[rim, 0]].T
    return rim[np.argsort(np.arctan2(y, x), kind="stable")]


def _tile_edges(patch: Patch, own: Indices, fitted: Indices) -> tuple[Indices, Indices, Indices, Indices]:
    """Return the diamonds, the side slots and the vertices of a tile's edges, and the edges of its cells."""
    cell, side = np.nonzero(patch.neighbours[own[0] : own[-1] + 1] >= 0)
    cell += own[0]
    other = patch.neighbours[cell, side]
    facing = (patch.neighbours[other] == cell[:, None]).argmax(1)
    on_right = patch.cells[other] < patch.cells[cell]  # Two tiles then agree on an edge's direction.
    left, left_side = np.where(on_right, [other, facing], [cell, side])
    right, right_side = np.where(on_right, [cell, side], [other, facing])
    _, first, edge = np.unique(left * patch.corners.shape[1] + left_side, return_index=True, return_inverse=True)
    order = np.argsort(first)  # The edges follow the order of the cells, so that each block of them is compact.
    first = first[order]
    edge = np.argsort(order)[edge]
    cell_edges = np.full((own[-1] + 1 - own[0], patch.corners.shape[1]), -1, np.int32)
    cell_edges[cell - own[0], side] = 2 * edge + on_right

    left, left_side, right, right_side = (padded(array[first]) for array in (left, left_side, right, right_side))
    before, after = (left_side - 1) % patch.sides[left], (left_side + 1) % patch.sides[left]
    order = np.argsort(fitted, kind="stable")
    block, lane = np.divmod(order[np.searchsorted(fitted[order], [left, right])], WIDTH)
    return (
        np.stack([left, right, patch.neighbours[left, before], patch.neighbours[left, after]], 1, dtype=np.int32),
        ((block * side_slots(patch) + [left_side, right_side]) * WIDTH + lane).T.astype(np.int32),
        np.stack([patch.corners[left, left_side], patch.corners[left, after]], axis=1),
        padded(cell_edges),
    )


def _blocks_among(entries: Indices) -> Indices:
    """Return, for each block of rows, the distinct blocks that its entries lie in, padded with the first."""
    blocks = np.sort(entries.reshape(len(entries) // WIDTH, -1) // WIDTH, axis=1)
    blocks[:, 1:] = np.where(np.diff(blocks, axis=1), blocks[:, 1:], blocks[:, :1])
    blocks.sort(axis=1)
    return np.ascontiguousarray(blocks[:, -1 - (blocks > blocks[:, :1]).sum(1).max() :], np.uint32)


def _stencils(patch: Patch, fitted: Indices) -> Indices:
    """Return each fitted cell's stencil: itself and two rings of neighbours."""
    size = _two_rings(fitted, patch.neighbours, np.empty((0, 0), np.int32))
    stencils = np.empty((len(fitted), int(patch.world.max(size))), np.int32)
    _two_rings(fitted, patch.neighbours, stencils)
    return stencils


@kernel
def _two_rings(cells: Indices, neighbours: Indices, stencils: Indices) -> int:
    """Return the size of the largest stencil, and fill `stencils` unless it is empty."""
    most_sides = neighbours.shape[1]
    largest = 0
    found = np.empty(1 + most_sides + most_sides**2, np.int32)
    for row, cell in enumerate(cells):
        found[:] = cell
        size = 1 + most_sides
        for k in range(most_sides):
            if neighbours[cell, k] >= 0:
                found[1 + k] = neighbours[cell, k]
        for k in range(most_sides):
            for m in range(most_sides):
                candidate = neighbours[found[1 + k], m]
                new = candidate >= 0
                for j in range(size):
                    new &= found[j] != candidate
                if new:
                    found[size] = candidate
                    size += 1
        largest = max(largest, size)
        for j in range(stencils.shape[1]):
            stencils[row, j] = found[j]
    return largest
