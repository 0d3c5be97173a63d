"""When a run remeshes and when it writes. The times do not depend on its length, so a run can be made longer."""

import math
from collections.abc import Callable

import numpy as np

from radapt.base.arrays import Scalars
from radapt.base.errors import InputError
from radapt.config.loading import Config
from radapt.dynamics.settings import DAY
from radapt.mesh.quality import hexagon_spacing
from radapt.simulation.step_count import in_days, remedy

MOST_SNAPSHOTS = 10_000
MOST_INTERVALS = 1_000_000
SAME_TIME = 1e-8  # Two times count as equal if they differ by less than this fraction.
FIRST_FRACTION = 1 / 8  # of the interval, after which a run that spins up first remeshes


class Schedule:
    """The times of remeshes and of snapshots, in seconds.

    If the config sets the remesh interval, it is shortened so that a whole number lie between snapshots. Otherwise
    `flow_interval()` says how long the next should be, and snapshots have no say unless `remeshes_at_snapshots` is set.
    """

    def __init__(self, config: Config, cells: int, flow_interval: Callable[[], float] = lambda: math.inf) -> None:
        self._config = config
        self._flow_interval = flow_interval
        self.end = config.time.days * DAY
        self.output_period = _clamped(config.output.every_hours * 3600)
        self.prescribed_times: Scalars | None = None  # of the remeshes, up to the end, in place of any interval
        self.spins_up = False  # whether a forcing may make a flow that the initial state gives no hint of
        self.remeshes_at_snapshots = False
        self._fixed_interval = None
        motion = config.motion
        if motion.every_minutes:
            count = math.ceil(self.output_period / _clamped(60 * motion.every_minutes) - 1e-9)
            self._fixed_interval = self.output_period / max(1, count)
        elif motion.minutes_per_100km:
            spacing = config.planet.radius * float(hexagon_spacing(np.array(4 * math.pi / cells)))
            self._fixed_interval = round_interval(60 * motion.minutes_per_100km * spacing / 1e5, self.output_period)

    def interval(self) -> float:
        """Return the length of a remesh interval, for the flow as it is now."""
        longest = self.output_period if self.remeshes_at_snapshots else math.inf
        return self._fixed_interval or min(_clamped(self._flow_interval()), longest)

    def cycle_length(self) -> float:
        """Return the time between stops, which are remeshes and snapshots."""
        return min(self.interval(), self.output_period)

    def interval_keys(self) -> tuple[str, ...]:
        """Return the keys that may set the length of a cycle."""
        if self.cycle_length() == self.output_period:
            return ("output.every_hours",)
        if self._config.motion.every_minutes:
            return ("motion.every_minutes",)
        if self._config.motion.minutes_per_100km:
            return "motion.minutes_per_100km", "planet.radius", "mesh.cells"
        return "planet.radius", "planet.gravity", "initial.depth", "mesh.cells", "monitor.drift"

    @property
    def snapshots(self) -> int:
        return 1 + math.ceil((1 - SAME_TIME) * self.end / self.output_period)

    def check_counts(self) -> None:
        """Refuse a run with too many snapshots or remeshes."""
        if self.snapshots > MOST_SNAPSHOTS:
            raise InputError(
                f"The run would write {_formatted(self.snapshots)} snapshots, and the limit is {MOST_SNAPSHOTS:,}. "
                "Raise output.every_hours, or lower time.days."
            )
        self.check_interval_count(self.end)

    def check_interval_count(self, duration: float) -> None:
        if (count := duration / self.cycle_length()) > MOST_INTERVALS:
            raise InputError(
                f"The run would remesh {_formatted(count)} times in {in_days(duration)}, and the limit is "
                f"{MOST_INTERVALS:,}. {remedy(self._config, self.interval_keys())}"
            )

    def next_remesh(self, time: float) -> float:
        """Return the end of the remesh interval that begins at this time, with the flow as it is now."""
        if self.prescribed_times is not None:
            return float(self.prescribed_times[np.searchsorted(self.prescribed_times, (1 + SAME_TIME) * time, "right")])
        if self._fixed_interval:
            return _next_multiple(self._fixed_interval, time)
        interval = self.interval()
        if self.spins_up:
            interval = min(interval, max(FIRST_FRACTION * interval, time))
        if self.remeshes_at_snapshots:
            snapshot = _next_multiple(self.output_period, time)
            if (count := round((snapshot - time) / interval)) <= 1:
                return snapshot
            interval = (snapshot - time) / count
        return time + max(interval, 2 * SAME_TIME * time)

    def next_stop(self, time: float, remesh: float, limit: float) -> float:
        """Return the first of the next `remesh`, the next snapshot and the `limit`."""
        snapshot = _next_multiple(self.output_period, time)
        stop = limit if is_before(limit, snapshot) else snapshot
        return stop if is_before(stop, remesh) else remesh

    def has_ended(self, time: float) -> bool:
        return not is_before(time, self.end)

    def writes_at(self, time: float) -> bool:
        return self.has_ended(time) or abs(math.remainder(time, self.output_period)) <= SAME_TIME * time


def is_before(time: float, other: float) -> bool:
    """Return whether a time is earlier than another by more than rounding."""
    return (1 + SAME_TIME) * time < other


def _next_multiple(period: float, time: float) -> float:
    return (math.floor((1 + SAME_TIME) * time / period) + 1) * period


def _clamped(seconds: float) -> float:
    """Keep a time within a range that is wider than any run needs, and in which no quotient overflows."""
    return min(max(seconds, 1e-18), 1e18)


def _formatted(count: float) -> str:
    return f"{count:,.0f}" if count < 1e12 else f"over {1e12:.0e}"


def round_interval(longest: float, period: float) -> float:
    """Divide a period into 1, 2, 3, 4, 6, 8, 12, 16, 24, ... intervals, which make round times of a day."""
    count = _clamped(period) / _clamped(longest)
    return _clamped(period) / min(factor * 2 ** max(0, math.ceil(math.log2(count / factor))) for factor in (1, 3))
