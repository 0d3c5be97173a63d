"""The fluxes of volume and of a table of four tracers.

Each comes as a pair: what leaves an edge's left cell, and what leaves its right one. They are equal and opposite unless
the mesh moves over a slope.
"""

from typing import NamedTuple

from radapt.base.arrays import Array
from radapt.base.kernels import kernel, lanewise
from radapt.base.lanes import (
    Lanes,
    double,
    gather,
    load,
    load_double_weight,
    load_spilled,
    maximum,
    spill,
    stack,
    store,
    store_entries,
    vector,
    where_positive,
    zeros_like,
)
from radapt.dynamics.grid.fitting import WEIGHT_UNIT
from radapt.dynamics.grid.ground import UNDER_LEFT, UNDER_RIGHT, bed_at
from radapt.dynamics.grid.reconstruction import ALONG, change, diamond_values, either_side
from radapt.dynamics.grid.tiles import CELLS, EDGES, LEFT, RIGHT, Tiles, store_on_sides, sum_over_sides
from radapt.dynamics.physics.variables import FLUX_ALONG, SURFACE_FLUX

# The columns of the water's table over moving ground: Q / h, Q, η − datum and h.
RATIO, WATER, ANOMALY, DEPTH = range(4)


class Flow(NamedTuple):
    """The blocked arrays from which the tracers' fluxes are found."""

    weights: Array
    diamond: Array
    saved_fluxes: Array
    outflows: Array  # of volume, from the LEFT and the RIGHT cell
    sweeps: Array  # S, in double precision


@kernel
def find_outflows(
    tiles: Tiles, flow: Flow, ground: Array, datum: float, progress: float, scratch: Array, totals: Array
) -> None:
    """Fill `flow.outflows`. A moving edge sweeps through each cell's own resting depth, as it is at `progress`.

    `totals` gets four blocked sums over each cell's sides: of all its outflows, of the positive ones, of the positive
    fluxes of the surface, and of the areas that it loses to its neighbours.
    """
    for tile in range(len(tiles.starts) - 1):
        start = tiles.starts[tile, EDGES]
        for block in range(start, tiles.starts[tile + 1, EDGES]):
            flux = double(load(flow.saved_fluxes, block, SURFACE_FLUX))
            sweep = load(flow.sweeps, block, 0)
            left_bed = right_bed = zeros_like(flux)
            if ground.shape[1]:
                left_bed = double(bed_at(ground, block, UNDER_LEFT, progress))
                right_bed = double(bed_at(ground, block, UNDER_RIGHT, progress))
            from_left = flux - (datum - left_bed) * sweep
            from_right = -(flux - (datum - right_bed) * sweep)
            store(flow.outflows, block, LEFT, stack(from_left, from_right))
            store_on_sides(scratch, block - start, _terms(from_left, flux, sweep), _terms(from_right, -flux, -sweep))
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            sums = sum_over_sides(tiles, scratch, block)
            for k in range(4):
                store(totals[k], block, 0, sums[k])


@lanewise
def _terms(outflow: Lanes, flux: Lanes, sweep: Lanes) -> Lanes:
    return stack(outflow, maximum(stack(stack(outflow, flux), -sweep), 0.0))


@lanewise
def reconstruct_in_double(stencils: Array, weights: Array, table: Array, out: Array, block: int, place: int) -> None:
    """Do as `reconstruct_block` does, in double precision. The registers then hold the sums of only one side."""
    others = stencils.shape[1] - 1
    slots = weights.shape[1] // others
    own = gather(table, stencils, block, 0)
    for j in range(others):
        spill(out, j, gather(table, stencils, block, 1 + j) - own)
    for side in range(slots):
        total = zeros_like(own)
        for j in range(others):
            total = total + load_double_weight(weights, block, j * slots + side) * load_spilled(out, j)
        store_entries(out, place * slots + side, own + WEIGHT_UNIT * total)


@lanewise
def high_order_fluxes(
    tiles: Tiles, flow: Flow, table: Array, by_area: bool, side_values: Array, block: int
) -> tuple[Lanes, Lanes]:
    """With `by_area` the table is the water's, and only the fluxes' first row is used."""
    left_mean, right_mean, tangential, across = diamond_values(tiles, table, block)
    left, right = either_side(tiles, flow.diamond, side_values, block, tangential, across)
    along = change(flow.diamond, block, ALONG, tangential, across)
    covariance = (1 / 12) * load(flow.saved_fluxes, block, FLUX_ALONG) * along
    if by_area:
        water_flux = _water_flux(flow, block, left, right)
        water_flux += 2.0 * covariance[WATER] / (left_mean[DEPTH] + right_mean[DEPTH])
        from_left = stack(water_flux, zeros_like(vector(left)))
        return from_left, -from_left
    from_left, from_right = _upwind(flow, block, left, right)
    return from_left + covariance, from_right - covariance


@lanewise
def low_order_fluxes(tiles: Tiles, flow: Flow, table: Array, by_area: bool, block: int) -> tuple[Lanes, Lanes]:
    """These are first-order upwind. The water's are zero, so its limiter scales a cell's outflow to what it holds."""
    left = gather(table, tiles.edge_cells, block, LEFT)
    if by_area:
        return zeros_like(left), zeros_like(left)
    return _upwind(flow, block, left, gather(table, tiles.edge_cells, block, RIGHT))


@lanewise
def _upwind(flow: Flow, block: int, left: Lanes, right: Lanes) -> tuple[Lanes, Lanes]:
    from_left = load(flow.outflows, block, LEFT)
    from_right = load(flow.outflows, block, RIGHT)
    return from_left * where_positive(from_left, left, right), from_right * where_positive(from_right, right, left)


@lanewise
def _water_flux(flow: Flow, block: int, left: Lanes, right: Lanes) -> Lanes:
    """Return h U q − S Q. The fluid carries the mixing ratio q, and the moving edge sweeps up the water per area Q."""
    sweep = load(flow.sweeps, block, 0)
    swept = where_positive(sweep, right, left)
    volume_flux = load(flow.saved_fluxes, block, SURFACE_FLUX) + sweep * swept[ANOMALY]
    return volume_flux * where_positive(volume_flux, left[RATIO], right[RATIO]) - sweep * swept[WATER]
