"""Rain as it is published: in amounts, as running totals, and over land alone."""

import logging

import numpy as np
import pytest

from radapt.base.errors import InputError
from radapt.data.fields import read_field

GRID = {"lat": ("lat", np.arange(-75.0, 90, 30), {}), "lon": ("lon", np.arange(0.0, 360, 30), {})}
SHOWERS = np.random.default_rng(0).uniform(-1, 1, (4, 6, 12)).clip(0)  # mm/h, and dry in half the places
HOURS = {"units": "hours since 2021-01-01"}


def hourly(path, time, **choices):
    return 3600 * read_field(path, "precipitation", time=time, **choices).values


def rain(amounts, name="rain", **described):
    return GRID | {name: ("time lat lon", amounts, {"units": "mm"} | described)}


@pytest.mark.parametrize(("units", "scale"), [("m", 1e-3), ("mm", 1), ("kg m**-2", 1), ("inches", 1 / 25.4)])
def test_an_amount_is_divided_by_the_gap_between_times_and_that_is_logged(save, caplog, units, scale):
    path = save(**rain(3 * scale * SHOWERS, units=units), time=("time", [0, 3, 6, 900], HOURS))
    with caplog.at_level(logging.INFO):
        assert np.allclose([hourly(path, time) for time in range(4)], SHOWERS)
    assert f"from {units} in 3 h, going by its time axis" in caplog.text


@pytest.mark.parametrize(("calendar", "february"), [("standard", 28), ("360_day", 30)])
def test_a_monthly_total_is_divided_by_its_own_month(save, calendar, february):
    time = "time", [0, 1, 2, 3], {"units": "months since 2021-01-01", "calendar": calendar}
    assert np.allclose(hourly(save(**rain(24 * february * SHOWERS), time=time), 1), SHOWERS[1])


def test_bounds_count_before_the_axis_and_the_key_before_both(save):
    ends = np.array([6, 12, 18, 24])
    bounds = {"time": ("time", ends, HOURS | {"bounds": "b"}), "b": ("time two", np.c_[ends - 2, ends], {})}
    path = save(**rain(2 * SHOWERS), **bounds)
    assert np.allclose(hourly(path, 2), SHOWERS[2]) and np.allclose(hourly(path, 2, period_hours=4), SHOWERS[2] / 2)


@pytest.mark.parametrize("sign", ["bounds", "step", "values"])
def test_a_running_total_gives_the_rain_since_the_time_before(save, caplog, sign):
    ends = np.array([3, 6, 9, 15])
    signs = {"bounds": {"b": ("time two", np.c_[0 * ends, ends], {})}, "step": {"step": ("time", ends, {"units": "h"})}}
    totals = np.cumsum(SHOWERS * np.diff(ends, prepend=0)[:, None, None], axis=0)
    path = save(**rain(totals), time=("time", ends, HOURS | {"bounds": "b"}), **signs.get(sign, {}))
    assert np.allclose([hourly(path, time) for time in range(4)], SHOWERS)
    assert ("taken for a running total" in caplog.text) == (sign == "values")


def test_one_step_of_a_forecast_holds_all_that_fell_since_its_start(save):
    path = save(**rain(24 * SHOWERS[:1]), step=("", 1, {"units": "days"}))
    assert np.allclose(hourly(path, 0), SHOWERS[0])


def test_a_period_in_the_name_counts_before_the_lead(save):
    path = save(**rain(6 * SHOWERS[:1], "total_precipitation_6hr"), prediction_timedelta=("", 3, {"units": "days"}))
    assert np.allclose(hourly(path, 0), SHOWERS[0])


@pytest.mark.parametrize(
    ("times", "described", "cause"),
    [
        ([0], {}, "does not say"),
        ([0, 1, 5, 20], {}, "too uneven"),
        ([0, 744], {"cell_methods": "time: mean"}, "a mean of several"),
        ([0, 6], {"name": "tp", "units": "m"}, "still one hour's rain"),
        ([0, 744], {"name": "tp", "units": "m"}, "ERA5's monthly means"),
    ],
)
def test_a_period_in_doubt_is_asked_for(save, times, described, cause):
    path = save(**rain(SHOWERS[: len(times)], **described), time=("time", times, HOURS))
    with pytest.raises(InputError, match=rf"{cause}.*[Ss]et monitor\.period_hours"):
        hourly(path, 0)
    assert hourly(path, 0, period_hours=24).max() > 0


def test_a_missing_sea_is_dry_and_a_hole_is_filled(save):
    land, holed = np.full((2, 6, 12), 2.0)
    land[:, 3:], holed[2, 5] = np.nan, np.nan
    path = save(**rain([land, holed, np.nan * land], units="mm/h"))
    assert np.allclose(hourly(path, 0), np.nan_to_num(land)) and np.allclose(hourly(path, 1), 2)
    with pytest.raises(InputError, match="mostly missing"):
        hourly(path, 2)
