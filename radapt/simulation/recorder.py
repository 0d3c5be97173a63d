"""A run's output folder. The checkpoint is written last, so every file that it counts on is already there."""

import logging
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import ComputationError, InputError, RadaptError
from radapt.base.memory import release_freed_memory
from radapt.base.ranks import world
from radapt.cases.coasts import Sea
from radapt.config.loading import Config, input_files
from radapt.dynamics.settings import DAY
from radapt.files.folder import GAUGES, TRACKS, OutputFolder
from radapt.files.history import History
from radapt.files.ugrid import write_snapshot
from radapt.simulation.gauges import Gauges
from radapt.simulation.model import Model
from radapt.simulation.reports import Row
from radapt.simulation.restart import Restart, began_in_earlier_format, gather_state, resumed_config
from radapt.simulation.schedule import Schedule, is_before
from radapt.simulation.summary import summary_of
from radapt.simulation.watches.inputs import checked_inputs
from radapt.storms.tracker import track_columns

log = logging.getLogger(__name__)

SNAPSHOT_BYTES_PER_CELL = 270


@contextmanager
def locked_folder(config: Config, path: Path, overwrite: bool, resume: bool) -> Iterator[OutputFolder]:
    """Check and lock the folder for runs of a config. Every rank calls it, and the root alone holds the lock."""
    world().collectively(Schedule(config, config.mesh.cells).check_counts)
    inputs = input_files(config)
    folder = world().collectively(lambda: OutputFolder(path, overwrite=overwrite, resume=resume, inputs=inputs))
    with ExitStack() as held:
        world().on_root(lambda: held.enter_context(folder))
        yield folder


