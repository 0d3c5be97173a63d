"""No run is lost, and one that is taken up again ends on the same bits."""

import errno
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import radapt
from radapt.mesh.coordinates import wind_vectors
from radapt.simulation.recorder import SNAPSHOT_BYTES_PER_CELL
from tests.simulation.runs import assert_same_run, assert_same_state, launch

# Signals itself in the middle of the nth file that it puts in place.
DYING = """
import os, sys
from radapt.cli import main
count, replace = 0, os.replace
def dying(*paths):
    global count
    count += 1
    if count == int(sys.argv[2]):
        os.kill(os.getpid(), int(sys.argv[1]))
    replace(*paths)
os.replace = dying
main(sys.argv[3:])
"""


def until(config, days, **overrides):
    return radapt.load_config(config, {"time.days": days} | overrides)


def test_a_run_leaves_what_it_promises(unbroken):
    results = radapt.Results(unbroken)
    assert [snapshot.time for snapshot in results] == [21600 * k for k in range(5)]
    np.testing.assert_allclose(results.diagnostics["time_days"], np.arange(13) / 12)
    summary, last = results.summary, results[-1]
    assert abs(summary["mass_error"]) < 1e-13 and summary["nonconvex_cells"] == 0 and summary["cells"] == 1212
    assert set(summary["seconds"]) == {"setup", "remesh", "dynamics", "output", "total"}
    assert last["depth"] @ last.mesh.areas == pytest.approx(results[0]["depth"] @ results[0].mesh.areas, rel=1e-13)
    np.testing.assert_allclose(last["surface"], last["depth"] + last["orography"])
    share = last["area"] * last["monitor"] / radapt.Mover(1212).mesh.areas
    assert share.std() < 0.03 * share.mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "count"), [(signal.SIGKILL, 3), (signal.SIGKILL, 10), (signal.SIGTERM, 8), (signal.SIGINT, 12)]
)
def test_a_run_that_is_killed_while_writing_resumes_to_the_same_bits(config, unbroken, tmp_path, number, count):
    died = launch("-c", DYING, int(number), count, "run", config, "--output", tmp_path)
    assert died.returncode in (-number, 128 + number) and "Traceback" not in died.stderr
    radapt.run(config, tmp_path, resume=True)
    assert_same_run(unbroken, tmp_path)


def test_a_run_that_fills_the_disk_resumes_to_the_same_bits(config, unbroken, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill_up(simulation):
        if simulation.time > 30000:
            monkeypatch.setattr(os, "fsync", full)

    every_cycle = until(config, 1, **{"output.checkpoint_seconds": 0})
    with pytest.raises(radapt.ComputationError, match="No space left"):
        radapt.run(every_cycle, tmp_path, callback=fill_up)
    monkeypatch.undo()
    radapt.run(config, tmp_path, resume=True)
    assert_same_run(unbroken, tmp_path)


def test_the_wind_over_a_pole_means_the_same_once_it_is_read_back(config, tmp_path):
    tilted = until(config, 0, **{"initial.case": "williamson2", "initial.alpha": 90, "monitor.kind": "uniform"})
    read = radapt.run(tilted, tmp_path)[0]
    speed = 2 * np.pi * read.radius / (12 * 86400)
    exact = speed * np.cross((-1, 0, 0), read.mesh.centroids)
    np.testing.assert_allclose(wind_vectors(read.mesh.centroids, read["u"], read["v"]), exact, atol=0.1)


def test_a_finished_run_can_be_lengthened_or_resumed_to_no_effect(config, unbroken, tmp_path):
    radapt.run(until(config, 0.5), tmp_path)
    for _ in range(2):
        radapt.run(config, tmp_path, resume=True)
        assert_same_run(unbroken, tmp_path)


def test_a_run_that_ended_between_remeshes_keeps_its_last_snapshot_and_still_reaches_the_same_bits(
    config, unbroken, tmp_path
):
    short = radapt.run(until(config, 0.3), tmp_path).summary
    assert radapt.run(until(config, 0.3), tmp_path, resume=True).summary["steps"] == short["steps"]
    results = radapt.run(config, tmp_path, resume=True)
    assert [snapshot.time / 86400 for snapshot in results] == [0, 0.25, 0.3, 0.5, 0.75, 1]
    assert (np.diff(results.diagnostics["time_days"]) > 0).all()
    assert_same_state(results[-1], radapt.Results(unbroken)[-1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides", [{"monitor.kind": "uniform"}, {"motion.enabled": False}, {"initial.case": "moving_vortices"}]
)
def test_other_kinds_of_run_resume_to_the_same_bits(config, tmp_path, overrides):
    radapt.run(until(config, 0.5, **overrides), tmp_path / "whole")
    radapt.run(until(config, 0.25, **overrides), tmp_path / "parts")
    radapt.run(until(config, 0.5, **overrides), tmp_path / "parts", resume=True)
    assert_same_run(tmp_path / "whole", tmp_path / "parts")


@pytest.mark.parametrize(
    ("overrides", "functions", "message"),
    [
        ({"monitor.cap": 4}, {}, "monitor.cap"),
        ({"time.days": 0.5}, {}, "already reached day 1"),
        ({}, {"forcing": lambda lat, lon: (0, 0, 0)}, "forcing"),
    ],
)
def test_a_change_that_would_make_resuming_wrong_is_refused_by_name(
    config, unbroken, tmp_path, overrides, functions, message
):
    shutil.copytree(unbroken, tmp_path / "copy")
    with pytest.raises(radapt.InputError, match=message):
        radapt.run(radapt.load_config(config, overrides), tmp_path / "copy", resume=True, **functions)
    assert_same_run(unbroken, tmp_path / "copy")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"output.every_hours": 1e-4}, "240,001 snapshots"),
        ({"mesh.cells": 4e7 * 1000}, "GB"),
        ({"initial.case": "lake_at_rest", "initial.depth": 500}, "above the surface"),
        ({"initial.case": "file"}, "initial.file"),
        ({"physics.viscosity": 1e16}, "physics.viscosity"),
        ({"monitor.kind": "tracer_gradient", "monitor.tracer": "ash"}, "one of: smoke"),
    ],
)
def test_bad_input_costs_no_earlier_results_even_with_overwrite(config, unbroken, tmp_path, overrides, message):
    shutil.copytree(unbroken, tmp_path / "copy")
    with pytest.raises(radapt.InputError, match=message):
        radapt.run(radapt.load_config(config, overrides), tmp_path / "copy", overwrite=True)
    assert_same_run(unbroken, tmp_path / "copy")


