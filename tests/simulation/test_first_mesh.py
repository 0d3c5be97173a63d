"""The first mesh finds a hump or a source that is smaller than a cell."""

import numpy as np
import pytest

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


def start_of_a_wave():
    keys = {"mesh.cells": 5762, "initial.case": "rest", "monitor.kind": "waves", "orography.coasts": True}
    functions = {"orography": lambda lat, lon: -4000, "initial": lambda lat, lon: (hump(lat, lon), 0, 0)}
    return radapt.Simulation(radapt.load_config(radapt.Config(), keys), **functions).snapshot()


def test_the_first_mesh_settles_on_a_feature_narrower_than_its_cells(monkeypatch):
    before = start_of_a_wave()
    monkeypatch.setattr(first_mesh, "ADAPTATION_ROUNDS", first_mesh.ADAPTATION_ROUNDS + 1)
    after = start_of_a_wave()
    moves = after.radius * np.linalg.norm(after.mesh.centroids - before.mesh.centroids, axis=1)
    assert refinement(after) > 5 and moves.max() < np.sqrt(after["area"].min())


def test_the_first_mesh_is_fine_at_a_small_source_and_stays_so():
    config = radapt.load_config("cyclone", {"mesh.cells": 642, "monitor.kind": "tracer_gradient"})
    functions = {"tracers": {"dye": lambda lat, lon: 0}, "sources": {"dye": hump}}
    run = radapt.Simulation(config, initial=lambda lat, lon: (100, 0, 0), **functions)
    start = run.snapshot()
    run.step()
    assert not start["dye"].any() and min(refinement(start), refinement(run.snapshot())) > 5
    volume = np.pi * (np.radians(WIDTH) * start.radius) ** 2 * 100
    assert run.diagnostics["mass_dye"][-1] == pytest.approx(volume * run.time, rel=0.1)
