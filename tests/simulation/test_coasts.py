"""A run with coasts from end to end: its land and its gauges."""

import re

import numpy as np
import pytest

import radapt
from radapt import InputError
from radapt.cases.coasts import Sea
from radapt.mesh.coordinates import to_degrees, to_points
from tests.simulation.runs import assert_same_run, launch, simulation
from tests.stand_ins import write_stand_ins

GAUGES = [{"name": 'a, "$b$"', "latitude": -30, "longitude": -80}, {"name": "pole", "latitude": 90, "longitude": 0}]


def ground(lat, lon):
    """A continent across the date line, with a shallow hollow and a deep sea in it."""
    land = (abs(lat) < 40) & (abs(lon) > 120)
    hollow, deep = (np.hypot(lat - centre, abs(lon) - 180) < 12 for centre in (20, -20))
    return np.select([hollow, deep, land], [-300.0, -3000.0, 500.0], -4000.0)


def sea(overrides=None):
    settings = {"mesh.cells": 642, "time.days": 0.1875, "initial.case": "rest", "monitor.kind": "waves"}
    settings |= {"orography.coasts": True, "orography.file": "bathymetry.nc", "gauges": GAUGES}
    settings |= {"output.plots": False, "output.every_hours": 1.5}
    return radapt.load_config(radapt.Config(), settings | (overrides or {}))


def hump(lat, lon):
    return np.exp(-((lat + 36) ** 2 + (lon + 73) ** 2) / 50), 0, 0


@pytest.fixture
def bathymetry(here):
    write_stand_ins("bathymetry.nc")


def test_without_a_sea_floor_the_message_says_where_to_find_one(here):
    write_stand_ins("etopo.nc")
    for overrides in ({"orography.file": None}, {"orography.file": "etopo.nc"}):
        with pytest.raises(InputError, match=r"orography\.file=FILE.*ETOPO.*GEBCO"):
            radapt.run(sea(overrides), initial=hump)


def test_waves_bring_their_own_defaults_which_give_way_to_the_users_and_leave_with_them():
    own = sea({"monitor.strength": 2, "monitor.also": [{"kind": "waves"}, {"kind": "vorticity"}]})
    parts = (own.monitor, *own.monitor.also, radapt.load_config(own, {"monitor.kind": "vorticity"}).monitor)
    assert [(part.strength, part.exponent) for part in parts] == [(2, 0.5), (6, 0.5), (4, 1.05), (2, 1.05)]


@pytest.mark.parametrize(("inland_seas", "expected"), [(False, [0, 0, 1, 1, 0, 1]), (True, [1, 1, 1, 1, 0, 1])])
def test_a_shallow_hollow_is_land_and_a_deep_one_is_sea(inland_seas, expected):
    mask = Sea(lambda points: ground(*to_degrees(points)), inland_seas)
    assert mask(to_points([20, 20, -20, -20, 0, 0], [175, 185, 175, 185, 180, 0])).tolist() == expected


@pytest.mark.slow
def test_an_ocean_stays_at_rest_while_the_mesh_crosses_its_coasts_and_land_is_masked():
    drifting = {"monitor.kind": "ringler", "monitor.drift": 200, "orography.file": None, "gauges": []}
    lake = radapt.Simulation(sea(drifting), orography=ground, initial=lambda lat, lon: (0, 0, 0))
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
    config = sea({"orography.file": None, "gauges.0.latitude": 0, "gauges.0.longitude": 123})
    with pytest.raises(InputError, match="is on land") as refusal:
        radapt.run(config, "out", orography=ground, initial=hump)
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
    assert len(results.gauges["seconds"]) == len(results.diagnostics["steps"])
    for gauge in gauges:
        sine, wind = np.sin(np.radians(gauge["latitude"])), 2 * np.pi * 6.37122e6 / 12 / 86400
        surface = (2.94e4 - (6.37122e6 * 7.292e-5 * wind + wind**2 / 2) * sine**2) / 9.80616
        assert abs(results.gauges[f"{gauge['name']}_surface"] - surface).max() < 0.5  # a cell spans up to 130 m
        assert abs(results.gauges[f"{gauge['name']}_u"] - wind * np.sqrt(1 - sine**2)).max() < 0.05


@pytest.mark.slow
def test_gauges_are_the_same_after_a_resume_on_other_ranks(here, bathymetry):
    whole = radapt.run(sea({"output.plots": True}), "whole", initial=hump)
    radapt.run(sea({"time.days": 0.0625}), "parts", initial=hump)
    (here / "all.toml").write_text(sea().to_toml())
    script = "import radapt; radapt.run('all.toml', 'parts', resume=True, initial=lambda lat, lon: (0, 0, 0))"
    done = launch("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
    assert_same_run("whole", "parts")
    assert (here / "whole/gauges.csv").read_text() == (here / "parts/gauges.csv").read_text()
    assert whole.gauges[f"{GAUGES[0]['name']}_surface"].max() > 0.01 and (here / "whole/overview.png").exists()


@pytest.mark.slow
def test_overwriting_removes_a_runs_gauges_but_not_a_users_own_list(here, bathymetry):
    short, plain = (
        sea({"time.days": 0}),
        radapt.load_config("cyclone", {"mesh.cells": 162, "time.days": 0, "output.plots": False}),
    )
    radapt.run(short, "out", initial=hump)
    radapt.run(plain, "out", overwrite=True)
    assert not (here / "out/gauges.csv").exists()
    (here / "out/gauges.csv").write_text("name,lat,lon\n")
    with pytest.raises(InputError, match="is in the way"):
        radapt.run(short, "out", initial=hump, overwrite=True)
    assert (here / "out/gauges.csv").read_text() == "name,lat,lon\n" and (here / "out/summary.json").exists()
