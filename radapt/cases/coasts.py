"""The land–sea mask, and its application to a problem."""

import logging
import math
from dataclasses import replace
from functools import cache

import numpy as np

from radapt.base.arrays import Array, Field, Indices, ResolvedField, Scalars, Vectors, spacing_of
from radapt.base.errors import InputError
from radapt.dynamics.problem import Problem
from radapt.mesh.coordinates import place, to_degrees, to_points
from radapt.regrid.graticule import Graticule
from radapt.regrid.raster import Raster

logger = logging.getLogger(__name__)

MAX_NODES = 10_000_000  # Bodies of water are labelled on a file's own grid up to this size, about 5′ of arc.
FINEST_STEP = 0.125  # For a larger file they are labelled on a grid no finer than this, in degrees.
FORMULA_STEP = 0.5  # For orography with no grid of its own, the step is this, in degrees.
# A basin deeper than this fraction of the ocean's mean depth is a sea, joined by a strait that the data miss.
DEEP_SEA = 0.5
MIN_SEA_FRACTION = 1e-4  # At least this fraction of the globe must lie below sea level.
MAX_LEVEL_OFFSET = 0.05  # The initial surface must lie within this fraction of the mean depth from sea level.

WHERE_TO_FIND = (
    "Coasts need the heights of the sea floor and the land over the whole globe: --set orography.file=FILE, in NetCDF. "
    "NOAA's ETOPO (ncei.noaa.gov/products/etopo-global-relief-model) and GEBCO (gebco.net) are such files of "
    "bathymetry; 5′ to 20′ of arc is fine enough."
)


class Sea:
    """The land–sea mask, as a field: 1 at sea, and 0 on land and in basins that are cut off from the ocean."""

    def __init__(self, height: Field, inland_seas: bool) -> None:
        self._height = height
        self._raster: Raster | None = None
        self._grid, heights = _on_a_grid(height)
        weights = np.broadcast_to(np.cos(np.radians(self._grid.latitudes))[:, None], heights.shape)
        bodies = _label_water_bodies(heights < 0)
        areas = np.bincount(bodies.ravel(), weights.ravel()) / weights.sum()
        volumes = np.bincount(bodies.ravel(), (weights * -heights).ravel()) / weights.sum()
        if not (areas[1:].sum() > MIN_SEA_FRACTION and heights.min() < -1):
            raise InputError(f"The orography has no sea floor: its lowest is {heights.min():.3g} m. {WHERE_TO_FIND}")
        ocean = 1 + volumes[1:].argmax()
        self.mean_depth = float(volumes[ocean] / areas[ocean])
        is_sea = np.full(len(areas), inland_seas)
        is_sea[bodies[heights < -DEEP_SEA * self.mean_depth]] = True
        is_sea[0] = False
        self._wet = is_sea[bodies]
        hollows = (bodies > 0) & ~self._wet
        self._near_hollow = self._grid.interpolant(hollows.astype(float), "bounded") if hollows.any() else None
        if hollows.any():
            largest = 1 + np.where(is_sea, 0, areas)[1:].argmax()
            logger.info(
                "%d hollow(s) below sea level are cut off from the ocean, and count as land; the largest is at %s.",
                (~is_sea[1:] & (areas[1:] > 0)).sum(),
                place(self._grid.points(*(bodies == largest).nonzero()).mean(0)),
            )

    def __call__(self, points: Vectors) -> Scalars:
        return (self.floor(points) < 0).astype(float)

    def floor(self, points: Vectors) -> Scalars:
        """Return the height of the sea floor in m, and 0 on land."""
        height = np.minimum(self._height(points), 0)
        return np.where(self._near_hollow(points) > 0, 0.0, height) if self._near_hollow else height

    def shares(self, vertices: Vectors, corners: Indices, sides: Indices, cells: int) -> Scalars:
        """Return the fraction of each polygon that is sea. `cells`, the size of the whole mesh, sets the resolution."""
        self._raster = self._raster or Raster(self, cells // 4)
        return self._raster.cell_means(vertices, corners, sides).clip(0, 1)

    def nearest(self, point: Vectors) -> tuple[float, float]:
        """Return the latitude and longitude of the nearest sea, rounded to two decimals."""
        inner = np.logical_and.reduce([np.roll(self._wet, shift, axis) for shift in (-1, 1) for axis in (0, 1)])
        shore = self._grid.points(*(self._wet & ~inner).nonzero())
        places = np.round(to_degrees(shore[np.argsort(shore @ -point)[:100]]), 2)
        latitude, longitude = places[:, self(to_points(*places)).argmax()]
        return float(latitude), float(longitude)


def within_coasts(problem: Problem, inland_seas: bool) -> Problem:
    """Return the problem with its orography as a sea floor, and its surface set to 0 on land."""
    assert problem.orography
    sea = Sea(problem.orography, inland_seas)

    @cache  # The check waits for first use, since a resumed or copied run never evaluates its initial state.
    def require_sea_level() -> None:
        points = to_points(np.degrees(np.arcsin(np.linspace(-0.999, 0.999, 20_000))), 137.508 * np.arange(20_000))
        at_sea = points[sea(points) > 0]
        if len(at_sea) and abs(level := np.median(problem.surface(at_sea))) > MAX_LEVEL_OFFSET * sea.mean_depth:
            raise InputError(
                f"With orography.coasts, sea level is 0, but the initial surface lies at about {level:.0f} m. "
                'Set initial.case = "rest" with no initial.depth, give a surface near 0 from a file or with '
                "Python's `initial`, or set orography.coasts = false."
            )

    def surface(points: Vectors) -> Scalars:
        require_sea_level()
        return problem.surface(points) * sea(points)

    floor = ResolvedField(sea.floor, spacing_of(problem.orography))
    masked_surface = ResolvedField(surface, spacing_of(problem.surface))
    return replace(problem, surface=masked_surface, orography=floor, sea=sea, exact={})


def _on_a_grid(height: Field) -> tuple[Graticule, Array]:
    """Return a grid and the heights on it. A file's own grid is preferred, since a strait may be one node wide."""
    if spacing := spacing_of(height):
        from radapt.data.fields import SourceField

        if isinstance(height, SourceField) and isinstance(height.layout, Graticule) and height.values.size <= MAX_NODES:
            return height.layout, height.values
    rows = round(180 / (max(math.degrees(spacing) / 2, FINEST_STEP) if spacing else FORMULA_STEP))
    middles = (np.arange(2 * rows) + 0.5) * 180 / rows
    bands = np.array_split(middles[:rows] - 90, 1 + rows // 40)
    heights = np.concatenate([height(to_points(band[:, None], middles).reshape(-1, 3)) for band in bands])
    return Graticule(middles[:rows] - 90, middles), heights.reshape(rows, 2 * rows)


def _label_water_bodies(wet: Array) -> Indices:
    """Label each connected body of water from 1, and the land 0. The grid is periodic in longitude."""
    from scipy import ndimage, sparse

    labels, count = ndimage.label(np.column_stack([wet, wet[:, 0]]), np.ones((3, 3)))
    seam = sparse.coo_array((np.ones(len(wet)), (labels[:, 0], labels[:, -1])), shape=(count + 1, count + 1))
    return sparse.csgraph.connected_components(seam, directed=False)[1][labels[:, :-1]]
