"""Where a run stops, for snapshots or between calls, has no effect on its flow."""

import copy
import pickle

import numpy as np
import pytest

import radapt
from radapt.simulation import schedule
from tests.simulation.runs import assert_same_run, assert_same_state, simulation


def drag(lat, lon, state):
    return 0, -1e-6 * state.u, -1e-6 * state.v


def after_a_day(hours, keys=None, **functions):
    run = simulation("cyclone", {"output.every_hours": hours} | (keys or {}), **functions)
    run.advance(1)
    return run


def remesh_days(run):
    return run.diagnostics["time_days"][run.diagnostics["at_remesh"] == 1]


@pytest.mark.parametrize(
    ("keys", "functions"),
    [({}, {}), ({"monitor.kind": "uniform"}, {}), ({"moisture.saturation": 50}, {}), ({}, {"forcing": drag})],
)
def test_snapshots_change_no_bit_of_the_flow(keys, functions):
    hourly = after_a_day(1, keys, **functions)
    daily = after_a_day(24, keys, **functions)
    assert_same_state(hourly.snapshot(), daily.snapshot())
    np.testing.assert_array_equal(remesh_days(hourly), remesh_days(daily))
    assert len(remesh_days(daily)) < 12
    assert np.isin(np.arange(25) / 24, hourly.diagnostics["time_days"]).all()


@pytest.mark.parametrize("keys", [{}, {"motion.every_minutes": 360}])
def test_nor_do_pauses_or_copies_between_remeshes(keys):
    paused = simulation("cyclone", keys)
    for duplicate in (copy.copy, lambda run: pickle.loads(pickle.dumps(run)), lambda run: copy.copy(copy.copy(run))):
        paused.advance(1 / 16)
        paused = duplicate(paused)
    paused.advance(13 / 16)
    assert_same_state(paused.snapshot(), after_a_day(12, keys).snapshot())


def test_the_mesh_keeps_its_speed_on_the_way_to_a_snapshot():
    rows = after_a_day(1, {"mesh.cells": 1442}).diagnostics
    second = np.flatnonzero(rows["at_remesh"])[1:3]
    speeds = rows["mesh_speed"][second[0] + 1 : second[1] + 1]
    assert len(speeds) > 3 and speeds.min() > 0
    np.testing.assert_allclose(speeds, speeds[-1], rtol=0.05)


def test_a_run_that_was_stopped_between_remeshes_resumes_exactly(tmp_path):
    keys = {"mesh.cells": 642, "output.plots": False, "output.every_hours": 3, "time.days": 1}
    radapt.run(radapt.load_config("cyclone", keys), tmp_path / "whole")
    first = radapt.run(radapt.load_config("cyclone", keys | {"time.days": 0.625}), tmp_path / "halves")
    assert not first.diagnostics["at_remesh"][-1]
    radapt.run(radapt.load_config("cyclone", keys), tmp_path / "halves", resume=True)
    assert_same_run(tmp_path / "whole", tmp_path / "halves")


def test_very_short_steps_are_taken_at_most_twice(monkeypatch):
    def calls_and_run(hours):
        calls = []

        def forcing(lat, lon, time):
            calls.append(time)
            return 0, 0, 0

        run = after_a_day(hours, {"time.max_step_seconds": 600, "mesh.cells": 162}, forcing=forcing)
        return len(calls), run

    monkeypatch.setattr(schedule, "MOST_REPEATED_STEPS", 3)
    often, half_hourly = calls_and_run(0.5)
    seldom, daily = calls_and_run(24)
    assert often < 2.5 * seldom
    wind = half_hourly.diagnostics["max_wind"][-1]
    assert wind == pytest.approx(daily.diagnostics["max_wind"][-1], rel=0.01)


def test_an_increment_is_called_once_for_each_second():
    lengths = []

    def increment(lat, lon, state, seconds):
        lengths.append(seconds)
        return 0, 0, 0

    run = simulation("cyclone", {"output.every_hours": 5}, increment=increment)
    run.advance(0.1)
    run.advance(0.9)
    assert sum(lengths) == pytest.approx(86400)
