"""The mesh's default motion has no units, so dynamically similar flows have the same answer."""

import numpy as np
import pytest

from tests.dynamics.fluids import EARTH
from tests.simulation.runs import simulation

# Lengths and speeds, over the Earth's: a hot Jupiter, an ocean eddy, and a unit sphere that turns in 4π.
SCALES = [(12.9, 25), (1, 0.01), (1 / EARTH.radius, 1 / 929)]


def scaled(length, speed, keys, **functions):
    """Return the diagnostics of a day on a planet with the Earth's Rossby and Froude numbers."""
    time = length / speed
    planet = {"radius": EARTH.radius * length, "rotation": EARTH.rotation / time, "gravity": EARTH.gravity * speed**2}
    keys |= {f"planet.{key}": value for key, value in planet.items()} | {"output.every_hours": 24 * time}
    run = simulation("cyclone", keys, **functions)
    run.advance(time)
    return run.diagnostics


@pytest.mark.parametrize(("length", "speed"), SCALES)
def test_a_similar_cyclone_has_the_same_wind_and_as_many_remeshes(length, speed):
    def cyclone(length, speed):
        keys = {"initial.radius_km": 250 * length, "initial.wind": 40 * speed, "initial.flow": -5 * speed}
        return scaled(length, speed, keys)["max_wind"] / speed

    np.testing.assert_allclose(cyclone(length, speed), cyclone(1, 1), rtol=1e-3)


@pytest.mark.parametrize("kind", ["vorticity_gradient", "waves"])
@pytest.mark.parametrize(("length", "speed"), SCALES)
def test_so_has_a_similar_start_from_rest(length, speed, kind):
    def hump(length, speed):
        def initial(lat, lon):
            return 400 + 20 * np.exp(-((lat - 30) ** 2 + lon**2) / 300), 0, 0

        return scaled(length, speed, {"monitor.kind": kind}, initial=initial)["max_wind"] / speed

    np.testing.assert_allclose(hump(length, speed), hump(1, 1), rtol=0.01)


def test_a_faster_wind_is_remeshed_more_often_unless_a_key_says_otherwise():
    def first_interval(wind, keys):
        run = simulation("cyclone", {"initial.wind": wind, "initial.radius_km": 1000, "output.every_hours": 1e4} | keys)
        run.step()
        return run.time

    assert first_interval(30, {}) / first_interval(60, {}) == pytest.approx(2, rel=0.15)
    assert first_interval(30, {"motion.minutes_per_100km": 70}) == first_interval(60, {"motion.minutes_per_100km": 70})


@pytest.mark.parametrize("keys", [{"monitor.kind": "waves"}, {"monitor.kind": "uniform", "orography.coasts": True}])
def test_a_wave_crosses_a_fraction_of_a_cell_between_remeshes(keys):
    sea = simulation("cyclone", keys, initial=lambda lat, lon: (0, 0, 0), orography=lambda lat, lon: -4000)
    sea.step()
    assert 0.1 < sea.time * np.sqrt(EARTH.gravity * 4000) / (1000 * sea.diagnostics["max_spacing_km"][0]) < 0.25
