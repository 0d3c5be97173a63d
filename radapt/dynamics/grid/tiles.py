"""The index arrays that let a tile take a whole stage by itself.

A tile reconstructs its own cells and the rim round them, finds the flux through every edge that touches it, and
updates its cells. An edge between two tiles is computed by both, to the same bits. So every loop gathers, side values
and fluxes never leave the cache, and threads and ranks meet once a stage.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numba
import numpy as np

from radapt.base.arrays import Array, Indices
from radapt.base.kernels import kernel, lanewise
from radapt.base.lanes import SEVERAL, WIDTH, addresses, aligned, padded, take_number, unblocked
from radapt.mesh.partition import TILE_CELLS, Patch, ring_round

LEFT, RIGHT, BEHIND, AHEAD = range(4)  # the cells that an edge parts, and those at its start and its end
CELLS, FITTED, EDGES = range(3)


class Tiles(NamedTuple):
    """Addresses for `gather`. *Fitted* cells are each tile's own and then its rim."""

    starts: Indices  # (tiles + 1, 3): the first block of CELLS, FITTED and EDGES
    taken: Array  # (1,): how many tiles the threads have taken since `offer_tiles`
    stencils: Indices  # fitted: the cell, its neighbours side by side, then the second ring; padded with the cell
    edge_cells: Indices  # edges: LEFT, RIGHT, BEHIND, AHEAD
    edge_sides: Indices  # edges: where the left and the right cell put their side values
    edge_vertices: Indices  # edges: the start and the end
    cell_sides: Indices  # cells: where each side's outflow is put; a missing side names an entry that stays zero
    edges_used: Indices  # not blocked: for each block of cells, the blocks of edges that it needs
    fitted_used: Indices  # and for each block of edges, the fitted blocks


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """A patch, arranged for the kernels."""

    patch: Patch
    tiles: Tiles
    edge_vertices: Indices  # (edges, 2)
    cell_edges: Indices  # (cells, most sides): twice the edge's number, plus one if the cell is on its right; or −1

    @classmethod
    def of(cls, patch: Patch) -> "Layout":
        owns = np.split(
            padded(np.arange(patch.owned, dtype=np.int32)), patch.tile_starts[(joined := _joined(patch)) : -1 : joined]
        )
        fitted = [padded(np.concatenate([own, _rim(patch, own)])) for own in owns]
        parts = [_tile_edges(patch, own, cells) for own, cells in zip(owns, fitted, strict=True)]
        edge_cells, edge_sides, edge_vertices, cell_edges = zip(*parts, strict=True)
        sizes = np.array([[len(part) for part in kind] for kind in (owns, fitted, edge_cells)]).T
        starts = np.cumsum([(0, 0, 0), *sizes], axis=0)

        local = np.concatenate(cell_edges)
        edge, on_right = np.divmod(local, 2)
        cell_sides = np.where(local < 0, 0, (1 + edge // WIDTH * 2 + on_right) * WIDTH + edge % WIDTH)
        first_edges = np.repeat(starts[:-1, EDGES], sizes[:, CELLS])[:, None].astype(np.int32)
        edges = [np.concatenate(part) for part in (edge_cells, edge_sides, edge_vertices)]
        indices = _stencils(patch, np.concatenate(fitted)), *edges, cell_sides
        first_fitted = np.repeat(starts[:-1, FITTED], sizes[:, EDGES])[:, None].astype(np.int32)
        used = np.where(local < 0, edge[:, :1], edge) + first_edges, edges[1] // side_slots(patch) + first_fitted
        tiles = Tiles(starts // WIDTH, np.zeros(1, np.int64), *map(addresses, indices), *map(_blocks_among, used))
        return cls(patch, tiles, edges[2], np.where(local < 0, -1, local + 2 * first_edges))

    @cached_property
    def edge_cells(self) -> Indices:
        """(edges, 2): LEFT and RIGHT."""
        return (unblocked(self.tiles.edge_cells[:, : RIGHT + 1]) // 4).astype(np.int32)

    def per_cell(self, rows: int, dtype: type = np.float32) -> Array:
        return aligned((len(self.tiles.cell_sides), rows, WIDTH), dtype)

    def per_edge(self, rows: int, dtype: type = np.float32) -> Array:
        return aligned((len(self.tiles.edge_cells), rows, WIDTH), dtype)

    def scratch(self, dtype: type = np.float32) -> Array:
        """For each thread, two tables that hold a tile's side values and its outflows."""
        blocks = np.diff(self.tiles.starts, axis=0).max(0)
        aside = self.tiles.stencils.shape[1]  # a block's differences, which its reconstruction sets aside
        rows = WIDTH * max(blocks[FITTED] * side_slots(self.patch) + aside, 1 + 2 * blocks[EDGES])
        return aligned((min(numba.get_num_threads(), len(self.tiles.starts) - 1), 2, rows, 4), dtype)


@lanewise
def offer_tiles(tiles: Tiles) -> None:
    tiles.taken[0] = 0


@lanewise
def next_tile(tiles: Tiles) -> int:
    """The next that no thread has taken, or −1. Threads help themselves, so that a slow core holds up no other."""
    tile = take_number(tiles.taken)
    return tile if tile < len(tiles.starts) - 1 else -1


@lanewise
def fitted_block(tiles: Tiles, tile: int, block: int) -> int:
    """Where a block of a tile's own cells stands among the fitted ones."""
    return block - tiles.starts[tile, CELLS] + tiles.starts[tile, FITTED]


def side_slots(patch: Patch) -> int:
    """How many side values a cell has room for."""
    return -(-patch.corners.shape[1] // SEVERAL) * SEVERAL


def _joined(patch: Patch) -> int:
    """How many of a small mesh's tiles to take as one, which shortens the rims and changes no bit."""
    count, threads = len(patch.tile_starts) - 1, numba.get_num_threads()
    if threads == patch.world.size == 1 and patch.owned <= 4 * TILE_CELLS:  # no rim at all is worth a slower cache
        return count
    most = min(TILE_CELLS * count // patch.owned, count // (1 if threads == 1 else 3 * threads))
    return max(1, most) if patch.world.size == 1 else 1


def _rim(patch: Patch, own: Indices) -> Indices:
    """In order round the tile, so that a block of them lies together."""
    rim, middle = ring_round(own, patch.neighbours), patch.vertices[patch.corners[own, 0]].mean(0)
    x, y = np.linalg.svd(middle[None])[2][1:] @ patch.vertices[patch.corners[rim, 0]].T
    return rim[np.argsort(np.arctan2(y, x), kind="stable")]


def _tile_edges(patch: Patch, own: Indices, fitted: Indices) -> tuple[Indices, Indices, Indices, Indices]:
    """The cells, side slots and vertices of a tile's edges, and the edges of its cells."""
    cell, side = np.nonzero(patch.neighbours[own[0] : own[-1] + 1] >= 0)
    cell += own[0]
    other = patch.neighbours[cell, side]
    facing = (patch.neighbours[other] == cell[:, None]).argmax(1)
    on_right = patch.cells[other] < patch.cells[cell]  # so that two tiles agree on an edge's direction
    left, left_side = np.where(on_right, [other, facing], [cell, side])
    right, right_side = np.where(on_right, [cell, side], [other, facing])
    _, first, edge = np.unique(left * patch.corners.shape[1] + left_side, return_index=True, return_inverse=True)
    order = np.argsort(first)  # that of the tile's own cells, so that a block of edges lies together
    first, edge = first[order], np.argsort(order)[edge]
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
    """For each block of rows, the distinct blocks that its entries lie in, padded with the first."""
    blocks = np.sort(entries.reshape(len(entries) // WIDTH, -1) // WIDTH, axis=1)
    blocks[:, 1:] = np.where(np.diff(blocks, axis=1), blocks[:, 1:], blocks[:, :1])
    blocks.sort(axis=1)
    return np.ascontiguousarray(blocks[:, -1 - (blocks > blocks[:, :1]).sum(1).max() :], np.int32)


def _stencils(patch: Patch, fitted: Indices) -> Indices:
    size = _two_rings(fitted, patch.neighbours, np.empty((0, 0), np.int32))
    stencils = np.empty((len(fitted), int(patch.world.max(size))), np.int32)
    _two_rings(fitted, patch.neighbours, stencils)
    return stencils


@kernel
def _two_rings(cells: Indices, neighbours: Indices, stencils: Indices) -> int:
    """Return the size of the largest stencil, and fill `stencils` unless it is empty."""
    most_sides, largest = neighbours.shape[1], 0
    found = np.empty(1 + most_sides + most_sides**2, np.int32)
    for row, cell in enumerate(cells):
        found[:], size = cell, 1 + most_sides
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
                    found[size], size = candidate, size + 1
        largest = max(largest, size)
        for j in range(stencils.shape[1]):
            stencils[row, j] = found[j]
    return largest
