"""When a run remeshes, and how far its mesh may move. By default both come from the flow, so they suit any planet.

Each remesh and each shortened time step leaves its mark on the flow. So a stop between two remeshes, for a snapshot or
at a run's end, is a *detour*: the model goes from the last remesh to the stop, and later takes the whole interval again
from that remesh. The state at any time then does not depend on where else the run has stopped.
"""

import math
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Scalars
from radapt.base.errors import InputError
from radapt.config.loading import Config
from radapt.dynamics.settings import DAY
from radapt.dynamics.shallow_water import ShallowWater
from radapt.dynamics.state import State
from radapt.mesh.quality import hexagon_spacing
from radapt.monitors.building import Monitor
from radapt.simulation.times import (
    SAME_TIME,
    OutputTimes,
    clamped,
    formatted_count,
    is_before,
    next_multiple,
    round_interval,
)
from radapt.simulation.watches.step_count import in_days, remedy
from radapt.storms.tracker import StormTracker
from radapt.transport.moving.follower import Follower

MOST_INTERVALS = 1_000_000
# The wind counts as at least this fraction of the speed of gravity waves, which gives a start from rest a time scale.
# Those waves limit the time step in any case, so remeshing that often costs little.
LEAST_FROUDE_NUMBER = 1 / 8
# In one remesh interval, the fastest wind crosses so many cells of the mean size.
CELLS_CROSSED_BY_WIND = 1.5
# A mesh that follows waves remeshes as they cross so many. Gauges need that too, even on a fixed mesh.
CELLS_CROSSED_BY_WAVES = 0.19
# A steady jet needs fewer remeshes than its wind suggests. So the interval grows, up to this factor, as the
# equidistribution error that built up in the last one falls below this value.
MOST_LENGTHENING = 2.0
SMALL_MISFIT = 0.035
LONGEST_TRAVEL = 0.5  # of a vortex in one interval, as a fraction of its radius
# That travel leaves a misfit of about 0.2. More shows that the mesh lags, and so that a vortex has less room.
LARGE_MISFIT = 0.25
FIRST_FRACTION = 1 / 8  # of the interval, after which a driven run first remeshes
# A vertex may outrun what the mesh follows by this fraction of the speed of gravity waves. Any faster, and the mesh's
# own motion would set the fluxes' dissipation and the time step.
MESH_FROUDE_NUMBER = 0.5
# A cell's bed changes linearly through an interval, which is wrong if the cell crosses a mountain in it. So over
# orography, a vertex outruns the flow by at most so many cells in one.
CELLS_GAINED_OVER_GROUND = 0.5
# Past so many steps, each stop of a detour goes on from the last. That bounds its cost if the steps are very short.
MOST_REPEATED_STEPS = 100


class Stop(NamedTuple):
    """Where a run stands between two cycles."""

    state: State
    origin: State  # at the last remesh, which is the `state` itself unless this is a detour
    next_remesh: float
    rows: int  # that each observer has


class Leg(NamedTuple):
    """What one cycle is to do. Times are in seconds."""

    until: float
    seconds: float
    seconds_to_remesh: float  # from its start; on a detour this is more than its own length
    share: float  # of the remesh interval, and so of the mesh's move
    moves: bool
    reach: float  # how far a vertex may go, in radians
    caution: float  # Its time steps are so many times shorter than usual.

    @property
    def ends_at_remesh(self) -> bool:
        return self.seconds == self.seconds_to_remesh


