"""How fast the scheme can oscillate in each cell, which bounds the time step and sets the cell's stages."""

from typing import NamedTuple

from radapt.base.arrays import Array, Indices
from radapt.base.kernels import lanewise
from radapt.base.lanes import absolute, dot, enter, gather, greatest, load, sqrt, stack, store, vector, where_positive
from radapt.dynamics.grid.geometry import AREA, BED, cell_scalar, edge_normal
from radapt.dynamics.grid.tiles import CELLS, EDGES, FITTED, Tiles, fitted_block
from radapt.dynamics.physics.state import SIGNAL, Arrays, Constants, depth_over

SHORTEST_WAVE = 1.58  # the largest wavenumber that the reconstruction sees, per cell
FEW_SIDES = 1.3  # triangles and quadrilaterals damp their shortest waves this much faster
# What each tile reports. As a step begins: its highest frequency, the sum of its blocks' highest, the highest that a
# whole block reaches, and whether it has a bore. As it ends: the greatest |u| + c, which is infinite if the state has
# broken down.
HIGHEST, TOTAL, PLATEAU, BORE, SPEED = REPORTS = range(5)


class Pacing(NamedTuple):
    frequencies: Array  # cells, blocked
    reports: Array  # (tiles, REPORTS)
    evaluations: Indices  # (3, blocks): how many stages each block of CELLS, FITTED and EDGES takes in this step


@lanewise
def find_frequencies(
    tiles: Tiles,
    tile: int,
    arrays: Arrays,
    constants: Constants,
    pacing: Pacing,
    values: Array,
    progress: float,
    table: Array,
) -> None:
    """ω = 1.58 √λ / A, with λ the largest eigenvalue of Σ s² N Nᵀ over the cell's sides, and s the signal speed.

    That holds under any stretching of the cell. A rule from its perimeter would be 1.7 times too bold for a thin one.
    """
    start = tiles.starts[tile, EDGES]
    for block in range(start, tiles.starts[tile + 1, EDGES]):
        signal = load(arrays.crossing, block, SIGNAL)
        for side in (1, 2):
            enter(table, 2 * (block - start) + side, stack(signal, signal * edge_normal(arrays.edges, block, progress)))
    highest = total = plateau = 0.0
    for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
        per_area = 1.0 / cell_scalar(arrays.cells, block, AREA, progress)
        diagonal = off_diagonal = stack(stack(0.0 * per_area, 0.0 * per_area), 0.0 * per_area)
        sides = 0.0 * per_area
        for side in range(tiles.cell_sides.shape[1]):
            entry = gather(table, tiles.cell_sides, block, side) * per_area
            sides += where_positive(entry[0], 1.0, 0.0)
            diagonal = diagonal + vector(entry) * vector(entry)
            off_diagonal = off_diagonal + vector(entry) * stack(stack(entry[2], entry[3]), entry[1])
        trace = diagonal[0] + diagonal[1] + diagonal[2]
        squares = dot(diagonal, diagonal) + 2.0 * dot(off_diagonal, off_diagonal)
        frequency = SHORTEST_WAVE * sqrt(0.5 * (trace + sqrt(absolute(2.0 * squares - trace * trace))))
        plateau = max(plateau, -greatest(-frequency))
        frequency *= where_positive(sides - 4.0, 1.0, FEW_SIDES)
        if constants.friction:
            own = gather(values, tiles.stencils, fitted_block(tiles, tile, block), 0)
            depth = depth_over(constants, cell_scalar(arrays.cells, block, BED, progress), own[0])
            frequency += 4 * constants.friction * sqrt(dot(vector(own), vector(own))) / depth
        store(pacing.frequencies, block, 0, frequency)
        highest, total = max(highest, greatest(frequency)), total + greatest(frequency)  # exact, so in any order
    pacing.reports[tile, HIGHEST], pacing.reports[tile, TOTAL], pacing.reports[tile, PLATEAU] = highest, total, plateau


@lanewise
def allot_stages(tiles: Tiles, tile: int, pacing: Pacing, bearable: Array) -> None:
    """A block of cells takes the fewest stages that bear its highest frequency.

    An edge is evaluated whenever a cell needs it, and a reconstruction whenever an edge does.
    """
    evaluations = pacing.evaluations
    for kind in (FITTED, EDGES):
        for block in range(tiles.starts[tile, kind], tiles.starts[tile + 1, kind]):
            evaluations[kind, block] = 0
    for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
        frequency, count = greatest(load(pacing.frequencies, block, 0)), 0
        while count < len(bearable) - 1 and bearable[count] < frequency:
            count += 1
        evaluations[CELLS, block] = count
        for k in range(tiles.edges_used.shape[1]):
            evaluations[EDGES, tiles.edges_used[block, k]] = max(count, evaluations[EDGES, tiles.edges_used[block, k]])
    for block in range(tiles.starts[tile, EDGES], tiles.starts[tile + 1, EDGES]):
        for k in range(tiles.fitted_used.shape[1]):
            fitted = tiles.fitted_used[block, k]
            evaluations[FITTED, fitted] = max(evaluations[EDGES, block], evaluations[FITTED, fitted])
