"""An indicator for gravity waves: their energy density."""

import numpy as np

from radapt.base.arrays import Scalars
from radapt.dynamics.layer import Layer
from radapt.monitors.flow import has_slope, has_wind
from radapt.monitors.settings import MonitorPart


def waves(layer: Layer, part: MonitorPart) -> Scalars:
    """Return gη² + h|u|², with η measured from sea level or, where there are no coasts, from its mean."""
    if not (has_slope(layer) or has_wind(layer)):
        return np.zeros(layer.patch.owned)
    if layer.below:
        return layer.reduced_gravity * layer.rise**2 + layer.resting_depth * layer.squared_speed
    rest = 0.0 if layer.mesh.film else layer.constants.datum
    energy = layer.reduced_gravity * (layer.surface - rest) ** 2 + (rest - layer.cells.bed) * layer.squared_speed
    return energy * (layer.is_sea & (layer.cells.bed < rest))
