"""When a run writes and when it ends. The times do not depend on its length, so a run can be made longer."""

import math

from radapt.base.errors import InputError
from radapt.config.loading import Config
from radapt.dynamics.settings import DAY

MOST_SNAPSHOTS = 10_000
SAME_TIME = 1e-8  # Two times count as equal if they differ by less than this fraction.


class OutputTimes:
    """The times of snapshots, in seconds."""

    def __init__(self, config: Config) -> None:
        self.end = config.time.days * DAY
        self.period = clamped(config.output.every_hours * 3600)

    def snapshots_after(self, time: float) -> int:
        """Return how many snapshots are due after a time, which is negative for a run that has yet to start."""
        if self.has_ended(time):
            return 0
        passed = math.floor((1 + SAME_TIME) * time / self.period) if time >= 0 else -1
        return max(math.ceil((1 - SAME_TIME) * self.end / self.period) - passed, 1)

    def check_count(self, written: int, time: float) -> None:
        """Refuse too many snapshots in a run that has `written` so many by a time."""
        if (count := written + self.snapshots_after(time)) > MOST_SNAPSHOTS:
            raise InputError(
                f"The run would write {formatted_count(count)} snapshots, and the limit is "
                f"{MOST_SNAPSHOTS:,}. Raise output.every_hours, or lower time.days."
            )

    def has_ended(self, time: float) -> bool:
        return not is_before(time, self.end)

    def writes_at(self, time: float) -> bool:
        return self.has_ended(time) or abs(math.remainder(time, self.period)) <= SAME_TIME * time


def is_before(time: float, other: float) -> bool:
    """Return whether a time is earlier than another by more than rounding."""
    return (1 + SAME_TIME) * time < other


def next_multiple(period: float, time: float) -> float:
    return (math.floor((1 + SAME_TIME) * time / period) + 1) * period


def round_interval(longest: float, period: float) -> float:
    """Divide a period into 1, 2, 3, 4, 6, 8, 12, 16, 24, ... intervals, which make round times of a day."""
    count = clamped(period) / clamped(longest)
    return clamped(period) / min(factor * 2 ** max(0, math.ceil(math.log2(count / factor))) for factor in (1, 3))


def clamped(seconds: float) -> float:
    """Keep a time within a range that is wider than any run needs, and in which no quotient overflows."""
    return min(max(seconds, 1e-18), 1e18)


def formatted_count(count: float) -> str:
    return f"{count:,.0f}" if count < 1e12 else f"over {1e12:.0e}"
