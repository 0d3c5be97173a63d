"""From a monitor to a finished static mesh, by whichever solver the settings name."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from radapt.base.arrays import Field, Scalars
from radapt.base.errors import InputError
from radapt.mesh.icosahedron import coarser, divisions_for, icosahedron
from radapt.mesh.mesh import Mesh
from radapt.mesh.quality import nonorthogonality
from radapt.mesh.voronoi import flipped_sides, voronoi
from radapt.transport.static import fixed_point, guide, levels, linear, multigrid, newton
from radapt.transport.static.monge_ampere import Iterate, MongeAmpere
from radapt.transport.static.settings import RemeshSettings
from radapt.transport.static.smoothing import smoothers
from radapt.transport.static.solution import (
    OUT_OF_ITERATIONS,
    STALLED,
    TANGLED,
    Report,
    Row,
    Solution,
    converge,
    is_untangled,
)
from radapt.transport.voronoi.flips import Triangulation
from radapt.transport.voronoi.interpolation import CellInterpolator
from radapt.transport.voronoi.lloyd import OVER_RELAXATION, lloyd_step, voronoi_cells

MOST_ITERATIONS = {"newton": 200, "fixed_point": 10_000, "lloyd": 10_000}
MOST_NONORTHOGONALITY = 5.0  # degrees
COARSEST_DIVISIONS = 8  # Newton's method starts from φ = 0 on an icosahedron this coarse.
COARSE_TOLERANCE = 0.05  # Interpolating to the next level adds about this much error anyway.
MOST_COARSE_ITERATIONS = 30
# A potential that bends sharply within a coarse cell cannot be interpolated without inverting fine ones, and Newton's
# method then moves the edge of a refined region by only a cell in each iteration. So coarse levels smooth the monitor.
LEAST_COARSE_PASSES = 3
ROUND_OFF = 1e-8  # A stall below this error is due to round-off, not to the monitor.
MOST_PASSES = 16  # The limit on smoothing passes that are added automatically.


@dataclass(frozen=True)
class Mesher:
    """Adapts one computational mesh to any number of monitors, by optimal transport or Lloyd's algorithm."""

    mesh: Mesh
    settings: RemeshSettings
    divisions: int | None = None  # if the mesh is an icosahedron, which has coarser levels
    smoothing_passes: int = 0
    smoothing_length: float = 0.0  # radians
    may_smooth_more: bool = False  # whether to add passes where that is what it takes to reach convex cells
    equal_areas: bool = False  # whether r is over the mean area, so that the icosahedron's own unevenness is not kept

    def __post_init__(self) -> None:
        settings = self.settings
        if settings.hessian == "finite_difference" and not self.mesh.period:
            raise InputError('The finite-difference Hessian is for the plane. Set remesh.hessian = "geometric".')
        if self.mesh.period and (settings.voronoi or settings.solver == "lloyd"):
            raise InputError('Voronoi meshes are made on the sphere only. Leave out remesh.voronoi and "lloyd".')
        # Two-point differences are inconsistent on a non-orthogonal mesh. The quadratic fit and Newton need none.
        two_point = settings.solver == "fixed_point" or settings.gradient != "goldilocks"
        if self.divisions is None and two_point:
            angle = nonorthogonality(self.mesh, self.mesh.centres).max()
            if angle > MOST_NONORTHOGONALITY:
                raise InputError(
                    f"The paper's solver and gradients need an orthogonal mesh; mesh.file is {angle:.0f}° from one. "
                    'Use a Voronoi mesh, or remesh.solver = "newton" with remesh.gradient = "goldilocks".'
                )

    def solve(self, monitor: Field, start: Solution | None = None, report: Report = None) -> Solution:
        """Return the mesh for a monitor, from an earlier solution if one is given. Even a failed one is untangled."""
        passes = start.counts["smoothing_passes"] if start else self.smoothing_passes
        discarded = 0
        while True:
            mesher = self if passes == self.smoothing_passes else replace(self, smoothing_passes=passes)
            solution = mesher._solve(monitor, start, report)
            solution.counts |= {"smoothing_passes": passes, "discarded_iterations": discarded}
            stalled = solution.failure not in (None, OUT_OF_ITERATIONS) and solution.state.error > ROUND_OFF
            too_sharp = solution.failure == TANGLED or stalled or not solution.state.mesh.convex.all()
            if not (self.may_smooth_more and too_sharp and passes < MOST_PASSES):
                return solution
            start = solution
            passes = max(1, 2 * passes)
            discarded = discarded + solution.iterations

    def _solve(self, monitor: Field, start: Solution | None, report: Report) -> Solution:
        """Solve once, with a fixed number of smoothing passes."""
        settings = self.settings
        equation = self._equation(monitor)
        most_iterations = settings.max_iterations or MOST_ITERATIONS[settings.solver]
        if settings.solver == "lloyd":
            return self._lloyd(equation, monitor, start, most_iterations, report)
        if settings.solver == "newton":
            solution = self._optimal_transport(equation, monitor, start, settings.tolerance, most_iterations, report)
        else:
            large = settings.linear_solver == "auto" and self.mesh.cells > linear.MOST_CELLS_FACTORED
            potential = start.state.potential if start else np.zeros(self.mesh.cells)
            steps = fixed_point.steps(equation, potential, multigrid=large or settings.linear_solver == "multigrid")
            solution = converge(steps, settings.tolerance, most_iterations, fixed_point.PATIENCE, report)
        if settings.voronoi and solution.state.has_positive_areas:
            mesh = voronoi(solution.state.mesh.centroids)
            solution.state = equation.measured(solution.state.potential, mesh)
            solution.counts["flipped_sides"] = flipped_sides(self.mesh, mesh)
            return solution
        if not is_untangled(solution.state):
            states = levels.scaled_back(equation, solution.state.potential, is_untangled), solution.fallback
            solution.state = min(filter(is_untangled, filter(None, states)), key=lambda state: state.error)
            solution.failure = solution.failure or TANGLED
        if equation.hessian:
            solution.state = equation.measured(solution.state.potential, solution.state.mesh)
        return solution

    def _optimal_transport(
        self,
        equation: MongeAmpere,
        monitor: Field,
        start: Solution | None,
        tolerance: float,
        most_iterations: int,
        report: Report,
    ) -> Solution:
        """Solve by Newton's method on the mesh itself or, if its cells have null modes, on an icosahedral guide."""
        topology = self.mesh.topology
        spent = 0
        is_hexagonal = self.mesh.period or topology.vertex_cells.shape[1] == 3
        if is_hexagonal or not (guide.is_needed(self.mesh) or (start and start.guide)):
            solution = self._newton(equation, monitor, start, tolerance, most_iterations, report)
            failed = solution.failure == STALLED and solution.state.error > ROUND_OFF
            if is_hexagonal or not (failed or not is_untangled(solution.state)):
                return solution
            spent = solution.iterations
        mesher = self._guide
        guided = mesher._newton(
            mesher._equation(monitor), monitor, start and start.guide, tolerance, most_iterations, report
        )
        counts = {"coarse_iterations": guided.counts["coarse_iterations"] + spent, "guide_cells": mesher.mesh.cells}
        state = guide.moved_with(self.mesh, mesher.mesh, guided.state)
        return Solution(state, guided.rows, guided.failure, counts, guide=guided)

    def _newton(
        self,
        equation: MongeAmpere,
        monitor: Field,
        start: Solution | None,
        tolerance: float,
        most_iterations: int,
        report: Report,
    ) -> Solution:
        potential, coarse_iterations = (start.state.potential, 0) if start else self._first_guess(monitor)
        state = levels.scaled_back(equation, potential, lambda state: state.has_positive_areas)
        steps = newton.steps(equation, state, self._interpolations, tolerance)
        solution = converge(steps, tolerance, most_iterations, newton.PATIENCE, report)
        solution.counts["coarse_iterations"] = coarse_iterations
        return solution

    def _first_guess(self, monitor: Field) -> tuple[Scalars, int]:
        """Return the potential prolonged from the next coarser level, and the iterations of all the coarser levels."""
        if self.divisions is None or self.divisions <= COARSEST_DIVISIONS:
            return np.zeros(self.mesh.cells), 0
        divisions = coarser(self.divisions)
        # One coarse pass reaches as far as four fine ones.
        passes = max(LEAST_COARSE_PASSES, math.ceil(self.smoothing_passes / 4))
        coarse_mesher = replace(
            self, mesh=icosahedron(divisions), divisions=divisions, smoothing_passes=passes, equal_areas=False
        )
        coarse = coarse_mesher._equation(monitor)
        solution = coarse_mesher._newton(coarse, monitor, None, COARSE_TOLERANCE, MOST_COARSE_ITERATIONS, None)
        potential = levels.prolonged(coarse, solution.state.potential, self.mesh, self.divisions)
        return potential, solution.iterations + solution.counts["coarse_iterations"]

    def _lloyd(
        self, equation: MongeAmpere, monitor: Field, start: Solution | None, most_iterations: int, report: Report
    ) -> Solution:
        """Run Lloyd's algorithm. Its density is the monitor as averaged and smoothed on an optimal transport mesh."""
        settings = self.settings
        moved = self._optimal_transport(equation, monitor, start, COARSE_TOLERANCE, MOST_ITERATIONS["newton"], None)
        first = start.state.mesh if start else moved.state.mesh if settings.lloyd_start == "transport" else self.mesh
        triangulation = Triangulation(first.centres, first.topology.vertex_cells)
        interpolator = CellInterpolator(moved.state.mesh)
        rows = list[Row]()
        log_monitor = np.log(moved.state.monitor)
        for iteration in range(most_iterations + 1):
            cells = voronoi_cells(triangulation, interpolator, log_monitor)
            values = cells.monitor
            error = np.abs(cells.areas * values * (1 / values).sum() / cells.areas.sum() - 1).max()
            row = {"residual": cells.residual, "relaxation": OVER_RELAXATION, "equidistribution_error": error}
            rows.append({"iteration": iteration} | row)
            if report:
                report(rows[-1])
            done = cells.residual <= settings.lloyd_tolerance
            if done or iteration == most_iterations:
                break
            lloyd_step(triangulation, cells)
        # Lloyd's cells do not correspond to the computational ones, so r is measured against their mean area.
        mesh = triangulation.dual()
        areas = np.full(self.mesh.cells, self.mesh.areas.mean())
        state = Iterate(moved.state.potential, mesh, mesh.areas / areas, values, values, areas)
        counts = {
            "transport_iterations": moved.iterations + moved.counts["coarse_iterations"],
            "flipped_sides": flipped_sides(self.mesh, mesh),
        }
        return Solution(state, rows, None if done else OUT_OF_ITERATIONS, counts, guide=moved.guide)

    def _equation(self, monitor: Field) -> MongeAmpere:
        return MongeAmpere(self.mesh, monitor, self.settings, self._smoothers, self.equal_areas)

    @cached_property
    def _guide(self) -> "Mesher":
        """The mesher of an icosahedron with about as many cells."""
        divisions = max(divisions_for(self.mesh.cells), COARSEST_DIVISIONS)
        return replace(self, mesh=icosahedron(divisions), divisions=divisions)

    @cached_property
    def _smoothers(self) -> list[linear.Operator]:
        return smoothers(self.mesh, self.smoothing_passes, self.smoothing_length)

    @cached_property
    def _interpolations(self) -> list[csr_array]:
        if self.divisions is None:
            return multigrid.algebraic_interpolations(self.mesh)
        return multigrid.icosahedral_interpolations(self.divisions)
