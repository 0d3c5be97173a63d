"""Interpolation of data on a latitude–longitude grid."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from radapt.base.arrays import Array, Field, Scalars, Vectors
from radapt.mesh.coordinates import to_points
from radapt.regrid.gaps import from_neighbours
from radapt.regrid.lookup import table_field

# "smooth" interpolates to high order, and "bounded" stays within the range of the nearest data. "linear" is for
# noisy data, which it does not sharpen.
Manner: TypeAlias = Literal["smooth", "bounded", "linear"]


@dataclass(frozen=True, eq=False)
class Graticule:
    """A latitude–longitude grid, which may be uneven, regional or rotated. Its values are (rows, columns)."""

    latitudes: Scalars  # degrees, ascending
    longitudes: Scalars  # degrees, ascending, within one turn
    periodic: bool = True
    poles: tuple[bool, bool] = (True, True)  # whether the data reach the south pole, and the north
    rotation: Array | None = None  # (3, 3), with a rotated grid's Cartesian axes as its rows

    @property
    def is_global(self) -> bool:
        return self.periodic and all(self.poles)

    @property
    def spacing(self) -> float:
        """The smaller of the median spacings in latitude and in longitude, in radians."""
        return math.radians(min(np.median(np.diff(self.latitudes)), np.median(np.diff(self.longitudes))))

    def points(self, rows: Array, columns: Array) -> Vectors:
        """Return the unit vectors of the nodes with these indices."""
        points = to_points(self.latitudes[rows], self.longitudes[columns])
        return points if self.rotation is None else points @ self.rotation

    def outline(self) -> Vectors:
        """Return a subset of the nodes that is enough to show the grid's extent."""
        rows, columns = (
            np.linspace(0, n - 1, min(n, 361)).astype(int) for n in (len(self.latitudes), len(self.longitudes))
        )
        return self.points(rows[:, None], columns).reshape(-1, 3)

    def fill(self, values: Array, missing: Array) -> float:
        """Fill the missing values in place from those that border the gaps. Return the longest chord to one."""
        next_to_gap = np.zeros_like(missing)
        for shift in (-1, 1):
            next_to_gap |= np.roll(missing, shift, axis=0) | np.roll(missing, shift, axis=1)
        rim = next_to_gap & ~missing
        gaps = self.points(*missing.nonzero())
        values[missing], furthest = from_neighbours(self.points(*rim.nonzero()), values[rim], gaps)
        return furthest

    def interpolant(self, values: Array, manner: Manner, wind: bool = False) -> Field:
        """Return an interpolant of the values, which is NaN outside a regional grid.

        It is bicubic for "smooth" global data, and otherwise bilinear. `wind` marks an eastward or northward
        component, which changes sign across a pole.
        """
        cubic = manner == "smooth" and self.is_global and min(values.shape) >= 4
        south = self._ghost_rows(-90, values, cubic, wind)
        north = self._ghost_rows(90, values[::-1], cubic, wind)
        latitudes = np.r_[south[0][::-1], self.latitudes, north[0]]
        table = np.vstack([south[1][::-1], values, north[1]])
        if not wind:  # A scalar has a single value at a pole.
            on_pole = abs(abs(latitudes) - 90) < 1e-9
            table[on_pole] = table[on_pole].mean(1, keepdims=True)
        lon = self.longitudes
        if self.periodic:
            longitudes = np.r_[lon[-2:] - 360, lon, lon[:2] + 360]
            table = np.pad(table, ((0, 0), (2, 2)), "wrap")
        else:  # Each value stands for a box, so the outermost extend half a spacing further.
            longitudes = np.r_[1.5 * lon[0] - 0.5 * lon[1], lon, 1.5 * lon[-1] - 0.5 * lon[-2]]
            table = np.pad(table, ((0, 0), (1, 1)), "edge")
        west = lon[0] if self.periodic else longitudes[0]
        return table_field(table, latitudes, longitudes, west, cubic, self.rotation)

    def _ghost_rows(self, pole: float, values: Array, cubic: bool, wind: bool) -> tuple[Scalars, Array]:
        """Return the latitudes and values of the ghost rows towards a pole. `values` starts with the row nearest it."""
        latitudes = self.latitudes if pole < 0 else self.latitudes[::-1]
        on_pole = int(latitudes[0] == pole)
        if not (self.periodic and self.poles[pole > 0]):
            edge = np.clip([1.5 * latitudes[0] - 0.5 * latitudes[1]], -90, 90)
            return edge[on_pole:], values[on_pole:1]
        if not (cubic or wind):
            return np.array([pole])[on_pole:], values[on_pole:1]
        # Over the pole a meridian continues as the opposite one, where east and north are both reversed.
        rows = slice(on_pole, on_pole + 2)
        opposite = [np.interp(self.longitudes + 180, self.longitudes, row, period=360) for row in values[rows]]
        return 2 * pole - latitudes[rows], np.array(opposite) * (-1 if wind else 1)
