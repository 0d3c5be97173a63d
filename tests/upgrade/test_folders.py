"""Folders that release 0.3.0 wrote open, plot and resume. Only the paths in them were since made relative."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import radapt
from radapt.plots.overview import draw_overview

HERE = Path(__file__).parent
MESSAGE = "no longer models tsunamis.*GeoClaw or easyWave"


@pytest.fixture
def tsunami(here):
    """It has its bathymetry, but its files of faults and observations are gone."""
    shutil.copytree(HERE / "format_3_tsunami", here, dirs_exist_ok=True)
    return here


def assert_goes_on(stored, resumed, days):
    assert resumed[-1].time == days * 86400 == resumed.gauges["seconds"][-1]
    assert abs(resumed.summary["mass_error"]) < 1e-12
    for before, after in ((stored.diagnostics, resumed.diagnostics), (stored.gauges, resumed.gauges)):
        for column, values in before.items():
            np.testing.assert_array_equal(after[column][: len(values)], values)


def test_an_ordinary_run_resumes_by_its_own_config_or_by_the_one_it_came_from(here):
    stored = radapt.Results(HERE / "format_3")
    original = {"mesh.cells": 92, "monitor.cap": 8, "output.every_hours": 12, "output.plots": False}
    ends = []
    for name, config in ("own", stored.config), ("shipped", radapt.load_config("cyclone", original)):
        shutil.copytree(stored.path, name)
        resumed = radapt.run(radapt.load_config(config, {"time.days": 1}), name, resume=True)
        assert_goes_on(stored, resumed, 1)
        assert not resumed.config.monitor.fade
        ends.append(resumed[-1]["smoke"])
    assert np.array_equal(*ends)


def test_storms_go_on_with_the_columns_that_their_tracks_lacked(here):
    stored = radapt.Results(HERE / "format_3_storms")
    shutil.copytree(stored.path, "run")
    resumed = radapt.run(radapt.load_config(stored.config, {"time.days": 1}), "run", resume=True)
    assert list(resumed.tracks) == list(stored.tracks)
    for column, values in stored.tracks.items():
        np.testing.assert_array_equal(resumed.tracks[column][: len(values)], values)
    assert np.isnan(stored.tracks["a_depth"]).all() and 3800 < resumed.tracks["a_depth"][-1] < 4000


def test_a_tsunami_resumes_again_and_again_as_a_run_with_coasts_but_does_not_start(tsunami, command):
    maxima = Path("maxima.nc").read_bytes()
    for days in (0.125, 0.25):
        for start in (radapt.Simulation, lambda config: radapt.run(config, ".", overwrite=True)):
            with pytest.raises(radapt.InputError, match=MESSAGE):
                start("config.toml")
        status, _, messages = command("run", "config.toml", "--output", ".", "--resume", "--set", f"time.days={days}")
        assert status == 0, messages
        resumed = radapt.Results(".")
        assert_goes_on(radapt.Results(HERE / "format_3_tsunami"), resumed, days)
    assert 0 < resumed[-1].at_sea.mean() < 1 and resumed[-1]["u"].any()
    assert Path("maxima.nc").read_bytes() == maxima


def test_a_tsunami_plots_but_its_maxima_do_not(tsunami):
    assert draw_overview(".").stat().st_size
    for source, field in (".", "maxima"), (".", "arrival_time"), ("maxima.nc", None):
        with pytest.raises(radapt.InputError, match=MESSAGE):
            radapt.plot(source, field)


def test_overwriting_a_tsunami_leaves_no_stale_maxima(tsunami):
    keys = {"mesh.cells": 92, "time.days": 0, "output.plots": False}
    radapt.run(radapt.load_config("cyclone", keys), ".", overwrite=True)
    assert not Path("maxima.nc").exists() and Path("bathymetry.nc").exists()


@pytest.mark.parametrize(
    "words",
    [
        "configs tsunami",
        "run Tsunami",
        "run cyclone --set initial.case=Earthquake",
        "run cyclone --set initial.faults.0.slip=3",
        "run cyclone --set initial.slip_unit=m",
        "run cyclone --set maxima.resolution=1",
        "run cyclone --set gauges.0.file=dart.txt",
        "run own.toml",
    ],
)
def test_asking_for_a_tsunami_gets_somewhere_else_to_go(command, words):
    Path("own.toml").write_text("format_version = 1\n[maxima]\n")
    status, _, messages = command(*words.split())
    assert status == 2 and "GeoClaw" in messages and "easyWave" in messages
