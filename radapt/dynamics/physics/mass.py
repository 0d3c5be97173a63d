"""Adding fluid to a cell, or taking it away, as source terms, forcings, increments and rain all do."""

from radapt.base.arrays import Array
from radapt.base.kernels import kernel, lanewise
from radapt.base.lanes import Lanes, gather, load_four, load_vector, single, stack, store, store_entries, vector
from radapt.dynamics.grid.geometry import AREA, Geometry, cell_scalar
from radapt.dynamics.grid.tiles import CELLS, Tiles, fitted_block
from radapt.dynamics.physics.variables import SURFACE, WIND_OFFSET, Constants, LayerArrays, momentum_depth
from radapt.dynamics.sources.evaluation import cell_at
from radapt.dynamics.sources.terms import Cell


@lanewise
def add_mass(
    geometry: Geometry, arrays: LayerArrays, constants: Constants, block: int, cell: Cell, volume: Lanes, impulse: Lanes
) -> Lanes:
    """Return the change of the conserved variables, for a `volume` of fluid with the local wind and an impulse A h Δu.

    It is linear in both, so they may as well be rates.
    """
    wind = cell.wind - load_vector(arrays.subcell, block, WIND_OFFSET)
    if constants.has_orography:
        impulse = impulse * (momentum_depth(geometry.cells, constants, block, cell.surface_anomaly) / cell.depth)
    return stack(volume, volume * wind + impulse)


@kernel
def apply_changes(
    tiles: Tiles,
    geometry: Geometry,
    arrays: LayerArrays,
    constants: Constants,
    values: Array,
    progress: float,
    changes: Array,
) -> None:
    """Change the conserved variables and their `values` at once. The halo is left stale.

    `changes` is blocked, in double precision, with the volume that each cell gains and then the change of its wind.
    """
    for tile in range(len(tiles.starts) - 1):
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            before = gather(values, tiles.stencils, fitted_block(tiles, tile, block), 0)
            cell = cell_at(geometry, arrays, constants, block, before, progress)
            change = load_four(changes, block, 0)
            volume = single(change[SURFACE])
            kick = single(vector(change))
            area = cell_scalar(geometry.cells, block, AREA, progress)
            gain = add_mass(geometry, arrays, constants, block, cell, volume, area * cell.depth * kick)
            conserved = load_four(arrays.conserved, block, 0)
            momentum = vector(conserved) + (vector(gain) + volume * kick)  # The new fluid is kicked too.
            store(arrays.conserved, block, 0, stack(conserved[SURFACE] + change[SURFACE], momentum))
            store_entries(values, block, before + stack(volume / area, kick))
