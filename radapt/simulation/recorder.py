"""A run's output folder. The checkpoint is written last, so every file that it counts on is already there."""

import logging
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from radapt.base.arrays import Array
from radapt.base.errors import ComputationError, InputError, RadaptError
from radapt.base.memory import release_freed_memory
from radapt.base.ranks import world
from radapt.config.loading import Config, input_files
from radapt.dynamics.settings import DAY
from radapt.dynamics.state import State
from radapt.files.folder import OutputFolder
from radapt.files.ugrid import write_snapshot
from radapt.simulation.functions import Functions
from radapt.simulation.gauges import Gauges
from radapt.simulation.model import Model
from radapt.simulation.observers import Diagnostics, Tables, Tracks
from radapt.simulation.restart import resumed_config
from radapt.simulation.summary import summary_of
from radapt.simulation.times import OutputTimes, is_before
from radapt.simulation.watches.inputs import checked_inputs
from radapt.simulation.watches.rows import Row

log = logging.getLogger(__name__)

SNAPSHOT_BYTES_PER_CELL = 270
SNAPSHOT_BYTES_PER_TRACER = 8  # in each cell


@contextmanager
def locked_folder(config: Config, path: Path, overwrite: bool, resume: bool) -> Iterator[OutputFolder]:
    """Check and lock the folder for runs of a config. Every rank calls it."""
    inputs = input_files(config)
    folder = world().collectively(lambda: OutputFolder(path, overwrite=overwrite, resume=resume, inputs=inputs))
    with locked(folder):
        yield folder


@contextmanager
def locked(folder: OutputFolder) -> Iterator[None]:
    """Hold a folder's lock on the root. Every rank calls it."""
    with ExitStack() as held:
        world().on_root(lambda: held.enter_context(folder))
        yield


