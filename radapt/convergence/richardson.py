"""The observed order of convergence and the error of the finest of three runs, by Richardson extrapolation.

If the error is C hᵖ on spacings h₁ > h₂ > h₃, the differences between successive runs are d₁ = C (h₁ᵖ − h₂ᵖ) and
d₂ = C (h₂ᵖ − h₃ᵖ). Their ratio gives p, and the error of the finest run is d₂ / ((h₂ / h₃)ᵖ − 1).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

FORMAL_ORDER = 2.0  # The time stepping and the mesh's motion have this order, so the scheme tends to it.
LOWEST_ORDER = 1.0  # Below this, the runs do not count as converging.
HIGHEST_ORDER = 6.0  # No part of the scheme is better, so a higher order shows only that the coarsest run was poor.
_WIDEST_ORDER = 50.0


class Estimate(NamedTuple):
    order: float | None  # as observed; None if a difference is unknown, or is only round-off
    error: float | None  # in the units of the differences; None unless the runs converge


def observed_order(cells: Sequence[int], first: float, second: float) -> float:
    """Return the p for which three runs on so many cells would have these two differences."""
    from scipy.optimize import brentq
    from scipy.special import exprel

    lower = math.log(cells[1] / cells[0]) / 2
    upper = math.log(cells[2] / cells[1]) / 2

    def misfit(order: float) -> float:
        # With exprel(x) = (eˣ − 1) / x, both differences are divided by h₂ᵖ p, which removes the root at p = 0.
        return second * lower * exprel(order * lower) - first * upper * exprel(-order * upper)

    if misfit(-_WIDEST_ORDER) >= 0:
        return -_WIDEST_ORDER
    return _WIDEST_ORDER if misfit(_WIDEST_ORDER) <= 0 else brentq(misfit, -_WIDEST_ORDER, _WIDEST_ORDER)


def expected_order(observed: float) -> float:
    """Return the order to expect on finer meshes: the mean of the observed and the formal order.

    Coarse meshes are not in the asymptotic range. A high order falls as the spatial error sinks below the error in
    time, and a low one rises as the flow becomes resolved.
    """
    return (min(observed, HIGHEST_ORDER) + FORMAL_ORDER) / 2


def estimate(cells: Sequence[int], first: float, second: float, round_off: float) -> Estimate:
    """Estimate the error of the last of three runs. Differences up to `round_off` need not shrink."""
    if not (math.isfinite(first) and math.isfinite(second)):
        return Estimate(None, None)
    if max(first, second) <= round_off:
        return Estimate(None, second)
    order = observed_order(cells, first, second)
    return Estimate(order, extrapolated(cells, second, order))


def cautious_estimate(cells: Sequence[int], first: float, second: float) -> Estimate:
    """Estimate an error from each difference at the formal order, and return the larger.

    This is for a single path, such as a storm's. Two runs may agree on it by chance, so its observed order is erratic.
    """
    if not (math.isfinite(first) and math.isfinite(second)):
        return Estimate(None, None)
    coarsest, middle, finest = (count ** (-FORMAL_ORDER / 2) for count in cells)
    error = finest * max(first / (coarsest - middle), second / (middle - finest))
    return Estimate(observed_order(cells, first, second) if error else None, error)


def extrapolated(cells: Sequence[int], second: float, order: float) -> float | None:
    """Return the error that follows from the last difference and an observed order, or None if that is too low."""
    return second / ((cells[2] / cells[1]) ** (expected_order(order) / 2) - 1) if order >= LOWEST_ORDER else None
