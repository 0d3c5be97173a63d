"""The shallow-water equations on one rank's patch of a moving mesh. docs/numerics.md derives the scheme.

    ∂h/∂t + ∇·(h u) = σ
    ∂(h u)/∂t + ∇·(h u u) + f k × h u + g h ∇η = ∇·τ + h G + σ u,        η = h + b

σ and G are the source terms and any forcing by the user, and τ is the viscous stress.
"""

import logging
import math
from collections.abc import Callable

import numpy as np

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.base.errors import ComputationError
from radapt.base.lanes import blocked, unblocked
from radapt.dynamics.budget import EnergyBudget
from radapt.dynamics.failures import check_initial, describe_failure
from radapt.dynamics.grid.geometry import Frame
from radapt.dynamics.grid.ground_motion import GroundMotion
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.integrator import FirstStep, Integrator
from radapt.dynamics.moisture import Moisture
from radapt.dynamics.physics.state import ADDED_DEPTH, SUBCELL_ROWS, SURFACE, WIND_OFFSET, Arrays, Constants
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import DAY, MoistureSettings, PhysicsSettings, PlanetSettings, TimeSettings
from radapt.dynamics.sources.catalogue import active_terms
from radapt.dynamics.sources.evaluation import physics_record, term_mask
from radapt.dynamics.stepping.stage import find_subcell_terms, find_values
from radapt.dynamics.tracers import Tracers
from radapt.mesh.coordinates import normalised
from radapt.mesh.partition import Patch
from radapt.regrid.averaging import cell_means

log = logging.getLogger(__name__)

RETRIES = 3  # of an interval that goes unstable, each with steps half as long
SHALLOW = 0.005  # A depth is negligible below this fraction of the mean depth.
CLEARANCE = 1e-4  # A move of the mesh must leave this fraction of the mean depth over the ground.


