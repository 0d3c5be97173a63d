"""Domain decomposition: the mesh is cut once into compact tiles, and each MPI rank keeps a patch of whole tiles.

A tile is the unit of work for a thread. Within it, cells are ordered in blocks of `WIDTH`, one cell to each SIMD lane.
The connectivity never changes, so the decomposition holds however the mesh moves.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numba
import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.base.lanes import WIDTH, padded
from radapt.base.ranks import Routes, World
from radapt.mesh.mesh import Mesh

TILE_CELLS = 2048  # Up to this size, a tile's edge values and fluxes stay in the L2 cache.
LEAST_TILE_CELLS = 48
TILE_MULTIPLE = 12  # The tiles then divide evenly among 2, 3, 4 or 6 threads or ranks.
RUNS_PER_RANK = 6  # More would balance the load better, but enlarge the halo.
HALO_RINGS = 3

Task = TypeVar("Task")
Result = TypeVar("Result")


def tiles_of(centres: Vectors) -> list[Indices]:
    """Return the cell numbers of each tile.

    The tiles do not depend on the number of ranks or threads, and all but the last hold a whole number of blocks.
    """
    count = TILE_MULTIPLE * -(-len(centres) // (TILE_MULTIPLE * TILE_CELLS))
    count = max(1, min(count, len(centres) // LEAST_TILE_CELLS))
    return _bisect(centres, np.arange(len(centres), dtype=np.int32), count)


def on_every_thread(function: Callable[[Task], Result], tasks: Iterable[Task]) -> list[Result]:
    """Return the function's result for each tile's task. It must call no threaded kernel, and no other rank.

    The first task runs alone on the calling thread, so that any kernels are compiled there, where Ctrl-C reaches them.
    """
    first, *others = tasks
    results = [function(first)]
    threads = min(numba.get_num_threads(), len(others))
    if threads < 2:
        return results + list(map(function, others))
    with ThreadPoolExecutor(threads) as pool:
        return results + list(pool.map(function, others))


def ranks_of(tiles: int, ranks: int) -> Indices:
    """Return the rank that owns each tile.

    Fine cells need more Runge–Kutta stages and lie close together. To balance the load, each rank therefore gets
    several runs of consecutive tiles, far apart.
    """
    runs = max(share for share in range(1, RUNS_PER_RANK + 1) if share == 1 or share * ranks <= tiles) * ranks
    return np.arange(tiles) * runs // tiles % ranks


def _bisect(centres: Vectors, cells: Indices, count: int) -> list[Indices]:
    """Cut cells into `count` tiles by recursive coordinate bisection, always across the longest axis."""
    if count == 1:
        return [_order_in_blocks(centres, np.sort(cells))]
    points = centres[cells]
    cells = cells[np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")]
    first = count // 2
    cut = WIDTH * (-(-len(cells) // WIDTH) * first // count)
    return _bisect(centres, cells[:cut], first) + _bisect(centres, cells[cut:], count - first)


def _order_in_blocks(centres: Vectors, cells: Indices) -> Indices:
    """Order a tile's cells along a serpentine path, in bands such that each block of `WIDTH` cells is compact.

    All cells of a block take the same number of Runge–Kutta stages, so they should be of similar size.
    """
    points = centres[cells]
    across, along = points[:, np.argsort(np.ptp(points, axis=0), kind="stable")[1:]].T
    blocks = max(1, round(math.sqrt(len(cells) / WIDTH * np.ptp(across) / np.ptp(along))))
    bands = np.argsort(np.argsort(along, kind="stable")) // (WIDTH * blocks)
    return cells[np.lexsort((np.where(bands % 2, -across, across), bands))]


def ring_round(cells: Indices, cell_cells: Indices) -> Indices:
    """Return the cells that are neighbours of a set of cells but not in it."""
    is_in_ring = np.zeros(len(cell_cells) + 1, bool)  # The spare last entry takes the −1 of a missing side.
    is_in_ring[cell_cells[cells]] = True
    is_in_ring[cells] = False
    return np.flatnonzero(is_in_ring[:-1]).astype(np.int32)


@dataclass(frozen=True, eq=False, repr=False)
class Patch:
    """One rank's part of the mesh.

    Its cells come in this order: the owned cells, tile by tile; copies of the last of them, which pad out the last SIMD
    block; and three rings of halo cells. A *field* has a value for each owned cell. A *table* has a row for every cell
    of the patch, halo included.
    """

    world: World
    total_cells: int
    owned: int
    cells: Indices  # The global number of each cell.
    tile_starts: Indices  # (tiles + 1,): the first row of each of this rank's tiles, then the end.
    tile_order: Indices  # The position of each global tile when the ranks' tiles are concatenated.
    sides: Indices
    corners: Indices  # (cells, most sides)
    neighbours: Indices  # (cells, most sides), with −1 past the last side and beyond the halo.
    vertex_numbers: Indices  # The global number of each vertex.
    vertices: Vectors  # Their positions on the computational mesh.
    routes: Routes  # For each neighbouring rank, the rows to send and the rows to receive.

    @classmethod
    def of(cls, mesh: Mesh, world: World) -> "Patch":
        """Partition a mesh and return this rank's patch. Every rank must call it."""
        topology = mesh.topology
        tiles = tiles_of(mesh.centres)
        if len(set(world.allgather(WIDTH))) > 1:  # The ranks would cut the mesh into different tiles.
            world.fail(InputError("Some of the ranks have AVX-512 and some do not. Run on processors of one kind."))
        if world.size > len(tiles):
            world.fail(
                InputError(
                    f"A mesh of {mesh.cells} cells is too small for {world.size} ranks. Use {len(tiles)} or fewer."
                )
            )
        tile_of = np.empty(mesh.cells, np.int32)
        for number, tile in enumerate(tiles):
            tile_of[tile] = number
        rank_of = ranks_of(len(tiles), world.size)
        tile_numbers = np.flatnonzero(rank_of == world.rank)
        tiles = [tiles[number] for number in tile_numbers]
        own = reached = np.concatenate(tiles)
        for _ in range(HALO_RINGS):
            reached = np.concatenate([reached, ring_round(reached, topology.cell_cells)])
        halo = reached[len(own) :]
        owners = rank_of[tile_of[halo]]
        halo = halo[np.argsort(owners, kind="stable")]
        first_halo = len(padded(own))
        cells = np.concatenate([padded(own), halo])

        row_of = np.full(mesh.cells + 1, -1, np.int32)  # The spare last entry maps −1 to itself.
        row_of[own] = np.arange(len(own))
        row_of[halo] = np.arange(first_halo, len(cells))
        bounds = first_halo + np.searchsorted(np.sort(owners), np.arange(world.size + 1))
        received = [slice(start, stop) for start, stop in itertools.pairwise(bounds)]
        requested = world.alltoall([cells[rows] for rows in received])
        routes = {rank: (row_of[requested[rank]], received[rank]) for rank in range(world.size) if len(requested[rank])}

        corners = topology.cell_vertices[cells]
        used = corners[corners >= 0]
        first_use = np.full(len(mesh.vertices), len(used))
        np.minimum.at(first_use, used, np.arange(len(used)))
        vertex_numbers = used[first_use[used] == np.arange(len(used))]
        vertex_row = np.full(len(mesh.vertices) + 1, -1, np.int32)
        vertex_row[vertex_numbers] = np.arange(len(vertex_numbers))
        return cls(
            world=world,
            total_cells=mesh.cells,
            owned=len(own),
            cells=cells,
            tile_starts=np.cumsum([0, *map(len, tiles)]),
            tile_order=np.argsort(np.argsort(rank_of, kind="stable")),
            sides=topology.sides[cells],
            corners=vertex_row[corners],
            neighbours=row_of[topology.cell_cells[cells]],
            vertex_numbers=vertex_numbers,
            vertices=mesh.vertices[vertex_numbers],
            routes=routes,
        )

    @property
    def polygons(self) -> tuple[Indices, Indices]:
        """The corners and the number of sides of the owned cells."""
        return self.corners[: self.owned], self.sides[: self.owned]

    def exchange(self, table: Array) -> Array:
        """Fill a table's halo rows from the ranks that own them, in place, and return the table."""
        if self.routes:
            self.world.exchange(table, self.routes)
        return table

    def table(self, *fields: Array, dtype: type = np.float32) -> Array:
        """Pack fields, of up to four columns in all, into a table (cells, 4) whose padding and halo are filled."""
        table: Array = np.zeros((len(self.cells), 4), dtype)
        column = 0
        for field in fields:
            columns = field.reshape(len(field), -1)[: self.owned]
            table[: self.owned, column : column + columns.shape[1]] = columns
            column += columns.shape[1]
        table[self.owned : self.owned + -self.owned % WIDTH] = table[self.owned - 1]
        return self.exchange(table)

    def tile_totals(self, field: Array) -> Array:
        """Return a field's sum over each tile of the whole mesh, on every rank."""
        own_totals = np.add.reduceat(field[: self.owned], self.tile_starts[:-1])
        return np.concatenate(self.world.allgather(own_totals))[self.tile_order]

    def total(self, field: Scalars) -> float:
        """Return a field's global sum. It is taken tile by tile, so that it does not depend on the number of ranks."""
        return float(self.tile_totals(field).sum())

    def largest(self, values: Array) -> float:
        """Return the maximum over all ranks. A NaN counts as infinite."""
        largest = float(values.max())
        return self.world.max(np.inf if np.isnan(largest) else largest)

    def gather(self, values: Array, numbers: Indices | None = None) -> Array:
        """Collect a field on the root, in the order of the whole mesh. Other ranks get an empty array.

        For values that are not on the owned cells, `numbers` gives the global index of each.
        """
        numbers = self.cells[: self.owned] if numbers is None else numbers
        parts = self.world.gather((numbers, values[: len(numbers)]))
        whole = np.empty((max((part.max() + 1 for part, _ in parts), default=0), *values.shape[1:]), values.dtype)
        for part, part_values in parts:
            whole[part] = part_values
        return whole

    def scatter(self, whole: Array | None, numbers: Indices | None = None) -> Array:
        """Return this rank's part of an array that the root holds. This is the reverse of `gather`."""
        parts = self.world.gather(self.cells[: self.owned] if numbers is None else numbers)
        return self.world.scatter([whole[part] for part in parts] if whole is not None else None)
