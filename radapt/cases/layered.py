"""Zonal flows in a stack of layers, and the interfaces that balance them.

A wind is balanced in layer k by the Montgomery potential M_k that would balance it in a lone layer. So each of these
cases gives M_k / g as its surface, and `on_layers` finds the tops from g_k η_k = M_k − M_{k−1}.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.cases.settings import InitialSettings
from radapt.cases.solid_body import balanced_surface
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import LayerSettings, PlanetSettings
from radapt.mesh.coordinates import east_and_north, to_points

# Angles are in radians. A bump in the eastward wind of every layer sets off the jet's instability.
JET_LATITUDE = math.pi / 4
JET_WIDTH = math.radians(8)
BUMP_LATITUDE = 0.7
BUMP_RADIUS = 0.1
BUMP_WIND = 1.0  # m/s


def shear(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Return a solid-body rotation in each layer, which is steady."""
    speeds = np.array(settings.winds)

    def surface(x: Vectors) -> Array:
        return np.column_stack([balanced_surface(x[:, 2], speed, 0.0, planet) for speed in speeds])

    def wind(x: Vectors) -> Array:
        return speeds[:, None] * np.cross((0.0, 0.0, 1.0), x)[:, None]

    return Problem(surface, wind, exact={"wind": lambda x, time: wind(x)})


def baroclinic_jet(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Return a Gaussian jet in each layer, with the layers at their resting depths to its south."""
    speeds = np.array(settings.winds)

    def shape(latitude: Scalars) -> Scalars:
        return np.exp(-(((latitude - JET_LATITUDE) / JET_WIDTH) ** 2))

    latitudes = np.linspace(0, math.pi / 2 - 1e-6, 50001)
    slopes = planet.radius * planet.coriolis_parameter(np.sin(latitudes)), np.tan(latitudes) * shape(latitudes)
    falls = [cumulative_trapezoid(slope * shape(latitudes), latitudes, initial=0) / planet.gravity for slope in slopes]

    def surface(x: Vectors) -> Array:
        geostrophic, centrifugal = (np.interp(np.arcsin(x[:, 2].clip(-1, 1)), latitudes, fall) for fall in falls)
        return -np.outer(geostrophic, speeds) - np.outer(centrifugal, speeds**2)

    def wind(x: Vectors) -> Array:
        away = np.arccos((x * to_points(math.degrees(BUMP_LATITUDE), 0.0)).sum(1).clip(-1, 1))
        bump = BUMP_WIND * np.exp(-((away / BUMP_RADIUS) ** 2))
        eastward = np.outer(shape(np.arcsin(x[:, 2].clip(-1, 1))), speeds) + bump[:, None]
        return eastward[..., None] * east_and_north(x)[0][:, None]

    return Problem(surface, wind)


def at_rest(count: int) -> Problem:
    return Problem(lambda x: np.zeros((len(x), count)), lambda x: np.zeros((len(x), count, 3)))


def on_layers(flow: Problem, layers: Sequence[LayerSettings], planet: PlanetSettings) -> Problem:
    """Return one of these flows with the layers' tops as its surface. A lone layer has no axis of its own."""
    resting = np.cumsum([layer.depth for layer in layers][::-1])[::-1]
    reduced_gravities = [layer.reduced_gravity or 0.0 for layer in layers[1:]]
    kept = slice(None) if reduced_gravities else 0

    def surface(x: Vectors) -> Array:
        return (resting + balancing_rises(flow.surface(x), reduced_gravities, planet))[:, kept]

    def wind(x: Vectors) -> Array:
        return flow.wind(x)[:, kept]

    exact = {"surface": lambda x, time: surface(x), "wind": lambda x, time: wind(x)} if flow.exact else {}
    return replace(flow, surface=surface, wind=wind, exact=exact)


def balancing_rises(heights: Array, reduced_gravities: Sequence[float], planet: PlanetSettings) -> Array:
    """Return how far the layers' tops must rise to give them the Montgomery potentials g · `heights`, (n, layers)."""
    return np.diff(heights, prepend=0) * (planet.gravity / np.array([planet.gravity, *reduced_gravities]))
