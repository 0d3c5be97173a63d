"""The two ways to use a model: `run` it into a folder, or hold it in memory as a `Simulation`."""

import copy
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.base.progress import Progress, Watcher
from radapt.base.ranks import on_every_rank, world
from radapt.base.signatures import checked
from radapt.config.defaults import with_run_defaults
from radapt.config.loading import Config, ConfigSource, load_config, with_functions
from radapt.data.functions import UserFunction
from radapt.dynamics.settings import DAY
from radapt.results import Results, Snapshot
from radapt.simulation.functions import Functions, Start
from radapt.simulation.model import Model
from radapt.simulation.observers import Diagnostics, Tracks, track_columns
from radapt.simulation.recorder import Recorder, locked_folder
from radapt.simulation.rollback import Rollback
from radapt.simulation.times import is_before


@on_every_rank
@checked
def run(
    config: ConfigSource = "cyclone",
    output: str | os.PathLike[str] | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    callback: Callable[["Simulation"], object] | None = None,
    watcher: Watcher | None = None,
    **functions: Any,
) -> Results:
    """Run a config to its end, in the folder `output` (by default runs/<name>).

    `callback(simulation)` is called after each cycle. The other keywords are the functions that `Simulation` takes.
    """
    given = Functions(**functions)
    settings = settings_for(config, given)
    path = Path(output or Path("runs", settings.name))
    with locked_folder(settings, path, overwrite, resume) as folder:
        run_recorded(Recorder(settings, folder), given, callback, watcher)
    return Results(path)


def run_recorded(
    recorder: Recorder,
    given: Functions,
    callback: Callable[["Simulation"], object] | None,
    watcher: Watcher | None,
    remesh_times: Array | None = None,
) -> None:
    """Run the recorder's config to its end, from the start or from its checkpoint.

    Any `remesh_times`, in seconds, replace those that the config would give.
    """
    with world().in_step():
        model = recorder.open_model(given, remesh_times)
        end = model.schedule.output.end
        simulation = Simulation._of(model)
        while True:
            if watcher:
                watcher(_progress_of(model))
            if not is_before(model.fluid.time, end):
                break
            with recorder.recording(model):
                simulation._rollback.go_to(model.schedule.next_stop(model.stop, end))
            if callback:
                callback(simulation)
        summary = recorder.summary(model)
        del model, simulation  # This frees memory for drawing.
        recorder.finish(summary)


def _progress_of(model: Model) -> Progress:
    row = model.diagnostics.rows[-1]
    day, days = row["time_days"], model.config.time.days
    sizes = row["max_spacing_km"] / row["min_spacing_km"]
    return Progress(min(day / days, 1.0) if days else 1.0, f"day {day:.2f} of {days:g}, cell sizes 1:{sizes:.1f}")


def settings_for(config: ConfigSource, functions: Functions) -> Config:
    """Load a config, mark it with the names of the user's functions, and give it a run's defaults."""
    return world().collectively(lambda: with_run_defaults(with_functions(load_config(config), functions.names())))


class Simulation:
    """A run in memory, to step, inspect, copy and pickle. Under MPI, every rank makes the same calls.

    After Ctrl-C or any exception, it is rolled back to the end of its last whole cycle.

    Each function takes latitude and longitude, as arrays in degrees, and replaces that part of the config:

        initial(lat, lon) → surface, u, v             orography(lat, lon[, time]) → height
        tracers = {name: f(lat, lon) → mixing ratio}  wind(lat, lon[, time]) → u, v
        monitor(lat, lon[, state]) → m > 0            forcing(lat, lon[, state]) → dη/dt, du/dt, dv/dt
        sources = {name: f(lat, lon[, state]) → the rate of change of that tracer}
        increment(lat, lon, state, seconds) → the changes of surface, u, v after a step of so many seconds
        transfer(lat, lon[, state]) → the rate in m/s at which fluid rises through each interface between layers

    `initial` may also be a `Snapshot`, or `balanced(wind, depth)`. With layers, fields have them along a first axis.
    """

    @on_every_rank
    def __init__(
        self,
        config: ConfigSource = "cyclone",
        *,
        initial: Start | None = None,
        orography: UserFunction | None = None,
        monitor: UserFunction | None = None,
        forcing: UserFunction | None = None,
        tracers: Mapping[str, UserFunction] | None = None,
        wind: UserFunction | None = None,
        sources: Mapping[str, UserFunction] | None = None,
        increment: UserFunction | None = None,
        transfer: UserFunction | None = None,
    ) -> None:
        given = Functions(initial, orography, monitor, forcing, tracers, wind, sources, increment, transfer)
        self._rollback = Rollback(Model(settings_for(config, given), given))
        self._model.warn_of_unused_keys(in_memory=True)

    @classmethod
    def _of(cls, model: Model) -> "Simulation":
        simulation = cls.__new__(cls)
        simulation._rollback = Rollback(model)
        return simulation

    @property
    def _model(self) -> Model:
        return self._rollback.recover()

    @property
    def config(self) -> Config:
        return self._rollback.held.config

    @property
    def time(self) -> float:
        """The time since the start, in seconds."""
        return self._rollback.held.stop.state.time

    @property
    def diagnostics(self) -> dict[str, Array]:
        """The columns of diagnostics.csv, so far."""
        rows = self._rollback.held.tables()[Diagnostics.key]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    @property
    def tracks(self) -> dict[str, Array]:
        """The columns of tracks.csv so far, if the run has storms."""
        held = self._rollback.held
        names = track_columns(held.config.storm_parts, held.stop.state.date)
        return dict(zip(names, map(np.array, zip(*held.tables().get(Tracks.key, []), strict=True)), strict=False))

    @on_every_rank
    def step(self) -> None:
        """Take one cycle: the time steps up to the next remesh or snapshot."""
        model = self._model
        until = model.schedule.next_stop(model.stop)
        model.check_step_count(until - self.time)
        self._rollback.go_to(until)

    @on_every_rank
    @checked
    def advance(self, days: float | None = None, *, callback: Callable[["Simulation"], object] | None = None) -> None:
        """Run for so many days, or to the config's end, calling `callback(simulation)` after each cycle."""
        if days is not None and not 0 <= days < math.inf:
            raise InputError(f"A simulation cannot advance by {days} days. Give a finite number, zero or more.")
        model = self._model
        end = model.schedule.output.end if days is None else self.time + days * DAY
        model.check_step_count(end - self.time)
        while is_before(self.time, end):
            self._rollback.go_to(model.schedule.next_stop(model.stop, end))
            if callback:
                callback(self)

    @on_every_rank
    def snapshot(self) -> Snapshot:
        """Return the present state, on its own mesh. Under MPI, every rank gets a copy."""
        return self._rollback.snapshot()

    def __copy__(self) -> "Simulation":
        """Return a branch of the run, which shares the user's functions and nothing else."""
        twin = type(self).__new__(type(self))
        vars(twin).update(vars(self), _rollback=copy.copy(self._rollback))
        return twin

    def __repr__(self) -> str:
        cells = self._rollback.held.stop.state.cells
        return f"Simulation({self.config.name!r}, {cells} cells, day {self.time / DAY:g})"
