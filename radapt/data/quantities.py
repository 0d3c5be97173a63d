"""The physical quantities that radapt reads: how files name each, and how its units convert to SI."""

import logging
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from radapt.base.errors import InputError
from radapt.data import units
from radapt.data.angles import attribute, stated_units
from radapt.data.heights import relabelling
from radapt.data.levels import GROUND, stated_level
from radapt.regrid.graticule import Manner

logger = logging.getLogger(__name__)

WATER_DENSITY = 1000.0  # kg/m³
_AMOUNTS = {units.LENGTH: WATER_DENSITY, units.MASS_PER_AREA: 1.0}  # to kg/m²


class Quantity(NamedTuple):
    """A quantity and the patterns that identify it, which match in lower case with spaces for underscores."""

    title: str
    si: str
    dimensions: tuple[units.Dimensions, ...]  # those of `si`, and then any others that can be converted to it
    standard_names: str
    names: str
    long_names: str
    manner: Manner = "bounded"
    wind: bool = False


_LEVEL = r"( ?(\d{3,4}|[2357]0)| ?\d+ ?(mb|hpa)| isobaric)?"  # as in U850, UGRD_500mb or MPAS's height_500hPa

QUANTITIES = {
    "orography": Quantity(
        "orography",
        "m",
        (units.LENGTH, units.GEOPOTENTIAL),
        "surface altitude|surface geopotential|height above mean sea level|bedrock altitude",
        "orog|orography|topo|topography|elev|elevation|altitude|rose|z|zs|zsurf|hsurf|hgt|hgt m|ht|phis|geosp|ter|h s"
        "|geopotential at surface",
        "orograph|topograph|relief|elevation|terrain|altitude|surface (geopotential|height)",
    ),
    "height": Quantity(
        "height",
        "m",
        (units.LENGTH, units.GEOPOTENTIAL),
        "geopotential|geopotential height",
        f"surface|eta|(z|zg|gh|h|hgt|height|phi|geopot|geopotential( height)?){_LEVEL}",
        "^(?!.*(?<!isobaric )surface).*geopotential|free surface",
        manner="smooth",
    ),
    "precipitation": Quantity(
        "precipitation",
        "kg m-2 s-1",
        (units.MASS_FLUX, units.SPEED),
        "precipitation (flux|amount)|lwe precipitation rate|lwe thickness of precipitation amount",
        "pr|prec|prect|precip|precipitation|prcp|prate|tp|apcp|rr|mtpr|avg tprate|rain|rainfall",
        r"precipitation|\brain",
        manner="linear",
    ),
    "eastward_wind": Quantity(
        "eastward wind",
        "m s-1",
        (units.SPEED,),
        "eastward wind|x wind",
        f"(u|ua|uwnd|ugrd|u ?wind|uzonal|u component of wind){_LEVEL}|ureconstructzonal",
        r"(eastward|zonal|\bu)[ -](wind|component|velocity)",
        manner="smooth",
        wind=True,
    ),
    "northward_wind": Quantity(
        "northward wind",
        "m s-1",
        (units.SPEED,),
        "northward wind|y wind",
        f"(v|va|vwnd|vgrd|v ?wind|umeridional|v component of wind){_LEVEL}|ureconstructmeridional",
        r"(northward|meridional|\bv)[ -](wind|component|velocity)",
        manner="smooth",
        wind=True,
    ),
    "any": Quantity("field", "", (), "", "", ""),
}
_GEOPOTENTIAL = re.compile("phis|geosp|(surface )?geopotential( at (the )?surface)?")
_SOMETHING_ELSE = (
    "thickness(?! of precip)|(fluid|layer) depth|depth of the fluid|standard dev|variance|uncertainty|error|stress"
)


