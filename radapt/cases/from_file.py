"""An initial state from one file or several."""

import logging
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from radapt.base.arrays import ResolvedField, Vectors
from radapt.base.errors import InputError
from radapt.cases.balance import balanced_surface
from radapt.cases.settings import InitialSettings
from radapt.data.dates import date_parts
from radapt.data.fields import SourceField, choose_variable, load_field, pressure_levels
from radapt.data.gridded.opening import open_source
from radapt.data.gridded.slices import Slice
from radapt.data.gridded.source import Source
from radapt.data.quantities import QUANTITIES, Quantity
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import wind_vectors
from radapt.regrid.band_limited import band_limited
from radapt.regrid.scattered import Scattered

logger = logging.getLogger(__name__)

_MORE_FILES = "list every file that is needed: initial.file = ['u.nc', 'v.nc']"
_PARTS = {
    "u": (QUANTITIES["eastward_wind"], _MORE_FILES),
    "v": (QUANTITIES["northward_wind"], _MORE_FILES),
    "height": (QUANTITIES["height"], "add a file that has it, or balance the wind about a mean initial.depth in m"),
}


def from_file(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Read the initial wind and height. The run's start date is the wind's.

    If `depth` is set, no height is read: the surface is the one in balance with the wind that has that mean.
    """
    if not settings.file:
        raise InputError(
            "This run starts from your own winds, and needs a NetCDF or GRIB file: --set initial.file=FILE."
        )
    if settings.depth is not None and settings.height_variable is not None:
        raise InputError("initial.depth replaces the height that initial.height_variable names. Set only one of them.")
    paths = [settings.file] if isinstance(settings.file, Path) else settings.file
    with ExitStack() as files:
        sources = [files.enter_context(open_source(path)) for path in dict.fromkeys(paths)]
        chosen: dict[tuple[Source, str], Quantity] = {}
        for part in ("u", "v", "height") if settings.depth is None else ("u", "v"):
            quantity, remedy = _PARTS[part]
            key = f"{part}_variable"
            level = settings.level or settings.default_level
            found = choose_variable(sources, quantity, getattr(settings, key), f"initial.{key}", remedy, level)
            if found in chosen:
                raise InputError(
                    f"{found[1]} cannot be both the {chosen[found].title} and the {quantity.title}. "
                    f"Set initial.{key} to another variable, or {remedy}."
                )
            chosen[found] = quantity
        fields = []
        for (source, name), quantity in chosen.items():
            taken = _slice_of(source, name, settings)
            fields.append(load_field(source, name, quantity, taken, planet.gravity, "initial."))
        for source in sources:
            if "radapt_format_version" in source.dataset.attrs and np.any(source.dataset.get("orography", 0)):
                logger.info("%s has orography too, which is used only if orography.file names it.", source.path)
    _require_one_state(fields)
    wind = _wind(*fields[:2])
    start = next(filter(None, (field.taken.date for field in fields)), None)
    if settings.depth is None:
        return Problem(fields[2], wind, start=start)
    logger.info("No height is read: the surface is the one in balance with the wind, about %g m.", settings.depth)
    return Problem(balanced_surface(wind, settings.depth, planet), wind, start=start)


def _slice_of(source: Source, name: str, settings: InitialSettings) -> Slice:
    stack = source.stack(name)
    levels = pressure_levels(source, name)
    if stack.levels is None and levels and settings.level in (None, *levels):  # Only its name states the level.
        return stack.choose(None, settings.time, "initial.", settings.member)._replace(level=levels[0])
    level = settings.level or (settings.default_level if len(levels) > 1 else None)
    return stack.choose(level, settings.time, "initial.", settings.member)


def _wind(u: SourceField, v: SourceField) -> ResolvedField:
    """Return the wind as Cartesian vectors (n, 3), tangent to the sphere."""
    east = u.layout
    north = v.layout
    cartesian = None
    if isinstance(east, Scattered) and isinstance(north, Scattered) and east.triangulation is north.triangulation:
        cartesian = east.wind_interpolant(u.values, v.values)
    parts = band_limited((east, u.values), (north, v.values)) or (u, v)

    def tangential(points: Vectors) -> Vectors:
        wind = cartesian(points) if cartesian else wind_vectors(points, *(part(points) for part in parts))
        return wind - np.einsum("...k,...k", wind, points)[..., None] * points

    return ResolvedField(tangential, min(u.spacing, v.spacing))


def _require_one_state(fields: list[SourceField]) -> None:
    """Refuse fields from different pressure levels, and warn of fields from different times."""
    levels = {field.subject: f"{field.taken.level:.5g} hPa" for field in fields if field.taken.level is not None}
    dates = {field.subject: field.taken.time for field in fields if date_parts(field.taken.time or "")}
    if len(set(levels.values())) > 1:
        found = "; ".join(f"{subject} is at {level}" for subject, level in levels.items())
        raise InputError(f"The initial state mixes levels: {found}. Use files of one level.")
    if len(set(dates.values())) > 1:  # This may be intended, since climatologies date the same month differently.
        logger.warning(
            "The initial state mixes times: %s.", "; ".join(f"{name} is at {date}" for name, date in dates.items())
        )
