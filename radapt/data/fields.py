"""Read a field of gridded data, for a monitor, the orography, an initial state or a tracer."""

import logging
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from radapt.base.arrays import Array, Field, ResolvedField
from radapt.base.errors import InputError, listing
from radapt.data.angles import attribute, stated_units
from radapt.data.digests import note_read
from radapt.data.doubts import doubt
from radapt.data.gridded import sea_floor
from radapt.data.gridded.ground import ground_slice, require_ground
from radapt.data.gridded.groups import GROUP
from radapt.data.gridded.opening import open_source
from radapt.data.gridded.periods import HOUR, fall_of, latest_rate
from radapt.data.gridded.slices import Slice
from radapt.data.gridded.source import Source
from radapt.data.heights import GRAVITY, require_height, require_relief, units_at_level
from radapt.data.netcdf import PathLike
from radapt.data.quantities import QUANTITIES, Quantity, factor_to_si, is_accumulation, likeness
from radapt.mesh.coordinates import to_degrees
from radapt.regrid.band_limited import band_limited
from radapt.regrid.graticule import Graticule
from radapt.regrid.scattered import Scattered

logger = logging.getLogger(__name__)

MOST_RAIN_FILLED = 0.1  # If a larger fraction is missing, the gaps are taken for a masked sea, and count as dry.
FURTHEST_FILLED = 15  # in degrees from any data. This allows for a pressure level that is masked under Antarctica.
_SECTIONS = {"orography": "orography.", "precipitation": "monitor."}


class SourceField(ResolvedField):
    """One horizontal slice of a file, as a continuous function from (n, 3) unit vectors to (n,) values.

    `values` are in SI units and have no gaps. `subject` names the variable and its file in messages, and `taken` says
    which level, time and member were read.
    """

    spacing: float

    def __init__(
        self, layout: Graticule | Scattered, values: Array, quantity: Quantity, subject: str, taken: Slice
    ) -> None:
        # The interpolant is built on first use, since some callers need only the values.
        interpolant = cache(self._interpolant)
        super().__init__(lambda points: interpolant()(points), layout.spacing)
        self.layout = layout
        self.values = values
        self.quantity = quantity
        self.subject = subject
        self.taken = taken

    def _interpolant(self) -> Field:
        # A wind's parts are band-limited only together, as a vector.
        if self.quantity is QUANTITIES["height"] and (harmonic := band_limited((self.layout, self.values))):
            return harmonic[0]
        return self.layout.interpolant(self.values, self.quantity.manner, self.quantity.wind)

    @property
    def is_global(self) -> bool:
        return self.layout.is_global

    def __repr__(self) -> str:
        return f"SourceField({self.subject}, {self.values.min():.6g} to {self.values.max():.6g})"


def read_field(
    path: PathLike,
    quantity: str,
    *,
    variable: str | None = None,
    level: float | None = None,
    time: int | str | None = None,
    member: int | str | None = None,
    period_hours: float | None = None,
    regional: bool = False,
    gravity: float = GRAVITY,
    section: str | None = None,
) -> SourceField:
    """Read one horizontal slice of a quantity, which is a key of QUANTITIES.

    The values are in SI units, except that "any" keeps the file's. A level is in hPa, and a time is a date or an
    index. Accumulated rain is divided by `period_hours`, or else by the period that the file shows. With `regional`,
    a field may cover only part of the sphere, and is NaN outside it. `section`, such as "monitor.", is put before
    the keys that messages name.
    """
    section = _SECTIONS.get(quantity, "") if section is None else section
    with open_source(path) as source:
        _, name = choose_variable([source], QUANTITIES[quantity], variable, f"{section}variable", level=level)
        if quantity == "orography" and time is None:
            time, member = ground_slice(source, name, named=variable is not None)
        taken = source.stack(name).choose(level, time, section, member)
        field = load_field(source, name, QUANTITIES[quantity], taken, gravity, section, regional, period_hours)
        if quantity == "orography" and variable is None:
            require_ground(source, name, field.values, f"{section}variable")
        if quantity == "orography":
            require_relief(field.values, field.is_global, source.dataset.variables[name].attrs, gravity, field.subject)
        return field


def field_times(path: PathLike, quantity: str, variable: str | None = None) -> list[str]:
    """Return a label for each time of a field. A field without times has one empty label."""
    with open_source(path) as source:
        return source.stack(choose_variable([source], QUANTITIES[quantity], variable, "monitor.variable")[1]).times


