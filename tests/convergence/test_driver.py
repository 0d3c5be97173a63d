"""`radapt.converge`: its estimates are near the true errors, and its folder is an ordinary run's."""

import logging
import shutil

import numpy as np
import pytest

import radapt
from radapt.convergence.differences import track_difference
from radapt.convergence.quantities import time_series
from radapt.simulation import loop
from radapt.simulation.recorder import Recorder
from tests.simulation.runs import assert_same_run, launch

GAUGE = {"name": "007", "latitude": 30, "longitude": 10}


def small(name="lauter", keys=None):
    usual = {"mesh.cells": 642, "time.days": 0.25, "monitor.kind": "uniform", "output.plots": False}
    return radapt.load_config(name, usual | (keys or {}))


def at_rest(storm, keys=None):
    usual = {"mesh.cells": 2562, "time.days": 1, "monitor.kind": "storms", "output.plots": False}
    flow = {"initial.case": "rest", "initial.depth": 4000, "storms": [storm]}
    return radapt.load_config(radapt.Config(), usual | flow | (keys or {}))


def before_each_cycle(monkeypatch, act):
    def cycle(model, leg, usual=loop.cycle):
        act(model.fluid.patch.total_cells)
        usual(model, leg)

    monkeypatch.setattr(loop, "cycle", cycle)


@pytest.mark.parametrize("name", ["lauter", "williamson2", "williamson1"])
def test_the_estimate_is_near_the_error_from_an_exact_solution(name, tmp_path):
    config = radapt.load_config(name, {"mesh.cells": 1212, "time.days": 2, "output.plots": False})
    results = radapt.converge(config, tmp_path)
    summary = results.summary
    assert summary["converging"] and summary["ladder"]["cells"] == [362, 642, 1212]
    surface, areas = results[-1]["surface"], results[-1]["area"]
    variation = np.sqrt(areas @ (surface - np.average(surface, weights=areas)) ** 2 / (areas @ surface**2))
    for field, norms in summary["errors"].items():
        true = norms["l2"] / (variation if field == "surface" else 1)
        assert 0.25 < true / summary["estimated_error"][field] < 2.5
    assert max(summary["estimated_error"].values()) < 0.05


def test_the_surfaces_error_does_not_shrink_as_the_layer_deepens(tmp_path):
    """A low of 1 m in a layer 4 km deep is as hard to get right as its wind."""
    storm = {"name": "a", "latitude": 30, "longitude": 0, "radius_km": 1500, "wind": 0.1}
    errors = radapt.converge(at_rest(storm, {"monitor.kind": "uniform"}), tmp_path).summary["estimated_error"]
    assert errors["wind"] / 10 < errors["surface"] < 10 * errors["wind"]


def test_a_storm_that_the_meshes_smear_gets_no_estimate_of_its_track(tmp_path):
    """Its peak wind is in error by three times the difference between the runs."""
    storm = {"name": "a", "latitude": 18, "longitude": 150, "radius_km": 250}
    keys = {"monitor.kind": "uniform", "time.days": 3}
    # Such a storm would be refused if it were added, but it may be in the initial state.
    keys |= {"initial.case": "cyclone", "initial.wind": 40}
    keys |= {f"initial.{key}": storm[key] for key in ("latitude", "longitude", "radius_km")}
    summary = radapt.converge(at_rest(storm, keys), tmp_path).summary
    assert summary["estimated_track_error"] == {"a": {"km": None, "wind": None}}


def test_a_tracks_estimate_is_near_its_error_from_a_finer_run_though_the_fields_have_none(tmp_path, monkeypatch):
    monkeypatch.setattr("radapt.convergence.study.Study._is_credible", lambda *_: False)
    config = at_rest({"name": "a", "latitude": 18, "longitude": 150, "radius_km": 400, "wind": 40})
    results = radapt.converge(config, tmp_path / "ladder")
    finer = time_series(radapt.run(radapt.load_config(config, {"mesh.cells": 10242}), tmp_path / "finer"))
    assert results.summary["estimated_error"]["wind"] is None
    for quantity, track in time_series(results).items():
        true = track_difference(track, finer[quantity])
        assert 0.15 < true / results.summary["estimated_track_error"]["a"][quantity.field] < 2


