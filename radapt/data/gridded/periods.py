"""Find the period over which precipitation was accumulated or averaged."""

import logging
import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.data.angles import attribute
from radapt.data.dates import date_parts, seconds_between
from radapt.data.doubts import doubt
from radapt.data.gridded.slices import Slice, Stack
from radapt.data.gridded.source import Source
from radapt.dynamics.problem import Date

logger = logging.getLogger(__name__)

HOUR = 3600
DAY = 86400
_PACKING_ERROR = 1e-4  # Relative to the largest value, this is a few steps of 16-bit packing.


class Fall(NamedTuple):
    amounts: Array  # in the file's units
    seconds: float
    evidence: str  # how the period was found, for the log


def fall_of(source: Source, name: str, taken: Slice, amounts: Array, hours: float | None, key: str) -> Fall:
    """Return the amounts and their period. A running total, as in a forecast, is differenced from the time before."""
    if hours is not None:
        return Fall(amounts, hours * HOUR, key)
    stack = source.stack(name)
    attributes = source.dataset.variables[name].attrs

    def refuse(reason: str) -> InputError:
        return InputError(
            f"{source.subject(name)} is an accumulation, {reason}. Set {key} to the hours over which each value fell."
        )

    if named := re.search(r"_([1-9]\d*)hr$", name):  # as in WeatherBench's total_precipitation_6hr
        return Fall(amounts, int(named[1]) * HOUR, "its name")
    if attribute(attributes, "grib_steptype") == "avgad":
        return Fall(amounts, DAY, "its step type, a mean of daily totals")
    if "time: mean" in attribute(attributes, "cell_methods"):
        raise refuse("but a mean of several, whose own period the file does not give")
    n = taken.indices.get(stack.time_axis or "", 0)
    span = stack.span(n)
    step = stack.step(n)
    if n and (since := _gap(stack, n)) > 0:
        before = source.load(name, taken.indices | {str(stack.time_axis): n - 1})[1]
        earlier_span = stack.span(n - 1)
        earlier_step = stack.step(n - 1)
        stated = span and earlier_span and span[0] == earlier_span[0]
        one_forecast = not span and step and earlier_step is not None and step > earlier_step
        if stated or _runs_on(before, amounts, expected=bool(one_forecast)):
            if not (stated or one_forecast):
                logger.warning(
                    "%s never falls from one time to the next, and is taken for a running total. If it is not, set %s.",
                    source.subject(name),
                    key,
                )
            return Fall(np.maximum(amounts - before, 0), since, "the time before, whose total is taken away")
        if one_forecast:
            return Fall(amounts, since, "its steps")
    if span and (seconds := seconds_between(*span)) > 0:
        return Fall(amounts, seconds, "its bounds in time")
    if step:
        return Fall(amounts, step, "its forecast step")
    seconds = _interval(stack, n, refuse)
    if name.lower() == "tp" and attribute(attributes, "units") == "m" and seconds > HOUR:
        if seconds >= 28 * DAY:
            raise refuse("and may be a month's total or, as in ERA5's monthly means, a day's")
        doubt(
            f"{source.subject(name)} has values {seconds / HOUR:g} h apart. In ERA5 each is still one hour's rain, so "
            f"set {key} = 1. If each is all that fell since the one before, set it to {seconds / HOUR:g}."
        )
    return Fall(amounts, seconds, "its time axis")


def latest_rate(source: Source, name: str, taken: Slice, rates: Array) -> tuple[Array, float] | None:
    """Return the mean rate since the time before, and that period in seconds, if the two are means from one start."""
    stack = source.stack(name)
    attributes = source.dataset.variables[name].attrs
    is_mean = attribute(attributes, "grib_steptype") == "avg" or "time: mean" in attribute(attributes, "cell_methods")
    n = taken.indices.get(stack.time_axis or "", 0)
    if not (is_mean and n and (span := stack.span(n)) and (earlier := stack.span(n - 1)) and span[0] == earlier[0]):
        return None
    whole = seconds_between(*span)
    part = seconds_between(*earlier)
    if not 0 < part < whole:
        return None
    before = source.load(name, taken.indices | {str(stack.time_axis): n - 1})[1]
    return np.maximum(rates * whole - before * part, 0) / (whole - part), whole - part


def _runs_on(before: Array, now: Array, expected: bool) -> bool:
    """Return whether two fields look like a running total.

    No value may fall. Unless a running total is expected, some must also grow, and some stay constant after rain.
    """
    if before.shape != now.shape or not (known := np.isfinite(before + now)).any():
        return False
    growth = (now - before)[known]
    error = _PACKING_ERROR * now[known].max()
    stopped = (abs(growth) <= error) & (before[known] > 100 * error)
    return bool(growth.min() >= -error and (expected or (growth.max() > error and stopped.any())))


def _gap(stack: Stack, n: int) -> float:
    """Return the seconds since the time before, or 0 if that is not known."""
    if (date := stack.date(n)) and (before := stack.date(n - 1)):
        return seconds_between(before, date)
    return (stack.step(n) or 0) - (stack.step(n - 1) or 0)


def _interval(stack: Stack, n: int, refuse: Callable[[str], InputError]) -> float:
    """Return the usual interval between nearby times. A series may skip some, as one of summers only does."""
    nearby = range(max(0, n - 6), min(len(stack.times), n + 7))
    gaps = np.array([abs(_gap(stack, later)) for _, later in pairwise(nearby)])
    if not (gaps.size and gaps.all()):
        raise refuse("and the file does not say over what period")
    if 28 * DAY <= gaps.min() <= 31 * DAY and (date := stack.date(n)):
        year, month = (date_parts(date.text) or ())[:2]
        firsts = (f"{count // 12:04d}-{count % 12 + 1:02d}-01" for count in (12 * year + month - 1, 12 * year + month))
        return seconds_between(*(Date(first, date.calendar) for first in firsts))
    if 2 * np.isclose(gaps, gaps.min(), rtol=0.01).sum() <= gaps.size:
        raise refuse("and its times are too uneven to show over what period")
    return float(gaps.min())
