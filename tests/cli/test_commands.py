"""The command tells what happened in a few lines, with the right status and no traceback."""

import contextlib
import json
import os
import pty
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import radapt
from radapt.cli.report import duration
from radapt.config.shipped import shipped_configs

RADAPT = [sys.executable, "-m", "radapt"]
SMALL = ["--set", "mesh.cells=162", "--set", "output.plots=false"]
SHORT = ["cyclone", *SMALL, "--set", "time.days=0.5"]
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")

needs_mpi = pytest.mark.skipif(not MPIEXEC, reason="there is no mpiexec")


def finished(words, **variables):
    return subprocess.run(words, capture_output=True, text=True, env=os.environ | variables, timeout=300)


def test_version(command):
    assert command("--version") == (0, f"radapt {radapt.__version__}\n", "")


def test_configs_lists_each_shipped_config_under_its_command(command):
    _, listing, _ = command("configs")
    runs, remeshes = ({line.split()[0] for line in part.splitlines()[1:]} for part in listing.split("\n\n")[:2])
    assert runs >= {"cyclone", "galewsky", "lauter", "lake_at_rest", "moving_vortices", "reanalysis", "williamson5"}
    assert remeshes >= {"x2", "x4", "x8", "x16", "cross", "ring", "bell", "precipitation"}


@pytest.mark.parametrize("name", [config.name for config in shipped_configs()])
def test_a_printed_config_is_commented_and_means_what_its_name_does(command, name):
    status, text, _ = command("configs", name)
    Path("copy.toml").write_text(text, encoding="utf-8")
    assert (status, text[0]) == (0, "#")
    assert radapt.load_config("copy.toml") == radapt.load_config(name)


def test_a_run_reports_in_plain_lines_and_says_where_its_results_are(command):
    status, report, progress = command("run", *SHORT)
    steps = json.loads(Path("runs/cyclone/summary.json").read_text())["steps"]
    assert status == 0
    assert report.startswith(f"Ran 0.5 days on 162 cells: {steps} steps") and "runs/cyclone" in report
    assert "100%  day 0.50 of 0.5, cell sizes 1:" in progress
    assert not set("\r\x1b") & set(progress)


def test_quiet_leaves_only_warnings(command):
    resolved = "run", "lake_at_rest", *SHORT[1:], "--quiet"
    assert command(*resolved) == (0, "", "")
    _, report, messages = command(*resolved, "--overwrite", "--set", "mesh.cells=160")
    assert not report and messages.startswith("Warning: ") and "162" in messages


def test_plot_takes_negative_numbers_and_names_its_picture_after_its_source(command):
    command("run", *SHORT)
    flags = "--field vorticity --limits -1e-4 1e-4 --centre -30 -.5 --view Plate-Carree --no-mesh --dpi 30"
    assert command("plot", "runs/cyclone/", *flags.split())[:2] == (0, "Wrote cyclone_vorticity.png\n")
    assert Path("cyclone_vorticity.png").read_bytes().startswith(b"\x89PNG")


