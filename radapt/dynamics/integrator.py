"""The time steps of one remesh interval: the fluid's Runge–Kutta stages, and all that is operator-split from them."""

import math
from collections.abc import Collection
from typing import NamedTuple

from radapt.base.arrays import Array, Scalars
from radapt.base.lanes import padded
from radapt.dynamics.budget import EnergyBudget
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.moisture import Moisture
from radapt.dynamics.physics.state import ADDED_DEPTH, SURFACE, Arrays, Constants
from radapt.dynamics.prescribed_wind import prescribed_wind_means
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import DAY, PhysicsSettings
from radapt.dynamics.sources.catalogue import SourceTerm
from radapt.dynamics.sources.target import Target
from radapt.dynamics.stepping.control import SAMPLE_TIMES, STATE_TOLERANCE, StepControl
from radapt.dynamics.stepping.edges import store_roughness
from radapt.dynamics.stepping.stepper import Stepper, StepPlan, plan_step
from radapt.dynamics.tracers import Tracers
from radapt.dynamics.user.forcing import UserForcing
from radapt.dynamics.user.increment import UserIncrement
from radapt.dynamics.user.land import LandMask

RUNAWAY = 30  # An interval is unstable once its fastest signal has grown by this factor.
# The mesh's move over the ground may change a cell's depth by this fraction in one paired step. A cell that crossed a
# cliff would outgrow the stages that it was given.
MOST_DEEPENING = 0.1


class Outcome(NamedTuple):
    steps: int
    unstable_at: float | None = None  # as a fraction of the interval


class FirstStep(NamedTuple):
    """The longest time step that a state allows, in seconds."""

    seconds: float
    for_waves_alone: float  # without rotation, viscosity, source terms or a set limit; 0 if there are no waves


