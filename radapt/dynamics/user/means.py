"""The cell means of a user's forcing or source. They are found by quadrature only while the function needs it.

A function that is smooth on the scale of the cells is called at their centres alone. A *survey* compares that with the
quadrature. One is made at the first step, and when the function becomes rough: at the centres, or at a node that is
probed now and then. Every call shows the same state, so a function that is rough only because the state is rough needs
no quadrature.
"""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Indices
from radapt.base.kernels import kernel
from radapt.dynamics.settings import DAY
from radapt.dynamics.user.points import CellPoints, Node
from radapt.dynamics.user.shown import ShownState
from radapt.mesh.coordinates import place
from radapt.mesh.partition import Patch

log = logging.getLogger(__name__)

# Quadrature is needed if the mean round a ring of nodes differs from the centre's value by this fraction of the
# function's size. That is so for a Gaussian whose radius is under two cells.
CENTRE_TOLERANCE = 0.05
# The difference must also be this fraction of the variation within a cell. Otherwise a smooth function whose terms
# nearly cancel, as in a relaxation, would count as narrow.
NONLINEARITY = 0.15
ROUGH = 0.25  # Values are rough if one differs from its neighbours' mean by this fraction of the largest.
PROBE_STEPS = 8  # One node is probed this often, which adds 4% to the calls.
SURVEY_STEPS = 200  # A function that stays rough is surveyed this often, and sooner if its roughness doubles.
LINGER_STEPS = 10  # Quadrature goes on for this many steps after it was last needed.
FINER_DIVISIONS = 3, 4  # The quadrature is checked against two finer ones, since one might agree by chance.
TOTAL_TOLERANCE = 0.1
NOISE_REPEATS = 8  # A random function is called this many times more, to find the size of its noise.
SPIKE_CELLS = 3.5  # Values are a spike if they add up to less than this many times the largest.

_REMEDY = "Widen it, or use more cells or a monitor that refines there."


class Memory(NamedTuple):
    """What the choice of quadrature carries from step to step, and a restart must keep."""

    quadrature_steps: int = 0  # for which quadrature goes on
    steps: int = 0  # that have been reviewed
    roughness: Sequence[float] = ()  # of each quantity at the last survey; empty if that is forgotten


class Sample(NamedTuple):
    state: ShownState
    values: Array


class _Integral(NamedTuple):
    means: Array
    is_needed: bool
    is_random: bool


