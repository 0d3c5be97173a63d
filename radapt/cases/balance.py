"""The free surface in balance with a wind, for initial states that give no height.

The divergence of the wind does not change at first if

    ∇²(g η + |u|²/2) = ∇·F,   F = −(ζ + f) k × u,

which for a wind without divergence is Charney's (1955) nonlinear balance equation. Spherical harmonics solve it.
"""

import math

import numpy as np

from radapt.base.arrays import Field, ResolvedField, spacing_of
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import east_and_north, to_points
from radapt.regrid.graticule import Graticule
from radapt.regrid.harmonics import SphericalHarmonics

MIN_DEGREE = 63
MOST_DEGREE = 255


def balanced_surface(
    wind: Field,
    mean: float,
    planet: PlanetSettings,
    pole: tuple[float, float, float] = (0, 0, 1),
    least_degree: int = MIN_DEGREE,
) -> ResolvedField:
    """Return the surface η in metres, with the given global mean, for a wind in Cartesian components."""
    degree = min(max(round(math.pi / (spacing_of(wind) or math.pi)), least_degree), MOST_DEGREE)
    harmonics = SphericalHarmonics(degree)
    points = to_points(harmonics.latitudes[:, None], harmonics.longitudes)
    vectors = wind(points.reshape(-1, 3)).reshape(points.shape)
    u, v = (np.einsum("ijk,ijk->ij", vectors, axis) for axis in east_and_north(points))

    _, curl = harmonics.divergence_and_curl(u, v)
    vorticity = harmonics.synthesis(curl) / planet.radius
    absolute = vorticity + planet.coriolis_parameter(points @ pole)
    n = np.arange(degree + 1)[:, None]
    divergence, _ = harmonics.divergence_and_curl(absolute * v, -absolute * u)
    bernoulli = -planet.radius * divergence / np.maximum(n * (n + 1), 1)
    surface = (harmonics.synthesis(bernoulli) - (u**2 + v**2) / 2) / planet.gravity
    surface += mean - np.average(surface.mean(1), weights=harmonics.weights)
    grid = Graticule(harmonics.latitudes, harmonics.longitudes)
    return ResolvedField(grid.interpolant(surface, "smooth"), math.pi / degree)
