"""An indicator for gravity waves: their energy density."""

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.base.kernels import kernel
from radapt.dynamics.shallow_water import ShallowWater
from radapt.monitors.flow import has_slope, has_wind
from radapt.monitors.settings import MonitorPart


def waves(fluid: ShallowWater, part: MonitorPart) -> Scalars:
    """Return gη² + h|u|², with η measured from sea level or, where there are no coasts, from its mean."""
    if not (has_slope(fluid) or has_wind(fluid)):
        return np.zeros(fluid.patch.owned)
    level = fluid.constants.level
    film = fluid.mesh.film
    return _energy(fluid.values, fluid.mesh.now.bed, level, 0.0 if film else level, film, fluid.planet.gravity)


@kernel
def _energy(values: Array, bed: Scalars, level: float, rest: float, film: float, gravity: float) -> Scalars:
    energy = np.zeros(len(bed))
    for cell in range(len(bed)):
        depth = rest - bed[cell]
        if depth > 2 * film:
            height = level - rest + values[cell, 0]
            squared_speed = values[cell, 1] ** 2 + values[cell, 2] ** 2 + values[cell, 3] ** 2
            energy[cell] = gravity * height**2 + depth * squared_speed
    return energy
