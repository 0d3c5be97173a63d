"""The model's loop: take a monitor from the solution, move the mesh, advance the fluid, record."""

import copy
import math
import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from radapt.base.arrays import Array, Vectors
from radapt.base.errors import InputError
from radapt.base.progress import Watcher
from radapt.base.ranks import world
from radapt.base.signatures import checked
from radapt.config.loading import Config, ConfigSource, load_config, with_functions
from radapt.data.functions import UserFunction
from radapt.dynamics.settings import DAY
from radapt.results import Results, Snapshot
from radapt.simulation.functions import Functions, Start
from radapt.simulation.model import Model
from radapt.simulation.recorder import Recorder, locked_folder
from radapt.simulation.reports import progress_of
from radapt.simulation.rollback import Rollback
from radapt.simulation.schedule import is_before


def cycle(model: Model, until: float) -> None:
    """Remesh once, and advance the fluid to the time `until` while the mesh moves to its new position.

    If that time is before the next remesh, the cycle is a `Detour`, and the mesh goes only its share of the way.
    """
    fluid = model.fluid
    timing = model.stopwatch.timing
    end = model.next_remesh()
    is_output = until != end and not model.schedule.has_ended(until)  # A snapshot's detour is a cost of output.
    with timing("output"):
        start = model.set_out(until, end)
    interval = until - fluid.time
    with timing("output" if is_output else "remesh"):
        vertices = _remesh(model, interval, end, share=interval / (end - start))
        fluid.mesh.plan_move(vertices, interval)
    with timing("output" if is_output else "dynamics"):
        fluid.advance(until)
    if model.follower and fluid.mesh.now.vertices is not vertices:  # The fluid went unstable, and cancelled the move.
        model.follower.take_back()
    with timing("output" if is_output else "remesh"):
        model.storms.follow(interval)
    with timing("output"):
        model.add_diagnostics(interval)


def _remesh(model: Model, seconds: float, end: float, share: float) -> Vectors:
    """Return the vertices for so many seconds from now: a `share` of the way to the mesh for the time `end`."""
    fluid = model.fluid
    # The first mesh anticipates a narrow source, which the monitor cannot yet see in the state.
    awaits_source = fluid.time == 0 and fluid.user is not None and fluid.user.uses_quadrature
    if not (model.follower and model.moves) or awaits_source:
        return fluid.mesh.now.vertices
    model.storms.anticipate(end - fluid.time)
    monitor = model.monitor.on_cells(fluid)
    longest_move = model.motion.max_speed() * seconds / fluid.planet.radius
    iterations = model.config.motion.tracking_steps
    return model.follower.follow(monitor, iterations, longest_move, fluid.stays_submerged, share)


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
    with world().watching_for_lone_failures():
        saved = recorder.load_checkpoint()
        model = Model(recorder.config, given, saved)
        del saved  # This frees its arrays.
        model.schedule.prescribed_times = remesh_times
        model.warn_of_unused_keys(in_memory=False)
        model.check_step_count(model.schedule.end - model.fluid.time)
        recorder.begin(model)
        simulation = Simulation._of(model)
        # Only a callback can keep the simulation after an error, so without one no cycle need be rolled back.
        take_cycle = partial(simulation._rollback.attempt, cycle) if callback else partial(cycle, model)
        while not model.schedule.has_ended(model.fluid.time):
            if watcher:
                watcher(progress_of(model.rows[-1], model.config.time.days))
            with recorder.recording(model):
                take_cycle(model.next_stop(model.schedule.end))
            if callback:
                callback(simulation)
        if watcher:
            watcher(progress_of(model.rows[-1], model.config.time.days))
        summary = recorder.summary(model)
        del model, simulation, take_cycle  # This frees memory for drawing.
        recorder.finish(summary)


def settings_for(config: ConfigSource, functions: Functions) -> Config:
    """Load a config, and mark it with the names of the user's functions."""
    return world().collectively(lambda: with_functions(load_config(config), functions.names()))


class Simulation:
    """A run in memory, to step, inspect, copy and pickle. Under MPI, every rank makes the same calls.

    After Ctrl-C or any exception, it is rolled back to the end of its last whole cycle.

    Each function takes latitude and longitude, as arrays in degrees, and replaces that part of the config:

        initial(lat, lon) → surface, u, v             orography(lat, lon[, time]) → height
        tracers = {name: f(lat, lon) → mixing ratio}  wind(lat, lon[, time]) → u, v
        monitor(lat, lon[, state]) → m > 0            forcing(lat, lon[, state]) → dη/dt, du/dt, dv/dt
        sources = {name: f(lat, lon[, state]) → the rate of change of that tracer}
        increment(lat, lon, state, seconds) → the changes of surface, u, v after a step of so many seconds

    `initial` may also be a `Snapshot`, or `balanced(wind, depth)`.
    """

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
    ) -> None:
        given = Functions(initial, orography, monitor, forcing, tracers, wind, sources, increment)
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
        return self._rollback.config

    @property
    def time(self) -> float:
        """The time since the start, in seconds."""
        return self._rollback.time

    @property
    def diagnostics(self) -> dict[str, Array]:
        """The columns of diagnostics.csv, so far."""
        rows = self._rollback.rows
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def step(self) -> None:
        """Take one cycle: the time steps up to the next remesh or snapshot."""
        until = self._model.next_stop()
        self._model.check_step_count(until - self.time)
        self._rollback.attempt(cycle, until)

    @checked
    def advance(self, days: float | None = None, *, callback: Callable[["Simulation"], object] | None = None) -> None:
        """Run for so many days, or to the config's end, calling `callback(simulation)` after each cycle."""
        if days is not None and not 0 <= days < math.inf:
            raise InputError(f"A simulation cannot advance by {days} days. Give a finite number, zero or more.")
        end = self._model.schedule.end if days is None else self.time + days * DAY
        self._model.check_step_count(end - self.time)
        while is_before(self.time, end):
            self._rollback.attempt(cycle, self._model.next_stop(end))
            if callback:
                callback(self)

    def snapshot(self) -> Snapshot:
        """Return the present state, on its own mesh. Under MPI, every rank gets a copy."""
        return self._rollback.snapshot()

    def __copy__(self) -> "Simulation":
        """Return a branch of the run, which shares the user's functions and nothing else."""
        twin = type(self).__new__(type(self))
        vars(twin).update(vars(self), _rollback=copy.copy(self._rollback))
        return twin

    def __repr__(self) -> str:
        return f"Simulation({self.config.name!r}, {self._rollback.cells} cells, day {self.time / DAY:g})"
