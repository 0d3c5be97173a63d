"""The shallow-water equations on one rank's patch of a moving mesh. docs/numerics.md derives the scheme.

    ∂h/∂t + ∇·(h u) = σ
    ∂(h u)/∂t + ∇·(h u u) + f k × h u + g h ∇η = ∇·τ + h G + σ u,        η = h + b

σ and G are the source terms and any forcing by the user, and τ is the viscous stress.
"""

import math
from functools import partial

import numpy as np

from radapt.base.arrays import Array, Vectors
from radapt.base.lanes import blocked, unblocked
from radapt.dynamics.budget import EnergyBudget
from radapt.dynamics.failures import check_initial
from radapt.dynamics.grid.geometry import Frame
from radapt.dynamics.grid.ground_motion import GroundMotion
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.integrator import FirstStep, Integrator
from radapt.dynamics.layer import Layer
from radapt.dynamics.moisture import Moisture
from radapt.dynamics.physics.variables import (
    ADDED_DEPTH,
    SHALLOW,
    SUBCELL_ROWS,
    SURFACE,
    WIND_OFFSET,
    Constants,
    LayerArrays,
)
from radapt.dynamics.prescribed_wind import PrescribedWind
from radapt.dynamics.problem import Problem
from radapt.dynamics.pulses import PulseDelivery
from radapt.dynamics.settings import DAY, MoistureSettings, PhysicsSettings, PlanetSettings, TimeSettings
from radapt.dynamics.sources.catalogue import active_terms
from radapt.dynamics.sources.evaluation import physics_record, term_mask
from radapt.dynamics.sources.target import Target
from radapt.dynamics.splitting import SplitTerms
from radapt.dynamics.state import BED_TOLERANCE, State
from radapt.dynamics.stepping.control import StepControl
from radapt.dynamics.stepping.stage import find_subcell_terms, find_values
from radapt.dynamics.stepping.stepper import Stepper
from radapt.dynamics.tracers import Tracers
from radapt.dynamics.user.forcing import UserForcing
from radapt.dynamics.user.increment import UserIncrement
from radapt.dynamics.user.land import LandMask
from radapt.mesh.coordinates import normalised
from radapt.mesh.partition import Patch
from radapt.regrid.averaging import cell_means

CLEARANCE = 1e-4  # A move of the mesh must leave this fraction of the mean depth over the ground.


