"""No value within a key's range hangs a job or trips it up. An absurd one is refused at once, by name."""

import math
import re
import sys

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import radapt
from radapt.config.keys import alternatives, item_of, section_of
from radapt.dynamics.settings import DAY
from tests.simulation.runs import simulation

SMALL = {"mesh.cells": 92, "time.days": 0.25, "output.plots": False}
# What it takes for a key to be read at all.
SETTINGS = {
    "cyclone": {"tracers.0.name": "q", "physics.relaxation_days": 9, "monitor.also.0.kind": "region"},
    "lake_at_rest": {"monitor.kind": "region"},
    "lauter": {},
    "williamson1": {},
}
AFFORDABLE_STEPS, AFFORDABLE_CYCLES = 50, 2


def numeric_keys(section=radapt.Config, prefix=""):
    """Every one, with the ends of its range and the smallest sizes within it."""
    for name, field in section.model_fields.items():
        kinds, listed = alternatives(field.annotation), item_of(field.annotation)
        if inner := section_of(listed or field.annotation):
            yield from numeric_keys(inner, f"{prefix}{name}.{'0.' if listed else ''}")
        elif float in kinds or int in kinds:
            limits = {
                b: getattr(limit, b) for limit in field.metadata for b in ("ge", "gt", "le", "lt") if hasattr(limit, b)
            }
            most = sys.float_info.max if float in kinds else 10**30
            low = limits.get("ge", math.nextafter(limits["gt"], math.inf) if "gt" in limits else -most)
            high = limits.get("le", math.nextafter(limits["lt"], -math.inf) if "lt" in limits else most)
            within = (1e-300, 1e-30, 1e30) if float in kinds else ()
            values = {low, high, *(value for value in (0, *within) if low < value < high)}
            yield prefix + name, sorted(values if float in kinds else map(math.ceil, values))


EXTREMES = dict(numeric_keys())


@pytest.fixture
def quick_first_mesh(monkeypatch):
    """Hundreds of runs are started, and most of their time would go on perfecting the first mesh."""
    monkeypatch.setattr("radapt.simulation.first_mesh.ADAPTATION_ROUNDS", 3)


class EnoughError(Exception):
    pass


def assert_explained(error):
    """A refusal or a breakdown must tell the user which key to look at."""
    sections = "|".join(radapt.Config.model_fields)
    assert re.search(rf"\b({sections})\.\w", str(error)), error


def check_a_run(name, keys, folder):
    """It must be explained, or give finite results. One that would be slow is cut short, or not begun."""

    def check_first_cycles(run):
        history = run.diagnostics
        assert all(np.isfinite(column).all() for column in history.values()) and (history["min_depth"] > 0).all()
        if len(history["steps"]) > AFFORDABLE_CYCLES:
            raise EnoughError

    try:
        config = radapt.load_config(name, SMALL | SETTINGS[name] | keys)
        start = radapt.Simulation(config)
        check_first_cycles(start)
        schedule = start._model.schedule
        if min(schedule.cycle_length(), schedule.end) < AFFORDABLE_STEPS * start._model._step_estimate.seconds:
            radapt.run(config, folder, overwrite=True, callback=check_first_cycles)
    except radapt.RadaptError as error:
        assert_explained(error)
    except EnoughError:
        pass


def check_a_mesh(keys):
    try:
        made = radapt.make_mesh(settings=SMALL | keys)
    except radapt.RadaptError as error:
        assert_explained(error)
    else:
        assert made.mesh.areas.sum() == pytest.approx(4 * math.pi) and np.isfinite(made["monitor"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("key", EXTREMES)
def test_the_extremes_of_each_key_run_or_are_refused(key, tmp_path, quick_first_mesh):
    for value in EXTREMES[key]:
        check_a_run("cyclone", {key: value}, tmp_path)
        if key.startswith(("mesh.", "planet.radius", "monitor.", "remesh.")):
            solver = "lloyd" if "lloyd" in key else "newton"
            kind = "ringler" if key == "monitor.ratio" else "region"
            check_a_mesh({"monitor.kind": kind, "remesh.solver": solver, "remesh.max_iterations": 5, key: value})


SETTING = st.sampled_from([(key, value) for key, values in EXTREMES.items() for value in values])


@pytest.mark.slow
@given(st.sampled_from(list(SETTINGS)), st.lists(SETTING, min_size=1, max_size=3))
@settings(max_examples=30)
def test_extremes_together_run_or_are_refused(tmp_path_factory, name, keys):
    check_a_run(name, dict(keys), tmp_path_factory.mktemp("extremes"))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("physics.drag_days", 1e-12),
        ("physics.relaxation_days", 1e-7),
        ("physics.viscosity", 1e30),
        ("planet.radius", 1),
        ("planet.gravity", 1e-6),
        ("planet.rotation", 10),
        ("initial.radius_km", 1e-300),
        ("motion.every_minutes", 0.001),
        ("motion.minutes_per_100km", 0.001),
        ("output.every_hours", 1e-300),
        ("time.days", 1e6),
    ],
)
def test_an_absurd_run_is_refused_by_the_key_that_makes_it_so(key, value, tmp_path):
    config = radapt.load_config("cyclone", {"mesh.cells": 162, "time.days": 50, key: value})
    for work in (lambda: radapt.run(config, tmp_path / "out"), lambda: radapt.Simulation(config).advance()):
        with pytest.raises(radapt.InputError, match=key):
            work()
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("key", "value"), [("planet.rotation", 10), ("motion.minutes_per_100km", 0.001)])
def test_steps_far_shorter_than_the_waves_need_are_refused_sooner(key, value):
    with pytest.raises(radapt.InputError, match=f"waves need.*{key}"):
        simulation("lake_at_rest", {key: value}).advance(1)


def test_a_small_planet_may_take_short_steps():
    tank = {"planet.radius": 10, "planet.rotation": 0.1, "initial.depth": 0.1, "time.days": 1e-4}
    run = simulation("lake_at_rest", tank | {"monitor.kind": "uniform"}, orography=lambda lat, lon: 0)
    run.advance()
    assert run.time == pytest.approx(8.64) and run.diagnostics["time_step_s"][-1] < 2


@pytest.mark.parametrize(
    "keys",
    [{}, {"physics.drag_days": 0.003}, {"physics.viscosity": 3e9}, {"planet.gravity": 1e4}, {"time.courant": 0.05}],
    ids=str,
)
def test_the_first_step_predicts_the_number_of_steps(keys):
    run = simulation("cyclone", {"mesh.cells": 162} | keys)
    predicted = DAY / 2 / run._model._step_estimate.seconds
    run.advance(0.5)
    assert 0.5 < predicted / run.diagnostics["steps"][-1] < 1.2  # Rounding up to whole steps can double them.
