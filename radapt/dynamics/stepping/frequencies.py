"""The local CFL condition: each cell's highest frequency ω, and the number of stages that it therefore needs."""

from typing import NamedTuple

from radapt.base.arrays import Array, Indices
from radapt.base.kernels import lanewise
from radapt.base.lanes import (
    Lanes,
    absolute,
    dot,
    gather,
    load,
    maximum,
    reduce_max,
    sqrt,
    stack,
    store,
    vector,
    vector_of,
    where_positive,
)
from radapt.dynamics.grid.geometry import AREA, Geometry, cell_scalar, edge_normal
from radapt.dynamics.grid.tiles import CELLS, EDGES, FITTED, Tiles, fitted_block, store_on_sides
from radapt.dynamics.physics.coupling import arrays_of, constants_of
from radapt.dynamics.physics.variables import SIGNAL, Constants, LayerArrays
from radapt.dynamics.sources.evaluation import cell_at, source_tendency

LARGEST_WAVENUMBER = 1.58  # the reconstruction's largest modified wavenumber, times the cell's width
FEW_SIDES_FACTOR = 1.3  # Triangles and quadrilaterals damp their shortest waves this much faster than hexagons.
STIFFNESS_FACTOR = 2.0  # The stability regions reach about half as far along the real axis as along the imaginary.

# The columns of `StageAllocation.reports`. The last is found as a step ends, and the others as it begins.
HIGHEST = 0  # the tile's highest frequency
TOTAL = 1  # the sum of its blocks' highest frequencies
BULK = 2  # the highest frequency that all the cells of a block reach
BORE = 3  # whether it has a bore
SPEED = 4  # its greatest |u| + c, which is infinite if the state has blown up
REPORT_COLUMNS = 5


class StageAllocation(NamedTuple):
    frequencies: Array  # on cells, blocked
    reports: Array  # (tiles, REPORT_COLUMNS)
    evaluations: Indices  # (3, blocks): how many stages each block of CELLS, FITTED and EDGES takes in this step


@lanewise
def find_frequencies(
    tiles: Tiles,
    tile: int,
    geometry: Geometry,
    stacked: LayerArrays,
    shared: Constants,
    strata: Array,
    allocation: StageAllocation,
    values: Array,
    progress: float,
    scratch: Array,
) -> None:
    """Store the frequencies of a tile's cells, from the layers' signal speeds on its edges, and fill in its report."""
    start = tiles.starts[tile, EDGES]
    for block in range(start, tiles.starts[tile + 1, EDGES]):
        signal = load(stacked.saved_fluxes[0], block, SIGNAL)
        for layer in range(1, len(strata)):
            signal = maximum(signal, load(stacked.saved_fluxes[layer], block, SIGNAL))
        entry = stack(signal, signal * edge_normal(geometry.edges, block, progress))
        store_on_sides(scratch, block - start, entry, entry)
    highest = total = bulk = 0.0
    for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
        frequency, sides = _wave_frequency(tiles, block, scratch, cell_scalar(geometry.cells, block, AREA, progress))
        bulk = max(bulk, -reduce_max(-frequency))
        frequency *= where_positive(sides - 4.0, 1.0, FEW_SIDES_FACTOR)
        for layer in range(len(strata) if shared.active_terms else 0):
            arrays, constants = arrays_of(stacked, layer), constants_of(shared, strata, layer)
            own_values = gather(values[layer], tiles.stencils, fitted_block(tiles, tile, block), 0)
            cell = cell_at(geometry, arrays, constants, block, own_values, progress)
            stiffness = source_tendency(arrays, block, cell, constants.active_terms, constants.has_forcing).stiffness
            frequency += STIFFNESS_FACTOR * constants.radius * stiffness
        store(allocation.frequencies, block, 0, frequency)
        highest = max(highest, reduce_max(frequency))
        total += reduce_max(frequency)  # Singles add exactly in a double, so the order does not matter.
    allocation.reports[tile, HIGHEST] = highest
    allocation.reports[tile, TOTAL] = total
    allocation.reports[tile, BULK] = bulk


@lanewise
def _wave_frequency(tiles: Tiles, block: int, signals: Array, area: Lanes) -> tuple[Lanes, Lanes]:
    """Return ω = 1.58 √λ / A, and each cell's number of sides.

    λ is the largest eigenvalue of Σ s² N Nᵀ over the sides, with s the signal speed. That holds however the cell is
    stretched, whereas a rule from the perimeter would allow a thin cell 1.7 times too long a step.
    """
    per_area = 1.0 / area
    sides = 0.0 * per_area
    diagonal = vector_of(sides, sides, sides)
    off_diagonal = diagonal
    for side in range(tiles.cell_sides.shape[1]):
        entry = gather(signals, tiles.cell_sides, block, side) * per_area
        sides = sides + where_positive(entry[SIGNAL], 1.0, 0.0)
        diagonal = diagonal + vector(entry) * vector(entry)
        off_diagonal = off_diagonal + vector(entry) * vector_of(entry[2], entry[3], entry[1])
    trace = diagonal[0] + diagonal[1] + diagonal[2]
    squared_norm = dot(diagonal, diagonal) + 2.0 * dot(off_diagonal, off_diagonal)
    eigenvalue = 0.5 * (trace + sqrt(absolute(2.0 * squared_norm - trace * trace)))
    return LARGEST_WAVENUMBER * sqrt(eigenvalue), sides


@lanewise
def allocate_stages(tiles: Tiles, tile: int, allocation: StageAllocation, stability_limits: Array) -> None:
    """Give each block of cells the fewest stages that are stable at its highest frequency.

    Edges and reconstructions are evaluated whenever a cell needs them. The other edges of a block may then read stale
    side values, but no cell uses their fluxes.
    """
    evaluations = allocation.evaluations
    for kind in (FITTED, EDGES):
        for block in range(tiles.starts[tile, kind], tiles.starts[tile + 1, kind]):
            evaluations[kind, block] = 0
    for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
        frequency = reduce_max(load(allocation.frequencies, block, 0))
        count = 0
        while count < len(stability_limits) - 1 and stability_limits[count] < frequency:
            count += 1
        evaluations[CELLS, block] = count
        for k in range(tiles.edges_used.shape[1]):
            edges = tiles.edges_used[block, k]
            evaluations[EDGES, edges] = max(count, evaluations[EDGES, edges])
        for k in range(tiles.fitted_used.shape[1]):
            fitted = tiles.fitted_used[block, k]
            evaluations[FITTED, fitted] = max(count, evaluations[FITTED, fitted])
