"""The level of a variable with no vertical axis, as its name and attributes state it: U850, 10u, HGT_surface."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from radapt.data.angles import attribute

GROUND = "the ground"

# A number that ends a range, as in "1000-500 hPa" or wgrib2's 30M0mb, is a layer's. wgrib2 writes 0.4 as 0D4.
_PRESSURE = re.compile(r"(?<![\d.-])(?<!\d[dm])(\d+(?:[.d]\d+)?)[ -]?(?:hpa|mb|mbar|millibars?)\b")
_METRES = re.compile(r"(?<![\d.-])(\d+)[ -]?(?:m|meters?|metres?)(?:\b|above)")
_NUMBERED_WIND = re.compile(r"[uv](?:a|wnd|grd| ?wind)? ?(\d{2,3}|1000)")
_NUMBERED_HEIGHT = re.compile(r"(?:z|zg|gh|h|hgt|height|phi|geopot(?:ential)?) ?(\d{2,3}|1000)")
_AT_GROUND = re.compile(r"(z|gh|hgt|geopotential( height)?)( at)? (surface|sfc)")
_ANEMOMETERS = ("10", "100")  # ECMWF's u10 and u100 are so many metres up.


def stated_level(name: str, attributes: Mapping[Any, Any], others: Iterable[object] = ()) -> float | str | None:
    """Return a pressure in hPa, or words for any other level, or None. `others` are the names in the same file."""
    name = _plain(name)
    for text in (name, attribute(attributes, "long_name"), attribute(attributes, "level")):
        if len(pressures := _PRESSURE.findall(text)) == 1:
            return float(pressures[0].replace("d", "."))
        if metres := _METRES.search(text):
            return f"{metres[1]} m"
    if wind := _NUMBERED_WIND.fullmatch(name):
        heights = (_NUMBERED_HEIGHT.fullmatch(_plain(str(other))) for other in others)
        is_aloft = wind[1] not in _ANEMOMETERS or any(height and height[1] == wind[1] for height in heights)
        return float(wind[1]) if is_aloft else f"{wind[1]} m"
    if height := _NUMBERED_HEIGHT.fullmatch(name):
        return float(height[1])
    if name in ("uas", "vas"):  # These are CMIP's winds near the surface.
        return "10 m"
    # cfgrib, wgrib2 and THREDDS each keep GRIB's kind of level in a place of their own.
    kind = attribute(attributes, "grib_typeoflevel") or attribute(attributes, "long_name").partition(" @ ")[2]
    kind = kind or (attribute(attributes, "level") if "short_name" in attributes else "")
    is_ground = attribute(attributes, "standard_name") in ("surface geopotential", "surface altitude")
    if is_ground or kind in ("surface", "ground or water surface") or _AT_GROUND.fullmatch(name):
        return GROUND
    return f'the level "{kind}"' if kind and not kind.startswith("isobaric") else None


def _plain(name: str) -> str:
    return name.rpartition("/")[2].lower().replace("_", " ")
