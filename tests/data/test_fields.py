"""Which variable, level and time the reader takes, and in what units."""

import logging
import tracemalloc

import netCDF4
import numpy as np
import pytest

from radapt.base.errors import InputError
from radapt.data.fields import field_times, read_field

GRID = {"lat": ("lat", [-60.0, 0, 60], {}), "lon": ("lon", [0.0, 90, 180, 270], {})}
ONES = np.ones((3, 4))


def constant(value, **described):
    return "lat lon", value * ONES, described


def value_of(path, quantity="any", **choices):
    (value,) = np.unique(read_field(path, quantity, **choices).values)
    return value


@pytest.mark.parametrize(
    ("quantity", "spellings", "si"),
    [
        ("orography", ["m", "METERS", "metres", "gpm", "meters above sea level", "[m]", "m MSL"], 1),
        ("orography", ["km"], 1000),
        ("orography", ["feet"], 0.3048),
        ("height", ["m**2 s**-2", "m2 s-2", "m^2/s^2", "m²/s²", "m2s-2", "J kg-1", "m2.s-2"], 1 / 3.71),
        ("height", ["geopotential metres"], 1),
        ("height", ["dam", "gpdam"], 10),
        (
            "eastward_wind",
            ["m/s", "m s-1", "m s**-1", "meters/second", "ms-1", "M/SEC", "metres per second", "m s⁻¹"],
            1,
        ),
        ("eastward_wind", ["knots", "kt"], 1852 / 3600),
        ("eastward_wind", ["km/h"], 1 / 3.6),
        ("precipitation", ["kg m-2 s-1", "Kg/m^2/s", "kg/(m2 s)", "kg m**-2 s**-1", "kg/m2s", "mm/s"], 1),
        ("precipitation", ["mm/day", "mm d-1", "mm day-1", "MM PER DAY", "kg m-2 day-1", "millimeters/day"], 1 / 86400),
        ("precipitation", ["mm/hr"], 1 / 3600),
        ("precipitation", ["m/s", "m of water equivalent s**-1"], 1000),
        ("any", ["mm/day", "furlongs"], 1),
    ],
)
def test_units_are_converted_however_they_are_spelt(save, quantity, spellings, si):
    for units in spellings:
        assert value_of(save(**GRID, f=constant(2, units=units)), quantity, gravity=3.71) == pytest.approx(2 * si), (
            units
        )


@pytest.mark.parametrize(
    ("quantity", "described", "cause"),
    [
        ("height", {}, "no units"),
        ("precipitation", {}, "no units"),
        ("precipitation", {"units": "m"}, "accumulation"),
        ("precipitation", {"units": "mm/(3 h"}, "needs units like"),
        ("orography", {"units": "K"}, "needs units like m or m2 s-2"),
        ("eastward_wind", {"units": "m/s + 5"}, "needs units like m s-1"),
    ],
)
def test_units_in_doubt_are_refused(save, quantity, described, cause):
    with pytest.raises(InputError, match=cause):
        read_field(save(**GRID, f=constant(1, **described)), quantity)


def test_mountains_without_units_are_in_metres_with_a_warning(save, caplog):
    assert value_of(save(**GRID, z=constant(7)), "orography") == 7
    assert "no units, and is taken to be in m" in caplog.text


def test_variables_are_known_by_standard_name_then_name_then_description(save):
    path = save(
        **GRID,
        first=constant(1, units="m/s", standard_name="eastward_wind"),
        U=constant(2, units="m/s"),
        VWND=constant(3, units="m/s"),
        v10=constant(4, units="m/s", long_name="10 metre V wind component"),
        ROSE2=constant(5, units="m", long_name="RELIEF OF THE SURFACE OF THE EARTH"),
        tp=constant(6, units="m"),
        conv=constant(7, units="kg m-2 s-1", long_name="surface_convective_rainfall_rate"),
    )
    assert [value_of(path, q) for q in ("eastward_wind", "northward_wind", "orography", "precipitation")] == [
        1,
        3,
        5,
        7,
    ]
    assert value_of(path, "eastward_wind", variable="u") == 2


