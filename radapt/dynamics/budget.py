"""The work that each physical term does on the flow's kinetic and available potential energy.

A term that gives the tendencies dη/dt = σ and h du/dt = T has the power ∫ [u·T + (g (η − η̄) + ½|u|²) σ] dA. T and σ are
those of the last Runge–Kutta stage, which makes the step, and u and η are averages of the step's two ends. So the work
is what the discrete step did, and all the rest of the change in energy is due to numerics.
With layers, each adds its own power, with its Montgomery potential in the place of g η.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.base.kernels import kernel
from radapt.base.lanes import blocked, dot, gather, load, store, unblocked, vector
from radapt.dynamics.grid.geometry import AREA, Geometry, cell_scalar
from radapt.dynamics.grid.tiles import CELLS, EDGES, LEFT, RIGHT, Tiles, fitted_block, store_on_sides, sum_over_sides
from radapt.dynamics.physics.variables import SURFACE, Constants, LayerArrays
from radapt.dynamics.physics.viscosity import viscous_flux
from radapt.dynamics.sources.evaluation import cell_at, source_tendency, term_mask
from radapt.dynamics.stepping.sides import depths_beside
from radapt.dynamics.stepping.stepper import Span, Stepper

# The rows that each term accumulates on the cells, on the unit sphere. The work takes η from the fixed datum, and
# the volume then corrects it to η̄.
WORK, VOLUME = range(2)


class EnergyBudget:
    """Accumulates each term's work through a remesh interval. Work has the units of the energy, per unit density."""

    def __init__(
        self, stepper: Stepper, constants: Constants, terms: Iterable[str], split_terms: Iterable[str]
    ) -> None:
        """The `split_terms` act between the Runge–Kutta steps, and `add` their own work."""
        self._stepper = stepper
        self._mesh = mesh = stepper.mesh
        self._masks = {name: term_mask([name]) for name in terms}
        others = {"forcing": constants.has_forcing, "viscosity": constants.viscosity > 0}
        self.names = [*self._masks, *(name for name, is_active in others.items() if is_active)]
        self._has_stepped_terms = bool(self.names)
        self.names += split_terms
        self._sums = {name: mesh.layout.per_cell(2, np.float64, (len(stepper.layers),)) for name in self.names}

    def begin_interval(self) -> None:
        for sums in self._sums.values():
            sums[:] = 0
        self._mean_at_start = self._mean_heads()

    @contextmanager
    def counting(self, span: Span, midpoint_values: Array) -> Iterator[None]:
        """Add the work of the step whose last stage is taken within this context."""
        stepper = self._stepper
        start_values = stepper.values.copy() if self._has_stepped_terms else None
        yield
        if start_values is None:
            return
        with np.errstate(over="ignore", invalid="ignore"):  # A step that blows up is reported elsewhere.
            average = (start_values + stepper.values) / 2
            average[..., SURFACE] = stepper.heads(average[..., SURFACE])
        tiles, geometry = self._mesh.layout.tiles, self._mesh.geometry
        for k, arrays, constants in zip(stepper.layers, stepper.layer_arrays, stepper.layer_constants, strict=True):
            step = constants, average[k], midpoint_values[k], span.midpoint, span.seconds
            for name, mask in self._masks.items():
                if mask & constants.active_terms:
                    _add_source_work(tiles, geometry, arrays, *step, mask, False, self._sums[name][k])
            if constants.has_forcing:
                _add_source_work(tiles, geometry, arrays, *step, 0, True, self._sums["forcing"][k])
            if constants.viscosity:
                scratch = self._mesh.reconstruction.scratch[0, 1]
                _add_viscous_work(tiles, geometry, *step, scratch, self._sums["viscosity"][k])

    def add(self, name: str, work: Scalars, volume: Scalars, layer: int = -1) -> None:
        """Add the WORK of a split term on each cell of a layer, and the VOLUME that it gave the cell."""
        self._sums[name][layer] += blocked(np.column_stack([work, volume]), np.float64)

    def interval_work(self, gravities: Scalars) -> dict[str, float]:
        """Return each term's work since `begin_interval`. The gravities are the layers' G."""
        mean_heads = (self._mean_at_start + self._mean_heads()) / 2
        work = {}
        for name, sums in self._sums.items():
            totals = np.array([self._mesh.patch.tile_totals(unblocked(each)).sum(0) for each in sums])
            work[name] = (
                float((totals[:, WORK] - gravities * mean_heads * totals[:, VOLUME]).sum()) * self._mesh.radius**2
            )
        return work

    def _mean_heads(self) -> Scalars:
        """Return each layer's mean head, which for a lone one is η̄ − datum."""
        if not self.names:
            return np.zeros(1)
        totals = [self._mesh.patch.total(arrays.conserved[:, SURFACE].ravel()) for arrays in self._stepper.layer_arrays]
        return self._stepper.heads(np.array(totals) / (4 * math.pi))


@kernel
def _add_source_work(
    tiles: Tiles,
    geometry: Geometry,
    arrays: LayerArrays,
    constants: Constants,
    average: Array,
    midpoint: Array,
    progress: float,
    seconds: float,
    mask: int,
    with_forcing: bool,
    sums: Array,
) -> None:
    for tile in range(len(tiles.starts) - 1):
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            fitted = fitted_block(tiles, tile, block)
            cell = cell_at(geometry, arrays, constants, block, gather(midpoint, tiles.stencils, fitted, 0), progress)
            source = source_tendency(arrays, block, cell, mask, with_forcing)
            values = gather(average, tiles.stencils, fitted, 0)
            bernoulli = constants.gravity * values[SURFACE] + 0.5 * dot(vector(values), vector(values))
            power = dot(vector(values), source.momentum) + bernoulli * source.surface
            weight = seconds * cell_scalar(geometry.cells, block, AREA, progress)
            store(sums, block, WORK, load(sums, block, WORK) + weight * power)
            store(sums, block, VOLUME, load(sums, block, VOLUME) + weight * source.surface)


@kernel
def _add_viscous_work(
    tiles: Tiles,
    geometry: Geometry,
    constants: Constants,
    average: Array,
    midpoint: Array,
    progress: float,
    seconds: float,
    scratch: Array,
    sums: Array,
) -> None:
    """An edge's flux of momentum does the work P·(u_R − u_L), and each of its two cells is given half."""
    for tile in range(len(tiles.starts) - 1):
        start = tiles.starts[tile, EDGES]
        for block in range(start, tiles.starts[tile + 1, EDGES]):
            left = gather(midpoint, tiles.edge_cells, block, LEFT)
            right = gather(midpoint, tiles.edge_cells, block, RIGHT)
            left_depth, right_depth = depths_beside(geometry.ground, constants, block, left, right, progress)
            flux = viscous_flux(tiles, geometry, constants, midpoint, block, left_depth, right_depth)
            difference = gather(average, tiles.edge_cells, block, RIGHT) - gather(
                average, tiles.edge_cells, block, LEFT
            )
            edge_power = dot(flux, vector(difference))
            store_on_sides(scratch, block - start, edge_power, edge_power)
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            power = sum_over_sides(tiles, scratch, block)[0]
            store(sums, block, WORK, load(sums, block, WORK) + (0.5 * seconds / constants.radius) * power)
