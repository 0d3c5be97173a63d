"""A tsunami from end to end: its land, its gauges and its maxima."""

import re

import numpy as np
import pytest
import xarray

import radapt
from radapt import InputError
from radapt.cases.sea.coasts import Sea
from radapt.mesh.coordinates import to_degrees, to_points
from tests.simulation.runs import assert_same_run, launch, simulation
from tests.stand_ins import write_stand_ins

GAUGES = [{"name": 'a, "$b$"', "latitude": -30, "longitude": -80}, {"name": "pole", "latitude": 90, "longitude": 0}]


def ground(lat, lon):
    """A continent across the date line, with a shallow hollow and a deep sea in it."""
    land = (abs(lat) < 40) & (abs(lon) > 120)
    hollow, deep = (np.hypot(lat - centre, abs(lon) - 180) < 12 for centre in (20, -20))
    return np.select([hollow, deep, land], [-300.0, -3000.0, 500.0], -4000.0)


def tsunami(overrides=None):
    settings = {"mesh.cells": 642, "output.plots": False, "maxima.resolution": 3, "gauges": GAUGES}
    return radapt.load_config("tsunami", settings | {"orography.file": "bathymetry.nc"} | (overrides or {}))


@pytest.fixture
def bathymetry(here):
    write_stand_ins("bathymetry.nc dart.txt")


def test_without_a_sea_floor_the_message_says_where_to_find_one(here):
    write_stand_ins("etopo.nc")
    for overrides in ({}, {"orography.file": "etopo.nc"}):
        with pytest.raises(InputError, match=r"orography\.file=FILE.*ETOPO.*GEBCO"):
            radapt.run(radapt.load_config("tsunami", overrides))


def test_waves_bring_their_own_defaults_which_give_way_to_the_users_and_leave_with_them(tmp_path):
    (path := tmp_path / "own.toml").write_text('[initial]\ncase="earthquake"\n[monitor]\nkind="waves"\nstrength=2')
    own, shipped = radapt.load_config(path), radapt.load_config("tsunami")
    assert own.orography.coasts
    assert (own.monitor.strength, own.monitor.exponent) == (2, shipped.monitor.exponent)
    weather = radapt.load_config(own, {"initial.case": "cyclone", "monitor.kind": "vorticity"})
    assert not weather.orography.coasts and weather.monitor.exponent == radapt.Config().monitor.exponent
    with pytest.raises(InputError, match=r"gauges\.0 needs the key longitude"):
        radapt.load_config(path, {"gauges": [{"name": "a", "latitude": 0}]})


@pytest.mark.parametrize(("inland_seas", "expected"), [(False, [0, 0, 1, 1, 0, 1]), (True, [1, 1, 1, 1, 0, 1])])
def test_a_shallow_hollow_is_land_and_a_deep_one_is_sea(inland_seas, expected):
    sea = Sea(lambda points: ground(*to_degrees(points)), inland_seas)
    assert sea(to_points([20, 20, -20, -20, 0, 0], [175, 185, 175, 185, 180, 0])).tolist() == expected


@pytest.mark.slow
def test_an_ocean_stays_at_rest_while_the_mesh_crosses_its_coasts_and_land_is_masked():
    drifting = {"monitor.kind": "ringler", "monitor.drift": 200, "initial.faults.0.slip": 0, "gauges": []}
    lake = simulation("tsunami", drifting, orography=ground)
    first = lake.snapshot()
    lake.advance()
    last = lake.snapshot()
    assert abs(last["sea"] - first["sea"]).max() > 0.9
    assert max(abs(last[name]).max() for name in ("surface", "u", "v")) < 1e-12
    assert np.average(last["sea"], weights=last["area"]) == pytest.approx(
        1 - np.sin(np.radians(40)) / 3 + 0.0103, abs=0.003
    )
    grid = last.regrid(5).isel(time=0).sel(lon=152.5, lat=[2.5, 72.5])
    assert np.isnan(grid.surface[0]) and np.isnan(grid.u[0]) and grid.depth[1] == pytest.approx(4000, rel=0.01)


@pytest.mark.slow
def test_coasts_are_refused_under_an_atmosphere():
    with pytest.raises(InputError, match="sea level is 0, but the initial surface lies at about 40"):
        simulation("cyclone", {"orography.coasts": True}, orography=ground)


