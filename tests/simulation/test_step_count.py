"""No value within a key's range hangs a job or trips it up. An absurd one is refused at once, by name."""

import math
import re
import sys
import traceback
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import radapt
from radapt.config.keys import alternatives, item_of, section_of
from radapt.dynamics.settings import DAY
from radapt.storms.settings import StormPart
from tests.simulation.runs import simulation

SMALL = {"mesh.cells": 92, "time.days": 0.25, "output.plots": False}
CONFIGS = {"cyclone": {}, "lake_at_rest": {"monitor.kind": "region"}, "lauter": {}, "williamson1": {}}
AFFORDABLE_STEPS, AFFORDABLE_CYCLES = 50, 2
FIELD = {"file": "global.nc", "variable": "z", "level": 500, "time": 0, "member": 0}
STORM = {"name": "a", "latitude": -30, "longitude": 0, "radius_km": 3000, "wind": 20}
TWO_LAYERS = {"layers.0.depth": 3000, "layers.1.depth": 3000, "layers.1.reduced_gravity": 1}
# What it takes for a key to have an effect: its section, its name, and the keys to set. The first match counts.
NEEDS = [
    ("initial", "alpha", {"case": "williamson2"}),
    ("initial", "default_level", {"case": "file", "file": "global.nc", "default_level": 500, "time": 0, "member": 0}),
    ("initial", "level|time|member", {"case": "file", "file": "global.nc", "level": 500, "time": 0, "member": 0}),
    ("physics", "relaxation_(level|time|member)", {f"relaxation_{k}": v for k, v in (FIELD | {"days": 9}).items()}),
    ("moisture", ".*", {"saturation": 40, "initial": 45}),
    ("tracers.0", "level|time|member", FIELD),
    ("storms.0", "exponent", STORM | {"profile": "chan_williams"}),
    ("storms.0", "eye_size|eye_vorticity", STORM | {"profile": "ring"}),
    ("storms.0", "wave_amplitude", STORM | {"wave": 2}),
    ("storms.0", ".*", STORM),
    ("pulses.0", ".*", {"latitude": -30, "longitude": 0, "radius_km": 3000, "day": 0.1, "hours": 2, "height": 10}),
    ("layers.[01]", ".*", TWO_LAYERS | {"initial.case": "rest", "initial.depth": None}),
    ("gauges.0", ".*", {"name": "a", "latitude": 0, "longitude": 0}),
    ("monitor", "series_length", FIELD | {"kind": "file", "series": True}),
    ("monitor(.also.0)?", "strength|exponent", {"kind": "vorticity"}),
    ("monitor(.also.0)?", "floor|level|time|member", FIELD | {"kind": "file"}),
    ("monitor(.also.0)?", "background", {"kind": "file", "file": "regional.nc"}),
    ("monitor(.also.0)?", "period_hours", {"kind": "precipitation", "file": "regional.nc", "period_hours": 6}),
    ("monitor(.also.0)?", "ratio", {"kind": "ringler"}),
    ("monitor(.also.0)?", "latitude|longitude|spacing_km|radius_km|transition_km|drift", {"kind": "region"}),
    ("remesh", "lloyd_tolerance", {"solver": "lloyd", "lloyd_tolerance": 0.1}),
    ("output", "checkpoint_seconds", {"motion.every_minutes": 60}),
]
OF_A_MESH = r"(mesh|monitor|remesh)\.(?!.*(strength|exponent|drift)).*|planet\.radius"
OF_A_MESH_ALONE = r"remesh\..*|monitor\.(smoothing_passes|series_length)"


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
EXTREMES["layers.1.reduced_gravity"] = EXTREMES.pop("layers.0.reduced_gravity")  # The top layer has none.


def needs_of(key):
    section, _, name = key.rpartition(".")
    found = (keys for sections, names, keys in NEEDS if re.fullmatch(sections, section) and re.fullmatch(names, name))
    return {other if "." in other else f"{section}.{other}": value for other, value in next(found, {}).items()}


@pytest.fixture
def input_files(save, here):
    """The files that NEEDS names, in the working directory."""
    latitudes, longitudes = np.linspace(-90, 90, 13), np.arange(0, 360, 15.0)
    hill = np.cos(np.radians(latitudes))[:, None] * (2 + np.sin(np.radians(longitudes)))
    fields = {"u": (5 * hill, "m/s"), "v": (0 * hill, "m/s"), "z": (4000 + 10 * hill, "m")}
    save(
        member=("member", [0, 1], {"standard_name": "realization"}),
        time=("time", [0.0, 1.0], {"units": "days since 2000-01-01"}),
        level=("level", [500.0, 200.0], {"units": "hPa"}),
        lat=("lat", latitudes, {}),
        lon=("lon", longitudes, {}),
        **{
            name: ("member time level lat lon", np.tile(values, (2, 2, 2, 1, 1)), {"units": units})
            for name, (values, units) in fields.items()
        },
    ).rename("global.nc")
    region = {"lat": ("lat", latitudes[3:10], {}), "lon": ("lon", longitudes[:9], {})}
    save(**region, tp=("lat lon", hill[3:10, :9] / 10, {"units": "mm"})).rename("regional.nc")


