"""The rate of change of a cell's state: its edges' fluxes, the Coriolis force, the source terms and a moving bed."""

from radapt.base.kernels import lanewise
from radapt.base.lanes import Lanes, cross, load, load_vector, single, stack, vector
from radapt.dynamics.grid.geometry import AREA, BED, CELL_CHANGE, cell_scalar
from radapt.dynamics.physics.state import (
    SUBCELL_FORCE,
    SURFACE,
    WIND_OFFSET,
    Arrays,
    Constants,
    coriolis_parameter,
    momentum_depth,
)
from radapt.dynamics.sources.evaluation import cell_at, source_tendency


@lanewise
def cell_tendency(
    arrays: Arrays,
    constants: Constants,
    block: int,
    values: Lanes,
    volume_outflow: Lanes,
    momentum_outflow: Lanes,
    progress: float,
    inverse_interval: float,
) -> tuple[Lanes, Lanes]:
    """Return the tendencies of the volume and of the momentum, given their net outflows through the edges.

    Over a flat bottom this is the conservation form. Over orography the edges give the advective form instead, so
    that the total force is T = A h du/dt. The stepped momentum then changes at d(A H u)/dt = T H/h + u d(A H)/dt,
    which leaves the wind alone when the cell moves over a different bed. H is the `momentum_depth`.
    """
    cell = cell_at(arrays, constants, block, values, progress)
    coriolis = coriolis_parameter(constants, cell.position) * cross(cell.position, cell.momentum)
    area = cell_scalar(arrays.cells, block, AREA, progress)
    volume_tendency = -volume_outflow
    force = area * (load_vector(arrays.subcell, block, SUBCELL_FORCE) - coriolis) - momentum_outflow
    if constants.active_terms or constants.has_forcing:
        source = source_tendency(arrays, block, cell, constants.active_terms, constants.has_forcing)
        inflow = constants.radius * area * source.surface
        volume_tendency += inflow
        force += constants.radius * area * source.momentum
        if not constants.has_orography:
            force += inflow * cell.wind  # Fluid that is added or removed has the local wind.
    if not constants.has_orography:
        return volume_tendency, force

    area_rate = inverse_interval * load(arrays.cells, block, AREA + CELL_CHANGE)
    bed_rate = inverse_interval * load(arrays.cells, block, BED + CELL_CHANGE)
    offset = load_vector(arrays.subcell, block, WIND_OFFSET)
    stepped_depth = momentum_depth(arrays.cells, constants, block, values[SURFACE])
    true_volume_rate = single(volume_tendency) + (cell.depth - values[SURFACE]) * area_rate - area * bed_rate
    stepped_volume_rate = single(volume_tendency) + (stepped_depth - values[SURFACE]) * area_rate
    force += offset * true_volume_rate
    return volume_tendency, force * (stepped_depth / cell.depth) + (vector(values) - offset) * stepped_volume_rate


@lanewise
def forcing_tendency(arrays: Arrays, constants: Constants, block: int, values: Lanes, progress: float) -> Lanes:
    """Return the part of `cell_tendency` that a user's forcing gives, as four rows."""
    cell = cell_at(arrays, constants, block, values, progress)
    source = source_tendency(arrays, block, cell, 0, constants.has_forcing)
    scale = constants.radius * cell_scalar(arrays.cells, block, AREA, progress)
    inflow = scale * source.surface
    force = scale * source.momentum
    if not constants.has_orography:
        return stack(inflow, force + inflow * cell.wind)
    offset = load_vector(arrays.subcell, block, WIND_OFFSET)
    depth_ratio = momentum_depth(arrays.cells, constants, block, values[SURFACE]) / cell.depth
    return stack(inflow, (force + offset * inflow) * depth_ratio + (cell.wind - offset) * inflow)
