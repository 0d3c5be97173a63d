"""What a run records after each cycle. Each observer has a table, and adds one row to it."""

import math
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

from radapt.data.dates import date_after
from radapt.dynamics import diagnostics
from radapt.dynamics.layer import Layer
from radapt.dynamics.problem import Date
from radapt.dynamics.settings import DAY
from radapt.dynamics.shallow_water import ShallowWater
from radapt.files.folder import DIAGNOSTICS, TRACKS
from radapt.files.tables import DATE
from radapt.simulation.schedule import Leg
from radapt.simulation.watches.energy import add_energy_budget, warn_of_instability
from radapt.simulation.watches.lag import warn_of_lag
from radapt.simulation.watches.layers import require_layers_sound
from radapt.simulation.watches.resolution import add_resolution, watch_resolution
from radapt.simulation.watches.rows import Row
from radapt.storms.settings import StormSettings
from radapt.storms.tracker import StormTracker, columns_of
from radapt.transport.moving.follower import Follower

Tables: TypeAlias = dict[str, list[Any]]  # the observers' rows, by their keys


class Observer(Protocol):
    key: str  # in a checkpoint
    file: str  # in the output folder
    columns: Sequence[str]  # of rows that are arrays or lists; rows that are dicts name their own
    rows: list[Any]

    def observe(self, layer: Layer, leg: Leg | None) -> None:
        """Add the row for the end of this leg, or with none for the start of the run. Every rank calls it."""


class Diagnostics:
    """The invariants, the extremes and the mesh's quality. The watches add their own columns, and warn."""

    key = "rows"
    file = DIAGNOSTICS
    columns: Sequence[str] = ()

    def __init__(self, fluid: ShallowWater, follower: Follower | None, moves: bool, is_regional: bool) -> None:
        self.rows: list[Row] = []
        self._fluid = fluid
        self._follower = follower
        self._moves = moves
        self._is_regional = is_regional

    def observe(self, layer: Layer, leg: Leg | None) -> None:
        self._extend(self.rows, layer, leg)
        require_layers_sound(layer, is_initial=leg is None)
        warn_of_instability(self.rows, layer)
        if self._moves:
            warn_of_lag(self.rows)

    def complete_last_row(self) -> None:
        """Let whatever the last row leaves unknown, such as a running total, start from the present state."""
        fresh: list[Row] = []
        self._extend(fresh, self._fluid.layer, None)
        self.rows[-1] = fresh[0] | {name: value for name, value in self.rows[-1].items() if not math.isnan(value)}

    def _extend(self, rows: list[Row], layer: Layer, leg: Leg | None) -> None:
        rows.append(self._measures(layer, leg))
        add_resolution(rows, layer, self._is_regional)
        add_energy_budget(rows, layer, self._fluid.work, self._fluid.dissipative_terms)
        watch_resolution(rows, layer, self._moves, self._is_regional)

    def _measures(self, layer: Layer, leg: Leg | None) -> Row:
        fluid, follower = self._fluid, self._follower
        water = layer.lowest.water
        speed, fraction = 0.0, 1.0
        if follower and leg and self._moves:
            speed, fraction = follower.distance * layer.planet.radius / leg.seconds, follower.fraction
        return {
            "time_days": layer.time / DAY,
            "steps": fluid.steps,
            "time_step_s": fluid.time_step,
            **diagnostics.integrals(layer),
            **diagnostics.mesh_quality(layer),
            "equidistribution_error": follower.equidistribution_error if follower else 0.0,
            "mesh_speed": speed,
            "move_fraction": fraction,
            **diagnostics.tracer_masses(layer),
            **({} if water is None else {"mean_water": layer.mean(water), "mean_rainfall": fluid.rainfall}),
            "kinetic_energy": sum(each.kinetic_energy() for each in layer.stack),
            "available_potential_energy": sum(each.available_potential_energy() for each in layer.stack),
            "at_remesh": int(not leg or leg.ends_at_remesh),
        }


class Tracks:
    key = "tracks"
    file = TRACKS

    def __init__(self, storms: StormTracker, columns: Sequence[str]) -> None:
        self.columns = columns
        self.rows: list[list[float | str]] = []
        self._storms = storms

    def observe(self, layer: Layer, leg: Leg | None) -> None:
        dates = [date_after(layer.problem.start, layer.time).text] if layer.problem.start else []
        self.rows.append([float(layer.time), *self._storms.readings(), *dates])


def track_columns(storms: Sequence[StormSettings], start: Date | None) -> list[str]:
    return ["seconds", *columns_of(storms), *([DATE] if start else [])]
