"""The parts of a run, put together from a config and made ready for the first step."""

import math
from dataclasses import replace

import numpy as np

from radapt.base.arrays import Scalars
from radapt.base.errors import InputError
from radapt.base.memory import release_freed_memory
from radapt.base.progress import Stopwatch
from radapt.base.ranks import world
from radapt.config.loading import Config
from radapt.config.unused import review_run
from radapt.data.digests import collecting_digests
from radapt.dynamics.problem import Date, Problem
from radapt.dynamics.settings import MoistureSettings
from radapt.dynamics.shallow_water import ShallowWater
from radapt.files.meshes import computational_mesh
from radapt.files.snapshot import MOIST
from radapt.mesh.coordinates import place, to_points
from radapt.mesh.mesh import Mesh
from radapt.mesh.partition import Patch
from radapt.mesh.settings import MeshSettings
from radapt.monitors.building import Monitor
from radapt.results import Snapshot
from radapt.simulation.detour import Detour
from radapt.simulation.first_mesh import adapt_to_initial_state
from radapt.simulation.functions import Functions, completed
from radapt.simulation.motion import Motion
from radapt.simulation.problem import problem_from
from radapt.simulation.reports import Row, diagnostics_row, snapshot_of
from radapt.simulation.restart import Restart, load_local_state, save_local_state, scatter_state
from radapt.simulation.schedule import Schedule
from radapt.simulation.step_count import StepEstimate
from radapt.simulation.watches.energy import add_energy_budget, warn_of_instability
from radapt.simulation.watches.lag import warn_of_lag
from radapt.simulation.watches.resolution import add_resolution, watch_resolution
from radapt.storms.adding import with_storms
from radapt.storms.tracker import StormTracker
from radapt.transport.moving.follower import Follower

BYTES_PER_CELL = 2000
BYTES_PER_TRACER = 100  # in each cell
WHOLE_MESH_BYTES_PER_CELL = 600  # Every rank holds the whole mesh while it finds its patch.


