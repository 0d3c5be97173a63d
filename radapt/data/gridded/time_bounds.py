"""The periods that a variable's times stand for. A long mean is known by its period, wherever the file stamps it."""

import numpy as np
import xarray

from radapt.data.angles import attribute
from radapt.data.dates import calendar_of, date_parts, dates_of, is_real
from radapt.data.units import parse_units
from radapt.dynamics.problem import Date
from radapt.dynamics.settings import DAY


class TimeBounds:
    """The start and the end of each time on a clock, for one field."""

    def __init__(self, clock: xarray.Variable, bounds: xarray.Variable, field: xarray.Variable) -> None:
        self._clock = clock
        self._ends = xarray.Variable(
            ("time", "ends"), np.sort(bounds.values.reshape(-1, 2)), clock.attrs | bounds.attrs
        )
        self._is_long = np.zeros(clock.size, bool)
        step = parse_units(attribute(self._ends.attrs, "units").partition(" since ")[0])
        if step and bounds.dtype.kind in "iuf" and clock.dtype.kind in "iuf":
            starts, ends = self._ends.values.astype(float).T
            if len(np.unique(starts[ends > starts])) == (ends > starts).sum():  # Running totals share their start.
                self._is_long = (ends - starts) * step.size > 0.99 * DAY * _days_in_long_period(field)

    @classmethod
    def of(cls, dataset: xarray.Dataset, clock: xarray.Variable | None, field: xarray.Variable) -> "TimeBounds | None":
        if clock is None or (bounds := dataset.variables.get(clock.attrs.get("bounds"))) is None:
            return None
        return cls(clock, bounds, field) if bounds.size == 2 * clock.size else None

    def span(self, n: int) -> tuple[Date, Date] | None:
        dates = [Date(end, calendar_of(self._clock)) for end in dates_of(self._ends[n]) or ()]
        return (dates[0], dates[1]) if dates and all(map(is_real, dates)) else None

    def middles(self) -> list[str] | None:
        """Return the dates with each long period's at its middle, if the file stamps any at its end, as CESM does.

        January's mean would otherwise be found under February.
        """
        if not self._is_long.any():
            return None
        starts, ends = self._ends.values.astype(float).T
        at_end = self._is_long & (abs(self._clock.values - ends) < 1e-3 * (ends - starts))
        times = np.where(at_end, (starts + ends) / 2, self._clock.values)
        return dates_of(xarray.Variable("time", times, self._clock.attrs)) if at_end.any() else None

    def holding(self, date: tuple[int, ...]) -> list[int]:
        """Return the long periods that hold the middle of a month or of a day, given as year, month and any day."""
        if len(date) not in (2, 3) or not self._is_long.any():
            return []
        middle = (*(*date, 15)[:3], 12)
        starts, ends = ([date_parts(text) or () for text in dates_of(self._ends[:, k]) or ()] for k in (0, 1))
        return [
            n
            for n, span in enumerate(zip(starts, ends, strict=False))
            if self._is_long[n] and span[0] <= middle < span[1]
        ]


def _days_in_long_period(field: xarray.Variable) -> float:
    """Return the shortest period that dates a field. People know shorter ones, and forecasts, by their ends."""
    step_type = attribute(field.attrs, "grib_steptype")
    if "time: point" in attribute(field.attrs, "cell_methods") or (step_type and not step_type.startswith("avg")):
        return np.inf
    return 28 if step_type else 1
