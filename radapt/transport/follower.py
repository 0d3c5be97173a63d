"""A patch of mesh that follows a monitor, and never takes a move that would spoil it."""

import math
from collections.abc import Iterator

import numpy as np

from radapt.base.arrays import Scalars, Vectors
from radapt.mesh.geometry import are_convex
from radapt.mesh.partition import Patch
from radapt.transport.guide import Guide
from radapt.transport.tracking import Transported

SMOOTHING = 7.0  # degrees, unless one is given
HALVINGS = 3  # of a move that leaves a cell non-convex
RETREAT = 0.02  # of the way back to the computational mesh, so that one cell at its limit cannot hold up all the others


class Follower:
    def __init__(self, patch: Patch, smoothing: float | None = None, gradient: str = "goldilocks") -> None:
        self._patch = patch
        self.guide = Guide(patch, math.radians(SMOOTHING if smoothing is None else smoothing), gradient)
        zeros = np.zeros(self.guide.tracker.mesh.cells)
        self.restore(zeros, zeros, zeros, patch.vertices)

    def restore(self, potential: Scalars, log_monitor: Scalars, misfit: Scalars, vertices: Vectors) -> None:
        self.transported, self.log_monitor = self.guide.tracker.transported(potential), log_monitor
        self.vertices = vertices
        self.misfit = misfit  # log(r m / c) on the guide, before the last move
        self.fraction = 1.0  # of the last move that was taken
        self.distance = 0.0  # that its fastest vertex went, in radians

    def follow(self, monitor: Scalars, steps: int, reach: float = math.inf) -> Vectors:
        """Move towards equidistributing a monitor on the cells as they stand, by no more than `reach` radians."""
        tracker, start = self.guide.tracker, self.transported
        log_monitor = np.log(self.guide.smoothed(monitor))
        self.misfit = tracker.misfit(start.mesh, log_monitor)
        target, self.log_monitor = tracker.track(start, log_monitor, steps)
        for self.fraction, candidate in self._candidates(target, reach):  # noqa: B020
            if not candidate.mesh.convex.all():
                continue
            vertices = self.guide.vertices(candidate.mesh)
            self.distance = self._patch.world.max(_farthest(vertices, self.vertices))
            if self.distance <= reach and not self._patch.largest(~are_convex(vertices, *self._patch.polygons)):
                self.transported, self.vertices = candidate, vertices
                return vertices
        self.fraction = self.distance = 0.0
        return self.vertices

    def _candidates(self, target: Transported, reach: float) -> Iterator[tuple[float, Transported]]:
        start, tracker = self.transported, self.guide.tracker
        distance = _farthest(target.mesh.vertices, start.mesh.vertices)
        fraction = 1.0 if distance <= 0.95 * reach else 0.95 * reach / distance
        for _ in range(1 + HALVINGS):
            shortened = start.potential + fraction * (target.potential - start.potential)
            yield fraction, target if fraction == 1 else tracker.transported(shortened)
            fraction /= 2
        away = _farthest(start.mesh.vertices, tracker.mesh.vertices)
        yield 0.0, tracker.transported(start.potential * (1 - min(RETREAT, 0.9 * reach / max(away, 1e-12))))


def _farthest(a: Vectors, b: Vectors) -> float:
    chords = a - b
    return 2 * math.asin(min(1.0, math.sqrt(np.einsum("nk,nk->n", chords, chords).max()) / 2))