class ShallowWater:
    """A fluid. Give it a state with `sample` or `restore`. Then, for each interval, `mesh.plan_move` and `advance`."""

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
        self.storms: Array = np.zeros(0)  # the records of the storms that are tracked in it
        self._courant = time.courant
        is_prescribed = problem.prescribed_wind is not None
        self.terms = active_terms(physics, prescribed_wind=is_prescribed)
        displacement = problem.ground_displacement
        self.mesh = MovingMesh(
            patch, planet.radius, problem.orography, bool(problem.sea), physics.viscosity > 0, displacement
        )
        self._ground_motion = GroundMotion(self.mesh, displacement) if displacement else None
        self.tracers = Tracers(
            self.mesh, list(problem.tracers), physics.tracer_limiter, moisture is not None, is_prescribed
        )
        self.constants = self._make_constants(physics)
        self.arrays = self._make_arrays(physics)
        self.moisture = Moisture(self.mesh, self.tracers, self.arrays.state, moisture) if moisture else None
        heats = moisture is not None and moisture.heating > 0
        split_terms = [name for name, is_active in (("rain", heats), ("increment", problem.increment)) if is_active]
        self._budget = EnergyBudget(self.mesh, self.arrays, self.constants, self.terms, split_terms)
        self.work = dict.fromkeys(self._budget.names, 0.0)  # the energy that each term has given since the start
        if displacement:
            self.work["orography"] = 0.0
        self._integrator = Integrator(
            self.mesh,
            problem,
            self.arrays,
            self.terms.values(),
            self._budget,
            self.tracers,
            self.moisture,
            physics,
            planet.gravity,
            time.max_step_seconds,
        )
        self.stepper = self._integrator.stepper
        self.control = self._integrator.control
        self.user = self._integrator.user
        self.values = self._integrator.values  # a table of η − level and the wind

    @property
    def dissipative_terms(self) -> list[str]:
        """The names of the active terms that cannot give the flow energy."""
        return [
            name for name in self.work if name == "viscosity" or (name in self.terms and not self.terms[name].drives)
        ]

    @property
    def conserved(self) -> Array:
        """The state, (cells, 4): A (η − level), and the momentum."""
        return unblocked(self.arrays.state)[: self.patch.owned]

    @property
    def surface_volumes(self) -> Scalars:
        """A (η − level), on the unit sphere."""
        return self.arrays.state[:, SURFACE].ravel()[: self.patch.owned]

    @property
    def surface(self) -> Scalars:
        return self.constants.level + self.surface_volumes / self.mesh.now.areas

    @property
    def mean_depth(self) -> float:
        """The mean depth at the start."""
        return self.constants.shallow / SHALLOW

    @property
    def wind(self) -> Vectors:
        return self.values[: self.patch.owned, 1:].astype(float)

    @property
    def water(self) -> Scalars:
        """With moisture, the column's water Q in kg/m²."""
        return self.tracers.columns()[-1] * self.volumes() / self.mesh.now.areas

    def volumes(self, progress: float = 0.0) -> Scalars:
        """Return hA on the unit sphere, for a state at this fraction of the interval."""
        return self._integrator.volumes(self.constants.level, progress)

    def available_potential_energy(self) -> float:
        """Return ½ g ∫ (η − η̄)², per unit density."""
        areas = self.mesh.now.areas
        anomaly = self.surface_volumes / areas
        anomaly -= self.mesh.global_mean(anomaly)
        return self.planet.radius**2 / 2 * (self.planet.gravity * self.patch.total(anomaly * anomaly * areas))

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
        level = mesh.global_mean(surface)
        self._set_level(level)
        # The momentum is the mean of hu, which differs from the product of the means by a covariance.
        find_subcell_terms(mesh.layout.tiles, self.arrays, self.constants, patch.table(surface - level, wind))
        wind = wind - unblocked(self.arrays.subcell)[: patch.owned, WIND_OFFSET : WIND_OFFSET + 3]
        wind -= np.einsum("ck,ck->c", wind, points)[:, None] * points
        depth = surface - mesh.now.bed
        conserved = np.column_stack([surface - level, (depth + ADDED_DEPTH * mesh.film)[:, None] * wind])
        if self.moisture:
            self.moisture.warn_of_runaway_heating(tracers[-1], depth)
            tracers[-1] = tracers[-1] / depth
        self.tracers.set(tracers)
        self.restore(conserved * mesh.now.areas[:, None], level)

    def anticipate_narrow_sources(self, seconds: float) -> None:
        """If a forcing or a source is narrow, add what they give in so many seconds, so that a monitor can find it.

        This spoils the initial state, which must then be sampled again.
        """
        rates = self.user.narrow_rates(self.constants.level, self.values) if self.user else None
        if rates is None:
            return
        changes = seconds * np.nan_to_num(rates, posinf=0, neginf=0)  # The first step reports what is not finite.
        self.tracers.add(changes[:, 4:])
        changes[:, SURFACE] *= self.mesh.now.areas
        changes[:, 1:4] *= self.volumes()[:, None]
        self.restore(self.conserved + changes[:, :4], self.constants.level)

    def restore(self, conserved: Array, level: float) -> None:
        """Set the state from its `conserved` variables, which are departures from this level."""
        self._set_level(level)
        self.arrays.state[:] = blocked(conserved, np.float64)
        self._diagnose_values()

    def stays_submerged(self, vertices: Vectors) -> bool:
        """Return whether the ground would stay under the surface on this mesh. Finer cells find higher peaks."""
        if not self.problem.orography or self.constants.film:
            return True
        least_depth = np.minimum(self.surface - self.mesh.now.bed, CLEARANCE / SHALLOW * self.constants.shallow)
        return self.patch.largest(least_depth - (self.surface - self.mesh.frame_at(vertices).bed)) <= 0

    def probe_first_step(self) -> FirstStep:
        """Plan an interval with the mesh at rest, and return the time step that would begin it. No step is taken."""
        self.mesh.plan_move(self.mesh.now.vertices, 1.0)
        self._integrator.prepare(self.constants, self.surface, self.time, self._courant)
        return self._integrator.probe_first_step()

    def advance(self, until: float) -> None:
        """Integrate to the end of the mesh's planned move, which is at the time `until`.

        An interval that goes unstable is taken again with shorter steps. Over orography the mesh then stays where it
        is, since its move may be what left a cell dry.
        """
        start = self.time
        steps = self.steps
        seconds = self.mesh.seconds
        undo = self._saved_interval()
        integrate = self._integrate_over_moving_ground if self._ground_motion else self._integrate
        for attempt in range(RETRIES + 1):
            if attempt:
                log.warning("Unstable after day %.3f; redoing the interval with shorter steps.", start / DAY)
                undo()
            unstable_at = integrate(until, self._courant / 2**attempt)
            if unstable_at is None:
                break
            if attempt == RETRIES:
                time = self.time + unstable_at * self.mesh.seconds
                message = describe_failure(self.mesh, self.volumes(unstable_at), self.wind, time)
                self.patch.world.fail(ComputationError(message))
        self.time_step = seconds / (self.steps - steps)

    def _saved_interval(self) -> Callable[[], None]:
        """Return a function that goes back to the start of the interval, and over orography cancels its move."""
        mesh = self.mesh
        state = self.arrays.state.copy()
        values = self.values.copy()
        tracers = self.tracers.columns(), self.tracers.bounds
        step_limit = self.control.limit
        totals = self.time, self.steps, self.rainfall, self.work
        place = mesh.now.vertices, mesh.ground_volume, mesh.now.bed
        ground_square = mesh.ground_square
        seconds = mesh.seconds

        def undo() -> None:
            self.arrays.state[:] = state
            self.values[:] = values
            self.tracers.set(*tracers)
            self.control.limit = step_limit
            self.time, self.steps, self.rainfall, self.work = totals
            if self.problem.orography:
                mesh.hold_ground_at(self.time)
                mesh.ground_square = ground_square
                mesh.place(*place)
                mesh.plan_move(mesh.now.vertices, seconds)

        return undo

    def _integrate(self, until: float, courant: float) -> float | None:
        """Step to the end of the planned move. If that goes unstable, return the fraction of it that was reached."""
        self._integrator.prepare(self.constants, self.surface, self.time, courant)
        self._rescale_momentum(self.mesh.now, to_lowest_bed=True)
        steps, unstable_at = self._integrator.integrate()
        if unstable_at is not None:
            return unstable_at
        self._rescale_momentum(self.mesh.next, to_lowest_bed=False)
        self.time = until
        self.steps += steps
        if self.moisture:
            self.rainfall += self.moisture.rainfall()
        if self.moisture and "rain" in self.work:
            self._budget.add("rain", *self.moisture.work_and_volume())
        self._add_work(self._budget.interval_work(self.planet.gravity))
        self.mesh.finish_move()
        self._diagnose_values()
        return None

    def _integrate_over_moving_ground(self, until: float, courant: float) -> float | None:
        """Take the planned move in parts, with the ground held at its height in the middle of each."""
        assert self._ground_motion
        mesh = self.mesh
        start = self.time
        origin = mesh.now.vertices
        target = mesh.next.vertices
        self._integrator.prepare(self.constants, self.surface, start, courant)
        step = min(self._integrator.probe_first_step().seconds, mesh.seconds) or mesh.seconds
        while self.time < until:
            end = self._ground_motion.end_of_subinterval(self.time, until, step, self.surface, self.mean_depth)
            self._move_ground((self.time + end) / 2)
            vertices = target
            if end < until and target is not origin:
                vertices = normalised(origin + (end - start) / (until - start) * (target - origin))
            mesh.plan_move(vertices, end - self.time)
            if (unstable_at := self._integrate(end, courant)) is not None:
                return unstable_at
        self._move_ground(until)
        return None

    def _move_ground(self, time: float) -> None:
        """Lift the fluid with the ground. No depth or wind changes, so the work all goes to the potential energy."""
        before = self.available_potential_energy()
        rise = self.mesh.move_ground(time)
        self.arrays.state[:, :1] += blocked(rise * self.mesh.now.areas, np.float64)
        self._add_work({"orography": self.available_potential_energy() - before})
        self._diagnose_values()

    def _add_work(self, work: dict[str, float]) -> None:
        self.work = {name: total + work.get(name, 0.0) for name, total in self.work.items()}

    def _make_constants(self, physics: PhysicsSettings) -> Constants:
        planet = self.planet
        is_prescribed = self.problem.prescribed_wind is not None
        spin = 2 * planet.rotation * planet.radius * np.array(self.problem.axis)
        return Constants(
            radius=planet.radius,
            gravity=0.0 if is_prescribed else planet.gravity,
            level=0.0,  # This and the next are set with the state.
            shallow=0.0,
            film=self.mesh.film,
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

    def _make_arrays(self, physics: PhysicsSettings) -> Arrays:
        mesh = self.mesh
        return Arrays(
            state=mesh.layout.per_cell(4, np.float64),
            first_tendency=mesh.layout.per_cell(4),
            corrections=mesh.layout.per_cell(8),
            cells=mesh.cell_rows,
            edges=mesh.edge_rows,
            ground=mesh.ground_rows,
            forcing=mesh.layout.per_cell(4 if self.constants.has_forcing else 0),
            target=mesh.layout.per_cell(1 if any(term.reads_target for term in self.terms.values()) else 0),
            physics=physics_record(physics),
            subcell=mesh.layout.per_cell(SUBCELL_ROWS),
            saved_fluxes=mesh.layout.per_edge(4 if self.constants.has_tracers else 1),
            weights=mesh.fit.sides,
            slopes=mesh.fit.slopes,
            hessians=mesh.fit.hessians,
            diamond=mesh.reconstruction.diamond,
            centres=mesh.centres,
        )

    def _set_level(self, level: float) -> None:
        mean_depth = level - self.mesh.initial_ground_volume / (4 * math.pi)
        self.constants = self.constants._replace(level=level, shallow=SHALLOW * mean_depth)

    def _rescale_momentum(self, frame: Frame, to_lowest_bed: bool) -> None:
        """Convert between the momentum over a frame's own bed and the one that is stepped: see `momentum_depth`."""
        mesh = self.mesh
        if self.problem.orography and mesh.next is not mesh.now:
            surface = self.surface_volumes / frame.areas + self.constants.level
            surface += ADDED_DEPTH * self.constants.film
            ratio = (surface - np.minimum(mesh.now.bed, mesh.next.bed)) / (surface - frame.bed)
            self.arrays.state[:, 1:] *= blocked(ratio if to_lowest_bed else 1 / ratio, np.float64)

    def _diagnose_values(self) -> None:
        """Find the primitive values from the state and the mesh alone, so that a restart needs nothing else."""
        self.arrays.subcell[:] = 0
        find_values(self.arrays, self.constants, self.values)
        find_subcell_terms(self.mesh.layout.tiles, self.arrays, self.constants, self.patch.exchange(self.values))
        find_values(self.arrays, self.constants, self.values)
        self.patch.exchange(self.values)
        self._integrator.impose_wind(self.time, 0.0)