def test_doubt_about_the_variable_lists_the_choices(save):
    path = save(
        **GRID,
        prc=constant(1, long_name="convective rain"),
        prl=constant(2, long_name="large-scale rain"),
        t=constant(3, units="K"),
    )
    with pytest.raises(InputError, match=r"more than one precipitation.*monitor.variable to one of: prc, prl\.$"):
        read_field(path, "precipitation")
    with pytest.raises(InputError, match=r"no variable q .* prc, prl, t \(K\)"):
        read_field(path, "any", variable="q")


def test_a_lone_eastward_wind_is_not_taken_for_the_northward(save):
    with pytest.raises(InputError, match=r"no northward wind .* only uwnd"):
        read_field(save(**GRID, uwnd=constant(1, units="m/s")), "northward_wind")


def test_a_thickness_is_not_taken_for_the_surface(save):
    with pytest.raises(InputError, match=r"no height.*one of: h \(m\), b \(m\)"):
        read_field(
            save(**GRID, h=constant(1, units="m", long_name="Layer thickness"), b=constant(2, units="m")), "height"
        )


def test_a_depth_that_counts_downwards_is_negative_orography(save):
    assert value_of(save(**GRID, depth=constant(4, units="km", positive="down")), "orography") == -4000


def test_a_zonal_mean_is_refused_as_such(save):
    with pytest.raises(InputError, match="has no longitudes"):
        read_field(save(lat=GRID["lat"], u=("lat", np.ones(3), {})), "eastward_wind")


def test_bounds_and_areas_are_not_candidates(save):
    path = save(
        lat=("lat", [-60.0, 0, 60], {"bounds": "edges"}),
        lon=GRID["lon"],
        edges=("lat two", np.ones((3, 2)), {}),
        areacella=constant(9),
        f=constant(1, cell_measures="area: areacella"),
    )
    assert value_of(path) == 1


