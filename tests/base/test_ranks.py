"""A job under MPI ends when one rank fails, and goes on when all the ranks catch the same exception."""

import pytest

from tests.simulation.runs import launch

pytestmark = pytest.mark.slow

START = """
import os, signal, sys
from mpi4py import MPI
import radapt
from radapt.base import ranks

ranks.PATIENCE = 1
is_odd = MPI.COMM_WORLD.rank == 1

def fail():
    if is_odd:
        raise ValueError("a lone mistake")

@ranks.on_every_rank
def work(act=lambda: None):
    act()
    ranks.world().max(0)
"""
CAUGHT = "try:\n    work({})\nexcept BaseException:\n    pass\nwork()"


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("fail(); work()", "a lone mistake"),
        ("work(); fail(); MPI.COMM_WORLD.barrier()", "a lone mistake"),
        (CAUGHT.format("fail"), "a lone mistake"),
        (CAUGHT.format("lambda: is_odd and os.kill(os.getpid(), signal.SIGINT)"), "KeyboardInterrupt"),
        (CAUGHT.format("lambda: (fail(), 1 / 0)"), "which ends the job"),
        ("work(); is_odd and sys.exit(); work()", "program ended"),
    ],
)
def test_one_ranks_failure_ends_the_job_with_its_cause(script, words):
    done = launch("-c", START + script, ranks=2)
    assert done.returncode != 0 and words in done.stderr


def test_a_failure_before_mpi_has_started_ends_the_job():
    script = "import os, radapt; 1 / int(os.getenv('PMI_RANK') or os.getenv('PMIX_RANK')); from mpi4py import MPI"
    done = launch("-c", script, ranks=2)
    assert done.returncode != 0 and "ZeroDivisionError" in done.stderr


def test_an_exception_that_all_the_ranks_raise_can_be_caught():
    done = launch("-c", START + CAUGHT.format("lambda: 1 / 0"), ranks=2)
    assert done.returncode == 0 and not done.stderr
