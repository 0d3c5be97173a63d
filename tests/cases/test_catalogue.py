"""Each exact solution against the equations themselves, by finite differences."""

import numpy as np
import pytest

from radapt.cases.catalogue import CASES, LAYERED
from radapt.dynamics.settings import DAY, PlanetSettings
from radapt.mesh.coordinates import east_and_north, normalised, to_points
from tests.dynamics.fluids import EARTH, case, fibonacci_points

POINTS, TIME, SMALL = fibonacci_points(2000), 1.3 * DAY, 1e-5


def rate(function):
    return (function(POINTS, TIME + 1) - function(POINTS, TIME - 1)) / 2


def along(function, direction, planet):
    """direction · ∇function."""
    ahead, behind = (function(normalised(POINTS + sign * SMALL * direction), TIME) for sign in (1, -1))
    return (ahead - behind) / (2 * SMALL * planet.radius)


def acceleration_residual(problem, surface, wind, planet):
    """Of the momentum equation, over its pressure gradient."""
    u = wind(POINTS, TIME)
    pressure = planet.gravity * sum(along(surface, e, planet)[:, None] * e for e in east_and_north(POINTS))
    coriolis = 2 * planet.rotation * (POINTS @ problem.axis)[:, None] * np.cross(POINTS, u)
    residual = rate(wind) + 100 * along(wind, u / 100, planet) + coriolis + pressure
    return np.abs(np.cross(POINTS, residual)).max() / np.abs(pressure).max()


@pytest.mark.parametrize(
    "name", [name for name, entry in CASES.items() if not (entry.reads("file") or name in LAYERED)]
)
def test_every_analytic_case_has_water_everywhere_and_a_tangent_wind(name):
    problem = case(name)
    depth = problem.surface(POINTS) - (problem.orography(POINTS) if problem.orography else 0)
    assert depth.shape == (len(POINTS),) and depth.min() > 0
    assert np.abs((problem.wind(POINTS) * POINTS).sum(1)).max() < 1e-10


@pytest.mark.parametrize("planet", [EARTH, PlanetSettings(radius=3e6, rotation=-1e-4, gravity=4)])
@pytest.mark.parametrize("name", ["williamson2", "lauter"])
def test_exact_flows_satisfy_the_shallow_water_equations(name, planet):
    problem = case(name, planet, alpha=35)
    surface, wind = problem.exact["surface"], problem.exact["wind"]
    assert acceleration_residual(problem, surface, wind, planet) < 1e-6

    def mass_flux(x, time):
        return (surface(x, time) - (problem.orography(x) if problem.orography else 0))[:, None] * wind(x, time)

    divergence = sum((along(mass_flux, e, planet) * e).sum(1) for e in east_and_north(POINTS))
    assert np.abs(rate(surface) + divergence).max() < 1e-6 * np.abs(mass_flux(POINTS, TIME)).max() / planet.radius


@pytest.mark.parametrize("name", ["williamson1", "moving_vortices"])
def test_exact_tracers_go_with_their_wind(name):
    problem = case(name, alpha=35)
    tracer, u = problem.exact["tracer"], problem.prescribed_wind(POINTS, TIME)
    assert np.abs(rate(tracer) + 100 * along(tracer, u / 100, EARTH)).max() < 1e-4 * np.abs(rate(tracer)).max()


def test_the_jet_is_balanced_but_for_its_bump():
    problem = case("galewsky")

    def zonal_surface(x, time):
        return problem.surface(np.column_stack([-np.hypot(x[:, 0], x[:, 1]), 0 * x[:, 0], x[:, 2]]))

    assert acceleration_residual(problem, zonal_surface, lambda x, time: problem.wind(x), EARTH) < 1e-3
    assert np.diff(problem.surface(to_points(45, [180, 0]))) == pytest.approx(120 / np.sqrt(2))


@pytest.mark.parametrize("latitude", [20, -35])
def test_the_cyclone_turns_with_its_hemisphere_and_is_strongest_at_its_radius(latitude):
    problem = case("cyclone", latitude=latitude, longitude=10, flow=0, wind=33, radius_km=300)
    northward = np.linspace(0.5, 6, 551)
    points = to_points(latitude + northward, 10)
    u = (problem.wind(points) * east_and_north(points)[0]).sum(1) * np.sign(latitude)
    assert u.min() == pytest.approx(-33, rel=1e-3)
    assert np.radians(northward[u.argmin()]) * EARTH.radius == pytest.approx(300e3, rel=0.01)