def test_data_inside_a_group_are_found(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as dataset:
        group = dataset.createGroup("Grid")
        for name, (_, values, _) in GRID.items():
            group.createDimension(name, len(values))
            group.createVariable(name, "f8", name)[:] = values
        group.createVariable("f", "f8", ("lon", "lat"))[:] = 3
    assert value_of(tmp_path / "a.nc") == 3


@pytest.mark.parametrize(
    ("values", "units"),
    [
        ([850, 200], "hPa"),
        ([850, 200], "millibars"),
        ([85000, 20000], "Pa"),
        ([850, 200], "MB"),
        ([85000, 20000], ""),
        ([8.5, 2], "dbar"),
    ],
)
def test_levels_are_chosen_in_hectopascals(save, values, units):
    stacked = np.stack([ONES, 2 * ONES], axis=1)
    path = save(**GRID, plev=("plev", values, {"units": units}), z=("lat plev lon", stacked, {"units": "m"}))
    assert value_of(path, level=200) == 2
    for level in (None, 500):
        with pytest.raises(InputError, match=r"level to one of 850, 200 \(hPa\)"):
            read_field(path, "any", level=level)
    with pytest.raises(InputError, match="not on the ground"):
        read_field(path, "orography")


def test_a_scalar_level_is_checked_and_a_reference_pressure_is_not_one(save):
    path = save(**GRID, P0=("", 1e5, {"units": "Pa"}), p=("", 200.0, {"units": "hPa"}), f=constant(1, coordinates="p"))
    assert read_field(path, "any").taken.level == 200
    with pytest.raises(InputError, match="no level at 1000 hPa"):
        read_field(path, "any", level=1000)


def test_model_levels_are_not_taken_for_times_or_pressures(save):
    path = save(**GRID, level=("level", [1, 2], {}), f=("level lat lon", [ONES, ONES], {}))
    with pytest.raises(InputError, match="2 entries along level"):
        read_field(path, "any", level=1, time=0)


def series(save, times, axis="time", name=None, **described):
    values = np.arange(len(times))[:, None, None] * ONES
    return save(**GRID, **{name or axis: (axis, times, described)}, f=(f"{axis} lat lon", values, {}))


@pytest.mark.parametrize(
    ("times", "units", "calendar", "second"),
    [
        ([0, 59.5], "days since 2000-01-01", "standard", "2000-02-29T12:00:00"),
        ([0, 59.5], "days since 2000-1-1", "noleap", "2000-03-01T12:00:00"),
        ([0, 59.5], "Days since 2000-01-01T00:00:00Z", "360_day", "2000-02-30T12:00:00"),
        ([0, 729770.5], "days since 0001-1-1", "NOLEAP", "2000-05-16T12:00:00"),
        ([0, 17067072.0], "hours since 1-1-1 00:00:0.0", "", "1948-01-01T00:00:00"),
        ([0, 744.0], "hours since 0000-01-01 00:00:00", "", "0000-02-01T00:00:00"),
        ([0, 86400 * 10**9], "nanoseconds since 2000-01-01 00:00:00.000000", "", "2000-01-02T00:00:00"),
        ([0, 2], "weeks since 2000-01", "", "2000-01-15T00:00:00"),
        ([0, 6], "hours since 2000-01-01 00:00:00 -06:00", "", "2000-01-01T12:00:00"),
        ([0.5, 13.5], "months since 1960-01-01", "standard", "1961-02-01T00:00:00"),
        ([19851230.0, 19851231.95833333], "day as %Y%m%d.%f", "proleptic_gregorian", "1985-12-31T23:00:00"),
        (np.float32([0, 1 / 3]), "days since 2000-01-01", "julian", "2000-01-01T08:00:00"),
    ],
)
def test_dates_are_understood_in_every_calendar(save, times, units, calendar, second):
    path = series(save, times, "counter", "instant", units=units, calendar=calendar)
    assert field_times(path, "any")[1] == second
    assert value_of(path, time=second) == value_of(path, time=second[:13].replace("T", " ")) == 1


def test_times_spelt_out_as_mpas_does_are_dates(save):
    spelt = np.array([list(f"2010-10-{day}_00:00:00   ") for day in (23, 24)], "S1")
    path = save(**GRID, xtime=("Time StrLen", spelt, {}), f=("Time lat lon", [ONES, 2 * ONES], {}))
    assert value_of(path, time="2010-10-24") == 2


def test_a_time_is_an_index_or_as_much_of_a_date_as_leaves_no_doubt(save):
    path = series(save, [0.5, 1.5, 31.5, 400], units="days since 1961-11-01")
    choices = {1: 1, "1": 1, -1: 3, "1961-11-02": 1, "1961-12": 2, "1962": 3, "1961/11/1": 0}
    assert {time: value_of(path, time=time) for time in choices} == choices


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        (None, r"has 3 times.*0 \(1961-11-01T12:00:00\), 1 .*, 2 \(1961-12-02T12:00:00\)"),
        (3, "no time of index 3"),
        ("1961-11", r"2 times in 1961-11.*1 \(1961-11-02T12:00:00\)\.$"),
        ("1961-12-25", r"no times in 1961-12-25.*date: 2 \(1961-12-02T12:00:00\)\.$"),
        ("01/11/1961", "not a date of the form"),
    ],
)
def test_doubt_about_the_time_lists_the_choices(save, time, cause):
    with pytest.raises(InputError, match=cause):
        read_field(series(save, [0.5, 1.5, 31.5], units="days since 1961-11-01"), "any", time=time)


@pytest.mark.parametrize("axis", ["month", "sample"])
def test_a_time_axis_without_units_takes_an_index(save, axis):
    path = series(save, [1, 7], axis)
    assert field_times(path, "any") == [f"{axis} 1", f"{axis} 7"]
    assert value_of(path, time=1) == 1
    with pytest.raises(InputError, match=rf"an index: 0 \({axis} 1\), 1 \({axis} 7\)"):
        read_field(path, "any", time=7)


