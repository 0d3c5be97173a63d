"""The remesh of a run: move the mesh towards its monitor, and shorten any move that is too fast or not convex."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.mesh.geometry import are_convex
from radapt.mesh.partition import Patch
from radapt.mesh.vectors import at, dot, minus
from radapt.transport.moving.guide import Guide
from radapt.transport.moving.warm_start import Transported

SMOOTHING = 7.0  # The default smoothing length, in degrees.
# A smoothed monitor changes at most e-fold in a smoothing length. So a steep one needs a short length, or the way from
# its finest cells to its coarsest would take more than this many radians of the computational mesh.
WIDEST_TRANSITION = math.pi / 3
TOLERANCE = 0.01  # A mesh whose rms misfit is within this stays where it is.
LOOSEST = 5  # One that moves is solved to half its misfit, and to within this many tolerances.
TRAILING = 0.9  # A mesh that trails keeps this much of the tolerance: less than all, so that it can come to rest.
HALVINGS = 3  # A move that is not acceptable is halved up to this many times.
# If that fails, the mesh goes this fraction of the way back to the computational mesh. Otherwise one cell on the verge
# of non-convexity could hold up all the others.
RETREAT = 0.02


class Follower:
    """Moves one rank's patch of the mesh so that it follows a monitor.

    `smoothing` is the monitor's smoothing length in degrees. If it `narrows`, a steep monitor gets less. `gradient` is
    a key of `GRADIENTS`. After a move, `fraction` is the part of the full move that was taken, and `distance` is the
    furthest that any vertex went, in radians. `misfit` is log(r m / c) on the guide mesh, measured before that move.
    """

    def __init__(
        self, patch: Patch, smoothing: float = SMOOTHING, gradient: str = "goldilocks", narrows: bool = False
    ) -> None:
        self._patch = patch
        self._smoothing = math.radians(smoothing)
        self._narrows = narrows
        self.guide = Guide(patch, self._smoothing, gradient)
        self.restore(np.zeros((4, self.guide.solver.mesh.cells)), patch.vertices)
        self._unmoved = self.transported

    @property
    def memory(self) -> Array:
        """The state that `restore` needs besides the vertices, (4, guide cells), as a checkpoint stores it."""
        linearised = self.guide.solver.linearised.potential
        return np.stack([self.transported.potential, self.log_monitor, self.misfit, linearised])

    @property
    def equidistribution_error(self) -> float:
        """The rms of the `misfit`."""
        return math.sqrt(np.mean(self.misfit**2))

    def restore(self, memory: Array, vertices: Vectors) -> None:
        """Return to the state that `memory` and the patch's `vertices` describe."""
        potential, self.log_monitor, self.misfit, linearised = memory
        solver = self.guide.solver
        self.transported, solver.linearised = solver.transported(potential), solver.transported(linearised)
        self.vertices = vertices
        self.fraction = 1.0
        self.distance = 0.0

    def follow(
        self,
        monitor: Scalars,
        steps: int,
        reach: float = math.inf,
        admits: Callable[[Vectors], bool] = lambda _: True,
        share: float = 1.0,
        tolerance: float = TOLERANCE,
        trails: bool = False,
    ) -> Vectors:
        """Move towards equidistributing `monitor`, given on the owned cells, and return the patch's new vertices.

        The solver takes at most `steps` iterations. A move is accepted if no vertex goes further than `reach` radians,
        every cell stays convex, and `admits(vertices)` is true. If none is, the same array of vertices comes back.
        For part of a remesh interval, the full move is only that `share` of the way. A mesh that `trails` keeps a
        misfit of nearly the `tolerance`, so it follows a slow monitor steadily, and not by fits and starts.
        """
        solver = self.guide.solver
        start = self.transported
        means = self.guide.means(monitor)
        if self._narrows:
            e_foldings = math.log(means.max() / means.min())
            self.guide.set_smoothing(min(self._smoothing, WIDEST_TRANSITION / max(e_foldings, 1)))
        measured = solver.trial(start, self.guide.smoothed(means))
        _, self.log_monitor, self.misfit, _ = measured
        self.fraction, self.distance = 1.0, 0.0
        if self._patch.largest(monitor) == -self._patch.largest(-monitor):
            # The computational mesh solves a uniform monitor exactly, and a mesh at rest is cheaper to step on.
            if not start.potential.any():
                return self.vertices
            target = self._unmoved
        elif measured.error < tolerance:
            return self.vertices
        else:
            # A monitor that has changed will change again, and chasing its every detail only shakes the mesh.
            goal = min(measured.error / 2, LOOSEST * tolerance)
            target, self.log_monitor, *_ = solver.solve(measured, means, self.guide.smoothed, goal, steps)
            if trails:
                share *= 1 - TRAILING * tolerance / measured.error
        for fraction, candidate in self._candidates(target, reach, share):
            if not candidate.mesh.areas.min() > 0:
                continue
            vertices = self.guide.vertices(candidate.mesh)
            self.distance = self._patch.world.max(_farthest(vertices, self.vertices))
            is_convex = not self._patch.largest(~are_convex(vertices, *self._patch.polygons))
            if self.distance <= reach and is_convex and admits(vertices):
                self.transported = candidate
                self.vertices = vertices
                self.fraction = fraction
                return vertices
        self.fraction = self.distance = 0.0
        return self.vertices

    def _candidates(self, target: Transported, reach: float, share: float) -> Iterator[tuple[float, Transported]]:
        """Yield the meshes to try in turn, each with its fraction of the full move: a backtracking line search.

        The last is a small retreat towards the computational mesh.
        """
        start = self.transported
        solver = self.guide.solver
        distance = share * _farthest(target.mesh.vertices, start.mesh.vertices)
        fraction = min(1.0, 0.95 * reach / max(distance, 1e-12))
        for _ in range(1 + HALVINGS):
            shortened = start.potential + share * fraction * (target.potential - start.potential)
            yield fraction, target if share * fraction == 1 else solver.transported(shortened)
            fraction /= 2
        away = _farthest(start.mesh.vertices, solver.mesh.vertices)
        yield 0.0, solver.transported(start.potential * (1 - min(share * RETREAT, 0.9 * reach / max(away, 1e-12))))


@kernel
def _farthest(a: Vectors, b: Vectors) -> float:
    """Return the greatest great-circle distance between corresponding points (n, 3), in radians."""
    square = 0.0
    for i in range(len(a)):
        chord = minus(at(a, i), at(b, i))
        square = max(square, dot(chord, chord))
    return 2 * math.asin(min(1.0, math.sqrt(square) / 2))
