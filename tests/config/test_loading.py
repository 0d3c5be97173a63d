"""Configs load as they were meant, or are refused with the key, the line and the fix."""

import unicodedata
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

from radapt import Config, InputError, load_config
from radapt.config.loading import config_from_toml, differences
from radapt.config.shipped import shipped_configs
from radapt.config.text import parse_assignment

CLEAN = """\
# A café at 20° south
[mesh]
cells = 2562

[time]
days = 2.5

[initial]
case = "lake_at_rest"
latitude = -20.5
time = 3

[[tracers]]
name = "Dye"

[output]
plots = false
"""


def saved(content, name="mine.toml"):
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def with_set(*assignments, base="cyclone"):
    return load_config(base, dict(map(parse_assignment, assignments)))


def test_a_file_sets_its_own_keys_and_leaves_the_rest(here):
    config = load_config(saved(CLEAN))
    assert (config.name, config.mesh.cells, config.time.days, config.tracers[0].name) == ("mine", 2562, 2.5, "Dye")
    assert (config.initial.latitude, config.initial.time, config.output.plots) == (-20.5, 3, False)
    assert config.planet == Config().planet


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_neither_encoding_nor_line_ending_matters(here, encoding, ending):
    assert load_config(saved(CLEAN.replace("\n", ending).encode(encoding))) == config_from_toml(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("[mesh]\ncells", "[MESH]\nCells"),
        ("lake_at_rest", "Lake-At-Rest"),
        ('"lake_at_rest"', "“lake at rest”"),
        ("2562", '"2562"'),
        ("2562", "2.562e3"),
        ("2.5", "' 2.5 '"),
        ("time = 3", 'time = "3"'),
        ("-20.5", "\N{MINUS SIGN}20.5"),
        (" = ", "\N{NO-BREAK SPACE}= "),
        ("false", "False"),
        ("false", '"no"'),
        ("[[tracers]]", "[tracers]"),
    ],
)
def test_a_config_as_people_type_it_is_the_clean_one(clean, typed):
    assert config_from_toml(CLEAN.replace(clean, typed)) == config_from_toml(CLEAN)


@pytest.mark.parametrize(
    ("section", "line", "advice"),
    [
        ("time", "days = 2,5", "not a comma: 2.5"),
        ("time", 'days = "2,5"  # long', "not a comma: 2.5"),
        ("mesh", "cells = 10,242", "without commas: 10242, or 10.242"),
        ("mesh", "cells = 2,621,442", "without commas: 2621442"),
        ("mesh", r'file = "C:\Users\me\mesh.nc"', r"single quotes, 'C:\Users\me\mesh.nc'"),
        ("mesh", r'file = "C:\temp\new.nc"', "C:/temp/new.nc"),  # valid TOML, with a tab and a newline
        ("mesh", 'file = ""', "should name a file"),
        ("mesh", "cels = 642", "Unknown key mesh.cels. Did you mean mesh.cells?"),
        ("mesh", "days = 1", "Did you mean time.days?"),
        ("mesh", "cells = 642.5", "mesh.cells should be a whole number, but is 642.5"),
        ("mesh", "cells = [642]", "mesh.cells should be a whole number"),
        ("time", "days = -1", "time.days should be at least 0, but is -1"),
        ("time", "days = nan", "time.days should be a finite number"),
        ("time", "days = true", "time.days should be a number"),
        ("time", "days = 5 days", "no unit"),
        ("time", "days = .5", "0.5"),
        ("initial", "case = galewsky", 'case = "galewsky"'),
        ("initial", 'case = "galewski"', 'Did you mean "galewsky"?'),
        ("[tracers]", "latitude = 91", "tracers.0.latitude should be at most 90"),
    ],
)
def test_a_mistake_is_told_with_its_line_and_its_fix(here, section, line, advice):
    with pytest.raises(InputError, match=r"^mine\.toml, line 3: ") as refusal:
        load_config(saved(f"# mine\n[{section}]\n{line}\n"))
    assert advice in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ('[mesh]\nfile = "é.nc"'.encode("cp1252"), "line 2: .* Save the file as UTF-8"),
        (b"CDF\x01\0\0\0\0", "is not a config"),
        ("[mesh]\ncells = 12\nCELLS = 42", "mesh.cells is given twice"),
        ("[mesh]\n[mesh]", "line 2: .* given twice"),
        ("cells = 12", "Did you mean mesh.cells"),
        ("mesh = 12", "mesh is a section"),
        ("format_version = 99", "reads format_version 1 to 4, not 99"),
        ("stored = 1", "stored is true or false"),
    ],
)
def test_a_file_that_is_ambiguous_or_no_config_is_refused(here, content, advice):
    with pytest.raises(InputError, match=advice):
        load_config(saved(content))


