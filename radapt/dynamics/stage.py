"""One Runge–Kutta stage: reconstruct, find the fluxes and update, a tile at a time."""

from typing import NamedTuple

from radapt.base.arrays import Array
from radapt.base.kernels import kernel, lanewise, prange, threaded
from radapt.base.lanes import (
    Lanes,
    cross,
    dot,
    double,
    enter,
    gather,
    load,
    load_four,
    load_vector,
    single,
    sqrt,
    stack,
    store,
    vector,
)
from radapt.dynamics.flux import edge_fluxes
from radapt.dynamics.geometry import AREA, BED, CELL_CHANGE, CENTRE
from radapt.dynamics.reconstruction import fitted_block, reconstruct
from radapt.dynamics.state import SIGNAL, SUBCELL_FORCE, WIND_OFFSET, Arrays, Constants, coriolis_parameter
from radapt.dynamics.subcell import subcell_terms
from radapt.dynamics.tiles import CELLS, EDGES, Tiles


class Stage(NamedTuple):
    """new = state + step · tendency(values). Only the last stage of a step stores the state."""

    step: float
    progress: float  # through the interval, of the values
    new_progress: float  # and of the result
    first: bool
    last: bool


@threaded
def take_stage(
    tiles: Tiles, arrays: Arrays, constants: Constants, stage: Stage, values: Array, new_values: Array, scratch: Array
) -> None:
    """Both tables hold the surface and the wind. A rank's halo is read, and is the caller's to refill."""
    count, threads = len(tiles.starts) - 1, len(scratch)
    for thread in prange(threads):
        for tile in range(thread * count // threads, (thread + 1) * count // threads):
            _tile_stage(
                tiles, tile, arrays, constants, stage, values, new_values, scratch[thread, 0], scratch[thread, 1]
            )


@kernel
def _tile_stage(
    tiles: Tiles,
    tile: int,
    arrays: Arrays,
    constants: Constants,
    stage: Stage,
    values: Array,
    new_values: Array,
    side_values: Array,
    outflows: Array,
) -> None:
    if stage.first:
        subcell_terms(tiles, tile, arrays, constants, values)
    reconstruct(tiles, tile, arrays.weights, values, side_values)
    edge_fluxes(tiles, tile, arrays, constants, values, side_values, outflows, stage.progress, stage.last)
    _update(tiles, tile, arrays, constants, stage, values, new_values, outflows)
    if stage.last:
        _signal_rates(tiles, tile, arrays, constants, stage.new_progress, outflows)


@kernel
def find_values(arrays: Arrays, constants: Constants, values: Array) -> None:
    for block in range(len(arrays.state)):
        enter(values, block, _values(arrays, constants, block, load_four(arrays.state, block, 0), 0.0))


@kernel
def find_subcell_terms(tiles: Tiles, arrays: Arrays, constants: Constants, values: Array) -> None:
    for tile in range(len(tiles.starts) - 1):
        subcell_terms(tiles, tile, arrays, constants, values)


@lanewise
def _update(
    tiles: Tiles,
    tile: int,
    arrays: Arrays,
    constants: Constants,
    stage: Stage,
    values: Array,
    new_values: Array,
    outflows: Array,
) -> None:
    for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
        own = gather(values, tiles.stencils, fitted_block(tiles, tile, block), 0)
        x = _centre(arrays.cells, block, stage.progress)
        source = _scalar(arrays.cells, block, AREA, stage.progress) * _sources(arrays, constants, block, own, x, stage)
        state = load_four(arrays.state, block, 0) + stage.step * (double(source) - net_outflow(tiles, block, outflows))
        # The force that keeps the flow on the sphere acts along x, and leaves the momentum tangent at the new centre.
        new_x = _centre(arrays.cells, block, stage.new_progress)
        state = stack(state[0], vector(state) - dot(single(vector(state)), new_x) / dot(x, new_x) * x)
        if stage.last:
            store(arrays.state, block, 0, state)
        new = _values(arrays, constants, block, state, stage.new_progress)
        enter(new_values, block, stack(new[0], vector(own)) if constants.wind_is_given else new)


@lanewise
def net_outflow(tiles: Tiles, block: int, outflows: Array) -> Lanes:
    """Summed in double precision, so that what one cell loses the next gains."""
    total = double(gather(outflows, tiles.cell_sides, block, 0))
    for side in range(1, tiles.cell_sides.shape[1]):
        total += gather(outflows, tiles.cell_sides, block, side)
    return total


@lanewise
def _sources(arrays: Arrays, constants: Constants, block: int, own: Lanes, x: Lanes, stage: Stage) -> Lanes:
    """Per unit area. Fluid that is added or removed has the local wind."""
    depth = constants.level + own[0] - _scalar(arrays.cells, block, BED, stage.progress)
    momentum = depth * (vector(own) - load_vector(arrays.subcell, block, WIND_OFFSET))
    force = load_vector(arrays.subcell, block, SUBCELL_FORCE) - constants.drag * momentum
    force -= coriolis_parameter(constants, x) * cross(x, momentum)
    rise = -constants.relaxation * own[0]
    if arrays.sources.shape[1]:
        rise += load(arrays.sources, block, 0)
        force += depth * load_vector(arrays.sources, block, 1) + rise * vector(own)
    return stack(rise, force)


@lanewise
def _values(arrays: Arrays, constants: Constants, block: int, state: Lanes, progress: float) -> Lanes:
    per_area = single(state) * (1.0 / _scalar(arrays.cells, block, AREA, progress))
    depth = constants.level + per_area[0] - _scalar(arrays.cells, block, BED, progress)
    return stack(per_area[0], vector(per_area) * (1.0 / depth) + load_vector(arrays.subcell, block, WIND_OFFSET))


@lanewise
def _signal_rates(tiles: Tiles, tile: int, arrays: Arrays, constants: Constants, progress: float, table: Array) -> None:
    start = tiles.starts[tile, EDGES]
    for block in range(start, tiles.starts[tile + 1, EDGES]):
        signal = load(arrays.crossing, block, SIGNAL)
        for side in (1, 2):
            enter(table, 2 * (block - start) + side, stack(stack(signal, signal), stack(signal, signal)))
    for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
        area, state = _scalar(arrays.cells, block, AREA, progress), single(load_four(arrays.state, block, 0))
        depth = constants.level + state[0] / area - _scalar(arrays.cells, block, BED, progress)
        poison = 0.0 * (sqrt(depth) + state[1] + state[2] + state[3])
        store(arrays.rates, block, 0, net_outflow(tiles, block, table)[0] / (2.0 * area) + poison)


@lanewise
def _scalar(cells: Array, block: int, row: int, progress: float) -> Lanes:
    return load(cells, block, row) + progress * load(cells, block, row + CELL_CHANGE)


@lanewise
def _centre(cells: Array, block: int, progress: float) -> Lanes:
    return load_vector(cells, block, CENTRE) + progress * load_vector(cells, block, CENTRE + CELL_CHANGE)
