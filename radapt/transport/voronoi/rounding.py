"""From any mesh of the sphere to a Voronoi mesh of the same spacings that a C-grid model can run on."""

import copy
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.errors import ComputationError
from radapt.base.progress import Progress, Watcher
from radapt.mesh.coordinates import normalised, place
from radapt.mesh.mesh import Mesh
from radapt.mesh.quality import hexagon_spacing
from radapt.transport.voronoi.centring import centre
from radapt.transport.voronoi.flips import Triangulation
from radapt.transport.voronoi.interpolation import CellInterpolator
from radapt.transport.voronoi.lloyd import VoronoiCells, voronoi_cells
from radapt.transport.voronoi.multilevel import generators_like
from radapt.transport.voronoi.polish import optimised, optimised_near, triangle_quality
from radapt.transport.voronoi.springs import relax
from radapt.transport.voronoi.target import SpacingTarget

SHORTEST_SIDE = 0.25  # Every edge's length must exceed this fraction of the distance between its generators.
MOST_SPACING_ERROR = 0.1
MARGINS = (0.0, 0.5, 1.0, 2.0)  # These are tried in turn round the finest region, in units of its spacing.
MOST_OFF_CENTRE = 0.08  # In spacings. Cells are rearranged round a generator that is farther from its centroid.
REARRANGEMENTS = 3
OPTIMISATIONS = 3
TARGET_SIDE = 0.28  # The first PATIENCE repairs aim for this l/d, to leave a margin.
# These two distances between generators are in units of the finest spacing wanted.
LEAST_DISTANCE = 0.85  # The source's centres are kept only if they are this far apart.
REPULSION_DISTANCE = 0.91  # Generators that are closer than this repel each other.
PERTURBATION = 0.3  # In cell widths.
FEW_DEFECTS = 1e-3  # Below this fraction of the cells, the number of defects rises and falls by chance.
PATIENCE = 10
MOST_REPAIRS = 200
SWEEPS_PER_SETBACK = 4
SETBACKS_PER_SMOOTHING = 4
AREA_WEIGHTS = np.geomspace(0.02, 1, 40)


class GridQuality(NamedTuple):
    """The measures of a Voronoi mesh that decide whether a C-grid model can run on it."""

    shortest_side: float  # the least l/d: an edge's length over the distance between its generators
    least_distance: float  # the least d, in radians
    obtuse: int  # the number of obtuse dual triangles
    hexagons: float  # the fraction of the cells that have six sides
    off_centre: float  # the farthest that a generator is from its centroid, over its cell's spacing

    @property
    def is_runnable(self) -> bool:
        return self.shortest_side > SHORTEST_SIDE and not self.obtuse


