"""The surface that a source term relaxes to, averaged over the moving cells."""

from radapt.base.arrays import Array, Field
from radapt.base.lanes import blocked
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.mesh.coordinates import normalised
from radapt.regrid.raster import Raster


class Target:
    def __init__(self, mesh: MovingMesh, surface: Field) -> None:
        self._mesh = mesh
        self._raster = mesh.patch.world.collectively(lambda: Raster(surface, mesh.patch.total_cells))

    def anomaly(self, datum: float) -> Array:
        """Return η_target − datum on the mesh midway through the interval, as a blocked array."""
        mesh = self._mesh
        vertices = normalised(mesh.now.vertices + mesh.next.vertices)
        return blocked(self._raster.cell_means(vertices, *mesh.patch.polygons) - datum)
