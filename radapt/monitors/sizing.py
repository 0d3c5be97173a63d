"""Convert between spacings in km and numbers of cells. A cell of spacing h is a hexagon of area √3 h² / 2."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Field
from radapt.base.errors import InputError
from radapt.mesh.coordinates import to_points
from radapt.monitors.settings import MOST_RATIO, MonitorPart

MAX_BOX_FRACTION = 2e-4  # A box of the quadrature is split while it holds more than this fraction of the integral.
MAX_SPLITS = 8


class Spacings(NamedTuple):
    """A monitor that was requested in km, whose form depends on the mesh's coarsest spacing.

    `monitor_for` takes that spacing and returns the monitor, which is 1 where cells are coarsest. `finest` is the
    smallest spacing requested. For a map of widths, `coarsest` is its largest, and `is_global` says whether it
    covers the sphere.
    """

    monitor_for: Callable[[float], Field]
    finest: float
    coarsest: float | None = None
    is_global: bool = False


def by_ratio(part: MonitorPart, make: Callable[[float], Field]) -> Field | Spacings:
    """Return `make(coarsest spacing / finest)`, or `Spacings` if the finest spacing is given in km."""
    if (finest := part.spacing_km) is None:
        return make(part.ratio)
    return Spacings(lambda coarsest: make(coarsest / finest), finest)


def stated_coarsest(spacing_km: float | None, requests: Sequence[Spacings]) -> float | None:
    """Return the coarsest spacing in km that the settings imply, or None if they imply none.

    It is the smaller of `mesh.spacing_km` and the largest width in a global map. With neither, it is the largest
    width in any regional map.
    """
    bounds = [spacing_km, *(each.coarsest for each in requests if each.is_global)]
    coarsest = min(filter(None, bounds), default=None) or max((each.coarsest or 0 for each in requests), default=0)
    for each in requests:
        finest = each.finest
        if coarsest and not 1 <= coarsest / finest <= MOST_RATIO:
            raise InputError(
                f"The finest spacing, {finest:g} km, must be from 1/{MOST_RATIO} of the coarsest up to it, and that is "
                f"{coarsest:g} km. Change mesh.spacing_km or {'the map' if each.coarsest else 'monitor.spacing_km'}."
            )
    return coarsest or None


def coarsest_for(cells: int, count: Callable[[float], float], radius_km: float, finest: float | None) -> float:
    """Return the coarsest spacing h in km for which count(h) = cells, by Brent's method."""
    from scipy.optimize import brentq

    uniform = radius_km * math.sqrt(8 * math.pi / math.sqrt(3) / cells)
    low = uniform * 0.999
    high = MOST_RATIO * (finest or uniform)
    if finest and uniform < finest:
        raise InputError(
            f"{cells:,} cells are {uniform:,.0f} km apart even when uniform, which is finer than monitor.spacing_km. "
            "Set mesh.spacing_km, and the number of cells will follow."
        )
    if high < low or count(high) > cells:
        raise InputError(
            f"{cells:,} cells are too few for a spacing of {finest or uniform:g} km. "
            "Set mesh.spacing_km, and the number of cells will follow."
        )
    return math.exp(brentq(lambda x: math.log(count(math.exp(x)) / cells), math.log(low), math.log(high), xtol=5e-3))


def cells_for(monitor: Field, coarsest: float) -> float:
    """Return the number of cells, ∫ m dA / (√3 h² / 2), where h is the spacing in radians at m = 1.

    The integral is by the midpoint rule, on boxes of 1° that are split where m is large.
    """
    latitudes, longitudes = (axis.ravel() + 0.5 for axis in np.meshgrid(np.arange(-90, 90), np.arange(360)))
    width = 1.0
    total = 0.0
    for splits in range(MAX_SPLITS + 1):
        integrals = monitor(to_points(latitudes, longitudes)) * np.cos(np.radians(latitudes)) * math.radians(width) ** 2
        to_split = (integrals > MAX_BOX_FRACTION * (total + integrals.sum())) & (splits < MAX_SPLITS)
        total = total + integrals[~to_split].sum()
        width = width / 2
        if not to_split.any():
            break
        latitudes = np.add.outer(latitudes[to_split], width / 2 * np.array([-1, -1, 1, 1])).ravel()
        longitudes = np.add.outer(longitudes[to_split], width / 2 * np.array([-1, 1, -1, 1])).ravel()
    return float(total) / (math.sqrt(3) / 2) / coarsest / coarsest