class RoundedVoronoi:
    """A Voronoi `mesh` with the `requested` spacings, which are in radians at a source mesh's centroids.

    Without a request it has the source's own spacings. It has as many cells as the source, in the same order, unless
    a request takes another number.

    The generators are the source's centres. Unless `keep_centres`, they are moved if the mesh has a short edge or an
    obtuse triangle, or if its spacings differ too much from those wanted. A source that is not yet a Voronoi mesh is
    held to the tighter bounds that moving them would reach.
    """

    def __init__(
        self, source: Mesh, keep_centres: bool = False, watcher: Watcher | None = None, requested: Scalars | None = None
    ) -> None:
        self._source = source
        self._watcher = watcher
        self._fraction = 0.0
        self._report(0.0, "triangulating")
        self._interpolator = self._at_source = CellInterpolator(source)
        self._triangulation = Triangulation(source.centres, source.topology.vertex_cells)
        self._random = np.random.default_rng(0)
        self.target = SpacingTarget(source, requested)
        bounds = (TARGET_SIDE, LEAST_DISTANCE) if source.generators is None else (SHORTEST_SIDE, 0.0)
        self.is_moved = not keep_centres and (self._defects(*bounds).size > 0 or not self._has_spacings())
        self.mesh = self._widened_until_fine() if self.is_moved else self._triangulation.dual()

    @property
    def quality(self) -> GridQuality:
        mesh = self.mesh
        sides, distances, obtuse = self._triangle_quality()
        offsets = np.linalg.norm(mesh.centres - mesh.centroids, axis=1) / hexagon_spacing(np.abs(mesh.areas))
        return GridQuality(
            shortest_side=float(sides.min()),
            least_distance=float(distances.min()),
            obtuse=int(obtuse.sum()),
            hexagons=float(np.mean(mesh.topology.sides == 6)),
            off_centre=float(offsets.max()),
        )

    def spacing_error(self, spacings: Scalars) -> float:
        """Return the rms of log(spacing / that wanted there), where those wanted are given on the source's cells."""
        return self._spacing_error(self.mesh, spacings)

    def interpolated(self, values: Scalars) -> Scalars:
        """Interpolate values on the source's cells to the new generators."""
        return self._interpolator.at_generators(values, self.mesh.centres) if self.is_moved else values

    def _has_spacings(self) -> bool:
        mesh = self._triangulation.dual()
        return self._spacing_error(mesh, self.target.spacings) <= MOST_SPACING_ERROR and self.target.is_met_by(mesh)

    def _widened_until_fine(self) -> Mesh:
        """Return a mesh whose finest cells are those requested, with the narrowest margin round them that gives it."""
        for margin in MARGINS:
            self.target.widen(self._at_source, margin)
            if self.target.is_met_by(mesh := self._rounded()):
                return mesh
        raise ComputationError(
            f"The finest cells come out {self.target.finest_ratio(mesh) - 1:.0%} wider than was asked for, since their "
            "region is too small for round cells to fill. Make the mesh again with a wider transition."
        )

    def _rounded(self) -> Mesh:
        """Lay out the generators afresh, remove the defects that this leaves, and return the mesh."""
        self._report(0.15, "making the cells round")
        self._log_areas = 2 * np.log(self.target.spacings)
        self._triangulation, self._interpolator = generators_like(
            self._source, self._at_source, self._log_areas, self.target.cells
        )
        self._report(0.6, "lengthening short edges")
        self._lengthen_sides()
        self._centre()
        return self._with_spacings_restored()

    def _lengthen_sides(self) -> None:
        """Remove short edges and obtuse triangles by perturbing their generators and optimising round them.

        If the defects do not become fewer, relax the springs again, and now and then smooth the spacings.
        """
        fewest = self._source.cells / 20
        setbacks = 0
        cells = self._optimise_everywhere()
        for repair in range(1, MOST_REPAIRS):
            self._report(0.8 - 0.2 / repair, "lengthening short edges")
            if not (defects := self._defects(TARGET_SIDE if repair < PATIENCE else SHORTEST_SIDE)).size:
                return
            self._perturb(defects, PERTURBATION * np.sqrt(cells.areas[defects]))
            if defects.size < max(fewest, FEW_DEFECTS * self._source.cells) and repair % PATIENCE:
                fewest = defects.size
                self._optimise_near(defects, cells)
                continue
            setbacks += 1
            if setbacks % SETBACKS_PER_SMOOTHING == 0:
                self._log_areas = self._interpolator.smoothed(self._log_areas)
            relax(self._triangulation, self._interpolator, self._log_areas, SWEEPS_PER_SETBACK)
            cells = self._optimise_everywhere()
        raise ComputationError(
            f"The cells near {place(self._triangulation.points[defects[0]])} cannot be made round enough. "
            "Use a mesh with more cells, or a gentler change of spacing."
        )

    def _centre(self) -> None:
        """Bring the generators near their centroids. Round the few that cannot come, try other arrangements."""
        closest = self._triangle_quality()[1].min()
        offsets = centre(self._triangulation, TARGET_SIDE, closest)
        for _ in range(REARRANGEMENTS):
            stuck = np.flatnonzero(offsets > MOST_OFF_CENTRE)
            if not 0 < stuck.size < FEW_DEFECTS * len(offsets):  # Where the spacing is steep, many must be off centre.
                return
            before = copy.deepcopy(self._triangulation)
            cells = self._cells()
            self._perturb(stuck, PERTURBATION * np.sqrt(cells.areas[stuck]))
            self._optimise_near(stuck, cells)
            trial = centre(self._triangulation, TARGET_SIDE, closest)
            is_better = np.maximum(trial - MOST_OFF_CENTRE, 0).sum() < (offsets[stuck] - MOST_OFF_CENTRE).sum()
            if is_better and not self._defects(TARGET_SIDE - 1e-9, 0.99 * closest / self.target.finest).size:
                offsets = trial
            else:
                self._triangulation = before

    def _with_spacings_restored(self) -> Mesh:
        """Return the mesh after trading roundness for area, if rounding the cells blurred a sharp change of spacing."""
        best = copy.deepcopy(self._triangulation)
        mesh = best.dual()
        wanted = self.target.spacings
        least = self._spacing_error(mesh, wanted)
        for weight in AREA_WEIGHTS:
            if least < 0.9 * MOST_SPACING_ERROR:
                break
            self._report(0.8, "restoring the spacings")
            centres = self._cells().centres
            spacings = self.target.at(wanted, self._triangulation.points, self._interpolator)
            self._optimise(centres, np.sqrt(3) / 2 * spacings**2, weight)
            if (
                not self._defects().size
                and (spacing_error := self._spacing_error(trial := self._triangulation.dual(), wanted)) < least
            ):
                best = copy.deepcopy(self._triangulation)
                least = spacing_error
                mesh = trial
        self._triangulation = best
        return mesh

    def _cells(self) -> VoronoiCells:
        return voronoi_cells(self._triangulation, self._interpolator, -self._log_areas)

    def _optimise_everywhere(self) -> VoronoiCells:
        for _ in range(OPTIMISATIONS):
            cells = self._cells()
            self._optimise(cells.centres, cells.areas, 0.0)
        return cells

    def _optimise(self, anchors: Vectors, target_areas: Scalars, area_weight: float) -> None:
        triangulation = self._triangulation
        least = REPULSION_DISTANCE * self.target.finest
        triangulation.move(
            optimised(triangulation.points, triangulation.triangles, anchors, target_areas, area_weight, least)
        )

    def _optimise_near(self, defects: Indices, cells: VoronoiCells) -> None:
        triangulation = self._triangulation
        least = REPULSION_DISTANCE * self.target.finest
        for _ in range(OPTIMISATIONS):
            triangulation.move(
                optimised_near(
                    defects, triangulation.points, triangulation.triangles, cells.centres, cells.areas, least
                )
            )

    def _perturb(self, cells: Indices, distances: Scalars) -> None:
        """Move the generators of these cells at random, with the distances as standard deviations."""
        points = self._triangulation.points.copy()
        points[cells] = normalised(points[cells] + distances[:, None] * self._random.normal(size=(len(cells), 3)))
        self._triangulation.move(points)

    def _defects(self, shortest: float = SHORTEST_SIDE, closest: float = 0.0) -> Indices:
        """Return the corners of the triangles that are obtuse, or have l/d < `shortest` or d / finest < `closest`."""
        sides, distances, obtuse = self._triangle_quality()
        flawed = obtuse | ~(sides > shortest + 1e-9) | (distances < closest * self.target.finest)
        return np.unique(self._triangulation.triangles[flawed])

    def _triangle_quality(self) -> tuple[Scalars, Scalars, Array]:
        triangulation = self._triangulation
        return triangle_quality(triangulation.points, triangulation.triangles, triangulation.neighbours)

    def _spacing_error(self, mesh: Mesh, spacings: Scalars) -> float:
        wanted = self.target.at(spacings, mesh.centres, self._interpolator)
        return float(np.sqrt(np.mean(np.log(hexagon_spacing(np.abs(mesh.areas)) / wanted) ** 2)))

    def _report(self, fraction: float, status: str) -> None:
        self._fraction = max(self._fraction, fraction)  # A second layout does not turn the progress back.
        if self._watcher:
            self._watcher(Progress(self._fraction, status))
