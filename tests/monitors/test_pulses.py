"""The mesh anticipates mass pulses."""

import numpy as np

import radapt
from radapt.mesh.coordinates import to_points
from tests.simulation.runs import simulation


def test_by_default_a_layer_rests_until_its_pulse_and_the_mesh_gathers_there_just_before():
    pulse = {"latitude": 50, "longitude": 0, "radius_km": 500, "day": 4, "hours": 0.1, "height": -100}
    model = simulation(radapt.Config(), {"pulses": [pulse]})
    spacings = []
    for days in (1.0, 2.95):
        model.advance(days)
        state = model.snapshot()
        assert abs(state["u"]).max() < 1e-4
        spacings.append(np.sqrt(state["area"][(state.mesh.centroids @ to_points(50, 0)).argmax()]))
    assert spacings[0] > 800e3 and spacings[1] < 500e3 / 2
