"""Whole runs through the public API."""

import logging

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import radapt
from radapt.mesh.coordinates import angle_between, to_points
from radapt.mesh.icosahedron import divisions_for, icosahedron
from radapt.monitors.catalogue import FROM_FLOW
from tests.simulation.runs import simulation

INDICATORS = [kind for kind in FROM_FLOW if kind != "storms"]


def finest_place(snapshot):
    """Where the cells have shrunk the most. The smallest may be a pentagon, which is small to begin with."""
    unmoved = icosahedron(divisions_for(snapshot.mesh.cells))
    return snapshot.mesh.centroids[(snapshot["area"] / unmoved.areas).argmin()]


def degrees_apart(a, b):
    return np.degrees(angle_between(a, b))


BUMPS = st.lists(
    st.tuples(st.floats(-90, 90), st.floats(0, 360), st.floats(2, 60), st.floats(0, 9)), min_size=1, max_size=3
)


@pytest.mark.slow
@given(
    st.lists(BUMPS, min_size=1, max_size=4), st.booleans(), st.sampled_from([0, 7, 20]), st.sampled_from([150, 5000])
)
@settings(max_examples=20)
def test_any_monitors_smooth_or_jumping_leave_a_valid_mesh_and_a_lake_at_rest(sequence, sharp, smoothing, speed):
    def monitor(latitude, longitude, state):
        total = np.ones_like(latitude)
        for lat, lon, width, strength in sequence[int(state.time // 7200) % len(sequence)]:
            distance = degrees_apart(to_points(latitude, longitude), to_points(lat, lon)) / width
            total += np.expm1(strength) * (distance < 1 if sharp else np.exp(-(distance**2)))
        return total

    overrides = {
        "mesh.cells": 362,
        "monitor.smoothing": smoothing,
        "motion.max_speed": speed,
        "motion.every_minutes": 60,
    }
    lake = simulation(
        "lake_at_rest", overrides, monitor=monitor, tracers={"q": lambda lat, lon: 2 + np.sin(np.radians(lat))}
    )
    lake.advance(0.35)
    history, last = lake.diagnostics, lake.snapshot()
    assert last.mesh.convex.all() and not history["nonconvex_cells"].any()
    assert last.mesh.areas.sum() == pytest.approx(4 * np.pi, rel=1e-13)
    assert history["max_wind"].max() < 1e-8 and history["mesh_speed"].max() <= speed * (1 + 1e-12)
    np.testing.assert_allclose(history["mass"], history["mass"][0], rtol=1e-12)
    np.testing.assert_allclose(history["mass_q"], history["mass_q"][0], rtol=1e-12)


def test_the_shipped_lake_drives_its_finest_cells_across_the_mountain():
    lake = simulation("lake_at_rest", {"mesh.cells": 2562})
    for longitude in (225, 270, 315):
        assert degrees_apart(finest_place(lake.snapshot()), to_points(30, longitude)) < 25
        lake.advance(1)
    assert lake.diagnostics["max_wind"].max() < 1e-8


@pytest.mark.parametrize(("latitude", "flow"), [(20, 15), (-40, 10)])
def test_the_finest_cells_follow_a_cyclone_across_the_date_line(latitude, flow):
    overrides = {"mesh.cells": 2562, "initial.latitude": latitude, "initial.longitude": 175, "initial.flow": flow}
    storm = simulation("cyclone", overrides)
    storm.advance(2)
    last = storm.snapshot()
    eye = last.mesh.centroids[np.abs(last["vorticity"]).argmax()]
    assert eye[1] < 0 and degrees_apart(eye, finest_place(last)) < 3


@pytest.mark.parametrize("kind", INDICATORS)
def test_no_indicator_finds_a_feature_in_a_uniform_layer_at_rest(kind):
    still = simulation(
        "cyclone",
        {"mesh.cells": 162, "monitor.kind": kind, "planet.rotation": 0},
        initial=lambda lat, lon: (1024, 0, 0),
        tracers={"q": lambda lat, lon: 1},
    )
    assert np.ptp(still.snapshot()["monitor"]) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("kind", INDICATORS)
def test_each_monitor_draws_cells_to_its_own_feature(kind):
    places = {"tracer_gradient": (-40, 60), "orography_slope": (30, -60)}

    def bump(name):
        return lambda lat, lon: 500 / (1 + 20 * (1 - to_points(lat, lon) @ to_points(*places[name]))) ** 3

    overrides = {"monitor.kind": kind, "monitor.exponent": 2, "initial.radius_km": 900, "initial.flow": 0}
    start = simulation(
        "cyclone", overrides, orography=bump("orography_slope"), tracers={"q": bump("tracer_gradient")}
    ).snapshot()
    assert degrees_apart(finest_place(start), to_points(*places.get(kind, (20, 180)))) < 15


def test_a_fixed_region_combines_with_a_monitor_from_the_flow():
    region = {"kind": "region", "latitude": -30, "longitude": 0, "ratio": 3, "radius_km": 1500}
    start = simulation(
        "cyclone", {"mesh.cells": 2562, "monitor.also": [region], "monitor.combine": "product"}
    ).snapshot()
    areas = [
        start["area"][(start.mesh.centroids @ to_points(*place)).argmax()] for place in ((20, 180), (-30, 0), (0, 90))
    ]
    assert areas[2] > 5 * max(areas[:2])


@pytest.mark.parametrize(
    "overrides", [{"monitor.kind": "uniform"}, {"motion.enabled": False}, {"monitor.kind": "ringler"}]
)
def test_a_mesh_can_stay_put(overrides):
    still = simulation("cyclone", overrides)
    before = still.snapshot()
    still.advance(1)
    assert np.array_equal(still.snapshot().mesh.vertices, before.mesh.vertices)
    assert (before["area"].max() > 3 * before["area"].min()) == (overrides != {"monitor.kind": "uniform"})


def test_a_mesh_that_is_held_back_for_long_is_reported_once(caplog):
    with caplog.at_level(logging.WARNING):
        simulation("lake_at_rest", {"motion.max_speed": 1, "motion.every_minutes": 60}).advance(1.5)
    assert caplog.text.count("lagged its monitor") == 1


def test_a_callers_state_wind_and_forcing_are_in_degrees_and_east_and_north():
    def initial(latitude, longitude):
        return (
            3000 + 10 * np.sin(np.radians(longitude)) * np.cos(np.radians(latitude)),
            5 * np.cos(np.radians(latitude)),
            0,
        )

    start = simulation("cyclone", {"monitor.kind": "uniform"}, initial=initial).snapshot()
    x = start.mesh.centroids
    np.testing.assert_allclose(start["surface"], 3000 + 10 * x[:, 1], atol=0.05)
    np.testing.assert_allclose([start["u"], start["v"]], [5 * np.hypot(x[:, 0], x[:, 1]), 0 * x[:, 0]], atol=0.03)

    still = {"monitor.kind": "uniform", "planet.rotation": 0, "time.courant": 0.2}
    braked = simulation("cyclone", still, initial=initial, forcing=lambda lat, lon, s: (0, -s.u / 86400, -s.v / 86400))
    braked.advance(1)
    assert np.average(braked.snapshot()["u"]) == pytest.approx(np.average(start["u"]) / np.e, rel=0.02)

    def wind(latitude, longitude, time):
        return 6.37122e6 * np.pi * time / 86400**2 * np.cos(np.radians(latitude)), 0  # a quarter turn in the first day

    turned = simulation("cyclone", still, initial=initial, wind=wind, tracers={"q": lambda *at: to_points(*at)[:, 0]})
    turned.advance(1)
    np.testing.assert_allclose(turned.snapshot()["q"], x[:, 1], atol=0.01)


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({"initial": lambda lat, lon: lat}, "must return surface, u, v"),
        ({"initial": lambda lat, lon: (np.where(lat > 80, np.nan, 1e3), 0, 0)}, "surface is not finite at"),
        ({"initial": lambda lat, lon: (1e3, np.where(lat > 80, 1e20, 0), 0)}, "fill value"),
        ({"monitor": lambda lat, lon: lat}, "must be positive"),
        ({"orography": 5}, "must be a function"),
        ({"orography": np.zeros(162)}, "must be a function .* not an array"),
        ({"forcing": []}, "must be a function .* not a list"),
        ({"tracers": [np.cos]}, "must be a dict"),
        ({"tracers": {"dye": np.zeros(162)}}, "`dye` must be a function"),
        ({"orography": lambda lat, lon: np.ma.masked_where(lat > 60, lat)}, "masked value at [678].*N"),
        ({"initial": lambda lat, lon: (1e3, 0, np.ma.masked)}, "`initial` returns a masked value"),
        ({"tracers": {"depth": lambda lat, lon: 1}}, "cannot be called 'depth'"),
    ],
)
def test_unusable_functions_are_refused_by_name(functions, message):
    with pytest.raises(radapt.InputError, match=message):
        simulation("cyclone", {"mesh.cells": 162}, **functions)


