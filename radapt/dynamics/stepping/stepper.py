"""Choosing each time step and its scheme from the CFL condition, and taking it."""

import math
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.base.lanes import aligned
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.physics.coupling import Stacking, arrays_of, constants_of, coupling_of
from radapt.dynamics.physics.mass import apply_changes
from radapt.dynamics.physics.variables import SURFACE, Constants, LayerArrays
from radapt.dynamics.stepping.control import SAMPLE_TIMES
from radapt.dynamics.stepping.forced import add_to_first_tendency, store_forcing
from radapt.dynamics.stepping.frequencies import BORE, BULK, HIGHEST, REPORT_COLUMNS, SPEED, TOTAL, StageAllocation
from radapt.dynamics.stepping.schemes import (
    LOW_STORAGE,
    LOW_STORAGE_BULK_LIMIT,
    LOW_STORAGE_LIMIT,
    MOST_STAGES,
    PAIRED_COURANT,
    fewest_stages,
    paired,
)
from radapt.dynamics.stepping.stage import PROBE, Step, Workspace, find_subcell_terms, table_of, take_stages

# The paired scheme's longer steps repay their error once the highest frequency is this many times the mean.
PAIRING_THRESHOLD = 1.6
# At a bore the step is this fraction of the CFL limit. The full step is stable, but overshoots at the jump.
BORE_FRACTION = 0.65
# Rotation and damping count as frequencies this many times their own, so that steps are accurate and not just stable.
ROTATION_FACTOR = 4
DAMPING_FACTOR = 8


class Frequencies(NamedTuple):
    """What limits the time step at the present state, in 1/s."""

    highest: float  # of any cell; infinite if the state has blown up
    mean: float
    bulk: float  # the highest that all the cells of a block reach
    rotation: float  # the largest |f|
    damping: float  # the fastest e-folding rate of the source terms
    has_bore: bool


class Span(NamedTuple):
    """Where one time step lies in its remesh interval."""

    start: float  # as a fraction of the interval
    end: float
    time: float  # at its start, in seconds
    seconds: float
    stable_seconds: float  # how long it could be, but for a driver
    number: int  # of the steps that the run took before it

    @property
    def midpoint(self) -> float:
        return (self.start + self.end) / 2

    @property
    def sample_times(self) -> list[float]:
        """The times at which a driver is called."""
        return [self.time + fraction * self.seconds for fraction in SAMPLE_TIMES]


class StepPlan(NamedTuple):
    seconds: float  # the longest step that is allowed
    is_paired: bool
    courant: float


def plan_step(frequencies: Frequencies, courant: float, may_pair: bool) -> StepPlan:
    """Choose the scheme, and return the longest step that is stable and follows the rotation and the source terms."""
    highest, mean, bulk, rotation, damping, has_bore = frequencies
    if has_bore:
        courant *= BORE_FRACTION
    low_storage_limit = courant * LOW_STORAGE_LIMIT
    if may_pair and highest > PAIRING_THRESHOLD * mean and not has_bore:
        courant = min(courant, PAIRED_COURANT)
        stable = courant * paired(MOST_STAGES).limits[-1] / (highest + rotation + damping)
        accurate = low_storage_limit / max(ROTATION_FACTOR * rotation + DAMPING_FACTOR * damping, 1e-300)
        return StepPlan(min(stable, accurate), True, courant)
    frequency = math.hypot(highest, ROTATION_FACTOR * rotation) + DAMPING_FACTOR * damping
    seconds = min(low_storage_limit / max(frequency, 1e-300), LOW_STORAGE_BULK_LIMIT / max(bulk, 1e-300))
    return StepPlan(seconds, False, courant)


