"""The shallow-water equations on one rank's patch of a moving mesh. docs/numerics.md derives the scheme.

    ∂h/∂t + ∇·(h u) = σ
    ∂(h u)/∂t + ∇·(h u u) + f k × h u + g h ∇η = ∇·τ + h G + σ u,        η = h + b

σ and G are the source terms and any forcing by the user, and τ is the viscous stress. Each of a stack of layers obeys
them, with the Montgomery potential of `physics.coupling` in the place of g η.
"""

import math
from functools import partial

import numpy as np

from radapt.base.arrays import Array, Field, Scalars, Vectors
from radapt.base.lanes import blocked, unblocked
from radapt.dynamics.budget import EnergyBudget
from radapt.dynamics.failures import check_initial
from radapt.dynamics.grid.geometry import Frame
from radapt.dynamics.grid.ground_motion import GroundMotion
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.integrator import FirstStep, Integrator
from radapt.dynamics.layer import Layer
from radapt.dynamics.lifting import Lifting
from radapt.dynamics.moisture import Moisture
from radapt.dynamics.physics.variables import (
    ADDED_DEPTH,
    SURFACE,
    WIND_OFFSET,
)
from radapt.dynamics.prescribed_wind import PrescribedWind
from radapt.dynamics.problem import Problem, thicknesses
from radapt.dynamics.pulses import PulseDelivery
from radapt.dynamics.settings import DAY, MoistureSettings, PhysicsSettings, PlanetSettings, TimeSettings
from radapt.dynamics.sources.catalogue import active_terms
from radapt.dynamics.sources.target import Target
from radapt.dynamics.splitting import SplitTerms
from radapt.dynamics.state import BED_TOLERANCE, State
from radapt.dynamics.stepping.arguments import shared_constants, stacked_arrays, strata_of
from radapt.dynamics.stepping.control import StepControl
from radapt.dynamics.stepping.stage import find_values
from radapt.dynamics.stepping.stepper import Stepper
from radapt.dynamics.tracers import Tracers
from radapt.dynamics.user.forcing import UserForcing
from radapt.dynamics.user.increment import UserIncrement
from radapt.dynamics.user.land import LandMask
from radapt.dynamics.user.quantities import by_layer
from radapt.mesh.coordinates import normalised
from radapt.mesh.partition import Patch
from radapt.regrid.averaging import cell_means

CLEARANCE = 1e-4  # A move of the mesh must leave this fraction of the mean depth over the ground.