def test_ground_that_has_changed_under_a_run_is_refused(config, tmp_path):
    radapt.run(until(config, 0.25), tmp_path, orography=lambda lat, lon: 100 + lat)
    with pytest.raises(radapt.InputError, match="orography"):
        radapt.run(config, tmp_path, resume=True, orography=lambda lat, lon: 100 - lat)


@pytest.mark.parametrize("key", ["mesh.file", "orography.file"])
def test_overwrite_never_removes_the_runs_own_input(config, unbroken, tmp_path, key):
    shutil.copytree(unbroken, tmp_path / "copy")
    with pytest.raises(radapt.InputError, match="is an input"):
        radapt.run(until(config, 1, **{key: tmp_path / "copy/snapshot_0004.nc"}), tmp_path / "copy", overwrite=True)
    assert_same_run(unbroken, tmp_path / "copy")


def test_a_lengthened_run_keeps_no_picture_of_its_earlier_end(config, tmp_path):
    radapt.run(until(config, 0.25), tmp_path)
    (tmp_path / "overview.png").touch()
    radapt.run(until(config, 0.5), tmp_path, resume=True)
    assert not (tmp_path / "overview.png").exists()


def test_a_run_that_breaks_down_keeps_what_it_wrote(config, tmp_path):
    with pytest.raises(radapt.ComputationError, match="depth reached zero"):
        radapt.run(config, tmp_path, forcing=lambda lat, lon, state: (-1.0 * (state.time > 30000), 0, 0))
    kept = radapt.Results(tmp_path)
    assert len(kept) == 2 and kept.diagnostics["time_days"][-1] == pytest.approx(1 / 3)


@pytest.mark.slow
def test_threads_change_no_bit(config, unbroken, tmp_path):
    for threads in (1, 3):
        done = launch(
            "-c",
            "import radapt, sys; radapt.run(*sys.argv[1:])",
            config,
            tmp_path / str(threads),
            environment={"NUMBA_NUM_THREADS": str(threads)},
        )
        assert done.returncode == 0, done.stderr
        assert_same_run(unbroken, tmp_path / str(threads))


def test_a_run_stored_in_format_1_can_be_taken_up(tmp_path):
    shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "old")
    stored = radapt.Results(tmp_path / "old")
    before = stored[-1]
    after = radapt.run(until(stored.config, 0.26), stored.path, resume=True)[-1]
    for name in ("depth", "smoke"):
        np.testing.assert_allclose(after[name], before[name], atol=0.02 * before[name].max())
    assert after["depth"] @ after["area"] == pytest.approx(before["depth"] @ before["area"], rel=1e-13)


