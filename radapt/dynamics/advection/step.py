"""Advection through one step of the fluid, by the volume fluxes that the step saved.

Over orography, the depth that a moving edge sweeps through may be far from the depth of either of its cells. A flux
with that depth would drag a tracer along with the mesh. So the mesh's motion is undone by area, in one of two ways:

- For a mixing ratio, each cell takes the bed round it to be as high as its own. Where the bed is not level, the two
  cells of an edge then see different fluxes, and a mass fixer restores the total.
- Water is an amount per area, so the edge sweeps up that amount itself. This is conservative as it stands.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.base.lanes import WIDTH
from radapt.dynamics.advection.fluxes import ANOMALY, DEPTH, RATIO, WATER, Flow, find_outflows
from radapt.dynamics.advection.stages import Stages, Substep, as_blocks
from radapt.dynamics.grid.extremes import remove_surplus
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.physics.variables import SURFACE_FLUX, Constants

# For water, `complete(table, fraction of the step)` finds the other columns from RATIO.
_Completion = Callable[[Array, float], None]


class Advection:
    """One step, which began with these `volumes`. `start` and `end` are fractions of the remesh interval.

    Each method divides the step into as few sub-steps as its `Stages` allow.
    """

    def __init__(
        self,
        mesh: MovingMesh,
        stages: Stages,
        saved_fluxes: Array,
        constants: Constants,
        volumes: Scalars,
        start: float,
        end: float,
    ) -> None:
        self._mesh = mesh
        self._stages = stages
        self._datum = datum = constants.datum
        self._volumes = volumes
        self._start = start
        self._end = end
        self._step = (end - start) * mesh.seconds / mesh.radius
        self.bed_changes = constants.has_orography and mesh.next is not mesh.now
        sweeps = as_blocks(mesh.swept * (mesh.radius / mesh.seconds))
        self._flow = Flow(mesh.fit.sides, mesh.reconstruction.diamond, saved_fluxes, stages.outflows, sweeps)

        # The volumes, the outflows and the net outflow are those of a cell whose bed stays as it is midway.
        midway = (start + end) / 2
        totals = np.empty((4, len(mesh.geometry.cells), 1, WIDTH))
        ground = mesh.geometry.ground if constants.has_orography else mesh.layout.per_edge(0)
        find_outflows(mesh.layout.tiles, self._flow, ground, datum, midway, stages.on_sides, totals)
        self._net, gross, self._drained, self._area_lost = totals.reshape(4, -1)[:, : len(volumes)]
        if self.bed_changes:
            anomalies = volumes - mesh.resting_volumes(datum, start)
            capacities = anomalies + (datum - mesh.at(midway).bed) * mesh.at(start).areas
            surface_flux = saved_fluxes[:, SURFACE_FLUX].astype(float).ravel()
            anomalies -= self._step * mesh.reconstruction.net_outflow(surface_flux)
            self.final_volumes = anomalies + mesh.resting_volumes(datum, end)
            # A thin layer that rises with the bed may start below the bed's height midway.
            least = 0.1 * np.minimum(volumes, self.final_volumes) + np.maximum(self._step * self._net, 0)
            capacities = np.maximum(capacities, least)
        else:
            capacities = volumes
            self.final_volumes = volumes - self._step * self._net
        if mesh.film:  # The trough of a wave may empty the film on land.
            capacities = np.maximum(capacities, self._step * self._drained + mesh.film * mesh.at(start).areas)
        self._capacities = capacities
        self._courant = self._step * gross / np.minimum(capacities, capacities - self._step * self._net)

    def of_ratios(self, table: Array, bounds: Array) -> Array:
        """Return a table of mixing ratios after the step, within `bounds` (2, tracers) where those are finite."""
        patch = self._mesh.patch
        whole = Substep(table, as_blocks(self._capacities), as_blocks(self._net), self._step, by_area=False)
        new = self._advect(whole, self._courant, bounds)
        if self.bed_changes or self._mesh.film:
            surplus = self.final_volumes[:, None] * new[: patch.owned] - self._volumes[:, None] * table[: patch.owned]
            remove_surplus(patch, new, self.final_volumes, patch.tile_totals(surplus).sum(0))
        return new

    def of_water(self, table: Array) -> Array:
        """Return the water's table after a step in which the bed changes. Its column RATIO holds Q / h."""
        mesh = self._mesh
        net = (self._volumes - self.final_volumes) / self._step

        def complete(table: Array, fraction: float) -> None:
            progress = self._start + fraction * (self._end - self._start)
            volumes = self._volumes - fraction * self._step * net
            areas = mesh.at(progress).areas
            depths = volumes / areas
            own = table[: len(areas)]
            own[:, WATER] = own[:, RATIO] * depths
            own[:, ANOMALY] = depths - mesh.resting_volumes(self._datum, progress) / areas
            own[:, DEPTH] = depths

        by_fluid = self._drained / np.minimum(self._volumes, self.final_volumes)
        by_mesh = self._area_lost / np.minimum(mesh.at(self._start).areas, mesh.at(self._end).areas)
        table = table.copy()
        complete(table, 0.0)
        whole = Substep(mesh.patch.exchange(table), as_blocks(self._volumes), as_blocks(net), self._step, by_area=True)
        return self._advect(whole, self._step * (by_fluid + by_mesh), np.array([[0.0], [np.inf]]), complete)

    def _advect(self, whole: Substep, courant: Scalars, bounds: Array, complete: _Completion | None = None) -> Array:
        """Take the whole step. Water is seldom near its one bound, so it is limited only if it would pass that."""
        patch = self._mesh.patch
        if np.isinf(bounds[1]).all():
            new = self._take_in_parts(whole, courant, None, complete)
            floors = [(k, floor) for k, floor in enumerate(bounds[0]) if floor > -np.inf]
            if all(patch.largest(floor - new[: patch.owned, k]) <= 0 for k, floor in floors):
                return new
        return self._take_in_parts(whole, courant, bounds, complete)

    def _take_in_parts(
        self, whole: Substep, courant: Scalars, bounds: Array | None, complete: _Completion | None
    ) -> Array:
        """The limiter of water per area lets out of a cell only what it holds, so no sub-step may then empty one."""
        patch = self._mesh.patch
        largest = patch.largest(courant)
        limit = 1 if whole.by_area and bounds is not None else self._stages.courant_limit
        count = max(1, math.ceil(largest / limit))
        length = whole.length / count
        self._stages.allocate(courant / count, largest / count)

        def finish_stage(number: int, table: Array, fraction: float) -> None:
            if complete:
                complete(table, (number + fraction) / count)
            patch.exchange(table)

        table = whole.ratios
        for number in range(count):
            substep = whole._replace(ratios=table, volumes=whole.volumes - number * length * whole.net, length=length)
            table = self._stages.take(self._flow, substep, bounds, partial(finish_stage, number))
        return table