@pytest.mark.slow
def test_the_estimate_for_a_cyclone_is_near_its_error_from_a_spectral_solution(tmp_path):
    pytest.importorskip("ducc0")
    from benchmarks import score

    results = radapt.converge(radapt.load_config("cyclone", {"mesh.cells": 2562, "output.plots": False}), tmp_path)
    true = score.snapshot_error(results[-1], score.reference("cyclone"))
    assert 0.25 < true / results.summary["estimated_error"]["wind"] < 2.5


def test_a_gauge_in_a_steady_flow_has_an_estimate_near_its_drift(tmp_path):
    results = radapt.converge(small("williamson2", {"mesh.cells": 1212, "time.days": 3, "gauges": [GAUGE]}), tmp_path)
    heights = results.gauges["007_surface"]
    true = np.sqrt(np.mean((heights - heights[0]) ** 2))
    assert 0.25 < true / results.summary["estimated_gauge_error"]["007"]["surface"] < 2.5


@pytest.mark.parametrize(("name", "cells", "days"), [("galewsky", 2562, 6), ("cyclone", 1002, 5)])
def test_a_flow_that_a_uniform_mesh_cannot_hold_gets_no_figure(name, cells, days, tmp_path):
    """The cyclone's surface seems to converge, though its error is over four times what that would suggest."""
    summary = radapt.converge(small(name, {"mesh.cells": cells, "time.days": days}), tmp_path).summary
    assert not summary["converging"] and summary["estimated_error"] == {"wind": None, "surface": None}


def test_a_small_estimate_is_not_believed_of_an_under_resolved_run(tmp_path, monkeypatch):
    usual = Recorder.summary
    monkeypatch.setattr(Recorder, "summary", lambda *arguments: usual(*arguments) | {"under_resolved": True})
    assert not radapt.converge(small(), tmp_path).summary["converging"]


def test_exact_fields_converge(tmp_path):
    config = radapt.load_config("lake_at_rest", {"mesh.cells": 642, "time.days": 0.25, "output.plots": False})
    summary = radapt.converge(config, tmp_path, tracers={"one": lambda *_: 0.7, "none": lambda *_: 0}).summary
    assert summary["converging"] and list(summary["estimated_error"]) == ["wind", "surface", "one", "none"]
    assert max(summary["estimated_error"].values()) < 1e-12


def test_a_tracer_of_noise_has_no_estimate_while_the_flow_has(tmp_path):
    noise = {"noise": lambda lat, lon: np.sin(1e4 * lat * lon)}
    summary = radapt.converge(small(), tmp_path, tracers=noise).summary
    assert not summary["converging"] and summary["estimated_error"]["noise"] is None
    assert summary["estimated_error"]["wind"] > 0 and summary["only_tracers_under_resolved"]


def test_a_coarse_run_that_fails_leaves_the_finest_without_an_estimate(tmp_path, monkeypatch):
    def fail(cells):
        if cells < 200:
            raise radapt.ComputationError("It blew up.")

    before_each_cycle(monkeypatch, fail)
    summary = radapt.converge(small(), tmp_path).summary
    assert summary["estimated_error"] == {"wind": None, "surface": None} and "It blew" in summary["ladder"]["failure"]


@pytest.mark.parametrize("error", [None, 1e-4])
def test_only_the_kept_runs_warnings_are_shown(error, tmp_path, monkeypatch, caplog):
    before_each_cycle(monkeypatch, lambda cells: logging.getLogger("radapt.simulation").warning("on %d", cells))
    results = radapt.converge(small(keys={"monitor.combine": "sum"}), tmp_path, error=error)
    assert {message for message in caplog.messages if message.startswith("on ")} == {f"on {results.summary['cells']}"}
    assert sum("monitor.combine has no effect" in message for message in caplog.messages) == 1


