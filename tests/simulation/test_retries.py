"""A cycle that goes unstable is taken again from its start, with shorter steps."""

import numpy as np
import pytest

from radapt.transport.moving.follower import TOLERANCE
from tests.simulation.runs import assert_same_state, simulation

SIX_HOURS = {"motion.every_minutes": 360, "output.every_hours": 6}


def hiccup(caplog):
    """A forcing of nothing, which is not finite in the second cycle's first try."""
    return lambda lat, lon, state: (np.nan if state.time > 22000 and "shorter" not in caplog.text else 0.0, 0, 0)


def test_steps_beyond_the_limit_of_stability_are_taken_again(caplog, monkeypatch):
    def surface():
        run = simulation(
            "williamson2", {"monitor.kind": "uniform", "motion.every_minutes": 5760, "output.every_hours": 96}
        )
        run.advance(4)
        return run.snapshot()["surface"]

    usual = surface()
    monkeypatch.setattr("radapt.dynamics.stepping.stepper.LOW_STORAGE_BULK_LIMIT", np.inf)
    monkeypatch.setattr("radapt.dynamics.stepping.stepper.LOW_STORAGE_LIMIT", 16)
    np.testing.assert_allclose(surface(), usual, atol=0.05)
    assert "shorter steps" in caplog.text


@pytest.mark.parametrize("monitor", ["uniform", "vorticity"])
def test_a_failed_try_leaves_no_trace(monitor, caplog):
    keys = SIX_HOURS | {"monitor.kind": monitor}
    recovered = simulation("williamson6", keys | {"time.courant": 0.9}, forcing=hiccup(caplog))
    careful = simulation("williamson6", keys | {"time.courant": 0.45}, forcing=lambda lat, lon: (0, 0, 0))
    recovered.step()
    careful._model.stop = recovered._model.stop
    careful._model.roll_back()
    recovered.step(), careful.step()
    assert "shorter steps" in caplog.text
    assert_same_state(recovered.snapshot(), careful.snapshot())


def test_over_orography_the_mesh_stays_put_in_the_second_try(caplog):
    run = simulation("williamson5", SIX_HOURS, forcing=hiccup(caplog))
    run.advance(0.75)
    _, _, retried, after = run.diagnostics["mesh_speed"]
    assert retried < 1e-9 < after and run.diagnostics["equidistribution_error"][2] > TOLERANCE
