"""Tracks, with a row for each storm and time."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import radapt
from radapt.dynamics.problem import Date
from tests.storms.weather import config, storm


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    storms = [storm("=Ève, 1", 20, 173, 500, 40), storm("b", 20, 187, 500, 30)]  # They merge.
    return radapt.run(config(storms, 1.25, 642), tmp_path_factory.mktemp("pair"))


def test_each_storm_has_its_rows_up_to_its_end(results, tmp_path):
    for _ in range(2):  # An export may replace an earlier one.
        path = radapt.export(results.path, "tracks", tmp_path / "storms.csv")
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    assert list(rows[0]) == ["track_id", "time", "lat", "lon", "wind"]
    assert list(dict.fromkeys(row["track_id"] for row in rows)) == ["'=Ève, 1", "b"]
    tracks, own = results.tracks, [row for row in rows if row["track_id"] == "b"]
    before = tracks["seconds"] / 86400 < results.summary["storms"]["b"]["day"]
    times = np.array([row["time"] for row in own], "datetime64[s]") - np.datetime64("2000-01-01")
    assert times.astype(float) == pytest.approx(tracks["seconds"][before], abs=0.5)
    for column, part in ("lat", "latitude"), ("lon", "longitude"), ("wind", "wind"):
        assert [float(row[column]) for row in own] == pytest.approx(tracks[f"b_{part}"][before], abs=1e-3)


def test_a_users_own_tracks_and_those_of_the_run_are_not_replaced(results, tmp_path):
    (tmp_path / "best.csv").write_text("track_id,time,lat,lon,wind\nTip,1979-10-12T06:00:00,16.7,137.8,85\n")
    for path in tmp_path / "best.csv", results.path / "tracks.csv":
        with pytest.raises(radapt.InputError, match="is in the way"):
            radapt.export(results, "tracks", path)


def test_a_snapshot_and_a_date_that_readers_reject_are_refused(results, tmp_path):
    with pytest.raises(radapt.InputError, match="Give the run's output folder"):
        radapt.export(results[0], "tracks", tmp_path / "storms.csv")
    start = replace(results[0], start=Date("2001-02-28T12:00:00", "360_day"), attributes={})
    radapt.write_snapshot(tmp_path / "snapshot_0000.nc", start)
    (tmp_path / "tracks.csv").write_bytes((results.path / "tracks.csv").read_bytes())
    with pytest.raises(radapt.InputError, match="360_day calendar has the date 2001-02-29"):
        radapt.export(tmp_path, "tracks", tmp_path / "storms.csv")
