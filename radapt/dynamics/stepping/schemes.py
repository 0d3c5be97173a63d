"""The Runge–Kutta schemes, in the form that `stage` takes. Each is second order, and third on linear terms."""

from functools import cache
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array
from radapt.dynamics.stepping.polynomials import POLYNOMIALS

PAIRED_COURANT = 0.9  # a higher time.courant counts as this
PAIRED_SHARE = 0.99  # of each polynomial's limit, at that time.courant
PLAIN_PLATEAU = 4.3  # the longest stable Δt ω where many cells share that ω. A lone one, like a pentagon, bears more.
MOST_STAGES = max(POLYNOMIALS)
RATE, NEWER, OLDER = range(3)  # the weights a, b and d


class Scheme(NamedTuple):
    times: Array  # c_i, and then 1
    weights: Array  # (evaluations, i, 3)
    limits: Array  # Δt ω over time.courant, for each number of evaluations; negative if that is not offered


def _plain() -> Scheme:
    """Six stages in every cell, each from the old state alone, so that no weight is negative.

    The last three times give the order, and the first three stretch the stable region over the fluxes' spectrum.
    """
    times, weights = np.array([0, 0.0901, 0.149, 0.2128, 1 / 3, 1 / 2, 1]), np.zeros((7, 7, 3))
    weights[..., RATE] = times
    return Scheme(times, weights, np.array([-1.0] * 6 + [5.4]))


PLAIN = _plain()


@cache
def paired(stages: int) -> Scheme:
    """The midpoint rule, with the midpoint corrected as often as each block needs. One last stage for all conserves."""
    weights, limits = np.zeros((stages + 1, stages + 1, 3)), np.full(stages + 1, -1.0)
    for count, (limit, rates) in POLYNOMIALS.items():
        if count <= stages:
            weights[count, stages - count + 2 : stages] = np.column_stack([rates, recall(count)])
            weights[count, stages, RATE], limits[count] = 1, PAIRED_SHARE / PAIRED_COURANT * limit
    return Scheme(np.array([0] + [0.5] * (stages - 1) + [1]), weights, limits)


def recall(count: int) -> Array:
    """b and d, for each correction of a block that takes so many evaluations.

    Any would give the same polynomial. With none, as in Vermeire (2019), the later stages multiply what differs between
    two blocks by thousands, and steps of nineteen stages blow up there. These were found by trial on graded meshes.
    """
    progress = (np.arange(count - 2) + 0.5) / (count - 2)
    weights = max(0, 1 - 4 / count) * np.column_stack([progress**2, 1.8 * progress * (1 - progress)])
    weights[:1, 0] = weights[:2, 1] = 0  # there is nothing yet to recall
    return weights


def fewest_stages(turn: float) -> int:
    """That bear this Δt ω over time.courant."""
    return min(int((paired(MOST_STAGES).limits < turn).sum()), MOST_STAGES)
