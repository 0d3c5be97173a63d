"""A simulation that is interrupted, copied or pickled goes on to the same bits."""

import copy
import itertools
import pickle
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

import radapt
from tests.simulation.runs import assert_same_state, simulation

PACKAGE = str(Path(radapt.__file__).parent)
TINY = {"mesh.cells": 92, "motion.every_minutes": 240, "time.days": 0.5}
TWINS = {"copy": copy.copy, "deepcopy": copy.deepcopy, "pickle": lambda run: pickle.loads(pickle.dumps(run))}


def drag(latitude, longitude, state):
    return 0, -state.u / 864_000, -state.v / 864_000


def assert_same(a, b):
    assert_same_state(a.snapshot(), b.snapshot())
    np.testing.assert_equal(a.diagnostics, b.diagnostics)


@contextmanager
def traced(visit, opcodes=False):
    """Call `visit(place)` before each line, or each bytecode, of radapt's own."""

    def trace(frame, event, _):
        frame.f_trace_opcodes = opcodes
        if event == ("opcode" if opcodes else "line"):
            visit((frame.f_code, frame.f_lasti))
        return trace

    earlier = sys.gettrace()
    sys.settrace(lambda frame, *rest: trace(frame, *rest) if frame.f_code.co_filename.startswith(PACKAGE) else None)
    try:
        yield
    finally:
        sys.settrace(earlier)


def interrupt(work, is_due, opcodes=False):
    def visit(place):
        if is_due(place):
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt), traced(visit, opcodes):
        work()


def nth(number):
    count = itertools.count()
    return lambda place: next(count) == number


@pytest.mark.slow
@pytest.mark.parametrize(("opcodes", "stride"), [(False, 1), (True, 23)], ids=["lines", "bytecodes"])
def test_ctrl_c_anywhere_in_a_cycle_and_again_while_it_is_undone_costs_no_bit(config, opcodes, stride):
    broken, whole = (simulation(config, TINY | {"physics.drag_days": 5}, forcing=drag) for _ in range(2))
    whole.step()  # which loads the kernels
    broken.step()
    places, chance = {}, np.random.default_rng(0)
    with traced(places.setdefault, opcodes):
        whole.step()
    broken.step()
    for place in list(places)[::stride]:
        before = whole.time
        whole.step()
        interrupt(broken.step, place.__eq__, opcodes)
        interrupt(lambda: broken._model, nth(chance.integers(2000)), opcodes=True)
        assert broken.time in (before, whole.time)
        assert broken._model.diagnostics.rows[-1]["time_days"] == broken.time / 86400
        if broken.time == before:
            broken.step()
        assert broken._model.diagnostics.rows[-1] == whole._model.diagnostics.rows[-1]
    assert len(places) > 200
    assert_same(broken, whole)


@pytest.mark.slow
@pytest.mark.parametrize("error", [KeyboardInterrupt, StopIteration, ZeroDivisionError])
@pytest.mark.parametrize(
    ("keyword", "function"),
    [
        ("forcing", drag),
        ("wind", lambda lat, lon, time: (time / 1000 * np.cos(np.radians(lat)), 0)),
        ("monitor", lambda lat, lon, state: 1 + np.abs(state.u)),
    ],
)
def test_an_exception_from_a_callers_function_comes_through_and_costs_no_bit(config, keyword, function, error):
    pending = [error]

    def failing(latitude, longitude, third):
        if pending and getattr(third, "time", third) > 20_000:
            raise pending.pop()
        return function(latitude, longitude, third)

    broken, whole = (simulation(config, TINY, **{keyword: given}) for given in (failing, function))
    with pytest.raises(error):
        broken.advance()
    whole.advance(broken.time / 86400)
    assert_same(TWINS["copy"](broken), whole)
    broken.advance(), whole.advance()
    assert_same(broken, whole)


def test_a_run_that_breaks_down_stands_at_its_last_good_state(config):
    run = simulation(config, TINY, forcing=lambda lat, lon, state: (-1.0 * (state.time > 14_400), 0, 0))
    run.step()
    good = run.snapshot()
    with pytest.raises(radapt.ComputationError):
        run.advance()
    assert_same_state(run.snapshot(), good)


@pytest.mark.parametrize("deed", [radapt.Simulation.step, radapt.Simulation.snapshot, copy.deepcopy])
def test_a_forcing_cannot_meddle_with_its_own_simulation(config, deed):
    deeds = [deed]

    def meddling(latitude, longitude, state):
        if deeds and run.time > 0:
            deeds.pop()(run)
        return drag(latitude, longitude, state)

    run, whole = (simulation(config, TINY, forcing=given) for given in (meddling, drag))
    with pytest.raises(radapt.InputError, match="middle of a cycle"):
        run.advance()
    run.advance(), whole.advance()
    assert_same(run, whole)


def test_a_monitor_may_take_a_snapshot_of_its_own_simulation(config):
    runs, times = [], []
    runs.append(simulation(config, TINY, monitor=lambda lat, lon: times.extend(r.snapshot().time for r in runs) or 1))
    runs[0].advance()
    assert times == [0, 10800, 21600, 32400]


@pytest.mark.slow
@pytest.mark.parametrize("twin", TWINS.values(), ids=TWINS)
@pytest.mark.parametrize("keys", [{}, {"monitor.kind": "uniform"}, {"initial.case": "moving_vortices"}], ids=str)
def test_a_copy_goes_its_own_way_to_the_same_bits(config, twin, keys):
    run = simulation(config, TINY | keys, forcing=drag)
    run.advance(0.2)
    first, second = twin(run), twin(twin(run))
    run.advance()
    assert first.time == 0.2 * 86400 and "92 cells, day 0.2" in repr(first)
    for other in (first, second):
        other.advance()
        assert_same(other, run)


def test_the_functions_that_a_run_began_from_need_not_be_fit_for_pickling():
    run = simulation("galewsky", TINY, initial=lambda lat, lon: (5000 + lat, 0, 0), tracers={"q": lambda lat, lon: lat})
    other = TWINS["pickle"](run)
    run.advance(), other.advance()
    assert_same(run, other)


def test_a_copy_refuses_to_relax_to_another_surface_than_its_original():
    depth = 5000
    run = simulation("galewsky", TINY | {"physics.relaxation_days": 1}, initial=lambda lat, lon: (depth, 0, 0))
    assert_same(copy.deepcopy(run), run)
    depth = 6000
    with pytest.raises(radapt.InputError, match="no longer gives"):
        copy.deepcopy(run).step()


def test_a_run_can_be_branched_from_its_callback(config, tmp_path):
    branches = []
    results = radapt.run(radapt.load_config(config, TINY), tmp_path, callback=lambda s: branches.append(copy.copy(s)))
    branches[0].advance()
    assert_same_state(branches[0].snapshot(), branches[-1].snapshot())
    assert np.array_equal(branches[0].snapshot()["u"], results[-1]["u"])
