"""The spacings that a Voronoi mesh is laid out to, and how many cells they take."""

import numpy as np

from radapt.base.arrays import Scalars, Vectors
from radapt.mesh.mesh import Mesh
from radapt.mesh.quality import hexagon_spacing
from radapt.transport.voronoi.interpolation import CellInterpolator

STEEPEST = 0.4  # In km per km. At 0.6, round cells already miss a line's spacing by 8%.
FINEST_REGION = 1.05  # It is where the spacing wanted is at most this times the least.
MOST_FINEST_ERROR = 0.045
SPARE_CELLS = 0.04  # The source's number of cells is kept if it is this near, which is 2% in the spacing.


class SpacingTarget:
    """Spacings in radians on a source mesh's cells: those `requested`, and the `spacings` that are aimed for.

    A request holds values at the centroids, and may be widened. Without one, each cell asks for its own spacing.
    """

    def __init__(self, source: Mesh, requested: Scalars | None) -> None:
        self._source = source
        self.is_request = requested is not None
        self.requested = self.spacings = hexagon_spacing(source.areas) if requested is None else requested
        self.finest = float(self.requested.min())
        self._is_finest = self.requested <= FINEST_REGION * self.finest
        self.finest_median = float(np.median(self.requested[self._is_finest]))

    def widen(self, interpolator: CellInterpolator, margin: float) -> None:
        """Limit how fast a request grows, from `margin` cells beyond its finest region."""
        if self.is_request:
            self.spacings = interpolator.graded(self.requested, STEEPEST, margin * self.finest * self._is_finest)

    @property
    def is_widened(self) -> bool:
        """Whether the spacings are anywhere markedly finer than those requested."""
        return bool((self.requested > FINEST_REGION * self.spacings).any())

    @property
    def cells(self) -> int:
        """The number of cells to lay out."""
        source = self._source
        needed = round(((hexagon_spacing(source.areas) / self.spacings) ** 2).sum())
        return source.cells if abs(needed / source.cells - 1) < SPARE_CELLS else needed

    def at(self, spacings: Scalars, generators: Vectors, interpolator: CellInterpolator) -> Scalars:
        """Return spacings that are given on the source's cells, at the interpolator's generators."""
        if self.is_request:
            return np.exp(interpolator.at_generators(np.log(spacings), generators))
        return spacings[interpolator.nearest(generators)]

    def finest_ratio(self, mesh: Mesh) -> float:
        """Return the median, over the finest region, of a Voronoi mesh's spacing over that requested."""
        from scipy.spatial import KDTree

        tree = KDTree(mesh.centres, compact_nodes=False, balanced_tree=False)
        holders = tree.query(self._source.centroids[self._is_finest])[1]
        return float(np.median(hexagon_spacing(np.abs(mesh.areas[holders])) / self.requested[self._is_finest]))

    def is_met_by(self, mesh: Mesh) -> bool:
        """Return whether a Voronoi mesh is as fine as a request, where that is finest."""
        return not self.is_request or self.finest_ratio(mesh) <= 1 + MOST_FINEST_ERROR
