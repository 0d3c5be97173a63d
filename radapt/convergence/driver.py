"""`radapt.converge`: lock the folder, run the ladder, and record the estimates."""

import os
from collections.abc import Callable
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from radapt.base.progress import Watcher
from radapt.base.ranks import on_every_rank, world
from radapt.base.signatures import checked
from radapt.config.loading import Config, ConfigSource
from radapt.convergence.ladder import coarser, divisions_of, require_refinable, require_two_coarser
from radapt.convergence.refinement import refine, require_sensible
from radapt.convergence.rungs import Job
from radapt.convergence.study import Study
from radapt.files.folder import CONVERGENCE
from radapt.mesh.icosahedron import divisions_for
from radapt.results import Results
from radapt.simulation.functions import Functions
from radapt.simulation.interface import Simulation, settings_for
from radapt.simulation.recorder import Recorder, locked_folder


@on_every_rank
@checked
def converge(
    config: ConfigSource = "cyclone",
    output: str | os.PathLike[str] | None = None,
    *,
    error: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    callback: Callable[[Simulation], object] | None = None,
    watcher: Watcher | None = None,
    **functions: Any,
) -> Results:
    """Run a config as `run` does, and estimate its error from two runs on coarser meshes.

    The summary gains `converging`, and `estimated_error` for each field, which is None unless that field converges.
    With `error`, the mesh is refined from a coarse one until every field's estimated error is at most that, and
    ComputationError is raised if it cannot be. `callback` is called only in the runs that are written to `output`.
    """
    given = Functions(**functions)
    settings = settings_for(config, given)
    world().collectively(lambda: require_refinable(settings, given))
    own = world().collectively(lambda: divisions_of(settings, given))
    world().collectively(lambda: require_two_coarser(own) if error is None else require_sensible(error))
    path = Path(output or Path("runs", settings.name))
    with locked_folder(settings, path, overwrite, resume) as folder:
        if settings.output.plots:
            world().on_root(lambda: folder.require_free(CONVERGENCE))
        job = Job(folder, given, callback, watcher)
        if error is None:
            _climb(job, settings, own)
        else:
            refine(job, settings, own, error)
    return Results(path)


def _climb(job: Job, config: Config, own: int) -> None:
    """Run the ladder that ends with the config's `own` divisions.

    The finest run comes first, so that bad input is refused at once, and an interruption leaves an ordinary run.
    """
    ladder = own, coarser(own), coarser(coarser(own))
    costs = [divisions**3 for divisions in ladder]
    spans = list(pairwise(done / sum(costs) for done in accumulate(costs, initial=0)))
    recorder = Recorder(config, job.folder)
    rungs = [job.run_kept(recorder, own, spans[0])]
    divisions = divisions_for(rungs[0].cells)  # The run may have chosen more than the config's own.
    for span in spans[1:]:
        divisions = coarser(divisions)
        rungs.append(job.run_coarser(recorder.config, rungs[0], divisions, span))
    study = Study(config)
    for rung in reversed(rungs):
        study.add(rung)
    study.write(job.folder)
    study.draw(job.folder)
