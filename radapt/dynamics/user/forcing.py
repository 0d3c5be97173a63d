"""A user's forcing of the fluid and sources of tracers, sampled through one time step."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Field, Scalars
from radapt.base.errors import InputError
from radapt.base.kernels import kernel
from radapt.dynamics.layer import Layer
from radapt.dynamics.physics.variables import SURFACE
from radapt.dynamics.problem import Forcing, Problem, Source
from radapt.dynamics.settings import DAY
from radapt.dynamics.stepping.control import (
    SAMPLE_TIMES,
    STATE_TOLERANCE,
    StepControl,
    Variation,
    briefest_pulse,
)
from radapt.dynamics.stepping.stepper import Span, Stepper
from radapt.dynamics.tracers import Tracers
from radapt.dynamics.user.abrupt import changes_abruptly
from radapt.dynamics.user.land import LandMask
from radapt.dynamics.user.means import CellMeans, reads_time
from radapt.dynamics.user.points import CellPoints
from radapt.dynamics.user.quantities import as_columns, by_layer
from radapt.dynamics.user.shown import ShownState
from radapt.mesh.coordinates import place
from radapt.mesh.partition import Patch

SMALL_ERROR = 0.5  # of the tolerance; an error below this does not shorten the next step
NEGLIGIBLE_ERROR = 0.1  # Below this the next step may double, so the state's size need not be found.
REPEATS = 4  # A random function is called again up to this many times, to find the size of its noise.


class _Variables(NamedTuple):
    """Neither array is ever changed in place, so a state can refer to them for as long as a user keeps it."""

    values: Array  # for each layer, a table of η − datum and the wind
    ratios: Array  # (cells, named tracers)


class _Rates(NamedTuple):
    """Rates of change, per second. Each column is contiguous."""

    fluid: Array  # (cells, 4 · layers)
    tracers: Array  # (cells, named tracers)


class _Sample(NamedTuple):
    state: ShownState
    values: Array


class UserForcing:
    """A `Driver` that samples the functions at the start, the middle and the end of each step.

    The forcing acts by the midpoint rule. The sources are Strang-split round the advection, as a backward and then a
    forward half step of Euler's method. Together those are second order, and a decay leaves a tracer positive.
    """

    def __init__(
        self,
        problem: Problem,
        stepper: Stepper,
        control: StepControl,
        tracers: Tracers,
        land: LandMask | None,
        rules: dict[str, int],
    ) -> None:
        self._stepper = stepper
        self._control = control
        self._mesh = mesh = stepper.mesh
        self._patch = mesh.patch
        self._forcing = _means_of_forcing(mesh.patch, problem.forcing, rules, problem.sea) if problem.forcing else None
        self._tracers = tracers
        self._land = land
        self._sources = {
            layer * len(tracers.names) + tracers.names.index(name): _means_of_source(
                mesh.patch, source, name, layer, rules
            )
            for layer in stepper.layers
            for name, source in problem.sources.items()
        }
        self._functions = [*self._sources.values(), *([self._forcing] if self._forcing else [])]
        self._points = CellPoints(mesh, 0.0)
        self._can_be_called: bool | None = None  # before the run begins
        self._latest: dict[CellMeans, _Sample] = {}
        self._inherited: _Rates | None = None
        self._forecast: Callable[[Array, float], Array] | None = None
        self._no_forcing = np.zeros((4 * len(stepper.layers), mesh.patch.owned)).T

    @property
    def uses_quadrature(self) -> bool:
        return any(function.divisions for function in self._functions)

    def rates_at_stop(self, layer: Layer, lead: float = 0.0) -> Array | None:
        """Return the rates that this layer would get in `lead` seconds, (cells, variables), between two cycles.

        Return None if the functions cannot yet be called. Values that are not finite count as 0, for a step to report.
        """
        self._layer = layer
        self._locate(0.0)
        self._times = [layer.time + lead]
        if self._can_be_called is None and not layer.time:
            self._can_be_called = self._look_ahead(self._state(self._start, 0.0))
        if not (layer.time or self._can_be_called):
            return None
        return np.nan_to_num(np.hstack(self._rates(self._start, self._times[0])), posinf=0, neginf=0)

    def _look_ahead(self, state: ShownState) -> bool:
        try:
            for means in self._functions:
                means.function(state)
            has_failed = False
        except Exception:  # It may refer to a simulation that is still being made. The first step raises a true fault.
            has_failed = True
        if self._patch.world.max(has_failed):
            return False
        for means in self._functions:
            means.look_ahead(state, self._points)
        return True

    def begin_interval(self, layer: Layer) -> None:
        """Forget the last step, so that a restart needs nothing of it."""
        self._layer = layer
        self._inherited = None

    def begin_step(self, span: Span) -> None:
        """Sample the step's start. All its samples are at the places that the cells have midway through it."""
        self._locate(span.midpoint)
        times = span.sample_times
        self._half_step = times[1] - times[0]
        if self._forcing and self._tracers.names:
            self._forecast = self._tracers.forecast(self._start.values, self._mesh.centres.copy())
        self._start_is_inherited = self._inherited is not None and times[0] > self._times[2]  # or it was rejected
        self._times = times
        if self._inherited and self._start_is_inherited:
            self._start_rates = self._inherited
        else:
            self._start_rates = self._rates(self._start, times[0])
        self._inherited = None
        if self._forcing:
            self._stepper.force(self._start_rates.fluid, is_first=True)

    def reach_midpoint(self, span: Span, values: Array) -> float | None:
        self._middle = _Variables(values.copy(), self._start.ratios + self._half_step * self._start_rates.tracers)
        self._middle_rates = self._rates(self._middle, self._times[1])
        if self._forcing:
            self._stepper.force(self._middle_rates.fluid, is_first=False)
        self._sample_end()
        samples = dict(self._latest)
        ratio = self._step_error_ratio()
        if not self._control.accepts(ratio, span.seconds, span.stable_seconds):
            return ratio
        for function, (end, values) in samples.items():
            pulse = briefest_pulse(self._patch, values) if reads_time(self._patch, end) else math.inf
            if span.seconds > pulse and changes_abruptly(function, span, pulse, end, values, self._points):
                return max(2.0, (span.seconds / pulse) ** 2)  # This shortens the next try to less than a pulse.
        start = partial(self._state, self._start)
        verdicts = [function.review(span, start, *sample, self._points) for function, sample in samples.items()]
        return ratio if all(verdicts) else None

    def _sample_end(self) -> None:
        start, middle = self._start, self._middle
        rates = self._start_rates, self._middle_rates
        layers = zip(start.values, middle.values, by_layer(rates[0].fluid), by_layer(rates[1].fluid), strict=True)
        values = np.array([_extrapolated(*layer, self._half_step) for layer in layers])
        ratios = start.ratios
        if self._sources:
            ratios = _extrapolated(ratios, middle.ratios, rates[0].tracers, rates[1].tracers, self._half_step)
        self._end_rates = self._rates(_Variables(self._stepper.exchange(values), ratios), self._times[2])
        self._variation = self._control.variation([each.fluid for each in self._step_rates]) if self._forcing else None

    def _step_error_ratio(self) -> float:
        """Return the largest of the functions' errors in this step, over its tolerance.

        If that is small, the sample at the step's end also serves as the next one's start ("first same as last").
        """
        ratio = self._worst_error_ratio()
        if self._start_is_inherited and not ratio < SMALL_ERROR:  # That sample was at a slightly other place and time.
            self._start_rates = self._rates(self._start, self._times[0])
            self._variation = self._control.variation([each.fluid for each in self._step_rates])
            return self._worst_error_ratio()
        if ratio < SMALL_ERROR and not self._sources:
            self._inherited = self._end_rates
        return ratio

    @property
    def _step_rates(self) -> tuple[_Rates, _Rates, _Rates]:
        return self._start_rates, self._middle_rates, self._end_rates

    def _worst_error_ratio(self) -> float:
        worst = 0.0
        if self._variation:
            # A wind u counts as the height u √(h/g) of a gravity wave that has it.
            per_wind = [math.sqrt(layer.mean_depth / layer.planet.gravity) for layer in self._layer.stack]
            scale = np.ravel([[1.0, each, each, each] for each in per_wind])
            worst = self._control.error_ratio(self._variation, scale=scale)
        if self._variation and worst > NEGLIGIBLE_ERROR:
            sizes = abs(self._middle.values[:, : self._patch.owned])
            size = self._patch.largest(sizes[..., SURFACE])
            sizes[..., SURFACE] = 0
            size = max(
                size, *(factor * self._patch.largest(each) for factor, each in zip(per_wind, sizes, strict=True))
            )
            worst = self._error_ratio(lambda rates: rates.fluid, self._variation, scale, size)
        for k in self._sources:
            size = self._patch.largest(abs(self._middle.ratios[:, k]))
            part = partial(_rate_of_tracer, k)
            variation = self._control.variation([part(rates) for rates in self._step_rates])
            worst = max(worst, self._error_ratio(part, variation, np.ones(1), size))
        return worst

    def _error_ratio(self, part: Callable[[_Rates], Array], variation: Variation, scale: Array, size: float) -> float:
        """Return the ratio for one `part` of the rates, whose variables have this `size` once they are scaled."""
        tolerance = STATE_TOLERANCE * size / (2 * self._half_step)
        ratio = self._control.error_ratio(variation, tolerance, scale=scale)
        noise = np.zeros_like(scale)
        for _ in range(REPEATS):
            if not ratio > 1:
                break
            changes = part(self._rates(self._middle, self._times[1])) - part(self._middle_rates)
            noise = np.maximum(noise, [self._patch.largest(abs(column)) for column in changes.T])
            if not noise.any():
                break
            ratio = self._control.error_ratio(variation, tolerance, noise, scale)
        return ratio

    def add_sources_before_advection(self) -> None:
        if self._sources:
            self._add_half_step(self._middle_rates.tracers)

    def add_sources_after_advection(self) -> None:
        if self._sources:
            advected = self._middle._replace(ratios=self._ratios())
            self._add_half_step(self._rates(advected, self._times[1], with_forcing=False).tracers)

    def _add_half_step(self, rates: Array) -> None:
        names = self._tracers.names

        def require_finite() -> None:
            for cell, tracer in np.argwhere(~np.isfinite(rates))[:1]:
                raise InputError(
                    f"On day {self._times[0] / DAY:.3f} the source of {names[tracer % len(names)]!r} is not finite at "
                    f"{place(self._points.centres.points[cell])}. Look for a division by zero, or the root of a "
                    "negative value."
                )

        self._patch.world.collectively(require_finite)
        self._tracers.add(self._half_step * rates)

    def _locate(self, progress: float) -> None:
        """Take the variables that a step starts from, and the cells as they are at this fraction of the interval."""
        mesh = self._mesh
        if not self._points.stay_valid(mesh):
            self._points = CellPoints(mesh, progress)
        self._sea_factors = self._land.factors(progress) if self._land else None
        self._start = _Variables(self._stepper.values.copy(), self._ratios())

    def _ratios(self) -> Array:
        return self._tracers.ratios()[: self._tracers.named_count].T

    def _state(self, variables: _Variables, time: float, advected_for: float = 0.0) -> ShownState:
        """Return the state to show, with an estimate of the tracers after so many seconds of advection."""
        forecast = self._forecast

        def tracers(layer: int) -> dict[str, Scalars]:
            ratios = forecast(variables.ratios, advected_for) if forecast and advected_for else variables.ratios
            return self._tracers.named(ratios.T, layer)

        layer = self._layer.within_step(time, self._points.cells, variables.values, tracers)
        return ShownState(self._points.centres, layer)

    def _rates(self, variables: _Variables, time: float, with_forcing: bool = True) -> _Rates:
        """Call the user's functions, and return the rates of change that they give these variables."""
        tracers = np.zeros_like(variables.ratios)
        if self._sources:
            layer = self._state(variables, time).layer
            for column, source in self._sources.items():
                tracers[:, column] = self._sample(source, ShownState(self._points.centres, layer))[:, 0]
        if not (with_forcing and self._forcing):
            return _Rates(self._no_forcing, tracers)
        # The tracers are advected only after the step, so the forcing is shown an estimate of them at its time.
        fluid = self._sample(self._forcing, self._state(variables, time, time - self._times[0]))
        if self._sea_factors is not None:
            factors = self._sea_factors.copy()
            if self._forcing.divisions:  # Its mean is over the nodes at sea, so their share must be used.
                factors[:, SURFACE] = self._forcing.sea_shares * factors[:, 1]
            fluid = fluid * factors
        return _Rates(np.asfortranarray(fluid), tracers)

    def _sample(self, function: CellMeans, state: ShownState) -> Array:
        values = function(state, self._points)
        self._latest[function] = _Sample(state, values)
        return values


