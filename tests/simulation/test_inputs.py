"""A resume refuses a change to any data that the run goes on reading, and nothing else."""

import json

import numpy as np
import pytest
import xarray

import radapt
from radapt.mesh.coordinates import normalised

LAT, LON = np.arange(-75.0, 90, 30), np.arange(0.0, 360, 30)
TINY = {"mesh.cells": 42, "monitor.kind": "uniform", "output.plots": False}
RELAXING = {"physics.relaxation_days": 1}


def field(path, change, history=""):
    """The change is to one value."""
    height = np.full((len(LAT), len(LON)), 3000.0)
    height[2, 3] += change
    described = {"h": (height, "m"), "u": (0 * height, "m/s"), "v": (0 * height, "m/s"), "orog": (height / 1e3, "m")}
    fields = {name: (("lat", "lon"), values, {"units": units}) for name, (values, units) in described.items()}
    xarray.Dataset(fields, {"lat": LAT, "lon": LON}, {"history": history}).to_netcdf(path)


def point(path, change, history=""):
    path.write_text(json.dumps({"type": "Point", "coordinates": [10, 20 + change], "history": history}))


def mesh(path, change, history=""):
    start = radapt.Simulation(radapt.load_config("williamson2", TINY)).snapshot()
    moved = start.mesh.moved(normalised(start.mesh.vertices + change / 100))
    radapt.write_snapshot(path, radapt.Snapshot(moved, start.fields, start.radius, 0.0, history))


def run(folder, settings, hours, **functions):
    config = radapt.load_config(
        radapt.Config(), TINY | {"initial.case": "williamson2", "time.days": hours / 24} | settings
    )
    return radapt.run(config, folder / "run", resume=True, **functions)


@pytest.mark.parametrize(
    ("key", "write", "settings"),
    [
        ("physics.relaxation_file", field, RELAXING),
        ("initial.file", field, RELAXING | {"initial.case": "file"}),
        ("orography.file", field, {}),
        ("monitor.file", field, {"monitor.kind": "file", "monitor.variable": "h"}),
        ("monitor.file", point, {"monitor.kind": "region", "monitor.ratio": 1.2}),
        ("mesh.file", mesh, {}),
    ],
)
def test_changed_data_are_refused_and_a_rewritten_file_is_not(tmp_path, key, write, settings):
    write(path := tmp_path / "input", 0)
    run(tmp_path, settings := settings | {key: path}, 1)
    write(path, 1)
    with pytest.raises(radapt.InputError, match=key):
        run(tmp_path, settings, 2)
    write(path, 0, history="# copied")
    assert run(tmp_path, settings, 2)[-1].time == pytest.approx(7200)


def test_a_file_that_gave_only_the_start_may_change(tmp_path):
    for hours in (1, 2):
        field(tmp_path / "start.nc", hours)
        results = run(tmp_path, {"initial.case": "file", "initial.file": tmp_path / "start.nc"}, hours)
    assert results[-1].time == pytest.approx(7200)


def test_a_function_that_gives_the_target_of_relaxation_may_not_change(tmp_path):
    run(tmp_path, RELAXING, 1, initial=lambda lat, lon: (3000, 0, 0))
    with pytest.raises(radapt.InputError, match="initial surface"):
        run(tmp_path, RELAXING, 2, initial=lambda lat, lon: (3001, 0, 0))