def test_an_empty_file_is_the_defaults_and_says_so(here, caplog):
    assert load_config(saved("")) == Config()
    assert "sets nothing" in caplog.text


def test_a_path_is_relative_to_its_file_but_in_set_to_the_working_directory(here, monkeypatch):
    monkeypatch.setenv("HOME", str(here / "home"))
    path = saved('[orography]\nfile = "my données/b.nc"\n[mesh]\nfile = "~/m.nc"', "sub/mine.toml")
    config = with_set("monitor.file=rain #2.nc", base=path)
    assert config.orography.file == here / "sub/my données/b.nc"
    assert config.mesh.file == here / "home/m.nc"
    assert config.monitor.file == here / "rain #2.nc"


def test_an_accent_finds_its_file_in_either_unicode_form(here):
    on_disk = saved("", unicodedata.normalize("NFD", "é.nc"))
    assert with_set("mesh.file=" + unicodedata.normalize("NFC", "é.nc")).mesh.file.samefile(on_disk)


def test_set_takes_toml_values_and_bare_words(here):
    config = with_set(
        "Time.Days = 1e-1",
        "monitor.kind=Uniform",
        "monitor.cap=none",
        "monitor.variable=500",
        "monitor.time=2020-01-02",
        "initial.file=[u.nc, v.nc]",
        "tracers.0.name=dye",
        "tracers.0.latitude=-5",
        'monitor.also=[{kind="ringler", ratio=2}]',
    )
    monitor = config.monitor
    assert (config.time.days, monitor.kind, monitor.cap) == (0.1, "uniform", None)
    assert (monitor.variable, monitor.time, monitor.also[0].ratio) == ("500", "2020-01-02", 2)
    assert config.initial.file == (here / "u.nc", here / "v.nc")
    assert [(tracer.name, tracer.latitude) for tracer in config.tracers] == [("dye", -5)]


@pytest.mark.parametrize(
    ("assignment", "advice"),
    [
        ("mesh.cells", "needs a key and a value"),
        ("meshes.cells=12", "Did you mean mesh.cells"),
        ("mesh.cells.x=12", "Did you mean mesh.cells"),
        ("days=1", "Did you mean time.days"),
        ("time.days=1,5", "^time.days .* 1.5"),
        ("time.days=-1", "^time.days should be at least 0"),
        ("tracers=[{name=dye}]", "Quote it"),
        ("tracers.name=dye", "write tracers.0.name"),
    ],
)
def test_a_bad_set_names_its_key_and_not_the_file(assignment, advice):
    with pytest.raises(InputError, match=advice):
        with_set(assignment)


def test_overrides_take_numpy_numbers_and_leave_the_original():
    original = load_config("cyclone")
    changed = load_config(original, {"mesh.cells": np.int64(642), "tracers": [{"name": "dye"}]})
    assert (changed.name, changed.mesh.cells, original.tracers) == ("cyclone", 642, ())
    assert {"mesh.cells", "tracers.0.name"} <= set(differences(original, changed))
    assert differences(original, load_config(original, {"time.days": 99})) == ["time.days"]
    assert repr(load_config(Config(), {"time.days": 2})) == "Config('custom', time.days=2.0)"


def test_a_local_file_wins_over_a_shipped_name_but_a_folder_does_not(here):
    Path("cyclone").mkdir()
    saved(CLEAN, "galewsky")
    assert load_config("cyclone").initial.case == "cyclone"
    assert load_config("galewsky").initial.case == "lake_at_rest"
    with pytest.raises(InputError, match="Did you mean cyclone"):
        load_config("cylcone")


@pytest.mark.parametrize("name", [config.name for config in shipped_configs()])
def test_a_shipped_config_loads_back_equal_from_its_full_toml(name):
    config = load_config(name)
    assert config_from_toml(config.to_toml()) == config


names = st.text(st.characters(exclude_categories=["C", "Z"]), min_size=1, max_size=12).filter(
    lambda name: name.lower() != "none"
)


@given(st.floats(0, 1e6), st.lists(names, min_size=1, max_size=3), names, st.integers(0, 2))
def test_any_config_loads_back_equal_from_its_full_toml(days, files, variable, parts):
    overrides = {"time.days": days, "initial.file": files, "monitor.also": [{"variable": variable}] * parts}
    config = load_config(Config(), overrides)
    assert config_from_toml(config.to_toml()) == config


@given(st.integers(0, len(CLEAN)), st.integers(0, 4), st.text("[]{}=,.\"'\\#\n -0a~", max_size=4))
def test_any_slip_of_the_keyboard_gives_a_config_or_the_line_of_the_slip(start, length, typed):
    try:
        config = config_from_toml(CLEAN[:start] + typed + CLEAN[start + length :])
    except InputError as refusal:
        assert ", line " in str(refusal)
    else:
        assert config_from_toml(config.to_toml()) == config
