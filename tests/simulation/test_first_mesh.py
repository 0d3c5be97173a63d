"""The first mesh finds an uplift or a source that is smaller than a cell."""

import numpy as np
import pytest
import xarray

import radapt
from radapt.mesh.coordinates import to_points
from radapt.simulation import first_mesh

PLACE = 1.0, 179.5
WIDTH = 0.3  # in degrees, where a cell of the uniform mesh is 8° across


def hump(lat, lon):
    return np.exp(-((to_points(lat, lon) - to_points(*PLACE)) ** 2).sum(-1) / np.radians(WIDTH) ** 2)


def refinement(snapshot):
    """The mean area of the cells, over that of the one at the PLACE."""
    return snapshot["area"].mean() / snapshot["area"][(snapshot.mesh.centroids @ to_points(*PLACE)).argmax()]


def start_of_earthquake(folder, cells, monitor):
    lat = np.arange(0, 2, 0.05)
    lon = np.arange(178.5, 180.5, 0.05)
    axes = {"lat": ("lat", lat, {"units": "degrees_north"}), "lon": ("lon", lon, {"units": "degrees_east"})}
    uplift = ("lat", "lon"), hump(lat[:, None], lon), {"units": "m"}
    xarray.Dataset({"uplift": uplift}, axes).to_netcdf(folder / "up.nc")
    keys = {"mesh.cells": cells, "initial.case": "earthquake", "initial.file": str(folder / "up.nc")}
    config = radapt.load_config(radapt.Config(), keys | {"monitor.kind": monitor})
    return radapt.Simulation(config, orography=lambda lat, lon: -4000).snapshot()


@pytest.mark.parametrize("monitor", ["uniform", "waves"])
def test_a_small_gridded_uplift_keeps_its_volume_and_draws_in_the_cells(tmp_path, monitor):
    start = start_of_earthquake(tmp_path, 642, monitor)
    assert start["surface"] @ start["area"] == pytest.approx(np.pi * (np.radians(WIDTH) * start.radius) ** 2, rel=0.01)
    assert monitor == "uniform" or refinement(start) > 5


def test_the_first_mesh_settles_on_a_feature_narrower_than_its_cells(tmp_path, monkeypatch):
    before = start_of_earthquake(tmp_path, 5762, "waves")
    monkeypatch.setattr(first_mesh, "ADAPTATION_ROUNDS", first_mesh.ADAPTATION_ROUNDS + 1)
    after = start_of_earthquake(tmp_path, 5762, "waves")
    moves = after.radius * np.linalg.norm(after.mesh.centroids - before.mesh.centroids, axis=1)
    assert moves.max() < np.sqrt(after["area"].min())


def test_the_first_mesh_is_fine_at_a_small_source_and_stays_so():
    config = radapt.load_config("cyclone", {"mesh.cells": 642, "monitor.kind": "tracer_gradient"})
    functions = {"tracers": {"dye": lambda lat, lon: 0}, "sources": {"dye": hump}}
    run = radapt.Simulation(config, initial=lambda lat, lon: (100, 0, 0), **functions)
    start = run.snapshot()
    run.step()
    assert not start["dye"].any() and min(refinement(start), refinement(run.snapshot())) > 5
    volume = np.pi * (np.radians(WIDTH) * start.radius) ** 2 * 100
    assert run.diagnostics["mass_dye"][-1] == pytest.approx(volume * run.time, rel=0.1)
