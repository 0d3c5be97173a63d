"""Flux-corrected transport (Zalesak 1979). The bounds are each tracer's global ones, so no smooth peak is clipped."""

import numpy as np

from radapt.base.arrays import Array
from radapt.base.kernels import kernel, lanewise
from radapt.base.lanes import (
    WIDTH,
    Lanes,
    gather,
    load,
    load_four,
    maximum,
    minimum,
    store_entries,
    where_positive,
    zeros_like,
)
from radapt.dynamics.grid.tiles import (
    CELLS,
    EDGES,
    LEFT,
    RIGHT,
    Layout,
    Tiles,
    fitted_block,
    store_on_sides,
    sum_over_sides,
)

INFLOW, OUTFLOW = range(2)
LEAST, GREATEST = 0, 4  # the first rows of the blocked bounds
FROM_LEFT, FROM_RIGHT = 0, 4  # and those of the antidiffusive fluxes


def add_limited_fluxes(
    layout: Layout,
    table: Array,
    antidiffusive: Array,
    volume_per_step: Array,
    bounds: Array,
    scratch: Array,
    factors: Array,
) -> None:
    """Add to a low-order solution, in place, as much of each antidiffusive flux as keeps both its cells in bounds.

    The volumes are blocked, and are those at the step's end. `bounds` is (2, tracers): the least and the greatest.
    `factors` is room for two tables.
    """
    blocked_bounds = np.full((2, 4, WIDTH), np.inf)
    blocked_bounds[0] = -np.inf
    blocked_bounds[:, : bounds.shape[1]] = bounds[..., None]
    common = layout.tiles, table, antidiffusive, volume_per_step, scratch, factors
    _find_factors(*common, blocked_bounds.reshape(1, -1, WIDTH))
    for each in factors:
        layout.patch.exchange(each)
    _apply_factors(*common)


@kernel
def _find_factors(
    tiles: Tiles,
    table: Array,
    antidiffusive: Array,
    volume_per_step: Array,
    scratch: Array,
    factors: Array,
    bounds: Array,
) -> None:
    """Find Zalesak's R⁺ and R⁻: the fractions of its antidiffusive inflow and outflow that each cell has room for."""
    for tile in range(len(tiles.starts) - 1):
        start = tiles.starts[tile, EDGES]
        for block in range(start, tiles.starts[tile + 1, EDGES]):
            from_left = load_four(antidiffusive, block, FROM_LEFT)
            store_on_sides(scratch, block - start, from_left, load_four(antidiffusive, block, FROM_RIGHT))
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            ratios = gather(table, tiles.stencils, fitted_block(tiles, tile, block), 0)
            inflow = outflow = zeros_like(ratios)
            for side in range(tiles.cell_sides.shape[1]):
                flux = gather(scratch, tiles.cell_sides, block, side)
                inflow = inflow - minimum(flux, 0.0)
                outflow = outflow + maximum(flux, 0.0)
            volume = load(volume_per_step, block, 0)
            room_above = volume * (load_four(bounds, 0, GREATEST) - ratios)
            room_below = volume * (ratios - load_four(bounds, 0, LEAST))
            store_entries(factors[INFLOW], block, _share(room_above, inflow))
            store_entries(factors[OUTFLOW], block, _share(room_below, outflow))


@lanewise
def _share(room: Lanes, flux: Lanes) -> Lanes:
    room = maximum(room, 0.0)
    return where_positive(flux - room, room / flux, 1.0)


@kernel
def _apply_factors(
    tiles: Tiles, table: Array, antidiffusive: Array, volume_per_step: Array, scratch: Array, factors: Array
) -> None:
    """Both sides of an edge take the smaller of their factors, so fluxes that were equal and opposite stay so."""
    for tile in range(len(tiles.starts) - 1):
        start = tiles.starts[tile, EDGES]
        for block in range(start, tiles.starts[tile + 1, EDGES]):
            from_left = load_four(antidiffusive, block, FROM_LEFT)
            from_right = load_four(antidiffusive, block, FROM_RIGHT)
            factor = minimum(
                _factor(tiles, factors, block, LEFT, from_left), _factor(tiles, factors, block, RIGHT, from_right)
            )
            store_on_sides(scratch, block - start, factor * from_left, factor * from_right)
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            ratios = gather(table, tiles.stencils, fitted_block(tiles, tile, block), 0)
            loss = sum_over_sides(tiles, scratch, block) * (1.0 / load(volume_per_step, block, 0))
            store_entries(table, block, ratios - loss)


@lanewise
def _factor(tiles: Tiles, factors: Array, block: int, side: int, outflow: Lanes) -> Lanes:
    for_outflow = gather(factors[OUTFLOW], tiles.edge_cells, block, side)
    return where_positive(outflow, for_outflow, gather(factors[INFLOW], tiles.edge_cells, block, side))
