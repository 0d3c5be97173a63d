"""A start from a snapshot's file."""

import pytest

import radapt
from radapt import InputError

SMALL = {"mesh.cells": 642, "monitor.kind": "uniform"}


def start(keys, **functions):
    return radapt.Simulation(radapt.load_config(radapt.Config(), SMALL | keys), **functions).snapshot()


def saved(snapshot, folder):
    radapt.write_snapshot(folder / "snapshot.nc", snapshot)
    return {"initial.case": "file", "initial.file": folder / "snapshot.nc"}


def test_the_ground_the_water_and_the_tracers_come_too_unless_they_are_replaced(tmp_path):
    moist = {"moisture.saturation": 50}
    earlier = start({"initial.case": "williamson5", "tracers.0.name": "dye", "moisture.initial": 20} | moist)
    keys = saved(earlier, tmp_path)
    later = start(keys | moist)
    for name in ("orography", "dye", "water"):
        assert later[name] @ later["area"] == pytest.approx(earlier[name] @ earlier["area"], rel=0.05)
    own = start(keys, orography=lambda lat, lon: 5, tracers={"dye": lambda lat, lon: 7})
    assert own["orography"] == pytest.approx(5) and own["dye"] == pytest.approx(7)
    bare = start(keys | {"initial.state_only": True})
    assert not bare["orography"].any() and not bare.tracers


def test_another_planet_must_be_asked_for(tmp_path):
    planet = {"planet.radius": 7e7, "planet.gravity": 25.0}
    earlier = start({"initial.case": "rest"} | planet)
    for keys, functions in ((saved(earlier, tmp_path), {}), ({}, {"initial": earlier})):
        with pytest.raises(InputError, match=r"Set planet.radius = 70000000.0, planet.gravity = 25.0,"):
            start(keys, **functions)
        assert start(keys | planet | {"planet.radius": 6e7}, **functions).radius == 6e7
    with pytest.raises(InputError, match="tilted by 40°"):
        start(saved(start({"initial.case": "williamson2", "initial.alpha": 40}), tmp_path))
