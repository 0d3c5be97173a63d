"""`--error`: refine the mesh until the estimated error meets a target, or it is clear that it will not."""

import logging
import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

from radapt.base.errors import ComputationError, InputError
from radapt.base.memory import machine_memory
from radapt.base.ranks import world
from radapt.config.loading import Config
from radapt.convergence.held_log import held_log, release
from radapt.convergence.ladder import coarser, finer, require_two_coarser, with_mesh, with_times
from radapt.convergence.richardson import FORMAL_ORDER, HIGHEST_ORDER, expected_order
from radapt.convergence.rungs import Job, Rung
from radapt.convergence.study import Study
from radapt.files.folder import OutputFolder
from radapt.mesh.icosahedron import cells_of, divisions_for
from radapt.simulation.cell_count import TooCoarseError
from radapt.simulation.model import bytes_per_cell
from radapt.simulation.recorder import Recorder, locked

log = logging.getLogger(__name__)

FIRST_DIVISIONS = 16
# Each of these two limits is raised to the config's own number of cells, if that is more.
MOST_CELLS = 163_842
MOST_CELLS_WITHOUT_CONVERGING = 40_962
SMALLEST_TARGET = 1e-7  # The fluxes are in single precision.
COMPARISON_BYTES_PER_CELL = 600  # The root holds the snapshots of the last two runs while it makes the next.


class TargetNotMetError(ComputationError):
    """The refinement stopped short of its target. The folder holds its last run, with the estimates."""


def require_sensible(target: float) -> None:
    if not SMALLEST_TARGET <= target < 1:
        raise InputError(
            f"The error to reach must be from {SMALLEST_TARGET:g} up to 1, not {target:g}. "
            "It is a fraction: for 1%, give 0.01."
        )


def refine(job: Job, config: Config, own: int, target: float) -> None:
    """Make ever finer runs in the folder, each in place of the last once it is done.

    The config's mesh has its `own` divisions. If the target is not met, raise ComputationError, and leave the last run
    and its estimates in the folder.
    """
    divisions, replaceable, is_finer = world().broadcast(world().on_root(lambda: _start(job.folder)))
    divisions = divisions or own
    world().collectively(lambda: require_two_coarser(divisions))
    limit, beyond_limit = _limit(config, own)
    log.info("Refining until the estimated error is %g or less, on at most %s cells.", target, f"{limit:,}")
    study = Study(config)
    folder = job.folder.finer(resume=True) if is_finer else job.folder
    while True:
        # Intervals of time are never longer than the user's, since they may be there to catch a brief forcing.
        scaled = with_times(with_mesh(config, own, divisions), FIRST_DIVISIONS / divisions)
        with nullcontext() if folder is job.folder else locked(folder):
            recorder = Recorder(scaled if replaceable else config, folder, replaceable)
            may_fail = divisions < own and not folder.resumes
            rung, messages = _attempt(replace(job, folder=folder), recorder, divisions, may_fail)
            if not study.rungs:
                for fewer in (coarser(coarser(divisions)), coarser(divisions)):
                    study.add(job.run_coarser(recorder.config, rung, fewer))
            study.add(rung)
            if rung.seconds is not None:
                study.write(folder)
        if rung.seconds is not None:
            if folder is not job.folder:
                world().on_root(job.folder.adopt_finer)
            if _is_met(study, target):
                obstacle = None
                break
            if obstacle := _obstacle(study, target, own, limit, beyond_limit, replaceable):
                break
        log.info("%s", _forecast(study, target, limit))
        divisions = finer(divisions)
        folder = job.folder.finer(resume=False)
    release(messages)
    study.draw(job.folder)
    if replaceable:
        Recorder(scaled, job.folder).draw_overview()
    if obstacle:
        world().fail(
            TargetNotMetError(
                f"An error of {target:g} was not reached. {_state(study)} {obstacle} "
                f"The last run is kept in {job.folder.path}."
            )
        )


def _start(folder: OutputFolder) -> tuple[int | None, bool, bool]:
    """Return the first run's divisions, whether it may be replaced, and whether it is an interrupted finer run.

    The divisions are None for the config's own.
    """
    saved = folder.read_checkpoint() if folder.resumes else None
    if saved and not saved[1]["replaceable"]:
        return None, False, False
    interrupted = folder.finer(resume=True).read_checkpoint() if folder.resumes else None
    if not (latest := interrupted or saved):
        return FIRST_DIVISIONS, True, False
    return divisions_for(latest[1]["model"]["cells"]), True, interrupted is not None


