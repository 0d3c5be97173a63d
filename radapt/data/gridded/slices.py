"""Choose which level, time and ensemble member of a variable to load."""

import logging
import re
from collections.abc import Iterator, Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np
import xarray

from radapt.base.arrays import Array
from radapt.base.errors import InputError, listing
from radapt.data import units
from radapt.data.angles import attribute
from radapt.data.dates import calendar_of, date_parts, is_real
from radapt.data.doubts import doubt
from radapt.data.gridded.clocks import is_clock, lead_among, valid_dates
from radapt.data.gridded.time_bounds import TimeBounds
from radapt.data.levels import stated_level
from radapt.dynamics.problem import Date

logger = logging.getLogger(__name__)

# This is ERA5's axis of final and preliminary data. Each time is present in one, and missing in the other.
VERSIONS = "expver"

_MEMBER = re.compile(r"m|number|ens|.*(member|ensemble|reali[sz]ation|perturbation).*|(ens|mem)_?\d*")
_TIME = re.compile(r"t|.*time.*|.*date.*|month|mon|day|year|hour|season|step|rec(ord)?")
_PRESSURE = re.compile(r"p|.*(lev|pres|isobaric).*")
_SCALAR_LEVEL = re.compile(r"p?lev(el)?|(air_)?pressure(_level)?|isobaric.*")
_VERTICAL = re.compile(r"z|k|.*(lev|layer|depth|height|alt|sigma|hybrid|bottom_top).*")


class Slice(NamedTuple):
    indices: dict[str, int]
    level: float | None  # hPa
    time: str | None
    member: str | None  # where there are several
    date: Date | None  # unless the time is no date, or a nominal one


