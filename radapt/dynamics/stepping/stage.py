"""The stages of a Runge–Kutta step. For each tile in turn, a stage reconstructs, finds the fluxes and updates.
The layers take their turns within each block, so they share its geometry while that is in the cache.

With K the tendency of the state u, stage i is evaluated at uⁿ + Δt (c_i K₁ + e_i), and the last K makes the step. The
correction is e_i = a_i (K_{i−1} − K₁) + b_i e_{i−1} + d_i e_{i−2}. A block that takes E evaluations is evaluated at the
first stage and at the last E − 1. In between it has no correction, and since c_i is ½ its values do not change.
"""

from typing import NamedTuple

from radapt.base.arrays import Array
from radapt.base.kernels import kernel, lanewise, prange, threaded
from radapt.base.lanes import (
    Lanes,
    align_stack,
    dot,
    double,
    gather,
    load_four,
    reduce_max,
    single,
    sqrt,
    stack,
    store,
    store_entries,
    vector,
)
from radapt.dynamics.grid.geometry import BED, Geometry, cell_centre, cell_scalar
from radapt.dynamics.grid.reconstruction import reconstruct_block
from radapt.dynamics.grid.tiles import (
    CELLS,
    EDGES,
    FITTED,
    Tiles,
    fitted_block,
    next_tile,
    reset_tile_queue,
    store_on_sides,
)
from radapt.dynamics.physics.coupling import Stacking, arrays_of, constants_of
from radapt.dynamics.physics.subcell import store_subcell_terms
from radapt.dynamics.physics.tendency import cell_tendency
from radapt.dynamics.physics.variables import (
    ADDED_DEPTH,
    SIGNAL,
    SURFACE,
    Constants,
    LayerArrays,
    bed_under,
    values_of,
)
from radapt.dynamics.stepping.edges import edge_fluxes
from radapt.dynamics.stepping.frequencies import BORE, SPEED, StageAllocation, allocate_stages, find_frequencies
from radapt.dynamics.stepping.schemes import NEWER, OLDER, RATE
from radapt.dynamics.stepping.sides import keep_sides, kept_sides, load_on

# This stage evaluates K₁ and the frequencies, before the step's length is chosen. Stage 0 then only applies K₁.
PROBE = -1


class Step(NamedTuple):
    start: float  # as a fraction of the remesh interval
    span: float  # the step's length, likewise
    inverse_interval: float  # in the kernels' time
    times: Array  # of the `Scheme`
    weights: Array
    stability_limits: Array  # the highest stable frequency, for each number of evaluations


class Stage(NamedTuple):
    """One stage of a step. It evaluates the tendency, and finds the values at which the next stage will do so."""

    number: int  # from 0, or PROBE
    is_last: bool
    least_evaluations: int  # A block that takes fewer in all skips this stage.
    progress: float  # at which it is evaluated, as a fraction of the remesh interval
    next_time: float  # c of the next stage, as a fraction of the step


class Workspace(NamedTuple):
    tiles: Tiles
    geometry: Geometry
    arrays: LayerArrays  # of all the layers
    stacking: Stacking
    allocation: StageAllocation
    values: Array  # three tables of primitive values for each layer, among which `table_of` chooses: (3, layers, ...)
    scratch: Array  # for each thread, a table of side values for each layer, and then one of outflows for each


@kernel
def table_of(stage: int) -> int:
    """Return which table a stage reads. The first is kept until the last stage, so that a step can be rejected."""
    return 0 if stage <= 0 else 1 + stage % 2


@threaded
def take_stages(
    tiles: Tiles,
    geometry: Geometry,
    arrays: LayerArrays,
    stacking: Stacking,
    allocation: StageAllocation,
    values: Array,
    scratch: Array,
    constants: Constants,
    step: Step,
    first: int,
    stop: int,
) -> None:
    """Take the stages from `first` up to `stop`. Under MPI, the caller must exchange the halo after each."""
    for stage in range(first, stop):
        reset_tile_queue(tiles)
        for thread in prange(len(scratch)):
            _take_stage(tiles, geometry, arrays, stacking, allocation, values, scratch[thread], constants, step, stage)


@kernel
def find_values(geometry: Geometry, arrays: LayerArrays, constants: Constants, values: Array) -> None:
    """Fill a table with the primitive values of the state, at the start of an interval."""
    for block in range(len(arrays.conserved)):
        store_entries(
            values, block, values_of(geometry, arrays, constants, block, load_four(arrays.conserved, block, 0), 0.0)
        )


