"""The default remesh interval and greatest speed of the mesh. They come from the flow, so they suit any planet."""

import math

import numpy as np

from radapt.config.loading import Config
from radapt.dynamics import derived
from radapt.dynamics.settings import DAY
from radapt.dynamics.shallow_water import ShallowWater
from radapt.mesh.quality import hexagon_spacing
from radapt.simulation.schedule import round_interval
from radapt.storms.tracker import longest_interval
from radapt.transport.moving.follower import Follower

# The wind counts as at least this fraction of the speed of gravity waves, which gives a start from rest a time scale.
# Those waves limit the time step in any case, so remeshing that often costs little.
LEAST_FROUDE_NUMBER = 1 / 8
# In one remesh interval, the fastest wind crosses so many cells of the mean size.
CELLS_CROSSED_BY_WIND = 1.5
# A mesh that follows waves remeshes as they cross so many. Gauges and maxima need that too, even on a fixed mesh.
CELLS_CROSSED_BY_WAVES = 0.19
# A steady jet needs fewer remeshes than its wind suggests. So the interval grows, up to this factor, as the
# equidistribution error that built up in the last one falls below this value.
MOST_LENGTHENING = 2.0
SMALL_MISFIT = 0.035
MESH_SPEED_FACTOR = 5  # A vertex may move this many times as fast as what the mesh follows.


class Motion:
    """Gives the `[motion]` settings for a fluid's present state. A key that is set takes precedence."""

    def __init__(self, config: Config, fluid: ShallowWater, follower: Follower | None) -> None:
        self._settings = config.motion
        self._output_period = 3600 * config.output.every_hours
        self._fluid = fluid
        self._follower = follower
        parts = config.monitor, *config.monitor.also
        self.follows_waves = config.orography.coasts or any(part.kind == "waves" for part in parts)
        self._drift = max(abs(math.radians(part.drift)) for part in parts) * config.planet.radius / DAY
        self._spacing = config.planet.radius * float(hexagon_spacing(np.array(4 * math.pi / fluid.patch.total_cells)))

    def interval(self) -> float:
        """Return the time between remeshes that the flow asks for, in seconds."""
        crossing_time = self._spacing / self._feature_speed()
        if self.follows_waves:
            # Their speed hardly changes, so round times give gauges an even record that runs on any mesh share.
            return round_interval(CELLS_CROSSED_BY_WAVES * crossing_time, self._output_period)
        misfit = math.sqrt(np.mean(self._follower.misfit**2)) if self._follower else 0.0
        is_first = self._follower is not None and self._fluid.steps == 0
        lengthening = 1 if is_first else np.clip(SMALL_MISFIT / max(misfit, 1e-300), 1, MOST_LENGTHENING)
        return min(float(lengthening) * CELLS_CROSSED_BY_WIND * crossing_time, longest_interval(self._fluid))

    def max_speed(self) -> float:
        """Return the greatest speed of a vertex, in m/s."""
        return self._settings.max_speed or MESH_SPEED_FACTOR * self._feature_speed()

    def _feature_speed(self) -> float:
        """Return how fast the features that the mesh follows may travel."""
        fluid = self._fluid
        wind = fluid.values[: fluid.patch.owned, 1:]
        squared_speeds = np.einsum("ck,ck->c", wind, wind)
        depth = derived.depth(fluid)
        if fluid.mesh.film:
            squared_speeds *= derived.is_sea(fluid)
        volumes = depth * fluid.mesh.now.areas
        # The depth is weighted by volume, so that land and shelves count for nothing.
        wave_speed = math.sqrt(fluid.planet.gravity * fluid.patch.total(depth * volumes) / fluid.patch.total(volumes))
        least = wave_speed if self.follows_waves else LEAST_FROUDE_NUMBER * wave_speed
        return max(math.sqrt(fluid.patch.largest(squared_speeds)), least, self._drift)