def choose_variable(
    sources: Sequence[Source],
    quantity: Quantity,
    name: str | None,
    key: str,
    otherwise: str = "",
    level: float | None = None,
) -> tuple[Source, str]:
    """Return the source and name of the variable asked for, in any letter case, or else of the only one that fits.

    A pressure `level`, in hPa, rules out the likes of the wind at 10 m, which a whole analysis holds too.
    """
    if name is not None:
        everything = [(source, str(each)) for source in sources for each in source.dataset.variables]
        best = [pair for pair in everything if pair[1] == name]
        best = best or [pair for pair in everything if name.strip().lower().lstrip("/") in _spellings(pair)]
        if len(best) == 1:
            return best[0]
    fields = [(source, each) for source in sources for each in source.fields()]
    if name is None:
        best = _likeliest(_nearest_to_level(fields, quantity, level) or fields, quantity)
        best = [field for field in best if not _group(field)] or best
        if len(best) == 1:
            return best[0]

    files = ", ".join(str(source.path) for source in sources)
    if not fields:
        raise InputError(f"There are no fields in {files}, only coordinates. Use a file with data on its grid.")
    if len(best) > 1 and len({each for _, each in best}) == 1:
        raise InputError(f"{best[0][1]} is in more than one of {files}. List only the file that you want it from.")
    problem = f"no variable {name}" if name else f"more than one {quantity.title}" if best else f"no {quantity.title}"
    if len(levels := sorted({level for field in best for level in pressure_levels(*field)})) > 1:
        otherwise = f"choose a level from {listing([f'{level:g}' for level in levels], most=50)} (hPa)"
    offered = best or [field for field in fields if name or not _is_another(field, quantity)]
    choices = listing([_with_units(*field) for field in offered or fields], most=40)
    if offered:
        raise InputError(
            f"There is {problem} in {files}. Set {key} to one of: {choices}{otherwise and '; or ' + otherwise}."
        )
    raise InputError(f"There is {problem} in {files}, only {choices}. To go on, {otherwise or 'use another file'}.")


def load_field(
    source: Source,
    name: str,
    quantity: Quantity,
    taken: Slice,
    gravity: float,
    section: str,
    regional: bool = False,
    period_hours: float | None = None,
) -> SourceField:
    attributes = source.dataset.variables[name].attrs
    subject = source.subject(name)
    if quantity.wind and source.follows_grid(name):
        raise InputError(
            f"{subject} follows the axes of a rotated or curved grid. Turn the wind to true east and north."
        )
    layout, values = source.load(name, taken.indices)
    is_height = quantity is QUANTITIES["height"]
    fitting = units_at_level(values, taken.level, gravity) if is_height and not stated_units(attributes) else None
    factor = factor_to_si(quantity, name, attributes, gravity, subject, fitting)
    is_ground = quantity is QUANTITIES["orography"]
    is_rain = quantity is QUANTITIES["precipitation"]

    where = ("" if taken.level is None else f" at {taken.level:g} hPa") + (f", {taken.time}" if taken.time else "")
    where += f", member {taken.member}" if taken.member else ""
    stated = next((str(value) for key, value in attributes.items() if str(key).lower() == "units"), "")
    conversion = f" (converted from {stated or fitting or 'a geopotential'})" if abs(factor) != 1 else ""
    conversion += " (the file's depths, negated)" if factor < 0 else ""
    if is_accumulation(quantity, attributes):
        values, seconds, evidence = fall_of(source, name, taken, values, period_hours, f"{section}period_hours")
        factor = factor / seconds
        conversion = f" (from {stated} in {seconds / HOUR:g} h, going by {evidence})"
    elif period_hours is not None:
        logger.warning("%s is no accumulation, so %speriod_hours is not used.", subject, section)
    elif is_rain and (latest := latest_rate(source, name, taken, values)):
        values, seconds = latest
        conversion += f" (the mean of the last {seconds / HOUR:g} h, since the time before has the same start)"
    values = values * factor
    if is_height:
        require_height(values, factor, taken.level, gravity, subject)
    note_read(source.path, [values], [layout.outline()])
    if is_ground:
        layout, values = sea_floor.completed(layout, values, name, attributes, subject, regional)
    if not (regional or layout.is_global):
        raise InputError(f"{subject} is regional: it covers {_extent(layout)}. Give a field of the whole globe.")
    values = _without_gaps(layout, values, subject, quantity)
    span = f"{values.min():.5g} to {values.max():.5g} {quantity.si or stated}".removesuffix(" 1").rstrip()
    region = "" if layout.is_global else f", over {_extent(layout)}"
    logger.info("Read the %s from %s%s: %s%s%s.", quantity.title, subject, where, span, conversion, region)
    return SourceField(layout, values, quantity, subject, taken)


