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


def test_a_run_that_began_from_doubtful_input_still_resumes(tmp_path, monkeypatch, caplog):
    box = tmp_path / "box.json"
    box.write_text('{"type": "Polygon", "coordinates": [[[170, 0], [-170, 0], [-170, 20], [170, 20]]]}')
    keys = {"initial.case": "rest", "mesh.cells": 162, "output.plots": False}
    keys |= {"monitor.kind": "region", "monitor.file": box, "monitor.ratio": 1.5}

    def run(days, folder):
        return radapt.run(radapt.load_config(radapt.Config(), keys | {"time.days": days}), folder, resume=True)

    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("radapt.data.shapes.reading.doubt", lambda message: None)
        run(0.125, tmp_path / "stored")
    assert run(0.25, tmp_path / "stored")[-1].time == 21_600 and "goes on as it began" in caplog.text
    with pytest.raises(InputError, match="either way round"):
        run(0.25, tmp_path / "new")
