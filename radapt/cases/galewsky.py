"""The unstable jet of Galewsky, Scott and Polvani (2004)."""

import numpy as np

from radapt.base.arrays import Scalars, Vectors
from radapt.cases.settings import InitialSettings
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import wind_vectors

# The latitudes of the jet's edges are in radians.
SOUTH = np.pi / 7
NORTH = np.pi / 2 - np.pi / 7
PEAK_WIND = 80.0  # m/s
MEAN_DEPTH = 10000.0  # m
BUMP_HEIGHT = 120.0  # m


def jet(latitude: Scalars) -> Scalars:
    """Return the jet's eastward wind in m/s, at latitudes in radians."""
    inside = np.minimum((latitude - SOUTH) * (latitude - NORTH), -1e-9)
    return PEAK_WIND * np.exp(1 / inside + 4 / (NORTH - SOUTH) ** 2)


def galewsky(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Return a jet in gradient-wind balance, with a bump in the surface that triggers its instability."""
    latitudes = np.linspace(-np.pi / 2, np.pi / 2, 50001)
    slope = -jet(latitudes) * (
        planet.radius * planet.coriolis_parameter(np.sin(latitudes)) + np.tan(latitudes) * jet(latitudes)
    )
    balanced = np.r_[0, np.cumsum(slope[1:] + slope[:-1])] * (latitudes[1] - latitudes[0]) / (2 * planet.gravity)
    balanced += MEAN_DEPTH - np.average(balanced, weights=np.cos(latitudes))

    def surface(x: Vectors) -> Scalars:
        latitude = np.arcsin(np.clip(x[:, 2], -1, 1))
        longitude = np.arctan2(x[:, 1], x[:, 0])
        bump = np.cos(latitude) * np.exp(-((3 * longitude) ** 2) - (15 * (np.pi / 4 - latitude)) ** 2)
        return np.interp(latitude, latitudes, balanced) + BUMP_HEIGHT * bump

    return Problem(surface, lambda x: wind_vectors(x, jet(np.arcsin(np.clip(x[:, 2], -1, 1))), 0.0))
