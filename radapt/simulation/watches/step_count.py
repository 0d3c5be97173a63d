"""Refusing a run that would take an absurd number of time steps, as judged from its first, and naming the cause."""

import math
from operator import attrgetter
from typing import NamedTuple

from radapt.base.errors import InputError
from radapt.config.loading import Config
from radapt.dynamics.integrator import FirstStep
from radapt.dynamics.settings import DAY
from radapt.dynamics.sources.catalogue import SOURCE_TERMS

MOST_STEPS = 1e9
MOST_SHORT_STEPS = 1e7  # of under a second
MOST_STIFF_STEPS = 1e5
STIFFNESS = 1000  # A run is stiff if its steps are this many times shorter than its gravity waves need.

_KEYS_OF_WAVES = ("planet.radius", "planet.gravity", "initial.depth", "mesh.cells", "time.courant")
_KEYS_OF_OTHER_LIMITS = (
    *(f"physics.{key}" for term in SOURCE_TERMS.values() for key in term.keys),
    "physics.viscosity",
    "planet.rotation",
    "planet.coriolis",
    "moisture.hours",
    "time.max_step_seconds",
    "time.courant",
)


class StepEstimate(NamedTuple):
    seconds: float
    keys: tuple[str, ...]  # those that may have made the step so short
    is_stiff: bool

    @classmethod
    def of(cls, first: FirstStep, interval: float, interval_keys: tuple[str, ...]) -> "StepEstimate":
        """Take the first step, or the remesh interval if that is shorter."""
        seconds = min(first.seconds, interval)
        keys: tuple[str, ...] = _KEYS_OF_WAVES if 2 * seconds >= first.for_waves_alone else _KEYS_OF_OTHER_LIMITS
        is_stiff = STIFFNESS * seconds < first.for_waves_alone
        return cls(seconds, interval_keys if interval < first.seconds else keys, is_stiff)

    def check_step_count(self, config: Config, duration: float) -> None:
        """Refuse to run for so many seconds, if that would take too many steps."""
        if self.is_stiff:
            limit, kind = MOST_STIFF_STEPS, "steps so much shorter than its waves need"
        elif self.seconds < 1:
            limit, kind = MOST_SHORT_STEPS, "steps so short"
        else:
            limit, kind = MOST_STEPS, "any run"
        if duration > limit * self.seconds:
            steps = duration / self.seconds if self.seconds > 1e-30 else math.inf
            count = f"some {steps:.0e} time steps of {self.seconds:.2g} s"
            if steps == math.inf:
                count = "time steps of under 1e-30 s"
            raise InputError(
                f"The run would take {count} in {in_days(duration)}, and the limit for {kind} is {limit:.0e}. "
                f"{remedy(config, self.keys)}"
            )


def in_days(seconds: float) -> str:
    return "a day" if seconds == DAY else f"{seconds / DAY:g} days"


def remedy(config: Config, keys: tuple[str, ...]) -> str:
    changed = changed_numbers(config, keys)
    return f"{f'Check {changed}, or run' if changed else 'Run'} for fewer days (time.days)."


def changed_numbers(config: Config, keys: tuple[str, ...]) -> str:
    """List, with their values, those of the keys that hold other numbers than their defaults."""
    values = {key: attrgetter(key)(config) for key in keys if key.count(".") == 1}
    numbers = {key: value for key, value in values.items() if isinstance(value, int | float)}
    return ", ".join(f"{key} = {value:g}" for key, value in numbers.items() if value != attrgetter(key)(Config()))
