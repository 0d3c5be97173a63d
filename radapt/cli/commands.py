"""The `radapt` command: arguments in, messages and an exit status out.

Nothing heavy is imported until a command needs it, so help and mistakes are answered at once.
"""

import argparse
import contextlib
import gc
import io
import logging
import os
import signal
import sys
import time
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import radapt
from radapt.base.errors import InputError, RadaptError
from radapt.base.ranks import PATIENCE_AFTER_CTRL_C, is_shared, world
from radapt.cli.arguments import parser
from radapt.cli.convergence_table import convergence_report
from radapt.cli.process import Interruption, compile_ahead, cores, limit_spinning, require_address_space, use_threads
from radapt.cli.report import config_listing, explanation, remesh_report, run_report, stop_report
from radapt.cli.terminal import Terminal, announce_compiling, log_to, say
from radapt.config.shipped import shipped_configs, shipped_path
from radapt.monitors.catalogue import NEEDS_FLOW

logger = logging.getLogger(__name__)

_RUNS_THE_MODEL = ("run", "converge")  # Only these commands are shared among ranks, and can be resumed.
_LAUNCHER_RANKS = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID")


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    # Loading numba and Matplotlib makes some 300,000 long-lived objects, and searching them for garbage is wasted.
    gc.set_threshold(500_000)
    status = execute(sys.argv[1:] if argv is None else argv)
    gc.freeze()
    sys.exit(status)


def execute(argv: Sequence[str]) -> int:
    """Carry out a command line. The status is 0 if done, 2 for bad input, 1 for failed work, 128 + n on signal n."""
    limit_spinning()
    arguments = argparse.Namespace(command=None)

    def report(error: BaseException, is_lone: bool) -> int:
        interruption.ignore()
        if os.environ.get("RADAPT_TRACEBACK"):
            traceback.print_exception(error)
        if interruption.signal or isinstance(error, KeyboardInterrupt):
            return _report_signal(interruption.signal or signal.SIGINT, arguments, argv)
        return _report_failure(error, is_lone)

    with Interruption() as interruption:
        try:
            world().report_lone_failure = lambda error: report(error, is_lone=True)
            if not world().is_root:
                with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
                    parser().parse_args(argv, arguments)
            else:
                parser().parse_args(argv, arguments)
            if world().is_root or arguments.command in _RUNS_THE_MODEL:
                _dispatch(arguments, interruption)
        except SystemExit as stop:
            return int(stop.code or 0)
        except BrokenPipeError:  # The reader has gone, as in `radapt configs | head`.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 128 + signal.SIGPIPE
        except (Exception, KeyboardInterrupt) as error:
            return report(error, is_lone=not (is_shared(error) or isinstance(error, RadaptError)))
    return 0


def _dispatch(arguments: argparse.Namespace, interruption: Interruption) -> None:
    if arguments.command != "configs":
        require_address_space()
    silent = getattr(arguments, "quiet", False) or not world().is_root
    with Terminal(silent, interruption.check) as terminal, log_to(terminal, is_root=world().is_root):
        if world().size > 1 and arguments.command in ("remesh", "plot", "export"):
            logger.warning(
                "Only `radapt run` and `converge` use MPI: one of the %d ranks does this work.", world().size
            )
        closing = _COMMANDS[arguments.command](arguments, terminal)
    if closing and not silent:
        say(closing, sys.stdout)


def _run(arguments: argparse.Namespace, terminal: Terminal) -> str:
    config = _prepare_job(arguments, terminal)
    results = radapt.run(
        config, arguments.output, resume=arguments.resume, overwrite=arguments.overwrite, watcher=terminal.watch
    )
    return run_report(results, arguments.resume) if world().is_root else ""


def _converge(arguments: argparse.Namespace, terminal: Terminal) -> str:
    config = _prepare_job(arguments, terminal)
    from radapt.convergence.refinement import TargetNotMetError  # This loads numba, which must wait for --threads.

    flags = {name: getattr(arguments, name) for name in ("error", "resume", "overwrite")}
    try:
        results = radapt.converge(config, arguments.output, **flags, watcher=terminal.watch)
    except TargetNotMetError:
        if not terminal.quiet:
            terminal.write(convergence_report(radapt.Results(arguments.output)))
        raise
    return f"{run_report(results, arguments.resume)}\n\n{convergence_report(results)}" if world().is_root else ""


def _remesh(arguments: argparse.Namespace, terminal: Terminal) -> str:
    config = _prepare_job(arguments, terminal)
    if kinds := [part.kind for part in (config.monitor, *config.monitor.also) if part.kind in NEEDS_FLOW]:
        raise InputError(
            f'{arguments.config} is for `radapt run`: its monitor "{kinds[0]}" follows a flow, and a remesh has '
            "none. For a static mesh, start from a remesh config of `radapt configs`."
        )
    results = radapt.remesh(config, arguments.output, overwrite=arguments.overwrite, watcher=terminal.watch)
    return remesh_report(results)


