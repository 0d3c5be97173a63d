"""A stored config keeps the meaning that it was written with, and no other config is mistaken for one."""

import pickle
import tomllib
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given, settings, strategies as st

from radapt import Config, InputError, load_config
from radapt.config.defaults import leaves_cells_open, with_run_defaults
from radapt.config.loading import chosen_keys, config_from_toml, differences
from radapt.config.shipped import shipped_configs, shipped_path

TESTS = Path(__file__).parents[1]
FOLDERS = {1: "simulation/format_1", 2: "simulation/format_2", 3: "upgrade/format_3"}
STORED = {version: (TESTS / folder / "config.toml").read_text() for version, folder in FOLDERS.items()}
UNCAPPED = {version: text.replace("cap = 8.0", "# cap is unset") for version, text in STORED.items()}
CHOSEN = "floor = 1e-05  # chosen; without this comment, it would be read as the default"


@pytest.mark.parametrize("name", [config.name for config in shipped_configs()])
def test_neither_a_comment_nor_an_old_heading_nor_writing_out_every_value_changes_a_copied_config(name):
    shipped = load_config(name)
    text = shipped_path(name).read_text()
    assert "format_version" not in text
    in_full = tomllib.loads(shipped.to_toml()) | {"format_version": 1}
    del in_full["stored"]
    for copy in (text, f"format_version = 1\n{text}", f"format_version = 3\n{text}", tomli_w.dumps(in_full)):
        config = config_from_toml(f"{copy}\n# cap is unset\n")
        assert config == shipped and chosen_keys(config)
        assert with_run_defaults(config) == with_run_defaults(shipped)
        assert leaves_cells_open(config.mesh) == leaves_cells_open(shipped.mesh)


@pytest.mark.parametrize("version", STORED)
def test_a_stored_config_is_known_without_its_comments_and_is_stored_again_unchanged(version):
    config = config_from_toml(STORED[version])
    bare = config_from_toml(tomli_w.dumps(tomllib.loads(STORED[version])))
    again = config_from_toml(tomli_w.dumps(tomllib.loads(config.to_toml())))
    assert config == bare == again == pickle.loads(pickle.dumps(config))
    assert chosen_keys(config) == chosen_keys(bare) == chosen_keys(again) == []


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_format_1_keeps_the_cap_and_smoothing_of_its_release_even_when_edited(ending):
    text = "# My run\n" + UNCAPPED[1].partition("[remesh]")[0]
    monitor = config_from_toml(text.replace("\n", ending)).monitor
    assert (monitor.cap, monitor.smoothing) == (100, 7)


@pytest.mark.parametrize("version", [2, 3])
def test_later_formats_keep_the_fixed_cap_and_smoothing_of_their_releases(version):
    monitor = config_from_toml(UNCAPPED[version]).monitor
    assert (monitor.cap, monitor.smoothing) == (200, 10)


@pytest.mark.parametrize(
    ("text", "fades"),
    [
        (UNCAPPED[1], False),
        (UNCAPPED[2], False),
        (UNCAPPED[3], True),
        (STORED[3], False),
        (STORED[3].replace("# fade is unset", "fade = true"), True),
        (UNCAPPED[3].replace("# fade is unset", "fade = false"), False),
        (UNCAPPED[3].replace("strength = 4.0", "strength = 4.001"), False),
        (UNCAPPED[3].replace("# smoothing is unset", "smoothing = 10.0"), False),
        (UNCAPPED[3] + '[[monitor.also]]\nkind = "cross"', False),
    ],
    ids=range(9),
)
def test_a_stored_monitor_fades_if_it_did(text, fades):
    assert config_from_toml(text).monitor.fade is fades


@pytest.mark.parametrize(
    ("line", "floor"), [("floor = 1e-05", None), (CHOSEN, 1e-5), ("floor = 1e-5", 1e-5), ("floor = 2.0", 2)]
)
def test_a_stored_file_monitor_has_a_floor_only_if_it_was_chosen(line, floor):
    text = STORED[3].replace("vorticity_gradient", "file")
    first = config_from_toml(text.replace("floor = 1e-05", line)).monitor
    second = config_from_toml(f'{text}[[monitor.also]]\nkind = "file"\n{line}').monitor
    assert (first.floor, second.floor, second.also[0].floor) == (floor, None, floor)


def test_a_floor_for_rain_that_is_chosen_for_a_file_is_a_difference():
    default = load_config(Config(), {"monitor.kind": "file"})
    chosen = config_from_toml(load_config(default, {"monitor.floor": 1e-5}).to_toml())
    assert differences(chosen, default) == ["monitor.floor"]


@settings(max_examples=40)
@given(st.sampled_from(list(STORED)), st.data())
def test_a_mistyped_stored_config_is_refused_as_input(version, data):
    table = tomllib.loads(STORED[version])
    section = data.draw(st.sampled_from([table, table["monitor"]]))
    key = data.draw(st.sampled_from(["monitor", "initial", "gauges", "also", "kind", "floor", "python_functions"]))
    section[key] = data.draw(st.sampled_from([-3, [1], {"a": 1}, [{"a": []}]]))
    with pytest.raises(InputError, match=key):
        config_from_toml(tomli_w.dumps(table))
