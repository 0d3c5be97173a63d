"""With coasts, the mask that keeps a user's forcing and increments off the land."""

import numpy as np

from radapt.base.arrays import Array, Field
from radapt.dynamics.grid.geometry import Frame
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.regrid.raster import Raster


class LandMask:
    """Factors for changes of the surface and the wind. Both are 0 on land.

    In a coastal cell the surface's is the share that is sea, so that the right volume is added. The wind's is 1, since
    the cell's wind is that of its water.
    """

    def __init__(self, mesh: MovingMesh, sea: Field) -> None:
        self._mesh = mesh
        self._raster = mesh.patch.world.collectively(lambda: Raster(sea, mesh.patch.total_cells // 4))
        self._known: list[tuple[Frame, Array]] = []

    def factors(self, progress: float) -> Array:
        """Return the factors at this fraction of the interval: (cells, 4)."""
        mesh = self._mesh
        self._known = [(frame, self._on_frame(frame)) for frame in (mesh.now, mesh.next)]
        (_, start), (_, end) = self._known
        return start + progress * (end - start)

    def _on_frame(self, frame: Frame) -> Array:
        for known, factors in self._known:
            if known is frame:
                return factors
        is_sea = self._mesh.is_sea(frame.bed)
        shares = self._raster.cell_means(frame.vertices, *self._mesh.patch.polygons).clip(0, 1)
        return np.column_stack([shares * is_sea, is_sea, is_sea, is_sea])
