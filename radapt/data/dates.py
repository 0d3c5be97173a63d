"""Convert time axes in any calendar to text, the form in which users give dates and messages list them."""

import re
import warnings
from contextlib import suppress
from datetime import timedelta
from typing import TYPE_CHECKING

import cftime
import numpy as np

from radapt.data.angles import attribute
from radapt.data.units import TIME, parse_units
from radapt.dynamics.problem import Date

if TYPE_CHECKING:
    import xarray

_DATE = re.compile(r"(\d{1,6})(?:-(\d\d?)(?:-(\d\d?)(?:[ T_]+(\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.0*)?)?)?)?)?)?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[ T_.-]?(\d\d)(?::?(\d\d)(?::?(\d\d))?)?)?")  # as in 2020082600
_ZONE = re.compile(r"(.+?:\d\d?(?:\.\d*)?|\d+-\d+-\d+(?:[ t]\d\d?)?(?= )) ?(?:utc|gmt)? ?([-+ ])(\d\d?):?(\d\d)?")
# Leap seconds, which "utc" counts, are ignored.
_CALENDARS = dict.fromkeys(("", "gregorian", "utc", "tai"), "standard")
_CALENDARS |= {"no_leap": "noleap", "360": "360_day", "365": "365_day"}


def date_parts(text: str) -> tuple[int, ...] | None:
    """Return the year, month, day, hour, minute and second as far as they are given, or None if the text is no date."""
    text = re.sub(r"\s*(Z|UTC|GMT|\+00:?00)$", "", text.strip().upper()).replace("/", "-")
    match = _COMPACT.fullmatch(text) or _DATE.fullmatch(text)
    return tuple(int(part) for part in match.groups() if part is not None) if match else None


def dates_of(axis: "xarray.Variable") -> list[str] | None:
    """Return each time in the form 1961-11-01T12:00:00, or None if the axis does not hold dates."""
    values = np.atleast_1d(axis.values)
    if values.dtype.kind in "SUO":  # MPAS and WRF store their times as text.
        texts = (value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in values)
        parts = [date_parts(text.strip("\0")) or () for text in texts]
        return [_label(*date) for date in parts] if all(len(date) >= 3 for date in parts) else None
    units = attribute(axis.attrs, "units")
    if not np.isfinite(values).all():
        return None
    if units.startswith("day as %y%m%d"):  # This is the absolute time axis of CDO and ICON.
        days = [(int(value), min(round(value % 1 * 86400), 86399)) for value in values.tolist()]
        return [_label(d // 10000, d // 100 % 100, d % 100, s // 3600, s // 60 % 60, s % 60) for d, s in days]
    step, _, origin = units.partition(" since ")
    if step.startswith(("month", "year")) and (start := date_parts(origin.split()[0])):
        year, month, day = (*start, 1, 1)[:3]
        months = np.floor(values * (12 if step.startswith("year") else 1) + 1e-6).astype(int) + 12 * year + month - 1
        return [_label(count // 12, count % 12 + 1, day) for count in months]
    if (unit := parse_units(step)) is None or unit.dimensions != TIME:
        return None
    origin, ahead = _without_zone(origin)
    if start := date_parts(origin):  # cftime needs every part of the date.
        origin = _label(*(*start, 1, 1)[: max(3, len(start))])
    with warnings.catch_warnings(action="ignore"), suppress(ValueError, OverflowError, TypeError):
        seconds = values.astype(float) * unit.size - ahead
        return list(map(_rounded, cftime.num2date(seconds, f"seconds since {origin.upper()}", calendar_of(axis))))
    return None


def _without_zone(origin: str) -> tuple[str, int]:
    """Return a date without its time zone, and the seconds by which that is ahead of UTC. cftime may drop "-6:00"."""
    match = _ZONE.fullmatch(origin)
    if not match or (match[2] == " " and ":" not in match[1]):  # In the second case, what follows is the time of day.
        return origin, 0
    seconds = 3600 * int(match[3]) + 60 * int(match[4] or 0)
    return match[1], -seconds if match[2] == "-" else seconds


def calendar_of(axis: "xarray.Variable") -> str:
    stated = attribute(axis.attrs, "calendar").replace(" ", "_")
    calendar = _CALENDARS.get(stated, stated)
    from_year_0 = re.search(" since 0+(-|$)", attribute(axis.attrs, "units"))  # Climatologies often count from year 0.
    return "proleptic_gregorian" if from_year_0 and calendar == "standard" else calendar


def is_real(date: Date) -> bool:
    """Return whether the date exists in its calendar."""
    with suppress(ValueError, TypeError):
        return bool(_moment(date))
    return False


def date_after(start: Date, seconds: float) -> Date:
    return Date(_rounded(_moment(start) + timedelta(seconds=seconds)), start.calendar)


def seconds_between(first: Date, second: Date) -> float:
    return (_moment(second) - _moment(first)).total_seconds()


def _moment(date: Date) -> cftime.datetime:
    with warnings.catch_warnings(action="ignore"):
        return cftime.num2date(0, f"seconds since {date.text}", date.calendar)


def _rounded(moment: cftime.datetime) -> str:
    return _label(*(moment + timedelta(seconds=0.5)).timetuple()[:6])


def _label(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: int = 0) -> str:
    return f"{year:04d}-{month:02d}-{day:02d}T{hour:02d}:{minute:02d}:{second:02d}"
