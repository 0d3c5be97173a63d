"""Orography under a moving mesh, averaged afresh over the cells at each remesh, and reconstructed on the edges."""

import numpy as np

from radapt.base.arrays import Array, Field, Scalars, Vectors
from radapt.base.kernels import kernel, lanewise
from radapt.base.lanes import Lanes, load, stack, store
from radapt.dynamics.grid.extremes import remove_surplus, ring_extremes
from radapt.dynamics.grid.geometry import HEIGHT, Frame
from radapt.dynamics.grid.reconstruction import ALONG, Reconstruction, change, diamond_values, either_side, reconstruct
from radapt.dynamics.grid.tiles import EDGES, Layout, Tiles
from radapt.dynamics.problem import Evolving
from radapt.mesh.coordinates import normalised
from radapt.mesh.geometry import mean_positions
from radapt.mesh.partition import Patch
from radapt.regrid.averaging import cell_means, corner_means
from radapt.regrid.raster import Raster

# The rows of the ground's blocked array, on edges. The first three are each followed by their change in the interval.
ON_EDGE = 0
UNDER_LEFT = 2
UNDER_RIGHT = 4
HEIGHT_ALONG = 6  # Δb, the change from the edge's start to its end
ROUGHNESS = 7  # as `physics.rough` defines it
GROUND_ROWS = 8

_START, _CHANGE = range(2)  # the columns of the table from which the rows are reconstructed

# With coasts, land is a film of water at sea level, so that a coast is a wall which cells can move across. Its depth is
# this fraction of the mean depth over the globe, which makes a metre on the Earth.
FILM = 4e-4
SEA_DEPTH = 2.0  # A cell is sea if its bed is deeper than so many films.

CORNER_WEIGHT = 5 / 12  # With the rest at its centroid, this integrates a cubic over a regular hexagon.
# Ground that moves is averaged finely round a cell whose corners and centroid differ by this fraction of the largest
# displacement.
CURVED = 0.01


class Ground:
    def __init__(self, layout: Layout, height: Field, coasts: bool, displacement: Evolving | None) -> None:
        self.layout = layout
        self.time = 0.0  # at which ground that moves is held
        self._displacement = displacement
        self._raster = layout.patch.world.collectively(lambda: Raster(height, layout.patch.total_cells))
        self.film = 0.0
        if coasts:
            pixels = self._raster.pixels
            self.film = float(np.float32(FILM * -np.minimum(pixels, 0).mean(dtype=float)))
            np.minimum(pixels, -self.film, out=pixels)

    def bed(self, vertices: Vectors, areas: Scalars, volume: float | None = None) -> Scalars:
        """Return the cell means. Given the true `volume`, remove the quadrature's error in it on the slopes."""
        bed = self._raster.cell_means(vertices, *self.layout.patch.polygons)
        if self._displacement:
            bed = self._displaced(bed, vertices, areas, self._displacement)
        return bed if volume is None else self._with_volume(bed, areas, volume)

    def displaced_bed(self, vertices: Vectors, areas: Scalars, initial_volume: float) -> Scalars:
        """Return the cell means of ground that moves. Its volume is the initial one and that of the displacement."""
        assert self._displacement
        initial = self._raster.cell_means(vertices, *self.layout.patch.polygons)
        bed = self._displaced(initial, vertices, areas, self._displacement)
        return self._with_volume(bed, areas, initial_volume + self.layout.patch.total((bed - initial) * areas))

    def store_on_edges(self, rows: Array, reconstruction: Reconstruction, start: Frame, end: Frame) -> None:
        """Fill the ground's rows, apart from the roughness, for a move between two frames."""
        beds = np.zeros_like(start.centres)
        beds[:, _START] = start.centres[:, HEIGHT]
        beds[:, _CHANGE] = end.centres[:, HEIGHT] - start.centres[:, HEIGHT]
        scratch = reconstruction.scratch[0, 0]
        _store_on_edges(rows, self.layout.tiles, reconstruction.weights, reconstruction.diamond, beds, scratch)

    def _displaced(self, bed: Scalars, vertices: Vectors, areas: Scalars, displacement: Evolving) -> Scalars:
        if not self.time:
            return bed
        bed = bed + _adaptive_means(self.layout.patch, lambda x: displacement(x, self.time), vertices, areas)
        return np.minimum(bed, -self.film) if self.film else bed

    def _with_volume(self, bed: Scalars, areas: Scalars, volume: float) -> Scalars:
        patch = self.layout.patch
        table = patch.table(bed, dtype=np.float64)
        remove_surplus(patch, table, areas, np.array([patch.total(bed * areas) - volume]))
        return table[: patch.owned, 0].copy()


def _adaptive_means(patch: Patch, field: Field, vertices: Vectors, areas: Scalars) -> Scalars:
    """Return cell means from the centroids and the corners, and from a full quadrature where those are too few."""
    corners = patch.polygons[0]
    centroids = normalised(mean_positions(vertices, areas, *patch.polygons))
    central, at_vertices = patch.world.collectively(lambda: (field(centroids), field(vertices)))
    difference = corner_means(at_vertices, centroids, vertices, corners) - central
    means = central + CORNER_WEIGHT * difference
    size = max(patch.largest(abs(central)), patch.largest(abs(central + difference)))
    table = patch.table(abs(difference), dtype=np.float64)
    # If all the samples are zero, a small feature may still lie between them.
    is_curved = ring_extremes(table, patch.neighbours[: patch.owned], np.ones(1))[:, 0] >= CURVED * size

    def refine() -> None:
        if is_curved.any():
            means[is_curved] = cell_means(field, vertices, corners[is_curved], least_divisions=2 if size else 1)

    patch.world.collectively(refine)
    return means


@lanewise
def bed_at(rows: Array, block: int, row: int, progress: float) -> Lanes:
    """Return the height ON_EDGE, UNDER_LEFT or UNDER_RIGHT at this fraction of the interval."""
    return load(rows, block, row) + progress * load(rows, block, row + 1)


@kernel
def _store_on_edges(rows: Array, tiles: Tiles, weights: Array, diamond: Array, beds: Array, side_values: Array) -> None:
    for tile in range(len(tiles.starts) - 1):
        reconstruct(tiles, tile, weights, beds, side_values)
        for block in range(tiles.starts[tile, EDGES], tiles.starts[tile + 1, EDGES]):
            left, right, tangential, across = diamond_values(tiles, beds, block)
            from_left, from_right = either_side(tiles, diamond, side_values, block, tangential, across)
            on_edge = 0.5 * (from_left + from_right)
            along = change(diamond, block, ALONG, tangential, across)
            store(rows, block, ON_EDGE, stack(on_edge[_START], on_edge[_CHANGE]))
            store(rows, block, UNDER_LEFT, stack(left[_START], left[_CHANGE]))
            store(rows, block, UNDER_RIGHT, stack(right[_START], right[_CHANGE]))
            store(rows, block, HEIGHT_ALONG, along[_START] + 0.5 * along[_CHANGE])
