"""Tests of advection in prescribed winds, and the initial shapes of tracers."""

import math

import numpy as np

from radapt.base.arrays import Field, Scalars, Vectors
from radapt.cases.settings import InitialSettings, TracerSettings
from radapt.cases.solid_body import ANGULAR_VELOCITY, tilted_axis, turned
from radapt.dynamics.problem import Evolving, Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import to_points
from radapt.regrid.averaging import Spot

DEPTH = 1000.0  # The layer's depth in m has no effect on the tracer.
START = to_points(0.0, 270.0)

# Each shape is a function of the distance from its centre, divided by its radius.
SHAPES: dict[str, Field] = {
    "cosine_bell": lambda r: (1 + np.cos(np.pi * np.minimum(r, 1))) / 2,
    "gaussian": lambda r: np.exp(-(r**2)),
    "disc": lambda r: (r < 1).astype(float),
    "uniform": np.ones_like,
}


def shaped_tracer(settings: TracerSettings, planet: PlanetSettings) -> Field:
    """Return the initial mixing ratio of a tracer with a built-in shape."""
    centre = to_points(settings.latitude, settings.longitude)
    radius = 1e3 * settings.radius_km / planet.radius
    radius = max(radius, 1e-100)  # Dividing by a smaller radius would overflow.

    def ratios(x: Vectors) -> Scalars:
        return SHAPES[settings.shape](np.arccos(np.clip(x @ centre, -1, 1)) / radius)

    refusal = (
        f"The tracer {settings.name!r} has a radius of {settings.radius_km:g} km, which is under a hundredth of the "
        "cells' spacing there. Raise its radius_km, or use more cells or a monitor that refines there."
    )
    if settings.shape == "uniform":
        return ratios
    return Spot(ratios, centre, radius, refusal)


def williamson1(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Return case 1 of Williamson et al. (1992): a cosine bell of height 1000 circles the sphere in twelve days."""
    axis = tilted_axis(settings.alpha)

    def bell(x: Vectors, time: float) -> Scalars:
        return 1000 * SHAPES["cosine_bell"](
            3 * np.arccos(np.clip(x @ turned(START, axis, ANGULAR_VELOCITY * time), -1, 1))
        )

    return _advection_problem(bell, lambda x, time: ANGULAR_VELOCITY * planet.radius * np.cross(axis, x))


def moving_vortices(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Return the test of Nair and Jablonowski (2008): two travelling, antipodal vortices wind up a front."""
    axis = tilted_axis(settings.alpha)

    def comoving_frame(time: float) -> Vectors:
        """Return the axes that move with the vortices, as rows: λ′ = 0, λ′ = 90°, and the vortices' pole."""
        return turned(np.array([(0.0, 0.0, -1.0), (1.0, 0.0, 0.0), START]), axis, ANGULAR_VELOCITY * time)

    def angular_velocity(sine: Scalars) -> Scalars:
        rho = 3 * np.sqrt(np.maximum(1 - sine**2, 1e-30))
        tanh = np.tanh(rho)
        return ANGULAR_VELOCITY * 1.5 * math.sqrt(3) * (1 - tanh**2) * tanh / rho

    def front(x: Vectors, time: float) -> Scalars:
        first, second, sine = comoving_frame(time) @ x.T
        angle = angular_velocity(sine) * time
        return 1 - np.tanh(3 / 5 * (second * np.cos(angle) - first * np.sin(angle)))

    def wind(x: Vectors, time: float) -> Vectors:
        pole = comoving_frame(time)[2]
        return planet.radius * np.cross(ANGULAR_VELOCITY * axis + angular_velocity(x @ pole)[:, None] * pole, x)

    return _advection_problem(front, wind)


def _advection_problem(tracer: Evolving, wind: Evolving) -> Problem:
    """Return a problem in which a prescribed wind advects one tracer, whose exact solution is known."""
    return Problem(
        surface=lambda x: np.full(len(x), DEPTH),
        wind=lambda x: wind(x, 0.0),
        tracers={"tracer": lambda x: tracer(x, 0.0)},
        prescribed_wind=wind,
        exact={"tracer": tracer},
    )
