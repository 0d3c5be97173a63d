"""A user's transfer of fluid between layers, as the forcing and the tracers' sources that it amounts to.

Where fluid rises through an interface at the rate w, the interface sinks at that rate. The layer that gains the fluid
mixes it in, so its wind and its tracers change as dq/dt = |w| (q_other − q) / h.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from radapt.base.arrays import Array
from radapt.dynamics.problem import Problem
from radapt.dynamics.user.shown import ShownState


def with_transfer(problem: Problem, transfer: Callable[[ShownState], Array]) -> Problem:
    """Add a transfer, which returns the rate at which fluid rises through each interface: (layers − 1, points)."""

    def forcing(state: ShownState) -> tuple[Array, Array]:
        rising = transfer(state)
        of_surface = np.concatenate([np.zeros_like(rising[:1]), -rising])
        of_wind = _mixing(rising[..., None], state.wind, state.depth[..., None])
        more = problem.forcing(state) if problem.forcing else (0.0, 0.0)
        return of_surface + more[0], of_wind + more[1]

    def source(name: str, state: ShownState) -> Array:
        more = problem.sources[name](state) if name in problem.sources else 0.0
        return _mixing(transfer(state), state.tracers[name], state.depth) + more

    sources = {name: partial(source, name) for name in problem.tracers}
    return replace(problem, forcing=forcing, sources=sources, exact={})


@np.errstate(invalid="ignore", divide="ignore")  # A layer that has vanished is reported by the step.
def _mixing(rising: Array, carried: Array, depths: Array) -> Array:
    """Return the rate of change in each layer of what the fluid carries with it."""
    excess_below = np.diff(carried, axis=0)
    gains = np.zeros_like(carried)
    gains[:-1] += np.maximum(rising, 0) * excess_below
    gains[1:] += np.minimum(rising, 0) * excess_below
    return gains / depths
