"""Rotation of the whole fluid about a tilted axis, on which several cases are built."""

import math

import numpy as np

from radapt.base.arrays import Scalars, Vectors
from radapt.dynamics.settings import DAY, PlanetSettings

TURN_RATE = 2 * math.pi / (12 * DAY)  # 1/s: once round in twelve days


def tilted_axis(alpha: float | None) -> Vectors:
    """The pole, leaned by α degrees towards the date line."""
    angle = math.radians(alpha or 0.0)
    return np.array([-math.sin(angle), 0.0, math.cos(angle)])


def turned(points: Vectors, axis: Vectors, angle: float) -> Vectors:
    """Rodrigues' rotation."""
    along = (points @ axis)[..., None] * axis
    return along + math.cos(angle) * (points - along) + math.sin(angle) * np.cross(axis, points)


def balanced_surface(sine: Scalars, speed: float, height: float, planet: PlanetSettings) -> Scalars:
    """The surface that balances a rotation with this speed and height on its equator, at the sine of its latitude."""
    return height - (planet.radius * planet.rotation * speed + speed**2 / 2) * sine**2 / planet.gravity
