"""Monitors from the solution. An *indicator* is zero or more in every cell, and large where finer cells are wanted."""

import math

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.base.errors import InputError
from radapt.data.functions import UserFunction, called
from radapt.dynamics import derived
from radapt.dynamics.shallow_water import ShallowWater
from radapt.dynamics.user_state import Locations, Means, State
from radapt.monitors.settings import MonitorPart

_UNPACKS_AS = "time", "surface", "depth", "u", "v", "vorticity", "tracers"
# Indicators are divided by their means, so round-off in a lake at rest would draw the mesh as a storm does.
ROUND_OFF = 1e-13  # of the depth for the surface, and of the speed of gravity waves for the wind
SINGLE_ROUND_OFF = 5e-7  # of a field itself, since gradients are taken in single precision


def callers_monitor(function: UserFunction, fluid: ShallowWater) -> Scalars:
    """Call a user's monitor at the cells' centres, with the state if it takes one."""
    locations = Locations(fluid.mesh.points)

    def state() -> State:
        tracers = dict(zip(fluid.tracers.names, fluid.tracers.ratios(), strict=True))
        fields = fluid.surface, derived.depth(fluid), fluid.wind, derived.vorticity(fluid)
        return State(locations, fluid.time, Means.of(*fields, tracers), _UNPACKS_AS)

    return called(function, "monitor", "one value", locations.points, state)[0]


def own_rain(part: MonitorPart, fluid: ShallowWater) -> Scalars:
    """Return m = 1 + p / p_min, the monitor of Weller et al. (2016), for the model's own rain p."""
    if not fluid.moisture:
        remedy = "Give a NetCDF or GRIB file, --set monitor.file=FILE, or let the model rain: set moisture.saturation."
        fluid.patch.world.fail(InputError(f'The monitor "precipitation" needs rain to follow. {remedy}'))
    return 1 + fluid.moisture.precipitation(fluid.water) / part.rain_floor


def vorticity(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    return np.abs(derived.vorticity(fluid)) * has_wind(fluid)


def vorticity_gradient(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    return gradient_norm(fluid, derived.vorticity(fluid)) * has_wind(fluid)


def potential_vorticity_gradient(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    return gradient_norm(fluid, derived.potential_vorticity(fluid, derived.vorticity(fluid)))


def surface_curvature(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    slope = derived.gradients(fluid, fluid.values)
    return _norm(derived.gradients(fluid, fluid.patch.table(slope), columns=3)) * has_slope(fluid)


def tracer_gradient(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    names = fluid.tracers.names
    if part.tracer not in names and (part.tracer or len(names) != 1):
        choices = f"Set monitor.tracer to one of: {', '.join(names)}." if names else "Add one, under [[tracers]]."
        fluid.patch.world.fail(InputError(f'The monitor "tracer_gradient" needs a tracer to follow. {choices}'))
    ratio = fluid.tracers.ratios()[names.index(part.tracer or names[0])]
    return gradient_norm(fluid, ratio) * _varies(fluid, ratio)


def orography_slope(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    return gradient_norm(fluid, fluid.mesh.now.bed)


def has_wind(fluid: ShallowWater) -> bool:
    """Return whether the wind is more than round-off."""
    wave_speed = math.sqrt(fluid.planet.gravity * fluid.mean_depth)
    return fluid.patch.largest(np.abs(fluid.values[: fluid.patch.owned, 1:])) > ROUND_OFF * wave_speed


def has_slope(fluid: ShallowWater) -> bool:
    """Return whether the surface is further from level than round-off."""
    return _varies(fluid, fluid.values[: fluid.patch.owned, 0], ROUND_OFF * fluid.mean_depth)


def _varies(fluid: ShallowWater, field: Array, noise: float = 0.0) -> bool:
    highest = fluid.patch.largest(field)
    lowest = -fluid.patch.largest(-field)
    return highest - lowest > noise + SINGLE_ROUND_OFF * max(highest, -lowest)


def gradient_norm(fluid: ShallowWater, field: Scalars) -> Scalars:
    return _norm(derived.gradients(fluid, fluid.patch.table(field)))


def _norm(rows: Array) -> Scalars:
    return np.sqrt(np.einsum("ck,ck->c", rows, rows, dtype=float))
