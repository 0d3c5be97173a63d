"""Add the mass pulses of `[[pulses]]` to a problem."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np

from radapt.base.arrays import Field, Scalars, Vectors
from radapt.dynamics.problem import Problem, Pulses
from radapt.dynamics.settings import DAY, PlanetSettings
from radapt.mesh.coordinates import east_and_north, to_points
from radapt.storms.settings import PulseSettings

SEA_SAMPLES = 128  # for each pulse
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def with_pulses(problem: Problem, pulses: Sequence[PulseSettings], planet: PlanetSettings) -> Problem:
    if not pulses:
        return problem
    row = attrgetter("latitude", "longitude", "radius_km", "day", "hours", "height")
    latitudes, longitudes, radii_km, days, hours, heights = np.array([row(pulse) for pulse in pulses]).T
    centres = to_points(latitudes, longitudes)
    radii = 1e3 * radii_km / planet.radius
    areas = _gaussian_areas(radii) * (_shares_at_sea(centres, radii, problem.sea) if problem.sea else 1)
    return replace(problem, pulses=Pulses(centres, radii, DAY * days, 3600 * hours, heights * areas), exact={})


def _gaussian_areas(radii: Scalars) -> Scalars:
    """Return the integrals of exp(−r² / R²) over the unit sphere, which are π R² where R is small."""
    nodes, weights = np.polynomial.legendre.leggauss(32)
    half_range = np.minimum(6 * radii, math.pi) / 2
    angles = np.outer(half_range, 1 + nodes)
    return 2 * math.pi * half_range * (weights * np.exp(-((angles / radii[:, None]) ** 2)) * np.sin(angles)).sum(1)


def _shares_at_sea(centres: Vectors, radii: Scalars, sea: Field) -> Scalars:
    """Return how much of each Gaussian lies over the sea, from a spiral of points that stand for equal parts of it."""
    east, north = east_and_north(centres)
    shares = np.zeros(len(radii))
    for k in range(SEA_SAMPLES):
        angles = radii[:, None] * math.sqrt(-math.log((k + 0.5) / SEA_SAMPLES))
        outwards = math.cos(k * GOLDEN_ANGLE) * east + math.sin(k * GOLDEN_ANGLE) * north
        shares += sea(np.cos(angles) * centres + np.sin(angles) * outwards) / SEA_SAMPLES
    return shares
