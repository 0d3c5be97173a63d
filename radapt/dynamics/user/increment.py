"""A user's increment: a change of the surface and the wind that is made once after each step."""

import logging

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.base.lanes import blocked, padded, unblocked
from radapt.dynamics.budget import EnergyBudget
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.physics.state import ADDED_DEPTH, SURFACE, Constants
from radapt.dynamics.problem import Increment
from radapt.dynamics.settings import DAY
from radapt.dynamics.tracers import Tracers
from radapt.dynamics.user.land import LandMask
from radapt.dynamics.user.means import find_spike, place_of_largest
from radapt.dynamics.user_state import Locations, Means, State
from radapt.mesh.coordinates import place

log = logging.getLogger(__name__)


class UserIncrement:
    """`state` is the fluid's own array, which is changed in place. Added fluid has the local wind and mixing ratios."""

    def __init__(
        self,
        mesh: MovingMesh,
        function: Increment,
        state: Array,
        tracers: Tracers,
        budget: EnergyBudget,
        land: LandMask | None,
    ) -> None:
        self._mesh = mesh
        self._function = function
        self._state = state
        self._tracers = tracers
        self._budget = budget
        self._land = land
        self._has_warned = False

    def apply(self, values: Array, constants: Constants, progress: float, time: float, seconds: float) -> None:
        """Change the state and its table of values, after a step of so many seconds that ended at this time."""
        mesh = self._mesh
        patch = mesh.patch
        areas = mesh.areas_at(progress)
        conserved = unblocked(self._state)[: patch.owned].copy()
        anomaly = conserved[:, SURFACE] / areas
        surface = constants.level + anomaly
        depth = np.maximum(surface - mesh.bed_at(progress), mesh.film)
        wind = values[: patch.owned, 1:].astype(float)
        vorticity = mesh.slopes.curl(values, mesh.centres_at(progress)) / mesh.radius
        tracers = dict(zip(self._tracers.names, self._tracers.ratios(), strict=True))
        shown = State(Locations(mesh.points_at(progress)), time, Means.of(surface, depth, wind, vorticity, tracers))
        changes = patch.world.collectively(lambda: self._checked_changes(shown, seconds))
        self._warn_of_spike(changes, shown)
        if self._land:
            changes *= self._land.factors(progress)
        if constants.wind_is_prescribed:
            changes[:, 1:] = 0
        rise = changes[:, SURFACE]
        kick = changes[:, 1:]

        new_wind = wind + kick
        kinetic = depth * np.einsum("ck,ck->c", kick, wind + kick / 2)
        bernoulli = constants.gravity * (anomaly + rise / 2) + np.einsum("ck,ck->c", new_wind, new_wind) / 2
        self._budget.add("increment", areas * (kinetic + bernoulli * rise), areas * rise)

        momentum_depth = surface + ADDED_DEPTH * mesh.film - np.minimum(mesh.now.bed, mesh.next.bed)
        conserved[:, SURFACE] += areas * rise
        conserved[:, 1:] *= (1 + rise / momentum_depth)[:, None]
        conserved[:, 1:] += (areas * (momentum_depth + rise))[:, None] * kick
        self._state[:] = blocked(conserved, np.float64)
        new_values = padded(np.column_stack([anomaly + rise, new_wind]))
        values[: len(new_values)] = new_values
        patch.exchange(values)

    def _checked_changes(self, shown: State, seconds: float) -> Array:
        changes = np.column_stack(self._function(shown, seconds))
        if not (finite := np.isfinite(changes)).all():
            where = place(shown.locations.points[finite.all(1).argmin()])
            raise InputError(
                f"On day {shown.time / DAY:.3f} the increment is not finite at {where}. Look for a division by zero, "
                "or the root of a negative value."
            )
        return changes

    def _warn_of_spike(self, changes: Array, shown: State) -> None:
        patch = self._mesh.patch
        if not self._has_warned and (spike := find_spike(patch, changes)) is not None:
            self._has_warned = True
            log.warning(
                "On day %.3f near %s, the increment is as narrow as a cell. It is read only at the cells' centres, so "
                "the total that it delivers may be wrong. Widen it, or give it as a forcing, which acts by cell means.",
                shown.time / DAY,
                place_of_largest(patch, spike, shown),
            )