def likeness(quantity: Quantity, name: str, attributes: Mapping[Any, Any]) -> int:
    """Score how well a variable matches a quantity, from 0. A standard name beats a name, which beats a description."""
    if not quantity.dimensions or re.search(_SOMETHING_ELSE, attribute(attributes, "long_name")):
        return 0
    if quantity is QUANTITIES["height"] and stated_level(name, attributes) == GROUND:
        return 0
    signs = (
        re.search(quantity.long_names, attribute(attributes, "long_name")),
        re.fullmatch(quantity.names, name.rpartition("/")[2].lower().replace("_", " ")),
        quantity.standard_names and re.fullmatch(quantity.standard_names, attribute(attributes, "standard_name")),
    )
    rank = max((rank for rank, sign in enumerate(signs, 1) if sign), default=0)
    unit = units.parse_units(attribute(attributes, "units"))
    return rank + len(signs) if rank and unit and unit.dimensions in quantity.dimensions else rank


def is_accumulation(quantity: Quantity, attributes: Mapping[Any, Any]) -> bool:
    """Return whether a file gives an accumulated amount where a rate is wanted."""
    unit = units.parse_units(attribute(attributes, "units"))
    return units.MASS_FLUX in quantity.dimensions and unit is not None and unit.dimensions in _AMOUNTS


def factor_to_si(
    quantity: Quantity, name: str, attributes: Mapping[Any, Any], gravity: float, subject: str, fitting: str | None
) -> float:
    """Return the factor that converts a file's values to SI. Geopotential becomes height, and depth of water mass.

    An accumulation has yet to be divided by its period. `fitting` are the units that the values suggest, if any.
    """
    if not quantity.dimensions:
        return 1.0
    stated = stated_units(attributes)
    unit = units.parse_units(stated or _implied_units(quantity, name, attributes, subject, fitting))
    if unit and is_accumulation(quantity, attributes):
        return unit.size * _AMOUNTS[unit.dimensions]
    if unit is None or unit.dimensions not in quantity.dimensions:
        other = " or m2 s-2" if units.GEOPOTENTIAL in quantity.dimensions else ""
        other = ", mm/day or mm" if units.MASS_FLUX in quantity.dimensions else other
        raise InputError(
            f'{subject} is in "{stated}", but {quantity.title} needs units like {quantity.si}{other}. '
            "Choose another variable, or correct its units attribute."
        )
    if unit.dimensions == units.LENGTH:  # Bathymetry may be stored as a depth, positive downwards.
        implied = "down" if re.match("depth|sea floor depth", attribute(attributes, "standard_name")) else "up"
        return -unit.size if (attribute(attributes, "positive") or implied) == "down" else unit.size
    if unit.dimensions == quantity.dimensions[0]:
        return unit.size
    return unit.size * (1 / gravity if unit.dimensions == units.GEOPOTENTIAL else WATER_DENSITY)


def _implied_units(
    quantity: Quantity, name: str, attributes: Mapping[Any, Any], subject: str, fitting: str | None
) -> str:
    """Return the units to assume where a file states none.

    Winds and orography are nearly always in SI, but a height may be a geopotential, and rain comes in many units.
    """
    standard_name = attribute(attributes, "standard_name")
    labels = standard_name, attribute(attributes, "long_name"), name.rpartition("/")[2].lower().replace("_", " ")
    is_height = units.GEOPOTENTIAL in quantity.dimensions
    if fitting:
        implied = fitting
    elif is_height and any(map(_GEOPOTENTIAL.fullmatch, labels)):
        implied = "m2 s-2"
    elif (
        quantity.wind or quantity.title == "orography" or standard_name in ("geopotential height", "precipitation flux")
    ):
        implied = quantity.si
    else:
        choices = "m for a height, or m2 s-2 for a geopotential" if is_height else "such as kg m-2 s-1, mm/day or m"
        raise InputError(
            f"{subject} has no units, and {quantity.title} comes in several. State them ({choices}), as with "
            f"{relabelling('UNITS')}."
        )
    logger.warning("%s has no units, and is taken to be in %s.", subject, implied)
    return implied
