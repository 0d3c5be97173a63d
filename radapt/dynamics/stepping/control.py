"""Adaptive control of the time step, so that it follows a user's forcing, tracer sources or prescribed wind."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array
from radapt.base.kernels import kernel
from radapt.dynamics.settings import DAY
from radapt.mesh.partition import Patch

log = logging.getLogger(__name__)

RELATIVE_TOLERANCE = 2e-3  # of the function's own size
STATE_TOLERANCE = 2e-5  # of the state's size; without it, no step could cross a jump in the function
SHORTEST_STEP = 2.0**-12  # of the stable step
# A smooth start from zero takes some of the shortest steps, since its errors have no scale yet. More get a warning.
SHORTEST_STEPS_UNWARNED = 32
# A function is sampled at these fractions of a step. If the last were 1, a period that divides the step would alias.
SAMPLE_TIMES = 0.0, 0.5, 0.98


class Variation(NamedTuple):
    """The largest magnitudes in each column of a function, over a step. NaN counts as infinite."""

    second_differences: Array
    sizes: Array


class StepControl:
    """A step uses the function's midpoint value. The difference from Simpson's rule estimates the error of that."""

    def __init__(self, patch: Patch) -> None:
        self.limit = math.inf  # on the next step, in seconds
        self._patch = patch
        self._shortest_steps = 0  # in a row, that have missed the tolerance
        self._has_warned = False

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
        return error / (RELATIVE_TOLERANCE * size + absolute_tolerance + 1e-300)

    def judge_step(self, error_ratio: float, seconds: float, stable_seconds: float, time: float) -> bool:
        """Set the `limit` for the next try, and return whether this step is accepted."""
        if not math.isfinite(error_ratio):  # Taking the step lets the failure be reported with its place.
            return True
        shortest = SHORTEST_STEP * stable_seconds
        optimal = 0.85 * seconds / math.sqrt(error_ratio) if error_ratio else math.inf
        if error_ratio <= 1:
            self.limit = max(min(optimal, 2 * max(seconds, self.limit / 2)), shortest)
            self._shortest_steps = 0
            return True
        self.limit = max(optimal, seconds / 8, shortest)
        is_shortest = seconds < 1.001 * shortest
        self._shortest_steps = self._shortest_steps + 1 if is_shortest else 0
        if self._shortest_steps > SHORTEST_STEPS_UNWARNED and not self._has_warned:
            self._has_warned = True
            log.warning(
                "From day %.3f your forcing, source or wind changes faster than steps of %.3g s can follow, so the "
                "results may be wrong. Smooth it, or set time.max_step_seconds lower than that.",
                time / DAY,
                seconds,
            )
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
