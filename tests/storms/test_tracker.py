"""Tracks against theory, the ends of storms, and restarts."""

import copy
import logging

import numpy as np
import pytest

import radapt
from radapt.cases.solid_body import turned
from radapt.mesh.coordinates import to_degrees, to_points, wind_components
from tests.simulation.runs import assert_same_state, launch
from tests.storms.weather import RADIUS_KM, config, km_between, points_of, storm

AT_REST = {"rotation": 0}
PAIR = [storm("=a", 20, 173, 500, 40), storm("b", 20, 187, 500, 30)]  # They merge across the date line.


@pytest.mark.parametrize(("start", "axis"), [((75, 30), (0, -60)), ((-20, 170), (90, 0))], ids=["pole", "date line"])
def test_a_storm_goes_with_a_solid_body_flow_on_a_planet_at_rest(start, axis, tmp_path):
    axis, speed = to_points(*axis), 25

    def solid_body(lat, lon):
        x = to_points(lat, lon)
        return 4000 - speed**2 * (x @ axis) ** 2 / (2 * 9.80616), *wind_components(x, speed * np.cross(axis, x))

    settings = config([storm("s", *start, 300, 30)], 1.5, planet=AT_REST)
    results = radapt.run(settings, tmp_path, initial=solid_body)
    angles = speed * results.tracks["seconds"] / (1000 * RADIUS_KM)
    exact = np.array([turned(to_points(*start)[None], axis, angle)[0] for angle in angles])
    assert np.ptp(to_degrees(exact)[1]) > 179
    assert results.tracks["seconds"][[0, -1]].tolist() == [0, 1.5 * 86400]
    # The flow's own vorticity has a gradient, along which the storm drifts by about 1% of the way.
    assert km_between(points_of(results, "s"), exact).max() < min(60, results.summary["min_spacing_km"])
    assert results.summary["storms"] == {"s": {"fate": "tracked"}}


def test_two_like_vortices_orbit_at_the_rate_of_their_circulations(tmp_path):
    """Point vortices at colatitude θ on either side of a pole turn about it at Γ cot θ / (4π a² sin θ).

    These are Lamb–Oseen vortices, since one that `wind` adds has a ring of opposite vorticity that cancels its Γ.
    """
    circulation, core, colatitude = 1.2e8, 300 / RADIUS_KM, np.radians(7)
    radius = 1000 * RADIUS_KM

    def wind(lat, lon):
        x = to_points(lat, lon)
        total = 0
        for centre in to_points(83, [0, 180]):
            square = np.maximum(((x - centre) ** 2).sum(-1, keepdims=True), 1e-20)
            total = total - np.expm1(-square / core**2) / square * np.cross(centre, x)
        return wind_components(x, circulation / (2 * np.pi * radius) * total)

    settings = config([storm("a", 83, 0, 300), storm("b", 83, 180, 300)], 1.5, 1692, planet=AT_REST)
    tracks = radapt.run(settings, tmp_path, initial=radapt.balanced(wind, 4000)).tracks
    rate = circulation / (4 * np.pi * radius**2 * np.tan(colatitude) * np.sin(colatitude))
    # They turn through 117°. Their cores are a fifth of their distance apart, so they are not quite points.
    assert tracks["a_longitude"] == pytest.approx(np.degrees(rate * tracks["seconds"]), rel=0.04, abs=0.1)
    assert tracks["b_latitude"] == pytest.approx(83, abs=0.2)


def test_a_storm_under_drag_decays_at_the_drags_rate_and_is_reported(tmp_path, caplog):
    caplog.set_level(logging.INFO, "radapt")
    settings = config(
        [storm("high", -40, 0, 300, -10)],
        0.6,
        planet=AT_REST,
        physics={"drag_days": 0.25},
        motion={"every_minutes": 60},
    )
    results = radapt.run(settings, tmp_path)
    days, winds = results.tracks["seconds"] / 86400, results.tracks["high_wind"]
    fate = results.summary["storms"]["high"]
    assert fate == {"fate": "decayed", "day": pytest.approx(0.25 * np.log(5), abs=0.06)}
    assert np.array_equal(np.isnan(winds), days >= fate["day"])
    assert winds[:6] == pytest.approx(10 * np.exp(-days[:6] / 0.25), rel=0.02)
    assert caplog.text.count("'high' decayed on day 0.4") == 1


def test_a_storm_that_vanishes_is_lost_and_does_not_jump_to_its_neighbour(tmp_path):
    def wipe_out(lat, lon, state, seconds):
        near = 1.0 * (km_between(to_points(lat, lon), to_points(0, 0)) < 1100) * (state.time > 2e4)
        return near * (4000 - state.surface), -near * state.u, -near * state.v

    settings = config([storm("gone", 0, 0, 300, 20), storm("next", 0, 18, 300, 40)], 0.6, planet=AT_REST)
    results = radapt.run(settings, tmp_path, increment=wipe_out)
    fates = results.summary["storms"]
    assert fates["gone"]["fate"] in ("decayed", "lost") and fates["next"] == {"fate": "tracked"}
    assert np.nanmax(km_between(points_of(results, "gone"), to_points(0, 0))) < 100


@pytest.fixture(scope="module")
def merger(tmp_path_factory):
    return radapt.run(config(PAIR, 1.5, output={"every_hours": 12}), tmp_path_factory.mktemp("merger"))


def test_of_two_storms_that_merge_the_stronger_keeps_its_name(merger):
    fates = merger.summary["storms"]
    assert fates["=a"] == {"fate": "tracked"} and (fates["b"]["fate"], fates["b"]["into"]) == ("merged", "=a")
    assert np.array_equal(np.isnan(merger.tracks["b_latitude"]), merger.tracks["seconds"] / 86400 >= fates["b"]["day"])
    assert 0.2 < fates["b"]["day"] < 1.2
    assert km_between(*(points_of(merger, "=a")[part] for part in (np.s_[1:], np.s_[:-1]))).max() < 700
    assert (merger.path / "tracks.csv").read_text().startswith("seconds,'=a_latitude,'=a_longitude,'=a_wind,b_latitude")


def test_tracks_are_the_same_after_resumes_on_either_side_of_a_merger(merger, tmp_path):
    for days in 0, 0.5, 1, 1.5:
        radapt.run(radapt.load_config(merger.config, {"time.days": days}), tmp_path, resume=True)
    assert (tmp_path / "tracks.csv").read_text() == (merger.path / "tracks.csv").read_text()
    assert radapt.Results(tmp_path).summary["storms"] == merger.summary["storms"]


def test_a_copy_goes_on_as_its_original_would(merger):
    simulation = radapt.Simulation(merger.config)
    simulation.advance(0.2)
    branch = copy.copy(simulation)
    for each in simulation, branch:
        each.advance(0.3)
    assert_same_state(branch.snapshot(), simulation.snapshot())


@pytest.mark.slow
def test_tracks_are_the_same_on_two_ranks(merger, tmp_path):
    pytest.importorskip("mpi4py")
    done = launch("-m", "radapt", "run", merger.path / "config.toml", "--output", tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "tracks.csv").read_text() == (merger.path / "tracks.csv").read_text()


def test_a_users_own_tracks_file_is_left_alone(tmp_path):
    (tmp_path / "tracks.csv").write_text("time,lat,lon\n0,15,140\n")
    with pytest.raises(radapt.InputError, match="is in the way"):
        radapt.run(config(PAIR, 0, 162), tmp_path, overwrite=True)
    assert (tmp_path / "tracks.csv").read_text() == "time,lat,lon\n0,15,140\n"