def pressure_levels(source: Source, name: str) -> list[float]:
    """Return a variable's pressure levels in hPa."""
    try:
        levels = source.stack(name).levels
    except InputError:  # It has some other vertical axis. If it is chosen, the error comes then.
        return []
    return [] if levels is None else levels.tolist()


def _nearest_to_level(
    fields: list[tuple[Source, str]], quantity: Quantity, level: float | None
) -> list[tuple[Source, str]]:
    """Return the fields of a quantity that have this pressure level, or failing those, that have any."""
    if level is None:
        return []
    levels = {field: pressure_levels(*field) for field in fields if _likeness(field, quantity)}
    on_level = [field for field in levels if np.isclose(levels[field], level, rtol=1e-5).any()]
    nearest = on_level or [field for field in levels if levels[field]]
    # ECMWF gives a level's geopotential as well as its height, and they are the same surface.
    return [field for field in nearest if _standard_name(field) == "geopotential height"] or nearest


def _standard_name(field: tuple[Source, str]) -> str:
    source, name = field
    return attribute(source.dataset.variables[name].attrs, "standard_name")


def _group(field: tuple[Source, str]) -> str:
    source, name = field
    return str(source.dataset.variables[name].attrs.get(GROUP, ""))


def _spellings(field: tuple[Source, str]) -> tuple[str, str]:
    """Return a variable's name in lower case, without and with the path of its group."""
    name = field[1].rpartition("/")[2]
    return name.lower(), f"{_group(field)}/{name}".lower().lstrip("/")


def _likeliest(fields: list[tuple[Source, str]], quantity: Quantity) -> list[tuple[Source, str]]:
    """Return the fields that best match a quantity. A file's only field matches, unless it is labelled as another."""
    scores = [_likeness(field, quantity) for field in fields]
    if any(scores):
        return [field for field, score in zip(fields, scores, strict=True) if score == max(scores)]
    return fields if not quantity.dimensions or (len(fields) == 1 and not _is_another(fields[0], quantity)) else []


def _likeness(field: tuple[Source, str], quantity: Quantity) -> int:
    source, name = field
    return likeness(quantity, name, source.dataset.variables[name].attrs)


def _is_another(field: tuple[Source, str], quantity: Quantity) -> bool:
    return any(_likeness(field, other) for other in QUANTITIES.values() if other is not quantity)


def _with_units(source: Source, name: str) -> str:
    units = source.dataset.variables[name].attrs.get("units")
    return f"{name} ({units})" if units else name


def _extent(layout: Graticule | Scattered) -> str:
    latitude, longitude = to_degrees(layout.outline())
    around = np.unique(longitude[abs(latitude) < 89.999].round(6))
    gaps = np.diff(around, prepend=around[-1] - 360)
    west = around[gaps.argmax()]
    east = around[gaps.argmax() - 1]
    all_round = gaps.max() <= max(1.0, 2 * np.sort(gaps)[-2:][0])

    def degrees(angle: float, letters: str) -> str:
        return f"{abs(angle):.2f}°{letters[int(angle < 0)]}"

    text = f"{degrees(latitude.min(), 'NS')} to {degrees(latitude.max(), 'NS')} and "
    text += "all longitudes" if all_round else f"{degrees(west, 'EW')} to {degrees(east, 'EW')}"
    return text + (f" ({layout.triangulation.cover:.1%} of the sphere)" if isinstance(layout, Scattered) else "")


def _without_gaps(layout: Graticule | Scattered, values: Array, subject: str, quantity: Quantity) -> Array:
    rain = quantity is QUANTITIES["precipitation"]
    if not (count := int((missing := np.isnan(values)).sum())):
        return values
    share = f"{count:,} of its {missing.size:,} values"
    if rain and MOST_RAIN_FILLED * missing.size < count < missing.size:
        logger.warning("%s lacks %s, as rain over land alone does. Those places count as dry.", subject, share)
        return np.where(missing, 0.0, values)
    if 2 * count > missing.size:
        raise InputError(
            f"{subject} is mostly missing: {share}. "
            "Choose another level or time, or fill the gaps yourself, for instance with `cdo setmisstoc,0`."
        )
    furthest = math.degrees(2 * math.asin(min(layout.fill(values, missing) / 2, 1)))
    if furthest > FURTHEST_FILLED and quantity.dimensions and not rain:
        doubt(
            f"{subject} lacks {share}, up to {furthest:.0f}° from any data, so the {quantity.title} there would be "
            "made up. Choose another level or time, or fill the gaps yourself, for instance with `cdo setmisstodis`."
        )
    logger.warning("%s lacks %s, which are filled from neighbours.", subject, share)
    return values
