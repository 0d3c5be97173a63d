"""A weather centre's whole file holds many winds and heights, and the pressure level chooses among them."""

import numpy as np
import pytest
import xarray

from radapt.base.errors import InputError
from radapt.cases.from_file import from_file
from radapt.cases.settings import InitialSettings
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import to_points, wind_components
from tests.data.test_grib import message

EARTH = PlanetSettings()
LATITUDE, LONGITUDE = np.arange(-85.0, 90, 10), np.arange(0.0, 360, 10)
ALOFT = {250: {"u": 25, "v": 2, "gh": 10_000}, 500: {"u": 12, "v": 1, "gh": 5500}}


def state(path, **keys):
    problem = from_file(InitialSettings(file=path, **keys), EARTH)
    point = to_points([5.0], [40.0])
    return [float(each[0]) for each in (*wind_components(point, problem.wind(point)), problem.surface(point))]


def grib(path, heights, levels=ALOFT):
    scale = {"z": EARTH.gravity, "gh": 1}
    messages = [message(3, "regular_ll_sfc_grib2", shortName=name) for name in ("10u", "10v", "orog", "z")]
    messages += [message(7, shortName=name, typeOfLevel="tropopause") for name in ("u", "v", "gh")]
    for level in levels:
        messages += [message(ALOFT[level][name], shortName=name, level=level) for name in "uv"]
        messages += [message(scale[name] * ALOFT[level]["gh"], shortName=name, level=level) for name in heights]
    path.write_bytes(b"".join(messages))
    return path


def netcdf(path, variables, **axes):
    axes |= {"lat": ("lat", LATITUDE, {"units": "degrees_north"}), "lon": ("lon", LONGITUDE, {"units": "degrees_east"})}
    plane = np.zeros((len(LATITUDE), len(LONGITUDE)))
    fields = {
        name: ((*axis.split(), "lat", "lon"), np.add.outer(values, plane), {"units": units, "long_name": title})
        for name, (axis, values, units, title) in variables.items()
    }
    xarray.Dataset(fields, axes).to_netcdf(path)
    return path


def from_wgrib2(path):
    described = {"u": ("UGRD", "m/s", "U-Component of Wind"), "v": ("VGRD", "m/s", "V-Component of Wind")}
    described["gh"] = "HGT", "m", "Geopotential Height"
    places = {f"{level}mb": values for level, values in ALOFT.items()} | {"tropopause": dict.fromkeys(described, 7)}
    variables = {
        f"{stem}_{where}": ("", values[name], *rest)
        for where, values in places.items()
        for name, (stem, *rest) in described.items()
    }
    return netcdf(path, variables)


def from_thredds(path):
    variables = {
        "Geopotential_height_isobaric": ("isobaric", [10_000, 5500], "gpm", "Geopotential height @ Isobaric surface"),
        "Geopotential_height_tropopause": ("", 7, "gpm", "Geopotential height @ Tropopause"),
    }
    for name in "uv":
        title = f"{name}-component of wind"
        aloft = [values[name] for values in ALOFT.values()]
        variables[f"{name}-component_of_wind_isobaric"] = "isobaric", aloft, "m/s", title
        variables[f"{name}-component_of_wind_height_above_ground"] = "height", [3, 4], "m/s", title
    axes = {"isobaric": ("isobaric", [25e3, 50e3], {"units": "Pa"}), "height": ("height", [10, 80], {"units": "m"})}
    return netcdf(path, variables, **axes)


FILES = {
    "GFS": lambda path: grib(path, ["gh"]),
    "ERA5": lambda path: grib(path, ["z"]),
    "ECMWF": lambda path: grib(path, ["z", "gh"]),
    "wgrib2": from_wgrib2,
    "THREDDS": from_thredds,
}


@pytest.mark.parametrize("centre", FILES)
def test_the_level_alone_picks_the_wind_and_the_height(centre, tmp_path, caplog):
    path = FILES[centre](tmp_path / "analysis")
    assert state(path, default_level=500) == pytest.approx([12, 1, 5500], rel=1e-5)
    assert state(path, level=250, default_level=500) == pytest.approx([25, 2, 10_000], rel=1e-5)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    with pytest.raises(InputError, match=r"250.*500"):
        state(path, level=700)


def test_a_lone_level_overrides_the_default_but_not_a_choice(tmp_path):
    path = grib(tmp_path / "analysis", ["gh"], levels=[250])
    assert state(path, default_level=500) == pytest.approx([25, 2, 10_000], rel=1e-5)
    with pytest.raises(InputError, match="no level at 500"):
        state(path, level=500)
