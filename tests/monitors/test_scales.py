"""The default monitor of vorticity leaves the mesh uniform in a smooth flow, and only there."""

import numpy as np
import pytest

import radapt
from radapt.monitors.scales import monitor_weight


def simulation(keys, **functions):
    keys = {"mesh.cells": 2562, "monitor.kind": "vorticity_gradient"} | keys
    return radapt.Simulation(radapt.load_config(radapt.Config(), keys), **functions)


def size_ratio(run):
    return run.diagnostics["max_spacing_km"][-1] / run.diagnostics["min_spacing_km"][-1]


def sectoral_wave(degree, speed=20):
    """Return a start whose streamfunction is the spherical harmonic cosⁿφ cos nλ."""

    def initial(lat, lon):
        lat, lon = np.radians([lat, lon])
        envelope = speed * np.cos(lat) ** (degree - 1)
        return 8000, envelope * np.sin(lat) * np.cos(degree * lon), -envelope * np.sin(degree * lon)

    return initial


@pytest.mark.parametrize("speed", [20, 1e-3])
@pytest.mark.parametrize(("degree", "least", "most"), [(3, 0, 0), (7, 0, 0), (9, 0.4, 0.8), (11, 1, 1)])
def test_the_weight_follows_the_degree_of_a_wave_and_not_its_amplitude(degree, least, most, speed):
    run = simulation({"monitor.kind": "uniform", "mesh.cells": 10242}, initial=sectoral_wave(degree, speed))
    assert least <= monitor_weight(run._model.fluid.layer) <= most


@pytest.mark.parametrize("case", ["williamson5", "williamson6"])
def test_a_smooth_flow_has_the_uniform_meshs_answer(case):
    faded = simulation({"initial.case": case})
    uniform = simulation({"initial.case": case, "monitor.kind": "uniform"})
    faded.advance(2)
    uniform.advance(2)
    assert not faded.diagnostics["mesh_speed"].any()
    np.testing.assert_allclose(faded.snapshot()["u"], uniform.snapshot()["u"], atol=0.1)


@pytest.mark.parametrize(
    "keys", [{}, {"monitor.strength": 4.001}, {"monitor.cap": 50, "monitor.smoothing": 10, "monitor.exponent": 1}]
)
def test_only_its_own_key_stops_a_monitor_from_fading(keys):
    keys = keys | {"initial.case": "williamson6"}
    uniform = simulation({"monitor.kind": "uniform"})
    assert size_ratio(simulation(keys)) == pytest.approx(size_ratio(uniform), rel=0.01)
    assert size_ratio(simulation(keys | {"monitor.fade": False})) > 1.4


def test_a_weak_storm_in_a_strong_smooth_flow_keeps_its_fine_cells():
    run = simulation({"initial.case": "cyclone", "initial.wind": 5, "initial.flow": 30, "initial.radius_km": 300})
    run.advance(1)
    assert size_ratio(run) > 3


def test_the_cells_disperse_once_a_small_feature_has_gone():
    def initial(lat, lon):
        surface, u, v = sectoral_wave(14, 8)(lat, lon)
        return surface, u + 10 * np.cos(np.radians(lat)), v

    def erase_wave(lat, lon, state):
        return 0, (10 * np.cos(np.radians(lat)) - state.u) / 1e4, -state.v / 1e4

    run = simulation({"planet.rotation": 0}, initial=initial, forcing=erase_wave)
    assert size_ratio(run) > 2
    run.advance(2)
    assert size_ratio(run) < 1.25
    run.advance(1)
    assert run.diagnostics["mesh_speed"][-1] == 0
