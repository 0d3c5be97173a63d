"""The optimal-transport solver of a run, which iterates to a tolerance from the last potential.

Each vertex ξ of the computational mesh moves to exp_ξ(∇φ). With r a cell's moved area over its original area and m the
monitor, the Monge–Ampère equation for φ is r m = c, where c is a constant.

The monitor is smoothed on the computational mesh, so m depends on where all the cells are. Only the unsmoothed monitor
stays fixed in space, and it is smoothed again at each iteration. The steps are those of Newton's method without that
smoothing, and Anderson's acceleration makes up the difference.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.mesh.geometry import exponential_map
from radapt.mesh.mesh import Mesh
from radapt.regrid.locator import PointLocator
from radapt.transport.gradients import vertex_gradient
from radapt.transport.moving.elliptic import EllipticOperator

# A mesh that is far from its monitor is solved for a nearer one, whose misfit is at most this. A step towards the true
# one would carry whole rings of cells through the steep flank of the smoothed monitor, and fold them.
LARGEST_MISFIT = 2.0
LARGEST_CHANGE = 1.5  # of log r, in one step
REFACTORISE_AFTER = 0.5  # The operator is factorised again once log r has changed this much.
MEMORY = 6  # the number of trials that are combined
HALVINGS = 4  # of a step that is not acceptable
MOST_GROWTH = 1.2  # A step may raise the misfit by this factor, since even a bad one informs the next.


class Transported(NamedTuple):
    """A mesh potential φ on the cells, and the mesh that it gives."""

    potential: Scalars
    mesh: Mesh


class Trial(NamedTuple):
    """A mesh, with the smoothed monitor on its cells and the residual log(r m / c), whose mean is zero."""

    transported: Transported
    log_monitor: Scalars
    misfit: Scalars
    error: float  # its rms


class WarmStartSolver:
    """A solver of r m = c. Three cells must meet at each vertex of its mesh, as in a Voronoi mesh.

    The operator is that of the mesh `linearised`, which is kept from one solution to the next while it serves.
    """

    def __init__(self, mesh: Mesh, gradient: str) -> None:
        self.mesh = mesh
        self._gradient = vertex_gradient(mesh, gradient)
        self._operator = EllipticOperator(mesh)
        self.linearised = self.transported(np.zeros(mesh.cells))
        self._factorised: Transported | None = None
        self._triangles = mesh.topology.vertex_cells
        self._adjacent = _adjacent_triangles(mesh)

    def transported(self, potential: Scalars) -> Transported:
        """Move every vertex ξ to exp_ξ(∇φ)."""
        vertices = exponential_map(self.mesh.vertices, (self._gradient @ potential).reshape(-1, 3))
        return Transported(potential, self.mesh.moved(vertices))

    def trial(self, transported: Transported, monitor: Scalars) -> Trial:
        """Measure a mesh against the smoothed monitor on its cells."""
        log_monitor = np.log(monitor)
        misfit = np.log(transported.mesh.areas / self.mesh.areas) + log_monitor
        misfit -= misfit.mean()
        return Trial(transported, log_monitor, misfit, math.sqrt(np.mean(misfit**2)))

    def solve(
        self, start: Trial, monitor: Scalars, smoothed: Callable[[Scalars], Scalars], tolerance: float, most_steps: int
    ) -> Trial:
        """Iterate until the rms misfit is within the tolerance, and return the best trial.

        The unsmoothed `monitor` is given on the cells of `start`, and is interpolated to the cells as they move.
        """
        if abs(start.misfit).max() > LARGEST_MISFIT:
            monitor = monitor * np.exp(np.clip(start.misfit, -LARGEST_MISFIT, LARGEST_MISFIT) - start.misfit)
            start = self.trial(start.transported, smoothed(monitor))
        log_monitor = np.log(monitor)
        containing = self.mesh.topology.cell_vertices[:, 0].copy()

        def monitor_on(moved: Mesh) -> Scalars:
            weights = self.locate(moved.centroids, start.transported.mesh.centroids, containing)
            return smoothed(np.exp(np.einsum("ck,ck->c", weights, log_monitor[self._triangles[containing]])))

        trials = [start]
        for _ in range(most_steps):
            last = trials[-1]
            if last.error <= tolerance:
                break
            if _largest_change(self.linearised.mesh, last.transported.mesh) > REFACTORISE_AFTER:
                self.linearised = last.transported
            potential, misfit = _best_combination(trials[-MEMORY:])
            if trial := self._line_search(last, potential + self._newton_step(misfit), monitor_on):
                trials.append(trial)
            elif len(trials) > 1 or not np.array_equal(self.linearised.potential, last.transported.potential):
                # The earlier trials, or an old operator, may have misled it.
                trials, self.linearised = [last], last.transported
            else:
                break
        return min(trials, key=lambda trial: trial.error)

    def _newton_step(self, misfit: Scalars) -> Scalars:
        if self._factorised is not self.linearised:
            self._factorised = None  # If this is interrupted, the next call starts again.
            self._operator.factorise(self.linearised.mesh)
            self._factorised = self.linearised
        return self._operator.solve(misfit) / max(1, abs(misfit).max())

    def _line_search(self, last: Trial, potential: Scalars, monitor_on: Callable[[Mesh], Scalars]) -> Trial | None:
        """Return the first acceptable trial on the way back from this potential to the last one, if there is one."""
        for _ in range(1 + HALVINGS):
            moved = self.transported(potential)
            if moved.mesh.areas.min() > 0 and _largest_change(last.transported.mesh, moved.mesh) < LARGEST_CHANGE:
                trial = self.trial(moved, monitor_on(moved.mesh))
                if trial.error < MOST_GROWTH * last.error:
                    return trial
            potential = (potential + last.transported.potential) / 2
        return None

    def locate(self, points: Vectors, centres: Vectors, triangles: Indices) -> Array:
        """Find the triangle of cell `centres` that holds each point, and return its barycentric weights (n, 3).

        A triangle has the number of the vertex that it surrounds. `triangles` holds a first guess for each point, and
        is overwritten with the answer.
        """
        locator = PointLocator.of_triangles(centres, self._triangles, self._adjacent)
        triangles[:], weights = locator.barycentric(points, triangles)
        weights = np.maximum(weights, 1e-300)  # A point that is not found, among folded triangles, has a negative one.
        return weights / (weights[:, 0] + weights[:, 1] + weights[:, 2])[:, None]


def _largest_change(before: Mesh, after: Mesh) -> float:
    return float(abs(np.log(after.areas / before.areas)).max())


def _best_combination(trials: list[Trial]) -> tuple[Scalars, Scalars]:
    """Return the affine combination of the trials' potentials whose misfit is least, if misfits combine likewise."""
    *earlier, last = trials
    if not earlier:
        return last.transported.potential, last.misfit
    misfits = np.array([trial.misfit for trial in earlier]) - last.misfit
    potentials = np.array([trial.transported.potential for trial in earlier]) - last.transported.potential
    # BLAS would sum these in an order that depends on its threads.
    gram, right = np.einsum("ic,jc->ij", misfits, misfits), np.einsum("ic,c->i", misfits, last.misfit)
    weights = np.linalg.lstsq(gram, -right, rcond=1e-8)[0]
    return (
        last.transported.potential + np.einsum("i,ic->c", weights, potentials),
        last.misfit + np.einsum("i,ic->c", weights, misfits),
    )


def _adjacent_triangles(mesh: Mesh) -> Indices:
    """Return the triangle across each side of the triangle of cells round each vertex, (vertices, 3)."""
    topology = mesh.topology
    adjacent = np.empty_like(mesh.topology.vertex_cells)
    for here, there in (topology.edge_vertices.T, topology.edge_vertices.T[::-1]):
        opposite_corner = (topology.vertex_cells[here, :, None] != topology.edge_cells[:, None]).all(2).argmax(1)
        adjacent[here, (opposite_corner + 1) % 3] = there
    return adjacent
