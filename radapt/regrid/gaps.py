"""Fill missing values from their neighbours."""

import numpy as np

from radapt.base.arrays import Scalars, Vectors

NEIGHBOURS = 8
_AT_ONCE = 500_000


def from_neighbours(points: Vectors, values: Scalars, gaps: Vectors) -> tuple[Scalars, float]:
    """Return values at the `gaps` by Shepard's inverse-distance method, with Franke's weights ((R − d) / R d)².

    R is the distance of the first point left out. Weights vanish there, so ties on a regular grid decide nothing.
    The furthest that any gap is from the points comes too, as a chord.
    """
    from scipy.spatial import KDTree

    tree = KDTree(points)
    filled, furthest = np.empty(len(gaps)), 0.0
    for start in range(0, len(gaps), _AT_ONCE):
        distances, nearest = tree.query(gaps[start : start + _AT_ONCE], range(1, min(NEIGHBOURS + 1, len(points)) + 1))
        furthest = max(furthest, distances[:, 0].max())
        distances += 1e-12
        weights = (1 / distances - 1 / distances[:, -1:]) ** 2 + 1e-12
        near = values[nearest]
        # Averaging departures from the nearest keeps a constant exactly constant.
        filled[start : start + _AT_ONCE] = near[:, 0] + (weights * (near - near[:, :1])).sum(1) / weights.sum(1)
    return filled, furthest