class Recorder:
    """The records of one run, in a locked folder. Every rank calls it, and the root alone writes.

    The checkpoint says whether the run is `replaceable`: one that `converge` chose, and may replace with a finer one.
    Its overview is not drawn until `draw_overview` is called.
    """

    def __init__(self, config: Config, folder: OutputFolder, replaceable: bool = False) -> None:
        self._config = config
        self._folder = folder
        self._replaceable = replaceable
        self._started = time.perf_counter()
        self.wind_is_prescribed = False  # This is known once the run begins.
        self._rows: list[Row] = []
        self._gauges = world().collectively(lambda: Gauges(config.gauges))
        self._tracks: list[Array] = []
        self._snapshots = 0
        self._recorded_time = -1.0  # the model's, in seconds
        self._checkpointed_at = time.monotonic()
        self._began_in_earlier_format = False
        self._inputs: dict[str, Any] = {}
        self._earlier_seconds: dict[str, float] = {}  # of wall time, before a resume

    @property
    def config(self) -> Config:
        """The config to run, which `load_checkpoint` may have completed from the stored one."""
        return self._config

    def load_checkpoint(self) -> Restart | None:
        """If the run is being resumed, take up its records and return the model's state."""
        saved = world().on_root(self._read_checkpoint) if self._folder.resumes else None
        if not (state := world().broadcast(saved and saved[1])):
            return None
        self._config = world().collectively(lambda: resumed_config(self._config, state))
        self._gauges = world().collectively(lambda: Gauges(self._config.gauges))  # An earlier run keeps its own.
        self._began_in_earlier_format = began_in_earlier_format(state)
        self._inputs = state.get("inputs", {})
        self._rows = state["rows"]
        self._snapshots = state["snapshots"]
        self._recorded_time = state["recorded_time"]
        self._earlier_seconds = state["seconds"]
        arrays = saved[0] if saved else {}
        self._gauges.rows = list(np.array(arrays.pop("gauges", state.get("gauges", []))))  # Format 2 had an array.
        self._tracks = list(np.array(state.get("tracks", [])))
        arrays.pop("maxima", None)
        log.info("Resuming from day %g.", state["model"]["time"] / DAY)
        return Restart(arrays, state["model"])

    def begin(self, model: Model) -> None:
        """Prepare the folder, and record the model's first state."""
        self._inputs = world().collectively(lambda: checked_inputs(model, self._inputs))
        self.wind_is_prescribed = model.fluid.problem.prescribed_wind is not None
        if isinstance(sea := model.fluid.problem.sea, Sea):
            world().collectively(lambda: self._gauges.require_at_sea(sea, self._config.planet.radius))
        world().on_root(lambda: self._prepare_folder(model))
        model.rows[:0] = [row for row in self._rows if not is_before(model.fluid.time, row["time_days"] * DAY)]
        self._record(model)

    @contextmanager
    def recording(self, model: Model) -> Iterator[None]:
        """Record the cycle that is taken within this context."""
        try:
            yield
        except ComputationError:
            with suppress(RadaptError):
                if world().is_root:
                    self._write_tables()
            raise
        self._record(model)

    def summary(self, model: Model) -> dict[str, Any]:
        with model.stopwatch.timing("output"):
            world().on_root(self._write_tables)
            summary = summary_of(model.fluid, self._rows, model.storms)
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
        if self._config.output.plots:
            world().on_root(self._draw_overview)

    def _draw_overview(self) -> None:
        from radapt.plots.overview import draw_overview

        draw_overview(self._folder.path)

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
        needed = model.schedule.snapshots * model.fluid.patch.total_cells * SNAPSHOT_BYTES_PER_CELL
        room = shutil.disk_usage(path).free + sum(file.stat().st_size for file in path.glob("snapshot_*.nc"))
        if needed > room:
            raise InputError(
                f"The snapshots need about {needed / 1e9:.3g} GB, and {path} has room for {room / 1e9:.3g} GB. "
                "Raise output.every_hours, or choose another --output."
            )
        for name in [GAUGES] * bool(self._config.gauges) + [TRACKS] * bool(self._config.storms):
            self._folder.require_free(name)
        self._folder.write_text("config.toml", self._config.to_toml())
        self._folder.discard_snapshots_from(self._snapshots)
        if not model.schedule.has_ended(self._recorded_time):
            self._folder.discard_conclusions()

    def _record(self, model: Model) -> None:
        if not is_before(self._recorded_time, model.fluid.time):
            return
        with model.stopwatch.timing("output"):
            self._rows.append(model.rows[-1])
            self._recorded_time = model.fluid.time
            self._gauges.read(model.fluid)
            if self._config.storms:
                self._tracks.append(model.storms.row())
            if due := model.schedule.writes_at(model.fluid.time):
                self._write_snapshot(model)
            if due or world().max(time.monotonic() - self._checkpointed_at) >= self._config.output.checkpoint_seconds:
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
        saved = gather_state(model.fluid, model.follower, model.detour.origin if model.detour else None)
        state = {
            "model": saved.numbers,
            "config": self._config.to_toml(),
            "functions": self._config.functions,
            "began_in_earlier_format": self._began_in_earlier_format,
            "inputs": self._inputs,
            "replaceable": self._replaceable,
            "snapshots": self._snapshots,
            "recorded_time": self._recorded_time,
            "seconds": self._seconds(model),
        }
        arrays = dict(saved.arrays)
        is_last = model.schedule.has_ended(self._recorded_time)
        world().on_root(lambda: self._write_records(arrays, state, is_last))
        self._checkpointed_at = time.monotonic()

    def _write_records(self, arrays: dict[str, Array], state: dict[str, Any], is_last: bool) -> None:
        self._write_tables()
        history: History = {"rows": self._rows, "gauges": self._gauges.rows, "tracks": self._tracks}
        self._folder.write_checkpoint(arrays, state, history, is_last)

    def _write_tables(self) -> None:
        self._folder.write_diagnostics(self._rows)
        if self._config.gauges:
            self._folder.write_table(GAUGES, self._gauges.columns, self._gauges.rows)
        if self._config.storms:
            self._folder.write_table(TRACKS, track_columns(self._config.storms), self._tracks)

    def _seconds(self, model: Model) -> dict[str, float]:
        return {part: spent + self._earlier_seconds.get(part, 0) for part, spent in model.stopwatch.seconds.items()}
