"""Make heights of the whole ground from a bathymetry, which may count downwards, mask the land, or omit Antarctica."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from radapt.base.arrays import Array
from radapt.data.angles import attribute
from radapt.data.gridded.layouts import load_scattered
from radapt.mesh.coordinates import to_degrees, to_points
from radapt.regrid.graticule import Graticule
from radapt.regrid.scattered import Scattered

logger = logging.getLogger(__name__)

LAND = 1.0  # Land of which the file gives no height has at least this one, in m.
HIGHEST_MASKED_LAND = 500.0
ONLY_SEA = 0.95  # A field has no land if this fraction of its values is below sea level.
ANTARCTIC_COAST = -70.0  # A sea floor may end south of this latitude.

_DEPTH = re.compile(r"depth|\bdeptho\b|\bbathy")
_HEIGHT = re.compile(r"topo|elev|height|altitude|relief|orog")


def completed(
    layout: Graticule | Scattered, values: Array, name: str, attributes: Mapping[Any, Any], subject: str, regional: bool
) -> tuple[Graticule | Scattered, Array]:
    """Return orography as heights, with any land that a bathymetry leaves out. Other orography is unchanged."""
    heights = _with_land(layout, _upwards(values, name, attributes, subject), subject)
    return (layout, heights) if regional else _with_antarctica(layout, heights, subject)


def _upwards(values: Array, name: str, attributes: Mapping[Any, Any], subject: str) -> Array:
    """Negate what is called a depth and is mostly positive, unless the file says which way it counts."""
    described = f"{name.lower().replace('_', ' ')} {attribute(attributes, 'long_name')}"
    is_stated = attribute(attributes, "positive") or attribute(attributes, "standard_name")
    if is_stated or not _DEPTH.search(described) or _HEIGHT.search(described):
        return values
    if (values > 0).sum() <= (values < 0).sum():
        return values
    logger.warning(
        '%s is taken for depths that count downwards, and is negated. If they are heights, give it positive = "up".',
        subject,
    )
    return -values


def _with_land(layout: Graticule | Scattered, heights: Array, subject: str) -> Array:
    """Make land of the missing values, if nearly all the others are sea floor.

    It is as high as the nearest sea is deep, within limits, so that the coast lies midway between their nodes.
    """
    missing = np.isnan(heights)
    if missing.all() or not missing.any() or (heights < 0).sum() < ONLY_SEA * (~missing).sum():
        return heights
    logger.warning("%s holds only sea floor, so its %s missing values count as land.", subject, f"{missing.sum():,}")
    layout.fill(filled := heights.copy(), missing)
    return np.where(missing, np.clip(-filled, LAND, HIGHEST_MASKED_LAND), heights)


def _with_antarctica(
    layout: Graticule | Scattered, heights: Array, subject: str
) -> tuple[Graticule | Scattered, Array]:
    """Add land as far as the south pole, if that is all that a sea floor lacks of the globe."""
    if layout.is_global or (heights < 0).mean() < 0.25:
        return layout, heights
    edge = to_degrees(layout.outline())[0].min()
    if edge > ANTARCTIC_COAST:
        return layout, heights
    whole: Graticule | Scattered
    if isinstance(layout, Scattered):
        whole, extended = _capped_points(layout, heights, edge, subject)
    elif layout.rotation is None:
        step = layout.latitudes[1] - edge
        rows = np.linspace(-90, edge, 1 + max(1, round((edge + 90) / step)))[:-1]
        whole = replace(layout, latitudes=np.r_[rows, layout.latitudes], poles=(True, layout.poles[1]))
        extended = np.pad(heights, ((len(rows), 0), (0, 0)), constant_values=LAND)
    else:
        return layout, heights
    if not whole.is_global:
        return layout, heights
    logger.warning("%s ends at %.4g°S, and all beyond counts as land.", subject, -edge)
    return whole, extended


def _capped_points(layout: Scattered, heights: Array, edge: float, subject: str) -> tuple[Scattered, Array]:
    """Fill the cap with a Fibonacci lattice, about as dense as the data are on average."""
    top = np.sin(np.radians(edge))
    count = 1 + int(len(heights) * (1 + top) / 2)
    k = np.arange(count)
    cap = to_points(np.degrees(np.arcsin(-1 + (1 + top) * k / count)), 137.508 * k)
    return load_scattered(np.vstack([layout.points, cap]), np.r_[heights, np.full(count, LAND)], None, subject)
