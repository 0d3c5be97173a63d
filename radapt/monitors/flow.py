"""Monitors from the solution. An *indicator* is zero or more in every cell, and large where finer cells are wanted."""

import math

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.base.errors import InputError
from radapt.data.functions import UserFunction, called
from radapt.dynamics.layer import Layer, once_per_layer
from radapt.dynamics.user.shown import Locations, ShownState
from radapt.monitors.settings import MonitorPart

# Indicators are divided by their means, so round-off in a lake at rest would draw the mesh as a storm does.
ROUND_OFF = 1e-13  # of the depth for the surface, and of the speed of gravity waves for the wind
SINGLE_ROUND_OFF = 5e-7  # of a field itself, since gradients are taken in single precision


def callers_monitor(function: UserFunction, layer: Layer) -> Scalars:
    """Call a user's monitor at the cells' centres, with the state if it takes one."""
    return called(function, "monitor", "one value", layer.points, lambda: ShownState(Locations(layer.points), layer))[0]


def own_rain(part: MonitorPart, layer: Layer) -> Scalars:
    """Return m = 1 + p / p_min, the monitor of Weller et al. (2016), for the model's own rain p."""
    if (rain := layer.lowest.precipitation) is None:
        remedy = "Give a NetCDF or GRIB file, --set monitor.file=FILE, or let the model rain: set moisture.saturation."
        layer.patch.world.fail(InputError(f'The monitor "precipitation" needs rain to follow. {remedy}'))
    return 1 + rain / part.rain_floor


def vorticity(layer: Layer, part: MonitorPart) -> Scalars:
    return np.abs(layer.vorticity) * has_vorticity(layer)


def vorticity_gradient(layer: Layer, part: MonitorPart) -> Scalars:
    return _norm(vorticity_slope(layer)) * has_vorticity(layer)


def potential_vorticity_gradient(layer: Layer, part: MonitorPart) -> Scalars:
    return gradient_norm(layer, layer.potential_vorticity(layer.vorticity))


def surface_curvature(layer: Layer, part: MonitorPart) -> Scalars:
    slope = layer.gradients(layer.values)
    return _norm(layer.gradients(layer.patch.table(slope), columns=3)) * has_slope(layer)


def tracer_gradient(layer: Layer, part: MonitorPart) -> Scalars:
    names = list(layer.tracers)
    if part.tracer not in names and (part.tracer or len(names) != 1):
        choices = f"Set monitor.tracer to one of: {', '.join(names)}." if names else "Add one, under [[tracers]]."
        layer.patch.world.fail(InputError(f'The monitor "tracer_gradient" needs a tracer to follow. {choices}'))
    ratio = layer.tracers[part.tracer or names[0]]
    return gradient_norm(layer, ratio) * _varies(layer, ratio)


def waves(layer: Layer, part: MonitorPart) -> Scalars:
    """Return gη² + h|u|², with η measured from sea level or, where there are no coasts, from its mean."""
    if not (has_slope(layer) or has_wind(layer)):
        return np.zeros(layer.patch.owned)
    if layer.below:
        return layer.reduced_gravity * layer.rise**2 + layer.resting_depth * layer.squared_speed
    rest = 0.0 if layer.mesh.film else layer.constants.datum
    energy = layer.reduced_gravity * (layer.surface - rest) ** 2 + (rest - layer.cells.bed) * layer.squared_speed
    return energy * (layer.is_sea & (layer.cells.bed < rest))


def orography_slope(layer: Layer, part: MonitorPart) -> Scalars:
    return gradient_norm(layer, layer.cells.bed)


@once_per_layer
def vorticity_slope(layer: Layer) -> Array:
    """Return ∇ζ per radian, (cells, 3)."""
    return layer.gradients(layer.patch.table(layer.vorticity))


@once_per_layer
def largest_vorticity(layer: Layer) -> float:
    """Return the greatest |ζ| in a layer and those below it."""
    return max(layer.patch.largest(np.abs(each.vorticity)) for each in layer.stack)


def has_vorticity(layer: Layer) -> bool:
    """Return whether that is more than round-off."""
    wave_speed = math.sqrt(layer.planet.gravity * layer.mean_depth)
    return largest_vorticity(layer) * layer.planet.radius > ROUND_OFF * wave_speed


def has_wind(layer: Layer) -> bool:
    """Return whether the wind is more than round-off."""
    wave_speed = math.sqrt(layer.planet.gravity * layer.mean_depth)
    return layer.patch.largest(np.abs(layer.values[: layer.patch.owned, 1:])) > ROUND_OFF * wave_speed


def has_slope(layer: Layer) -> bool:
    """Return whether the surface is further from level than round-off."""
    return _varies(layer, layer.values[: layer.patch.owned, 0], ROUND_OFF * layer.mean_depth)


def _varies(layer: Layer, field: Array, noise: float = 0.0) -> bool:
    highest = layer.patch.largest(field)
    lowest = -layer.patch.largest(-field)
    return highest - lowest > noise + SINGLE_ROUND_OFF * max(highest, -lowest)


def gradient_norm(layer: Layer, field: Scalars) -> Scalars:
    return _norm(layer.gradients(layer.patch.table(field)))


def _norm(rows: Array) -> Scalars:
    return np.sqrt(np.einsum("ck,ck->c", rows, rows, dtype=float))
