"""A field on rows and columns is the same field however it was saved."""

import logging

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from radapt.base.errors import InputError
from radapt.data.fields import read_field
from radapt.data.gridded import layouts
from radapt.mesh.coordinates import to_degrees, to_points
from radapt.mesh.icosahedron import icosahedron
from radapt.regrid.averaging import cell_means

NORTH, EAST, METRES = {"units": "degrees_north"}, {"units": "degrees_east"}, {"units": "m"}
LAT, LON = np.linspace(-90, 90, 36), np.arange(36) * 10.0  # square, so that no shape gives the order away
NAMINGS = [
    ("lat", NORTH, "lon", EAST),
    ("Latitude", {}, "LONGITUDE", {}),
    ("ETOPO60Y", {"units": "degrees north"}, "ETOPO60X", {"units": "degreesE"}),
    ("a", {"units": "degrees", "standard_name": "latitude"}, "b", {"units": "degrees", "standard_name": "longitude"}),
    ("g0_lat_1", {"units": "degrees"}, "g0_lon_2", {"units": "Degrees"}),
    ("row", {"units": "degrees"}, "column", {"units": "degrees"}),
    ("j", {"long_name": "Latitude"}, "i", {"UNITS": "DEGREES_EAST"}),
    ("y", {}, "x", {}),
    ("grid_lat", NORTH, "grid_lon", EAST),
]


def on_grid(function, lat=LAT, lon=LON):
    return function(to_points(np.asarray(lat)[:, None], lon))


