"""Storms at the start of a run: added ones, ones that are in the data, and bad input."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import radapt
from radapt.cases.rest import rest
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import east_and_north, normalised, to_points
from radapt.storms.adding import with_storms
from tests.storms.weather import config, km_between, points_of, storm, write_analysis

JUPITER = {"radius": 6.6854e7, "rotation": 1.7585e-4, "gravity": 24.79}
places = st.tuples(st.floats(-90, 90), st.floats(-360, 360))


@settings(max_examples=25)
@given(places, st.sampled_from([-30, 30]), st.sampled_from([{}, JUPITER, {"rotation": -1e-4}]))
def test_an_added_vortex_is_in_gradient_wind_balance_and_has_its_sense(place, wind, planet):
    """g ∂η/∂r = v²/r + f v, where v is anticlockwise, and f v > 0 in a cyclone."""
    planet = PlanetSettings(**planet)
    radius = 1e-3
    chosen = config([storm("s", *place, radius * planet.radius / 1e3, wind)], 0)
    problem = with_storms(rest(chosen.initial, planet), chosen.storms, planet, check=True)
    centre = to_points(*place)
    east, north = east_and_north(centre)
    points = normalised(centre + radius * np.outer([0.999, 1, 1.001], east))
    v = problem.wind(points)[1] @ north
    f = 2 * planet.rotation * centre[2]
    slope = np.diff(problem.surface(points)[::2])[0] / (0.002 * radius * planet.radius)
    assert planet.gravity * slope == pytest.approx(
        v**2 / (radius * planet.radius) + f * v, abs=1e-3 * 900 / (radius * planet.radius)
    )
    assert abs(v) == pytest.approx(30, rel=1e-4) and f * v * wind >= 0


@settings(max_examples=5)
@given(places)
def test_a_centre_is_found_to_a_tenth_of_a_cell_on_a_uniform_mesh(place):
    simulation = radapt.Simulation(config([storm("s", *place, 700, 30)], 0, 2562, monitor={"kind": "uniform"}))
    latitude, longitude, wind = (simulation.tracks[f"s_{part}"][0] for part in ("latitude", "longitude", "wind"))
    assert km_between(to_points(latitude, longitude), to_points(*place)) < 48
    assert wind == pytest.approx(30, rel=0.04)


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    return write_analysis(tmp_path_factory.mktemp("weather") / "analysis.nc", -18, 65, 300, -35)


def typhoon(analysis, *place):
    keys = {"initial.file": analysis, "storms": [storm("s", *place)], "mesh.cells": 1212, "time.days": 0}
    return radapt.load_config("typhoon", keys | {"output.plots": False})


def test_a_storm_in_a_file_is_found_from_a_rough_position_and_radius(analysis, tmp_path):
    results = radapt.run(typhoon(analysis, -20, 67, 150), tmp_path)
    assert km_between(points_of(results, "s")[0], to_points(-18, 65)) < 15
    assert results.tracks["s_wind"][0] == pytest.approx(35 + 16, rel=0.07)
    first = results[0]
    assert km_between(first.mesh.centroids[first.mesh.areas.argmin()], to_points(-18, 65)) < 150


def test_a_storm_is_found_again_in_a_snapshot(tmp_path):
    snapshot = radapt.Simulation(config([storm("s", 88, 10, 3000, -60)], 0, 642, planet=JUPITER)).snapshot()
    results = radapt.run(config([storm("s", 90, 0, 3000)], 0, 642, planet=JUPITER), tmp_path, initial=snapshot)
    assert km_between(points_of(results, "s")[0], to_points(88, 10)) < 10


def test_a_thin_ring_of_vorticity_is_found_at_its_middle_and_not_on_its_side():
    ring = storm("s", 20, 140, 300, 40) | {"profile": "ring", "eye_size": 0.85, "eye_vorticity": 0}
    snapshot = radapt.Simulation(config([ring], 0, 2562)).snapshot()
    found = radapt.Simulation(config([storm("s", 20.5, 140, 300)], 0, 2562), initial=snapshot)
    assert km_between(points_of(found, "s")[0], to_points(20, 140)) < 0.1 * 300


def test_plain_weather_has_no_vortex(analysis):
    with pytest.raises(radapt.InputError, match=r"no vortex within 900 km of 18.0°N 65.0°E, where the storm 's'"):
        radapt.Simulation(typhoon(analysis, 18, 65, 300))


@pytest.mark.parametrize(
    ("storms", "initial", "message"),
    [
        ([storm("s", 20, 0, 300)], {}, "no vortex"),
        ([storm("s", 90, 0, 300)], {"case": "williamson2"}, "no vortex"),
        ([storm("s", 50, 10, 300)], {"case": "galewsky"}, "no vortex"),
        ([storm("a", 21, 180, 250), storm("b", 19, 181, 250)], {"case": "cyclone"}, "'a' and 'b' are one vortex"),
        ([storm("s", 0, 0, 1, 80)], {"depth": 900}, "'s' is too deep .* 96 m below"),  # ⅝ (5/4)⁴ V² / g is 996 m.
        ([storm("s", 20, 0, 300, 30)], {"case": "williamson1"}, "wind of this run is prescribed"),
        ([storm("s", 20, 0, 1e5, 30)], {}, "the limit is 3,186"),
        ([storm("s", 20, 0, 300, 0)], {}, "storms.0.wind: a wind of 0 adds nothing"),
        ([storm("s", 20, 0, 300, 30)] * 2, {}, "more than one storm is called 's'"),
        ([storm(str(k), 20, 0, 300, 30) for k in range(1001)], {}, "there are 1,001, and the limit is 1,000"),
        ([], {}, "needs storms to follow"),
    ],
)
def test_bad_storms_are_refused_before_the_run(storms, initial, message, tmp_path):
    with pytest.raises(radapt.InputError, match=message):
        radapt.run(config(storms, 1, 642, initial=initial), tmp_path / "run")
    assert not (tmp_path / "run").exists()
