"""The rate of change of a cell's state: its edges' fluxes, the Coriolis force, the source terms and a moving bed."""

from radapt.base.kernels import lanewise
from radapt.base.lanes import Lanes, cross, load, load_vector, single, vector
from radapt.dynamics.grid.geometry import AREA, BED, CELL_CHANGE, Geometry, cell_scalar
from radapt.dynamics.physics.mass import add_mass
from radapt.dynamics.physics.variables import (
    SUBCELL_FORCE,
    SURFACE,
    WIND_OFFSET,
    Constants,
    LayerArrays,
    coriolis_parameter,
    momentum_depth,
)
from radapt.dynamics.sources.evaluation import cell_at, source_tendency
from radapt.dynamics.sources.terms import Cell


@lanewise
def cell_tendency(
    geometry: Geometry,
    arrays: LayerArrays,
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
    cell = cell_at(geometry, arrays, constants, block, values, progress)
    coriolis = coriolis_parameter(constants, cell.position) * cross(cell.position, cell.momentum)
    area = cell_scalar(geometry.cells, block, AREA, progress)
    volume_tendency = -volume_outflow
    momentum_tendency = area * (load_vector(arrays.subcell, block, SUBCELL_FORCE) - coriolis) - momentum_outflow
    if constants.has_orography:
        area_rate = inverse_interval * load(geometry.cells, block, AREA + CELL_CHANGE)
        bed_rate = inverse_interval * load(geometry.cells, block, BED + CELL_CHANGE)
        offset = load_vector(arrays.subcell, block, WIND_OFFSET)
        stepped_depth = momentum_depth(geometry.cells, constants, block, values[SURFACE])
        true_volume_rate = single(volume_tendency) + (cell.depth - values[SURFACE]) * area_rate - area * bed_rate
        stepped_volume_rate = single(volume_tendency) + (stepped_depth - values[SURFACE]) * area_rate
        force = momentum_tendency + offset * true_volume_rate
        momentum_tendency = force * (stepped_depth / cell.depth) + (cell.wind - offset) * stepped_volume_rate
    if constants.active_terms or constants.has_forcing:
        gain = source_rates(geometry, arrays, constants, block, cell, progress, constants.active_terms)
        volume_tendency += gain[SURFACE]
        momentum_tendency += vector(gain)
    return volume_tendency, momentum_tendency


@lanewise
def source_rates(
    geometry: Geometry, arrays: LayerArrays, constants: Constants, block: int, cell: Cell, progress: float, mask: int
) -> Lanes:
    """Return the part of `cell_tendency` that a user's forcing and the terms in the mask give, as four rows."""
    source = source_tendency(arrays, block, cell, mask, constants.has_forcing)
    scale = constants.radius * cell_scalar(geometry.cells, block, AREA, progress)
    inflow = scale * source.surface
    # A source's fluid has the cell's mean wind, which exceeds that of its momentum by the offset.
    force = scale * source.momentum + inflow * load_vector(arrays.subcell, block, WIND_OFFSET)
    return add_mass(geometry, arrays, constants, block, cell, inflow, force)
