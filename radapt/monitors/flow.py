"""Monitors from the solution. An indicator is a function of the fluid that is large where cells are wanted."""

import math
from collections.abc import Callable

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.base.errors import InputError
from radapt.dynamics import derived
from radapt.dynamics.shallow_water import ShallowWater
from radapt.monitors.settings import MonitorPart


def vorticity(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    return np.abs(derived.vorticity(fluid))


def vorticity_gradient(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    return _steepness(fluid, derived.vorticity(fluid))


def potential_vorticity_gradient(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    return _steepness(fluid, derived.potential_vorticity(fluid, derived.vorticity(fluid)))


def surface_curvature(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    slope = derived.gradients(fluid, fluid.values)
    return _norm(derived.gradients(fluid, fluid.patch.table(slope), columns=3))


def tracer_gradient(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    names = fluid.tracers.names
    if part.tracer not in names and (part.tracer or len(names) != 1):
        choices = f"Set monitor.tracer to one of: {', '.join(names)}." if names else "Add one, under [[tracers]]."
        fluid.patch.world.fail(InputError(f'The monitor "tracer_gradient" needs a tracer to follow. {choices}'))
    return _steepness(fluid, fluid.tracers.ratios()[names.index(part.tracer or names[0])])


def orography_slope(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    return _steepness(fluid, fluid.mesh.now.bed)


INDICATORS: dict[str, Callable[[ShallowWater, MonitorPart], Scalars]] = {
    "vorticity": vorticity,
    "vorticity_gradient": vorticity_gradient,
    "potential_vorticity_gradient": potential_vorticity_gradient,
    "surface_curvature": surface_curvature,
    "tracer_gradient": tracer_gradient,
    "orography_slope": orography_slope,
}


def flow_monitor(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    """m = 1 + strength · f / mean(f), where f is the indicator to a power."""
    indicator = INDICATORS[part.kind](fluid, part)
    largest = fluid.patch.largest(indicator)
    if not largest:
        return np.ones(len(indicator))
    f = (indicator / largest).astype(np.float32) ** np.float32(part.exponent)
    return 1 + part.strength * 4 * math.pi / fluid.patch.total(f * fluid.mesh.now.areas) * f.astype(float)


def _steepness(fluid: ShallowWater, field: Scalars) -> Scalars:
    return _norm(derived.gradients(fluid, fluid.patch.table(field)))


def _norm(rows: Array) -> Scalars:
    return np.sqrt(np.einsum("ck,ck->c", rows, rows, dtype=float))