class Integrator:
    """Steps the fluid, its tracers and its water to the end of the mesh's planned move."""

    def __init__(
        self,
        mesh: MovingMesh,
        problem: Problem,
        arrays: Arrays,
        terms: Collection[SourceTerm],
        budget: EnergyBudget,
        tracers: Tracers,
        moisture: Moisture | None,
        physics: PhysicsSettings,
        gravity: float,
        max_step_seconds: float | None,
    ) -> None:
        self._mesh = mesh
        self._patch = mesh.patch
        self._arrays = arrays
        self._wind = problem.prescribed_wind
        self._budget = budget
        self._tracers = tracers
        self._moisture = moisture
        land = LandMask(mesh, problem.sea) if problem.sea and (problem.forcing or problem.increment) else None
        self.user = UserForcing(mesh, problem, tracers, gravity, land) if problem.forcing or problem.sources else None
        self._increment = None
        if problem.increment:
            self._increment = UserIncrement(mesh, problem.increment, arrays.state, tracers, budget, land)
        self._target = None
        if any(term.reads_target for term in terms):
            self._target = Target(mesh, problem.relaxed_surface or problem.surface)
        self._max_step = min(max_step_seconds or math.inf, moisture.longest_step if moisture else math.inf)
        damping = max((1 / DAY / term.e_folding_days(physics) for term in terms if term.e_folding_days), default=0.0)
        self.stepper = Stepper(mesh, arrays, damping)
        self.control = StepControl(mesh.patch)
        self.values: Array = self.stepper.work.values[0]

    def volumes(self, level: float, progress: float) -> Scalars:
        """Return hA on the unit sphere, for a state at this fraction of the interval."""
        anomalies = self._arrays.state[:, SURFACE].ravel()[: self._patch.owned]
        return anomalies + self._mesh.resting_volumes(level, progress)

    def impose_wind(self, time: float, progress: float) -> None:
        """If the wind is prescribed, put it into the table of values."""
        if self._wind:
            wind = padded(prescribed_wind_means(self._mesh, self._wind, time, progress))
            self.values[: len(wind), 1:] = wind
            self._patch.exchange(self.values)

    def prepare(self, constants: Constants, surface: Scalars, time: float, courant: float) -> None:
        """Set up what stays fixed through the planned interval, which starts at this time and with this surface."""
        self._constants = constants
        self._time = time
        self._courant = courant
        deepening = store_roughness(self._mesh, constants, surface) if constants.has_orography else 1.0
        # Under a prescribed wind the tracers are the work, and they take short steps of their own in any case.
        self._may_pair = not self._wind
        self._longest_paired_step = self._mesh.seconds * MOST_DEEPENING / (deepening - 1) if deepening > 1 else math.inf
        if self._target:
            self._arrays.target[:] = self._target.anomaly(constants.level)

    def probe_first_step(self) -> FirstStep:
        """Evaluate the prepared interval's first stage, and return the step that it would choose."""
        self.stepper.probe(self._constants._replace(viscosity=0.0, active_terms=0), 0.0)
        waves = plan_step(self.stepper.frequencies._replace(rotation=0.0, damping=0.0), self._courant, self._may_pair)
        self.stepper.probe(self._constants, 0.0)
        return FirstStep(float(min(self._plan().seconds, self._max_step)), 0.0 if self._wind else float(waves.seconds))

    def integrate(self) -> Outcome:
        """Step through the prepared interval."""
        stepper = self.stepper
        level = self._constants.level
        progress = 0.0
        steps = 0
        self._budget.begin_interval()
        if self.user:
            self.user.begin_interval()
        stepper.probe(self._constants, progress)
        runaway = math.inf if self._wind else RUNAWAY * self._fastest_signal()
        if self._moisture and stepper.frequencies.highest < math.inf:
            self._moisture.begin_interval()
            self._moisture.advance(
                self.values, self._constants, 0.0, self._end_of_step(0.0) / 2, self.volumes(level, 0.0)
            )
            stepper.probe(self._constants, progress)
        while stepper.frequencies.highest < math.inf:
            end = self._end_of_step(progress)
            volumes = self.volumes(level, progress) if self._tracers.count else None
            fastest_signal = self._try_step(progress, end)
            if fastest_signal is not None:
                if not fastest_signal < runaway:
                    return Outcome(steps, end)
                if not self._advance_split_terms(volumes, progress, end):
                    return Outcome(steps, end)
                progress = end
                steps += 1
                if progress == 1:
                    return Outcome(steps)
            stepper.probe(self._constants, progress)
        return Outcome(steps, progress)

    def _plan(self) -> StepPlan:
        plan = plan_step(self.stepper.frequencies, self._courant, self._may_pair)
        if plan.is_paired and plan.seconds > self._longest_paired_step:
            unpaired = plan_step(self.stepper.frequencies, self._courant, may_pair=False)
            return max(plan._replace(seconds=self._longest_paired_step), unpaired)
        return plan

    def _stable_seconds(self) -> float:
        return min(self._plan().seconds, self._max_step, self._mesh.seconds)

    def _end_of_step(self, progress: float) -> float:
        """Return where the next step ends, if the rest of the interval is divided into equal steps."""
        longest = min(self._stable_seconds(), self.control.limit)
        steps_left = max(1, math.ceil((1 - progress) * self._mesh.seconds / longest - 1e-9))
        return 1.0 if steps_left == 1 else progress + (1 - progress) / steps_left

    def _try_step(self, start: float, end: float) -> float | None:
        """Take a step of the fluid, and return the fastest signal speed at its end.

        If the step is too long or too coarse for a user's function, leave the state as it was and return None.
        """
        stepper = self.stepper
        constants = self._constants
        stable_seconds = self._stable_seconds()
        seconds = (end - start) * self._mesh.seconds
        midpoint = (start + end) / 2
        times = [self._time + start * self._mesh.seconds + fraction * seconds for fraction in SAMPLE_TIMES]
        error_ratio = 0.0
        if self._wind:
            points = self._mesh.points_at(midpoint)
            variation = self.control.variation([self._wind(points, time) for time in times])
            error_ratio = self.control.error_ratio(variation, STATE_TOLERANCE)
            self.impose_wind(times[1], midpoint)
            stepper.probe(constants, start)
            if seconds > 1.001 * self._plan().seconds:  # The wind has strengthened beyond this step's CFL limit.
                return None
        if self.user:
            forcing = self.user.begin(constants.level, self.values, midpoint, times)
            if constants.has_forcing:
                stepper.force(forcing, is_first=True)
        midpoint_values = stepper.begin(end - start, self._plan())
        if self.user:
            forcing = self.user.midway(midpoint_values)
            if not self.user.finish(self.control):
                return None
            error_ratio = max(error_ratio, self.user.error_ratio(self.control))
            if constants.has_forcing:
                stepper.force(forcing, is_first=False)
        if (self.user or self._wind) and not self.control.judge_step(error_ratio, seconds, stable_seconds, times[0]):
            return None
        if not self._budget.has_stepped_terms:
            return stepper.finish()
        start_values = self.values.copy()
        fastest_signal = stepper.finish()
        self._budget.add_step(constants, start_values, midpoint_values, self.values, midpoint, seconds)
        return fastest_signal

    def _advance_split_terms(self, volumes: Scalars | None, start: float, end: float) -> bool:
        """Apply all that follows a step of the fluid. With tracers, `volumes` are those that the step began with.

        Return False if an increment or the rain has drained a cell.
        """
        mesh = self._mesh
        if volumes is not None:
            volumes = self._advance_tracers(volumes, start, end)
        if self._increment:
            time = self._time + end * mesh.seconds
            self._increment.apply(self.values, self._constants, end, time, (end - start) * mesh.seconds)
            if self._has_dry_cell(end):
                return False
        if self._moisture and volumes is not None:
            next_midpoint = end + min(end - start, 1 - end) / 2
            self._moisture.advance(self.values, self._constants, end, next_midpoint, volumes)
            return not self._has_dry_cell(end)
        return True

    def _advance_tracers(self, volumes: Scalars, start: float, end: float) -> Scalars:
        """Take the tracers through a step that began with these volumes, and return the volumes that it leaves."""
        if self.user:
            self.user.add_sources_before_advection()
        advected_volumes = self._tracers.advect(self._arrays.saved_fluxes, self._constants.level, volumes, start, end)
        if self.user:
            self.user.add_sources_after_advection()
        return advected_volumes

    def _has_dry_cell(self, progress: float) -> bool:
        volumes = self.volumes(self._constants.level + ADDED_DEPTH * self._constants.film, progress)
        return not self._patch.largest(-volumes) < 0

    def _fastest_signal(self) -> float:
        """Return an upper bound on |u| + c."""
        values = self.values[: self._patch.owned]
        constants = self._constants
        deepest = self._patch.largest(constants.level + values[:, SURFACE] - self._mesh.now.bed)
        wave_speed = math.sqrt(constants.gravity * (deepest + ADDED_DEPTH * constants.film))
        return 2 * self._patch.largest(abs(values[:, 1:])) + wave_speed
