"""Check heights against what the Earth has, since a file's units may be stale or missing."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from radapt.base.arrays import Array
from radapt.data import units
from radapt.data.angles import attribute, stated_units
from radapt.data.doubts import doubt
from radapt.dynamics.settings import PlanetSettings

GRAVITY = PlanetSettings().gravity
SCALE_HEIGHT = 7400.0  # m. With it, ln(p₀/p) gives the height of any level from 925 to 1 hPa to about a tenth.
SEA_LEVEL_PRESSURE = 1013.0  # hPa
SEA_RIPPLES = 50.0  # A spectral model's sea surface strays this far from 0, in m.
HIGHEST_PEAK = 9000.0  # m
DEEPEST_TRENCH = 11_000.0  # m
GREATEST_RELIEF = 25_000.0  # m. The Earth's geopotential passes this on any grid, and an invented mountain does not.
HIGHEST_MEDIAN = 2500.0  # m. The ocean's depths have a greater median, and the ground of no planet has.

_METRES_IN = {"m": 1.0, "m2 s-2": 1 / GRAVITY, "dam": 10.0}


def is_geopotential(attributes: Mapping[Any, Any]) -> bool:
    """Return whether a field is labelled as a geopotential, or as a geopotential height."""
    described = f"{attribute(attributes, 'standard_name')} {attribute(attributes, 'long_name')}"
    unit = units.parse_units(attribute(attributes, "units"))
    return "geopotential" in described or bool(unit and unit.dimensions == units.GEOPOTENTIAL)


def has_sea(heights: Array) -> bool:
    """Return whether much of a field is at sea level, as the ground is and no pressure level is."""
    return bool(np.mean(abs(heights) < SEA_RIPPLES) >= 1 / 3)


def units_at_level(values: Array, level: float | None, gravity: float) -> str | None:
    """Return the units in which these numbers are the height of a level in hPa, or None if that cannot be told."""
    if not (level and _is_earth(gravity)):
        return None
    median = _median(values)
    fitting = [name for name, size in _METRES_IN.items() if _fits(size * median, level)]
    return fitting[0] if len(fitting) == 1 else None


def require_height(heights: Array, factor: float, level: float | None, gravity: float, subject: str) -> None:
    """Refuse heights in m, which are the file's numbers times `factor`, if their level lies nowhere near them."""
    if not (level and _is_earth(gravity)) or _fits(median := _median(heights), level):
        return
    if fitting := units_at_level(heights / factor, level, gravity):
        remedy = f"Its numbers fit the units {fitting}: state those, as with {relabelling(fitting)}"
    else:
        remedy = "Give the level's whole height, not an anomaly or the ground. For another planet, set [planet]"
    doubt(
        f"By its units, {subject} is about {median:,.0f} m high, but {level:g} hPa lies near "
        f"{round(_usual_height(level), -2):,.0f} m. {remedy}."
    )


def require_relief(heights: Array, is_global: bool, attributes: Mapping[Any, Any], gravity: float, name: str) -> None:
    """Refuse orography in m that looks like depths, or like numbers in other units."""
    lowest, highest = heights.min(), heights.max()
    span = f"{name} would run from {lowest:,.6g} to {highest:,.6g} m"
    if not stated_units(attributes) and _is_earth(gravity):
        may_be_km = is_global and lowest < highest and max(highest, -lowest) < DEEPEST_TRENCH / 1000
        if highest > HIGHEST_PEAK or lowest < -DEEPEST_TRENCH or may_be_km:
            doubt(f"{span}, but has no units. State them (m, km, ft or m2 s-2), as with {relabelling('UNITS')}.")
    elif _is_earth(gravity) and max(highest, -lowest) > GREATEST_RELIEF:
        doubt(
            f"{span}, which the Earth's ground does not. Correct its units (a geopotential's are m2 s-2), or mark its "
            "gaps with a _FillValue. For another planet, set [planet]."
        )
    is_upwards = attribute(attributes, "positive") == "up" or is_geopotential(attributes)
    if is_global and not is_upwards and _is_earth(gravity) and _median(heights) > HIGHEST_MEDIAN:
        doubt(
            f"{name} puts most of the globe above {HIGHEST_MEDIAN:g} m. If it holds depths, which count downwards, say "
            'so with `ncatted -a positive,VARIABLE,o,c,down FILE`. If they are heights, write "up".'
        )


def relabelling(new_units: str) -> str:
    return f"`ncatted -a units,VARIABLE,o,c,'{new_units}' FILE`"


def _is_earth(gravity: float) -> bool:
    return math.isclose(gravity, GRAVITY, rel_tol=0.01)


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else math.nan


def _usual_height(level: float) -> float:
    return SCALE_HEIGHT * max(math.log(SEA_LEVEL_PRESSURE / level), 0)


def _fits(height: float, level: float) -> bool:
    """A wrong unit is a factor of about ten, and three is halfway to that. The weather moves a level by 200 m."""
    usual = _usual_height(level)
    return not (height < (usual - 200) / 3 or height > 3 * (usual + 200))