class Stepper:
    """Takes Runge–Kutta steps: `probe` the state, choose a step with `plan_step`, then `begin` and `finish` it.

    Its arrays have the layers along their first axis. Call `set_strata` before it is used.
    """

    def __init__(self, mesh: MovingMesh, arrays: LayerArrays, gravities: Scalars, damping: float) -> None:
        self.mesh = mesh
        self._patch = mesh.patch
        self._damping = damping
        tiles = mesh.layout.tiles
        allocation = StageAllocation(
            frequencies=mesh.layout.per_cell(1),
            reports=np.zeros((len(tiles.starts) - 1, REPORT_COLUMNS)),
            evaluations=np.zeros((3, tiles.starts.max()), np.int32),
        )
        self.layers = range(count := len(arrays.conserved))
        values = aligned((3, count, len(mesh.patch.cells), 4))
        scratch = mesh.layout.scratch(layers=count)
        stacking = Stacking(strata=np.zeros((count, 5)), coupling=coupling_of(gravities))
        self.work = Workspace(tiles, mesh.geometry, arrays, stacking, allocation, values, scratch)
        self.values: Array = values[0]  # the tables for the present state
        self.layer_arrays = [arrays_of(arrays, layer) for layer in self.layers]
        self._total_blocks = int(self._patch.world.sum(np.array([arrays.conserved.shape[1]]))[0])

    def set_strata(self, shared: Constants, strata: Array) -> None:
        """Give each layer its constants."""
        self.work.stacking.strata[:] = strata
        self.constants = shared
        self.layer_constants = [constants_of(shared, strata, layer) for layer in self.layers]

    def heads(self, anomalies: Array) -> Array:
        """Return η − datum + L for each layer, which its gravity turns into the Montgomery potential."""
        coupling = self.work.stacking.coupling
        return anomalies + np.einsum("kj,j...->k...", coupling, anomalies) if coupling.any() else anomalies

    def exchange(self, tables: Array) -> Array:
        """Fill the halo of each layer's table."""
        for table in tables if self._patch.routes else ():
            self._patch.exchange(table)
        return tables

    def find_subcell_terms(self, values: Array) -> None:
        """Fill each layer's `subcell` from these tables."""
        find_subcell_terms(*self.work[:4], self.constants, values, self.work.scratch[0])

    def probe(self, constants: Constants, progress: float) -> None:
        """Evaluate the unforced tendency and the `frequencies`, for a step that starts at this `progress`."""
        radius = self.mesh.radius
        self.constants = constants
        self.step = Step(progress, 0.0, radius / self.mesh.seconds, *LOW_STORAGE)
        take_stages(*self.work, constants._replace(has_forcing=False), self.step, PROBE, 0)
        reports = self.work.allocation.reports
        if self._patch.routes:
            reports = np.concatenate(self._patch.world.allgather(reports))
        coriolis = abs(constants.coriolis) + math.hypot(constants.spin_x, constants.spin_y, constants.spin_z)
        self.frequencies = Frequencies(
            highest=reports[:, HIGHEST].max() / radius,
            mean=reports[:, TOTAL].sum() / self._total_blocks / radius,
            bulk=reports[:, BULK].max() / radius,
            rotation=0.0 if constants.wind_is_prescribed else coriolis / radius,
            damping=self._damping,
            # With coasts every wave is a bore on the film that stands for land, so none shortens the step.
            has_bore=bool(reports[:, BORE].any()) and not constants.film,
        )

    def volumes(self, progress: float, added_depth: float = 0.0) -> Array:
        """Return each layer's hA on the unit sphere, for a state at this fraction of the interval."""
        above_datum = self.work.arrays.conserved[:, :, SURFACE].reshape(len(self.layers), -1)[:, : self._patch.owned]
        return above_datum + [
            self.mesh.resting_volumes(constants.datum + added_depth, progress, constants.has_orography)
            for constants in self.layer_constants
        ]

    def add(self, layer: int, progress: float, changes: Array) -> None:
        """Between two steps, give a layer's cells a volume and a change of wind, as `apply_changes` takes them."""
        tiles, geometry, *_ = self.work
        arrays, constants = self.layer_arrays[layer], self.layer_constants[layer]
        apply_changes(tiles, geometry, arrays, constants, self.values[layer], progress, changes)
        self._patch.exchange(self.values[layer])

    def force(self, rates: Array, is_first: bool) -> None:
        """Set a user's forcing, (cells, 4 · layers): for the first stage once after each `probe`, or for the last."""
        tiles, geometry, *_ = self.work
        for layer, arrays, constants in zip(self.layers, self.layer_arrays, self.layer_constants, strict=True):
            store_forcing(arrays.forcing, rates[:, 4 * layer : 4 * layer + 4])
            if is_first:
                add_to_first_tendency(tiles, geometry, arrays, constants, self.values[layer], self.step.start)

    def begin(self, span: float, plan: StepPlan) -> Array:
        """Take all but the last stage of a step over this fraction of the interval. Return its midpoint values."""
        seconds = span * self.mesh.seconds
        highest, _, _, rotation, damping, _ = self.frequencies
        scheme = LOW_STORAGE
        if plan.is_paired:
            scheme = paired(fewest_stages(seconds * (highest + rotation + damping) / plan.courant))
        stability_limits = (plan.courant * scheme.limits / seconds - rotation - damping) * self.mesh.radius
        self.step = Step(
            self.step.start, span, self.step.inverse_interval, scheme.times, scheme.weights, stability_limits
        )
        self._last_stage = len(scheme.times) - 2
        if self._patch.routes:
            for stage in range(self._last_stage):
                take_stages(*self.work, self.constants, self.step, stage, stage + 1)
                self.exchange(self.work.values[table_of(stage + 1)])
        else:
            take_stages(*self.work, self.constants, self.step, 0, self._last_stage)
        return self.work.values[table_of(self._last_stage)]

    def finish(self) -> float:
        """Take the last stage. Return the greatest |u| + c, which is infinite if the state has blown up."""
        take_stages(*self.work, self.constants, self.step, self._last_stage, self._last_stage + 1)
        self.exchange(self.values)
        return self._patch.world.max(float(self.work.allocation.reports[:, SPEED].max()))
