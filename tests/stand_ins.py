"""Small, smooth files that stand for the user's own in the manual's examples. A file's name says what it holds."""

import json
import re
from pathlib import Path

import numpy as np
import xarray

from tests.storms.weather import write_analysis

LATITUDE, LONGITUDE = np.arange(-87.5, 90, 5), np.arange(0, 360, 5)
PHI, LAMBDA = np.meshgrid(np.radians(LATITUDE), np.radians(LONGITUDE), indexing="ij")
HILL = np.exp(4 * (np.cos(PHI) * np.cos(LAMBDA - 1.5) - 1))

FIELDS = {  # name: standard name, units, values
    "u": ("eastward_wind", "m s-1", 20 * np.cos(PHI)),
    "v": ("northward_wind", "m s-1", 5 * np.cos(PHI) ** 2 * np.sin(2 * LAMBDA)),
    "z": ("geopotential", "m2 s-2", 1.2e5 - 9500 * np.sin(PHI) ** 2),
    "orog": ("surface_altitude", "m", 2000 * HILL),
    "elevation": ("surface_altitude", "m", 9000 * HILL - 4000),
    "pr": ("precipitation_flux", "kg m-2 s-1", 5e-5 * HILL),
}
CONTENTS = {
    "uvz": "u v z",
    "u|uwnd": "u",
    "v|vwnd": "v",
    "etopo|orography": "orog",
    "bathymetry": "elevation",
    "pr|precip\\w*|rain\\w*": "pr",
}
ISLAND = {"type": "Polygon", "coordinates": [[[-10, 35], [30, 35], [30, 60], [-10, 60], [-10, 35]]]}


def write_stand_ins(text):
    """Write in the working directory each input file that a text mentions."""
    for stem in set(re.findall(r"(\w+)\.nc\b", text)):
        for pattern, names in CONTENTS.items():
            if re.fullmatch(pattern, stem):
                xarray.Dataset({name: _field(name) for name in names.split()}).to_netcdf(f"{stem}.nc")
    if "analysis.nc" in text:
        write_analysis("analysis.nc", 21, 128, 300, 40)
    for name in set(re.findall(r"\w+\.geojson\b", text)):
        Path(name).write_text(json.dumps(ISLAND))


def _field(name):
    standard_name, units, values = FIELDS[name]
    axes = {"lat": ("lat", LATITUDE, {"units": "degrees_north"}), "lon": ("lon", LONGITUDE, {"units": "degrees_east"})}
    field = xarray.DataArray(values, axes, ("lat", "lon"), attrs={"standard_name": standard_name, "units": units})
    if name in "uvz":
        field = field.expand_dims(level=[200])
        field.level.attrs["units"] = "hPa"
    return (
        field if name in ("orog", "elevation") else field.expand_dims(time=xarray.date_range("2020-01-01", periods=3))
    )