def watch_reads(key, monkeypatch):
    """Return a list that gathers the key's values as a job reads them. Checks of the config do not count."""
    *path, name = key.split(".")
    section, values = radapt.Config, []
    for part in filter(str.isidentifier, path):
        annotation = section.model_fields[part].annotation
        section = section_of(item_of(annotation) or annotation)

    def read(settings):
        callers = (frame.f_globals["__name__"] for frame, _ in traceback.walk_stack(None))
        if type(settings) in (section, StormPart) and not any(each.startswith("radapt.config") for each in callers):
            values.append(vars(settings)[name])
        return vars(settings)[name]

    monkeypatch.setattr(section, name, property(read), raising=False)
    return values


@pytest.fixture
def quick_first_mesh(monkeypatch):
    """Hundreds of runs are started, and most of their time would go on perfecting the first mesh."""
    monkeypatch.setattr("radapt.simulation.first_mesh.ADAPTATION_ROUNDS", 3)


class EnoughError(Exception):
    pass


def assert_explained(error):
    """A refusal or a breakdown must tell the user which key to look at. A storm's or a tracer's go by its name."""
    sections = "|".join(radapt.Config.model_fields)
    assert re.search(rf"\b({sections})\.\w|The (storm 'a'|tracer 'tracer') .*radius_km", str(error)), error


def check_a_run(name, keys, folder):
    """Return its error, which must be explained, or check its results. A slow run is cut short, or not begun."""

    def check_first_cycles(run):
        history = run.diagnostics
        assert all(np.isfinite(column).all() for column in history.values()) and (history["min_depth"] > 0).all()
        if len(history["steps"]) > AFFORDABLE_CYCLES:
            raise EnoughError

    try:
        config = radapt.load_config(name, SMALL | CONFIGS[name] | keys)
        start = radapt.Simulation(config)
        check_first_cycles(start)
        schedule = start._model.schedule
        if min(schedule.cycle_length(), schedule.output.end) < AFFORDABLE_STEPS * start._model._step_estimate.seconds:
            radapt.run(config, folder, overwrite=True, callback=check_first_cycles)
    except radapt.RadaptError as error:
        assert_explained(error)
        return error
    except EnoughError:
        pass


def check_a_mesh(keys, folder):
    """Return its error, which must be explained, or check the mesh."""
    config = SMALL | {"monitor.kind": "region", "remesh.max_iterations": 20, "remesh.tolerance": 0.01} | keys
    try:
        if config.get("monitor.series"):
            made = radapt.remesh(radapt.load_config(radapt.Config(), config), folder, overwrite=True)[-1]
        else:
            made = radapt.make_mesh(settings=config)
    except radapt.RadaptError as error:
        assert_explained(error)
        return error
    assert made.mesh.areas.sum() == pytest.approx(4 * math.pi) and np.isfinite(made["monitor"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("key", EXTREMES)
@pytest.mark.usefixtures("input_files", "quick_first_mesh")
def test_the_extremes_of_each_key_run_or_are_refused(key, monkeypatch, caplog):
    jobs = [check_a_mesh] if re.fullmatch(OF_A_MESH, key) else []
    jobs += [] if re.fullmatch(OF_A_MESH_ALONE, key) else [partial(check_a_run, "cyclone")]
    read = watch_reads(key, monkeypatch)
    for job in jobs:
        read.clear()
        errors = [job(needs_of(key) | {key: value}, Path("out")) for value in EXTREMES[key]]
        assert set(read) & set(EXTREMES[key]), "The job never read the key. Say in NEEDS what it takes."
        if all(errors):
            assert job(needs_of(key), Path("out")) is None, "The job fails whatever the key's value. Mend NEEDS."
    ignored = [line for line in caplog.messages if key in line and "no effect" in line and "no folder" not in line]
    assert not ignored


SETTING = st.sampled_from([(key, value) for key, values in EXTREMES.items() for value in values])


@pytest.mark.slow
@pytest.mark.usefixtures("input_files")
def test_extremes_together_run_or_are_refused():
    @given(st.sampled_from(list(CONFIGS)), st.lists(SETTING, min_size=1, max_size=3))
    @settings(max_examples=30)
    def check(name, keys):
        needs = {other: value for key, _ in keys for other, value in needs_of(key).items()}
        check_a_run(name, needs | dict(keys), Path("out"))

    check()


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
