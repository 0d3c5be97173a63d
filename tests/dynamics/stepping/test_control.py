"""The step follows a caller's forcing and wind."""

import numpy as np
import pytest

import radapt
from radapt.mesh.coordinates import to_points

STILL = {"mesh.cells": 642, "monitor.kind": "uniform"}


def pond(forcing, depth=100, **keys):
    """Its waves would allow steps of two hours."""
    config = radapt.load_config("cyclone", STILL | keys)
    return radapt.Simulation(config, initial=lambda lat, lon: (depth, 0, 0), forcing=forcing)


def surface_after(simulation, hours):
    simulation.advance(days=hours / 24)
    return simulation.snapshot()["surface"]


@pytest.mark.slow
@pytest.mark.parametrize("minutes", [10, 60, 120, 173, 1440])
@pytest.mark.parametrize("phase", [0, np.pi / 2])
def test_a_periodic_forcing_is_followed_whatever_its_period_and_phase(minutes, phase):
    rate = 2 * np.pi / (60 * minutes)
    simulation = pond(lambda lat, lon, state: (10 * rate * np.cos(rate * state.time + phase), 0, 0))
    exact = 100 + 10 * (np.sin(rate * 3600 * 6.3 + phase) - np.sin(phase))
    np.testing.assert_allclose(surface_after(simulation, 6.3), exact, atol=0.1)


@pytest.mark.parametrize("seconds", [30, 600, 20000])
def test_a_stiff_forcing_is_followed(seconds):
    simulation = pond(lambda lat, lon, state: ((100 - state.surface) / seconds, 0, 0), depth=101)
    np.testing.assert_allclose(surface_after(simulation, seconds / 3600), 100 + np.exp(-1), atol=2e-3)
    np.testing.assert_allclose(surface_after(simulation, 6), 100 + np.exp(-1 - 6 * 3600 / seconds), atol=2e-3)


def test_a_forcing_that_is_switched_on_and_off_is_followed(caplog):
    simulation = pond(lambda lat, lon, state: (1e-3 * (10_000 < state.time < 21_000), 0, 0))
    np.testing.assert_allclose(surface_after(simulation, 12), 111, atol=0.15)
    assert "changes faster" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"time.max_step_seconds": 200}], ids=str)
def test_a_pulse_far_briefer_than_a_step_is_delivered(keys):
    def pulse(lat, lon, state):
        return np.exp(-(((state.time - 9000) / 60) ** 2)) / (60 * np.sqrt(np.pi)), 0, 0

    np.testing.assert_allclose(surface_after(pond(pulse, **keys), 2.7), 101, atol=0.01)


def test_a_random_forcing_does_not_shorten_the_step():
    random = np.random.default_rng(0)
    simulation = pond(lambda lat, lon: (1e-5 * random.normal(size=lat.shape), 0, 0))
    simulation.advance(1)
    assert simulation.diagnostics["steps"][-1] < 30


def test_a_forcing_that_no_step_can_follow_is_refused():
    with pytest.raises(radapt.InputError, match="changes faster than steps"):
        surface_after(
            pond(lambda lat, lon, state: (np.sin(1e5 * state.time), 0, 0), **{"motion.every_minutes": 30}), 0.0005
        )


@pytest.mark.slow
@pytest.mark.parametrize("minutes", [60, 120])
def test_a_quick_wind_is_followed(minutes):
    rate, swing = 2 * np.pi / (60 * minutes), 0.01  # the angle turned is swing · sin(rate t)

    def wind(lat, lon, time):
        return 6.37122e6 * swing * rate * np.cos(rate * time) * np.cos(np.radians(lat)), 0

    tracers = {"x": lambda *at: to_points(*at)[:, 0]}
    simulation = radapt.Simulation(
        radapt.load_config("cyclone", STILL), initial=lambda *_: (100, 0, 0), wind=wind, tracers=tracers
    )
    first = simulation.snapshot()
    simulation.advance(days=5.25 * minutes / 1440)
    np.testing.assert_allclose(
        simulation.snapshot()["x"] - first["x"], swing * first.mesh.centroids[:, 1], atol=0.03 * swing
    )


@pytest.mark.parametrize(("surface_noise", "wind_noise"), [(1e-12, 0), (1e-6, 0), (0, 1e-5)])
def test_a_random_forcing_keeps_the_step_control_of_its_smooth_part(surface_noise, wind_noise):
    random = np.random.default_rng(0)

    def forcing(lat, lon, state):
        noise = random.normal(size=lat.shape)
        return (100 - state.surface) / 600 + surface_noise * noise, wind_noise * noise, 0

    assert surface_after(pond(forcing, depth=101), 1 / 3).mean() == pytest.approx(100 + np.exp(-2), abs=3e-3)


def test_noise_with_one_random_amplitude_does_not_shorten_the_step():
    random = np.random.default_rng(0)
    simulation = pond(lambda lat, lon: (1e-4 * random.normal() * np.sin(np.radians(lat)), 0, 0))
    simulation.advance(1)
    assert simulation.diagnostics["steps"][-1] < 30
