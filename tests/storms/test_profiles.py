"""The profiles of added storms, and their balance."""

import numpy as np
import pytest

import radapt
from radapt.cases.balance import balanced_surface
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import angle_between, east_and_north, to_points
from radapt.storms.adding import with_storms
from radapt.storms.settings import PROFILES, StormSettings
from tests.dynamics.fluids import EARTH, case, fibonacci_points, fluid_on, run

STORM = {"name": "a", "latitude": 20, "longitude": 180, "radius_km": 100, "wind": 40}
CENTRE = to_points(20, 180)
FOLLOWED = {"initial.case": "rest", "monitor.kind": "storms", "mesh.cells": 2562, "output.plots": False}


def added(planet=EARTH, **keys):
    return with_storms(case("rest"), [StormSettings(**STORM | keys)], planet, check=True)


def around(radii, azimuths=0.0):
    """Points at so many radii of 100 km from the centre, and the anticlockwise and outward directions there."""
    east, north = east_and_north(CENTRE)
    angles, azimuths = np.broadcast_arrays(np.reshape(radii, (-1, 1)) * 1e5 / EARTH.radius, np.c_[np.ravel(azimuths)])
    points = np.cos(angles) * CENTRE + np.sin(angles) * (np.cos(azimuths) * east + np.sin(azimuths) * north)
    anticlockwise = np.cos(azimuths) * north - np.sin(azimuths) * east
    return points, anticlockwise, np.cross(anticlockwise, points)


def swirl(problem, radii):
    points, anticlockwise, _ = around(radii)
    return (problem.wind(points) * anticlockwise).sum(1)


@pytest.mark.parametrize(
    ("keys", "at_two_radii"),
    [
        ({"profile": "shielded"}, 2 * (5 / 8) ** 2.5),
        ({"profile": "chan_williams"}, 2 / np.e),
        ({"profile": "chan_williams", "exponent": 2}, 2 * np.exp(-1.5)),
        ({"profile": "holland", "exponent": 2}, np.exp(3 / 8) / 2),
        ({"profile": "rankine"}, 1 / 2),
        ({"profile": "rankine", "exponent": 0.5}, 0.5**0.5),
        ({"profile": "rankine", "outer_km": 300}, 1 / 4),
        ({"profile": "ring", "eye_size": 0.95, "eye_vorticity": 1}, 1 / 2),  # This is nearly Rankine's vortex.
    ],
)
def test_the_wind_has_its_peak_and_its_profile(keys, at_two_radii):
    radii = np.linspace(0, 3, 301)
    wind = swirl(added(**keys), radii)
    assert radii[wind.argmax()] == 1
    assert wind[[100, 200]] == pytest.approx([40, 40 * at_two_radii], rel=0.01 if "eye_size" in keys else 1e-3)


def test_a_ring_has_a_weak_eye_and_a_wave_of_the_given_number_and_size():
    radii = np.linspace(0.01, 1.5, 150)
    vorticity = np.gradient(radii * swirl(added(profile="ring"), radii), radii) / radii
    assert vorticity[20] / vorticity.max() == pytest.approx(0.13, rel=0.01) and abs(vorticity[130]) < 0.01
    azimuths = np.linspace(0, 6, 50)
    points, _, outwards = around(0.8, azimuths)
    radial = (added(profile="ring", wave=3, wave_amplitude=0.05).wind(points) * outwards).sum(1)
    assert radial == pytest.approx(2 * np.sin(3 * azimuths), abs=1e-3)
    coarse = {"radius_km": 3000, "wave": 3, "wave_amplitude": 0.5, "wind": 5}
    layer = fluid_on(24, added(**coarse)).layer
    gradients = layer.gradients(layer.patch.table(layer.wind), 3).reshape(-1, 3, 3)
    assert abs(np.einsum("ckk->c", gradients)).max() < 0.03 * abs(layer.vorticity).max() * EARTH.radius


def test_a_shielded_storm_is_the_vortex_of_the_cyclone_case():
    points = around(np.linspace(0, 190, 2000), np.arange(2000))[0]
    storm, cyclone = added(radius_km=250), case("cyclone", flow=0)
    assert storm.surface(points) == pytest.approx(cyclone.surface(points), abs=1e-3)
    assert storm.wind(points) == pytest.approx(cyclone.wind(points), abs=1e-4)


def test_the_low_of_a_rankine_vortex_is_its_wind_squared_over_g():
    problem = added(PlanetSettings(coriolis=0), profile="rankine", radius_km=1, outer_km=400)
    assert 4000 - problem.surface(CENTRE[None])[0] == pytest.approx(40**2 / EARTH.gravity, rel=2e-4)


@pytest.mark.parametrize("profile", ["shielded", "chan_williams"])
def test_a_wide_storm_satisfies_the_nonlinear_balance_equation_where_f_varies(profile):
    problem, points = added(profile=profile, radius_km=2000), fibonacci_points(500)
    difference = problem.surface(points) - balanced_surface(problem.wind, 0.0, EARTH)(points)
    assert np.ptp(difference) < 1e-3 * np.ptp(problem.surface(points))


@pytest.mark.parametrize("keys", [{}, {"profile": "chan_williams", "exponent": 2}])
def test_a_vortex_half_as_wide_as_the_f_sphere_is_steady_to_third_order(keys):
    planet, errors = PlanetSettings(coriolis=-2e-5), []
    for divisions in (12, 24):
        fluid = fluid_on(divisions, added(planet, radius_km=3000, **keys), planet)
        start = fluid.layer
        errors.append(np.sqrt(np.mean((run(fluid, 24, motion=None).layer.wind - start.wind) ** 2)))
    assert errors[1] < errors[0] / 8
    assert start.vorticity[(start.points @ CENTRE).argmax()] < 0  # A cyclone turns as f does.


def tracks_of(folder, keys):
    return radapt.run(radapt.load_config(radapt.Config(), FOLLOWED | keys), folder).tracks


@pytest.mark.slow
@pytest.mark.parametrize("profile", [name for name in PROFILES if name != "shielded"])
def test_the_tracker_follows_each_profile(profile, tmp_path):
    storm = STORM | {"profile": profile, "radius_km": 300}
    tracks = tracks_of(tmp_path, {"storms": [storm], "time.days": 0.1, "planet.coriolis": 5e-5})
    assert angle_between(to_points(tracks["a_latitude"], tracks["a_longitude"]), CENTRE).max() < 15e3 / EARTH.radius
    assert tracks["a_wind"] == pytest.approx(40, rel=0.1)


@pytest.mark.slow
def test_two_rankine_vortices_orbit_at_the_rate_of_point_vortices(tmp_path):
    storm = STORM | {"profile": "rankine", "latitude": 0, "radius_km": 300, "wind": 20}
    pair = [storm | {"longitude": 7}, storm | {"name": "b", "longitude": -7}]
    tracks = tracks_of(tmp_path, {"storms": pair, "time.days": 1, "planet.coriolis": 0})
    _, east, north = to_points(tracks["a_latitude"][-1], tracks["a_longitude"][-1])
    rate = 2 * 20 * 300e3 / (np.radians(14) * EARTH.radius) ** 2  # Γ / π d²
    assert np.arctan2(north, east) == pytest.approx(rate * 86400, rel=0.03)


def test_an_outer_radius_within_the_core_is_refused():
    with pytest.raises(radapt.InputError, match="outer_km is where the wind ends, so it must exceed radius_km = 100"):
        radapt.load_config(radapt.Config(), {"storms": [STORM | {"outer_km": 50}]})