def test_results_are_kept_unless_told_to_overwrite(command):
    assert command("remesh", "x2", *SMALL)[0] == 0
    before = Path("runs/x2/mesh.nc").read_bytes()
    status, _, message = command("remesh", "x4", *SMALL, "--output", "runs/x2")
    assert status == 2 and "--overwrite" in message
    assert Path("runs/x2/mesh.nc").read_bytes() == before


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("", "radapt --help"),
        ("run cyclone --threads 0", "from 1 up"),
        ("run cyclone --over", "--over"),
        ("run cylone", "Did you mean cyclone?"),
        ("run cyclone --set mesh.cell=1", "Did you mean mesh.cells?"),
        ("run cyclone --set initial.case=[bold]x", '"[bold]x"'),
        ("run reanalysis", "initial.file"),
        ("run ring", "plane"),
        ("remesh cyclone", "radapt run"),
        ("remesh x4 --resume", "--resume"),
        ("configs x44", "Did you mean x4?"),
        ("plot nothing.nc", "nothing.nc"),
        ("plot .", "holds no snapshot"),
        ("export nothing.nc --format mpas --output out.nc", "nothing.nc"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_and_leaves_nothing(command, here, words, advice):
    status, report, message = command(*words.split())
    assert (status, report) == (2, "")
    assert message.startswith("Error: ") and advice in message and message.count("\n") == 1
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("failure", "advice"),
    [
        (radapt.ComputationError("The depth reached zero."), "Error: The depth reached zero.\n"),
        (MemoryError(), "fewer cells"),
        (ZeroDivisionError("\x1b[2Jboom"), r"ZeroDivisionError: \x1b[2Jboom"),
    ],
)
def test_failed_work_has_status_1_and_no_traceback(command, monkeypatch, failure, advice):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr("radapt.simulation.interface.run", fail)
    status, _, message = command("run", "cyclone")
    assert status == 1 and advice in message and message.count("\n") == 1


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_prints_the_command_that_resumes_it(command, number):
    words = ["run", "cyclone", *SMALL, "--set", "time.days=30", "--set", "output.every_hours=240", "--overwrite"]
    with subprocess.Popen([*RADAPT, *words], stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "day" in line)
        process.send_signal(number)
        message = process.stderr.read()
    assert process.returncode == 128 + number and "Traceback" not in message
    status, report, log = command(*shlex.split(message.splitlines()[-1])[1:])
    assert status == 0 and "Resuming" in log and "Ran 30 days" in report


@pytest.mark.slow
def test_a_terminal_gets_a_bar_and_its_cursor_back_even_with_too_many_threads(here):
    screen, terminal = pty.openpty()
    variables = os.environ | {"TERM": "xterm", "COLUMNS": "100", "PYTHONIOENCODING": "utf-8"}
    with subprocess.Popen([*RADAPT, "run", *SHORT, "--threads", "9999"], stderr=terminal, env=variables) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert process.returncode == 0 and b"not 9999" in shown
    assert "━".encode() in shown and b"day 0.50 of 0.5" in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")


@pytest.mark.slow
def test_compiling_is_announced_only_while_the_cache_is_cold(here):
    Path("probe.py").write_text(
        "import logging\nfrom radapt.cli.terminal import announce_compiling\nfrom radapt.base.kernels import kernel\n"
        "logging.basicConfig(level='INFO')\nannounce_compiling()\n@kernel\ndef one():\n    return 1\none()\n"
    )
    assert [finished([sys.executable, "probe.py"]).stderr.count("Compiling") for _ in range(2)] == [1, 0]


@pytest.mark.slow
@needs_mpi
@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        (["run", "cyclone", "--set", "time.day=1"], 2, "Unknown key"),
        (["run", "--nonsense"], 2, "Error:"),
        (["configs", "x4"], 0, "[monitor]"),
        (["remesh", "x2", *SMALL], 0, "Made a mesh"),
    ],
)
def test_under_mpiexec_each_thing_is_done_and_said_once(here, words, status, said):
    done = finished([MPIEXEC, "-n", "2", *RADAPT, *words])
    assert (done.returncode, (done.stdout + done.stderr).count(said)) == (status, 1)


@needs_mpi
def test_under_mpiexec_without_mpi4py_nothing_runs_and_the_extra_is_named_once(here):
    script = "import sys; sys.modules['mpi4py'] = None; from radapt.cli import main; main()"
    done = finished([MPIEXEC, "-n", "2", sys.executable, "-c", script, "run", *SHORT])
    assert (done.returncode, done.stderr.count("radapt[mpi]")) == (2, 1)
    assert not Path("runs").exists()


def test_durations_are_in_the_units_that_people_use():
    assert [duration(seconds) for seconds in (0.84, 59.7, 200, 7500)] == [
        "0.8 s",
        "1 min 00 s",
        "3 min 20 s",
        "2 h 05 min",
    ]
