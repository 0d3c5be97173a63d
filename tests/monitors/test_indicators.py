"""An indicator that is negative or not finite is refused, unless the flow itself is at fault."""

import shutil
from importlib.util import find_spec

import numpy as np
import pytest

import radapt
from radapt.simulation.loop import go_to
from tests.simulation.runs import launch

KEYS = {"mesh.cells": 162, "monitor.kind": "vorticity"}

BAD_ON_ONE_RANK = """
import numpy as np
import radapt
from radapt.simulation.loop import go_to
import radapt.monitors.flow
from radapt.base.ranks import world

radapt.monitors.flow.vorticity = lambda fluid, part: np.full(fluid.patch.owned, 1.0 - 2 * world().rank)
try:
    radapt.Simulation(radapt.load_config("cyclone", {"mesh.cells": 2562, "monitor.kind": "vorticity"}))
except radapt.ComputationError as error:
    messages = world().allgather(str(error))
    if world().is_root:
        print(len(messages), len(set(messages)), messages[0])
"""


@pytest.mark.parametrize("value", [-1e-9, np.nan, np.inf])
def test_one_bad_value_of_an_indicator_is_refused_with_its_kind_and_place(monkeypatch, value):
    def indicator(layer, part):
        values = np.abs(layer.vorticity)
        values[7] = value
        return values

    monkeypatch.setattr("radapt.monitors.flow.vorticity", indicator)
    with pytest.raises(radapt.ComputationError, match=f'"vorticity" is {value:.3g} at .*°.* not negative'):
        radapt.Simulation(radapt.load_config("cyclone", KEYS)).step()


def test_a_flow_that_is_not_finite_is_reported_as_unstable_and_the_indicator_is_not_blamed():
    simulation = radapt.Simulation(radapt.load_config("cyclone", KEYS))
    simulation.step()
    model = simulation._model
    model.stop.origin.conserved[0] = model.stop.state.conserved[0] = np.nan
    model.roll_back()
    with pytest.raises(radapt.ComputationError, match=r"non-finite.*time\.courant"):
        go_to(model, model.stop.next_remesh)


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("mpiexec") and find_spec("mpi4py")), reason="there is no MPI")
def test_an_indicator_that_is_bad_on_one_rank_is_refused_alike_on_all():
    done = launch("-c", BAD_ON_ONE_RANK, ranks=2)
    assert done.stdout.startswith('2 1 The indicator of the monitor "vorticity" is -1 at '), done.stderr
