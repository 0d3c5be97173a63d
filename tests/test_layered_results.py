"""Snapshots of several layers: each layer gives what it would give alone."""

from dataclasses import replace

import numpy as np
import pytest
import xarray

import radapt
from radapt.base.errors import InputError
from radapt.files.ugrid import write_snapshot


def test_a_layer_is_an_ordinary_snapshot(stack, state):
    layered, lowest = stack(4), state(4)
    assert (layered.layers, layered.layer(2).layers) == (3, 1) and lowest.layer(0) is lowest
    for name in lowest.names:
        assert (layered.layer(2)[name] == lowest[name]).all() and (layered.layer(-1)[name] == lowest[name]).all()
    assert layered["stream_function"] == pytest.approx(np.outer([-1, 0, 1], lowest["stream_function"]))


def test_a_layer_that_is_not_there_is_refused(stack, state):
    with pytest.raises(InputError, match=r"no layer 3\. The layers are 0 \(the top\) to 2"):
        stack(2).layer(3)
    with pytest.raises(InputError, match="no layer 1"):
        state(2).layer(1)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda snapshot: snapshot.regrid(30, also="divergence"),
        lambda snapshot: snapshot.around(20, 30, [0, 500, 900], also="divergence"),
        lambda snapshot: snapshot.spectrum(),
        lambda snapshot: snapshot.to_xarray(),
    ],
)
def test_each_layer_is_analysed_as_it_would_be_alone(stack, analyse):
    layered = stack(4)
    together = analyse(layered)
    for k in range(3):
        xarray.testing.assert_equal(together.sel(layer=k, drop=True), analyse(layered.layer(k)))
    assert "orography" not in together or "layer" not in together["orography"].dims


def test_samples_have_the_layers_first(stack, state):
    lat, lon = [[10.0], [50.0]], [0.0, 100.0, 200.0]
    layered, lowest = stack(4), state(4)
    assert layered.sample("u", lat, lon) == pytest.approx(np.multiply.outer([-1, 0, 1], lowest.sample("u", lat, lon)))
    assert layered.sample("depth", 10, 20)[:2] == pytest.approx([2, 3])
    assert layered.sample("orography", 10, 20) == lowest.sample("orography", 10, 20)


def test_the_file_opens_whole_here_and_in_other_tools(stack, tmp_path):
    import uxarray
    import xugrid
    from ugrid_checks.check import check_dataset

    write_snapshot(path := tmp_path / "a.nc", layered := stack(4))
    read = radapt.read_snapshot(path)
    assert all(np.array_equal(read[name], values) for name, values in layered.fields.items())
    assert check_dataset(path, print_summary=False).logger.report_statement_logrecords() == []
    for dataset in uxarray.open_dataset(path, path), xugrid.open_dataset(path):
        assert dataset["u"].dims == ("time", "layer", "n_face") and (dataset["u"].values[0] == layered["u"]).all()


def test_a_field_may_be_called_layer_only_if_there_is_one(stack, state, tmp_path):
    one, three = (replace(each, fields=each.fields | {"layer": each["dye"]}) for each in (state(2), stack(2)))
    write_snapshot(tmp_path / "a.nc", one)
    assert (radapt.read_snapshot(tmp_path / "a.nc")["layer"] == one["dye"]).all()
    with pytest.raises(InputError, match="Rename it"):
        write_snapshot(tmp_path / "b.nc", three)
