"""A forcing or a source acts by its cell means, and pays for them only if it is narrow."""

import copy
from functools import partial

import numpy as np
import pytest

import radapt
from radapt.mesh.coordinates import to_degrees, to_points
from tests.simulation.runs import assert_same_state

CELLS = 162
SPACING = np.sqrt(8 * np.pi / np.sqrt(3) / CELLS)  # in radians
HOUR, RADIUS = 3600, 6.37122e6
POND = {"mesh.cells": CELLS, "monitor.kind": "uniform", "output.plots": False, "time.max_step_seconds": HOUR}
PLACES = [(90, 0), (3, 7), (-41, 100), (-12, -60)]


def pond(keys=None, **functions):
    functions.setdefault("initial", lambda lat, lon: (100, 0, 0))
    return radapt.Simulation(radapt.load_config("cyclone", POND | (keys or {})), **functions)


def distance(lat, lon, place):
    return np.linalg.norm(to_points(lat, lon) - to_points(*place), axis=-1)


def spot(lat, lon, place, cells=0.2):
    """A Gaussian with a radius of so many cells. Over the sphere it adds up to 1 m³ in an hour."""
    radius = cells * SPACING
    return np.exp(-((distance(lat, lon, place) / radius) ** 2)) / (np.pi * (radius * RADIUS) ** 2 * HOUR)


def delivered(surface_rate, hours=1, keys=None, **functions):
    """The volume that a forcing adds, in units of 1e12 m³."""
    run = pond(keys, forcing=lambda lat, lon, state: (1e12 * surface_rate(lat, lon, state), 0, 0), **functions)
    run.advance(hours / 24)
    return (run.diagnostics["mass"][-1] - run.diagnostics["mass"][0]) / 1e12


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(("cells", "tolerance"), [(1.0, 0.02), (0.6, 0.03), (0.2, 0.05), (0.1, 0.1)])
def test_a_gaussian_delivers_its_total(place, cells, tolerance):
    assert delivered(lambda lat, lon, state: spot(lat, lon, place, cells)) == pytest.approx(1, rel=tolerance)


@pytest.mark.parametrize("seed", range(8))
def test_a_small_disc_delivers_its_total_or_is_refused(seed):
    random = np.random.default_rng(seed)
    place, radius = random.uniform(-80, 80, 2), SPACING * 0.07 * 15 ** (seed / 7)

    def disc(lat, lon, state):
        return (distance(lat, lon, place) < radius) / (np.pi * (radius * RADIUS) ** 2 * HOUR)

    try:
        outcome = abs(delivered(disc) - 1) < 0.15
    except radapt.InputError as error:
        outcome = radius < 0.3 * SPACING and "the forcing is too narrow for the cells" in str(error)
    assert outcome


@pytest.mark.parametrize("cells", [0.2, 3])
@pytest.mark.parametrize("start", [1000, 3550, 5000])
def test_a_release_of_a_minute_is_delivered(start, cells):
    def rate(lat, lon, state):
        return 60 * spot(lat, lon, (3, 7), cells) * (start <= state.time < start + 60)

    assert delivered(rate, 2) == pytest.approx(1, rel=0.07)


def test_a_narrow_forcing_may_switch_on_late_and_move():
    def rate(lat, lon, state):
        return spot(lat, lon, (3, 7 + 8 * state.time / HOUR)) * np.clip(state.time / HOUR - 1, 0, 1)

    assert delivered(rate, 3) == pytest.approx(1.5, rel=0.05)


def test_a_narrow_source_is_found_beside_a_broad_decay():
    def source(lat, lon, state):
        assert len(lat) == len(state.surface) == CELLS
        return 1e12 * spot(lat, lon, (3, 7)) - state.tracers["dye"] / (10 * HOUR)

    run = pond(tracers={"dye": lambda lat, lon: 1}, sources={"dye": source})
    run.advance(1 / 24)
    first, *_, last = run.diagnostics["mass_dye"] / 100
    assert last - first * np.exp(-0.1) == pytest.approx(1e13 * (1 - np.exp(-0.1)), rel=0.05)


def test_a_narrow_forcing_beside_a_coast_delivers_its_total():
    sea = {"initial": lambda lat, lon: (0, 0, 0), "orography": lambda lat, lon: np.where(lat > 9, 500, -100)}
    total = delivered(lambda lat, lon, state: spot(lat, lon, (2, 7)), keys={"orography.coasts": True}, **sea)
    assert total == pytest.approx(1, rel=0.05)