def _limit(config: Config, own: int) -> tuple[int, str]:
    """Return the most cells that a run may have, and how to go further."""
    per_cell = bytes_per_cell(config) + COMPARISON_BYTES_PER_CELL
    in_memory = min(world().allgather(machine_memory() / per_cell))
    allowed = MOST_CELLS
    while allowed < cells_of(own):
        allowed = cells_of(finer(divisions_for(allowed)))
    if in_memory < allowed:
        return int(in_memory), "That is all that this machine's memory holds."
    return allowed, "To raise that limit, set mesh.cells above it, and give --resume."


def _attempt(job: Job, recorder: Recorder, divisions: int, may_fail: bool) -> tuple[Rung, list[logging.LogRecord]]:
    """Make a run, and return it with its log, which is to be shown only if it is the last."""
    messages: list[logging.LogRecord] = []
    try:
        with held_log() as messages:
            return job.run_kept(recorder, divisions), messages
    except BaseException as error:
        if may_fail and isinstance(error, ComputationError | TooCoarseError):
            return Rung.failed(divisions, error), []
        release(messages)
        raise


def _worst(study: Study) -> tuple[str, float, float]:
    """Return the field with the largest estimated error, that error, and the order at which it should fall."""
    fields = {quantity.field: found for quantity, found in study.estimates.items() if not quantity.kind}
    name = max(fields, key=lambda name: fields[name].error or 0.0)
    order, error = fields[name]
    return name, error or 0.0, expected_order(FORMAL_ORDER if order is None else order)


def _is_met(study: Study, target: float) -> bool:
    return study.converging and _worst(study)[1] <= target


def _obstacle(study: Study, target: float, own: int, limit: int, beyond_limit: str, replaceable: bool) -> str | None:
    """Return why there is to be no finer run, or None if there is to be one."""
    cells = study.rungs[-1].cells
    if not replaceable:
        return "A finer run would replace this one, which --error did not make. Give --overwrite, or another --output."
    if not study.converging and cells >= max(MOST_CELLS_WITHOUT_CONVERGING, cells_of(own)):
        return (
            "The flow may be too chaotic or too rough to converge. Try a shorter run or another monitor, or set "
            "mesh.cells higher and give --resume."
        )
    fewest = cells_of(finer(divisions_for(cells)))
    if study.converging:
        fewest = max(fewest, round(cells * (_worst(study)[1] / target) ** (2 / HIGHEST_ORDER)))
    return f"It would take more than the limit of {limit:,} cells. {beyond_limit}" if fewest > limit else None


def _state(study: Study) -> str:
    """Return a sentence on the error of the last run."""
    where = f"On {study.rungs[-1].cells:,} cells,"
    if study.converging:
        name, error, _ = _worst(study)
        return f"{where} the estimated error of {name} is {error:.2g}."
    names = [name for name, error in study.field_errors.items() if error is None]
    return study.failure or f"{where} the runs do not converge in {', '.join(names)}."


def _forecast(study: Study, target: float, limit: int) -> str:
    """Say where the refinement stands, and how long the runs that it expects to need will take."""
    cells = study.rungs[-1].cells
    coming = [cells_of(finer(divisions_for(cells)))]
    if not study.converging:
        return f"{_state(study)} Trying {coming[0]:,} cells{_expected_time(study.rungs, coming)}."
    _, error, order = _worst(study)
    needed = cells * (error / target) ** (2 / order)
    while coming[-1] < needed and (following := cells_of(finer(divisions_for(coming[-1])))) <= limit:
        coming.append(following)
    outlook = "Expecting to need" if coming[-1] >= needed else "The target may be out of reach. Going on to at most"
    return f"{_state(study)} {outlook} {coming[-1]:,} cells{_expected_time(study.rungs, coming)}."


def _expected_time(rungs: Sequence[Rung], coming: Sequence[int]) -> str:
    """The loop's time grows as cells × steps, or cells^1.5. The best rate so far is used, which omits compiling."""
    timed = [rung for rung in rungs if rung.seconds is not None]
    if not timed:
        return ""
    loop = min((rung.seconds or 0.0) / rung.cells**1.5 for rung in timed)
    other = min(rung.other_seconds / rung.cells for rung in timed)
    seconds = sum(loop * cells**1.5 + other * cells for cells in coming)
    unit, length = ("s", 1) if seconds < 100 else ("min", 60) if seconds < 6000 else ("h", 3600)
    return f", in about {math.ceil(seconds / length):,} {unit} more"
