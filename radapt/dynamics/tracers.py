"""The tracers, ∂(h q)/∂t + ∇·(h q u) = 0, and the water, which is held as the mixing ratio q = Q / h.

They are advected by the same volume fluxes that moved the fluid. So each tracer's mass is conserved, and a uniform
mixing ratio stays uniform. They are stored four to a table.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.base.errors import InputError
from radapt.dynamics.advection.stages import Stages
from radapt.dynamics.advection.step import Advection
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.physics.variables import Constants

MOST_TRACERS = 1000


class Tracers:
    """Mixing ratios, in double precision. The named ones come layer by layer.

    If `moist`, the water's comes last. It is in the lowest layer, and is kept positive.
    """

    def __init__(
        self, mesh: MovingMesh, names: list[str], limited: bool, moist: bool, wind_is_prescribed: bool, layers: int
    ) -> None:
        if len(names) > MOST_TRACERS:
            mesh.patch.world.fail(
                InputError(
                    f"There are {len(names):,} tracers, and the limit is {MOST_TRACERS:,}. Split them among runs."
                )
            )
        self.names = names
        self.named_count = layers * len(names)
        self.count = self.named_count + moist
        self.bounds = np.zeros((2, 0))  # the least and the greatest value of each, at the start or from a source
        self._mesh = mesh
        self._is_limited = limited
        self._tables: list[Array] = []
        members = [list(range(k * len(names), (k + 1) * len(names))) for k in range(layers)]
        water = list(range(self.named_count, self.count))
        # Over orography, the water needs a table to itself.
        members[-1] += [] if mesh.has_orography else water
        self._groups_in = [[each[k : k + 4] for k in range(0, len(each), 4)] for each in members]
        self._groups_in[-1] += [water] if water and mesh.has_orography else []
        self._groups = [group for groups in self._groups_in for group in groups]
        self._places = [(number, k - group[0]) for number, group in enumerate(self._groups) for k in group]
        if self.count:
            self._stages = Stages(mesh.layout, wind_is_prescribed)

    def ratios(self) -> Array:
        """Return a copy of the named tracers and then the water, (count, cells), as `set` takes them."""
        return np.array([self._column(k) for k in range(self.count)]).reshape(self.count, self._mesh.patch.owned)

    def named(self, ratios: Array, layer: int) -> dict[str, Scalars]:
        return dict(zip(self.names, ratios[layer * len(self.names) :], strict=False))

    def set(self, ratios: Sequence[Scalars] | Array, bounds: Array | None = None) -> None:
        patch = self._mesh.patch
        self._tables = [patch.table(*(ratios[k] for k in group), dtype=np.float64) for group in self._groups]
        if bounds is None:
            bounds = np.array([[-patch.largest(-q) for q in ratios], [patch.largest(q) for q in ratios]])
        self.bounds = bounds

    def add(self, changes: Array) -> None:
        """Add what the sources give the named tracers, (cells, named_count), and widen the limiter's bounds."""
        patch = self._mesh.patch
        bounds = self.bounds.copy()
        for k, gains in enumerate(changes.T):
            ratios = self._column(k)
            ratios += gains
            if self._is_limited:
                bounds[:, k] = min(bounds[0, k], -patch.largest(-ratios)), max(bounds[1, k], patch.largest(ratios))
        for table in self._tables:
            patch.exchange(table)
        self.bounds = bounds

    @contextmanager
    def changing_water(self) -> Iterator[Scalars]:
        """Lend the water's mixing ratio to be changed in place, and then exchange its halo."""
        yield self._column(self.count - 1)
        self._mesh.patch.exchange(self._tables[-1])

    def forecast(self, values: Array, centres: Array) -> Callable[[Array, float], Array]:
        """Return a function that estimates the named tracers of all the layers after so many seconds of advection.

        It adds −(u − u_mesh)·∇q, as that is now, and clips as the limiter would. Nothing is computed until it is
        called, so the layers' tables of `values` and `centres` must not change.
        """
        mesh = self._mesh
        owned = mesh.patch.owned
        count = self.named_count
        tables = [table.astype(np.float32) for table in self._tables]
        layers = [layer for layer, groups in enumerate(self._groups_in) for _ in groups]
        low, high = self._limits()[:, :count]
        start, end, interval = mesh.now.centres, mesh.next.centres, mesh.seconds

        @cache
        def tendency() -> Array:
            relative_winds = (values / mesh.radius - (end - start) / interval)[:, :owned, 1:]
            parts = []
            for table, group, layer in zip(tables, self._groups, layers, strict=True):
                slopes = mesh.slopes.gradients(table, centres, len(group)).reshape(owned, len(group), 3)
                parts.append(-np.einsum("ck,cnk->cn", relative_winds[layer], slopes, dtype=float))
            return np.hstack(parts)[:, :count]

        def advected(ratios: Array, seconds: float) -> Array:
            return np.clip(ratios + seconds * tendency(), np.minimum(low, ratios), np.maximum(high, ratios))

        return advected

    def advect(self, saved_fluxes: Array, constants: Constants, volumes: Scalars, start: float, end: float) -> Scalars:
        """Follow one step of a layer, which began with these volumes, and return the volumes that it leaves.

        `start` and `end` are fractions of the remesh interval.
        """
        if not (groups := self._groups_in[constants.layer]):
            return volumes
        step = Advection(self._mesh, self._stages, saved_fluxes, constants, volumes, start, end)
        limits = self._limits()
        for group in groups:
            number, _ = self._places[group[0]]
            if step.bed_changes and group[0] == self.named_count:
                self._tables[number] = step.of_water(self._tables[number])
            else:
                self._tables[number] = step.of_ratios(self._tables[number], limits[:, group])
        return step.final_volumes

    def _column(self, k: int) -> Scalars:
        number, column = self._places[k]
        return self._tables[number][: self._mesh.patch.owned, column]

    def _limits(self) -> Array:
        """Return the bounds that the limiter enforces, (2, count). They are infinite where there are none."""
        limits = np.full((2, self.count), [[-np.inf], [np.inf]])
        limits[0, self.named_count :] = 0
        if self._is_limited:
            limits[:, : self.named_count] = self.bounds[:, : self.named_count]
        return limits