class Recorder:
    """The records of one run, in a locked folder. Every rank calls it, and the root alone writes.

    The checkpoint says whether the run is `replaceable`: one that `converge` chose, and may replace with a finer one.
    Its overview is not drawn until `draw_overview` is called.
    """

    def __init__(self, config: Config, folder: OutputFolder, replaceable: bool = False) -> None:
        self.config = config  # A resumed run may complete it from the stored one.
        self._output = OutputTimes(config)
        self._folder = folder
        self._replaceable = replaceable
        self._started = time.perf_counter()
        self.wind_is_prescribed = False  # This is known once the run begins.
        self._tables: Tables = {}  # Unlike a resumed model's, they keep the rows of its last detour.
        self._snapshots = 0
        self._recorded_time = -1.0  # the model's, in seconds
        self._checkpointed_at = time.monotonic()
        self._has_former_defaults = False
        self._inputs: dict[str, Any] = {}
        self._earlier_seconds: dict[str, float] = {}  # of wall time, before a resume

    def open_model(self, given: Functions, remesh_times: Array | None) -> Model:
        """Build the model, at its start or at its checkpoint, and prepare the folder for it."""
        state = self._load_checkpoint()
        world().collectively(lambda: self._output.check_count(self._snapshots, self._recorded_time))
        passed = sum(not is_before(state.time, row["time_days"] * DAY) for row in self._diagnostics) if state else 0
        tables = {key: rows[:passed] for key, rows in self._tables.items()}
        gauges = world().collectively(
            lambda: [Gauges(self.config.gauges, self.config.layer_count)] if self.config.gauges else []
        )
        model = Model(self.config, given, state, tables, gauges, remesh_times)
        self.config = model.config  # It may have chosen its cells.
        model.warn_of_unused_keys(in_memory=False)
        model.check_step_count(self._output.end - model.fluid.time)
        self._inputs = world().collectively(lambda: checked_inputs(model, self._inputs))
        self.wind_is_prescribed = model.fluid.problem.prescribed_wind is not None
        world().on_root(lambda: self._prepare_folder(model))
        self._record(model)
        return model

    @contextmanager
    def recording(self, model: Model) -> Iterator[None]:
        """Record the cycle that is taken within this context."""
        try:
            yield
        except ComputationError:
            with suppress(RadaptError):
                if world().is_root:
                    self._write_tables(model)
            raise
        self._record(model)

    def summary(self, model: Model) -> dict[str, Any]:
        with model.stopwatch.timing("output"):
            world().on_root(lambda: self._write_tables(model))
            summary = summary_of(model.fluid, self._diagnostics, model.storms)
        return summary | {"seconds": self._seconds(model)}

    def finish(self, summary: dict[str, Any]) -> None:
        """Draw the overview, and write the summary, which marks the run as done."""
        drawing_started = time.perf_counter()
        seconds = summary["seconds"]
        release_freed_memory()
        if not self._replaceable:
            self.draw_overview()
        seconds["output"] += time.perf_counter() - drawing_started
        seconds["total"] = time.perf_counter() - self._started + sum(self._earlier_seconds.values())
        # A summary is still there only if the run had already ended, so an estimate of its error still holds.
        world().on_root(lambda: self._folder.write_summary(self._folder.read_summary() | summary))

    def draw_overview(self) -> None:
        """Draw overview.png, if the config asks for it."""
        if self.config.output.plots:
            world().on_root(self._draw_overview)

    def _draw_overview(self) -> None:
        from radapt.plots.overview import draw_overview

        draw_overview(self._folder.path)

    @property
    def _diagnostics(self) -> list[Row]:
        return self._tables[Diagnostics.key]

    def _load_checkpoint(self) -> State | None:
        """If the run is being resumed, take up its records and return the model's state."""
        checkpoint = world().on_root(self._read_checkpoint) if self._folder.resumes else None
        arrays, stored = checkpoint or ({}, {})
        if not (stored := world().broadcast(stored)):
            return None
        state = State.joined(arrays, stored["model"]) if arrays else None
        shared = world().broadcast(state and state.without_cells())
        self.config = world().collectively(lambda: resumed_config(self.config, stored))
        self._has_former_defaults = stored["has_former_defaults"]
        self._inputs = stored["inputs"]
        self._snapshots = stored["snapshots"]
        self._recorded_time = stored["recorded_time"]
        self._earlier_seconds = stored["seconds"]
        self._tables = {key: stored[key] for key in (Diagnostics.key, Gauges.key, Tracks.key) if key in stored}
        log.info("Resuming from day %g.", shared.time / DAY)
        return state or shared

    def _read_checkpoint(self) -> tuple[dict[str, Any], dict[str, Any]] | None:
        if saved := self._folder.read_checkpoint():
            return saved
        path = self._folder.path
        if (path / "snapshot_0001.nc").exists() or (path / "summary.json").exists():
            raise InputError(
                f"{path} holds results but no checkpoint to resume from. "
                "Give --overwrite to replace them, or another --output."
            )
        log.warning("There is no checkpoint in %s yet, so the run starts from the beginning.", path)
        return None

    def _prepare_folder(self, model: Model) -> None:
        path = self._folder.path
        fluid = model.fluid
        size = fluid.patch.total_cells * (
            SNAPSHOT_BYTES_PER_CELL * fluid.problem.layers + SNAPSHOT_BYTES_PER_TRACER * fluid.tracers.count
        )
        needed = size * self._output.snapshots_after(self._recorded_time)
        replaced = self._folder.snapshots_from(self._snapshots)
        room = shutil.disk_usage(path).free + sum(file.stat().st_size for file in replaced)
        if needed > room:
            raise InputError(
                f"The snapshots need about {needed / 1e9:.3g} GB, and {path} has room for {room / 1e9:.3g} GB. "
                "Raise output.every_hours, or choose another --output."
            )
        for observer in model.observers:
            self._folder.require_free(observer.file)
        self._folder.write_text("config.toml", self.config.to_toml())
        self._folder.discard_snapshots_from(self._snapshots)
        if not self._output.has_ended(self._recorded_time):
            self._folder.discard_conclusions()

    def _record(self, model: Model) -> None:
        if not is_before(self._recorded_time, model.fluid.time):
            return
        with model.stopwatch.timing("output"):
            self._recorded_time = model.fluid.time
            for observer in model.observers:
                self._tables.setdefault(observer.key, []).append(observer.rows[-1])
            if due := self._output.writes_at(model.fluid.time):
                self._write_snapshot(model)
            if due or world().max(time.monotonic() - self._checkpointed_at) >= self.config.output.checkpoint_seconds:
                self._write_checkpoint(model)
                release_freed_memory()

    def _write_snapshot(self, model: Model) -> None:
        def write() -> None:
            if snapshot:
                write_snapshot(self._folder.snapshot_path(self._snapshots), snapshot)

        release_freed_memory()
        snapshot = model.snapshot()
        world().collectively(write)
        self._snapshots += 1

    def _write_checkpoint(self, model: Model) -> None:
        """Store the state at the last remesh, so that a resumed run matches one that was never stopped."""
        arrays, numbers = model.stop.origin.gathered(model.fluid.patch).split()
        stored = {
            "model": numbers,
            "config": self.config.to_toml(),
            "functions": self.config.functions,
            "has_former_defaults": self._has_former_defaults,
            "inputs": self._inputs,
            "replaceable": self._replaceable,
            "snapshots": self._snapshots,
            "recorded_time": self._recorded_time,
            "seconds": self._seconds(model),
        }
        is_last = self._output.has_ended(self._recorded_time)
        world().on_root(lambda: self._write_tables(model))
        world().on_root(lambda: self._folder.write_checkpoint(arrays, stored, self._tables, is_last))
        self._checkpointed_at = time.monotonic()

    def _write_tables(self, model: Model) -> None:
        for observer in model.observers:
            self._folder.write_table(observer.file, observer.columns, self._tables[observer.key])

    def _seconds(self, model: Model) -> dict[str, float]:
        return {part: spent + self._earlier_seconds.get(part, 0) for part, spent in model.stopwatch.seconds.items()}
