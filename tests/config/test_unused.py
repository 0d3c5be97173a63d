"""A key that was set and does nothing is warned of; one that a shipped or stored config lists is not."""

import logging
from pathlib import Path

import pytest

import radapt
from radapt.config.loading import with_functions
from radapt.config.shipped import shipped_configs, shipped_path
from radapt.config.unused import review_remesh, review_run

STORED_IN_FORMAT_1 = Path(__file__).parents[1] / "simulation/format_1/config.toml"
SMALL = {"mesh.cells": 162}


@pytest.fixture
def unused(caplog):
    """The keys that some work warns of."""

    def of(work, *arguments, **keywords):
        caplog.clear()
        with caplog.at_level(logging.WARNING, "radapt"):
            work(*arguments, **keywords)
        messages = [record.getMessage() for record in caplog.records if record.name == "radapt.config.unused"]
        return {key for message in messages for key in message.partition(" ha")[0].split(", ")}

    return of


def review(config, command):
    if command == "remesh":
        return review_remesh(config, in_memory=False)
    return review_run(config, in_memory=False, adapts=True, moves=True, tracers=False, prescribed_wind=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "needed", "idle"),
    [
        ("galewsky", {}, {"initial.wind": 40, "initial.alpha": 3, "monitor.ratio": 2, "monitor.combine": "sum"}),
        ("galewsky", {}, {"remesh.solver": "lloyd", "monitor.series": True, "output.checkpoint_seconds": 5}),
        ("galewsky", {}, {"physics.tracer_limiter": True}),
        ("galewsky", {"moisture.saturation": None}, {"moisture.heating": 5}),
        ("cyclone", {"monitor.kind": "uniform"}, {"monitor.cap": 3, "monitor.strength": 2, "motion.max_speed": 9}),
        ("cyclone", {"monitor.kind": "ringler", "monitor.cap": 3}, {"motion.tracking_steps": 1}),
        ("cyclone", {"motion.every_minutes": 30, "initial.wind": 9}, {"motion.minutes_per_100km": 5}),
        ("cyclone", {"monitor.also.0.kind": "cross", "monitor.combine": "sum"}, {"monitor.also.0.ratio": 2}),
        ("cyclone", {"tracers.0.shape": "uniform"}, {"tracers.0.latitude": 5}),
        ("williamson1", {"physics.tracer_limiter": False}, {"physics.drag_days": 5}),
    ],
)
def test_a_run_warns_of_just_the_keys_that_change_no_bit_of_it(unused, name, needed, idle):
    runs = []
    for keys, expected in ((needed, set()), (needed | idle, set(idle))):
        config = radapt.load_config(name, SMALL | keys)
        assert unused(lambda config=config: runs.append(radapt.Simulation(config))) == expected
        runs[-1].step()
    plain, other = (run.snapshot() for run in runs)
    assert all((plain[field] == other[field]).all() for field in plain.fields)


@pytest.mark.parametrize(
    ("key", "value", "switch"),
    [
        ("moisture.heating", 140, "moisture.saturation"),
        ("monitor.file", "land.shp", "monitor.kind"),
        ("monitor.latitude", 45, "monitor.kind"),
        ("initial.level", 500, "initial.case"),
        ("orography.inland_seas", True, "orography.coasts"),
        ("orography.variable", "z", "orography.file"),
        ("physics.relaxation_level", 500, "physics.relaxation_file"),
        ("tracers.0.variable", "q", "tracers.0.file"),
    ],
)
def test_a_key_whose_switch_is_missing_is_refused(key, value, switch):
    with pytest.raises(radapt.InputError, match=f"Set {switch}, or leave out {key}"):
        radapt.Simulation(radapt.load_config(radapt.Config(), SMALL | {key: value}))


def test_keys_that_functions_replace_are_warned_of(unused):
    keys = {"initial.wind": 9, "orography.file": "none.nc", "monitor.kind": "ringler", "monitor.ratio": 2}
    functions = {"initial": lambda lat, lon: (900, 0, 0), "orography": lambda lat, lon: 0, "monitor": lambda *_: 1}
    config = radapt.load_config("cyclone", SMALL | keys | {"monitor.cap": 3})
    assert unused(radapt.Simulation, config, **functions) == set(keys)


@pytest.mark.parametrize(
    ("needed", "idle"),
    [
        ({"planet.radius": 1e6}, {"time.days": 1, "planet.gravity": 3, "tracers.0.name": "q", "monitor.drift": 1}),
        ({"remesh.tolerance": 0.1}, {"remesh.lloyd_tolerance": 0.1, "remesh.linear_solver": "direct"}),
        ({"remesh.solver": "lloyd", "remesh.lloyd_tolerance": 0.1}, {"remesh.tolerance": 0.1}),
        ({"monitor.kind": "orography_slope", "orography.file": "etopo.nc"}, {"initial.wind": 5}),
        ({"mesh.file": "mine.nc"}, {"mesh.cells": 642, "monitor.series_length": 2}),
        ({"monitor.kind": "region", "monitor.file": "land.json"}, {"monitor.latitude": 5}),
    ],
)
def test_a_remesh_warns_of_the_model_and_of_other_solvers(unused, needed, idle):
    assert unused(review, radapt.load_config("x4", needed | idle), "remesh") == set(idle)


@pytest.mark.parametrize("shipped", shipped_configs(), ids=lambda shipped: shipped.name)
def test_a_shipped_config_its_copy_and_its_record_get_no_warning(unused, shipped, tmp_path):
    still = radapt.load_config(shipped.name, {"monitor.kind": "uniform"})
    small = {key: value for key, value in SMALL.items() if key != "mesh.cells" or not still.mesh.spacing_km}
    (tmp_path / "copy.toml").write_bytes(shipped_path(shipped.name).read_bytes())
    (tmp_path / "config.toml").write_text(still.to_toml(), encoding="utf-8")
    for source in (still, tmp_path / "copy.toml", tmp_path / "config.toml"):
        assert not unused(review, radapt.load_config(radapt.load_config(source), small), shipped.command)


def test_a_record_is_spared_but_not_what_is_set_on_top_of_it(unused):
    stored = radapt.load_config(STORED_IN_FORMAT_1)
    assert not unused(review, stored, "run") and not unused(review, radapt.load_config(stored, SMALL), "remesh")
    assert unused(review, radapt.load_config(stored, {"initial.wind": 40}), "run") == {"initial.wind"}


def test_a_users_own_file_or_config_object_is_warned_of(unused, tmp_path):
    (tmp_path / "jet.toml").write_text('[initial]\ncase = "galewsky"\nwind = 60')
    for source in (tmp_path / "jet.toml", radapt.Config(initial={"case": "galewsky", "wind": 60})):
        assert unused(review, radapt.load_config(source), "run") == {"initial.wind"}


def test_a_record_of_functions_is_not_repeated_without_them(command, caplog):
    config = radapt.load_config("cyclone", SMALL | {"time.days": 0.1, "output.plots": False})
    functions = {"initial": lambda lat, lon: (5000, 0, 0)}
    results = radapt.run(config, "first", **functions)
    assert results.config == config and results.config.functions == ("initial",) and config.functions == ()
    assert 'python_functions = ["initial"]' in results[-1].config
    status, _, messages = command("run", "first/config.toml", "--output", "second")
    assert status == 2 and "Python functions (initial)" in messages and not Path("second").exists()
    radapt.run(radapt.load_config(results.config, {"time.days": 0.2}), "first", resume=True, **functions)
    assert "not repeated" not in caplog.text
    assert with_functions(results.config, []).functions == () and "Without initial=, it is not repeated" in caplog.text
