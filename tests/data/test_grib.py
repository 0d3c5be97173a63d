"""GRIB 1 and 2, through the one reader."""

import sys

import eccodes
import numpy as np
import pytest
import xarray

import radapt
from radapt.base.errors import InputError
from radapt.cases.from_file import from_file
from radapt.cases.settings import InitialSettings
from radapt.data.fields import field_times, read_field
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import to_points

GLOBE = {
    "Ni": 72,
    "Nj": 37,
    "latitudeOfFirstGridPointInDegrees": 90,
    "latitudeOfLastGridPointInDegrees": -90,
    "longitudeOfFirstGridPointInDegrees": 0,
    "longitudeOfLastGridPointInDegrees": 355,
    "iDirectionIncrementInDegrees": 5,
    "jDirectionIncrementInDegrees": 5,
}
POINTS = to_points(np.linspace(90, -90, 37)[:, None], np.arange(0, 360, 5))


def message(values, sample="regular_ll_pl_grib2", **keys):
    """The values are a number, an array in the file's order, or for a reduced grid a function of position."""
    handle = eccodes.codes_grib_new_from_samples(sample)
    grid = GLOBE if sample.startswith("regular") else {}
    for key, value in (grid | {"dataDate": 20121025, "dataTime": 600, "bitsPerValue": 24} | keys).items():
        eccodes.codes_set(handle, key, value)
    if callable(values):
        eccodes.codes_set_values(handle, np.zeros(eccodes.codes_get_array(handle, "pl").sum()))
        values = values(to_points(*(eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes"))))
    if values is not None:
        eccodes.codes_set_values(handle, np.ravel(values + 0 * POINTS[..., 0] if np.isscalar(values) else values))
    data = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return data


@pytest.fixture
def grib(tmp_path):
    def write(*messages):
        (path := tmp_path / f"données {len(list(tmp_path.iterdir()))}").write_bytes(b"".join(messages))
        return path

    return write


def value_of(path, quantity="any", **choices):
    return read_field(path, quantity, **choices).values.mean()


@pytest.mark.parametrize(
    ("sample", "keys", "order"),
    [
        ("regular_ll_pl_grib1", {}, lambda rows: rows),
        ("regular_ll_pl_grib2", {"packingType": "grid_ccsds"}, lambda rows: rows),
        ("regular_ll_pl_grib2", {"jPointsAreConsecutive": 1}, np.transpose),
        (
            "regular_ll_pl_grib2",
            {"jScansPositively": 1, "latitudeOfFirstGridPointInDegrees": -90, "latitudeOfLastGridPointInDegrees": 90},
            np.flipud,
        ),
        (
            "regular_ll_pl_grib2",
            {"alternativeRowScanning": 1},
            lambda rows: [row[:: (-1) ** k] for k, row in enumerate(rows)],
        ),
    ],
)
def test_a_regular_grid_is_read_however_it_is_scanned(grib, hills, probes, sample, keys, order):
    path = grib(b"HTXA50 ECMF 250600\r\r\n", message(order(hills(POINTS)), sample, shortName="gh", **keys))
    assert abs(read_field(path, "height", gravity=1)(probes) - hills(probes)).max() < 1e-3


@pytest.mark.parametrize("edition", [1, 2])
def test_a_reduced_gaussian_grid_covers_the_globe(grib, hills, probes, edition):
    path = grib(message(hills, f"reduced_gg_pl_32_grib{edition}", shortName="gh"))
    assert abs(read_field(path, "height")(probes) - hills(probes)).max() < 2e-3


def test_a_fine_reduced_grid_is_filled_out_along_its_rows(grib, hills, probes, monkeypatch):
    monkeypatch.setattr("radapt.data.gridded.grib.MOST_REDUCED_POINTS", 1000)
    field = read_field(grib(message(hills, "reduced_gg_pl_32_grib2", shortName="gh")), "height")
    assert field.values.shape == (64, 128) and abs(field(probes) - hills(probes)).max() < 5e-3


def test_the_message_is_chosen_by_level_time_and_member_in_any_order(grib):
    def one(level, step, number):
        keys = {"productDefinitionTemplateNumber": 1, "number": number, "step": step, "level": level}
        return message(level + step + number / 10, shortName="u", **keys)

    path = grib(*(one(p, step, n) for step in (24, 0) for n in (2, 1) for p in (850, 200)), one(500, 0, 1))
    assert field_times(path, "any") == ["2012-10-25T06:00:00", "2012-10-26T06:00:00"]
    assert value_of(path, level=200, time="2012-10-26", member=2) == pytest.approx(224.2)
    with pytest.raises(InputError, match=r"ensemble of 2\. Set member to one of 1, 2"):
        value_of(path, level=200, time=0)
    with pytest.raises(InputError, match="no message for that"):
        value_of(path, level=500, time=1, member=1)


def test_one_file_gives_the_state_its_date_and_the_ground(grib, probes):
    aloft = [message(value, shortName=name, level=500) for name, value in (("z", 50_000), ("u", 0), ("v", 0))]
    others = message(9, shortName="u", typeOfLevel="tropopause"), message(30, shortName="z", typeOfLevel="surface")
    path = grib(*others, *aloft)
    problem = from_file(InitialSettings(file=path), PlanetSettings(gravity=10))
    assert np.allclose(problem.surface(probes), 5000) and not problem.wind(probes).any()
    assert problem.start.text == "2012-10-25T06:00:00"
    assert value_of(path, "orography", gravity=10) == pytest.approx(3)
    assert value_of(path, variable="u_tropopause") == pytest.approx(9)


def test_fields_that_share_a_message_are_told_apart(grib):
    u, v = message(3, shortName="u"), message(4, shortName="v")
    start = 16
    while v[start + 4] != 4:  # the second field repeats the sections from the fourth
        start += int.from_bytes(v[start : start + 4])
    body = u[16:-4] + v[start:]
    path = grib(message(1, shortName="t"), u[:8] + (16 + len(body)).to_bytes(8) + body)
    assert [value_of(path, variable=name) for name in "vut"] == pytest.approx([4, 3, 1])


@pytest.mark.parametrize("edition", [1, 2])
def test_a_forecasts_totals_become_the_rate_since_the_step_before(grib, edition):
    def total(millimetres, steps):
        keys = {"paramId": 228 if edition == 1 else 228228, "stepType": "accum", "stepRange": steps}
        return message(millimetres / (1000 if edition == 1 else 1), f"regular_ll_sfc_grib{edition}", **keys)

    path = grib(total(6, "0-6"), total(18, "0-12"), total(9, "12-15"), total(27, "0-15"))
    rates = [3600 * value_of(path, "precipitation", time=time) for time in range(3)]
    assert rates == pytest.approx([1, 2, 3], rel=1e-5)


def test_a_bitmap_marks_missing_values(grib):
    values = np.where(POINTS[..., 2] > 0.99, 9999, 7.0)
    assert value_of(grib(message(values, shortName="gh", bitmapPresent=1))) == pytest.approx(7)


def test_what_cannot_be_read_is_refused_by_name(grib):
    whole = message(1, shortName="u")
    cases = {
        "truncated": [whole, whole[:-20]],
        "spherical harmonics": [message(None, "sh_pl_grib2")],
        "2 forecasts for 2012-10-25 06": [whole, message(2, shortName="u", dataTime=0, step=6)],
    }
    for cause, messages in cases.items():
        with pytest.raises(InputError, match=cause):
            value_of(grib(*messages))


def test_without_eccodes_the_message_names_the_extra(grib, monkeypatch):
    path = grib(message(1))
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(InputError, match=r"radapt\[grib\]"):
        value_of(path)


WIND = {"parameterCategory": 2, "parameterNumber": 2}
LAYER = {"typeOfFirstFixedSurface": 103, "scaleFactorOfFirstFixedSurface": 0, "scaledValueOfFirstFixedSurface": 0}
LAYER |= {"typeOfSecondFixedSurface": 103, "scaleFactorOfSecondFixedSurface": 0}


@pytest.mark.parametrize(
    ("keys", "key", "values", "names"),
    [
        ({"productDefinitionTemplateNumber": 2}, "derivedForecast", (4, 0), ("u_spread", "u_mean")),
        ({"productDefinitionTemplateNumber": 6}, "percentileValue", (90, 10), ("u_percentile90", "u_percentile10")),
        (LAYER, "scaledValueOfSecondFixedSurface", (1000, 6000), ("u_to1000", "u_to6000")),
    ],
)
def test_fields_that_differ_in_one_key_get_their_own_names(grib, keys, key, values, names):
    path = grib(*(message(k, **keys, **{key: value}, **WIND) for k, value in enumerate(values)))
    assert [value_of(path, variable=name) for name in names] == [0, 1]
    with pytest.raises(InputError, match=f"{names[0]}.*{names[1]}"):
        value_of(path, "eastward_wind")


def test_messages_that_nothing_tells_apart_are_refused_unless_they_agree(grib):
    values = POINTS[..., 0]
    assert value_of(grib(message(values), message(values, bitsPerValue=12))) == pytest.approx(0, abs=1e-6)
    with pytest.raises(InputError, match="2 messages with different values"):
        value_of(grib(message(values), message(1.01 * values, generatingProcessIdentifier=7)))


def test_a_level_between_whole_hectopascals_keeps_its_value(grib):
    keys = WIND | {"typeOfFirstFixedSurface": 100, "scaleFactorOfFirstFixedSurface": 0}
    path = grib(*(message(pascals, **keys, scaledValueOfFirstFixedSurface=pascals) for pascals in (150, 100, 40)))
    assert [value_of(path, level=level) for level in (0.4, 1, 1.5)] == [40, 100, 150]


def test_a_climatology_that_eccodes_cannot_date_spoils_nothing(grib):
    normal = message(280, "regular_ll_pl_grib1", shortName="t", timeRangeIndicator=51)
    path = grib(message(7, "regular_ll_pl_grib1", shortName="u"), normal)
    assert (value_of(path, "eastward_wind"), value_of(path, variable="t")) == (7, 280)


def test_a_rotated_grid_may_be_scanned_to_and_fro(grib):
    keys = GLOBE | {"latitudeOfSouthernPoleInDegrees": -40, "longitudeOfSouthernPoleInDegrees": 10}
    keys |= {"latitudeOfFirstGridPointInDegrees": 45, "latitudeOfLastGridPointInDegrees": 35, "Nj": 3}
    rows = POINTS[9:12, :, 1]
    plain, zigzag = (
        read_field(grib(message(values, "rotated_ll_pl_grib2", **keys, alternativeRowScanning=k)), "any", regional=True)
        for k, values in enumerate([rows, [rows[0], rows[1, ::-1], rows[2]]])
    )
    assert zigzag.values == pytest.approx(plain.values, abs=1e-6)


def test_mean_rates_that_share_their_start_are_parted(grib):
    """The GFS's means start again every six hours. It rains at 1, 3, 5 and 7 in turn."""
    keys = {"productDefinitionTemplateNumber": 8, "shortName": "prate", "stepType": "avg"}
    means = {"0-3": 1, "0-6": 2, "6-9": 5, "6-12": 6}
    path = grib(*(message(mean, "regular_ll_sfc_grib2", **keys, stepRange=steps) for steps, mean in means.items()))
    assert [value_of(path, "precipitation", time=n) for n in range(4)] == pytest.approx([1, 3, 5, 7])


@pytest.mark.slow
def test_a_run_keeps_its_date_through_a_resume_and_an_export(grib, tmp_path):
    path = grib(*(message(value, shortName=name, level=500) for name, value in (("gh", 5000), ("u", 0), ("v", 0))))
    settings = {"initial.file": path, "mesh.cells": 162, "output.every_hours": 6, "output.plots": False}
    for days in (0.25, 0.5):
        results = radapt.run(
            radapt.load_config("reanalysis", settings | {"time.days": days}), tmp_path / "a", resume=True
        )
    dates = np.datetime64("2012-10-25T06") + np.arange(0, 13, 6)
    assert results[-1].time == 43200 and (results.to_xarray().time.values == dates).all()
    assert (xarray.load_dataset(radapt.export(results, "latlon", tmp_path / "b.nc")).time.values == dates).all()
