"""Example 3 of Läuter, Handorf and Dethloff (2005): an exact unsteady flow over orography."""

import numpy as np

from radapt.base.arrays import Scalars, Vectors
from radapt.cases.settings import InitialSettings
from radapt.cases.solid_body import ANGULAR_VELOCITY, require_true_rotation, tilted_axis, turned
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings

GEOPOTENTIAL = 133681.0  # m²/s²


def lauter(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Return the solid-body rotation u = u₀ c × x, whose axis c is fixed in the inertial frame."""
    require_true_rotation("lauter", planet)
    speed = ANGULAR_VELOCITY * planet.radius
    planet_speed = planet.radius * planet.rotation

    def axis(time: float) -> Vectors:
        start = tilted_axis(45.0 if settings.alpha is None else settings.alpha)
        return turned(start, tilted_axis(0.0), -planet.rotation * time)

    def orography(x: Vectors) -> Scalars:
        return (planet_speed * x[:, 2]) ** 2 / (2 * planet.gravity)

    def surface(x: Vectors, time: float = 0.0) -> Scalars:
        return (GEOPOTENTIAL - (speed * x @ axis(time) + planet_speed * x[:, 2]) ** 2 / 2) / planet.gravity + orography(
            x
        )

    def wind(x: Vectors, time: float = 0.0) -> Vectors:
        return speed * np.cross(axis(time), x)

    return Problem(surface, wind, orography, exact={"surface": surface, "wind": wind})