class ShallowWater:
    """A fluid. Give it a state with `sample` or `load`, and look at its top `layer`.

    For each remesh interval, `mesh.plan_move` and then `advance`.
    """

    layer: Layer

    def __init__(
        self,
        patch: Patch,
        problem: Problem,
        planet: PlanetSettings,
        physics: PhysicsSettings,
        time: TimeSettings,
        moisture: MoistureSettings | None = None,
    ) -> None:
        self.patch = patch
        self.problem = problem
        self.planet = planet
        self.time = 0.0  # in seconds
        self.steps = 0
        self.time_step = 0.0  # the mean over the last interval, in seconds
        self.rainfall = 0.0  # the mean over the sphere since the start, in kg/m²
        self._bed_tolerance = BED_TOLERANCE
        self._rules: dict[str, int] = {}  # of quadrature, which a user's narrow functions choose
        is_prescribed = problem.prescribed_wind is not None
        self.terms = active_terms(physics, prescribed_wind=is_prescribed)
        self.relaxes = any(term.reads_target for term in self.terms.values())
        displacement = problem.ground_displacement
        self.mesh = MovingMesh(
            patch,
            planet.radius,
            problem.orography,
            bool(problem.sea),
            physics.viscosity > 0,
            displacement,
            problem.layers > 1,
        )
        self._ground_motion = GroundMotion(self.mesh, displacement) if displacement else None
        self._gravities = np.cumsum([planet.gravity, *problem.reduced_gravities])
        self._targets = [Target(self.mesh, surface) for surface in _relaxed_surfaces(problem)] if self.relaxes else []
        self.tracers = Tracers(
            self.mesh,
            list(problem.tracers),
            physics.tracer_limiter,
            moisture is not None,
            is_prescribed,
            problem.layers,
        )
        self.constants = shared_constants(problem, planet, physics, self.terms, self.mesh.film, self.tracers.count > 0)
        self.arrays = stacked_arrays(self.mesh.layout, problem.layers, self.constants, physics, self.relaxes)
        self._make_integrator(physics, time, moisture)
        # This is the energy that each term has given since the start.
        self.work = dict.fromkeys([*self._budget.names, *["orography"] * bool(displacement)], 0.0)

    @property
    def dissipative_terms(self) -> list[str]:
        """The names of the active terms that cannot give the flow energy."""
        return [
            name for name in self.work if name == "viscosity" or (name in self.terms and not self.terms[name].drives)
        ]

    @property
    def conserved(self) -> Array:
        """A copy of the conserved variables, (cells, 4 · layers)."""
        return np.hstack([unblocked(each)[: self.patch.owned] for each in self.arrays.conserved])

    def sample(self, vertices: Vectors, at_centres: bool = False) -> None:
        """Set the initial state on a mesh: as cell means or, more cheaply, as the values `at_centres`."""
        patch = self.patch
        mesh = self.mesh
        mesh.place_at_start(vertices)
        points, corners = mesh.points, patch.polygons[0]
        fields = {"surface": self.problem.surface, "wind": self.problem.wind, **self.problem.tracers}
        if self.moisture:
            fields["water"] = self.problem.water or self.moisture.initial_water

        def checked_means() -> list[Array]:
            if at_centres:
                means = [field(points) for field in fields.values()]
            else:
                means = [cell_means(field, vertices, corners, peaks=self.problem.humps) for field in fields.values()]
            check_initial(dict(zip(fields, means, strict=True)), mesh)
            return means

        tops, winds, *tracers = patch.world.collectively(checked_means)
        shape = patch.owned, self.problem.layers
        surfaces = thicknesses(tops.reshape(shape)).T
        winds = winds.reshape(*shape, 3).swapaxes(0, 1)
        datums = [patch.total(surface * mesh.now.areas) / (4 * math.pi) for surface in surfaces]
        self._set_datums(datums)
        anomalies = surfaces - np.array(datums)[:, None]
        depths = [*surfaces[:-1], surfaces[-1] - mesh.now.bed]
        # The momentum is the mean of hu, which differs from the product of the means by a covariance.
        self.stepper.find_subcell_terms(np.array(list(map(patch.table, anomalies, winds))))
        for arrays, anomaly, depth, wind in zip(self.stepper.layer_arrays, anomalies, depths, winds, strict=True):
            wind = wind - unblocked(arrays.subcell)[: patch.owned, WIND_OFFSET : WIND_OFFSET + 3]
            wind -= np.einsum("ck,ck->c", wind, points)[:, None] * points
            per_area = np.column_stack([anomaly, (depth + ADDED_DEPTH * mesh.film)[:, None] * wind])
            arrays.conserved[:] = blocked(per_area * mesh.now.areas[:, None], np.float64)
        named = [np.broadcast_to(means.reshape(patch.owned, -1), shape) for means in tracers[: len(self.tracers.names)]]
        ratios = [means[:, layer] for layer in self.stepper.layers for means in named]
        if self.moisture:
            self.moisture.refuse_runaway_heating(tracers[-1], depths[-1])
            ratios.append(tracers[-1] / depths[-1])
        self.tracers.set(ratios)
        self._settle()

    def save(self) -> State:
        """Return this rank's state. It is cheap enough for every cycle."""
        mesh = self.mesh
        return State(
            vertices=mesh.now.vertices,
            conserved=self.conserved,
            bed=mesh.now.bed,
            tracers=self.tracers.ratios().T,
            time=self.time,
            date=self.problem.start,
            steps=self.steps,
            cells=self.patch.total_cells,
            datums=[constants.datum for constants in self.stepper.layer_constants],
            ground_volume=mesh.ground_volume,
            ground_square=mesh.ground_square if mesh.ground_moves else None,
            bed_tolerance=self._bed_tolerance,
            tracer_names=self.tracers.names,
            tracer_bounds=self.tracers.bounds,
            rainfall=self.rainfall,
            work=self.work,
            step_limit=self._control.limit,
            quadrature_rules=dict(self._rules),
        )

    def load(self, state: State) -> None:
        """Go back to a saved state, wherever the fluid was interrupted."""
        mesh = self.mesh
        mesh.hold_ground_at(state.time)
        mesh.place(state.vertices, state.ground_volume, state.bed)
        if state.ground_square is not None:
            mesh.ground_square = state.ground_square
        self._bed_tolerance = state.bed_tolerance
        self.time = state.time
        self.steps = state.steps
        self.rainfall = state.rainfall
        self.work = dict.fromkeys(self.work, 0.0) | dict(state.work)
        self._control.limit = state.step_limit
        self._rules.clear()
        self._rules.update(state.quadrature_rules)
        self.tracers.set(state.tracers.T, state.tracer_bounds)
        self._set_datums(state.datums)
        for conserved, columns in zip(self.arrays.conserved, by_layer(state.conserved), strict=True):
            conserved[:] = blocked(columns, np.float64)
        self._settle()

    def advance(self, until: float, caution: float = 1.0) -> None:
        """Integrate to the end of the mesh's planned move, which is at the time `until`, or raise `Instability`.

        The steps are `caution` times shorter than usual.
        """
        seconds = self.mesh.seconds
        steps = self.steps
        if self._ground_motion:
            self._integrate_over_moving_ground(self._ground_motion, until, caution)
        else:
            self._integrate(until, caution)
        self.time_step = seconds / (self.steps - steps)

    def forcing_rates(self, lead: float) -> Array | None:
        """Return the values' rates of change that any forcing would give in `lead` seconds: (cells, 4 · layers)."""
        rates = self.user.rates_at_stop(self.layer, lead) if self.user and self.problem.forcing else None
        return None if rates is None else rates[:, : 4 * self.problem.layers]

    def anticipate(self, seconds: float) -> bool:
        """If a forcing or a source is narrow, add what they give in so many seconds, so that a monitor can find it.

        Return whether that changed the initial state, which must then be sampled again.
        """
        rates = self.user.rates_at_stop(self.layer) if self.user else None
        if rates is None or not (self.user and self.user.uses_quadrature):
            return False
        changes = seconds * rates
        self.tracers.add(changes[:, 4 * self.problem.layers :])
        for layer, columns in zip(self.layer.stack, by_layer(changes), strict=False):
            # A sink that is held at its first rate would drain a cell that it never drains in the run.
            rise = np.maximum(columns[:, SURFACE], -layer.depth / 2)
            columns[:, SURFACE] = rise * self.mesh.now.areas
            self.stepper.add(layer.number, 0.0, blocked(columns, np.float64))
        self._settle()
        return True

    def stays_submerged(self, vertices: Vectors) -> bool:
        """Return whether the ground would stay under the surface on this mesh. Finer cells find higher peaks."""
        if not self.problem.orography or self.constants.film:
            return True
        layer = self.layer.lowest
        least_depth = np.minimum(layer.surface - layer.cells.bed, CLEARANCE * layer.mean_depth)
        return self.patch.largest(least_depth - (layer.surface - self.mesh.frame_at(vertices).bed)) <= 0

    def probe_first_step(self) -> FirstStep:
        """Plan an interval with the mesh at rest, and return the time step that would begin it. No step is taken."""
        self.mesh.plan_move(self.mesh.now.vertices, 1.0)
        self._prepare(1.0)
        return self._integrator.probe_first_step()

    def _prepare(self, caution: float) -> None:
        self._integrator.prepare(self.layer, caution)
        for layer, target in enumerate(self._targets):
            self.arrays.target[layer] = target.anomaly(self.stepper.layer_constants[layer].datum)

    def _integrate(self, until: float, caution: float) -> None:
        """Step to the end of the planned move."""
        self._prepare(caution)
        self._rescale_momentum(self.mesh.now, to_lowest_bed=True)
        self.steps = self._integrator.integrate(self.steps)
        self._rescale_momentum(self.mesh.next, to_lowest_bed=False)
        self.time = until
        if self.moisture:
            self.rainfall += self.moisture.rainfall()
        if self.moisture and "rain" in self.work:
            self._budget.add("rain", *self.moisture.work_and_volume())
        self._add_work(self._budget.interval_work(self._gravities))
        self.mesh.finish_move()
        self._settle()

    def _integrate_over_moving_ground(self, motion: GroundMotion, until: float, caution: float) -> None:
        """Take the planned move in parts, with the ground held at its height in the middle of each."""
        mesh = self.mesh
        start = self.time
        origin = mesh.now.vertices
        target = mesh.next.vertices
        self._prepare(caution)
        step = min(self._integrator.probe_first_step().seconds, mesh.seconds) or mesh.seconds
        while self.time < until:
            end = motion.end_of_subinterval(self.time, until, step, self.layer.surface, self.layer.mean_depth)
            self._move_ground((self.time + end) / 2)
            vertices = target
            if end < until and target is not origin:
                vertices = normalised(origin + (end - start) / (until - start) * (target - origin))
            mesh.plan_move(vertices, end - self.time)
            self._integrate(end, caution)
        self._move_ground(until)

    def _move_ground(self, time: float) -> None:
        """Lift the fluid with the ground. No depth or wind changes, so the work all goes to the potential energy."""
        before = sum(layer.available_potential_energy() for layer in self.layer.stack)
        rise = self.mesh.move_ground(time)
        self.arrays.conserved[-1, :, :1] += blocked(rise * self.mesh.now.areas, np.float64)
        self._settle()
        self._add_work({"orography": sum(layer.available_potential_energy() for layer in self.layer.stack) - before})

    def _add_work(self, work: dict[str, float]) -> None:
        self.work = {name: total + work.get(name, 0.0) for name, total in self.work.items()}

    def _make_integrator(self, physics: PhysicsSettings, time: TimeSettings, moisture: MoistureSettings | None) -> None:
        mesh, problem, tracers = self.mesh, self.problem, self.tracers
        rates = [1 / DAY / term.e_folding_days(physics) for term in self.terms.values() if term.e_folding_days]
        self.stepper = stepper = Stepper(mesh, self.arrays, self._gravities, damping=max(rates, default=0.0))
        self._control = control = StepControl(self.patch)
        does_work = {"rain": moisture and moisture.heating, "increment": problem.increment, "pulses": problem.pulses}
        self._budget = EnergyBudget(stepper, self.constants, self.terms, filter(does_work.get, does_work))
        lifting = Lifting(stepper, tracers, self._budget) if problem.layers > 1 else None
        needs_mask = problem.forcing or problem.increment or problem.pulses
        land = LandMask(mesh, problem.sea) if problem.sea and needs_mask else None
        self._wind = PrescribedWind(problem.prescribed_wind, stepper, control) if problem.prescribed_wind else None
        self.user = (
            UserForcing(problem, stepper, control, tracers, land, self._rules)
            if problem.forcing or problem.sources
            else None
        )
        self.moisture = Moisture(stepper, tracers, moisture, lifting) if moisture else None
        increment = (
            UserIncrement(problem.increment, stepper, tracers, self._budget, land, self._rules)
            if problem.increment
            else None
        )
        drivers = [driver for driver in (self._wind, self.user) if driver]
        pulses = PulseDelivery(problem.pulses, stepper, self._budget, land, lifting) if problem.pulses else None
        split_terms = SplitTerms(stepper, tracers, self.user, increment, self.moisture, pulses)
        self._integrator = Integrator(stepper, control, drivers, split_terms, self._budget, time)

    def _set_datums(self, datums: list[float]) -> None:
        """Give the layers all the constants that follow from their mean surfaces."""
        gravities = self._gravities * (not self.constants.wind_is_prescribed)
        mean_bed = self.mesh.initial_ground_volume / (4 * math.pi)
        self.stepper.set_strata(self.constants, strata_of(datums, mean_bed, gravities, self.terms))
        self.constants = self.stepper.layer_constants[-1]

    def _rescale_momentum(self, frame: Frame, to_lowest_bed: bool) -> None:
        """Convert between the momentum over a frame's own bed and the one that is stepped: see `momentum_depth`."""
        mesh = self.mesh
        if self.problem.orography and mesh.next is not mesh.now:
            surface = self._surface_volumes(-1) / frame.areas + self.constants.datum
            surface += ADDED_DEPTH * self.constants.film
            ratio = (surface - np.minimum(mesh.now.bed, mesh.next.bed)) / (surface - frame.bed)
            self.arrays.conserved[-1, :, 1:] *= blocked(ratio if to_lowest_bed else 1 / ratio, np.float64)

    def _surface_volumes(self, layer: int) -> Array:
        return self.arrays.conserved[layer, :, SURFACE].flatten()[: self.patch.owned]

    def _find_values(self) -> None:
        stepper = self.stepper
        for layer in zip(stepper.layer_arrays, stepper.layer_constants, stepper.values, strict=True):
            find_values(self.mesh.geometry, *layer)
        stepper.exchange(stepper.values)

    def _settle(self) -> None:
        """Find the values and the `layer` from the conserved variables and the mesh, so that a state needs no more."""
        stepper = self.stepper
        self.arrays.subcell[:] = 0
        self._find_values()
        stepper.find_subcell_terms(stepper.values)
        self._find_values()
        if self._wind:
            self._wind.impose(self.time, 0.0)
        ratios = self.tracers.ratios()
        water = precipitation = None
        if self.moisture:
            water = ratios[-1] * stepper.volumes(0.0)[-1] / self.mesh.now.areas
            precipitation = self.moisture.precipitation(water)
        below = None
        for number in reversed(stepper.layers):
            self.layer = below = Layer(
                self.mesh,
                self.planet,
                self.problem,
                stepper.layer_constants[number],
                self.time,
                self.mesh.now,
                stepper.values[number].copy(),
                partial(self.tracers.named, ratios),
                below,
                self._surface_volumes(number),
                *(() if below else (water, precipitation)),
            )


def _relaxed_surfaces(problem: Problem) -> list[Field]:
    """Return what each layer's own surface relaxes to. Relaxing every thickness relaxes every interface."""
    if problem.layers == 1:
        return [problem.relaxed_surface or problem.surface]

    def thickness(layer: int, points: Vectors) -> Scalars:
        return thicknesses(problem.surface(points))[:, layer]

    return [partial(thickness, layer) for layer in range(problem.layers)]
