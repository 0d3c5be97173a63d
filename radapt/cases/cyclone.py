"""A tropical cyclone's vortex, drifting in a zonal flow."""

import numpy as np

from radapt.base.arrays import Scalars, Vectors
from radapt.cases.settings import InitialSettings
from radapt.cases.solid_body import balanced_surface, tilted_axis
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import to_points

DEPTH = 4000.0  # m


def cyclone(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Near gradient-wind balance, with the swirl wind · s (5 / (s² + 4))^(5/2) at a chord of s radii from the centre.

    A Gaussian vortex would be barotropically unstable, and no two solutions of it would agree.
    """
    centre, radius = to_points(settings.latitude, settings.longitude), 1e3 * settings.radius_km
    swirl = settings.wind if settings.latitude >= 0 else -settings.wind

    def core(x: Vectors) -> Scalars:
        return 5 / (4 + 2 * (1 - x @ centre) * (planet.radius / radius) ** 2)

    def surface(x: Vectors) -> Scalars:
        shape, coriolis = core(x), 2 * planet.rotation * x[:, 2]
        dip = 5 / 8 * swirl**2 * shape**4 + 5 / 3 * coriolis * swirl * radius * shape**1.5
        return balanced_surface(x[:, 2], settings.flow, settings.depth or DEPTH, planet) - dip / planet.gravity

    def wind(x: Vectors) -> Vectors:
        spin = swirl * planet.radius / radius * core(x) ** 2.5
        return np.cross(settings.flow * tilted_axis(0.0) + spin[:, None] * centre, x)

    return Problem(surface, wind)
