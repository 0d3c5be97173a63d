"""The unstable jet of Galewsky, Scott and Polvani (2004)."""

import numpy as np

from radapt.base.arrays import Scalars, Vectors
from radapt.cases.settings import InitialSettings
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import wind_vectors

SOUTH, NORTH = np.pi / 7, np.pi / 2 - np.pi / 7  # rad, the jet's edges
PEAK_WIND, MEAN_DEPTH, BUMP_HEIGHT = 80.0, 10000.0, 120.0  # m/s, m, m


def jet(latitude: Scalars) -> Scalars:
    inside = np.minimum((latitude - SOUTH) * (latitude - NORTH), -1e-9)
    return PEAK_WIND * np.exp(1 / inside + 4 / (NORTH - SOUTH) ** 2)


def galewsky(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """A jet in gradient-wind balance, and a bump in the surface to upset it."""
    table = np.linspace(-np.pi / 2, np.pi / 2, 50001)
    slope = -jet(table) * (2 * planet.radius * planet.rotation * np.sin(table) + np.tan(table) * jet(table))
    balanced = np.r_[0, np.cumsum(slope[1:] + slope[:-1])] * (table[1] - table[0]) / (2 * planet.gravity)
    balanced += MEAN_DEPTH - np.average(balanced, weights=np.cos(table))

    def surface(x: Vectors) -> Scalars:
        latitude, longitude = np.arcsin(np.clip(x[:, 2], -1, 1)), np.arctan2(x[:, 1], x[:, 0])
        bump = np.cos(latitude) * np.exp(-((3 * longitude) ** 2) - (15 * (np.pi / 4 - latitude)) ** 2)
        return np.interp(latitude, table, balanced) + BUMP_HEIGHT * bump

    return Problem(surface, lambda x: wind_vectors(x, jet(np.arcsin(np.clip(x[:, 2], -1, 1))), 0.0))