def test_an_initial_function_leaves_the_case_its_mountain_and_its_tracer():
    def level(latitude, longitude):
        return 6000, 0, 0

    still = {"monitor.kind": "uniform"}
    start = simulation("williamson5", still, initial=level).snapshot()
    assert np.array_equal(start["orography"], simulation("williamson5", still).snapshot()["orography"])
    np.testing.assert_allclose(start["surface"], 6000)
    assert simulation("williamson1", initial=level).snapshot()["tracer"].max() > 500
    assert "tracer" not in simulation("williamson1", initial=level, tracers={"q": np.hypot}).snapshot()
    assert not simulation("reanalysis", initial=level).snapshot()["orography"].any()


@pytest.mark.parametrize("latitude", [30, -30])
def test_a_cyclone_on_a_planet_that_turns_backwards_is_the_mirror_image(latitude):
    def start(sign):
        keys = {"initial.latitude": latitude, "initial.flow": -5 * sign, "planet.rotation": 7.292e-5 * sign}
        return simulation("cyclone", keys | {"initial.radius_km": 1500, "monitor.kind": "uniform"}).snapshot()

    forwards, backwards = start(1), start(-1)
    eye = (forwards.mesh.centroids @ to_points(latitude, 180)).argmax()
    assert forwards["vorticity"][eye] * latitude > 0 > backwards["vorticity"][eye] * latitude
    np.testing.assert_allclose(backwards["surface"], forwards["surface"], rtol=1e-12)


def test_spacings_in_km_set_the_cells_of_a_run():
    keys = {"mesh.spacing_km": 1000, "monitor.kind": "region", "monitor.spacing_km": 500, "monitor.radius_km": 3000}
    start = radapt.Simulation(radapt.load_config(radapt.Config(), keys)).snapshot()
    spacings = np.sqrt(2 * start["area"] / 3**0.5) / 1000
    inside = start.mesh.centroids @ (0, 0.75**0.5, 0.5)
    assert np.median(spacings[inside > 0.95]) == pytest.approx(500, rel=0.1)
    assert np.median(spacings[inside < 0]) == pytest.approx(1000, rel=0.1)
