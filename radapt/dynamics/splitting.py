"""All that is split from the fluid's Runge–Kutta step: tracers and their sources, increments, rain and pulses."""

import math
from collections.abc import Callable

from radapt.dynamics.layer import Layer
from radapt.dynamics.moisture import Moisture
from radapt.dynamics.physics.variables import ADDED_DEPTH
from radapt.dynamics.pulses import PulseDelivery
from radapt.dynamics.stepping.stepper import Span, Stepper
from radapt.dynamics.tracers import Tracers
from radapt.dynamics.user.forcing import UserForcing
from radapt.dynamics.user.increment import UserIncrement


class SplitTerms:
    def __init__(
        self,
        stepper: Stepper,
        tracers: Tracers,
        sources: UserForcing | None,
        increment: UserIncrement | None,
        moisture: Moisture | None,
        pulses: PulseDelivery | None,
    ) -> None:
        self._stepper = stepper
        self._tracers = tracers
        self._sources = sources
        self._increment = increment
        self._moisture = moisture
        self._pulses = pulses

    def longest_step(self, layer: Layer) -> float:
        """Return the longest step that follows the terms, in the planned interval that begins with this layer."""
        for_rain = self._moisture.longest_step if self._moisture else math.inf
        return min(for_rain, self._pulses.longest_step(layer) if self._pulses else math.inf)

    def begin_interval(self, layer: Layer, first_span: Callable[[], Span]) -> None:
        """Rain and pulses act from the middle of one step to that of the next, so they begin with half a step."""
        self._start = layer
        if self._moisture:
            self._moisture.begin_interval()
            self._moisture.advance(0.0, first_span().end / 2, self._stepper.volumes(0.0)[-1])
        if self._pulses:
            self._pulses.begin_interval(layer)
            self._pulses.advance(0.0, first_span().end / 2)

    def before_step(self, span: Span) -> None:
        if self._tracers.count:
            self._volumes = self._stepper.volumes(span.start)

    def after_step(self, span: Span) -> bool:
        """Apply the terms. Return False if one has drained a cell."""
        if self._tracers.count:
            self._advect_tracers(span)
        if self._increment:
            self._increment.apply(self._start, span)
            if self._has_dry_cell(span.end):
                return False
        next_midpoint = span.end + min(span.end - span.start, 1 - span.end) / 2
        if self._moisture:
            self._moisture.advance(span.end, next_midpoint, self._volumes[-1])
        if self._pulses:
            self._pulses.advance(span.end, next_midpoint)
        return not ((self._moisture or self._pulses) and self._has_dry_cell(span.end))

    def _advect_tracers(self, span: Span) -> None:
        if self._sources:
            self._sources.add_sources_before_advection()
        for k, (arrays, constants) in enumerate(
            zip(self._stepper.layer_arrays, self._stepper.layer_constants, strict=True)
        ):
            self._volumes[k] = self._tracers.advect(
                arrays.saved_fluxes, constants, self._volumes[k], span.start, span.end
            )
        if self._sources:
            self._sources.add_sources_after_advection()

    def _has_dry_cell(self, progress: float) -> bool:
        mesh = self._stepper.mesh
        return not mesh.patch.largest(-self._stepper.volumes(progress, ADDED_DEPTH * mesh.film)) < 0
