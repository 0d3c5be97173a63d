"""Find when each time of a variable is valid. A forecast's time axis often gives only when it was issued."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import xarray

from radapt.base.arrays import Array
from radapt.data import units
from radapt.data.angles import attribute
from radapt.data.dates import calendar_of, date_after, dates_of, is_real
from radapt.dynamics.problem import Date

_VALID = re.compile(r"valid.*|verif.*|datetime")
_ISSUED = re.compile(r"\b(ref(erence)?|init(ial|iali[sz]ation)?|issue|base|analysis) ?(time|date)|^init$")
_LEAD = re.compile(r"step|lead(_?time)?|prediction_timedelta|forecast_(period|time\d*|hour)")


class Lead(NamedTuple):
    name: str
    seconds: Array  # one for each time, or one for all


def is_clock(name: str, variable: xarray.Variable) -> bool:
    return bool(re.search(" since |^day as", attribute(variable.attrs, "units"))) or name in ("xtime", "Times")


def lead_among(variables: Mapping[str, xarray.Variable]) -> Lead | None:
    """Return the time from a forecast's issue to its validity, if one of the variables gives it."""
    for name, other in variables.items():
        if _LEAD.fullmatch(name.lower()) or attribute(other.attrs, "standard_name") == "forecast period":
            unit = units.parse_units(attribute(other.attrs, "units") or ("h" if name.lower().endswith("hour") else ""))
            if unit and unit.dimensions == units.TIME and other.dtype.kind in "iuf":
                return Lead(name, np.atleast_1d(other.values) * float(unit.size))
    return None


def valid_dates(
    variables: Mapping[str, xarray.Variable], count: int, coordinates: Collection[str]
) -> tuple[xarray.Variable | None, list[str] | None]:
    """Return the clock of a field with so many times, and the dates at which they are valid.

    Each of the `variables` has a value for each time, or one for all. `coordinates` names those that the field names.
    """
    dates = {name: found for name, each in variables.items() if is_clock(name, each) and (found := dates_of(each))}
    issues = [name for name in dates if _is_issue(name, variables[name])]
    others = [name for name in dates if name not in issues]
    others.sort(key=lambda name: (not _VALID.fullmatch(name.lower()), not _is_cf_time(variables[name])))
    whole = [name for name in (*others, *issues) if len(dates[name]) == count]
    best = next(iter(whole or issues or others), None)
    if best is None:
        return None, None
    clock = variables[best]
    lead = lead_among({name: variables[name] for name in variables if name in coordinates})
    if lead and lead.seconds.any() and np.isfinite(lead.seconds).all():
        # CF's time is the validity, but WeatherBench's and earth2studio's, which have no other, are the issue.
        is_cf = _is_cf_time(clock) and lead.name != "prediction_timedelta"
        is_valid = bool(issues) or _VALID.fullmatch(best.lower()) or is_cf or len(lead.seconds) > 1
        starts = [Date(text, calendar_of(clock)) for text in dates[best]] * (count // len(dates[best]))
        if (best in issues or best not in whole or not is_valid) and all(map(is_real, starts)):
            later = list(map(date_after, starts, np.broadcast_to(lead.seconds, count).tolist()))
            unbounded = {key: value for key, value in clock.attrs.items() if key != "bounds"}
            return xarray.Variable(clock.dims, clock.values, unbounded), [date.text for date in later]
    return (clock, dates[best]) if whole else (None, None)


def _is_issue(name: str, clock: xarray.Variable) -> bool:
    described = name.lower().replace("_", " "), *(attribute(clock.attrs, key) for key in ("standard_name", "long_name"))
    return not _VALID.fullmatch(name.lower()) and any(map(_ISSUED.search, described))


def _is_cf_time(clock: xarray.Variable) -> bool:
    return attribute(clock.attrs, "standard_name") == "time"
