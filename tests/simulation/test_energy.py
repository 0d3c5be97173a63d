"""The energy budget closes, and an instability is never silent."""

import re

import numpy as np
import pytest

import radapt
from radapt.dynamics.shallow_water import ShallowWater
from radapt.mesh.coordinates import to_points
from tests.simulation.runs import simulation

SMALL = {"mesh.cells": 642, "monitor.kind": "uniform", "planet.rotation": 0}


def test_a_standing_wave_trades_its_potential_energy_for_kinetic():
    """The harmonic z has ½ g ∫η² = 2π g a² / 3, and the frequency √(2gh) / a."""
    g, a, depth = 9.80616, 6.37122e6, 5000
    wave = radapt.Simulation(
        radapt.load_config("cyclone", SMALL), initial=lambda *at: (depth + to_points(*at)[:, 2], 0, 0)
    )
    wave.advance(np.pi / 2 * a / np.sqrt(2 * g * depth) / 86400)
    history = wave.diagnostics
    assert history["available_potential_energy"][0] == pytest.approx(2 * np.pi * g * a * a / 3, rel=0.01)
    assert history["kinetic_energy"][-1] == pytest.approx(history["available_potential_energy"][0], rel=0.01)
    assert history["available_potential_energy"][-1] < 1e-3 * history["kinetic_energy"][-1]


def test_energy_from_nowhere_is_told_with_its_time_and_place(command, monkeypatch, here):
    def faulty(fluid, until, caution, advance=ShallowWater.advance):
        advance(fluid, until, caution)
        if until > 43000:
            state, cell = fluid.conserved.copy(), (fluid.mesh.points @ to_points(-40, 100)).argmax()
            state[cell, 0] += 1000 * fluid.mesh.now.areas[cell]
            fluid.load(fluid.save()._replace(conserved=state))

    monkeypatch.setattr(ShallowWater, "advance", faulty)
    keys = ("mesh.cells=642", "monitor.kind=uniform", "time.days=1", "output.plots=false", "initial.flow=0")
    status, report, messages = command("run", "cyclone", *(word for key in keys for word in ("--set", key)))
    assert status == 0 and "UNSTABLE from day 0.50" in report
    assert re.search(r"By day 0.50 the flow has gained .* near (3[5-9]|4[0-4])\.\d°S (9[4-9]|10[0-5])\.\d°E", messages)
    assert radapt.Results("runs/cyclone").summary["unstable"] is True


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["cyclone", "galewsky", "lake_at_rest", "lauter", "williamson2", "williamson5", "williamson6"]
)
def test_a_sound_run_is_not_called_unstable_even_on_few_cells(name, tmp_path):
    config = radapt.load_config(name, {"mesh.cells": 642, "time.days": 3, "output.plots": False})
    assert radapt.run(config, tmp_path).summary["unstable"] is False


def flow_energy(history):
    return history["kinetic_energy"] + history["available_potential_energy"]


def history_of(name, keys, days, **functions):
    run = simulation(name, keys, **functions)
    run.advance(days)
    return run.diagnostics


def drag(lat, lon, state):
    return 0, -state.u / 172_800, -state.v / 172_800


def hills(lat, lon):
    return 500 * (1 + np.sin(np.radians(2 * lon)) * np.cos(np.radians(lat)) ** 2)


RAINING = {"moisture.saturation": 10, "moisture.initial": 30, "moisture.heating": 30}


@pytest.mark.parametrize(
    ("term", "keys", "functions"),
    [
        ("drag", {"physics.drag_days": 2}, {}),
        ("drag", {"physics.drag_days": 0.01, "monitor.kind": "vorticity"}, {"orography": hills}),
        ("bottom_friction", {"physics.bottom_friction": 0.002}, {}),
        ("viscosity", {"physics.viscosity": 3e7}, {}),
        ("forcing", {}, {"forcing": drag}),
        ("forcing", {}, {"forcing": lambda lat, lon: (0.02 * np.cos(np.radians(lat)) ** 2, 0, 0)}),
        ("rain", RAINING, {}),
    ],
)
def test_what_a_term_does_is_not_put_down_to_numerics(term, keys, functions):
    history = history_of("williamson6", {"mesh.cells": 2562, "monitor.kind": "uniform"} | keys, 0.5, **functions)
    assert [name for name in history if name.startswith("energy_from")] == [
        f"energy_from_{term}",
        "energy_from_numerics",
    ]
    change = flow_energy(history) - flow_energy(history)[0]
    assert abs(change[-1]) > 0.01 * flow_energy(history)[0]
    assert history[f"energy_from_{term}"][-1] == pytest.approx(change[-1], rel=0.02)
    np.testing.assert_allclose(history[f"energy_from_{term}"] + history["energy_from_numerics"], change, rtol=1e-9)
    assert history["energy_gain"].max() < 1e-3


