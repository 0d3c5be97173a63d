"""The rarer rules of CF, and the habits of CESM and GMT."""

import netCDF4
import numpy as np
import pytest

from radapt import InputError
from radapt.data.fields import field_times, read_field

LAT, LON = [-60.0, 0, 60], [0.0, 90, 180, 270]
GRID = {"lat": ("lat", LAT, {}), "lon": ("lon", LON, {})}
ONES = np.ones((3, 4))


def value_of(path, quantity="any", **choices):
    (value,) = np.unique(read_field(path, quantity, **choices).values)
    return value


def series(save, times, bounds=None, method="time: mean", **described):
    """Each time's field is its number, from 1."""
    clock = "time", times, {"units": "days since 2001-01-01", "bounds": "spans"} | described
    field = "time lat lon", np.arange(1, len(times) + 1)[:, None, None] * ONES, {"cell_methods": method}
    return save(**GRID, time=clock, f=field, **({"spans": ("time ends", bounds, {})} if bounds else {}))


MONTHS = [(0, 31), (31, 59), (59, 90)]


@pytest.mark.parametrize("stamps", [[31, 59, 90], [0, 31, 59], [15.5, 45, 74.5]], ids=["end", "start", "middle"])
def test_a_month_is_found_by_its_bounds_wherever_it_is_stamped(save, stamps):
    path = series(save, stamps, MONTHS, calendar="noleap")
    assert [value_of(path, time=time) for time in ("2001-01", "2001-02", "2001-02-01", "2001-03-31")] == [1, 2, 2, 3]
    assert [label[:7] for label in field_times(path, "any")] == ["2001-01", "2001-02", "2001-03"]
    with pytest.raises(InputError, match="no times in 2001-04"):
        value_of(path, time="2001-04")


def test_a_stamp_still_names_an_instant_a_short_period_and_itself(save):
    assert value_of(series(save, [31, 59, 90], MONTHS, "time: point"), time="2001-02") == 1
    assert value_of(series(save, [0.25, 0.5], [(0, 0.25), (0.25, 0.5)]), time="2001-01-01T06") == 1
    assert value_of(series(save, [31, 59, 90], MONTHS), time="2001-02-01T00:00") == 1


@pytest.mark.parametrize(
    ("origin", "hour"),
    [
        ("2001-01-01 06:00:00 -6:00", "12:00"),
        ("2001-1-1 6:0:0.0 -6", "12:00"),
        ("2001-01-01T18:00:00+0530", "12:30"),
        ("2001-01-01 06:00:00 0:00", "06:00"),
        ("2001-01-01 -06:00", "06:00"),
        ("2001-01-01 06:00", "06:00"),
        ("2001-01-01 06:30:15 UTC", "06:30"),
        ("2001-01-01 06", "06:00"),
    ],
)
def test_times_are_in_utc(save, origin, hour):
    path = series(save, [0], units=f"hours since {origin}", calendar="utc")
    assert field_times(path, "any")[0].startswith(f"2001-01-01T{hour}")


def test_the_default_fill_is_missing_unless_packing_reaches_it(save):
    def least(others):
        stored = np.where(np.arange(4) == 0, -32767, others * ONES).astype("i2")
        return read_field(save(**GRID, f=("lat lon", stored, {"scale_factor": 0.5})), "any").values.min()

    assert (least(200), least(-32700)) == (100, -32767 / 2)


def test_bytes_that_are_marked_as_signed_are_signed(save):
    stored = np.where(np.arange(4) == 0, 128, 251 * ONES).astype("u1")
    assert value_of(save(**GRID, f=("lat lon", stored, {"_Unsigned": "false", "_FillValue": np.uint8(128)}))) == -5


def test_fields_are_found_in_groups_with_the_axes_above_them_or_their_own(save):
    with netCDF4.Dataset(path := save(**GRID), "a") as root:
        root.createVariable("product/rain", "f4", ("lat", "lon"))[:] = 1
        root.createVariable("product/f", "f4", ("lat", "lon"))[:] = 2
        (fine := root.createGroup("product/fine")).createDimension("lat", 5)
        fine.createVariable("lat", "f4", "lat")[:] = np.linspace(-90, 90, 5)
        fine.createVariable("f", "f4", ("lat", "lon"))[:] = 3
    names = "rain", "/product/rain", "product/f", "product/fine/f"
    assert [value_of(path, variable=name) for name in names] == [1, 1, 2, 3]
    assert read_field(path, "any", variable="product/fine/f").values.shape == (5, 4)
    with pytest.raises(InputError, match="one of: product/f, product/fine/f"):
        value_of(path, variable="f")


@pytest.mark.parametrize(
    ("described", "is_refused"),
    [
        ({"standard_name": "x_wind"}, True),
        ({"grid_mapping": "crs"}, True),
        ({"grid_mapping": "crs", "standard_name": "eastward_wind"}, False),
    ],
)
def test_a_wind_along_a_turned_grid_is_refused_though_it_has_true_coordinates(save, described, is_refused):
    j, i = np.mgrid[:3, :4]
    places = {"lat": ("j i", j + 0.3 * i, {}), "lon": ("j i", i - 0.3 * j, {})}
    crs = "", 0, {"grid_mapping_name": "lambert_conformal_conic"}
    path = save(**places, crs=crs, u=("j i", ONES, described | {"units": "m/s"}))
    with pytest.raises(InputError, match="true east" if is_refused else "is regional"):
        value_of(path, "eastward_wind")


def test_gmts_x_and_y_are_degrees_only_if_they_say_so(save):
    def read(x, y, **described):
        path = save(x=("x", x, described), y=("y", y, described), z=("y x", ONES, {"units": "user_z_unit"}))
        return read_field(path, "any", regional=True)

    region = [140.0, 141, 142, 143], [35.0, 36, 37]
    assert read(*region, units="degrees").layout.longitudes[0] == 140
    with pytest.raises(InputError, match="may be degrees or lengths"):
        read(*region)
    for x, y, described in ((LON, LAT, {"units": "km"}), (LON, [0.0, 100, 200], {}), ([0.0, 1, 2, 3], [0.0, 1, 2], {})):
        with pytest.raises(InputError, match="has no coordinates"):
            read(x, y, **described)