class CellMeans:
    """Averages a function that returns one scalar, (cells, 1), or a scalar and a Cartesian vector, (cells, 4)."""

    def __init__(self, patch: Patch, function: Callable[[ShownState], Array], name: str) -> None:
        self.name = name
        self.memory = Memory()
        self._patch = patch
        self._function = function
        self._has_warned = False

    @property
    def uses_quadrature(self) -> bool:
        return self.memory.quadrature_steps > 0

    def sample(self, state: ShownState, points: CellPoints) -> Sample:
        """Return the means for a state that is at the cells' centres."""
        if not self.uses_quadrature:
            return Sample(state, self._function(state))
        integral = self._integrate(state, points.sea_rings[0])
        if integral.is_needed:
            self.memory = self.memory._replace(quadrature_steps=LINGER_STEPS)
        return Sample(state, integral.means)

    def try_quadrature(self, state: ShownState, points: CellPoints) -> None:
        """Turn quadrature on if this state needs it. The first step makes a survey all the same."""
        try:
            self._function(state)
            has_failed = False
        except Exception:  # It may refer to a simulation that is still being made. The first step raises a true fault.
            has_failed = True
        if not self._patch.world.max(has_failed) and self._integrate(state, points.rings()).is_needed:
            self.memory = Memory(quadrature_steps=LINGER_STEPS)

    @np.errstate(invalid="ignore", over="ignore")  # Values that are not finite are reported elsewhere.
    def review_step(self, samples: Sequence[Sample], points: CellPoints, is_steady: bool) -> bool:
        """Make a survey if one is due. Return False if the step's samples should have been made by quadrature.

        A function that `is_steady` can only become rough slowly, so it is looked at only when it is probed.
        """
        memory = self.memory
        if is_steady and memory.steps % PROBE_STEPS and not self.uses_quadrature:
            self.memory = memory._replace(steps=memory.steps + 1)
            return True
        roughness, size = self._roughness([sample.values for sample in samples])
        known = memory.roughness if memory.steps % SURVEY_STEPS else ()
        threshold = np.maximum(ROUGH * size, 2 * np.array(known or 0.0))
        is_hidden = not (roughness > threshold).any()
        if not self.uses_quadrature and memory.steps % PROBE_STEPS == 0:
            state, central = samples[1]
            probed = self._function(replace(state, locations=points.node(memory.steps // PROBE_STEPS)))
            roughness = np.maximum(roughness, len(samples) * _largest(self._patch, probed - central))
        is_rougher = roughness > threshold
        if memory.steps and not is_rougher.any():
            # A function that has become smooth may become rough again, and no rougher than before.
            known = () if memory.quadrature_steps == 1 else known
            self.memory = Memory(max(memory.quadrature_steps - 1, 0), memory.steps + 1, known)
            return True

        sample = samples[1]
        if not is_hidden:
            sample = max(samples, key=lambda each: self._roughness([each.values])[0][is_rougher.argmax()])
        integral = self._integrate(sample.state, points.rings())
        quadrature_steps = LINGER_STEPS if integral.is_needed else memory.quadrature_steps
        self.memory = Memory(
            quadrature_steps, memory.steps + 1, np.maximum(np.nan_to_num(roughness), known or 0.0).tolist()
        )
        was_missed = integral.is_needed and not memory.quadrature_steps
        if was_missed and is_hidden and memory.steps:
            self._check_for_late_discovery(sample, integral.means)
        if integral.is_random:
            self._check_for_random_spike(sample.state)
        elif integral.is_needed:
            self._check_quadrature(sample.state, integral.means, points)
        return not was_missed

    @np.errstate(invalid="ignore", over="ignore")
    def _integrate(self, state: ShownState, rings: Iterable[list[Node]]) -> _Integral:
        central = self._function(state)
        variation = np.zeros_like(central)
        ring_differences = []
        for ring in rings:
            difference = np.zeros_like(central)
            for locations, weights in ring:
                departure = weights[:, None] * (self._function(replace(state, locations=locations)) - central)
                difference += departure
                variation += abs(departure)
            if central.shape[1] > 1:
                x = state.locations.points
                difference[:, 1:] -= np.einsum("ck,ck->c", difference[:, 1:], x)[:, None] * x
            ring_differences.append(difference)

        # Averaging would weaken noise, so a cell keeps its centre's value unless a ring stands out from the noise.
        noise = self._noise(state, central)
        # A narrow peak's mean may equal its value at the centre by chance, but not on every ring.
        errors = len(ring_differences) * np.abs(ring_differences).max(0)
        stands_out = ~(errors <= 2 * np.repeat(noise, [1, 3][: len(noise)]))
        means = central + stands_out * np.sum(ring_differences, axis=0)
        error = _largest(self._patch, stands_out * errors)
        size = np.maximum(_largest(self._patch, central), _largest(self._patch, means))
        is_needed = (error > CENTRE_TOLERANCE * size) & (error > NONLINEARITY * _largest(self._patch, variation))
        is_random = noise > CENTRE_TOLERANCE * _largest(self._patch, central)
        return _Integral(means, bool(is_needed.any()), bool(is_random.any()))

    def _noise(self, state: ShownState, values: Array) -> Array:
        """Return how far each quantity differs between calls that are the same."""
        noise = _largest(self._patch, self._function(state) - values)
        for _ in range(NOISE_REPEATS if noise.any() else 0):
            noise = np.maximum(noise, _largest(self._patch, self._function(state) - values))
        return noise

    def _roughness(self, terms: Sequence[Array]) -> tuple[Array, Array]:
        """Return, for each quantity of a sum, its largest difference from the neighbours' mean, and its size."""
        patch = self._patch
        table = np.zeros((len(patch.cells), 4))
        for values in terms:
            _add_columns(table, np.ascontiguousarray(values.T))
        extremes = _roughness_and_size(patch.exchange(table), patch.neighbours[: patch.owned])[:, : terms[0].shape[1]]
        roughness, size = _by_quantity(np.max(patch.world.allgather(extremes), axis=0))
        return roughness, size

    def _check_quadrature(self, state: ShownState, means: Array, points: CellPoints) -> None:
        """Warn if a finer quadrature gives another total over some cell and its neighbours."""
        patch = self._patch
        neighbours = patch.neighbours[: patch.owned]

        def ring_totals(values: Array) -> Array:
            table = patch.table(values * points.cells.areas[:, None], dtype=np.float64)[:, : values.shape[1]]
            return table[: patch.owned] + np.where(neighbours[..., None] >= 0, table[neighbours], 0).sum(1)

        for divisions in FINER_DIVISIONS:
            finer = self._integrate(state, points.rings(divisions)).means
            errors = ring_totals(means - finer)
            is_wrong = _largest(patch, errors) > TOTAL_TOLERANCE * _largest(patch, ring_totals(abs(finer)))
            if is_wrong.any():
                problem = "is too narrow for the cells, so the total that it delivers may be wrong by more than 10%."
                self._warn(state, _magnitudes(errors)[is_wrong.argmax()], f"{problem} {_REMEDY}")
                return

    def _check_for_random_spike(self, state: ShownState) -> None:
        if (spike := find_spike(self._patch, self._function(state))) is not None:
            problem = "is both random and as narrow as a cell, so its total and its variance may be wrong."
            self._warn(state, spike, f"{problem} {_REMEDY}")

    def _check_for_late_discovery(self, sample: Sample, means: Array) -> None:
        errors = means - sample.values
        is_large = _largest(self._patch, errors) > CENTRE_TOLERANCE * _largest(self._patch, means)
        if is_large.any():
            problem = "has a narrow part between the cells' centres, which earlier steps may have missed."
            self._warn(sample.state, _magnitudes(errors)[is_large.argmax()], f"{problem} {_REMEDY}")

    def _warn(self, state: ShownState, severity: Array, problem: str) -> None:
        where = place_of_largest(self._patch, severity, state)
        if not self._has_warned:
            self._has_warned = True
            log.warning("On day %.3f near %s, %s %s", state.time / DAY, where, self.name, problem)


def find_spike(patch: Patch, values: Array) -> Array | None:
    """Return the magnitudes of a quantity that falls on about three cells or fewer, if there is one."""
    for magnitudes in _magnitudes(values):
        if patch.total(magnitudes) < SPIKE_CELLS * patch.largest(magnitudes):
            return magnitudes
    return None


def place_of_largest(patch: Patch, values: Array, state: ShownState) -> str:
    return max(patch.world.allgather((values.max(), place(state.locations.points[values.argmax()]))))[1]


def _magnitudes(values: Array) -> list[Array]:
    """Return the size in each cell of the scalar and of any vector."""
    vectors = values[:, 1:]
    return [abs(values[:, 0]), *([np.sqrt(np.einsum("ck,ck->c", vectors, vectors))] if vectors.size else [])]


def _largest(patch: Patch, values: Array) -> Array:
    """Return the largest size of the scalar and of any vector."""
    return np.array([patch.largest(magnitudes) for magnitudes in _magnitudes(values)])


def _by_quantity(maxima: Array) -> Array:
    """Reduce rows of maxima over columns to those of the scalar and of any vector."""
    return np.maximum.reduceat(maxima, [0, 1][: maxima.shape[1]], axis=1)


@kernel
def _add_columns(table: Array, columns: Array) -> None:
    for cell in range(columns.shape[1]):
        for column in range(len(columns)):
            table[cell, column] += columns[column, cell]


@kernel
def _roughness_and_size(table: Array, neighbours: Indices) -> Array:
    extremes = np.zeros((2, 4))
    for cell in range(len(neighbours)):
        first = second = third = fourth = 0.0
        count = 0
        for k in range(neighbours.shape[1]):
            other = neighbours[cell, k]
            if other >= 0:
                first += table[other, 0]
                second += table[other, 1]
                third += table[other, 2]
                fourth += table[other, 3]
                count += 1
        weight = 1 / count
        for column, total in enumerate((first, second, third, fourth)):
            extremes[0, column] = max(extremes[0, column], abs(table[cell, column] - weight * total))
            extremes[1, column] = max(extremes[1, column], abs(table[cell, column]))
    return extremes
