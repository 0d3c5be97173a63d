"""Monitors from fields that were read from files. A regional field is NaN outside its extent."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Field, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.mesh.coordinates import east_and_north, normalised, place
from radapt.monitors.shaping import require_positive


class Extreme(NamedTuple):
    value: float
    point: Vectors


@dataclass(frozen=True)
class Gridded:
    """m = scale · (max(field, 0) + shift). A regional field fades to the background, by a `share` that ends at 0."""

    source: Field
    share: Field | None
    background: float
    shift: float = 0.0
    scale: float = 1.0

    @property
    def spacing(self) -> float | None:
        return getattr(self.source, "spacing", None)

    def __call__(self, points: Vectors) -> Scalars:
        values = np.maximum(self.source(points), 0)
        if self.share:
            inside = ~np.isnan(values)
            values[inside] += (1 - self.share(points[inside])) * (self.background - values[inside])
            values[~inside] = self.background
        return self.scale * (values + self.shift)


def fading(source: Field, outline: Vectors) -> Field:
    """1 within a regional field, falling to 0 at its rim, where a jump would leave no mesh that is equidistributed.

    The outline is points all over the region. The rim is found by stepping off them to where the field is NaN.
    """
    from scipy.spatial import KDTree

    points = np.unique(outline, axis=0)
    gap = float(np.median(KDTree(points).query(points, min(5, len(points)))[0].max(1)))
    east, north = east_and_north(points)
    steps = (radius * gap * np.exp(1j * np.pi * turn / 4) for radius in (0.7, 1.5) for turn in range(8))
    probes = (normalised(points + step.real * east + step.imag * north) for step in steps)
    beyond = KDTree(np.concatenate([probe[np.isnan(source(probe))] for probe in probes]))
    return lambda inside: np.clip(beyond.query(inside, distance_upper_bound=2 * gap)[0] / gap - 0.75, 0, 1)


def precipitation(source: Field, share: Field | None, least: Extreme, most: float, floor: float, name: str) -> Gridded:
    """m = (p + p_min) / (p_max + p_min), of Weller et al. (2016), in kg m-2 s-1."""
    if least.value <= -floor:  # anything smaller is the round-off of packing or of a spectral model, and counts as 0
        raise InputError(
            f"{name} is {least.value:.3g} kg m-2 s-1 at {place(least.point)}, which makes the monitor zero or "
            "negative. Choose a rate that is not an anomaly, or raise monitor.floor."
        )
    return Gridded(source, share, 0.0, floor, 1 / (max(most, 0) + floor))


def positive(source: Field, share: Field | None, least: Extreme, background: float | None, name: str) -> Gridded:
    """The field itself."""
    require_positive(np.array([least.value]), least.point[None], f"As a monitor, {name}")
    return Gridded(source, share, background or least.value)
