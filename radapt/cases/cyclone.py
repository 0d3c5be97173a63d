"""A tropical cyclone's vortex, drifting in a zonal flow."""

import numpy as np

from radapt.base.arrays import Scalars, Vectors
from radapt.base.errors import InputError
from radapt.cases import vortex
from radapt.cases.settings import InitialSettings
from radapt.cases.solid_body import balanced_surface, tilted_axis
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import to_points
from radapt.regrid.survey import Feature

DEPTH = 4000.0  # m
MAX_RADIUS_RATIO = 1e30  # Powers of the ratio of the vortex's radius to the planet's must not overflow.


def cyclone(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Return a vortex near gradient-wind balance, in a zonal steering flow."""
    centre = to_points(settings.latitude, settings.longitude)
    radius = 1e3 * settings.radius_km
    if not 1 / MAX_RADIUS_RATIO < radius / planet.radius < MAX_RADIUS_RATIO:
        raise InputError(
            f"initial.radius_km = {settings.radius_km:g} is out of all proportion to planet.radius = "
            f"{planet.radius:g} m. Give a radius that a mesh could resolve."
        )
    swirl = vortex.anticlockwise_wind(settings.wind, settings.latitude, planet)
    angle = radius / planet.radius

    def shape(x: Vectors) -> Scalars:
        return vortex.shape(np.sqrt(2 * np.maximum(1 - x @ centre, 0)), angle)

    def surface(x: Vectors) -> Scalars:
        cyclostrophic, per_coriolis = vortex.deficits(shape(x), swirl, radius)
        deficit = cyclostrophic + planet.coriolis_parameter(x[:, 2]) * per_coriolis
        return balanced_surface(x[:, 2], settings.flow, settings.depth or DEPTH, planet) - deficit / planet.gravity

    def wind(x: Vectors) -> Vectors:
        rate = vortex.angular_velocity(shape(x), swirl, angle)
        return np.cross(settings.flow * tilted_axis(0.0) + rate[:, None] * centre, x)

    return Problem(surface, wind, vortices=[Feature(vortex.flank(centre, angle), angle, abs(swirl))] if swirl else [])
