"""What tracks say of a storm's structure, dates and end, and what users' functions are told of its place."""

import copy
import pickle

import numpy as np
import pytest

import radapt
from radapt.mesh.coordinates import to_points
from tests.storms.weather import config, km_between, points_of, storm, write_analysis


@pytest.mark.parametrize(
    ("radius_km", "cells", "monitor", "tolerance"), [(300, 1212, "storms", 0.02), (900, 2562, "uniform", 0.04)]
)
def test_tracks_have_the_radius_of_maximum_wind_and_the_central_depth(radius_km, cells, monitor, tolerance):
    """On a planet at rest, the low is ⅝ (5/4)⁴ V² / g deep."""
    settings = config([storm("s", -33, 71, radius_km, 40)], 0, cells, planet={"rotation": 0}, monitor={"kind": monitor})
    tracks = radapt.Simulation(settings).tracks
    assert tracks["s_radius_km"][0] == pytest.approx(radius_km, rel=tolerance)
    low = 5 / 8 * 1.25**4 * 40**2 / settings.planet.gravity
    assert 4000 - tracks["s_depth"][0] == pytest.approx(low, rel=tolerance)


def test_a_simulation_has_the_tracks_that_a_run_writes_with_their_dates(tmp_path):
    analysis = write_analysis(tmp_path / "analysis.nc", -18, 65, 300, -35, "2020-02-28T21")
    keys = {"initial.file": analysis, "storms": [storm("s", -18, 65, 300)], "mesh.cells": 642, "time.days": 0.25}
    settings = radapt.load_config("typhoon", keys | {"output.plots": False, "output.every_hours": 3})
    radapt.run(radapt.load_config(settings, {"time.days": 0.125}), tmp_path / "run")
    written = radapt.run(settings, tmp_path / "run", resume=True).tracks
    simulation = radapt.Simulation(settings)
    simulation.advance()
    for held in simulation, copy.copy(simulation):
        assert list(held.tracks) == list(written)
        assert all(np.array_equal(held.tracks[name], written[name]) for name in written)
    assert written["date"][[0, -1]].tolist() == ["2020-02-28T21:00:00", "2020-02-29T03:00:00"]


def test_a_simulation_without_storms_has_no_tracks():
    assert radapt.Simulation(config([], 0, 162, monitor={"kind": "uniform"})).tracks == {}


def test_a_storms_end_has_one_time_however_often_snapshots_are_taken(tmp_path):
    days = set()
    for hours in 1, 1000:
        keys = {"physics": {"drag_days": 0.2}, "output": {"every_hours": hours}}
        results = radapt.run(config([storm("s", 18, 150, 400, 40)], 0.9, 642, **keys), tmp_path / str(hours))
        day = results.summary["storms"]["s"]["day"]
        for column in list(results.tracks)[1:]:
            assert np.array_equal(np.isnan(results.tracks[column]), results.tracks["seconds"] / 86400 >= day)
        days.add(day)
    assert len(days) == 1


def test_a_function_is_shown_places_that_follow_the_storms_without_jumps():
    states = {}

    def increment(lat, lon, state, seconds):  # Unlike a forcing, it is never called ahead of its time.
        states[state.time] = state
        return 0, 0, 0

    pair = [storm("a", 20, 170, 400, 40), storm("b", 20, 181, 400, 30)]
    simulation = radapt.Simulation(config(pair, 0.5), increment=increment)
    simulation.advance()
    seconds = np.array(sorted(states))
    shown = np.array([to_points(*states[time].storms["a"]) for time in seconds])
    track, found_at = points_of(simulation, "a"), simulation.tracks["seconds"]
    found = np.column_stack([np.interp(seconds, found_at, x) for x in track.T])
    assert km_between(track[0], track[-1]) > 200 and km_between(shown, found).max() < 80
    fastest = (km_between(track[1:], track[:-1]) / np.diff(found_at)).max()
    assert (km_between(shown[1:], shown[:-1]) <= 1.5 * fastest * np.diff(seconds) + 1e-6).all()
    kept = pickle.loads(pickle.dumps(states[seconds[0]]))
    assert (kept.storms["b"].latitude, kept.storms["b"].longitude) == pytest.approx((20, -179), abs=0.5)
    assert states[seconds[-2]].at_time(seconds[-1]).storms != states[seconds[-2]].storms
    with pytest.raises(KeyError, match=r"no storm called 'c'\. Choose from a, b"):
        kept.storms["c"]