class Schedule:
    """The times of a model's remeshes, in seconds.

    They are the `given_times` if there are any. Otherwise, if the config sets the interval, it is shortened so that a
    whole number lie between snapshots. Otherwise the flow says how long the next should be.
    """

    def __init__(
        self,
        config: Config,
        fluid: ShallowWater,
        monitor: Monitor,
        follower: Follower | None,
        storms: StormTracker,
        moves: bool,
        given_times: Scalars | None = None,
    ) -> None:
        self.output = OutputTimes(config)
        self.moves = moves
        self._config = config
        self._fluid = fluid
        self._monitor = monitor
        self._follower = follower
        self._storms = storms
        self._given_times = None if given_times is None else np.append(given_times, math.inf)
        parts = config.monitor, *config.monitor.also
        self._follows_waves = config.orography.coasts or any(part.kind == "waves" for part in parts)
        # An increment is called once for each step, so no step can be taken twice.
        self._may_repeat_steps = fluid.problem.increment is None
        self._remeshes_at_snapshots = self._follows_waves or not self._may_repeat_steps
        self._drift = max(abs(math.radians(part.drift)) for part in parts) * config.planet.radius / DAY
        self._spacing = config.planet.radius * float(hexagon_spacing(np.array(4 * math.pi / fluid.patch.total_cells)))
        self._fixed_interval = self._interval_from_keys()

    def interval(self) -> float:
        """Return the length of a remesh interval, for the flow as it is now."""
        longest = self.output.period if self._remeshes_at_snapshots else math.inf
        return self._fixed_interval or min(clamped(self._interval_from_flow()), longest)

    def next_remesh(self) -> float:
        """Return the end of the remesh interval that begins now."""
        time = self._fluid.time
        if self._given_times is not None:
            return float(self._given_times[np.searchsorted(self._given_times, (1 + SAME_TIME) * time, "right")])
        if self._fixed_interval:
            return next_multiple(self._fixed_interval, time)
        interval = self.interval()
        if self.moves and self._fluid.problem.is_driven:  # The initial state gives no hint of the flow to come.
            interval = min(interval, max(FIRST_FRACTION * interval, time))
        if self._remeshes_at_snapshots:
            snapshot = next_multiple(self.output.period, time)
            if (count := round((snapshot - time) / interval)) <= 1:
                return snapshot
            interval = (snapshot - time) / count
        return time + max(interval, 2 * SAME_TIME * time)

    def next_stop(self, stop: Stop, limit: float = math.inf) -> float:
        """Return the time of the first of the next remesh, the next snapshot and the `limit`."""
        snapshot = next_multiple(self.output.period, stop.state.time)
        until = limit if is_before(limit, snapshot) else snapshot
        return until if is_before(until, stop.next_remesh) else stop.next_remesh

    def starting_state(self, stop: Stop, until: float) -> State:
        """Return the state from which to set out for the time `until`."""
        is_cheap = until == stop.next_remesh or stop.state.steps - stop.origin.steps <= MOST_REPEATED_STEPS
        return stop.origin if self._may_repeat_steps and is_cheap else stop.state

    def is_for_output(self, stop: Stop, until: float) -> bool:
        """Return whether the way to the time `until` is a detour that the run could do without."""
        return until != stop.next_remesh and not self.output.has_ended(until)

    def leg(self, stop: Stop, until: float, retries: int) -> Leg:
        """Plan the cycle from the fluid's present state, after so many tries that went unstable."""
        fluid = self._fluid
        seconds = until - fluid.time
        # The first mesh anticipates a narrow source, which the monitor cannot yet see in the state.
        awaits_source = fluid.time == 0 and fluid.user is not None and fluid.user.uses_quadrature
        moves = self.moves and not awaits_source
        # Over orography, the move may be what left a cell dry.
        is_held = not moves or (retries and fluid.mesh.has_orography)
        interval = stop.next_remesh - stop.origin.time
        speed = 0.0 if is_held else self._config.motion.max_speed or self._greatest_speed(interval)
        return Leg(
            until=until,
            seconds=seconds,
            seconds_to_remesh=stop.next_remesh - fluid.time,
            share=seconds / interval,
            moves=moves,
            reach=speed * seconds / fluid.planet.radius,
            caution=2**retries,
        )

    def cycle_length(self) -> float:
        """Return the time between stops, which are remeshes and snapshots."""
        return min(self.interval(), self.output.period)

    def interval_keys(self) -> tuple[str, ...]:
        """Return the keys that may set the length of a cycle."""
        if self.cycle_length() == self.output.period:
            return ("output.every_hours",)
        if self._config.motion.every_minutes:
            return ("motion.every_minutes",)
        if self._config.motion.minutes_per_100km:
            return "motion.minutes_per_100km", "planet.radius", "mesh.cells"
        return "planet.radius", "planet.gravity", "initial.depth", "mesh.cells", "monitor.drift"

    def check_interval_count(self, duration: float) -> None:
        if (count := duration / self.cycle_length()) > MOST_INTERVALS:
            self._fluid.patch.world.fail(
                InputError(
                    f"The run would remesh {formatted_count(count)} times in {in_days(duration)}, and the limit is "
                    f"{MOST_INTERVALS:,}. {remedy(self._config, self.interval_keys())}"
                )
            )

    def _interval_from_keys(self) -> float | None:
        motion = self._config.motion
        period = self.output.period
        if motion.every_minutes:
            return period / max(1, math.ceil(period / clamped(60 * motion.every_minutes) - 1e-9))
        if motion.minutes_per_100km:
            return round_interval(60 * motion.minutes_per_100km * self._spacing / 1e5, period)
        return None

    def _interval_from_flow(self) -> float:
        crossing_time = self._spacing / self._feature_speed()
        if self._follows_waves:
            # Their speed hardly changes, so round times give gauges an even record that runs on any mesh share.
            return round_interval(CELLS_CROSSED_BY_WAVES * crossing_time, self.output.period)
        is_first = self._follower is not None and self._fluid.steps == 0
        lengthening = 1 if is_first else np.clip(SMALL_MISFIT / max(self._misfit(), 1e-300), 1, MOST_LENGTHENING)
        return min(float(lengthening) * CELLS_CROSSED_BY_WIND * crossing_time, self._time_to_escape())

    def _time_to_escape(self) -> float:
        """Return how soon a vortex or a storm may leave the cells that were gathered for it."""
        scales = self._monitor.scales(self._fluid.layer)
        travel_time = LONGEST_TRAVEL * scales.length * self._fluid.planet.radius / max(scales.speed, 1e-300)
        return min(travel_time, self._storms.escape_time()) / max(self._misfit() / LARGE_MISFIT, 1)

    def _misfit(self) -> float:
        return self._follower.equidistribution_error if self._follower else 0.0

    def _greatest_speed(self, interval: float) -> float:
        """Return how fast a vertex may go, in an interval of so many seconds.

        A move is shortened as a whole, so a small vortex would escape its cells whenever the coarse ones had far to go.
        So where it shortens the interval, they may still go as far as in a usual one. They do not set its time step.
        """
        speed = self._feature_speed()
        usual = CELLS_CROSSED_BY_WIND * self._spacing / speed
        excess = MESH_FROUDE_NUMBER * self._fluid.layer.wave_speed()
        haste = 1.0 if self._fixed_interval or self._follows_waves else max(usual / self._time_to_escape(), 1)
        if self._fluid.mesh.has_orography:
            excess = min(excess, CELLS_GAINED_OVER_GROUND * self._spacing / (haste * interval))
        return haste * (speed + excess)

    def _feature_speed(self) -> float:
        """Return how fast the features that the mesh follows may travel."""
        layer = self._fluid.layer
        least = layer.wave_speed() * (1 if self._follows_waves else LEAST_FROUDE_NUMBER)
        return max(layer.fastest_wind(layer.is_sea), least, self._drift)
