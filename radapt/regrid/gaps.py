"""Fill missing values from their neighbours."""

import numpy as np

from radapt.base.arrays import Scalars, Vectors

NEIGHBOURS = 8
_AT_ONCE = 500_000


def from_neighbours(points: Vectors, values: Scalars, gaps: Vectors) -> Scalars:
    """Return values at the `gaps` by Shepard's inverse-distance method, with Franke's weights ((R − d) / R d)².

    R is the distance of the first point left out. Weights vanish there, so ties on a regular grid decide nothing.
    """
    from scipy.spatial import KDTree

    tree = KDTree(points)
    filled = np.empty(len(gaps))
    for start in range(0, len(gaps), _AT_ONCE):
        distances, nearest = tree.query(gaps[start : start + _AT_ONCE], range(1, min(NEIGHBOURS + 1, len(points)) + 1))
        distances += 1e-12
        weights = (1 / distances - 1 / distances[:, -1:]) ** 2 + 1e-12
        near = values[nearest]
        # Averaging departures from the nearest keeps a constant exactly constant.
        filled[start : start + _AT_ONCE] = near[:, 0] + (weights * (near - near[:, :1])).sum(1) / weights.sum(1)
    return filled
