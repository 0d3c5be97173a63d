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
from radapt.data.doubts import doubt
from radapt.data.fields import SourceField, choose_variable, load_field
from radapt.data.gridded.opening import open_source
from radapt.data.gridded.slices import Slice
from radapt.data.gridded.source import Source
from radapt.data.heights import has_sea, is_geopotential
from radapt.data.quantities import QUANTITIES, Quantity
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import wind_vectors
from radapt.regrid.band_limited import band_limited
from radapt.regrid.scattered import Scattered

logger = logging.getLogger(__name__)

_MORE_FILES = "list every file that is needed: initial.file = ['u.nc', 'v.nc']"
_BALANCE = "balance the wind about a mean initial.depth in m"
_PARTS = {
    "u": (QUANTITIES["eastward_wind"], _MORE_FILES),
    "v": (QUANTITIES["northward_wind"], _MORE_FILES),
    "height": (QUANTITIES["height"], f"add a file that has it, or {_BALANCE}"),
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
        fields = _read_state(sources, settings, planet.gravity)
    wind = _wind(*fields[:2])
    start = next(filter(None, (field.taken.date for field in fields)), None)
    if settings.depth is None:
        return Problem(fields[2], wind, start=start)
    logger.info("No height is read: the surface is the one in balance with the wind, about %g m.", settings.depth)
    return Problem(balanced_surface(wind, settings.depth, planet), wind, start=start)


def _read_state(sources: list[Source], settings: InitialSettings, gravity: float) -> list[SourceField]:
    """Return u, v and any height, all of one level and one time. The first to state its level chooses the others'."""
    chosen: dict[tuple[Source, str], Quantity] = {}
    slices: dict[str, Slice] = {}
    levels: dict[str, str] = {}
    level = settings.level
    for part in ("u", "v", "height") if settings.depth is None else ("u", "v"):
        quantity, remedy = _PARTS[part]
        key = f"{part}_variable"
        preferred = level or settings.default_level
        source, name = choose_variable(sources, quantity, getattr(settings, key), f"initial.{key}", remedy, preferred)
        if (source, name) in chosen:
            raise InputError(
                f"{name} cannot be both the {chosen[source, name].title} and the {quantity.title}. "
                f"Set initial.{key} to another variable, or {remedy}."
            )
        chosen[source, name] = quantity
        stack = source.stack(name)
        has_choice = stack.levels is not None and len(stack.levels) > 1
        taken = stack.choose(preferred if has_choice else settings.level, settings.time, "initial.", settings.member)
        if where := stack.other_level if taken.level is None else f"{taken.level:.5g} hPa":
            levels[source.subject(name)] = where
        level = level or taken.level
        slices[source.subject(name)] = taken._replace(level=taken.level or (level if part == "height" else None))
    if len(set(levels.values())) > 1:
        doubt(f"The initial state mixes levels: {_each_at(levels)}. Use fields of one level, or {_BALANCE}.")
    _require_one_time(slices)
    fields = [
        load_field(source, name, quantity, slices[source.subject(name)], gravity, "initial.")
        for (source, name), quantity in chosen.items()
    ]
    source, name = list(chosen)[-1]
    if settings.depth is None and is_geopotential(source.dataset.variables[name].attrs):
        _require_level_of_wind(fields[2], levels)
    return fields


def _require_level_of_wind(height: SourceField, levels: dict[str, str]) -> None:
    """Refuse an analysis's geopotential that does not state its level, if it cannot be the wind's."""
    if height.taken.level is None and has_sea(height.values) and np.ptp(height.values) > 1000:
        doubt(f"{height.subject} is the ground, going by its values. Give a pressure level's height, or {_BALANCE}.")
    if height.subject not in levels and not all(level.endswith("hPa") for level in levels.values()):
        doubt(
            f"The initial state mixes levels: {_each_at(levels)}, but {height.subject} is the ground or a pressure "
            f"level. Use fields of one level, or {_BALANCE}."
        )


def _require_one_time(slices: dict[str, Slice]) -> None:
    """Refuse fields of different hours. Climatologies date a month as they please, so theirs need only the month."""
    times = {subject: taken.time for subject, taken in slices.items() if taken.time}
    dates = {subject: date for subject, time in times.items() if (date := date_parts(time))}
    compared = slice(4) if all(slices[subject].date for subject in dates) else slice(1, 2)
    labels = {time for subject, time in times.items() if subject not in dates}  # such as "month 7"
    axes = {label.split()[0] for label in labels}
    if len({date[compared] for date in dates.values()}) > 1 or len(labels) > len(axes):
        doubt(
            f"The initial state mixes times: {_each_at(times)}. Set initial.time to a date that all of them have, "
            f"or {_BALANCE}."
        )


def _each_at(places: dict[str, str]) -> str:
    return "; ".join(f"{subject} is at {place}" for subject, place in places.items())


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
