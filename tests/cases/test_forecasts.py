"""The dates, levels and units of analyses and forecasts, as centres and tools write them."""

import numpy as np
import pytest
import xarray

import radapt
from radapt import InputError
from radapt.cases.from_file import from_file
from radapt.cases.settings import InitialSettings
from radapt.data.doubts import tolerating_doubts
from radapt.data.fields import read_field
from radapt.dynamics.settings import PlanetSettings
from tests.cases.test_whole_analyses import EARTH, LATITUDE, LONGITUDE, state
from tests.data.test_grib import message

G = EARTH.gravity
DAYS = np.array(["2020-08-25", "2020-08-26"], "datetime64[ns]")
DAY = DAYS[1] - DAYS[0]
ISSUE = {"standard_name": "forecast_reference_time"}
CF_TIME = {"standard_name": "time"}
PERIOD = {"standard_name": "forecast_period"}


@pytest.fixture
def write(tmp_path):
    """A field is its values along the axes, or those and its attributes."""

    def written(fields, axes="", **coordinates):
        plane = np.zeros((len(LATITUDE), len(LONGITUDE)))
        variables = {}
        for name, field in fields.items():
            values, described = field if isinstance(field, tuple) else (field, {})
            whole = values if np.shape(values) == plane.shape else np.add.outer(values, plane)
            variables[name] = (*axes.split(), "lat", "lon"), whole, described
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
        xarray.Dataset(variables, {"lat": LATITUDE, "lon": LONGITUDE} | coordinates).to_netcdf(path)
        return path

    return written


# In each, the second value is valid on 27 August.
FORECASTS = {
    "cfgrib": ("time step", {"time": DAYS, "step": [DAY], "valid_time": (("time", "step"), DAYS[:, None] + DAY)}),
    "cfgrib without valid_time": ("time", {"time": ("time", DAYS, ISSUE), "step": ((), DAY, PERIOD)}),
    "one issue": ("step", {"time": ((), DAYS[0], ISSUE), "step": [DAY, 2 * DAY]}),
    "WeatherBench": ("time", {"time": ("time", DAYS, CF_TIME), "prediction_timedelta": DAY}),
    "earth2studio": ("lead_time time", {"time": DAYS[:1], "lead_time": [DAY, 2 * DAY]}),
    "GraphCast": ("time batch", {"time": DAYS - DAYS[0], "datetime": (("batch", "time"), DAYS[None] + DAY)}),
    "iris": ("time", {"time": ("time", DAYS + DAY, CF_TIME), "forecast_period": ((), DAY, PERIOD)}),
    "CMIP": ("time", {"time": DAYS + DAY, "leadtime": ("time", [DAY, 2 * DAY]), "reftime": DAYS[0]}),
    "THREDDS": ("time", {"reftime": ("time", DAYS[[0, 0]], ISSUE), "time": DAYS + DAY}),
}


@pytest.mark.parametrize("layout", FORECASTS)
def test_a_forecast_is_dated_by_when_it_is_valid(write, layout):
    axes, coordinates = FORECASTS[layout]
    path = write({"f": np.reshape([1, 2], (2, 1)[: len(axes.split())])}, axes, **coordinates)
    for time in ("2020-08-27", 2020082700, "20200827", "20200827T00Z", 1):
        field = read_field(path, "any", time=time)
        assert (field.values == 2).all() and field.taken.date.text == "2020-08-27T00:00:00"


def test_a_lead_without_units_leaves_a_forecast_undated(write):
    with pytest.raises(InputError, match="no dates"):
        read_field(write({"f": [1, 2]}, "time", time=DAYS, lead_time=24), "any", time="2020-08-26")


@pytest.mark.parametrize(
    ("names", "scale", "described"),
    [
        ("U{} V{} H{}", 1, {"units": "m"}),
        ("uzonal_{}hPa umeridional_{}hPa height_{}hPa", 1, {"units": "m"}),
        ("u{} v{} z{}", G, {}),
        ("u{} v{} z{}", 1, {}),
        ("u{} v{} gh{}", 0.1, {}),
    ],
    ids=["MERRA-2", "MPAS", "earth2studio", "bare metres", "bare decametres"],
)
def test_a_level_in_the_names_is_chosen_and_settles_missing_units(write, names, scale, described):
    u, v, z = names.split()
    fields = {"U10M": (3, {"long_name": "10-meter_eastward_wind"})}
    for level, height in ((850, 1500), (500, 5600), (100, 16_000)):
        fields |= {u.format(level): level / 50, v.format(level): 1, z.format(level): (scale * height, described)}
    path = write(fields)
    assert state(path, default_level=500) == pytest.approx([10, 1, 5600])
    assert state(path, level=100) == pytest.approx([2, 1, 16_000])
    with pytest.raises(InputError, match="choose a level from 100, 500, 850"):
        state(path)