@kernel
def find_subcell_terms(
    tiles: Tiles,
    geometry: Geometry,
    arrays: LayerArrays,
    stacking: Stacking,
    shared: Constants,
    values: Array,
    scratch: Array,
) -> None:
    """Fill each layer's `subcell` from its table of values."""
    for tile in range(len(tiles.starts) - 1):
        store_subcell_terms(tiles, tile, geometry, arrays, stacking, shared, values, scratch)


@lanewise
def _take_stage(
    tiles: Tiles,
    geometry: Geometry,
    stacked: LayerArrays,
    stacking: Stacking,
    allocation: StageAllocation,
    tables: Array,
    scratch: Array,
    shared: Constants,
    step: Step,
    number: int,
) -> None:
    """Take one stage on as many tiles as this thread can claim."""
    align_stack()
    work = Workspace(tiles, geometry, stacked, stacking, allocation, tables, scratch)
    stage = stage_of(step, number)
    strata = stacking.strata
    layers = len(strata)
    side_values, outflows = scratch[:layers], scratch[layers:]
    values = tables[table_of(number)]
    new_values = tables[0 if stage.is_last else table_of(number + 1)]
    tile = next_tile(tiles)
    while tile >= 0:
        if number == 0:
            allocate_stages(tiles, tile, allocation, step.stability_limits)
        if number == PROBE:
            store_subcell_terms(tiles, tile, geometry, stacked, stacking, shared, values, scratch)
        _reconstruct(work, tile, stage, values, side_values)
        has_bore = _fluxes(work, tile, shared, stage, values, side_values, outflows)
        fastest_signal = 0.0
        for layer in range(layers):
            constants = constants_of(shared, strata, layer)
            signal = _update(work, tile, constants, step, stage, values[layer], new_values[layer], outflows[layer])
            fastest_signal = max(fastest_signal, signal)
        allocation.reports[tile, SPEED] = fastest_signal
        if number == PROBE:
            allocation.reports[tile, BORE] = has_bore
            find_frequencies(
                tiles, tile, geometry, stacked, shared, strata, allocation, values, step.start, outflows[0]
            )
        tile = next_tile(tiles)


@lanewise
def stage_of(step: Step, number: int) -> Stage:
    """Describe a stage. The probe is every block's first evaluation, and its others are the last stages of the step."""
    remaining = len(step.times) - 1 - number  # with this one
    return Stage(
        number=number,
        is_last=remaining == 1,
        least_evaluations=0 if number == PROBE else 1 + remaining,
        progress=step.start + step.times[max(number, 0)] * step.span,
        next_time=step.times[number + 1],
    )


@lanewise
def _reconstruct(work: Workspace, tile: int, stage: Stage, values: Array, side_values: Array) -> None:
    """Fill each layer's table of side values for a tile."""
    tiles = work.tiles
    weights = work.geometry.weights
    start = tiles.starts[tile, FITTED]
    for block in range(start, tiles.starts[tile + 1, FITTED]):
        if work.allocation.evaluations[FITTED, block] >= stage.least_evaluations:
            for layer in range(len(values)):
                reconstruct_block(tiles.stencils, weights, values[layer], side_values[layer], block, block - start)


@lanewise
def _fluxes(
    work: Workspace, tile: int, shared: Constants, stage: Stage, values: Array, side_values: Array, outflows: Array
) -> bool:
    """Fill each layer's table of outflows through the sides of a tile's cells, and return whether there is a bore."""
    tiles = work.tiles
    geometry = work.geometry
    strata, coupling = work.stacking
    progress = stage.progress
    has_bore = False
    start = tiles.starts[tile, EDGES]
    for block in range(start, tiles.starts[tile + 1, EDGES]):
        if work.allocation.evaluations[EDGES, block] < stage.least_evaluations:
            continue
        for layer in range(len(values)):
            constants = constants_of(shared, strata, layer)
            keep_sides(tiles, geometry, constants, values[layer], side_values[layer], block, progress)
        for layer in range(len(values)):
            constants = constants_of(shared, strata, layer)
            sides, others = kept_sides(side_values[layer]), load_on(layer, coupling, side_values)
            left, right, saved, bore = edge_fluxes(
                tiles, geometry, constants, values[layer], sides, others, block, progress
            )
            store_on_sides(outflows[layer], block - start, left, right)
            has_bore |= bore
            if stage.number == PROBE:
                store(work.arrays.saved_fluxes[layer], block, SIGNAL, saved[SIGNAL])
            elif stage.is_last and constants.has_tracers:
                store(work.arrays.saved_fluxes[layer], block, SIGNAL, saved)
    return has_bore


