"""Solid-body rotation about a tilted axis, on which several cases are built."""

import math

import numpy as np

from radapt.base.arrays import Scalars, Vectors
from radapt.base.errors import InputError
from radapt.dynamics.settings import DAY, PlanetSettings

ANGULAR_VELOCITY = 2 * math.pi / (12 * DAY)  # In 1/s, for one revolution in twelve days.


def tilted_axis(alpha: float | None) -> Vectors:
    """Return the unit vector α degrees from the north pole, towards longitude 180°."""
    angle = math.radians(alpha or 0.0)
    return np.array([-math.sin(angle), 0.0, math.cos(angle)])


def turned(points: Vectors, axis: Vectors, angle: float) -> Vectors:
    """Rotate points anticlockwise about a unit axis by an angle in radians, with Rodrigues' formula."""
    along = (points @ axis)[..., None] * axis
    return along + math.cos(angle) * (points - along) + math.sin(angle) * np.cross(axis, points)


def balanced_surface(sine: Scalars, speed: float, height: float, planet: PlanetSettings) -> Scalars:
    """Return the surface in balance with a solid-body rotation: g η = g η₀ − u₀ (a f̄ + ½ u₀ sin φ) sin φ.

    `sine` is sin φ, and `speed` and `height` are u₀ and η₀, the values on the equator. f̄ is the mean of f from there.
    """
    mean_coriolis = planet.coriolis_parameter(sine / 2)
    return height - speed * (planet.radius * mean_coriolis + speed * sine / 2) * sine / planet.gravity


def require_true_rotation(case: str, planet: PlanetSettings) -> None:
    if planet.coriolis is not None:
        raise InputError(
            f'The case "{case}" is a solution only where f = 2Ω sin(latitude). Leave out planet.coriolis, or choose '
            "another initial.case."
        )
