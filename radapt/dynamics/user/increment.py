"""A user's increment: a change of the surface and the wind that is made once after each step."""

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
from radapt.dynamics.user.means import REVIEW_STEPS, CellMeans
from radapt.dynamics.user.points import CellPoints
from radapt.dynamics.user.quantities import as_columns, by_layer, spike
from radapt.dynamics.user.shown import Locations, ShownState
from radapt.mesh.coordinates import place


class UserIncrement:
    """Added fluid has the local wind and mixing ratios.

    The function may draw random numbers or keep records, so it is called again only if it is seen to be narrow.
    """

    def __init__(
        self,
        function: Increment,
        stepper: Stepper,
        tracers: Tracers,
        budget: EnergyBudget,
        land: LandMask | None,
        rules: dict[str, int],
    ) -> None:
        self._function = function
        self._stepper = stepper
        self._mesh = stepper.mesh
        self._tracers = tracers
        self._budget = budget
        self._land = land
        self._rules = rules

    def apply(self, start: Layer, span: Span) -> None:
        """Change the fluid after a step, in the remesh interval that began with this layer."""
        time = start.time + span.end * self._mesh.seconds
        tracers = partial(self._tracers.named, self._tracers.ratios())
        layer = start.within_step(time, self._mesh.at(span.end), self._stepper.values.copy(), tracers)
        shown = ShownState(Locations(layer.points), layer)
        changes = self._changes(shown, span)
        if self._land:
            changes *= self._land.factors(span.end)
        if layer.constants.wind_is_prescribed:
            changes[:, 1:] = 0
        rises = changes[:, SURFACE::4].T
        mean_heads = self._stepper.heads(np.array([each.anomaly for each in layer.stack]) + rises / 2)
        for each, rise, head, columns in zip(layer.stack, rises, mean_heads, by_layer(changes), strict=True):
            volume, kick = layer.cells.areas * rise, columns[:, 1:]
            self._budget.add("increment", _work(each, head, rise, kick), volume, each.number)
            self._stepper.add(each.number, span.end, blocked(np.column_stack([volume, kick]), np.float64))

    def _checked_changes(self, shown: ShownState, seconds: float) -> Array:
        changes = as_columns(*self._function(shown, seconds))
        if not (finite := np.isfinite(changes)).all():
            where = place(shown.locations.points[finite.all(1).argmin()])
            raise InputError(
                f"On day {shown.time / DAY:.3f} the increment is not finite at {where}. Look for a division by zero, "
                "or the root of a negative value."
            )
        return changes

    def _changes(self, shown: ShownState, span: Span) -> Array:
        patch = self._mesh.patch

        def function(state: ShownState) -> Array:
            return patch.world.collectively(lambda: self._checked_changes(state, span.seconds))

        means = CellMeans(patch, function, "the increment", self._rules)
        changes = function(shown)
        if not means.divisions and spike(patch, changes) is None:
            return changes
        points = CellPoints(self._mesh, span.end)
        if not means.divisions:
            means.inspect_spike(shown, changes, points)
        elif span.number % REVIEW_STEPS == 0:
            means.choose_rule(shown, points)
        return means(shown, points) if means.divisions else changes


def _work(layer: Layer, mean_head: Scalars, rise: Scalars, kick: Vectors) -> Scalars:
    """Return the energy that each cell gains, as its surface rises and its wind is kicked."""
    new_wind = layer.wind + kick
    kinetic = layer.depth * np.einsum("ck,ck->c", kick, layer.wind + kick / 2)
    bernoulli = layer.constants.gravity * mean_head + np.einsum("ck,ck->c", new_wind, new_wind) / 2
    return layer.cells.areas * (kinetic + bernoulli * rise)
