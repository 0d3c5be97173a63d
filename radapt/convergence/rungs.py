"""The runs of a ladder, which are its rungs: making them, and reading what is compared between them."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from radapt.base.arrays import Scalars
from radapt.base.errors import RadaptError
from radapt.base.progress import Progress, Watcher
from radapt.base.ranks import world
from radapt.config.loading import Config
from radapt.convergence.held_log import held_log
from radapt.convergence.ladder import coarser_times, for_comparison
from radapt.convergence.quantities import Quantity, TimeSeries, time_series
from radapt.dynamics.settings import DAY
from radapt.files.folder import OutputFolder
from radapt.mesh.icosahedron import cells_of, divisions_for
from radapt.results import Results, Snapshot
from radapt.simulation.functions import Functions
from radapt.simulation.interface import Simulation, run_recorded
from radapt.simulation.recorder import Recorder, locked_folder


@dataclass(frozen=True)
class Rung:
    """What is needed of one run. Only the root rank has its `last` snapshot and its `series`."""

    cells: int
    seconds: float | None = None  # in the time loop
    other_seconds: float = 0.0  # in set-up and output
    failure: str | None = None  # a sentence on why it cannot be compared
    under_resolved: bool = False  # in its flow, whatever its tracers
    wind_is_prescribed: bool = False
    last: Snapshot | None = None
    series: dict[Quantity, TimeSeries] = field(default_factory=dict)
    remesh_times: Scalars | None = None  # in seconds, from the start to the end

    @classmethod
    def read(cls, path: Path, wind_is_prescribed: bool) -> "Rung":
        """Read a finished run from its folder. Every rank calls it."""
        results = world().on_root(lambda: Results(path))
        summary = world().broadcast(world().on_root(lambda: results and results.summary))
        seconds = summary["seconds"]
        return cls(
            summary["cells"],
            seconds["remesh"] + seconds["dynamics"],
            seconds["setup"] + seconds["output"],
            f"The run on {summary['cells']:,} cells was unstable." if summary["unstable"] else None,
            summary["under_resolved"] and not summary.get("only_tracers_under_resolved"),
            wind_is_prescribed,
            world().collectively(lambda: results[-1] if results else None),
            world().collectively(lambda: time_series(results) if results else {}),
            world().broadcast(world().on_root(lambda: results and _remesh_times(results))),
        )

    @classmethod
    def failed(cls, divisions: int, error: RadaptError) -> "Rung":
        return cls(cells_of(divisions), failure=f"The run on {cells_of(divisions):,} cells failed: {error}")


@dataclass(frozen=True)
class Job:
    """What all the runs of a ladder share."""

    folder: OutputFolder
    given: Functions
    callback: Callable[[Simulation], object] | None
    watcher: Watcher | None

    def run_kept(self, recorder: Recorder, divisions: int, span: tuple[float, float] = (0, 1)) -> Rung:
        """Make a run in the user's folder. Its progress is reported within a `span` of the whole."""
        run_recorded(recorder, self.given, self.callback, self._watching(divisions, span))
        return Rung.read(self.folder.path, recorder.wind_is_prescribed)

    def run_coarser(self, config: Config, finest: Rung, divisions: int, span: tuple[float, float] = (0, 1)) -> Rung:
        """Make a run in a temporary folder, with fewer `divisions` than the config's `finest` run, and drop its log."""
        own = divisions_for(finest.cells)
        times = None
        if finest.remesh_times is not None:
            times = coarser_times(finest.remesh_times, own / divisions, bool(config.gauges))
        with ExitStack() as stack, held_log():
            name = world().on_root(lambda: stack.enter_context(tempfile.TemporaryDirectory(prefix="radapt-")))
            path = Path(world().broadcast(name))
            try:
                settings = world().collectively(lambda: for_comparison(config, own, divisions))
                with locked_folder(settings, path, overwrite=False, resume=False) as folder:
                    recorder = Recorder(settings, folder)
                    run_recorded(recorder, self.given, None, self._watching(divisions, span), times)
            except RadaptError as error:
                return Rung.failed(divisions, error)
            return Rung.read(path, recorder.wind_is_prescribed)

    def _watching(self, divisions: int, span: tuple[float, float]) -> Watcher | None:
        if not (watcher := self.watcher):
            return None
        start, end = span
        return lambda progress: watcher(
            Progress(start + (end - start) * progress.fraction, f"{cells_of(divisions):,} cells, {progress.status}")
        )


def _remesh_times(results: Results) -> Scalars:
    """Return the times in seconds at which a run began, remeshed and ended."""
    days = results.diagnostics["time_days"]
    is_kept = results.diagnostics["at_remesh"] != 0
    is_kept[-1] = True
    return DAY * days[is_kept]
