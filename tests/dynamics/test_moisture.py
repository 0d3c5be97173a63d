"""The moist-convective model, against what its equations give by hand."""

import numpy as np
import pytest

import radapt
from radapt import InputError
from tests.simulation.runs import assert_same_run, launch, simulation

HOUR, RADIUS, GRAVITY = 3600, 6.37122e6, 9.80616
STILL = {"monitor.kind": "uniform", "planet.rotation": 0, "moisture.saturation": 50}
MOUNTAIN = {"moisture.saturation": 50, "moisture.heating": 40, "time.days": 1}


def after(hours, keys, initial=lambda lat, lon: (1000, 0, 0), **functions):
    run = simulation("galewsky", STILL | keys, initial=initial, **functions)
    run.advance(hours / 24)
    return run


def kept(snapshot, heating):
    return snapshot["area"] @ (snapshot["depth"] - heating * snapshot["water"])


def test_an_excess_rains_out_exponentially_and_takes_its_depth():
    run = after(3, {"moisture.initial": 60, "moisture.heating": 5})
    last, left = run.snapshot(), 10 * np.exp(-1.5)
    np.testing.assert_allclose(last["water"], 50 + left, rtol=1e-6)
    np.testing.assert_allclose(last["precipitation"], left / (2 * HOUR), rtol=1e-5)
    np.testing.assert_allclose(last["depth"], 1000 - 5 * (10 - left), rtol=1e-7)
    assert run.diagnostics["mean_rainfall"][-1] == pytest.approx(10 - left, rel=1e-6)


def test_rain_takes_no_wind_and_wind_evaporates():
    def breeze(lat, lon):
        return 5000 - 50 / GRAVITY * np.sin(np.radians(lat)) ** 2, 10 * np.cos(np.radians(lat)), 0

    start = after(0, {}, breeze).snapshot()
    rained = after(6, {"moisture.initial": 60, "moisture.heating": 50}, breeze).snapshot()
    np.testing.assert_allclose(rained["u"], start["u"], atol=0.02)
    wetted = after(6, {"moisture.initial": 0, "moisture.evaporation": 5e-6}, breeze).snapshot()
    np.testing.assert_allclose(wetted["water"], -50 * np.expm1(-5e-6 * start["u"] * 6 * HOUR), atol=0.05)


def test_a_wave_in_raining_air_is_slowed_and_damped_as_theory_says():
    """With Q far above Q_s everywhere the equations are linear, but for the slow fall of the mean state."""
    from scipy.integrate import solve_ivp

    def tendency(_, y):
        depth, water, h, divergence, q = y
        rain, extra = water / (48 * HOUR), q / (48 * HOUR)
        return (
            -10 * rain,
            -rain,
            -depth * divergence - 10 * extra,
            2 * GRAVITY * h / RADIUS**2,
            -water * divergence - extra,
        )

    keys = {"moisture.saturation": 0, "moisture.initial": 60, "moisture.hours": 48, "moisture.heating": 10}
    last = after(48, keys, lambda lat, lon: (1000 + np.sin(np.radians(lat)), 0, 0)).snapshot()
    exact, z = (
        solve_ivp(tendency, (0, 48 * HOUR), [1000, 60, 1, 0, 0], rtol=1e-9, atol=1e-15).y[:, -1],
        last.mesh.centroids[:, 2],
    )
    assert np.polyfit(z, last["depth"], 1) == pytest.approx(exact[[2, 0]], rel=0.01)
    assert np.polyfit(z, last["water"], 1) == pytest.approx(exact[[4, 1]], rel=0.01)


@pytest.mark.parametrize("hours", [2, 0.1])
def test_depth_less_latent_depth_is_kept_on_a_mesh_that_crosses_a_mountain(hours):
    run = simulation("williamson5", MOUNTAIN | {"moisture.hours": hours})
    first = run.snapshot()
    run.advance()
    last, rows = run.snapshot(), run.diagnostics
    assert kept(last, 40) == pytest.approx(kept(first, 40), rel=1e-12)
    assert rows["mean_rainfall"][-1] == pytest.approx(50 - rows["mean_water"][-1], rel=1e-9)
    assert rows["mean_rainfall"][-1] > 0.1 and rows["time_step_s"].max() <= hours * HOUR / 2 + 1e-6


def test_water_never_goes_negative_and_leaves_other_tracers_unlimited():
    def patch(lat, lon):
        return 1.0 * (np.hypot(lat - 45, lon) < 20)

    start = simulation("galewsky", {"moisture.saturation": 50}).snapshot()
    start["water"][:] = 40 * (np.abs(start.mesh.centroids[:, 1]) < 0.3)
    keys = {"moisture.saturation": 50, "physics.tracer_limiter": False}
    run = simulation("galewsky", keys, initial=start, tracers={"dye": patch})
    water = run.diagnostics["mean_water"][0]
    run.advance(1, callback=lambda run: np.testing.assert_array_less(-run.snapshot()["water"], 1e-300))
    assert run.snapshot()["dye"].min() < -0.01 and run.snapshot()["water"].min() < 1e-6
    assert run.diagnostics["mean_water"][-1] + run.diagnostics["mean_rainfall"][-1] == pytest.approx(water, rel=1e-12)


