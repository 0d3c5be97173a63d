"""The same run under MPI."""

from pathlib import Path

import pytest

import radapt
from tests.simulation.runs import assert_same_run, launch

pytestmark = pytest.mark.slow

# One rank fails a few hours in.
FAILING = """
import sys
from radapt.cli import main
from radapt.base.ranks import world
from radapt.dynamics.shallow_water import ShallowWater
def fail(self, until, *rest, advance=ShallowWater.advance):
    if world().rank == 1 and until > 30000:
        raise MemoryError("no room")
    advance(self, until, *rest)
ShallowWater.advance = fail
main(sys.argv[1:])
"""


def succeed(*words, ranks):
    done = launch("-m", "radapt", "run", *words, ranks=ranks)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("ranks", [2, 3])
def test_tracers_and_orography_come_out_bit_for_bit_on_any_ranks(config, unbroken, tmp_path, ranks):
    done = succeed(config, "--output", tmp_path, ranks=ranks)
    assert_same_run(unbroken, tmp_path)
    assert done.stdout.count(str(tmp_path)) == len({line for line in done.stdout.splitlines() if str(tmp_path) in line})


def test_a_day_of_the_cyclone_is_the_same_on_one_two_and_three_ranks(tmp_path):
    for ranks in (1, 2, 3):
        settings = ("--set", "time.days=1", "--set", "mesh.cells=2562", "--set", "output.plots=false")
        succeed("cyclone", "--output", tmp_path / str(ranks), *settings, ranks=ranks)
        assert_same_run(tmp_path / "1", tmp_path / str(ranks))
    assert abs(radapt.Results(tmp_path / "3").summary["mass_error"]) < 1e-12


def test_one_ranks_failure_ends_all_with_one_message_and_other_ranks_resume(config, unbroken, tmp_path):
    done = launch("-c", FAILING, "run", config, "--output", tmp_path, ranks=3)
    assert done.returncode != 0 and "Traceback" not in done.stderr
    assert done.stderr.count("Error: Rank 1 of 3 failed") == 1
    succeed(config, "--output", tmp_path, "--resume", ranks=2)
    assert_same_run(unbroken, tmp_path)


def test_bad_input_that_one_rank_finds_is_told_once(tmp_path):
    settings = ("--set", "initial.depth=900", "--set", "mesh.cells=1212")
    done = launch("-m", "radapt", "run", "lake_at_rest", "--output", tmp_path, *settings, ranks=2)
    assert done.returncode == 2 and done.stderr.count("above the surface") == 1


def test_mpiexec_without_mpi4py_says_so_and_runs_nothing(config, tmp_path):
    code = "import sys; sys.modules['mpi4py'] = None; from radapt.cli import main; main()"
    done = launch("-c", code, "run", config, "--output", tmp_path / "out", ranks=2)
    assert done.returncode == 2 and "radapt[mpi]" in done.stderr and not (tmp_path / "out").exists()


BRANCHING = """
import pickle, sys, numpy as np, radapt
pending = [True]
def forcing(lat, lon, state):
    if state.time > 10000 and pending and pending.pop():
        raise KeyboardInterrupt
    return 0, 0, 0
run = radapt.Simulation(sys.argv[1], forcing=forcing)
try:
    run.advance()
except KeyboardInterrupt:
    twin = pickle.loads(pickle.dumps(run))
twin.advance()
assert np.array_equal(twin.snapshot()["u"], radapt.Results(sys.argv[2])[-1]["u"])
"""


def test_ranks_that_are_interrupted_together_can_be_pickled_and_go_on(config, unbroken):
    done = launch("-c", BRANCHING, config, unbroken, ranks=2)
    assert done.returncode == 0, done.stderr


BORE_ON_A_CLIFF = """
import sys, numpy, radapt
keys = {"mesh.cells": 2562, "time.days": 0.25, "output.plots": False, "initial.depth": 400}
config = radapt.load_config("dam_break", keys)
cliff = lambda lat, lon: numpy.where((lat < 55) & (abs(lon) < 70), 395.0, 0)
tide = lambda lat, lon, state: (1e-3 * numpy.cos(state.time / 900), 0, 0)
radapt.run(config, sys.argv[1], orography=cliff, forcing=tide, tracers={"q": lambda lat, lon: 1.0 * (lon > 0)})
"""


def test_a_forced_bore_on_a_cliff_is_the_same_on_any_threads_and_ranks(tmp_path):
    """Blocks of edges differ among them, and with those which edges take the way round for a bore."""
    for name, ranks, threads in (("one", None, "1"), ("threads", None, "2"), ("ranks", 3, "1")):
        done = launch("-c", BORE_ON_A_CLIFF, tmp_path / name, ranks=ranks, environment={"NUMBA_NUM_THREADS": threads})
        assert done.returncode == 0, done.stderr
        assert_same_run(tmp_path / "one", tmp_path / name)


LAYERED = """
import sys, radapt
from tests.simulation.test_layers import *
keys = SHEAR | WORKERS["rain"][0] | {"storms": [storm([5, 10, 15])], "monitor.kind": "storms", "tracers": [{}]}
keys |= {"mesh.cells": 1212, "time.days": 0.2, "pulses": [PULSE | {"height": -50}], "physics.viscosity": 1e4}
functions = {"orography": lambda lat, lon: 500 * hill(lat, lon - 60), "transfer": lambda lat, lon: hill(lat, lon) / 500}
radapt.run(config(THREE, keys), sys.argv[1], increment=increment, **functions)
"""


def test_layers_come_out_bit_for_bit_on_any_threads_and_ranks(tmp_path):
    for name, ranks, threads in ("plain", None, 1), ("threads", None, 2), ("ranks", 3, 1):
        environment = {"NUMBA_NUM_THREADS": str(threads), "PYTHONPATH": str(Path(__file__).parents[2])}
        done = launch("-c", LAYERED, tmp_path / name, ranks=ranks, environment=environment)
        assert done.returncode == 0, done.stderr
        assert_same_run(tmp_path / "plain", tmp_path / name)