def _prepare_job(arguments: argparse.Namespace, terminal: Terminal) -> "radapt.Config":
    """Read and return the config. The compiler starts only afterwards, so that a mistake is reported at once."""
    from radapt.config.text import parse_assignment

    def load() -> "radapt.Config":
        return radapt.load_config(arguments.config, dict(map(parse_assignment, arguments.set)))

    runs_the_model = arguments.command in _RUNS_THE_MODEL
    config = world().collectively(load) if runs_the_model else load()
    if config.functions:
        raise InputError(
            f"{arguments.config} records a job that was given Python functions ({', '.join(config.functions)}), which "
            "the command cannot repeat. Give them again from Python, or delete the line python_functions to do without."
        )
    arguments.output = arguments.output or Path("runs") / config.name
    use_threads(arguments.threads, shared=world().size > 1 and runs_the_model)
    has_spare_core = world().size == 1 and arguments.threads != 1 and cores() > 1
    terminal.begin()
    announce_compiling(compile_ahead if has_spare_core and runs_the_model else lambda: None)
    return config


def _plot(arguments: argparse.Namespace, terminal: Terminal) -> str:
    announce_compiling()
    layer = None if arguments.layer is None else f"layer{arguments.layer}"
    name = "_".join(filter(None, [arguments.source.resolve().name.removesuffix(".nc"), arguments.field, layer]))
    arguments.output = arguments.output or Path(f"{name.replace('/', '_')}.png")
    radapt.plot(**_keywords(arguments), watcher=terminal.watch)
    return f"Wrote {arguments.output}"


def _export(arguments: argparse.Namespace, terminal: Terminal) -> str:
    keywords = _keywords(arguments)
    use_threads(keywords.pop("threads", None), shared=False)
    announce_compiling()
    if keywords.pop("no_picture") or not arguments.format.startswith("mpas"):
        radapt.export(**keywords, watcher=terminal.watch)
        return f"Wrote {arguments.output}"
    from radapt.files.exports.picture import free_picture_path

    picture = free_picture_path(arguments.output)
    radapt.export(**keywords, watcher=terminal.watch)
    from radapt.remeshing.drawing import draw_exported  # Matplotlib would add to the export's peak of memory.

    draw_exported(arguments.output, picture)
    return f"Wrote {arguments.output}, and its picture {picture}"


def _keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that were given, as keywords of `plot` or `export`, whose defaults apply to the rest."""
    return {key: value for key, value in vars(arguments).items() if key != "command" and value is not None}


def _configs(arguments: argparse.Namespace, terminal: Terminal) -> str:
    if arguments.name is None:
        return config_listing(shipped_configs())
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # TOML is UTF-8, whatever the locale.
    return shipped_path(arguments.name).read_text(encoding="utf-8").rstrip()


_COMMANDS = {
    "run": _run,
    "converge": _converge,
    "remesh": _remesh,
    "plot": _plot,
    "export": _export,
    "configs": _configs,
}


def _report_failure(error: BaseException, is_lone: bool) -> int:
    """Print an error, and return the exit status.

    The root prints an error that every rank raised. An error on one rank alone is printed by that rank, which then
    aborts the others.
    """
    status = 2 if isinstance(error, InputError) else 1
    try:
        reports = world().is_root
        has_other_ranks = world().size > 1
    except InputError:  # mpi4py is missing under mpiexec, so the launcher's variables give the rank.
        reports = all(os.environ.get(name, "0") == "0" for name in _LAUNCHER_RANKS)
        has_other_ranks = False
        time.sleep(0 if reports else 1)  # The first rank to exit may end the job before the root reports.
    if has_other_ranks and is_lone:
        rank = f"Rank {world().rank} of {world().size}"
        say(f"Error: {rank} failed, which ends the run. {explanation(error)}", sys.stderr)
        world().abort(status)
    if reports:
        say(f"Error: {explanation(error)}", sys.stderr)
    return status


def _report_signal(number: int, arguments: argparse.Namespace, argv: Sequence[str]) -> int:
    """Say that a signal stopped the job, and return the exit status."""
    # The root may be waiting for this rank and never see the signal: this rank reports if the root is late.
    time.sleep(2 * PATIENCE_AFTER_CTRL_C * min(world().rank, 5))
    command = "run" if arguments.command in _RUNS_THE_MODEL else arguments.command
    say(stop_report(number, getattr(arguments, "output", None), command, argv), sys.stderr)
    if world().size > 1:
        world().abort(128 + number)
    return 128 + number
