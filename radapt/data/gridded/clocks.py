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
    # A step that the field does not name may be the model's time step, unless the clock is known to be the issue.
    related = {name: each for name, each in variables.items() if name in coordinates or best in issues}
    lead = lead_among(related)
    # CF's time is the validity, as is one that runs beside the lead. WeatherBench's and earth2studio's are the issue.
    is_cf = _is_cf_time(clock) and "prediction_timedelta" not in related
    is_valid = _VALID.fullmatch(best.lower()) or issues or is_cf or (lead and len(lead.seconds) > 1)
    if best in whole and best not in issues and is_valid:
        return clock, dates[best]
    if lead is None and any(_is_bare_lead(name, each) for name, each in related.items()):
        return None, None
    starts = [Date(text, calendar_of(clock)) for text in dates[best]] * (count // len(dates[best]))
    if lead and lead.seconds.any() and np.isfinite(lead.seconds).all() and all(map(is_real, starts)):
        later = map(date_after, starts, np.broadcast_to(lead.seconds, count).tolist())
        unbounded = {key: value for key, value in clock.attrs.items() if key != "bounds"}
        return xarray.Variable(clock.dims, clock.values, unbounded), [date.text for date in later]
    return (clock, dates[best]) if whole else (None, None)


def _is_bare_lead(name: str, variable: xarray.Variable) -> bool:
    """Return whether a variable is a lead with no units, which leaves the date unknown. A bare step may be a count."""
    return bool(_LEAD.fullmatch(name.lower()) and name.lower() != "step" and np.any(variable.values))


def _is_issue(name: str, clock: xarray.Variable) -> bool:
    described = name.lower().replace("_", " "), *(attribute(clock.attrs, key) for key in ("standard_name", "long_name"))
    return not _VALID.fullmatch(name.lower()) and any(map(_ISSUED.search, described))


def _is_cf_time(clock: xarray.Variable) -> bool:
    return attribute(clock.attrs, "standard_name") == "time"
