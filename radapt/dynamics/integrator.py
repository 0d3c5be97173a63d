"""The time steps of one remesh interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple, NoReturn, Protocol

from radapt.base.arrays import Array
from radapt.dynamics.budget import EnergyBudget
from radapt.dynamics.failures import instability
from radapt.dynamics.layer import Layer
from radapt.dynamics.physics.variables import ADDED_DEPTH, SURFACE
from radapt.dynamics.settings import TimeSettings
from radapt.dynamics.splitting import SplitTerms
from radapt.dynamics.stepping.control import StepControl
from radapt.dynamics.stepping.edges import store_roughness
from radapt.dynamics.stepping.stepper import Span, Stepper, StepPlan, plan_step

RUNAWAY = 30  # An interval is unstable once its fastest signal has grown by this factor.
# The mesh's move over the ground may change a cell's depth by this fraction in one paired step. A cell that crossed a
# cliff would outgrow the stages that it was given.
MOST_DEEPENING = 0.1


class Driver(Protocol):
    """A function of time that acts within the Runge–Kutta step, such as a forcing. The step must follow it."""

    def begin_interval(self, layer: Layer) -> None: ...

    def begin_step(self, span: Span) -> None: ...

    def reach_midpoint(self, span: Span, values: Array) -> float | None:
        """Return the step's error over its tolerance, or None if the step must begin again as it is."""


class FirstStep(NamedTuple):
    """The longest time step that a state allows, in seconds."""

    seconds: float
    for_waves_alone: float  # without rotation, viscosity, source terms or a set limit; 0 if there are no waves


class Integrator:
    """Steps the fluid to the end of the mesh's planned move: `prepare`, and then `integrate`."""

    def __init__(
        self,
        stepper: Stepper,
        control: StepControl,
        drivers: Sequence[Driver],
        split_terms: SplitTerms,
        budget: EnergyBudget,
        settings: TimeSettings,
    ) -> None:
        self._stepper = stepper
        self._mesh = stepper.mesh
        self._control = control
        self._drivers = drivers
        self._split_terms = split_terms
        self._budget = budget
        self._settings = settings

    def prepare(self, layer: Layer, caution: float = 1.0) -> None:
        """Set up the planned interval from this layer, with steps that are `caution` times shorter than usual."""
        self._start = layer
        lowest = layer.lowest
        self._constants = lowest.constants  # The other layers' follow from these.
        self._max_step = min(self._settings.max_step_seconds or math.inf, self._split_terms.longest_step(layer))
        self._courant = self._settings.courant / caution
        deepening = store_roughness(self._mesh, lowest.constants, lowest.surface) if self._mesh.has_orography else 1.0
        # Under a prescribed wind the tracers are the work, and they take short steps of their own in any case.
        self._may_pair = not layer.constants.wind_is_prescribed
        self._longest_paired_step = self._mesh.seconds * MOST_DEEPENING / (deepening - 1) if deepening > 1 else math.inf

    def integrate(self, steps: int) -> int:
        """Go on from so many steps through the prepared interval, and return the new count, or raise `Instability`."""
        self._steps = steps
        self._begin_interval()
        progress = 0.0
        while progress < 1:
            span = self._next_span(progress)
            self._split_terms.before_step(span)
            if self._try_step(span):
                if not self._split_terms.after_step(span):
                    self._fail(span.end)
                progress = span.end
                self._steps += 1
        return self._steps

    def probe_first_step(self) -> FirstStep:
        """Evaluate the prepared interval's first stage, and return the step that it would choose."""
        stepper = self._stepper
        constants = self._constants
        stepper.probe(constants._replace(viscosity=0.0, active_terms=0), 0.0)
        waves = plan_step(stepper.frequencies._replace(rotation=0.0, damping=0.0), self._courant, self._may_pair)
        stepper.probe(constants, 0.0)
        seconds = float(min(self._plan().seconds, self._max_step))
        return FirstStep(seconds, 0.0 if constants.wind_is_prescribed else float(waves.seconds))

    def _begin_interval(self) -> None:
        self._runaway = (
            math.inf if self._constants.wind_is_prescribed else RUNAWAY * max(map(_signal_bound, self._start.stack))
        )
        self._budget.begin_interval()
        for driver in self._drivers:
            driver.begin_interval(self._start)
        self._split_terms.begin_interval(self._start, lambda: self._next_span(0.0))

    def _next_span(self, progress: float) -> Span:
        """Probe the state, and return the next step if the rest of the interval is divided into equal ones."""
        self._stepper.probe(self._constants, progress)
        if not self._stepper.frequencies.highest < math.inf:
            self._fail(progress)
        interval = self._mesh.seconds
        stable = min(self._plan().seconds, self._max_step, interval)
        steps_left = max(1, math.ceil((1 - progress) * interval / min(stable, self._control.limit) - 1e-9))
        end = 1.0 if steps_left == 1 else progress + (1 - progress) / steps_left
        return Span(
            progress, end, self._start.time + progress * interval, (end - progress) * interval, stable, self._steps
        )

    def _try_step(self, span: Span) -> bool:
        """Take a Runge–Kutta step. If it is too long for a driver, leave the state as it was and return False."""
        for driver in self._drivers:
            driver.begin_step(span)
        plan = self._plan()
        if span.seconds > 1.001 * plan.seconds:  # A prescribed wind has strengthened beyond this step's CFL limit.
            return False
        midpoint_values = self._stepper.begin(span.end - span.start, plan)
        if self._drivers and not self._follows_drivers(span, midpoint_values):
            return False
        with self._budget.counting(span, midpoint_values):
            fastest_signal = self._stepper.finish()
        if not fastest_signal < self._runaway:
            self._fail(span.end)
        return True

    def _follows_drivers(self, span: Span, midpoint_values: Array) -> bool:
        worst = 0.0
        for driver in self._drivers:
            if (error_ratio := driver.reach_midpoint(span, midpoint_values)) is None:
                return False
            worst = max(worst, error_ratio)
        return self._control.judge_step(worst, span.seconds, span.stable_seconds, span.time)

    def _plan(self) -> StepPlan:
        frequencies = self._stepper.frequencies
        plan = plan_step(frequencies, self._courant, self._may_pair)
        if plan.is_paired and plan.seconds > self._longest_paired_step:
            unpaired = plan_step(frequencies, self._courant, may_pair=False)
            return max(plan._replace(seconds=self._longest_paired_step), unpaired)
        return plan

    def _fail(self, progress: float) -> NoReturn:
        mesh = self._mesh
        volumes = self._stepper.volumes(progress)
        winds = self._stepper.values[:, : mesh.patch.owned, 1:].astype(float)
        mesh.patch.world.fail(instability(mesh, volumes, winds, self._start.time + progress * mesh.seconds))


def _signal_bound(layer: Layer) -> float:
    """Return an upper bound on |u| + c."""
    values = layer.values[: layer.patch.owned]
    constants = layer.constants
    deepest = layer.patch.largest(layer.resting_depth + values[:, SURFACE])
    wave_speed = math.sqrt(constants.gravity * max(deepest + ADDED_DEPTH * constants.film, 0.0))
    return 2 * layer.patch.largest(abs(values[:, 1:])) + wave_speed
