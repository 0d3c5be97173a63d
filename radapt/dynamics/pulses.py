"""Mass pulses, which are Gaussian in space and in time. They act between the steps, as rain does.

Each step is given the exact integral over its time, and the cells share that out, so no pulse is too small or too
brief to deliver its volume. The new fluid has the local wind and mixing ratios. With layers, a pulse lifts
its volume from the lowest into the next.
"""

import math

import numpy as np
from scipy import sparse

from radapt.base.lanes import blocked
from radapt.dynamics.budget import EnergyBudget
from radapt.dynamics.grid.footprints import footprints
from radapt.dynamics.layer import Layer
from radapt.dynamics.lifting import Lifting
from radapt.dynamics.physics.variables import SURFACE
from radapt.dynamics.problem import Pulses
from radapt.dynamics.stepping.stepper import Stepper
from radapt.dynamics.user.land import LandMask

# A pulse's waves have a time scale T, of its duration and of their crossing of its radius. Steps of T / n misjudge
# their energy by a few per cent at this n.
STEPS_PER_SCALE = 3
# Waves cross fewer cells than this in a step of a uniform mesh. No step is made shorter for waves that no cell holds.
LEAST_STEP_IN_CELLS = 3


class PulseDelivery:
    """Nothing is remembered from one remesh interval to the next, so a `State` needs nothing of it."""

    def __init__(
        self, pulses: Pulses, stepper: Stepper, budget: EnergyBudget, land: LandMask | None, lifting: Lifting | None
    ) -> None:
        self._lifting = lifting
        self._pulses = pulses
        self._stepper = stepper
        self._mesh = stepper.mesh
        self._budget = budget
        self._land = land

    def longest_step(self, layer: Layer) -> float:
        """Return the seconds in a step that follows the pulses of the planned interval."""
        active = self._pulses.during(layer.time, layer.time + self._mesh.seconds)
        seconds_per_radian = layer.planet.radius / layer.wave_speed()
        scale = np.hypot(active.durations, seconds_per_radian * active.radii).min(initial=math.inf)
        finest = math.sqrt(-layer.patch.largest(-layer.cells.areas))
        return max(scale / STEPS_PER_SCALE, LEAST_STEP_IN_CELLS * finest * seconds_per_radian)

    def begin_interval(self, layer: Layer) -> None:
        mesh = self._mesh
        self._start = layer
        self._active = self._pulses.during(layer.time, layer.time + mesh.seconds)
        self._delivered = self._active.delivered_by(layer.time)
        self._footprints = []
        if len(self._delivered):
            self._footprints = [self._footprints_at(end) for end in range(1 if mesh.next is mesh.now else 2)]

    def advance(self, progress: float, until: float) -> None:
        """Give the state at this fraction of the interval all that is due by the fraction `until`."""
        if not self._footprints:
            return
        mesh, constants = self._mesh, self._start.lowest.constants
        delivered = self._active.delivered_by(self._start.time + until * mesh.seconds)
        gains = [matrix @ (delivered - self._delivered) for matrix in self._footprints]
        self._delivered = delivered
        volume = gains[0] + progress * (gains[-1] - gains[0])
        if self._lifting:
            volume = -volume

        values = self._stepper.values[-1, : mesh.patch.owned]
        mean_anomaly = values[:, SURFACE] + volume / (2 * mesh.at(progress).areas)
        bernoulli = constants.gravity * mean_anomaly + np.einsum("ck,ck->c", values[:, 1:], values[:, 1:]) / 2
        self._budget.add("pulses", bernoulli * volume, volume)
        changes = np.zeros((len(volume), 4))
        changes[:, SURFACE] = volume
        self._stepper.add(-1, progress, blocked(changes, np.float64))
        if self._lifting:
            self._lifting.complete("pulses", -volume, progress)

    def _footprints_at(self, end: int) -> sparse.csc_array:
        """Return the cells' shares of the active pulses, at the interval's start (0) or its end (1)."""
        mesh = self._mesh
        sea = self._land.factors(end)[:, SURFACE] if self._land else 1.0
        return footprints(mesh.patch, (mesh.now, mesh.next)[end], self._active.centres, self._active.radii, sea)
