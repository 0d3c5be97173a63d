"""The cell means of a user's function. It is read at the cells' centres unless it is *narrow*.

Let δ be the function's value at a point of a cell, less its value at the centre. Where the function is smooth, δ is
nearly linear, so it nearly cancels round a ring of points. The function is narrow if what is left, summed over all the
rings and cells, is a large part of the sum of |δ|.
Every call shows the same state, so what is rough only because the state is rough adds to neither sum.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple, NoReturn

import numpy as np

from radapt.base.arrays import Array, Field, Scalars
from radapt.base.errors import InputError
from radapt.dynamics.settings import DAY
from radapt.dynamics.stepping.stepper import Span
from radapt.dynamics.user.points import CellPoints, Ring
from radapt.dynamics.user.quantities import by_column, by_layer, largest, magnitudes, place_of_largest, spike, totals
from radapt.dynamics.user.shown import ShownState
from radapt.mesh.partition import Patch

NARROW = 0.25  # The ratio of the two sums is this for a Gaussian whose radius is the cells' spacing.
ROUND_OFF = 1e-6  # of the function's size, as the state is in single precision
# A rule of n divisions has 6 n² points in a hexagon. The first that agrees with the next two is used.
RULES = 2, 3, 5, 8, 13
FINEST_RULE = RULES[-3]
TOTAL_TOLERANCE = 0.1
REVIEW_STEPS = 16  # A function that does not read the time changes only as the flow does, so it is seldom reviewed.
NOISE_REPEATS = 8  # A random function is called so many times more, to find the size of its noise.


class _Integral(NamedTuple):
    means: Array
    covered: Scalars  # the share of each cell that the mean is over
    is_narrow: bool


class CellMeans:
    """Averages a function that returns one scalar, (cells, 1), or a scalar and a Cartesian vector in each layer.

    `rules` has the divisions of each narrow function's quadrature, by its name. It is part of the run's state.
    With a `sea`, a quadrature leaves out the land.
    """

    sea_shares: Scalars  # of the cells, as the last quadrature found them

    def __init__(
        self,
        patch: Patch,
        function: Callable[[ShownState], Array],
        name: str,
        rules: dict[str, int],
        sea: Field | None = None,
    ) -> None:
        self.function = function
        self.name = name
        self._patch = patch
        self._rules = rules
        self._sea = sea

    @property
    def divisions(self) -> int:
        """Those of the quadrature in use, or 0 if the function is read at the centres."""
        return self._rules.get(self.name, 0)

    def __call__(self, state: ShownState, points: CellPoints) -> Array:
        """Return the means for a state that is shown at the cells' centres."""
        central = self.function(state)
        if not self.divisions:
            return central
        means, self.sea_shares, _ = self._integrate(state, points, points.rule(self.divisions), central, self._sea)
        return means

    def look_ahead(self, state: ShownState, points: CellPoints) -> None:
        """Take the cheapest rule if the function is narrow. The first step then chooses one for its own mesh."""
        if self._integrate(state, points, points.rule(RULES[0]), self.function(state)).is_narrow:
            self._rules[self.name] = RULES[0]

    def review(
        self, span: Span, start_at: Callable[[float], ShownState], end: ShownState, values: Array, points: CellPoints
    ) -> bool:
        """Look for narrow parts, given the function's `values` at a step's end. Return False if it must begin again.

        The first step makes a thorough search. Later ones try two points of each cell, which are new each time.
        `start_at` gives the fields of the step's start, under any time.
        """
        before = self.divisions
        is_due = span.number % REVIEW_STEPS == 0
        if not span.number or (before and is_due):
            self.choose_rule(end, points)
        elif not before and ((is_timed := reads_time(self._patch, end)) or is_due):
            if spike(self._patch, values) is not None:
                self.inspect_spike(end, values, points)
            elif self._integrate(end, points, [points.pair(span.number)], values).is_narrow:
                self.choose_rule(end, points, is_known_narrow=True)
            if self.divisions and is_timed:
                self._refuse_if_missed(start_at(max(span.time - span.stable_seconds / 20, 0.0)), points)
        return self.divisions <= before

    def inspect_spike(self, state: ShownState, values: Array, points: CellPoints) -> None:
        """Choose a rule if the `spike` in these values is the function's own, and does not come from the state."""
        self._refuse_random_spike(state, values)
        if self._integrate(state, points, points.rule(RULES[0]), values).is_narrow:
            self.choose_rule(state, points, is_known_narrow=True)

    def choose_rule(self, state: ShownState, points: CellPoints, is_known_narrow: bool = False) -> None:
        """Take the cheapest rule that delivers the function's total to each cell and its neighbours, or refuse it."""
        patch = self._patch
        central = self.function(state)
        integral = cache(lambda divisions: self._integrate(state, points, points.rule(divisions), central))
        self._rules.pop(self.name, None)
        if not (integral(FINEST_RULE).is_narrow or is_known_narrow):
            self._refuse_random_spike(state, central)
            return

        def ring_totals(values: Array) -> Array:
            tables = [patch.table(each * points.cells.areas[:, None], dtype=np.float64) for each in by_layer(values)]
            table = np.hstack(tables)[:, : values.shape[1]]
            neighbours = patch.neighbours[: patch.owned]
            return table[: patch.owned] + np.where(neighbours[..., None] >= 0, table[neighbours], 0).sum(1)

        def misfits(rule: int, finer: int) -> Array:
            errors = ring_totals(integral(rule).means - integral(finer).means)
            allowed = TOTAL_TOLERANCE * largest(patch, ring_totals(abs(integral(finer).means)))
            return (magnitudes(errors) - allowed).max(1)

        for rule, *finer in zip(RULES, RULES[1:], RULES[2:], strict=False):
            if all(patch.largest(worst := misfits(rule, each)) <= 0 for each in finer):
                self._rules[self.name] = rule
                return
        self._refuse(state, worst, f"is too narrow for the cells to deliver its total to {TOTAL_TOLERANCE:.0%}.")

    def noise(self, state: ShownState, values: Array) -> Array:
        """Return how far each quantity departs from these `values`, in calls that are the same as theirs."""
        noise = largest(self._patch, self.function(state) - values)
        for _ in range(NOISE_REPEATS if noise.any() else 0):
            noise = np.maximum(noise, largest(self._patch, self.function(state) - values))
        return noise

    @np.errstate(invalid="ignore", over="ignore")  # Values that are not finite are reported where they are applied.
    def _integrate(
        self, state: ShownState, points: CellPoints, rings: Iterable[Ring], central: Array, sea: Field | None = None
    ) -> _Integral:
        correction, uncancelled, variation = (np.zeros_like(central) for _ in range(3))
        covered = np.zeros(len(central))
        for ring in rings:
            round_ring = np.zeros_like(central)
            for locations, weights in ring:
                shares = weights * sea(locations.points) if sea else weights
                departure = self.function(state.at(locations)) - central
                departure *= shares[:, None]
                round_ring += departure
                variation += abs(departure)
                covered += shares
            correction += round_ring
            uncancelled += abs(round_ring)
        correction /= np.where(covered > 0, covered, 1)[:, None]
        for columns in by_layer(correction) if central.shape[1] > 1 else ():
            x = state.locations.points
            columns[:, 1:] -= np.einsum("ck,ck->c", columns[:, 1:], x)[:, None] * x

        def total(values: Array) -> Array:
            return totals(self._patch, values, points.cells.areas)

        is_narrow = total(uncancelled) > NARROW * total(variation) + ROUND_OFF * total(central)
        if is_narrow.any() and (noise := self.noise(state, central)).any():
            # Averaging would weaken noise, so a cell keeps its centre's value unless the mean stands out.
            correction *= by_column(magnitudes(correction) > 2 * noise)
            is_narrow &= total(correction) > 0
        return _Integral(central + correction, covered, bool(is_narrow.any()))

    def _refuse_if_missed(self, earlier: ShownState, points: CellPoints) -> None:
        """Refuse a narrow part that was already there in the last step, which read only the centres."""
        central = self.function(earlier)
        means, _, is_narrow = self._integrate(earlier, points, points.rule(FINEST_RULE), central)
        at_centres, right = (totals(self._patch, each, points.cells.areas) for each in (central, means))
        if is_narrow and (abs(at_centres - right) > TOTAL_TOLERANCE * right).any():
            problem = "has a small part that appeared between the cells' centres, and earlier steps have missed it."
            self._refuse(earlier, magnitudes(means - central).max(1), problem, "Give it as a Gaussian, widen it")

    def _refuse_random_spike(self, state: ShownState, values: Array) -> None:
        if (roughness := spike(self._patch, values)) is not None:
            is_random = self.noise(state, values) > TOTAL_TOLERANCE * largest(self._patch, values)
            if (is_random & [self._patch.largest(each) > 0 for each in roughness.T]).any():
                problem = "is as narrow as a cell, and cannot be averaged since it differs from call to call."
                self._refuse(state, roughness.max(1), problem, "Seed its random numbers from state.time, widen it")

    def _refuse(self, state: ShownState, severity: Array, problem: str, remedy: str = "Widen it") -> NoReturn:
        where = place_of_largest(self._patch, severity, state.locations.points)
        self._patch.world.fail(
            InputError(
                f"On day {state.layer.time / DAY:.3f} near {where}, {self.name} {problem} {remedy}, or use more cells "
                "or a monitor that refines there."
            )
        )


def reads_time(patch: Patch, state: ShownState) -> bool:
    """Return whether a function that was shown this state has read its time, on any rank."""
    return bool(patch.world.max(state.time_was_read))