def test_fluid_that_a_forcing_adds_brings_no_water():
    last = after(6, {"moisture.initial": 30}, forcing=lambda lat, lon: (0.01, 0, 0)).snapshot()
    np.testing.assert_allclose(last["depth"], 1216, rtol=1e-6)
    np.testing.assert_allclose(last["water"], 30, rtol=1e-6)


@pytest.mark.slow
def test_the_false_rain_of_a_steady_flow_falls_with_resolution():
    def rainfall(cells):
        run = simulation("williamson2", {"mesh.cells": cells, "moisture.saturation": 50, "moisture.heating": 15})
        run.advance(1)
        return run.diagnostics["mean_rainfall"][-1]

    assert 4 * rainfall(2562) < rainfall(642) < 0.05


@pytest.mark.parametrize("also", [False, True])
def test_the_mesh_follows_the_rain(also):
    keys = {"monitor.also.0.kind" if also else "monitor.kind": "precipitation", "moisture.hours": 24}
    start = after(0, {}).snapshot()
    start["water"][:] += 10 * (wet := start.mesh.centroids[:, 0] > 0.9)
    last = after(3, keys, start).snapshot()
    raining = last["precipitation"] > last["precipitation"].max() / 2
    assert raining.sum() > 3 * wet.sum() and last["area"][raining].mean() < last["area"].mean() / 3


def test_moisture_that_cannot_be_meant_is_explained():
    with pytest.raises(InputError, match=r"monitor\.file.*moisture\.saturation"):
        simulation("galewsky", {"monitor.kind": "precipitation"})
    with pytest.raises(InputError, match="cannot be called 'water'"):
        after(0, {}, tracers={"water": lambda lat, lon: 1})
    with pytest.raises(InputError, match=r"moisture\.hours = 1e-06"):
        after(24, {"moisture.hours": 1e-6})
    with pytest.raises(InputError, match=r"Set moisture\.saturation"):
        simulation("galewsky", {"moisture.heating": 140})
    with pytest.raises(InputError, match="comes to 7000 m, and the depth is as little as 1000 m"):
        after(0, {"moisture.heating": 140})


def test_the_files_have_the_water_and_its_units_but_a_dry_runs_water_is_a_tracer(tmp_path):
    keys = MOUNTAIN | {"mesh.cells": 642, "time.days": 0.25, "output.plots": False}
    results = radapt.run(radapt.load_config("williamson5", keys), tmp_path)
    last = results[-1]
    assert results.summary["mean_rainfall"] == pytest.approx(50 - np.average(last["water"], weights=last["area"]))
    assert [last.regrid(10)[name].units for name in ("water", "precipitation")] == ["kg m-2", "kg m-2 s-1"]
    names = ["water", "precipitation"]
    dry = simulation("galewsky", tracers=dict.fromkeys(names, lambda lat, lon: 1)).snapshot()
    radapt.write_snapshot(tmp_path / "dry.nc", dry)
    assert radapt.read_snapshot(tmp_path / "dry.nc").tracers == names and dry.to_xarray()["water"].units == "1"


WET_RUN = """
import sys, radapt
keys = {"mesh.cells": 1212, "time.days": float(sys.argv[2]), "moisture.evaporation": 1e-6, "output.plots": False}
radapt.run(
    radapt.load_config("moist_jet", keys | {"physics.tracer_limiter": True, "output.every_hours": 6}),
    sys.argv[1],
    resume=len(sys.argv) > 3,
    tracers={"dye": lambda lat, lon: lon > 0},
    sources={"dye": lambda lat, lon, state: abs(state.vorticity)},
    forcing=lambda lat, lon, state: (1e-4 * state.tracers["dye"], 0, 0),
)
"""


@pytest.mark.slow
def test_a_moist_run_with_sources_resumes_on_other_ranks_to_the_same_bits(tmp_path, monkeypatch):
    for words in (["whole", "0.5"], ["parts", "0.25"]):
        monkeypatch.setattr("sys.argv", ["", str(tmp_path / words[0]), words[1]])
        exec(WET_RUN, {})
    done = launch("-c", WET_RUN, tmp_path / "parts", 0.5, "resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_run(tmp_path / "whole", tmp_path / "parts")
    assert radapt.Results(tmp_path / "parts").summary["mean_rainfall"] > 0