def test_two_terms_in_balance_each_have_the_power_of_theory():
    """A push of u/τ holds a solid-body rotation u against a drag, and each has the power ∫ h u² / τ."""
    speed = 2 * np.pi * 6.37122e6 / (12 * 86400)
    history = history_of(
        "williamson2",
        {"physics.drag_days": 2, "monitor.kind": "uniform"},
        1,
        forcing=lambda lat, lon: (0, speed * np.cos(np.radians(lat)) / 172_800, 0),
    )
    assert history["energy_from_forcing"][-1] == pytest.approx(history["kinetic_energy"][0], rel=0.01)
    assert history["energy_from_drag"][-1] == pytest.approx(-history["kinetic_energy"][0], rel=0.01)


def test_relaxation_of_a_wave_to_a_level_target_takes_its_potential_energy():
    """Waves in a millimetre of depth are far too slow to matter, so η − η̄ falls as exp(−t/τ)."""
    keys = {"physics.relaxation_days": 1, "planet.gravity": 1e-6, "time.max_step_seconds": 14_400}
    run = radapt.Simulation(
        radapt.load_config("cyclone", SMALL | keys),
        initial=lambda *at: (100 + to_points(*at)[:, 2], 0, 0),
        forcing=lambda *at: (-to_points(*at)[:, 2] / 86400, 0, 0),  # With the relaxation, this makes the target level.
    )
    run.advance(1)
    history = run.diagnostics
    start = history["available_potential_energy"][0]
    assert history["energy_from_forcing"][-1] == pytest.approx(-2 * (1 - np.exp(-1)) * start, rel=0.02)
    assert history["energy_from_relaxation"][-1] == pytest.approx((1 - np.exp(-1)) ** 2 * start, rel=0.02)


@pytest.mark.parametrize("kind", ["steady", "narrow", "random", "level"])
def test_a_run_that_is_forced_from_rest_raises_no_alarm(kind, caplog):
    random = np.random.default_rng(0)
    forcing = {
        "steady": lambda lat, lon: (0, 1e-4 * np.cos(np.radians(lat)), 0),
        "narrow": lambda lat, lon: (0, 1e-4 * np.exp(-((lat / 25) ** 2)), 0),
        "random": lambda lat, lon: (0, 1e-4 * random.normal() * np.cos(np.radians(lat)), 0),
        "level": lambda lat, lon, state: (0.01 * np.cos(state.time / 5000), 0, 0),
    }[kind]
    history = history_of("cyclone", SMALL, 0.5, initial=lambda lat, lon: (1000, 0, 0), forcing=forcing)
    assert history["energy_gain"].max() < 5e-3 and abs(history["numerical_energy_loss"]).max() < 0.01
    assert not caplog.records


def test_a_mesh_that_closes_in_on_a_forced_jet_is_not_taken_for_an_instability():
    history = history_of(
        "cyclone",
        {"mesh.cells": 2562},
        2,
        initial=lambda lat, lon: (1000, 0, 0),
        forcing=lambda lat, lon, time: (
            0,
            1e-4 * np.tanh(max(time - 6e4, 0) / 5e3) * np.exp(-((lat - 30) ** 2 + lon**2) / 64),
            0,
        ),
    )
    assert history["min_spacing_km"][-1] < history["min_spacing_km"][0] / 3
    assert (history["energy_gain"] < history["energy_gain_tolerance"]).all()


@pytest.mark.parametrize(
    ("keys", "functions"),
    [({"physics.drag_days": 0.2}, {}), ({}, {"forcing": drag}), (RAINING, {}), ({"physics.relaxation_days": 1}, {})],
    ids=["drag", "forcing", "rain", "relaxation"],
)
def test_no_term_hides_energy_that_comes_from_nowhere(keys, functions, monkeypatch, caplog):
    def faulty(fluid, until, caution, advance=ShallowWater.advance):
        advance(fluid, until, caution)
        fluid.load(fluid.save()._replace(conserved=fluid.conserved * [1, 1.02, 1.02, 1.02]))

    monkeypatch.setattr(ShallowWater, "advance", faulty)
    history_of("williamson6", SMALL | keys | {"motion.every_minutes": 60}, 0.25, **functions)
    assert "energy that nothing gave it" in caplog.text


def test_viscosity_adds_no_energy_to_solid_body_rotation():
    history = history_of("williamson2", {"physics.viscosity": 1e7, "monitor.kind": "uniform"}, 10)
    assert abs(history["energy_from_viscosity"][-1]) < 1e-4 * flow_energy(history)[0]
    assert history["energy_gain"].max() < 1e-3


def test_a_prescribed_wind_is_not_reported_as_free_of_loss(command):
    _, report, _ = command(
        "run", "williamson1", *("--set=mesh.cells=162", "--set=time.days=0.1", "--set=output.plots=false")
    )
    assert "The wind is prescribed" in report and "Numerics" not in report
