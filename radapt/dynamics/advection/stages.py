"""The Runge–Kutta scheme of advection, in which each block takes as many stages as its own Courant number needs.

With K the tendency, a block of E stages goes through q + Δt K / E, ..., q + Δt K / 2 and q + Δt K, and evaluates K anew
after each. That is of order E on linear terms, and for E = 3 it is the scheme of Wicker and Skamarock (2002). While
others take their extra stages, a block keeps its first K. All share the last stage, so the step is conservative.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars
from radapt.base.kernels import kernel, lanewise, prange, threaded
from radapt.base.lanes import WIDTH, align_stack, aligned, gather, load, load_four, padded, stack, store, store_entries
from radapt.dynamics.advection.fluxes import Flow, high_order_fluxes, low_order_fluxes, reconstruct_in_double
from radapt.dynamics.advection.limiter import FROM_LEFT, add_limited_fluxes
from radapt.dynamics.grid.tiles import (
    CELLS,
    EDGES,
    FITTED,
    Layout,
    Tiles,
    fitted_block,
    next_tile,
    reset_tile_queue,
    store_on_sides,
    sum_over_sides,
)
from radapt.dynamics.stepping.frequencies import StageAllocation, allocate_stages

# The largest Courant number for each number of stages, as a cell's gross outflow over its volume. Accuracy sets the
# limits of two and three. The others are those of first-order upwind fluxes; fifth-order ones allow a quarter more.
COURANT_LIMITS = np.array([-1.0, -1.0, 0.2, 1.0, 1.35, 1.6])


class Substep(NamedTuple):
    ratios: Array  # the table that it begins with
    volumes: Array  # that it begins with, blocked
    net: Array  # the cells' net outflows of volume, blocked
    length: float  # in the kernels' time
    by_area: bool  # whether the table is the water's, over moving ground


class _Stage(NamedTuple):
    table: Array  # at which the tendency is evaluated
    new: Array
    step: float  # from the sub-step's start to `new`
    threshold: int  # A block with fewer evaluations than this keeps its last one.
    evaluations: Indices
    losses: Array  # ΣFq − q ΣF, from each block's last evaluation
    antidiffusive: Array  # If this has rows, the stage takes low-order fluxes and leaves the rest here.
    upwind: Array  # the table from which it takes them


class Stages:
    """Takes sub-steps, and holds their work arrays. `allocate` the stages first.

    Under a prescribed wind the sub-steps set the error, so they are kept short enough for three stages.
    """

    def __init__(self, layout: Layout, wind_is_prescribed: bool) -> None:
        self.courant_limit = float(COURANT_LIMITS[3 if wind_is_prescribed else -1])
        self._layout = layout
        self._scratch = layout.scratch(np.float64)
        self._tables = aligned((2, len(layout.patch.cells), 4), np.float64)
        self._losses = layout.per_cell(4, np.float64)
        self._evaluations = np.zeros((3, layout.tiles.starts.max()), np.int32)
        self._unlimited = layout.per_edge(0, np.float64)
        self._count = 0
        self._largest_courant = 0.0
        self.on_sides = self._scratch[0, 1]  # a table for `store_on_sides`
        self.outflows = layout.per_edge(2, np.float64)

    def allocate(self, courant: Scalars, largest: float) -> None:
        """Give each block its stages, for sub-steps with these Courant numbers and this largest one on any rank."""
        self._largest_courant = largest
        self._count = min(int(np.searchsorted(COURANT_LIMITS, largest)), len(COURANT_LIMITS) - 1)
        allocation = StageAllocation(as_blocks(courant), np.empty((0, 0)), self._evaluations)
        _allocate(self._layout.tiles, allocation, COURANT_LIMITS[: self._count + 1])

    def take(
        self, flow: Flow, substep: Substep, bounds: Array | None, complete: Callable[[Array, float], None]
    ) -> Array:
        """Return the table after a sub-step. `complete(table, fraction of the sub-step)` follows each stage."""
        table = substep.ratios
        for remaining in range(self._count, 0, -1):
            limits = bounds if remaining == 1 else None
            stage = _Stage(
                table=table,
                new=np.empty_like(table) if remaining == 1 else self._tables[remaining % 2],
                step=substep.length / remaining,
                threshold=remaining + 1 if remaining < self._count else 0,
                evaluations=self._evaluations,
                losses=self._losses,
                antidiffusive=self._unlimited if limits is None else self._antidiffusive,
                upwind=substep.ratios if limits is None else self._upwind_table(flow, substep),
            )
            _take_stage(self._layout.tiles, flow, substep, stage, self._scratch)
            table = stage.new
            if limits is not None:
                volume_per_step = substep.volumes / substep.length - substep.net
                # The earlier stages' tables are now free.
                add_limited_fluxes(
                    self._layout, table, stage.antidiffusive, volume_per_step, limits, self.on_sides, self._tables
                )
            complete(table, 1 / remaining)
        return table

    def _upwind_table(self, flow: Flow, substep: Substep) -> Array:
        """Return a table whose upwind fluxes keep the sub-step within its bounds.

        Beyond a Courant number of 1 that takes two half steps. The fluxes are linear in the table, so their mean is the
        flux of the mean of the two tables that those start from.
        """
        if self._largest_courant <= 1:
            return substep.ratios
        mean = self._tables[1]  # The last stage reads only the other.
        _mean_of_upwind_halves(self._layout.tiles, flow, substep, self.on_sides, mean)
        return self._layout.patch.exchange(mean)

    @cached_property
    def _antidiffusive(self) -> Array:
        return self._layout.per_edge(8, np.float64)


def as_blocks(values: Scalars) -> Array:
    """Return a blocked array of one row, which needs no transpose."""
    return padded(values).reshape(-1, 1, WIDTH)


@kernel
def _allocate(tiles: Tiles, allocation: StageAllocation, limits: Array) -> None:
    for tile in range(len(tiles.starts) - 1):
        allocate_stages(tiles, tile, allocation, limits)


@kernel
def _mean_of_upwind_halves(tiles: Tiles, flow: Flow, substep: Substep, outflows: Array, mean: Array) -> None:
    half = substep.length / 2
    for tile in range(len(tiles.starts) - 1):
        start = tiles.starts[tile, EDGES]
        for block in range(start, tiles.starts[tile + 1, EDGES]):
            from_left, from_right = low_order_fluxes(tiles, flow, substep.ratios, substep.by_area, block)
            store_on_sides(outflows, block - start, from_left, from_right)
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            old = gather(substep.ratios, tiles.stencils, fitted_block(tiles, tile, block), 0)
            net = load(substep.net, block, 0)
            scale = half / (load(substep.volumes, block, 0) - half * net)
            store_entries(mean, block, old - 0.5 * scale * (sum_over_sides(tiles, outflows, block) - old * net))


@threaded
def _take_stage(tiles: Tiles, flow: Flow, substep: Substep, stage: _Stage, scratch: Array) -> None:
    reset_tile_queue(tiles)
    for thread in prange(len(scratch)):
        _take_tiles(tiles, flow, substep, stage, scratch[thread])


@lanewise
def _take_tiles(tiles: Tiles, flow: Flow, substep: Substep, stage: _Stage, scratch: Array) -> None:
    align_stack()
    tile = next_tile(tiles)
    while tile >= 0:
        _find_fluxes(tiles, tile, flow, substep, stage, scratch[0], scratch[1])
        _update(tiles, tile, substep, stage, scratch[1])
        tile = next_tile(tiles)


@lanewise
def _find_fluxes(
    tiles: Tiles, tile: int, flow: Flow, substep: Substep, stage: _Stage, side_values: Array, outflows: Array
) -> None:
    start = tiles.starts[tile, FITTED]
    for block in range(start, tiles.starts[tile + 1, FITTED]):
        if stage.evaluations[FITTED, block] >= stage.threshold:
            reconstruct_in_double(tiles.stencils, flow.weights, stage.table, side_values, block, block - start)
    start = tiles.starts[tile, EDGES]
    for block in range(start, tiles.starts[tile + 1, EDGES]):
        if stage.evaluations[EDGES, block] >= stage.threshold:
            from_left, from_right = high_order_fluxes(tiles, flow, stage.table, substep.by_area, side_values, block)
            if stage.antidiffusive.shape[1]:
                low_left, low_right = low_order_fluxes(tiles, flow, stage.upwind, substep.by_area, block)
                store(stage.antidiffusive, block, FROM_LEFT, stack(from_left - low_left, from_right - low_right))
                from_left = low_left
                from_right = low_right
            store_on_sides(outflows, block - start, from_left, from_right)


@lanewise
def _update(tiles: Tiles, tile: int, substep: Substep, stage: _Stage, outflows: Array) -> None:
    """Store (qV − Δt ΣFq) / (V − Δt ΣF), written as an increment so that round-off leaves a uniform tracer uniform."""
    for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
        old = gather(substep.ratios, tiles.stencils, fitted_block(tiles, tile, block), 0)
        net = load(substep.net, block, 0)
        if stage.evaluations[CELLS, block] >= stage.threshold:
            store(stage.losses, block, 0, sum_over_sides(tiles, outflows, block) - old * net)
        scale = stage.step / (load(substep.volumes, block, 0) - stage.step * net)
        store_entries(stage.new, block, old - scale * load_four(stage.losses, block, 0))
