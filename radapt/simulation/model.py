"""The parts of a run, put together from a config and made ready for the first step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radapt.base.arrays import Scalars
from radapt.base.errors import InputError
from radapt.base.memory import release_freed_memory
from radapt.base.progress import Stopwatch
from radapt.base.ranks import world
from radapt.config.defaults import leaves_cells_open
from radapt.config.loading import Config, with_defaults
from radapt.config.unused import review_run
from radapt.data.digests import collecting_digests
from radapt.data.doubts import tolerating_doubts
from radapt.dynamics.problem import Problem
from radapt.dynamics.shallow_water import ShallowWater
from radapt.dynamics.state import State
from radapt.files.meshes import computational_mesh
from radapt.mesh.coordinates import place, to_points
from radapt.mesh.mesh import Mesh
from radapt.mesh.partition import Patch
from radapt.mesh.settings import MeshSettings
from radapt.monitors.building import Monitor, Outlook
from radapt.results import Snapshot
from radapt.simulation.cell_count import (
    MOST_CHOSEN_CELLS,
    measure_need,
    more_cells,
    report_choices,
    require_storms_held,
    review_unlisted_vortices,
)
from radapt.simulation.first_mesh import adapt_to_initial_state, surveyed
from radapt.simulation.functions import Functions
from radapt.simulation.observers import Diagnostics, Observer, Tables, Tracks, track_columns
from radapt.simulation.posing import pose
from radapt.simulation.restart import cannot_resume
from radapt.simulation.schedule import Schedule, Stop
from radapt.simulation.snapshots import snapshot_of
from radapt.simulation.watches.step_count import StepEstimate
from radapt.storms.tracker import StormTracker
from radapt.transport.moving.follower import Follower

BYTES_PER_CELL = 2000
BYTES_PER_FURTHER_LAYER = 500  # in each cell
BYTES_PER_TRACER = 100  # in each cell
WHOLE_MESH_BYTES_PER_CELL = 600  # Every rank holds the whole mesh while it finds its patch.


class Model:
    """A fluid, its monitor, its schedule and its observers. Between cycles it stands at its `stop`.

    Without a `follower` the mesh is the computational one. With one it is adapted to the initial state, and then either
    moves or stays as it is. A model that goes on from a gathered `state` takes its observers' rows from `tables`.
    """

    stop: Stop

    def __init__(
        self,
        config: Config,
        functions: Functions,
        state: State | None = None,
        tables: Tables | None = None,
        observers: Sequence[Observer] = (),
        remesh_times: Scalars | None = None,
    ) -> None:
        self.config = config
        self.functions = functions
        self._remesh_times = remesh_times
        self.stopwatch = Stopwatch()
        with self.stopwatch.timing("setup"), collecting_digests() as self.digests:
            self.storms = StormTracker(config.storm_parts, config.planet)
            with tolerating_doubts(is_resumed=state is not None):
                problem, self.monitor = world().collectively(lambda: self._read_inputs(state))
            if self.monitor.follows_flow and not state:
                problem = surveyed(problem, callable(functions.initial))
            self._assemble(problem, self.monitor.mesh)
            if state:
                self._resume(state)
            else:
                self._start(problem)
            fluid = self.fluid
            self.diagnostics = Diagnostics(fluid, self.follower, self.schedule.moves, self.monitor.is_regional)
            tracks = [Tracks(self.storms, track_columns(config.storm_parts, problem.start))] if config.storms else []
            self.observers = [self.diagnostics, *observers, *tracks]
            for observer in self.observers:
                if tables:
                    observer.rows = list(tables[observer.key])
                else:
                    observer.observe(fluid.layer, None)
            if tables:
                self.diagnostics.complete_last_row()
            start = self.save()
            self.stop = Stop(start, start, self.schedule.next_remesh(), len(self.diagnostics.rows))
            release_freed_memory()

    def save(self) -> State:
        """Return this rank's state."""
        return self.fluid.save()._replace(
            guide=self.follower.memory if self.follower else None,
            storms=self.storms.records if self.config.storms else None,
        )

    def load(self, state: State) -> None:
        """Go back to a saved state, wherever the model was interrupted."""
        self.fluid.load(state)
        if self.follower and state.guide is not None:
            self.follower.restore(state.guide, state.vertices)
        if state.storms is not None:
            self.storms.records = state.storms

    def outlook(self, seconds: float) -> Outlook:
        """Return what the monitor can know of the next so many seconds."""
        return Outlook(seconds, self.storms.expected(seconds), self.fluid.forcing_rates)

    def arrive(self) -> None:
        """End a cycle. One assignment does it, so whenever the cycle is interrupted there is a whole stop."""
        state = self.save()
        stop = self.stop._replace(state=state, rows=len(self.diagnostics.rows))
        if state.time == stop.next_remesh:
            stop = stop._replace(origin=state, next_remesh=self.schedule.next_remesh())
        self.stop = stop

    def roll_back(self) -> None:
        """Undo a cycle that was interrupted."""
        self.load(self.stop.state)
        for observer in self.observers:
            del observer.rows[self.stop.rows :]

    def tables(self) -> Tables:
        """Return the observers' rows, up to the stop."""
        return {observer.key: observer.rows[: self.stop.rows] for observer in self.observers}

    def snapshot(self) -> Snapshot | None:
        """Return the whole state on the root rank, and None on the others."""
        return snapshot_of(self.fluid.layer, self.follower, self._corners, self.config.to_toml())

    def check_step_count(self, duration: float) -> None:
        """Refuse to run for so many seconds, if that would take an absurd number of steps or remeshes."""
        self.schedule.check_interval_count(duration)
        world().collectively(lambda: self._step_estimate.check_step_count(self.config, duration))

    def warn_of_unused_keys(self, in_memory: bool) -> None:
        problem = self.fluid.problem
        review_run(
            self.config,
            in_memory=in_memory,
            adapts=self.follower is not None,
            moves=self.schedule.moves,
            tracers=bool(problem.tracers),
            prescribed_wind=problem.prescribed_wind is not None,
        )

    def sample_relaxation_target(self) -> Scalars | None:
        """Return a few values of the user's initial surface, if the run relaxes to it."""
        if self.functions.initial and self.fluid.relaxes and not self.fluid.problem.relaxed_surface:
            return self.fluid.problem.surface(to_points(np.linspace(-85, 85, 100), 137.5 * np.arange(100)))
        return None

    def _read_inputs(self, state: State | None) -> tuple[Problem, Monitor]:
        config = self.config
        problem = replace(pose(config, self.functions, is_new=state is None), storms=self.storms.places)
        if state:
            problem = replace(problem, start=state.date)
        return problem, Monitor.of(config.monitor, config.planet.radius, self.functions.monitor, config.mesh)

    def _assemble(self, problem: Problem, settings: MeshSettings) -> None:
        """Make the parts that depend on the mesh."""
        config = self.config
        patch = self._partition(settings)
        moisture = None if config.moisture.saturation is None else config.moisture
        self.fluid = ShallowWater(patch, problem, config.planet, config.physics, config.time, moisture)
        self.follower = None
        if not self.monitor.is_uniform:
            narrows = config.monitor.smoothing is None
            self.follower = Follower(patch, self.monitor.smoothing, config.remesh.gradient, narrows)
        moves = config.motion.enabled and not self.monitor.is_steady
        self.schedule = Schedule(
            config, self.fluid, self.monitor, self.follower, self.storms, moves, self._remesh_times
        )

    def _partition(self, settings: MeshSettings) -> Patch:
        mesh = world().collectively(lambda: _checked_mesh(self.config, settings))
        self._corners = mesh.topology.cell_vertices if world().is_root else None
        return Patch.of(mesh, world())

    def _start(self, problem: Problem) -> None:
        """Set the initial state on the first mesh. Unless the config fixes its cells, add some until it is resolved."""
        self._adapt()
        needs = []
        chooses_cells = leaves_cells_open(self.monitor.mesh)
        while chooses_cells:
            require_storms_held(self.config, self.fluid.layer, self.monitor, MOST_CHOSEN_CELLS)
            self.fluid.probe_first_step()
            needs.append(measure_need(self.config, self.fluid.layer, self.monitor))
            cells = more_cells(needs)
            self.config = with_defaults(self.config, {"mesh.cells": cells or needs[-1].cells})
            if not cells:
                break
            self._assemble(problem, self.config.mesh)
            self._adapt()
        if self._remesh_times is None:  # Otherwise the run is only for comparison with a finer one.
            require_storms_held(self.config, self.fluid.layer, self.monitor, self.fluid.patch.total_cells)
            review_unlisted_vortices(self.config, self.fluid.layer, self.monitor, chooses_cells)
        if self.storms.find(self.fluid.layer):  # One was found far from where it was listed.
            self._adapt()
            self.storms.find(self.fluid.layer)
        self.storms.report_findings()
        self._estimate_steps()
        if self.follower and self.schedule.moves:
            report_choices(self.fluid.layer, self.monitor, self.follower.guide.smoothing, self.schedule.interval())

    def _adapt(self) -> None:
        adapt_to_initial_state(self.config, self.fluid, self.monitor, self.follower, self.schedule, self.outlook)

    def _resume(self, state: State) -> None:
        """Load a gathered state, and refuse that of a different run."""
        fluid = self.fluid
        differs = {
            "mesh.file": state.cells != fluid.patch.total_cells,
            "the tracers": state.tracer_names != fluid.tracers.names,
            "the monitor": (state.guide is None) != (self.follower is None),
        }
        if any(differs.values()):
            world().fail(cannot_resume(", ".join(filter(differs.get, differs))))
        self.load(state.scattered(fluid.patch))
        if not fluid.mesh.bed_error() < state.bed_tolerance:
            world().fail(cannot_resume("the orography (orography.file, or the function)"))
        self._estimate_steps()

    def _estimate_steps(self) -> None:
        cycle_length = self.schedule.cycle_length()
        self._step_estimate = StepEstimate.of(
            self.fluid.probe_first_step(), cycle_length, self.schedule.interval_keys()
        )
        self.check_step_count(min(cycle_length, self.schedule.output.end))


def bytes_per_cell(config: Config) -> float:
    """Return the memory that a run takes on this node, for each cell of its mesh."""
    layers = config.layer_count
    on_rank = (
        BYTES_PER_CELL + BYTES_PER_FURTHER_LAYER * (layers - 1) + BYTES_PER_TRACER * layers * len(config.tracers)
    ) / world().size
    return world().on_node * max(on_rank, WHOLE_MESH_BYTES_PER_CELL)


def _checked_mesh(config: Config, settings: MeshSettings) -> Mesh:
    if config.remesh.hessian != "geometric":
        raise InputError('A run is on the sphere, where remesh.hessian must be "geometric".')
    if config.remesh.voronoi:
        raise InputError("A run keeps its connectivity, so it cannot re-tessellate. Set remesh.voronoi = false.")
    mesh = computational_mesh(settings, bytes_per_cell(config))
    if not mesh.convex.all():
        raise InputError(
            f"{config.mesh.file} has a cell that is not convex at {place(mesh.centroids[mesh.convex.argmin()])}. "
            "A run needs convex cells: make the mesh again with remesh.voronoi = true."
        )
    return mesh
