"""A user's increment: a change of the surface and the wind that is made once after each step."""

import logging
from functools import partial

import numpy as np

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.base.lanes import blocked
from radapt.dynamics.budget import EnergyBudget
from radapt.dynamics.layer import Layer
from radapt.dynamics.physics.variables import SURFACE
from radapt.dynamics.problem import Increment
from radapt.dynamics.settings import DAY
from radapt.dynamics.stepping.stepper import Span, Stepper
from radapt.dynamics.tracers import Tracers
from radapt.dynamics.user.land import LandMask
from radapt.dynamics.user.means import find_spike, place_of_largest
from radapt.dynamics.user.shown import Locations, ShownState
from radapt.mesh.coordinates import place

log = logging.getLogger(__name__)


class UserIncrement:
    """Added fluid has the local wind and mixing ratios."""

    def __init__(
        self, function: Increment, stepper: Stepper, tracers: Tracers, budget: EnergyBudget, land: LandMask | None
    ) -> None:
        self._function = function
        self._stepper = stepper
        self._mesh = stepper.mesh
        self._tracers = tracers
        self._budget = budget
        self._land = land
        self._has_warned = False

    def apply(self, start: Layer, span: Span) -> None:
        """Change the fluid after a step, in the remesh interval that began with this layer."""
        time = start.time + span.end * self._mesh.seconds
        tracers = partial(self._tracers.named, self._tracers.ratios())
        layer = start.within_step(time, self._mesh.at(span.end), self._stepper.values.copy(), tracers)
        shown = ShownState(Locations(layer.points), layer)
        changes = layer.patch.world.collectively(lambda: self._checked_changes(shown, span.seconds))
        self._warn_of_spike(changes, shown)
        if self._land:
            changes *= self._land.factors(span.end)
        if layer.constants.wind_is_prescribed:
            changes[:, 1:] = 0
        volume = layer.cells.areas * changes[:, SURFACE]
        self._budget.add("increment", _work(layer, changes[:, SURFACE], changes[:, 1:]), volume)
        self._stepper.add(layer.constants, span.end, blocked(np.column_stack([volume, changes[:, 1:]]), np.float64))

    def _checked_changes(self, shown: ShownState, seconds: float) -> Array:
        changes = np.column_stack(self._function(shown, seconds))
        if not (finite := np.isfinite(changes)).all():
            where = place(shown.locations.points[finite.all(1).argmin()])
            raise InputError(
                f"On day {shown.time / DAY:.3f} the increment is not finite at {where}. Look for a division by zero, "
                "or the root of a negative value."
            )
        return changes

    def _warn_of_spike(self, changes: Array, shown: ShownState) -> None:
        patch = self._mesh.patch
        if not self._has_warned and (spike := find_spike(patch, changes)) is not None:
            self._has_warned = True
            log.warning(
                "On day %.3f near %s, the increment is as narrow as a cell. It is read only at the cells' centres, so "
                "the total that it delivers may be wrong. Widen it, or give it as a forcing, which acts by cell means.",
                shown.time / DAY,
                place_of_largest(patch, spike, shown),
            )


def _work(layer: Layer, rise: Scalars, kick: Vectors) -> Scalars:
    """Return the energy that each cell gains, as its surface rises and its wind is kicked."""
    new_wind = layer.wind + kick
    kinetic = layer.depth * np.einsum("ck,ck->c", kick, layer.wind + kick / 2)
    bernoulli = layer.constants.gravity * (layer.anomaly + rise / 2) + np.einsum("ck,ck->c", new_wind, new_wind) / 2
    return layer.cells.areas * (kinetic + bernoulli * rise)