class Stack:
    """The non-horizontal axes of a variable: at most one each of pressure, ensemble member and time."""

    def __init__(self, dataset: xarray.Dataset, name: str, horizontal: Sequence[str], subject: str) -> None:
        self._dataset = dataset
        self._subject = subject
        variable = dataset.variables[name]
        self._stated = [*str(variable.attrs.get("coordinates", "")).split(), *map(str, variable.dims)]
        self._sizes = {str(axis): size for axis, size in variable.sizes.items() if axis not in (*horizontal, VERSIONS)}
        if empty := [axis for axis, size in self._sizes.items() if not size]:
            raise InputError(f"{subject} holds no data: its axis {empty[0]} has length 0. Use a file with values.")
        self._level_axis, self.levels = self._find_levels()
        stated = stated_level(name, variable.attrs, dataset.variables) if self.levels is None else None
        if isinstance(stated, float):
            self.levels = np.array([stated])
        self.other_level = stated if isinstance(stated, str) else None  # in words, if it is not one of pressure
        self._member_axis = next(filter(self._is_ensemble, self._sizes), None)
        self.members = list(self._labels(self._member_axis)) if self._member_axis else []
        self.time_axis = self._find_series()
        for axis, size in self._sizes.items():
            if size > 1 and axis not in (self._level_axis, self._member_axis, self.time_axis):
                raise InputError(
                    f"{subject} has {size} entries along {axis}, which is not pressure, time or an ensemble. "
                    f"Cut out the one that you want, for instance with `ncks -d {axis},0 IN.nc OUT.nc`."
                )
        self._timing = self._find_timing()
        self._clock, self._stamps = valid_dates(self._timing, self._sizes.get(self.time_axis or "", 1), self._stated)
        self._bounds = TimeBounds.of(dataset, self._clock, variable)
        self._dates = (self._bounds and self._bounds.middles()) or self._stamps

    @property
    def times(self) -> list[str]:
        """The dates, or failing those the axis's own values. A field with no time has one empty label."""
        if self._dates or self.time_axis is None:
            return self._dates or [""]
        return [f"{self.time_axis} {label}" for label in self._labels(self.time_axis)]

    def choose(
        self, level: float | None, time: int | str | None, section: str, member: int | str | None = None
    ) -> Slice:
        m = self._member_index(member, f"{section}member")
        k = self._level_index(level, f"{section}level")
        n = self._time_index(time, f"{section}time")
        chosen = {self._level_axis: k, self.time_axis: n, self._member_axis: m}
        return Slice(
            {axis: chosen.get(axis, 0) for axis in self._sizes},
            None if self.levels is None else float(self.levels[k]),
            self.times[n] or None,
            self.members[m] if len(self.members) > 1 else None,
            None if self._is_nominal(n) else self.date(n),
        )

    def date(self, n: int) -> Date | None:
        if self._clock is None or not self._dates:
            return None
        return date if is_real(date := Date(self._dates[n], calendar_of(self._clock))) else None

    def span(self, n: int) -> tuple[Date, Date] | None:
        """Return the bounds of a time, if the file gives them."""
        return self._bounds.span(n) if self._bounds else None

    def step(self, n: int) -> float | None:
        """Return a time's forecast lead in seconds, if the file gives it."""
        lead = lead_among(self._timing)
        return None if lead is None else float(lead.seconds[n % len(lead.seconds)])

    def _is_nominal(self, n: int) -> bool:
        """Return whether a date is a placeholder for CF, as in a climatology or an undated run of radapt."""
        if self._clock is None or not self._dates or "climatology" in self._clock.attrs:
            return True
        ours = self._dataset.attrs
        historical = calendar_of(self._clock).endswith(("standard", "gregorian"))
        return ("radapt_format_version" in ours and "radapt_start_date" not in ours) or (
            historical and self._dates[n] < "0002"
        )

    def _labels(self, axis: str) -> Iterator[str]:
        """Yield an axis's own values as text, or else their indices."""
        own = self._dataset.variables.get(axis)
        values = own.values if own is not None and own.ndim == 1 else range(self._sizes[axis])
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in values)

    def _along(self, axis: str | None) -> dict[str, xarray.Variable]:
        """Return the variables along one axis alone, or the scalars. Those that the field names come first."""
        dimensions = () if axis is None else (axis,)
        found = {str(name): other for name, other in self._dataset.variables.items() if other.dims == dimensions}
        return dict(sorted(found.items(), key=lambda item: item[0] not in self._stated))

    def _find_levels(self) -> tuple[str | None, Array | None]:
        for axis in (*self._sizes, None):
            for name, other in self._along(axis).items():
                # A scalar that the field does not name may be a constant, such as a reference pressure.
                related = name in self._stated or (_PRESSURE if axis else _SCALAR_LEVEL).fullmatch(name.lower())
                if related and (levels := _pressures(name, other)) is not None:
                    return axis, levels
        return None, None

    def _find_series(self) -> str | None:
        others = [axis for axis in self._sizes if axis not in (self._level_axis, self._member_axis)]
        others.sort(key=lambda axis: -self._sizes[axis])
        times = [
            axis
            for axis in others
            if _TIME.fullmatch(axis.lower()) or any(starmap(is_clock, self._along(axis).items()))
        ]
        return next(iter(times or [axis for axis in others if not self._is_vertical(axis)]), None)

    def _is_ensemble(self, axis: str) -> bool:
        described = self._dataset.variables[axis].attrs if axis in self._dataset.variables else {}
        names = axis.lower(), attribute(described, "standard_name"), attribute(described, "long_name")
        return any(map(_MEMBER.fullmatch, names)) or attribute(described, "axis") == "e"

    def _is_vertical(self, axis: str) -> bool:
        described = self._dataset.variables[axis].attrs if axis in self._dataset.variables else {}
        return bool(_VERTICAL.fullmatch(axis.lower()) or "positive" in described or attribute(described, "axis") == "z")

    def _find_timing(self) -> dict[str, xarray.Variable]:
        """Return the variables that vary with the field's time alone, then the constants, without other axes."""
        lone = {axis: 0 for axis, size in self._sizes.items() if size == 1 and axis != self.time_axis}
        found = {
            str(name): other.isel(lone, missing_dims="ignore")
            for name, other in self._dataset.variables.items()
            if set(other.dims) <= {*lone, self.time_axis}
        }
        return dict(sorted(found.items(), key=lambda item: (not item[1].ndim, item[0] not in self._stated)))

    def _level_index(self, level: float | None, key: str) -> int:
        if self.levels is None:
            if level is not None and self.other_level:
                doubt(f"{self._subject} is at {self.other_level}, not at {level:g} hPa. Use another, or unset {key}.")
            elif level is not None:
                logger.warning("%s states no pressure level, so %s = %g is not used.", self._subject, key, level)
            return 0
        if level is None and len(self.levels) == 1:
            return 0
        if level is not None and (close := np.flatnonzero(np.isclose(self.levels, level, rtol=1e-5))).size:
            return int(close[0])
        problem = "has several levels" if level is None else f"has no level at {level:g} hPa"
        choices = listing([f"{each:g}" for each in self.levels], most=50)
        raise InputError(f"{self._subject} {problem}. Set {key} to one of {choices} (hPa).")

    def _member_index(self, member: int | str | None, key: str) -> int:
        if member is None and len(self.members) <= 1:
            return 0
        if not self.members:
            logger.warning("%s has no ensemble, so %s = %s is not used.", self._subject, key, member)
            return 0
        labels = [label.strip().removesuffix(".0") for label in self.members]
        if member is not None and (wanted := str(member).strip().removesuffix(".0")) in labels:
            return labels.index(wanted)
        problem = f"is an ensemble of {len(labels)}" if member is None else f"has no member {member}"
        raise InputError(f"{self._subject} {problem}. Set {key} to one of {listing(labels)}.")

    def _time_index(self, time: int | str | None, key: str) -> int:
        times = self.times
        # A whole number is an index, in quotes too, unless it can only be a date such as 1962 or 2020082600.
        if re.fullmatch(r"-?\d{1,14}", text := str(time).strip()):
            is_date = self._dates and len(text) >= 4 and int(text) >= len(times)
            time = text if is_date else int(text)
        choices: Sequence[int] = range(len(times))
        if time is None:
            if len(times) == 1:
                return 0
            problem = f"has {len(times)} times"
        elif isinstance(time, int | np.integer):
            if -len(times) <= time < len(times):
                return int(time) % len(times)
            problem = f"has no time of index {time}"
        elif not self._dates:
            problem = f'has no dates to compare "{time}" with'
        elif (wanted := date_parts(str(time))) is None:
            problem = f'cannot be read at "{time}", which is not a date of the form 2000-01-31T12:00'
        else:
            within, choices = self._times_in(wanted)
            if len(within) == 1:
                return within[0]
            problem = f"has {len(within) or 'no'} times in {time}"
        kind = "an index or a date" if self._dates else "an index"
        options = listing([f"{n} ({times[n] or 'the only one'})" for n in choices], most=12)
        raise InputError(f"{self._subject} {problem}. Set {key} to {kind}: {options}.")

    def _times_in(self, wanted: tuple[int, ...]) -> tuple[list[int], list[int]]:
        """Return the times that a date picks out, and the nearest ones, which a message can offer."""
        dates = [date_parts(date) or () for date in self.times]
        nearest = within = list(range(len(dates)))
        for length in range(1, len(wanted) + 1):
            within = [n for n in within if dates[n][:length] == wanted[:length]]
            nearest = within or nearest
        within = within or (self._bounds.holding(wanted) if self._bounds else [])
        if not within and len(wanted) >= 3:  # The date may be the stamp at the end of a period.
            stamps = (date_parts(stamp) or () for stamp in self._stamps or ())
            within = [n for n, stamp in enumerate(stamps) if stamp[: len(wanted)] == wanted]
        return within, nearest


def _pressures(name: str, axis: xarray.Variable) -> Array | None:
    """Return an axis's pressures in hPa, or None. Values without units count only if they cannot be model levels."""
    if axis.dtype.kind not in "iuf":
        return None
    values = np.atleast_1d(axis.values).astype(float)
    stated = attribute(axis.attrs, "units")
    if unit := units.parse_units(stated):
        return values * unit.size / 100 if unit.dimensions == units.PRESSURE else None
    if stated or not _PRESSURE.fullmatch(name.lower()) or not values.max() >= 200 or (np.diff(values) == 1).any():
        return None
    return values / 100 if values.max() > 1100 else values
