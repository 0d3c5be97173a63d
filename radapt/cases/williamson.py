"""Cases 2, 5 and 6 of Williamson, Drake, Hack, Jakob and Swarztrauber (1992), and a lake over case 5's mountain."""

import numpy as np

from radapt.base.arrays import Scalars, Vectors
from radapt.cases.settings import InitialSettings
from radapt.cases.solid_body import TURN_RATE, balanced_surface, tilted_axis
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import to_degrees, wind_vectors

POLE = np.array([0.0, 0.0, 1.0])
MOUNTAIN_LEVEL = 5960.0  # m, of the surface on the equator in case 5


def williamson2(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Steady geostrophic flow. The planet's axis tilts with it."""
    axis, speed, geopotential = tilted_axis(settings.alpha), TURN_RATE * planet.radius, 2.94e4  # m/s, m²/s²

    def surface(x: Vectors, time: float = 0.0) -> Scalars:
        return balanced_surface(x @ axis, speed, geopotential / planet.gravity, planet)

    def wind(x: Vectors, time: float = 0.0) -> Vectors:
        return speed * np.cross(axis, x)

    return Problem(surface, wind, axis=(axis[0], axis[1], axis[2]), exact={"surface": surface, "wind": wind})


def conical_mountain(x: Vectors) -> Scalars:
    """2000 m high and 20° in radius, at 30°N 90°W."""
    latitude, longitude = to_degrees(x)
    return 2000 * np.maximum(1 - np.hypot(longitude + 90, latitude - 30) / 20, 0)


def williamson5(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Zonal flow meets a mountain."""
    speed = 20.0  # m/s
    return Problem(
        surface=lambda x: balanced_surface(x[:, 2], speed, MOUNTAIN_LEVEL, planet),
        wind=lambda x: speed * np.cross(POLE, x),
        orography=conical_mountain,
    )


def lake_at_rest(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    def surface(x: Vectors, time: float = 0.0) -> Scalars:
        return np.full(len(x), settings.depth or MOUNTAIN_LEVEL)

    return Problem(surface, np.zeros_like, orography=conical_mountain, exact={"surface": surface})


def williamson6(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """The Rossby–Haurwitz wave."""
    rate, n, height, spin = 7.848e-6, 4, 8000.0, planet.rotation  # 1/s, wavenumber, m, 1/s

    def surface(x: Vectors) -> Scalars:
        cosine, longitude = np.hypot(x[:, 0], x[:, 1]), np.arctan2(x[:, 1], x[:, 0])
        square = cosine**2
        zonal = rate / 2 * (2 * spin + rate) * square
        zonal += rate**2 / 4 * square ** (n - 1) * ((n + 1) * square**2 + (2 * n**2 - n - 2) * square - 2 * n**2)
        wave = 2 * (spin + rate) * rate / (n + 1) / (n + 2) * cosine**n * (n**2 + 2 * n + 2 - (n + 1) ** 2 * square)
        overtone = rate**2 / 4 * square**n * ((n + 1) * square - n - 2)
        shape = zonal + wave * np.cos(n * longitude) + overtone * np.cos(2 * n * longitude)
        return height + planet.radius**2 / planet.gravity * shape

    def wind(x: Vectors) -> Vectors:
        cosine, sine, longitude = np.hypot(x[:, 0], x[:, 1]), x[:, 2], np.arctan2(x[:, 1], x[:, 0])
        u = cosine + cosine ** (n - 1) * (n * sine**2 - cosine**2) * np.cos(n * longitude)
        v = -n * cosine ** (n - 1) * sine * np.sin(n * longitude)
        return planet.radius * rate * wind_vectors(x, u, v)

    return Problem(surface, wind)
