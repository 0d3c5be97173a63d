"""The error of a run with layers is estimated over them all, and for each layer's gauges."""

import numpy as np
import pytest

import radapt
from radapt.convergence.differences import field_differences
from radapt.convergence.quantities import SURFACE, WIND

LAYERS = [{"depth": 3000}, {"depth": 3000, "reduced_gravity": 2}]


def test_the_difference_of_stacks_is_that_of_their_layers_together(stack):
    coarse, fine = stack(3), stack(5)
    together = field_differences(coarse, fine)
    apart = [field_differences(coarse.layer(k), fine.layer(k)) for k in range(3)]
    for quantity in WIND, SURFACE:
        assert together[quantity].rms == pytest.approx(np.linalg.norm([each[quantity].rms for each in apart]), rel=0.02)


@pytest.mark.slow
def test_the_estimate_for_a_steady_shear_is_near_its_true_error(tmp_path):
    keys = {"layers": LAYERS, "initial.case": "shear", "initial.winds": [14, 10], "monitor.kind": "uniform"}
    keys |= {"mesh.cells": 1442, "time.days": 1, "gauges": [{"name": "g", "latitude": 30, "longitude": 10}]}
    results = radapt.converge(radapt.load_config(radapt.Config(), keys), tmp_path)
    first, last = (np.array([state["u"], state["v"]]) for state in (results[0], results[-1]))
    area = results[0]["area"]
    error = np.sqrt(np.sum(area * (last - first) ** 2) / np.sum(area * first**2))
    assert error / 2 < results.summary["estimated_error"]["wind"] < 3 * error
    assert set(results.summary["estimated_gauge_error"]) == {"g_layer0", "g_layer1"}
    assert (tmp_path / "convergence.png").exists()