def test_an_interrupted_ladder_leaves_an_ordinary_run_and_resumes(tmp_path, monkeypatch):
    def interrupt(cells):
        if cells < 642:
            with pytest.raises(radapt.InputError, match="Another radapt is writing"):
                radapt.run(small(), tmp_path / "ladder", overwrite=True)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        before_each_cycle(patch, interrupt)
        radapt.converge(small(), tmp_path / "ladder")
    assert "converging" not in radapt.Results(tmp_path / "ladder").summary
    assert radapt.converge(small(), tmp_path / "ladder", resume=True).summary["converging"]
    assert_same_run(radapt.run(small(), tmp_path / "run").path, tmp_path / "ladder")


def test_an_estimate_lasts_only_as_long_as_its_run(tmp_path):
    picture = radapt.converge(small(keys={"output.plots": True}), tmp_path).path / "convergence.png"
    drawn = picture.read_bytes()
    assert radapt.run(small(), tmp_path, resume=True).summary["converging"] and picture.exists()
    for how in "resume", "overwrite":
        picture.write_bytes(drawn)
        summary = radapt.run(small(keys={"time.days": 0.5}), tmp_path, **{how: True}).summary
        assert not {"converging", "estimated_error", "ladder"} & set(summary) and not picture.exists()


def test_a_users_own_picture_of_that_name_is_left_alone(tmp_path):
    picture = radapt.run(small(), tmp_path).path / "convergence.png"
    picture.write_text("mine")
    with pytest.raises(radapt.InputError, match="in the way"):
        radapt.converge(small(keys={"output.plots": True}), tmp_path, overwrite=True)
    radapt.converge(small(), tmp_path, overwrite=True)
    assert picture.read_text() == "mine"


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        ({"mesh.file": __file__}, None, "cannot be refined"),
        ({"monitor.kind": "spacing", "monitor.file": __file__}, 0.1, "cannot be refined"),
        ({"mesh.cells": 362}, None, "too few"),
        ({"time.days": 0}, None, "no length"),
        *(({}, error, "It is a fraction") for error in (0, -1, 5, 1e-12, np.nan, True)),
        ({}, "0.01", "must be a number"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(keys, error, words, tmp_path):
    with pytest.raises(radapt.InputError, match=words):
        radapt.converge(small(keys=keys), tmp_path / "run", error=error)
    assert not (tmp_path / "run").exists()


class TestRefinement:
    @pytest.fixture(autouse=True)
    def start_small(self, monkeypatch):
        monkeypatch.setattr("radapt.convergence.refinement.FIRST_DIVISIONS", 8)
        monkeypatch.setattr("radapt.convergence.refinement.MOST_CELLS", 2562)

    def test_the_first_mesh_that_meets_the_target_is_kept_and_can_be_refined_further(self, tmp_path, caplog):
        caplog.set_level("INFO")
        first = radapt.converge(small(), tmp_path, error=0.1).summary
        assert first["cells"] == 642
        target = first["estimated_error"]["wind"] / 3
        results = radapt.converge(small(), tmp_path, error=target, resume=True)
        assert results.summary["cells"] > 642 and results.summary["errors"]["wind"]["l2"] < 2.5 * target
        assert "on at most 2,562 cells" in caplog.text and " s more." in caplog.text
        longer = radapt.run(radapt.load_config(results.config, {"time.days": 0.3}), tmp_path, resume=True)
        assert longer.summary["days"] == pytest.approx(0.3)

    @pytest.mark.parametrize("stop", [KeyboardInterrupt, radapt.ComputationError])
    def test_a_finished_result_outlives_a_finer_run_that_stops(self, stop, tmp_path):
        def interrupt(simulation):
            if simulation.config.mesh.cells > 642:
                raise stop

        first = radapt.converge(small(), tmp_path, error=0.1).summary
        target = first["estimated_error"]["wind"] / 3
        with pytest.raises(stop):
            radapt.converge(small(), tmp_path, error=target, resume=True, callback=interrupt)
        kept = radapt.Results(tmp_path)
        assert kept.summary["estimated_error"] == first["estimated_error"] and kept[-1].mesh.cells == 642

        seen = []
        radapt.converge(small(), tmp_path, error=target, resume=True, callback=seen.append)
        assert seen[0].config.mesh.cells == 1212 and not (tmp_path / ".radapt-finer").exists()

    def test_a_stop_while_one_run_replaces_another_loses_nothing(self, tmp_path, monkeypatch):
        def copy(source, path, usual=shutil.copyfile):
            if source.name == "snapshot_0001.nc":
                raise KeyboardInterrupt
            usual(source, path)

        target = radapt.converge(small(), tmp_path / "unbroken", error=0.1).summary["estimated_error"]["wind"] / 2
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(shutil, "copyfile", copy)
            radapt.converge(small(), tmp_path / "stopped", error=target)
        assert radapt.Results(tmp_path / "stopped/.radapt-finer").summary["converging"]
        for name in "stopped", "unbroken":
            radapt.converge(small(), tmp_path / name, error=target, resume=True)
        assert_same_run(tmp_path / "stopped", tmp_path / "unbroken")

    def test_a_target_beyond_the_limit_is_an_error_that_leaves_the_last_run(self, tmp_path):
        with pytest.raises(radapt.ComputationError, match="limit of 2,562 cells"):
            radapt.converge(small(), tmp_path, error=1e-7)
        assert radapt.Results(tmp_path).summary["estimated_error"]["wind"] > 1e-7

    def test_memory_lowers_the_limit(self, tmp_path, monkeypatch):
        monkeypatch.setattr("radapt.convergence.refinement.machine_memory", lambda: 2e6)
        with pytest.raises(radapt.ComputationError, match="memory"):
            radapt.converge(small(), tmp_path, error=1e-5)

    def test_it_gives_up_on_a_flow_that_does_not_converge(self, tmp_path, monkeypatch):
        monkeypatch.setattr("radapt.convergence.refinement.MOST_CELLS_WITHOUT_CONVERGING", 1212)
        with pytest.raises(radapt.ComputationError, match="On 1,212 cells, the runs do not converge in noise"):
            radapt.converge(small(), tmp_path, error=0.1, tracers={"noise": lambda lat, lon: np.sin(1e4 * lat * lon)})

    def test_it_goes_past_a_coarse_run_that_fails(self, tmp_path, monkeypatch):
        def fail(cells):
            if cells == 642:
                raise radapt.ComputationError("It blew up.")

        monkeypatch.setattr("radapt.convergence.refinement.MOST_CELLS", 5292)
        before_each_cycle(monkeypatch, fail)
        assert radapt.converge(small(keys={"mesh.cells": 1212}), tmp_path, error=0.1).summary["cells"] == 5292

    def test_resuming_never_replaces_a_run_that_the_user_made(self, tmp_path):
        radapt.run(small(), tmp_path)
        with pytest.raises(radapt.ComputationError, match="--overwrite"):
            radapt.converge(small(), tmp_path, error=1e-5, resume=True)
        assert radapt.Results(tmp_path).summary["cells"] == 642


@pytest.mark.slow
def test_two_ranks_give_the_estimate_of_one(tmp_path):
    config = small(keys={"gauges": [GAUGE]})
    (tmp_path / "config.toml").write_text(config.to_toml())
    words = "-m", "radapt", "converge", tmp_path / "config.toml", "--error", 0.01, "--output", tmp_path / "2"
    done = launch(*words, ranks=2)
    assert done.returncode == 0 and done.stdout.count("estimated error") == 1, done.stderr
    serial = radapt.converge(config, tmp_path / "1", error=0.01).summary
    assert radapt.Results(tmp_path / "2").summary["ladder"]["rows"] == serial["ladder"]["rows"]