@kernel
def _extrapolated(start: Array, middle: Array, start_rates: Array, middle_rates: Array, half_step: float) -> Array:
    """Return the variables at the last of the SAMPLE_TIMES, as in Kutta's third-order method. A halo is left stale."""
    end = start.copy()
    for k in range(start.shape[1]):
        for cell in range(len(start_rates)):
            correction = 4 * half_step * (middle_rates[cell, k] - start_rates[cell, k])
            end[cell, k] += SAMPLE_TIMES[2] * (2 * (middle[cell, k] - start[cell, k]) + correction)
    return end


def _rate_of_tracer(number: int, rates: _Rates) -> Array:
    return rates.tracers[:, number : number + 1]


def _means_of_forcing(patch: Patch, forcing: Forcing, rules: dict[str, int], sea: Field | None) -> CellMeans:
    return CellMeans(patch, lambda state: as_columns(*forcing(state)), "the forcing", rules, sea)


def _means_of_source(patch: Patch, source: Source, name: str, layer: int, rules: dict[str, int]) -> CellMeans:
    # The values are copied, since the function may return the same array each time.
    label = f"the source of {name!r}" + (f" in layer {layer}" if layer else "")
    return CellMeans(patch, lambda state: np.atleast_2d(source(state))[layer, :, None].copy(), label, rules)
