"""The sub-intervals through which moving ground is held still.

The ground's motion is Strang-split from the flow. The ground jumps to its height at a sub-interval's middle, and the
fluid is stepped over it. A last jump brings it to the end of the remesh interval. A jump lifts the surface with it, so
it changes no depth.
"""

import math

import numpy as np

from radapt.base.arrays import Scalars
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.problem import Evolving
from radapt.dynamics.stepping.control import briefest_pulse, scan_intervals, too_fast

MOST_STEPS = 8  # in a sub-interval
FEWEST_STEPS = 1 / 64
LARGEST_JUMP = 0.01  # over several steps, as a fraction of the range of the surface's height
CURVATURE_TOLERANCE = 0.004  # The ground may depart from a steady motion by this fraction of its displacement.
# A departure is negligible below these fractions of the surface's range and of the mean depth.
RANGE_TOLERANCE = 1e-5
DEPTH_TOLERANCE = 1e-10
MOST_SHORTEST = 32  # A sudden move takes one of the shortest sub-intervals. More than this in a row are refused.
UNEVENNESS = 1.1  # The samples' times go as this power of their number, so that no period can alias.


class GroundMotion:
    def __init__(self, mesh: MovingMesh, displacement: Evolving) -> None:
        self._mesh = mesh
        self._displacement = displacement
        self._shortest_in_a_row = 0

    def end_of_subinterval(self, time: float, until: float, step: float, surface: Scalars, mean_depth: float) -> float:
        """Return when the next sub-interval ends, if the fluid's time steps are about `step` seconds long."""
        patch = self._mesh.patch
        points = self._mesh.points
        relief = patch.largest(surface) + patch.largest(-surface)
        negligible = RANGE_TOLERANCE * relief + DEPTH_TOLERANCE * mean_depth
        pulse = briefest_pulse(patch, patch.world.collectively(lambda: self._displacement(points, time)))

        def is_followed(seconds: float) -> bool:
            count = max(math.ceil(seconds / step), scan_intervals(UNEVENNESS * seconds, pulse))
            fractions = np.linspace(0, 1, 1 + count) ** UNEVENNESS
            heights = patch.world.collectively(
                lambda: np.array([self._displacement(points, time + fraction * seconds) for fraction in fractions])
            )
            jump = heights[-1] - heights[0]
            if seconds > 1.001 * step and patch.largest(abs(jump)) > LARGEST_JUMP * relief + negligible:
                return False
            departure = patch.largest(abs(heights - heights[0] - fractions[:, None] * jump))
            return departure <= CURVATURE_TOLERANCE * patch.largest(abs(heights)) + negligible

        longest = MOST_STEPS * step
        while True:
            parts = math.ceil((until - time) / longest - 1e-9)
            seconds = (until - time) / parts
            if is_followed(seconds):
                self._shortest_in_a_row = 0
                break
            if longest <= FEWEST_STEPS * step:
                self._count_shortest(time, seconds)
                break
            longest /= 2
        return until if parts == 1 else time + seconds

    def _count_shortest(self, time: float, seconds: float) -> None:
        self._shortest_in_a_row += 1
        if self._shortest_in_a_row > MOST_SHORTEST:
            self._shortest_in_a_row = 0
            self._mesh.patch.world.fail(too_fast("orography", time, seconds))
