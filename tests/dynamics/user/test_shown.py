"""The places at which users' functions are called."""

import numpy as np
import pytest
from hypothesis import example, given, strategies as st

from radapt.dynamics.user.shown import Locations
from radapt.mesh.coordinates import to_points


@given(st.floats(-89.999, 89.999), st.floats(-180, 180))
@example(0.0, 180.0)
@example(45.0, -90.0)
def test_degrees_are_right_to_round_off(latitude, longitude):
    found = np.ravel(Locations(to_points(np.array([latitude]), np.array([longitude]))).degrees)
    assert found == pytest.approx([latitude, longitude], abs=1e-12)
    assert abs(found[1]) <= 180


def test_the_poles_are_at_ninety_degrees_and_no_further():
    latitudes, longitudes = Locations(np.array([[0.0, 0, 1], [0, 0, -1]])).degrees
    assert latitudes == pytest.approx([90, -90], abs=1e-13) and abs(latitudes).max() <= 90
    assert not longitudes.any()
