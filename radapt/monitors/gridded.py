"""Monitors from fields that were read from files. A regional field is NaN outside its extent."""

import logging
from dataclasses import dataclass

import numpy as np

from radapt.base.arrays import Field, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.mesh.coordinates import place
from radapt.monitors.shaping import require_positive, spiral

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Gridded:
    """m = scale · (max(field, 0) + shift), where the field takes a background value outside its extent."""

    source: Field
    background: float
    shift: float = 0.0
    scale: float = 1.0

    @property
    def spacing(self) -> float | None:
        return getattr(self.source, "spacing", None)

    def __call__(self, points: Vectors) -> Scalars:
        values = self.source(points)
        return self.scale * (np.where(np.isnan(values), self.background, np.maximum(values, 0)) + self.shift)


def precipitation(source: Field, floor: float, name: str) -> Gridded:
    """m = (p + p_min) / (p_max + p_min), of Weller et al. (2016), in kg m-2 s-1."""
    points, values = _samples(source)
    if values.min() < -floor:  # less is the round-off of packing or of a spectral model
        raise InputError(
            f"The precipitation in {name} is {values.min():.3g} kg m-2 s-1 at {place(points[values.argmin()])}, which "
            "makes the monitor negative. Choose a rate that is not an anomaly, or raise monitor.floor."
        )
    return Gridded(source, 0.0, floor, 1 / (max(values.max(), 0) + floor))


def positive(source: Field, background: float | None, name: str) -> Gridded:
    """The field itself."""
    points, values = _samples(source)
    require_positive(values, points, f"The monitor in {name}")
    return Gridded(source, background or values.min())


def _samples(source: Field) -> tuple[Vectors, Scalars]:
    points = spiral(200_000)
    values = source(points)
    return points[~np.isnan(values)], values[~np.isnan(values)]