@lanewise
def _update(
    work: Workspace,
    tile: int,
    constants: Constants,
    step: Step,
    stage: Stage,
    values: Array,
    new_values: Array,
    outflows: Array,
) -> float:
    """Find a tile's values for the next stage. The last also advances the state, and returns its greatest |u| + c."""
    tiles = work.tiles
    geometry = work.geometry
    arrays = arrays_of(work.arrays, constants.layer)
    time_step = step.span / step.inverse_interval
    progress = stage.progress
    new_progress = step.start + stage.next_time * step.span
    fastest_signal = 0.0
    for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
        evaluations = work.allocation.evaluations[CELLS, block]
        is_evaluated = evaluations >= stage.least_evaluations
        if not is_evaluated and stage.number > 1:  # Both of the stages' tables hold its midpoint values by now.
            continue
        fitted = fitted_block(tiles, tile, block)
        first_tendency = load_four(arrays.first_tendency, block, 0)
        volume_rate = double(stage.next_time * first_tendency[SURFACE])  # Only the volume needs double precision.
        momentum_rate = stage.next_time * vector(first_tendency)
        if is_evaluated:
            own_values = gather(values, tiles.stencils, fitted, 0)
            volume_outflow, momentum_outflow = _net_outflow(tiles, block, outflows)
            volume_tendency, momentum_tendency = cell_tendency(
                geometry,
                arrays,
                constants,
                block,
                own_values,
                volume_outflow,
                momentum_outflow,
                progress,
                step.inverse_interval,
            )
            tendency = stack(single(volume_tendency), momentum_tendency)
            if stage.number == PROBE:
                store(arrays.first_tendency, block, 0, tendency)
                continue
            if stage.is_last:
                volume_rate = volume_tendency
                momentum_rate = momentum_tendency
            else:
                difference = tendency - first_tendency
                correction = _correction(arrays.corrections, block, step, stage.number, evaluations, difference)
                volume_rate = volume_rate + correction[SURFACE]
                momentum_rate = momentum_rate + vector(correction)

        conserved = load_four(arrays.conserved, block, 0)
        volume = conserved[SURFACE] + time_step * volume_rate
        momentum = single(vector(conserved))
        impulse = time_step * momentum_rate
        # The constraint force acts along x, and leaves the momentum tangent to the sphere at the cell's new centre.
        x = cell_centre(geometry.cells, block, progress)
        new_x = cell_centre(geometry.cells, block, new_progress)
        impulse -= dot(momentum + impulse, new_x) / dot(x, new_x) * x
        result = values_of(geometry, arrays, constants, block, stack(single(volume), momentum + impulse), new_progress)
        if constants.wind_is_prescribed:
            result = stack(result[SURFACE], vector(gather(values, tiles.stencils, fitted, 0)))
        store_entries(new_values, block, result)
        if stage.is_last:
            store(arrays.conserved, block, 0, stack(volume, vector(conserved) + impulse))
            bed = bed_under(constants, cell_scalar(geometry.cells, block, BED, new_progress))
            depth = constants.datum + result[SURFACE] - bed
            wave_speed = constants.gravity**0.5 * sqrt(depth + ADDED_DEPTH * constants.film)
            fastest_signal = max(fastest_signal, reduce_max(sqrt(dot(vector(result), vector(result))) + wave_speed))
    return fastest_signal


@lanewise
def _correction(history: Array, block: int, step: Step, stage: int, evaluations: int, difference: Lanes) -> Lanes:
    """Return e for the next stage, given K − K₁. It replaces the older of the two in the history."""
    newer_weight = step.weights[evaluations, stage + 1, NEWER]
    older_weight = step.weights[evaluations, stage + 1, OLDER]
    older_row, newer_row = (0, 4) if stage % 2 == 0 else (4, 0)
    correction = step.weights[evaluations, stage + 1, RATE] * difference
    if newer_weight:
        correction += newer_weight * load_four(history, block, newer_row)
    if older_weight:
        correction += older_weight * load_four(history, block, older_row)
    if step.weights[evaluations, stage + 2, NEWER]:
        store(history, block, older_row, correction)
    return correction


@lanewise
def _net_outflow(tiles: Tiles, block: int, outflows: Array) -> tuple[Lanes, Lanes]:
    """Return the outflows of volume and of momentum. The first is in double precision, so that mass is conserved."""
    outflow = gather(outflows, tiles.cell_sides, block, 0)
    volume = double(outflow[SURFACE])
    momentum = vector(outflow)
    for side in range(1, tiles.cell_sides.shape[1]):
        outflow = gather(outflows, tiles.cell_sides, block, side)
        volume = volume + outflow[SURFACE]
        momentum = momentum + vector(outflow)
    return volume, momentum
