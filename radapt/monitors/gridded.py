"""Monitors from fields that were read from files. A regional field is NaN outside its extent."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Field, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.mesh.coordinates import place
from radapt.monitors.shaping import require_positive


class Extreme(NamedTuple):
    value: float
    point: Vectors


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


def precipitation(source: Field, least: Extreme, most: float, floor: float, name: str) -> Gridded:
    """m = (p + p_min) / (p_max + p_min), of Weller et al. (2016), in kg m-2 s-1."""
    if least.value <= -floor:  # anything smaller is the round-off of packing or of a spectral model, and counts as 0
        raise InputError(
            f"{name} is {least.value:.3g} kg m-2 s-1 at {place(least.point)}, which makes the monitor zero or "
            "negative. Choose a rate that is not an anomaly, or raise monitor.floor."
        )
    return Gridded(source, 0.0, floor, 1 / (max(most, 0) + floor))


def positive(source: Field, least: Extreme, background: float | None, name: str) -> Gridded:
    """The field itself."""
    require_positive(np.array([least.value]), least.point[None], f"As a monitor, {name}")
    return Gridded(source, background or least.value)
