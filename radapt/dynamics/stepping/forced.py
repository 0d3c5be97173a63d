"""How a user's forcing enters a step. It is sampled only once the probe has chosen the step's length."""

from radapt.base.arrays import Array
from radapt.base.kernels import kernel
from radapt.base.lanes import WIDTH, gather, load_four, store
from radapt.dynamics.grid.geometry import Geometry
from radapt.dynamics.grid.tiles import CELLS, Tiles, fitted_block
from radapt.dynamics.physics.tendency import source_rates
from radapt.dynamics.physics.variables import Constants, LayerArrays
from radapt.dynamics.sources.evaluation import cell_at


@kernel
def store_forcing(forcing: Array, rates: Array) -> None:
    """Fill the blocked array from the rates, (cells, 4)."""
    for block in range(len(forcing)):
        for row in range(4):
            for lane in range(WIDTH):
                forcing[block, row, lane] = rates[min(block * WIDTH + lane, len(rates) - 1), row]


@kernel
def add_to_first_tendency(
    tiles: Tiles, geometry: Geometry, arrays: LayerArrays, constants: Constants, values: Array, progress: float
) -> None:
    """Add the stored forcing to K₁. The tendency is linear in it, so no flux need be found again."""
    for tile in range(len(tiles.starts) - 1):
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            own = gather(values, tiles.stencils, fitted_block(tiles, tile, block), 0)
            cell = cell_at(geometry, arrays, constants, block, own, progress)
            change = source_rates(geometry, arrays, constants, block, cell, progress, 0)
            store(arrays.first_tendency, block, 0, load_four(arrays.first_tendency, block, 0) + change)
