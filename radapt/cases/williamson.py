"""Cases 2, 5 and 6 of Williamson, Drake, Hack, Jakob and Swarztrauber (1992), and a lake over case 5's mountain."""

import numpy as np

from radapt.base.arrays import Scalars, Vectors
from radapt.cases.settings import InitialSettings
from radapt.cases.solid_body import ANGULAR_VELOCITY, balanced_surface, require_true_rotation, tilted_axis
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import to_degrees, wind_vectors

POLE = np.array([0.0, 0.0, 1.0])
MOUNTAIN_LEVEL = 5960.0  # Case 5's surface has this height in m on the equator.


def williamson2(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Return case 2, steady geostrophic flow. The planet's axis of rotation tilts with the flow."""
    axis = tilted_axis(settings.alpha)
    speed = ANGULAR_VELOCITY * planet.radius  # m/s
    geopotential = 2.94e4  # m²/s²

    def surface(x: Vectors, time: float = 0.0) -> Scalars:
        return balanced_surface(x @ axis, speed, geopotential / planet.gravity, planet)

    def wind(x: Vectors, time: float = 0.0) -> Vectors:
        return speed * np.cross(axis, x)

    return Problem(surface, wind, axis=(axis[0], axis[1], axis[2]), exact={"surface": surface, "wind": wind})


def conical_mountain(x: Vectors) -> Scalars:
    """Return the height of case 5's mountain, a cone 2000 m high and 20° in radius at 30°N 90°W."""
    latitude, longitude = to_degrees(x)
    return 2000 * np.maximum(1 - np.hypot(longitude + 90, latitude - 30) / 20, 0)


def williamson5(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Return case 5, zonal flow over an isolated mountain."""
    speed = 20.0  # m/s
    return Problem(
        surface=lambda x: balanced_surface(x[:, 2], speed, MOUNTAIN_LEVEL, planet),
        wind=lambda x: speed * np.cross(POLE, x),
        orography=conical_mountain,
    )


def lake_at_rest(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Return a level surface at rest over case 5's mountain, which a well-balanced scheme preserves."""

    def surface(x: Vectors, time: float = 0.0) -> Scalars:
        return np.full(len(x), settings.depth or MOUNTAIN_LEVEL)

    return Problem(surface, np.zeros_like, orography=conical_mountain, exact={"surface": surface})


def williamson6(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Return case 6, the Rossby–Haurwitz wave of wavenumber 4."""
    require_true_rotation("williamson6", planet)
    rate = 7.848e-6  # ω = K, in 1/s
    n = 4  # zonal wavenumber
    height = 8000.0  # m
    omega = planet.rotation

    def surface(x: Vectors) -> Scalars:
        cosine = np.hypot(x[:, 0], x[:, 1])
        longitude = np.arctan2(x[:, 1], x[:, 0])
        square = cosine**2
        zonal = rate / 2 * (2 * omega + rate) * square
        zonal += rate**2 / 4 * square ** (n - 1) * ((n + 1) * square**2 + (2 * n**2 - n - 2) * square - 2 * n**2)
        wave = 2 * (omega + rate) * rate / (n + 1) / (n + 2) * cosine**n * (n**2 + 2 * n + 2 - (n + 1) ** 2 * square)
        second_harmonic = rate**2 / 4 * square**n * ((n + 1) * square - n - 2)
        shape = zonal + wave * np.cos(n * longitude) + second_harmonic * np.cos(2 * n * longitude)
        return height + planet.radius**2 / planet.gravity * shape

    def wind(x: Vectors) -> Vectors:
        cosine = np.hypot(x[:, 0], x[:, 1])
        sine = x[:, 2]
        longitude = np.arctan2(x[:, 1], x[:, 0])
        u = cosine + cosine ** (n - 1) * (n * sine**2 - cosine**2) * np.cos(n * longitude)
        v = -n * cosine ** (n - 1) * sine * np.sin(n * longitude)
        return planet.radius * rate * wind_vectors(x, u, v)

    return Problem(surface, wind)
