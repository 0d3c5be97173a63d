"""Adaptive control of the time step, so that it follows a user's forcing, tracer sources or prescribed wind."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.base.kernels import kernel
from radapt.dynamics.settings import DAY
from radapt.mesh.partition import Patch

RELATIVE_TOLERANCE = 2e-3  # of the function's own size
STATE_TOLERANCE = 2e-5  # of the state's size; without it, no step could cross a jump in the function
SHORTEST_STEP = 2.0**-12  # of the stable step
MOST_LOST_STEPS = 32  # A function is refused once so many of the shortest steps in a row have failed to follow it.
# A function is sampled at these fractions of a step. If the last were 1, a period that divides the step would alias.
SAMPLE_TIMES = 0.0, 0.5, 0.98
# Nothing tells how briefly a user's function may act. So one that reads the time is looked at this often, in seconds,
# and more often while it is zero everywhere, since it then seems to wait for something.
BRIEFEST_PULSE = 600.0
BRIEFEST_PULSE_FROM_ZERO = 60.0
MOST_SCAN_INTERVALS = 256  # This bounds the cost on a planet whose steps last for days.


def briefest_pulse(patch: Patch, values: Array) -> float:
    """Return the length of the briefest pulse to look for, in a function that now has these values."""
    return BRIEFEST_PULSE if patch.world.max(bool(values.any())) else BRIEFEST_PULSE_FROM_ZERO


def scan_intervals(seconds: float, pulse: float) -> int:
    """Return the number of parts into which to divide so many seconds, so that no pulse fits between two samples."""
    return min(max(2, math.ceil(seconds / pulse)), MOST_SCAN_INTERVALS)


def too_fast(what: str, time: float, seconds: float) -> InputError:
    return InputError(
        f"From day {time / DAY:.3f} your {what} changes faster than steps of {seconds:.3g} s can follow. Smooth it, or "
        "set time.max_step_seconds lower than that."
    )


class Variation(NamedTuple):
    """The largest magnitudes in each column of a function, over a step. NaN counts as infinite."""

    second_differences: Array
    sizes: Array


class StepControl:
    """A step uses the function's midpoint value. The difference from Simpson's rule estimates the error of that."""

    def __init__(self, patch: Patch) -> None:
        self.limit = math.inf  # on the next step, in seconds
        self._patch = patch
        self._lost_steps = 0  # since a step last met the tolerance
        self._record = self._size = 0.0  # the largest size of a function that missed it, before and in this step

    def variation(self, samples: Sequence[Array]) -> Variation:
        """Measure a function's values at the SAMPLE_TIMES, over all ranks."""
        own = _second_differences_and_sizes(*(np.ascontiguousarray(sample.T) for sample in samples))
        return Variation(*np.max(self._patch.world.allgather(own), axis=0))

    def error_ratio(
        self,
        variation: Variation,
        absolute_tolerance: float = 0.0,
        noise: Array | float = 0.0,
        scale: Array | float = 1.0,
    ) -> float:
        """Return the estimated error over the tolerance.

        `noise` is how far each column of a random function differs between calls. No shorter step would lessen that
        part of the error, so it is left out. `scale` puts the columns in the same units.
        """
        if not np.isfinite(variation.second_differences).all():
            return math.inf
        error = float((scale * np.maximum(variation.second_differences - 6 * noise, 0)).max()) / 6
        size = float((scale * variation.sizes).max())
        ratio = error / (RELATIVE_TOLERANCE * size + absolute_tolerance + 1e-300)
        if ratio > 1:
            self._size = max(self._size, size)
        return ratio

    @staticmethod
    def accepts(error_ratio: float, seconds: float, stable_seconds: float) -> bool:
        """Taking a step whose error is not finite lets the failure be reported with its place."""
        return not 1 < error_ratio < math.inf or seconds < 1.001 * SHORTEST_STEP * stable_seconds

    def judge_step(self, error_ratio: float, seconds: float, stable_seconds: float, time: float) -> bool:
        """Set the `limit` for the next try, and return whether this step is accepted."""
        if not math.isfinite(error_ratio):
            return True
        shortest = SHORTEST_STEP * stable_seconds
        optimal = 0.85 * seconds / math.sqrt(error_ratio) if error_ratio else math.inf
        if error_ratio <= 1:
            self.limit = max(min(optimal, 2 * max(seconds, self.limit / 2)), shortest)
            self._lost_steps, self._record, self._size = 0, 0.0, 0.0
            return True
        self.limit = max(optimal, seconds / 8, shortest)
        is_shortest = self.accepts(error_ratio, seconds, stable_seconds)
        if is_shortest:
            # A function that keeps growing is starting from zero, and its errors are nothing beside what is to come.
            self._lost_steps += self._size <= self._record
            self._record = max(self._record, self._size)
        self._size = 0.0
        if self._lost_steps > MOST_LOST_STEPS:
            self._lost_steps = 0
            self._patch.world.fail(too_fast("forcing, source or wind", time, seconds))
        return is_shortest


@kernel
def _second_differences_and_sizes(start: Array, middle: Array, end: Array) -> Array:
    """Return the largest of each in every row."""
    largest = np.empty((2, len(start)))
    for row in range(len(start)):
        difference = size = total = 0.0
        for k in range(start.shape[1]):
            first, second, third = start[row, k], middle[row, k], end[row, k]
            total += first - 2 * second + third
            difference = max(difference, abs(first - 2 * second + third))
            size = max(size, max(abs(first), abs(second), abs(third)))
        largest[0, row] = difference if math.isfinite(total) else math.inf
        largest[1, row] = size if math.isfinite(total) else 0.0
    return largest
