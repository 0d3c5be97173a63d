"""With nothing but the problem given, the mesh finds the size that it needs."""

import logging
import re

import numpy as np
import pytest

import radapt
from benchmarks.small_storms import ring, waves
from radapt.mesh.coordinates import to_points
from radapt.mesh.quality import hexagon_spacing
from radapt.simulation import cell_count


def plain(keys):
    return radapt.load_config(radapt.Config(), {"output.plots": False} | keys)


def storm(radius_km, wind=60):
    return {"name": "a", "latitude": 20, "longitude": 140, "radius_km": radius_km, "wind": wind}


def advanced(keys, **functions):
    run = radapt.Simulation(plain(keys), **functions)
    run.advance()
    return run


@pytest.mark.parametrize(("radius_km", "planet"), [(25, {}), (10, {"planet.radius": 3.39e6, "planet.gravity": 3.7})])
def test_a_small_storm_loses_what_the_order_of_the_scheme_predicts(radius_km, planet):
    days = 0.01 * radius_km
    run = advanced({"storms": [storm(radius_km)], "time.days": days, "mesh.cells": 812} | planet)
    spacing = run.diagnostics["min_spacing_km"].mean()
    predicted = cell_count.LOSS_PER_CROSSING * (spacing / radius_km) ** 4 * 60 * days * 86.4 / radius_km
    assert 0.5 * predicted < 1 - run.tracks["a_wind"][-1] / run.tracks["a_wind"][0] < 1.5 * predicted < 0.05


def test_the_mesh_is_still_round_a_storm_that_is_still():
    run = advanced({"storms": [storm(25)], "time.days": 0.1, "mesh.cells": 2562, "planet.rotation": 0})
    assert not run.diagnostics["mesh_speed"].any()


@pytest.mark.parametrize(("radius_km", "flow"), [(25, -5), (15, 30)])
def test_a_small_vortex_that_nobody_named_is_kept_as_it_drifts(radius_km, flow):
    run = advanced({"initial.radius_km": radius_km, "initial.wind": 60, "initial.flow": flow, "time.days": 0.05})
    assert run.diagnostics["max_wind"][-1] == pytest.approx(60 + abs(flow) * np.cos(np.radians(20)), rel=0.01)


def test_an_eyewall_turns_square():
    """A spectral model has 109 in wave 4, and at most 0.1 in waves 1 to 3 and 5 to 7."""
    run = advanced({"initial.case": "rest", "time.days": 0.125, "planet.rotation": 0}, initial=ring)
    wave_4, stray = waves(run.snapshot())
    assert wave_4 == pytest.approx(109, rel=0.05) and stray < 4


def test_a_vortex_that_is_spun_up_in_a_smooth_flow_is_followed():
    def spin(lat, lon):
        x, y = 0.82 * (lon - 150), lat - 35
        rate = 3e-4 / 4 * np.exp(-(x**2 + y**2) / 16)
        return 0, -y * rate, x * rate

    run = advanced({"initial.case": "williamson2", "mesh.cells": 2562, "time.days": 2}, forcing=spin)
    assert run.diagnostics["max_vorticity"][-1] == pytest.approx(2.66e-5, rel=0.2)  # as on 16,002 moving cells


@pytest.mark.parametrize("degrees", [1, 2])
def test_a_sink_draws_the_first_mesh_and_its_spin_up_is_no_instability(degrees):
    def sink(lat, lon, state):
        return -np.exp(-((lat - 20) ** 2 + (lon - 140) ** 2) / degrees**2) * state.depth / 86400, 0, 0

    rows = advanced(
        {"initial.case": "rest", "initial.depth": 1000, "time.days": 0.1, "mesh.cells": 4002}, forcing=sink
    ).diagnostics
    assert rows["max_spacing_km"][0] > 5 * rows["min_spacing_km"][0]
    assert (rows["energy_gain"] < rows["energy_gain_tolerance"]).all()


def test_the_mesh_does_not_chase_the_noise_in_the_vorticity_of_gravity_waves():
    keys = {"initial.case": "rest", "planet.rotation": 0, "time.days": 1, "mesh.cells": 2562}
    run = advanced(keys, initial=lambda lat, lon: (4000 + 100 * np.exp(-((lat - 30) ** 2 + lon**2) / 400), 0, 0))
    assert not run.diagnostics["mesh_speed"].any()