def test_graphcasts_names_say_what_its_fields_are(write):
    fields = {"u_component_of_wind": [9, 5], "v_component_of_wind": [2, 1], "geopotential": [5600 * G, 1500 * G]}
    assert state(write(fields, "level", level=[500, 850]), level=850) == pytest.approx([5, 1, 1500])


def test_the_winds_only_level_chooses_among_the_heights(write):
    path = write({"U850": 5, "V850": 1, "Z850": 1500, "Z500": 5600})
    assert state(path, default_level=500) == pytest.approx([5, 1, 1500])


def era5_winds(metres):
    return {f"{x}{metres}": (5, {"long_name": f"{metres} metre {x.upper()} wind component"}) for x in "uv"}


GEOPOTENTIAL = {"units": "m**2 s**-2", "standard_name": "geopotential"}
GROUND = G * 3000.0 * (LATITUDE[:, None] + LONGITUDE > 280)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"U850": 5, "V850": 1, "Z500": 5600}, "850 hPa.*500 hPa"),
        ({"u100": 5, "v100": 1, "z500": 5600}, "100 m.*500 hPa"),
        (era5_winds(200) | {"z200": 12_000}, "200 m.*200 hPa"),
        (era5_winds(10) | {"z": (5600 * G, GEOPOTENTIAL)}, "mixes levels.*10 m"),
        ({"u": 5, "v": 1, "z": (GROUND, GEOPOTENTIAL)}, "is the ground"),
        ({"u": 5, "v": 1, "z": (GROUND, GEOPOTENTIAL | {"GRIB_typeOfLevel": "surface"})}, "no height"),
        ({"u500": 5, "v500": 1, "z": (5600, GEOPOTENTIAL)}, "571 m high.*fit the units m:"),
        ({"u500": 5, "v500": 1, "z500": (5600 * G, {"units": "m"})}, "fit the units m2 s-2"),
        ({"u500": 5, "v500": 1, "z500": (560, {"units": "gpm"})}, "fit the units dam"),
        ({"u500": 5, "v500": 1, "z500": (-3, {"units": "m"})}, "anomaly"),
        ({"u": 5, "v": 1, "z": 5600 * G}, "m for a height, or m2 s-2 for a geopotential"),
    ],
)
def test_a_height_that_is_not_the_winds_is_refused(write, fields, cause):
    with pytest.raises(InputError, match=cause):
        state(write(fields))


def test_gribs_kinds_of_level_are_compared(tmp_path):
    winds = [message(3, "regular_ll_sfc_grib2", shortName=name) for name in ("10u", "10v")]
    aloft = [message(3, shortName=name, typeOfLevel="tropopause") for name in "uv"]
    for number, messages in enumerate((winds, aloft)):
        (path := tmp_path / str(number)).write_bytes(b"".join([*messages, message(5600, shortName="gh", level=500)]))
        with pytest.raises(InputError, match=r"(10 m|tropopause).*500 hPa"):
            state(path)
        with pytest.raises(InputError, match="not at 500 hPa"):
            state(path, level=500, depth=5000)


def test_another_planet_and_a_resumed_run_are_not_held_to_the_earths_heights(write):
    settings = InitialSettings(file=write({"u500": 5, "v500": 1, "z500": (90_000, {"units": "m"})}))
    assert from_file(settings, PlanetSettings(gravity=24.79)).surface.values.min() == 90_000
    with tolerating_doubts(is_resumed=True):
        assert from_file(settings, EARTH).surface.values.min() == 90_000


def test_climatologies_need_agree_only_in_their_month(write):
    def monthly(fields, day):
        return write(fields, "time", time=("time", [day], {"units": "days since 0001-01-01"}))

    winds = monthly({"u": [5], "v": [1]}, 0)
    assert state([winds, monthly({"z500": [5600]}, 15)]) == pytest.approx([5, 1, 5600])
    with pytest.raises(InputError, match="mixes times"):
        state([winds, monthly({"z500": [5600]}, 190)])


def test_a_zarr_store_is_named(tmp_path):
    (tmp_path / "zarr.json").write_text("{}")
    with pytest.raises(InputError, match="is a Zarr store"):
        state(tmp_path)


def test_a_best_tracks_place_is_read_and_its_knots_are_not():
    storm = radapt.load_config("typhoon", {"storms.0.latitude": "12.5 s", "storms.0.longitude": "85.2°W"}).storms[0]
    assert (storm.latitude, storm.longitude) == (-12.5, -85.2)
    for key, text, advice in (("wind", "120 kt", "m/s"), ("longitude", "85.2N", "negative")):
        with pytest.raises(InputError, match=advice):
            radapt.load_config("typhoon", {f"storms.0.{key}": text})
