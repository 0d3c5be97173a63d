"""The shipped runs against independent spectral solutions and exact ones, with the bounds that the project promises."""

from pathlib import Path

import numpy as np
import pytest

import radapt
from benchmarks import moisture, score
from benchmarks.verification import CYCLONES, UNIFORM
from radapt.config.shipped import shipped_configs

pytestmark = pytest.mark.slow

BOUNDS = {"cyclone": 0.01, "hurricane": 0.0023, "galewsky": 0.07, "williamson5": 0.008, "williamson6": 0.02}
BOUNDS["jupiter"] = 0.047
LAYERED = {"sheared_cyclone": 0.012, "baroclinic_jet": 0.03}  # on a quarter of their cells, for speed
NEED_A_FILE = {"reanalysis", "typhoon"}
SHIPPED_RUNS = {config.name for config in shipped_configs() if config.command == "run"} - NEED_A_FILE


def wind_error(name, overrides=None, reference=None):
    simulation = radapt.Simulation(radapt.load_config(name, overrides))
    simulation.advance()
    history = simulation.diagnostics
    assert not history["nonconvex_cells"].any() and history["energy"][-1] < history["energy"][0]
    np.testing.assert_allclose(history["mass"], history["mass"][0], rtol=1e-12)
    return score.snapshot_error(simulation.snapshot(), score.reference(reference or name))


def exact_error(name, field, overrides, folder):
    config = radapt.load_config(name, {"output.plots": False, "output.every_hours": 288} | overrides)
    return radapt.run(config, folder, overwrite=True).summary["errors"][field]["l2"]


@pytest.mark.parametrize("name", BOUNDS)
def test_a_shipped_run_matches_its_spectral_reference_and_raises_no_alarm(name, caplog):
    assert wind_error(name) < BOUNDS[name]
    assert not caplog.records


@pytest.mark.parametrize("name", LAYERED)
def test_a_shipped_run_with_layers_matches_its_spectral_reference_and_raises_no_alarm(name, caplog):
    assert wind_error(name, {"mesh.cells": 2562}) < LAYERED[name]
    assert not caplog.records


@pytest.mark.parametrize("name", sorted(SHIPPED_RUNS - {*BOUNDS, *LAYERED, "moist_jet", "moving_vortices"}))
def test_no_other_shipped_run_raises_an_alarm(name, caplog):
    """The dam break has a bore, whose jump and whose loss of energy are both real."""
    run = radapt.Simulation(name)
    run.advance()
    assert not caplog.records
    assert (run.diagnostics["energy_lost_in_bores"][-1] > 0) == (name == "dam_break")


@pytest.mark.parametrize("name", CYCLONES)
def test_other_cyclones_have_a_tenth_of_the_uniform_meshs_error(name):
    keys = {f"initial.{key}": value for key, value in CYCLONES[name].items()}
    moving, uniform = (wind_error("cyclone", keys | mesh, f"cyclone_{name}") for mesh in ({}, UNIFORM))
    assert moving < uniform / 10


@pytest.mark.parametrize(("name", "order"), [("williamson2", 3.5), ("lauter", 1.9)])
def test_the_shipped_exact_cases_converge_with_the_mesh_moving(name, order, tmp_path):
    settings = {"time.days": 1, "initial.alpha": 45}
    coarse, fine = (exact_error(name, "surface", settings | {"mesh.cells": n}, tmp_path) for n in (642, 2562))
    assert np.log2(coarse / fine) > order


@pytest.mark.parametrize(("name", "cells"), [("williamson1", 2562), ("moving_vortices", 10242)])
def test_a_mesh_that_follows_a_tracer_has_a_third_of_the_uniform_meshs_error(name, cells, tmp_path, caplog):
    moving = exact_error(name, "tracer", {"mesh.cells": cells}, tmp_path)
    assert not caplog.records
    assert moving < exact_error(name, "tracer", UNIFORM | {"mesh.cells": cells}, tmp_path) / 3


def test_the_moist_jet_has_the_wind_and_the_rain_of_its_spectral_reference(caplog):
    _, error, rainfall, drift = moisture.jet("", {})
    assert not caplog.records
    assert float(error) <= 0.06 and float(drift) < 1e-10
    assert float(rainfall) == pytest.approx(score.reference("moist_jet")["mean_rainfall"], rel=0.1)


def test_the_manuals_heating_has_gills_solution(here):
    page = (Path(__file__).parents[2] / "docs/analysis.md").read_text(encoding="utf-8")
    exec(page.split("```python")[-1].partition("```")[0], names := {})
    assert names["miss"] < 0.03


def test_a_mesh_that_gathers_on_a_mountain_does_about_as_well_as_a_uniform_one():
    """The first moves are long. If a cell crosses the mountain in one interval, the error is half as large again."""
    keys = {"initial.case": "williamson5", "time.days": 15, "mesh.cells": 2562}
    moving, uniform = (
        wind_error(radapt.Config(), keys | monitor, "williamson5") for monitor in ({"monitor.fade": False}, UNIFORM)
    )
    assert moving < 1.1 * uniform
