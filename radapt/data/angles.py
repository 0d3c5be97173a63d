"""Identify latitudes and longitudes by their names and attributes, and convert them to degrees."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from radapt.base.arrays import Array, Vectors
from radapt.base.errors import InputError
from radapt.mesh.coordinates import to_points

# These are in order of reliability. Rotated axes come first, since some files give them the units of true ones.
_SIGNS = [
    ("standard_name", r"grid (latitude|longitude)", "grid_"),
    ("name", r"(?:r|grid |rotated )(lat|lon)(?:itude|gitude)?", "grid_"),
    ("units", r"deg(?:ree)?s? ?(n|e)(?:orth|ast)?", ""),
    ("standard_name", r"(latitude|longitude)", ""),
    ("name", r"(?:.* |[cvx])?(lat|lon)(?:itude|gitude|g)?s?(?:cell|vertex|edge| \w+|\d+)?", ""),
    ("long_name", r"(?:\w+ )?(latitude|longitude)s?(?: .*)?", ""),
]
_ORDINARY_UNITS = re.compile(r"|1|none|unknown|(decimal |arc )?deg.*|°.*|rad.*")


class Angle(NamedTuple):
    name: str
    attributes: Mapping[Any, Any]
    values: Array


def attribute(attributes: Mapping[Any, Any], key: str) -> str:
    """Return an attribute in lower case, with spaces for underscores. Its key may be in any case."""
    found = next((value for name, value in attributes.items() if str(name).lower() == key), "")
    return " ".join(str(found).lower().replace("_", " ").replace("\0", " ").split())


def stated_units(attributes: Mapping[Any, Any]) -> str:
    """Return the units, or "" in place of the words that GMT writes when it is given none."""
    units = attribute(attributes, "units")
    return "" if re.fullmatch(r"user [xyz] unit|[xyz]", units) else units


def kind_of_angle(name: str, attributes: Mapping[Any, Any]) -> str | None:
    """Return "latitude" or "longitude", "grid_latitude" or "grid_longitude" for a rotated pole, or None."""
    if not _ORDINARY_UNITS.fullmatch(stated_units(attributes)):
        return None
    name = name.rpartition("/")[2]  # It may begin with the path of its group.
    for key, pattern, prefix in _SIGNS:
        if match := re.fullmatch(pattern, attribute({"name": name} if key == "name" else attributes, key)):
            return prefix + ("latitude" if match[1].startswith(("lat", "n")) else "longitude")
    return None


def in_degrees(path: object, latitude: Angle, longitude: Angle) -> tuple[Array, Array]:
    """Return the angles in degrees.

    Angles without units are taken as radians if they have MPAS's names, or if only then would they span the globe.
    """
    lat = np.asarray(latitude.values, float)
    lon = np.asarray(longitude.values, float)
    if not (np.isfinite(lat).any() and np.isfinite(lon).any()):
        raise InputError(f"{path}: {latitude.name} and {longitude.name} hold no values. Use a file with coordinates.")
    units = attribute(latitude.attributes, "units")
    highest = np.nanmax(abs(lat))
    span = np.nanmax(lon) - np.nanmin(lon)
    from_mpas = latitude.name in ("latCell", "latVertex", "latEdge")
    if units.startswith("rad") or (
        not units and highest < 1.571 and (from_mpas or (highest > 1.3 and 5.8 < span < 6.3))
    ):
        lat = np.degrees(lat)
        lon = np.degrees(lon)
        highest = np.degrees(highest)
    if highest > 90.001:
        raise InputError(
            f"{path}: the latitude {latitude.name} reaches {highest:g}°, beyond the pole. Check its values and units."
        )
    return np.clip(lat, -90, 90), lon


def to_positions(path: object, latitude: Angle, longitude: Angle) -> Vectors:
    return to_points(*in_degrees(path, latitude, longitude))