class ShallowWater:
    """A fluid. Give it a state with `sample` or `load`, and look at its `layer`.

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
            patch, planet.radius, problem.orography, bool(problem.sea), physics.viscosity > 0, displacement
        )
        self._ground_motion = GroundMotion(self.mesh, displacement) if displacement else None
        self._target = Target(self.mesh, problem.relaxed_surface or problem.surface) if self.relaxes else None
        self.tracers = Tracers(
            self.mesh, list(problem.tracers), physics.tracer_limiter, moisture is not None, is_prescribed
        )
        self.constants = self._make_constants(physics)
        self.arrays = self._make_arrays(physics)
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
        """A copy of the conserved variables, (cells, 4)."""
        return unblocked(self.arrays.conserved)[: self.patch.owned].copy()

    def sample(self, vertices: Vectors, at_centres: bool = False) -> None:
        """Set the initial state on a mesh: as cell means or, more cheaply, as the values `at_centres`."""
        patch = self.patch
        mesh = self.mesh
        mesh.place_at_start(vertices)
        points = mesh.points
        fields = {"surface": self.problem.surface, "wind": self.problem.wind, **self.problem.tracers}
        if self.moisture:
            fields["water"] = self.problem.water or self.moisture.initial_water

        def checked_means() -> list[Array]:
            if at_centres:
                means = [field(points) for field in fields.values()]
            else:
                means = [cell_means(field, vertices, patch.polygons[0]) for field in fields.values()]
            check_initial(dict(zip(fields, means, strict=True)), mesh)
            return means

        surface, wind, *tracers = patch.world.collectively(checked_means)
        datum = patch.total(surface * mesh.now.areas) / (4 * math.pi)
        self._set_datum(datum)
        # The momentum is the mean of hu, which differs from the product of the means by a covariance.
        self._find_subcell_terms(patch.table(surface - datum, wind))
        wind = wind - unblocked(self.arrays.subcell)[: patch.owned, WIND_OFFSET : WIND_OFFSET + 3]
        wind -= np.einsum("ck,ck->c", wind, points)[:, None] * points
        depth = surface - mesh.now.bed
        per_area = np.column_stack([surface - datum, (depth + ADDED_DEPTH * mesh.film)[:, None] * wind])
        if self.moisture:
            self.moisture.refuse_runaway_heating(tracers[-1], depth)
            tracers[-1] = tracers[-1] / depth
        self.tracers.set(tracers)
        self.arrays.conserved[:] = blocked(per_area * mesh.now.areas[:, None], np.float64)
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
            datum=self.constants.datum,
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
        self._set_datum(state.datum)
        self.arrays.conserved[:] = blocked(state.conserved, np.float64)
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
        """Return the rates of change of η and u that any forcing would give in `lead` seconds: (cells, 4)."""
        rates = self.user.rates_at_stop(self.layer, lead) if self.user and self.problem.forcing else None
        return None if rates is None else rates[:, :4]

    def anticipate(self, seconds: float) -> bool:
        """If a forcing or a source is narrow, add what they give in so many seconds, so that a monitor can find it.

        Return whether that changed the initial state, which must then be sampled again.
        """
        rates = self.user.rates_at_stop(self.layer) if self.user else None
        if rates is None or not (self.user and self.user.uses_quadrature):
            return False
        changes = seconds * rates
        self.tracers.add(changes[:, 4:])
        # A sink that is held at its first rate would drain a cell that it never drains in the run.
        rise = np.maximum(changes[:, SURFACE], -self.layer.depth / 2)
        changes[:, SURFACE] = rise * self.mesh.now.areas
        self.stepper.add(self.constants, 0.0, blocked(changes[:, :4], np.float64))
        self._settle()
        return True

    def stays_submerged(self, vertices: Vectors) -> bool:
        """Return whether the ground would stay under the surface on this mesh. Finer cells find higher peaks."""
        if not self.problem.orography or self.constants.film:
            return True
        layer = self.layer
        least_depth = np.minimum(layer.surface - layer.cells.bed, CLEARANCE * layer.mean_depth)
        return self.patch.largest(least_depth - (layer.surface - self.mesh.frame_at(vertices).bed)) <= 0

    def probe_first_step(self) -> FirstStep:
        """Plan an interval with the mesh at rest, and return the time step that would begin it. No step is taken."""
        self.mesh.plan_move(self.mesh.now.vertices, 1.0)
        self._prepare(1.0)
        return self._integrator.probe_first_step()

    def _prepare(self, caution: float) -> None:
        self._integrator.prepare(self.layer, caution)
        if self._target:
            self.arrays.target[:] = self._target.anomaly(self.constants.datum)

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
        self._add_work(self._budget.interval_work(self.planet.gravity))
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
        before = self.layer.available_potential_energy()
        rise = self.mesh.move_ground(time)
        self.arrays.conserved[:, :1] += blocked(rise * self.mesh.now.areas, np.float64)
        self._settle()
        self._add_work({"orography": self.layer.available_potential_energy() - before})

    def _add_work(self, work: dict[str, float]) -> None:
        self.work = {name: total + work.get(name, 0.0) for name, total in self.work.items()}

    def _make_integrator(self, physics: PhysicsSettings, time: TimeSettings, moisture: MoistureSettings | None) -> None:
        mesh, problem, tracers = self.mesh, self.problem, self.tracers
        rates = [1 / DAY / term.e_folding_days(physics) for term in self.terms.values() if term.e_folding_days]
        self.stepper = stepper = Stepper(mesh, self.arrays, damping=max(rates, default=0.0))
        self._control = control = StepControl(self.patch)
        does_work = {"rain": moisture and moisture.heating, "increment": problem.increment, "pulses": problem.pulses}
        self._budget = EnergyBudget(mesh, self.arrays, self.constants, self.terms, filter(does_work.get, does_work))
        needs_mask = problem.forcing or problem.increment or problem.pulses
        land = LandMask(mesh, problem.sea) if problem.sea and needs_mask else None
        self._wind = PrescribedWind(problem.prescribed_wind, stepper, control) if problem.prescribed_wind else None
        self.user = (
            UserForcing(problem, stepper, control, tracers, land, self._rules)
            if problem.forcing or problem.sources
            else None
        )
        self.moisture = Moisture(stepper, tracers, moisture) if moisture else None
        increment = (
            UserIncrement(problem.increment, stepper, tracers, self._budget, land, self._rules)
            if problem.increment
            else None
        )
        drivers = [driver for driver in (self._wind, self.user) if driver]
        pulses = PulseDelivery(problem.pulses, stepper, self._budget, land) if problem.pulses else None
        split_terms = SplitTerms(stepper, tracers, self.user, increment, self.moisture, pulses)
        self._integrator = Integrator(stepper, control, drivers, split_terms, self._budget, time)

    def _make_constants(self, physics: PhysicsSettings) -> Constants:
        planet = self.planet
        is_prescribed = self.problem.prescribed_wind is not None
        uniform, polar = planet.coriolis_terms
        spin = polar * planet.radius * np.array(self.problem.axis)
        return Constants(
            radius=planet.radius,
            gravity=0.0 if is_prescribed else planet.gravity,
            datum=0.0,  # This and the next are set with the state.
            shallow=0.0,
            film=self.mesh.film,
            coriolis=uniform * planet.radius,
            spin_x=float(spin[0]),
            spin_y=float(spin[1]),
            spin_z=float(spin[2]),
            viscosity=0.0 if is_prescribed else physics.viscosity / planet.radius,
            active_terms=term_mask(self.terms),
            has_orography=self.problem.orography is not None,
            has_forcing=self.problem.forcing is not None,
            has_tracers=self.tracers.count > 0,
            wind_is_prescribed=is_prescribed,
        )

    def _make_arrays(self, physics: PhysicsSettings) -> LayerArrays:
        mesh = self.mesh
        return LayerArrays(
            conserved=mesh.layout.per_cell(4, np.float64),
            first_tendency=mesh.layout.per_cell(4),
            corrections=mesh.layout.per_cell(8),
            forcing=mesh.layout.per_cell(4 if self.constants.has_forcing else 0),
            target=mesh.layout.per_cell(1 if self.relaxes else 0),
            physics=physics_record(physics),
            subcell=mesh.layout.per_cell(SUBCELL_ROWS),
            saved_fluxes=mesh.layout.per_edge(4 if self.constants.has_tracers else 1),
        )

    def _set_datum(self, datum: float) -> None:
        mean_depth = datum - self.mesh.initial_ground_volume / (4 * math.pi)
        self.constants = self.constants._replace(datum=datum, shallow=SHALLOW * mean_depth)

    def _rescale_momentum(self, frame: Frame, to_lowest_bed: bool) -> None:
        """Convert between the momentum over a frame's own bed and the one that is stepped: see `momentum_depth`."""
        mesh = self.mesh
        if self.problem.orography and mesh.next is not mesh.now:
            surface = self._surface_volumes() / frame.areas + self.constants.datum
            surface += ADDED_DEPTH * self.constants.film
            ratio = (surface - np.minimum(mesh.now.bed, mesh.next.bed)) / (surface - frame.bed)
            self.arrays.conserved[:, 1:] *= blocked(ratio if to_lowest_bed else 1 / ratio, np.float64)

    def _surface_volumes(self) -> Array:
        return self.arrays.conserved[:, SURFACE].flatten()[: self.patch.owned]

    def _find_subcell_terms(self, values: Array) -> None:
        find_subcell_terms(self.mesh.layout.tiles, self.mesh.geometry, self.arrays, self.constants, values)

    def _settle(self) -> None:
        """Find the values and the `layer` from the conserved variables and the mesh, so that a state needs no more."""
        values = self.stepper.values
        self.arrays.subcell[:] = 0
        find_values(self.mesh.geometry, self.arrays, self.constants, values)
        self._find_subcell_terms(self.patch.exchange(values))
        find_values(self.mesh.geometry, self.arrays, self.constants, values)
        self.patch.exchange(values)
        if self._wind:
            self._wind.impose(self.time, 0.0)
        ratios = self.tracers.ratios()
        water = precipitation = None
        if self.moisture:
            water = ratios[-1] * self.stepper.volumes(self.constants.datum, 0.0) / self.mesh.now.areas
            precipitation = self.moisture.precipitation(water)
        self.layer = Layer(
            self.mesh,
            self.planet,
            self.problem,
            self.constants,
            self.time,
            self.mesh.now,
            values.copy(),
            partial(self.tracers.named, ratios),
            self._surface_volumes(),
            water,
            precipitation,
        )
