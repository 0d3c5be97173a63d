"""A caller's sources of tracers, and what a forcing is shown."""

import pickle

import numpy as np
import pytest

from radapt import InputError
from radapt.mesh.coordinates import to_degrees
from tests.simulation.runs import simulation

DAY, RADIUS = 86400, 6.37122e6
UNIFORM = {"monitor.kind": "uniform"}


def finished(days, keys=UNIFORM, name="williamson2", **functions):
    run = simulation(name, keys, **functions)
    run.advance(days)
    return run


def wave(lat, lon):
    return np.cos(np.radians(lat)) * np.exp(1j * np.radians(lon))


@pytest.mark.parametrize("seconds", [DAY, 600])
def test_one_tracer_decays_into_another(seconds):
    tracers = {"parent": lambda lat, lon: 1e-9, "idle": lambda lat, lon: 2, "child": lambda lat, lon: 0}
    sources = {
        "parent": lambda lat, lon, state: -state.tracers["parent"] / seconds,
        "child": lambda lat, lon, state: state.tracers["parent"] / seconds,
    }
    last = finished(2 * seconds / DAY, {}, tracers=tracers, sources=sources).snapshot()
    np.testing.assert_allclose(last["parent"], 1e-9 * np.exp(-2), rtol=5e-3)
    np.testing.assert_allclose(last["parent"] + last["child"], 1e-9, rtol=1e-10)
    np.testing.assert_allclose(last["idle"], 2, rtol=1e-12)


def test_what_a_fixed_source_emits_is_carried_downwind():
    spin, functions = 2 * np.pi / (12 * DAY), {"tracers": {"dye": lambda lat, lon: 0}}
    last = finished(2, {}, sources={"dye": lambda lat, lon: spin * wave(lat, lon).real}, **functions).snapshot()
    exact = wave(*to_degrees(last.mesh.centroids)) * (1 - np.exp(-2j * spin * DAY)) / 1j
    np.testing.assert_allclose(last["dye"], exact.real, atol=3e-3)


def test_a_brief_release_is_caught_whole(caplog):
    sources = {"dye": lambda lat, lon, state: 1.0 * (5000 < state.time < 6500)}
    last = finished(0.125, tracers={"dye": lambda lat, lon: 0}, sources=sources).snapshot()
    np.testing.assert_allclose(last["dye"], 1500, rtol=0.02)  # the last 2% of a step is not sampled
    assert not caplog.records


def test_a_source_that_starts_smoothly_from_nothing_is_followed_unwarned(caplog):
    sources = {"dye": lambda lat, lon, state: 3 * state.time**2 / DAY**3}
    last = finished(1, tracers={"dye": lambda lat, lon: 0}, sources=sources).snapshot()
    assert last["dye"] == pytest.approx(1, rel=2e-3) and not caplog.records


def test_the_limiter_lets_a_source_raise_a_tracer_and_a_decay_leaves_it_positive():
    def disc(lat, lon):
        return 1.0 * (np.hypot(lat, lon) < 25)

    sources = {
        "rising": lambda lat, lon, state: state.tracers["rising"] / DAY,
        "falling": lambda lat, lon, state: -state.tracers["falling"] / DAY,
    }
    keys = {"physics.tracer_limiter": True}
    last = finished(1, keys, tracers=dict.fromkeys(sources, disc), sources=sources).snapshot()
    assert 0.97 * np.e < last["rising"].max() < 1.001 * np.e and min(last[name].min() for name in sources) > -1e-15


def test_a_forcing_sees_depth_vorticity_and_tracers_at_its_own_time_and_unpacks_as_four():
    spin, misses = 2 * np.pi / (12 * DAY), []
    centres = {}

    def watch(lat, lon, state):
        time, surface, u, _ = state
        if not np.array_equal(
            lat, centres.setdefault(time, lat.copy())
        ):  # The search for narrow parts calls at other points too.
            return 1e-12, 0, 0
        dye = (wave(lat, lon) * np.exp(-1j * spin * time)).real
        vorticity = 2 * spin * np.sin(np.radians(lat))
        misses.append([abs(state.tracers["dye"] - dye).max(), abs(state.vorticity - vorticity).max() / spin])
        assert np.array_equal(state.depth, surface) and u is state.u
        lat += 5  # which must not reach the next call
        state.tracers["dye"][:] = 0
        return 1e-12, 0, 0

    keys = {"mesh.cells": 2562, "time.max_step_seconds": 590}  # A scan of a longer step holds the state still.
    finished(0.25, keys, tracers={"dye": lambda lat, lon: wave(lat, lon).real}, forcing=watch)
    assert (np.max(misses, axis=0) < (1.5e-3, 0.03)).all()  # in a step the dye changes by 4e-3


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ({"die": lambda lat, lon: 0}, "'die', which is no tracer. The tracers are: dye"),
        (lambda lat, lon: 0, "`sources` must be a dict"),
        ({"dye": 3}, "must be a function"),
        ({"dye": lambda lat, lon: (0, 0)}, r"sources\['dye'\]` must return one value"),
        ({"dye": lambda lat, lon: np.where(lat > 89, np.nan, 0)}, r"source of 'dye' is not finite at 90\.0°N"),
    ],
)
def test_a_faulty_source_is_named(sources, message):
    with pytest.raises(InputError, match=message):
        finished(0.1, tracers={"dye": lambda lat, lon: 0}, sources=sources)


def test_an_argument_called_time_gets_the_time_wherever_it_stands():
    seen = []

    def forcing(lat, lon, time):
        seen.append(time)
        return 0, 0, 0

    def source(lat, lon, time, state):
        seen.append(time)
        return time - state.time

    def monitor(lat, lon, time):
        seen.append(time)
        return 1

    functions = {"tracers": {"dye": lambda lat, lon: 0}, "sources": {"dye": source}, "monitor": monitor}
    last = finished(0.02, {"mesh.cells": 162}, forcing=forcing, **functions).snapshot()
    assert {type(time) for time in seen} == {float} and max(seen) > 0.01 * DAY and not last["dye"].any()


def test_a_forcing_does_not_act_on_land():
    keys = UNIFORM | {"orography.coasts": True}
    sea = {"initial": lambda lat, lon: (0, 0, 0), "orography": lambda lat, lon: np.where(lat > 30, 500, -4000)}
    run = finished(0.01, keys, forcing=lambda lat, lon: (1e-4, 1e-5, 0), **sea)
    last = run.snapshot()
    inland = to_degrees(last.mesh.centroids)[0] > 50
    assert np.ptp(run.diagnostics["mass"]) == pytest.approx(0.0864 * 3 * np.pi * RADIUS**2, rel=0.01)
    assert abs(np.nan_to_num(last["surface"][inland])).max() < 1e-4


def test_a_state_that_is_kept_or_pickled_still_shows_its_own_time():
    kept = []

    def keep(lat, lon, state):
        twin = state.copy()
        kept.append((state, twin.vorticity, twin.depth, twin.u, twin.tracers["dye"]))
        return 0, 0, 0

    finished(0.5, {}, "cyclone", tracers={"dye": lambda lat, lon: wave(lat, lon).real}, forcing=keep)
    for state, *expected in kept[::7]:
        for late in (pickle.loads(pickle.dumps(state)), state):
            np.testing.assert_array_equal([late.vorticity, late.depth, late.u, late.tracers["dye"]], expected)
