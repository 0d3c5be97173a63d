"""A wind that is prescribed as a function of position and time, in place of the momentum equation."""

import math

import numpy as np

from radapt.base.arrays import Array
from radapt.base.lanes import padded
from radapt.dynamics.layer import Layer
from radapt.dynamics.problem import Evolving
from radapt.dynamics.stepping.control import STATE_TOLERANCE, StepControl
from radapt.dynamics.stepping.stepper import Span, Stepper
from radapt.mesh.coordinates import normalised


class PrescribedWind:
    """A `Driver` that holds the wind, through each step, at its value for the step's midpoint."""

    def __init__(self, wind: Evolving, stepper: Stepper, control: StepControl) -> None:
        self._wind = wind
        self._stepper = stepper
        self._mesh = stepper.mesh
        self._control = control

    def begin_interval(self, layer: Layer) -> None:
        self._constants = layer.constants

    def begin_step(self, span: Span) -> None:
        points = normalised(self._mesh.at(span.midpoint).centres[: self._mesh.patch.owned, 1:].astype(float))
        self._variation = self._control.variation([self._wind(points, time) for time in span.sample_times])
        self.impose(span.sample_times[1], span.midpoint)
        self._stepper.probe(self._constants, span.start)

    def reach_midpoint(self, span: Span, values: Array) -> float:
        return self._control.error_ratio(self._variation, STATE_TOLERANCE)

    def impose(self, time: float, progress: float) -> None:
        """Put the wind's cell means in the table of values, from four points with each cell's first two moments."""
        mesh = self._mesh
        centres = mesh.at(progress).centres
        offsets = math.sqrt(2) * mesh.slopes.axes(centres)
        points = normalised(centres[: mesh.patch.owned, 1:].astype(float) + np.concatenate([offsets, -offsets]))
        means = padded(self._wind(points.reshape(-1, 3), time).reshape(points.shape).mean(0))
        self._stepper.values[0, : len(means), 1:] = means
        self._stepper.exchange(self._stepper.values)