def test_a_storm_that_the_mesh_cannot_hold_is_refused_with_the_cells_that_do():
    keys = {"storms": [storm(25)], "time.days": 2}
    with pytest.raises(radapt.InputError, match="cannot hold") as refusal:
        radapt.Simulation(plain(keys | {"mesh.cells": 362}))
    cells = int(re.search(r"mesh.cells = (\d+)", str(refusal.value))[1])
    first = radapt.Simulation(plain(keys | {"mesh.cells": cells})).snapshot()
    spacing = hexagon_spacing(first["area"][np.argmax(first.mesh.centroids @ to_points(20, 140))]) / 1000
    assert cell_count.LOSS_PER_CROSSING * (spacing / 25) ** 4 * 60 * 2 * 86.4 / 25 == pytest.approx(0.02, rel=0.3)
    with pytest.raises(radapt.InputError, match=r'far fewer with monitor\.kind = "storms"'):
        radapt.Simulation(plain(keys | {"monitor.kind": "uniform"}))
    with pytest.raises(radapt.InputError, match=r"Leave mesh\.cells unset"):
        radapt.Simulation(plain(keys | {"mesh.cells": 92}))


def test_a_run_adds_the_cells_that_it_needs_says_so_and_resumes_with_them(tmp_path, caplog):
    def ripples(lat, lon):
        return 8000, 5 * np.sin(np.radians(50 * lat)) * np.cos(np.radians(lat)), 0

    keys = {"initial.case": "rest", "time.days": 0.001}
    with caplog.at_level(logging.INFO):
        first = radapt.run(plain(keys), tmp_path, initial=ripples)
    cells = first.summary["cells"]
    assert cells > 10242 and f"with {cells:,} cells" in caplog.text and first.config.mesh.cells == cells
    assert first.diagnostics["unresolved_share"][0] < cell_count.INTENDED_SHARE
    later = radapt.run(plain(keys | {"time.days": 0.002}), tmp_path, initial=ripples, resume=True)
    assert later.summary["cells"] == cells


def test_cells_that_do_not_resolve_a_jump_are_given_back():
    needs = [cell_count.Need(10242, 0.1, 3.0), cell_count.Need(33642, 0.03, 2.9)]
    assert cell_count.more_cells(needs[:1]) > 30000 and cell_count.more_cells(needs) == 10242
    assert cell_count.more_cells([*needs, needs[0]]) is None


def test_cells_are_added_until_they_resolve_the_weather_of_a_file_though_the_first_do_not_help(save):
    lat, lon = np.linspace(-90, 90, 19), np.arange(36) * 10.0
    u, v = np.random.default_rng(0).normal(size=(2, 19, 36)) * np.cos(np.radians(lat))[:, None]
    winds = {name: ("lat lon", values, {"units": "m/s"}) for name, values in {"u": u, "v": v}.items()}
    keys = {"initial.case": "file", "initial.file": save(lat=("lat", lat, {}), lon=("lon", lon, {}), **winds)}
    needs = []
    for cells in (92, 362):
        model = radapt.Simulation(plain(keys | {"initial.depth": 8000, "mesh.cells": cells, "time.days": 0.01}))._model
        needs.append(cell_count.measure_need(model.config, model.fluid.layer, model.monitor))
    assert needs[1].for_flow > (92 / 362) ** 0.25 * needs[0].for_flow and cell_count.more_cells(needs) > 362


@pytest.mark.parametrize(
    ("keys", "case", "kind"),
    [
        ({}, "cyclone", "vorticity_gradient"),
        ({"monitor.strength": 3}, "cyclone", "vorticity_gradient"),
        ({"storms": [storm(500, 30)]}, "rest", "storms"),
        (
            {"storms": [storm(500, 30)], "initial.case": "williamson2", "monitor.kind": "vorticity"},
            "williamson2",
            "vorticity",
        ),
    ],
)
def test_the_case_and_the_monitor_follow_from_the_rest_of_the_config(keys, case, kind):
    config = radapt.Simulation(plain(keys | {"mesh.cells": 1002, "time.days": 1})).config
    assert (config.initial.case, config.monitor.kind) == (case, kind)
