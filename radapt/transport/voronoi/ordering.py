"""An order of points in which neighbours come together, and which pairs off two sets that are spread alike."""

import numpy as np

from radapt.base.arrays import Indices, Vectors


class KdOrder:
    """The leaves of a k-d tree, from left to right. Each block of 2ᵏ points is halved across its longest axis."""

    def __init__(self, points: Vectors) -> None:
        self.order = np.arange(len(points))
        self._cuts = []
        for level in range((len(points) - 1).bit_length(), 0, -1):
            ordered = points[self.order]
            starts = np.arange(0, len(points), 2**level)
            axes = (np.maximum.reduceat(ordered, starts) - np.minimum.reduceat(ordered, starts)).argmax(1)
            self._cuts.append((level, axes))
            self.order = _sorted_in_blocks(points, self.order, level, axes)

    def partners(self, others: Vectors) -> Indices:
        """Return, for each point, a different one of as many others: the one in its leaf when they are cut alike."""
        order = np.arange(len(others))
        for level, axes in self._cuts:
            order = _sorted_in_blocks(others, order, level, axes)
        return order[np.argsort(self.order)]


def _sorted_in_blocks(points: Vectors, order: Indices, level: int, axes: Indices) -> Indices:
    """Sort each block of 2 ** level points along its own axis."""
    blocks = np.arange(len(order)) >> level
    return order[np.argsort(4 * blocks + points[order, axes[blocks]])]  # Coordinates span at most 2.
