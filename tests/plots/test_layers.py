"""Pictures and exports of a folder with three layers, a gauge, and a storm in the lower two."""

import csv

import numpy as np
import pytest
import xarray

import radapt
from radapt.base.errors import InputError
from radapt.cli.commands import execute
from radapt.files.tables import columns_of_layer, in_layer, to_csv
from radapt.plots.colours import Colouring


@pytest.fixture
def folder(stack, tmp_path):
    for index in range(2):
        radapt.write_snapshot(tmp_path / f"snapshot_{index:04d}.nc", stack(4, time=3600.0 * index))
    parts = "latitude", "longitude", "wind", "radius_km", "depth"
    columns = ["seconds", *(f"{in_layer('Ana', k)}_{part}" for k in (1, 2) for part in parts)]
    rows = [[3600 * t, 10 + t, 20, 30, 500, 3, 10, 20 + t, 40, 500, 4] for t in range(2)]
    (tmp_path / "tracks.csv").write_text(to_csv(columns, rows))
    return tmp_path


def test_a_layer_has_its_own_columns_whatever_they_are_called():
    columns = {"seconds": 0, "a_layer1_layer0_u": 1, "a_layer1_layer1_u": 2, "a_layer1_layer11_u": 3}
    assert columns_of_layer(columns, 1) == {"seconds": 0, "a_layer1_u": 2}


def test_a_map_shows_the_layer_asked_for_and_says_which(folder, monkeypatch):
    drawn, of_cells = [], Colouring.of_cells
    monkeypatch.setattr(Colouring, "of_cells", lambda *both: drawn.append(both[1]["depth"]) or of_cells(*both))
    for options, layer, depth in ({}, 0, 2), ({"layer": -2}, 1, 3), ({"storm": "ana"}, 1, 3):
        figure = radapt.plot(folder, "depth", dpi=30, **options)
        assert figure.axes[0].get_title("left") == f"layer {layer}, day 0, 01:00" and (drawn[-1] == depth).all()


@pytest.mark.parametrize(
    ("options", "cause"), [({"layer": 3}, "no layer 3"), ({"layer": 0, "storm": "Ana"}, "no track in layer 0")]
)
def test_a_layer_without_what_is_asked_for_is_refused(folder, options, cause):
    with pytest.raises(InputError, match=cause):
        radapt.plot(folder, "depth", **options)


def test_an_export_has_every_layer_or_the_one_asked_for(folder):
    every = radapt.export(folder, "latlon", folder / "every.nc", resolution=30)
    flags = ["--format", "latlon", "--resolution", "30", "--layer", "2", "--output", str(folder / "one.nc")]
    assert execute(["export", str(folder), *flags]) == 0
    with xarray.open_dataset(every) as layers, xarray.open_dataset(folder / "one.nc") as one:
        assert layers["u"].dims == ("time", "layer", "lat", "lon") and np.ptp(one["u"].values) > 10
        xarray.testing.assert_equal(layers.sel(layer=2, drop=True), one)


@pytest.mark.parametrize(
    ("layer", "winds"), [(None, {"Ana_layer1": "30.000", "Ana_layer2": "40.000"}), (2, {"Ana": "40.000"})]
)
def test_exported_tracks_are_those_of_every_layer_or_of_one(folder, layer, winds):
    with radapt.export(folder, "tracks", folder / "out.csv", layer=layer).open() as file:
        assert {row["track_id"]: row["wind"] for row in csv.DictReader(file)} == winds


def test_a_layer_with_no_storm_has_no_tracks_to_export(folder):
    with pytest.raises(InputError, match="track in layer 0"):
        radapt.export(folder, "tracks", folder / "out.csv", layer=0)