def test_noise_is_not_averaged_away_beside_a_narrow_forcing():
    random = np.random.default_rng(0)

    def forcing(lat, lon):
        return 1e12 * spot(lat, lon, (3, 7)), 1e-3 * random.normal(size=len(lat)), 0

    run = pond(forcing=forcing)
    run.advance(10 / 86400)
    assert run.snapshot()["u"].std() == pytest.approx(1e-2, rel=0.2)
    assert np.ptp(run.diagnostics["mass"]) == pytest.approx(1e12 * 10 / HOUR, rel=0.05)


@pytest.mark.parametrize("place", PLACES)
def test_a_narrow_increment_delivers_its_total(place):
    run = pond(increment=lambda lat, lon, seconds: (1e12 * seconds * spot(lat, lon, place, 0.3), 0, 0))
    run.advance(1 / 24)
    assert np.ptp(run.diagnostics["mass"]) == pytest.approx(1e12, rel=0.03)


@pytest.mark.parametrize("kind", ["forcing", "increment"])
def test_a_function_that_is_both_narrow_and_random_is_refused(kind):
    random = np.random.default_rng(0)
    with pytest.raises(radapt.InputError, match=f"the {kind} is as narrow as a cell.*Seed"):
        pond(**{kind: lambda lat, lon: (random.normal() * spot(lat, lon, (3, 7)), 0, 0)}).advance(0.1)


def test_a_disc_that_appears_between_the_centres_is_delivered_or_refused():
    corner = to_degrees(pond().snapshot().mesh.vertices[0])

    def disc(radius, lat, lon, state):
        area = np.pi * (radius * SPACING * RADIUS) ** 2
        return (distance(lat, lon, corner) < radius * SPACING) * (state.time > HOUR) / (area * HOUR)

    assert delivered(partial(disc, 0.5), 3) == pytest.approx(2, rel=0.1)
    with pytest.raises(radapt.InputError, match="earlier steps have missed it"):
        delivered(partial(disc, 0.25), 34)


@pytest.mark.parametrize("kind", ["smooth", "state", "relaxation", "day side", "noise"])
def test_a_function_that_is_not_narrow_pays_for_no_quadrature(kind):
    random = np.random.default_rng(0)
    off_centre = []

    def hill(lat, lon):
        return 100 + np.sin(np.radians(lat)) ** 2

    def initial(lat, lon):
        return hill(lat, lon), 1.0 * (kind == "state") * (distance(lat, lon, (3, 7)) < 0.2), 0

    def forcing(lat, lon, state):
        off_centre.append(abs(lat).max() < 89.9)
        return {
            "smooth": (1e-6 * np.sin(np.radians(lat)), 0, 0),
            "state": (0, -state.u / 1e6, -state.v / 1e6),
            "relaxation": ((hill(lat, lon) - state.surface) / 1e6, 0, 0),
            "day side": ((100 + np.maximum(to_points(lat, lon)[:, 0], 0) - state.surface) / 1e4, 0, 0),
            "noise": (1e-6 * random.normal(size=len(lat)), 0, 0),
        }[kind]

    pond({"mesh.cells": 642}, initial=initial, forcing=forcing).advance(1)
    assert sum(off_centre) <= 2 * 150 + len(off_centre) / 16  # the search in the first step, and the probes


def pulse(lat, lon, time):
    return 1e12 * spot(lat, lon, (3, 7), 0.1) * max(1 - time / HOUR, 0) + 1e-6 * np.sin(np.radians(lat)), 0, 0


def test_a_copy_goes_on_bit_for_bit_after_a_narrow_pulse():
    run = pond({"mesh.cells": 642, "motion.every_minutes": 60}, forcing=pulse)
    run.advance(4 / 24)
    twin = copy.deepcopy(run)
    for each in (run, twin):
        each.advance(0.5)
    assert_same_state(run.snapshot(), twin.snapshot())


def test_a_release_of_ten_minutes_is_found_beside_a_steady_one():
    def rate(lat, lon, state):
        return spot(lat, lon, (3, 7), 3) * (1 + 6 * (4000 <= state.time < 4600))

    assert delivered(rate, 2) == pytest.approx(3, rel=0.02)


def test_a_smooth_release_of_a_few_seconds_is_followed_from_its_first_trace():
    def source(lat, lon, time):
        return np.exp(-(((time - 1000) / 20) ** 2)) / (20 * np.sqrt(np.pi))

    run = pond(tracers={"dye": lambda lat, lon: 0}, sources={"dye": source})
    run.advance(1 / 24)
    assert run.snapshot()["dye"] == pytest.approx(1, rel=0.01)
