"""Stopping between two remeshes, for a snapshot or at a run's end, without changing what follows.

Each remesh and each shortened time step leaves its mark on the flow. So a stop is a *detour*: the model goes from the
last remesh to the stop, and later takes the whole interval again from that remesh. The state at any time then does not
depend on where else the run has stopped.
"""

from typing import NamedTuple

from radapt.dynamics.shallow_water import ShallowWater
from radapt.simulation.restart import Restart

# Past so many steps, each stop goes on from the last one. That bounds the cost of a stop if the steps are very short.
MOST_REPEATED_STEPS = 100


class Detour(NamedTuple):
    """A remesh interval in which the model has stopped."""

    origin: Restart  # this rank's state at the start of the interval
    end: float  # the time of the next remesh

    @property
    def start(self) -> float:
        return self.origin.numbers["time"]

    def goes_back(self, fluid: ShallowWater, until: float) -> bool:
        """Return whether the way to the time `until` begins at the origin, and not at the fluid's present state."""
        if fluid.problem.increment:  # It is called once for each step, so no step can be taken twice.
            return False
        return until == self.end or fluid.steps - self.origin.numbers["steps"] <= MOST_REPEATED_STEPS
