"""A storm's radius of maximum wind and its central depth. Both are fitted, so neither jumps from cell to cell."""

import math

import numpy as np

from radapt.base.arrays import Array, Scalars

HEXAGON_MOMENT = 0.0802  # The mean of x² over a regular hexagon, divided by its area.
FIT_IN_CELLS = 2.5  # A fit reaches so far to each side, which takes in about twenty cells round a point.
PASSES = 2  # The second fit is centred on the first one's peak.


def radius_of_maximum_wind(distances: Scalars, areas: Scalars, tangential_winds: Scalars, reach: float) -> float:
    """Return the distance at which the azimuthal mean of the wind peaks.

    The fastest ring of cells within reach gives a guess, and a cubic in the distance is fitted about that.
    """
    inner = np.flatnonzero(distances < reach)
    spacing = math.sqrt(areas[inner].mean())
    rings = (distances[inner] / spacing).astype(int)
    means = np.bincount(rings, (areas * tangential_winds)[inner]) / np.maximum(np.bincount(rings, areas[inner]), 1e-300)
    radius = (means.argmax() + 0.5) * spacing
    for _ in range(PASSES):
        half_width = min(FIT_IN_CELLS * spacing, max(radius, spacing))
        x = (distances - radius) / half_width
        near = np.flatnonzero(abs(x) < 1)
        _, b, c, d = _fitted(np.vander(x[near], 4, True), tangential_winds[near], areas[near], x[near] ** 2)
        # This root of the cubic's slope is its maximum. If it has none nearby, the next pass looks further uphill.
        curvature = math.sqrt(max(c * c - 3 * b * d, 0.0)) - c
        radius += half_width * (b / max(curvature, 2 * abs(b)) if b else 0.0)
    return max(radius, 0.0)


def central_value(offsets: Array, distances: Scalars, areas: Scalars, means: Scalars) -> float:
    """Return a field's value at a point, from its means over the cells at these offsets (cells, 2) from there.

    The fit is a plane and a bowl, a + b·x + c r² + d r⁴, with each term averaged over the cells.
    """
    squares = distances**2
    scale = FIT_IN_CELLS**2 * areas[squares.argmin()]
    near = np.flatnonzero(squares < scale)
    s = squares[near] / scale
    spread = 2 * HEXAGON_MOMENT * areas[near] / scale  # This is the mean of r² over a cell, about its own centre.
    bowl = s + spread, s * (s + 4 * spread) + 4 / 3 * spread**2
    terms = np.column_stack([np.ones(len(s)), offsets[near] / math.sqrt(scale), *bowl])
    return float(_fitted(terms, means[near], areas[near], s)[0])


def _fitted(terms: Array, values: Scalars, areas: Scalars, squares: Scalars) -> Scalars:
    """Return the coefficients of a least-squares fit, whose weights fall smoothly to zero where `squares` is 1."""
    roots = np.sqrt(areas * (1 - squares) ** 3)
    return np.linalg.lstsq(terms * roots[:, None], values * roots)[0]