@pytest.mark.slow
def test_a_gauge_on_land_is_refused_with_the_nearest_sea_and_nothing_is_lost(here):
    config = tsunami({"orography.file": None, "gauges.0.latitude": 0, "gauges.0.longitude": 123})
    with pytest.raises(InputError, match="is on land") as refusal:
        radapt.run(config, "out", orography=ground)
    latitude, longitude = map(float, re.findall(r"itude = (-?\d+\.?\d*)", str(refusal.value)))
    assert abs(latitude) < 0.5 and 119.5 < longitude <= 120 and not (here / "out").exists()


def test_a_gauge_on_a_pole_faces_along_its_own_meridian(here):
    gauges = [{"name": name, "latitude": lat, "longitude": 90} for name, lat in (("pole", 90), ("near", 89.99))]
    settings = {"mesh.cells": 162, "time.days": 0, "initial.alpha": 90, "gauges": gauges, "output.plots": False}
    read = radapt.run(radapt.load_config("williamson2", settings), "out").gauges
    assert read["pole_v"][0] == pytest.approx(read["near_v"][0], abs=0.1) and read["pole_v"][0] < -35


@pytest.mark.slow
def test_a_gauge_reads_a_steady_flow_far_better_than_its_nearest_cell_does(here):
    gauges = [{"name": str(lat), "latitude": lat, "longitude": 3 * lat} for lat in (-71, -33, 12, 48)]
    settings = {"mesh.cells": 2562, "time.days": 0.1, "initial.alpha": 0, "gauges": gauges, "output.plots": False}
    results = radapt.run(radapt.load_config("williamson2", settings), "out")
    assert len(results.gauges["seconds"]) == len(results.diagnostics["steps"]) and not (here / "out/maxima.nc").exists()
    for gauge in gauges:
        sine, wind = np.sin(np.radians(gauge["latitude"])), 2 * np.pi * 6.37122e6 / 12 / 86400
        surface = (2.94e4 - (6.37122e6 * 7.292e-5 * wind + wind**2 / 2) * sine**2) / 9.80616
        assert abs(results.gauges[f"{gauge['name']}_surface"] - surface).max() < 0.5  # a cell spans up to 130 m
        assert abs(results.gauges[f"{gauge['name']}_u"] - wind * np.sqrt(1 - sine**2)).max() < 0.05


@pytest.mark.slow
def test_gauges_and_maxima_are_the_same_after_a_resume_on_other_ranks(here, bathymetry):
    config = tsunami({"gauges.0.file": "dart.txt", "output.plots": True})
    whole = radapt.run(config, "whole")
    radapt.run(radapt.load_config(config, {"time.days": 0.0625, "output.plots": False}), "parts")
    (here / "all.toml").write_text(tsunami({"gauges.0.file": "dart.txt"}).to_toml())
    done = launch("-m", "radapt", "run", "all.toml", "--output", "parts", "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_run("whole", "parts")
    assert (here / "whole/gauges.csv").read_text() == (here / "parts/gauges.csv").read_text()
    assert whole.gauges[f"{GAUGES[0]['name']}_surface"].max() > 0.01 and (here / "whole/overview.png").exists()
    assert xarray.load_dataset("whole/maxima.nc").equals(xarray.load_dataset("parts/maxima.nc"))
    with np.load("whole/checkpoint.npz") as first, np.load("parts/checkpoint.npz") as second:
        assert np.array_equal(first["maxima"], second["maxima"], equal_nan=True)  # This has the unresolved points too.


@pytest.mark.slow
def test_overwriting_removes_a_runs_gauges_and_maxima_but_not_a_users_own_list(here, bathymetry):
    short, plain = (
        tsunami({"time.days": 0}),
        radapt.load_config("cyclone", {"mesh.cells": 162, "time.days": 0, "output.plots": False}),
    )
    radapt.run(short, "out")
    radapt.run(plain, "out", overwrite=True)
    assert not [*here.glob("out/gauges.csv"), *here.glob("out/maxima.nc")]
    (here / "out/gauges.csv").write_text("name,lat,lon\n")
    with pytest.raises(InputError, match="is in the way"):
        radapt.run(short, "out", overwrite=True)
    assert (here / "out/gauges.csv").read_text() == "name,lat,lon\n" and (here / "out/summary.json").exists()
