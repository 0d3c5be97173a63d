import csv
import io

import pytest
from hypothesis import given, strategies as st

import radapt
from radapt.config.loading import config_from_toml
from radapt.files.tables import from_csv, to_csv


@given(st.lists(st.text("=+-@＝'\";, a1", min_size=1, max_size=6), min_size=1, max_size=4, unique=True))
def test_any_name_comes_back_from_a_table_and_is_no_formula_in_it(names):
    text = to_csv(names, [range(len(names))])
    assert {name: column[0] for name, column in from_csv(text).items()} == {name: i for i, name in enumerate(names)}
    for delimiter in ",;":
        cells = next(csv.reader(io.StringIO(text), delimiter=delimiter))
        assert not any(cell.strip().startswith(tuple("=+-@＝")) for cell in cells)


def test_an_ordinary_name_is_written_as_it_is():
    assert to_csv(["DART-32412", "'s-Gravenhage", "Hilo; pier"], []) == "DART-32412,'s-Gravenhage,Hilo; pier\n"


def with_gauge(name):
    return radapt.load_config("williamson2", {"gauges": [{"name": name, "latitude": 0, "longitude": 0}]})


@pytest.mark.parametrize("name", ["two\nlines", "cut\rshort", "a\ttab", "red\x1b[31m", "next\u2028line"])
def test_a_name_with_a_control_character_is_refused(name):
    with pytest.raises(radapt.InputError, match=r"gauges\.0\.name = .* control character"):
        with_gauge(name)


def test_a_stored_config_opens_whatever_its_names():
    record = with_gauge("quay").to_toml().replace("quay", r"a\u001bb")
    assert config_from_toml(record).gauges[0].name == "a\x1bb"