def test_orography_may_be_repeated_in_time_but_not_change(save):
    assert value_of(save(**GRID, z=("time lat lon", [ONES, ONES], {"units": "m"})), "orography") == 1
    with pytest.raises(InputError, match="changes in time"):
        read_field(save(**GRID, z=("time lat lon", [ONES, 2 * ONES], {"units": "m"})), "orography")


def test_only_the_slice_is_loaded(tmp_path, save):
    with netCDF4.Dataset(path := save(**GRID), "a") as dataset:
        dataset.createDimension("time", 40_000)
        dataset.createVariable("f", "f8", ("time", "lat", "lon"), chunksizes=(1, 3, 4))[12_345] = 4
    read_field(save(**GRID, f=constant(1)), "any")  # so that imports are not counted
    tracemalloc.start()
    value, (_, peak) = value_of(path, time=12_345), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert value == 4
    assert peak < 40_000 * ONES.nbytes


def test_the_log_says_what_was_taken_and_in_which_units(save, caplog):
    z = ("time level lat lon", np.full((1, 1, 3, 4), 1000.0), {"units": "m**2 s**-2"})
    path = save(
        **GRID, time=("time", [6], {"units": "hours since 1900-01-01"}), level=("level", [500], {"units": "hPa"}), z=z
    )
    with caplog.at_level(logging.INFO):
        read_field(path, "height", gravity=10)
    assert f"z in {path} at 500 hPa, 1900-01-01T06:00:00: 100 to 100 m (converted from m**2 s**-2)" in caplog.text


@pytest.mark.parametrize(
    ("axis", "labels", "described"),
    [
        ("number", [1, 2, 3], {}),
        ("member_id", ["r1", "r2", "r3"], {}),
        ("e", [1.0, 2.0, 3.0], {"standard_name": "realization"}),
    ],
)
def test_an_ensemble_is_not_a_series_and_a_key_chooses_the_member(save, axis, labels, described):
    values, members = np.arange(6).reshape(3, 2, 1, 1) * ONES, {axis: (axis, labels, described)}
    assert value_of(save(**GRID, **members, f=(f"{axis} time lat lon", values, {})), member=labels[1], time=1) == 3
    path = save(**GRID, **members, f=(f"{axis} lat lon", values[:, 0], {}))
    assert field_times(path, "any") == [""]
    for member in (None, 0):
        with pytest.raises(InputError, match=r"Set member to one of r?1, r?2, r?3\."):
            read_field(path, "any", time=0, member=member)


def test_era5s_final_and_early_data_are_one_series(save):
    values = np.array([[1, np.nan], [np.nan, 2]])[..., None, None] * ONES
    path = save(**GRID, expver=("expver", [1, 5], {}), f=("time expver lat lon", values, {}))
    assert [value_of(path, time=time) for time in (0, 1)] == [1, 2]


@pytest.mark.parametrize(("lowest", "highest"), [(4700, 5900), (-250, 300)], ids=["500 hPa", "1000 hPa"])
def test_the_height_of_an_unstated_level_is_ground_only_if_it_is_named(save, lowest, highest):
    heights = np.linspace(lowest, highest, 12).reshape(3, 4)
    path = save(**GRID, z=("lat lon", 10 * heights, {"units": "m2 s-2"}))
    with pytest.raises(InputError, match=r'unlike the ground.*orography.variable = "z"'):
        read_field(path, "orography")
    assert np.allclose(read_field(path, "orography", variable="z", gravity=10).values, heights)


@pytest.mark.parametrize(
    ("dtype", "limits"),
    [("f4", np.float32([0, 1000])), ("f4", np.float32([5000, 5100])), ("i2", np.float32([0, 1000]))],
)
def test_a_valid_range_is_understood_whether_packed_or_not(save, dtype, limits):
    stored = np.full((3, 4), 500, dtype)
    stored[1, 1] = 2000
    described = {"scale_factor": np.float32(0.1), "add_offset": np.float32(5000), "valid_range": limits}
    assert np.allclose(read_field(save(**GRID, f=("lat lon", stored, described)), "any").values, 5050)