class Model:
    """A fluid, its monitor and its schedule.

    Without a `follower` the mesh is the computational one. With one it is adapted to the initial state, and then
    either `moves` or stays as it is.
    """

    def __init__(self, config: Config, functions: Functions, saved: Restart | None = None) -> None:
        self.config = config
        self.functions = functions
        self.stopwatch = Stopwatch()
        self.rows: list[Row] = []
        self.detour: Detour | None = None  # if the model has stopped between two remeshes
        with self.stopwatch.timing("setup"), collecting_digests() as self.digests:
            sections = config.initial, config.orography, config.tracers, config.physics, config.planet
            problem = world().collectively(
                lambda: completed(problem_from(*sections, functions), functions, config.planet)
            )
            problem = world().collectively(lambda: with_storms(problem, config.storms, config.planet, check=not saved))
            moisture = world().collectively(lambda: _checked_moisture(config, problem))
            if moisture and moisture.heating:
                problem = replace(problem, exact={})
            if saved:  # A run of format 1 has no date, and goes on without one.
                problem = replace(problem, start=Date(*start) if (start := saved.numbers.get("start")) else None)
            self.monitor = world().collectively(
                lambda: Monitor.of(config.monitor, config.planet.radius, functions.monitor, config.mesh)
            )
            patch = self._partition()
            self.fluid = ShallowWater(patch, problem, config.planet, config.physics, config.time, moisture)
            self.storms = StormTracker(config.storms, self.fluid)
            self.follower = None
            if not self.monitor.is_uniform:
                self.follower = Follower(patch, self.monitor.smoothing, config.remesh.gradient)
            self.motion = Motion(config, self.fluid, self.follower)
            self.schedule = Schedule(config, patch.total_cells, self.motion.interval)
            self.moves = config.motion.enabled and not self.monitor.is_steady
            self.schedule.spins_up = self.moves and problem.is_driven
            # Waves are remeshed at round times. A detour would repeat steps, which an increment does not allow.
            self.schedule.remeshes_at_snapshots = self.motion.follows_waves or problem.increment is not None
            if saved:
                scatter_state(self.fluid, self.follower, saved)
            else:
                adapt_to_initial_state(config, self.fluid, self.monitor, self.follower, self.schedule)
                if self.storms.find():
                    adapt_to_initial_state(config, self.fluid, self.monitor, self.follower, self.schedule)
                    self.storms.find()
                self.storms.report_findings()
            first_step = self.fluid.probe_first_step()
            cycle_length = self.schedule.cycle_length()
            self._step_estimate = StepEstimate.of(first_step, cycle_length, self.schedule.interval_keys())
            self.check_step_count(min(cycle_length, self.schedule.end))
            if not saved:
                self.add_diagnostics(0.0)
            release_freed_memory()

    def next_remesh(self) -> float:
        return self.detour.end if self.detour else self.schedule.next_remesh(self.fluid.time)

    def next_stop(self, limit: float = math.inf) -> float:
        """Return the end of the next cycle: a remesh, a snapshot or the `limit`."""
        return self.schedule.next_stop(self.fluid.time, self.next_remesh(), limit)

    def set_out(self, until: float, end: float) -> float:
        """Begin a cycle to the time `until`, in the remesh interval with this `end`, and return the interval's start.

        That opens a detour, or goes back from one.
        """
        detour = self.detour
        if detour and detour.goes_back(self.fluid, until):
            load_local_state(self.fluid, self.follower, detour.origin)
        if until == end:
            self.detour = None
        elif not detour:
            self.detour = Detour(save_local_state(self.fluid, self.follower), end)
        return detour.start if detour else self.fluid.time

    def check_step_count(self, duration: float) -> None:
        """Refuse to run for so many seconds, if that would take an absurd number of steps or remeshes."""
        world().collectively(lambda: self.schedule.check_interval_count(duration))
        world().collectively(lambda: self._step_estimate.check_step_count(self.config, duration))

    def warn_of_unused_keys(self, in_memory: bool) -> None:
        problem = self.fluid.problem
        review_run(
            self.config,
            in_memory=in_memory,
            adapts=self.follower is not None,
            moves=self.moves,
            tracers=bool(problem.tracers),
            prescribed_wind=problem.prescribed_wind is not None,
        )

    def sample_relaxation_target(self) -> Scalars | None:
        """Return a few values of the user's initial surface, if the run relaxes to it."""
        reads_target = any(term.reads_target for term in self.fluid.terms.values())
        if self.functions.initial and reads_target and not self.fluid.problem.relaxed_surface:
            return self.fluid.problem.surface(to_points(np.linspace(-85, 85, 100), 137.5 * np.arange(100)))
        return None

    def add_diagnostics(self, interval: float) -> None:
        """Add the row for a cycle of so many seconds, and give any warning that it calls for."""
        self.rows.append(diagnostics_row(self.fluid, self.follower, interval if self.moves else 0.0))
        self.rows[-1]["at_remesh"] = int(self.detour is None)
        add_resolution(self.rows, self.fluid)
        add_energy_budget(self.rows, self.fluid)
        warn_of_instability(self.rows, self.fluid)
        watch_resolution(self.rows, self.fluid, is_adaptive=self.moves)
        if self.moves:
            warn_of_lag(self.rows)

    def snapshot(self) -> Snapshot | None:
        """Return the whole state on the root rank, and None on the others."""
        return snapshot_of(self.fluid, self.follower, self._corners, self.config.to_toml())

    def _partition(self) -> Patch:
        mesh = world().collectively(lambda: _checked_mesh(self.config, self.monitor.mesh))
        self._corners = mesh.topology.cell_vertices if world().is_root else None
        return Patch.of(mesh, world())


def _checked_moisture(config: Config, problem: Problem) -> MoistureSettings | None:
    if config.moisture.saturation is None:
        return None
    if problem.sea:
        raise InputError("Moisture is for an atmosphere, which has no coasts. Leave out one or the other.")
    for name in sorted(MOIST.keys() & problem.tracers.keys()):
        raise InputError(
            f"With moisture a tracer cannot be called {name!r}, which names a field of its own. Rename it."
        )
    return config.moisture


def _checked_mesh(config: Config, settings: MeshSettings) -> Mesh:
    if config.remesh.hessian != "geometric":
        raise InputError('A run is on the sphere, where remesh.hessian must be "geometric".')
    if config.remesh.voronoi:
        raise InputError("A run keeps its connectivity, so it cannot re-tessellate. Set remesh.voronoi = false.")
    needed = (BYTES_PER_CELL + BYTES_PER_TRACER * len(config.tracers)) / world().size
    mesh = computational_mesh(settings, world().on_node * max(needed, WHOLE_MESH_BYTES_PER_CELL))
    if not mesh.convex.all():
        raise InputError(
            f"{config.mesh.file} has a cell that is not convex at {place(mesh.centroids[mesh.convex.argmin()])}. "
            "A run needs convex cells: make the mesh again with remesh.voronoi = true."
        )
    return mesh