def test_a_run_of_format_1_resumes_again_and_again_with_the_defaults_that_it_began_with(tmp_path, caplog):
    shutil.copytree(Path(__file__).parent / "format_1", old := tmp_path / "old")
    (own := tmp_path / "own.toml").write_text('[mesh]\ncells = 92\n[initial]\ncase = "williamson5"')
    for overrides in ({"monitor.strength": 6}, {"physics.tracer_limiter": False}, {"monitor.cap": None}):
        with pytest.raises(radapt.InputError, match=f"a change to {next(iter(overrides))}"):
            radapt.run(until(own, 0.5, **overrides), old, resume=True)
    with pytest.raises(radapt.InputError, match=r"a change to initial\.case"):
        radapt.run(until("galewsky", 0.5), old, resume=True)
    for source, days in ((own, 0.5), ("williamson5", 0.75)):
        results = radapt.run(until(source, days, **{"output.plots": False}), old, resume=True)
        monitor = results.config.monitor
        assert (monitor.strength, monitor.exponent, monitor.cap, monitor.smoothing) == (3, 0.7, 8, 7)
        assert results[-1].time == days * 86400 and "smoke" in results[-1]
    assert "keeps the values that it had for" in caplog.text


def test_a_run_of_format_2_resumes_whole_with_the_defaults_that_it_began_with(tmp_path, caplog):
    stored = radapt.Results(Path(__file__).parent / "format_2")
    for name in ("by its record", "by the shipped config"):
        shutil.copytree(stored.path, tmp_path / name)
    radapt.run(until(stored.config, 1.5), tmp_path / "by its record", resume=True)
    assert "keeps the values" not in caplog.text
    for days in (1, 1.5):
        results = radapt.run(until("cyclone", days, **{"output.plots": False}), tmp_path / name, resume=True)
    assert "keeps the values that it had for" in caplog.text
    assert_same_run(tmp_path / "by its record", tmp_path / name)
    motion = results.config.motion
    assert (motion.minutes_per_100km, motion.max_speed, results.config.monitor.fade) == (70, 150, False)
    for before, after in ((stored.diagnostics, results.diagnostics), (stored.gauges, results.gauges)):
        for column, values in before.items():
            np.testing.assert_array_equal(after[column][: len(values)], values)
    assert results.gauges["seconds"][-1] == 1.5 * 86400
    assert results.diagnostics["mass_smoke"][-1] == pytest.approx(stored.diagnostics["mass_smoke"][0], rel=1e-12)


def test_a_run_from_one_member_of_a_dated_ensemble_keeps_its_date_when_resumed(save, tmp_path):
    ones = np.ones((2, 19, 36))
    ensemble = save(
        number=("number", [1, 2], {"standard_name": "realization"}),
        lat=("lat", np.linspace(-90, 90, 19), {}),
        lon=("lon", np.arange(0, 360, 10.0), {}),
        time=("", 0.5, {"units": "days since 2012-02-30", "calendar": "360_day"}),
        **{name: ("number lat lon", 0 * ones, {"units": "m/s"}) for name in "uv"},
        z=("number lat lon", ones * [[[5000]], [[6000]]], {"units": "m"}),
    )
    keys = {"mesh.cells": 162, "output.plots": False, "initial.file": ensemble, "initial.member": 2}
    keys["tracers"] = [{"name": "q", "file": ensemble, "variable": "z", "member": 1}]
    radapt.run(until("reanalysis", 0.5, **keys), tmp_path / "out")
    last = radapt.run(until("reanalysis", 1, **keys), tmp_path / "out", resume=True)[-1]
    assert last.date == ("2012-03-01T12:00:00", "360_day")
    np.testing.assert_allclose([last["surface"], last["q"]], [[6000] * 162, [5000] * 162])


@pytest.mark.slow
def test_a_run_that_compiles_its_kernels_has_the_bits_of_one_that_loads_them(config, unbroken, tmp_path):
    words = "-m", "radapt", "run", config, "--threads", 1, "--output", tmp_path / "cold"
    assert launch(*words, environment={"NUMBA_CACHE_DIR": str(tmp_path / "cache")}).returncode == 0
    assert_same_run(unbroken, tmp_path / "cold")


def test_a_resume_needs_room_only_for_the_snapshots_to_come(tmp_path, monkeypatch):
    def run(days, hours):
        keys = {"time.days": days, "output.every_hours": hours, "mesh.cells": 162, "monitor.kind": "uniform"}
        return radapt.run(radapt.load_config("williamson2", keys | {"output.plots": False}), tmp_path, resume=True)

    run(1, 24)
    usage = shutil.disk_usage(tmp_path)._replace(free=4 * 162 * SNAPSHOT_BYTES_PER_CELL)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    hours = 24 / 20_000
    with pytest.raises(radapt.InputError, match="has room for"):
        run(1 + 5 * hours / 24, hours)
    with pytest.raises(radapt.InputError, match="10,002 snapshots"):
        run(1.5, hours)
    assert len(run(1 + 4 * hours / 24, hours)) == 6