def grid_file(save, values, lat=LAT, lon=LON, described=METRES):
    return save(lat=("lat", lat, NORTH), lon=("lon", lon, EAST), f=("lat lon", values, described))


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=50, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    naming=st.sampled_from(NAMINGS),
    start=st.integers(-36, 36),
    flags=st.tuples(*[st.booleans()] * 5),
    format=st.sampled_from(["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]),
    quantity=st.sampled_from(["orography", "height"]),
)
def test_order_start_and_names_of_the_axes_change_nothing(save, hills, probes, naming, start, flags, format, quantity):
    southwards, westwards, repeated, wrapped, transposed = flags
    lat, lon = LAT[:: -1 if southwards else 1], 10.0 * (start + np.arange(36 + repeated))[:: -1 if westwards else 1]
    lon = (lon + 180) % 360 - 180 if wrapped else lon
    y, y_described, x, x_described = naming
    values = on_grid(hills, lat, lon)
    field = (f"{x} {y}", values.T, METRES) if transposed else (f"{y} {x}", values, METRES)
    path = save(format, **{y: (y, lat, y_described), x: (x, lon, x_described), "f": field})
    clean = read_field(grid_file(save, on_grid(hills)), quantity)
    assert read_field(path, quantity)(probes) == pytest.approx(clean(probes), abs=1e-12)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_regular_grid_saved_with_two_dimensional_coordinates_is_the_same_grid(save, hills, probes, transposed):
    lat, lon = np.meshgrid(LAT, LON, indexing="xy" if transposed else "ij")
    path = save(
        XLAT=("Time j i", lat[None], {"units": "degree_north"}),
        XLONG=("Time j i", lon[None], {"units": "degree_east"}),
        HGT=("Time j i", hills(to_points(lat, lon))[None], METRES),
    )
    clean = read_field(grid_file(save, on_grid(hills)), "orography")
    assert read_field(path, "orography")(probes) == pytest.approx(clean(probes), abs=1e-12)


LATITUDES = {
    "poles": lambda n: np.linspace(90, -90, n + 1),
    "no poles": lambda n: (np.arange(n) + 0.5) * 180 / n - 90,
    "gaussian": lambda n: np.degrees(np.arcsin(np.polynomial.legendre.leggauss(n)[0])),
    "stretched": lambda n: (t := np.linspace(-90, 90, n)) - 15 * np.sin(np.radians(2 * t)),
}


@pytest.mark.parametrize("latitudes", LATITUDES)
@pytest.mark.parametrize(("quantity", "order"), [("orography", 2), ("height", 4)])
def test_interpolation_has_its_order_up_to_the_poles(save, hills, probes, latitudes, quantity, order):
    errors = []
    for n in (24, 48):
        lat, lon = LATITUDES[latitudes](n), np.arange(2 * n) * 180 / n
        field = read_field(grid_file(save, on_grid(hills, lat, lon), lat, lon), quantity)
        errors.append(abs(field(probes) - hills(probes)).max())
    assert np.log2(errors[0] / errors[1]) > order - 0.3


def test_a_step_in_the_ground_gains_no_overshoot(save, probes):
    values = read_field(grid_file(save, on_grid(lambda x: 1000.0 * (x[..., 0] > 0.3))), "orography")(probes)
    assert (values.min(), values.max()) == (0, 1000)


@pytest.mark.parametrize("most_values", [layouts.MOST_VALUES, 9000])
def test_data_finer_than_the_mesh_are_averaged(save, monkeypatch, most_values):
    monkeypatch.setattr(layouts, "MOST_VALUES", most_values)
    monkeypatch.setattr(layouts, "_BAND_VALUES", 5000)
    lat, lon, mesh = 89.5 - np.arange(180), np.arange(360.0), icosahedron(2)
    noise = np.random.default_rng(1).uniform(-1, 1, (180, 360))
    field = read_field(grid_file(save, on_grid(lambda x: x[..., 2], lat, lon) + noise, lat, lon), "orography")
    means, exact = (cell_means(f, mesh.vertices, mesh.topology.cell_vertices) for f in (field, lambda x: x[..., 2]))
    assert field.values.size <= most_values
    assert abs(means - exact).max() < 0.07  # a cell holds about 1,000 values, each off by 0.58


PACKED = {"scale_factor": -1e-4, "add_offset": 5.0}


@pytest.mark.parametrize(
    ("dtype", "described", "marker"),
    [
        ("i2", PACKED | {"_FillValue": np.int16(-32767)}, -32767),
        ("i2", PACKED | {"missing_value": np.int16(32766), "valid_range": np.float32([0, 10])}, 32766),
        ("i2", PACKED | {"valid_range": np.int16([-30000, 30000])}, 31000),
        ("f4", {"missing_value": -1e34}, -1e34),
        ("f4", {"missing_value": "-999.9"}, -999.9),
        ("f4", {"_FillValue": np.float32(1e20), "missing_value": np.float32(-99)}, -99),
        ("f4", {"valid_min": np.float32(0)}, -1),
        ("f4", {}, 9.969209968386869e36),
        ("f8", {}, np.nan),
        ("f8", {}, np.inf),
    ],
)
def test_gaps_are_filled_from_neighbours_and_counted(save, hills, caplog, dtype, described, marker):
    exact = on_grid(hills)
    stored = (np.round((exact - 5) / -1e-4) if dtype == "i2" else exact).astype(dtype)
    stored[10, 0] = stored[20, 35] = stored[17, 17] = marker
    with caplog.at_level(logging.WARNING):
        field = read_field(grid_file(save, stored, described=described | METRES), "orography")
    assert "lacks 3 of its 1,296 values" in caplog.text
    assert abs(field.values - exact).max() < 0.03
    assert (abs(field.values - exact) > 1e-4).sum() <= 3


def test_packed_zeros_on_the_edge_of_the_valid_range_are_not_missing(save):
    """In single precision, −32765 × 0.01 + 327.65 is not quite 0."""
    for sign in (1, -1):
        packing = {"scale_factor": np.float32(0.01), "add_offset": np.float32(sign * 327.65)}
        described = packing | {"valid_range": np.float32([0, 70])}
        path = grid_file(save, np.full((36, 36), -sign * 32765, "i2"), described=described)
        assert abs(read_field(path, "any").values).max() < 1e-4


def test_unsigned_bytes_are_not_negative(save):
    path = grid_file(
        save, np.full((36, 36), 200, "u1").view("i1"), described={"_Unsigned": "true", "scale_factor": 2.0}
    )
    assert (read_field(path, "any").values == 400).all()


def test_a_field_that_is_mostly_missing_is_refused(save):
    with pytest.raises(InputError, match="mostly missing: 720 of its 1,296"):
        read_field(grid_file(save, np.where(LON < 200, np.nan, np.ones((36, 36)))), "orography")


def test_a_narrow_gap_in_the_ground_is_filled_and_a_wide_one_is_refused(save):
    def with_gap(degrees):
        return grid_file(save, np.where(abs(LON - 100) < degrees, np.nan, np.full((36, 36), 100.0)))

    assert (read_field(with_gap(5), "orography").values == 100).all()
    assert (read_field(with_gap(35), "any").values == 100).all()
    with pytest.raises(InputError, match="up to 40° from any data, so the orography there would be made up"):
        read_field(with_gap(35), "orography")


@pytest.mark.parametrize(
    ("lat", "lon", "extent"),
    [
        (np.arange(30, 61.0), np.r_[340:360.0, 0:31], "30.00°N to 60.00°N and 20.00°W to 30.00°E"),
        (np.arange(-10, 11.0), np.r_[160:180.0, -180:-149], "10.00°S to 10.00°N and 160.00°E to 150.00°W"),
        (np.arange(-50, 51.0, 2), np.arange(0, 360, 2.0), "50.00°S to 50.00°N and all longitudes"),
        (np.arange(90, -1, -2.0), np.arange(0, 360, 2.0), "0.00°N to 90.00°N and all longitudes"),
    ],
)
def test_a_regional_field_is_refused_with_its_extent_or_is_nan_outside_it(save, hills, probes, lat, lon, extent):
    path = grid_file(save, on_grid(hills, lat, lon), lat, lon)
    with pytest.raises(InputError, match=f"regional: it covers {extent}"):
        read_field(path, "orography")
    values, (y, x) = read_field(path, "orography", regional=True)(probes), to_degrees(probes)
    half = abs(lat[1] - lat[0]) / 2
    inside = (abs(y[:, None] - lat).min(1) <= half) & (abs((x[:, None] - lon + 180) % 360 - 180).min(1) <= half)
    assert (np.isfinite(values) == inside).all()
    assert values[inside] == pytest.approx(hills(probes[inside]), abs=0.06)


@pytest.mark.parametrize("turn", [0.0, 30.0])
def test_a_rotated_pole_puts_the_field_where_it_belongs(save, turn):
    """With the pole at 37.5°N 177.5°E, the grid's origin lies at 52.5°N 2.5°W. The field itself names no mapping."""
    lat, lon = np.linspace(-5, 5, 11), np.linspace(-5, 5, 11)
    pole = {"grid_north_pole_latitude": 37.5, "grid_north_pole_longitude": 177.5, "north_pole_grid_longitude": turn}
    variables = {
        "y": ("y", lat, {"standard_name": "grid_latitude", "units": "degrees"}),
        "x": ("x", lon + 360 + turn, {"standard_name": "grid_longitude", "units": "degrees"}),
        "f": ("y x", 100 * lat[:, None] + lon, METRES),
    }
    path = save(**variables, crs=("", 0, pole | {"grid_mapping_name": "rotated_latitude_longitude"}))
    values = read_field(path, "orography", regional=True)(to_points([52.5, 55.5, 52.5, 0], [-2.5, -2.5, -2.49, 0]))
    assert values == pytest.approx([0, 300, 0.01 * np.cos(np.radians(52.5)), np.nan], abs=1e-4, nan_ok=True)
    with pytest.raises(InputError, match="rotated grid whose pole is not given"):
        read_field(save(**variables), "orography", regional=True)


@pytest.mark.parametrize(
    ("lat", "lon", "cause"),
    [
        ([0, 50, 100.0], [0, 180.0], "reaches 100°"),
        ([0, 50, 50.0], [0, 180.0], "latitude 50° twice"),
        ([0, np.nan, 50], [0, 180.0], "missing values among its latitudes"),
        ([-60, 0, 60.0], [0.0], "not a map"),
    ],
)
def test_impossible_coordinates_are_refused(save, lat, lon, cause):
    with pytest.raises(InputError, match=cause):
        read_field(grid_file(save, np.ones((len(lat), len(lon))), lat, lon), "any", regional=True)


@pytest.mark.parametrize(
    "axes",
    [
        {},
        {"y": ("y", np.arange(80.0), {}), "x": ("x", np.arange(160.0), {})},
        {"y": ("y", np.linspace(-90, 90, 80), {"units": "km"}), "x": ("x", np.linspace(0, 359, 160), {"units": "km"})},
    ],
)
def test_a_field_without_coordinates_is_refused(save, axes):
    with pytest.raises(InputError, match=r"no coordinates.*along y, x"):
        read_field(save(pr=("y x", np.ones((80, 160)), {"units": "mm/day"}), **axes), "precipitation")
