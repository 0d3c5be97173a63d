"""The monitor that follows storms."""

import numpy as np
import pytest

import radapt
from radapt.mesh.coordinates import to_points
from tests.storms.weather import config, km_between, storm


def spacing_at(snapshot, latitude, longitude):
    nearest = km_between(snapshot.mesh.centroids, to_points(latitude, longitude)).argmin()
    return np.sqrt(snapshot["area"][nearest]) / 1e3


def test_storms_of_different_sizes_get_cells_in_proportion_and_combine_with_a_region():
    storms = [storm("small", 20, 0, 300, 30), storm("large", -30, 120, 600, 30)]
    region = {"kind": "region", "latitude": 20, "longitude": 240, "radius_km": 2000, "ratio": 3}
    first = radapt.Simulation(config(storms, 0, 2562, monitor={"also": [region]})).snapshot()
    small, large = spacing_at(first, 20, 0), spacing_at(first, -30, 120)
    assert small < 100 and large / small == pytest.approx(2, rel=0.2)
    assert (
        spacing_at(first, -70, 300) / spacing_at(first, 20, 240) > 1.7
    )  # Smoothing and the storms take some of the 3.


def test_the_monitor_peaks_where_a_storm_will_be():
    settings = config([storm("s", 0, 0, 300, 30)], 0, initial={"case": "williamson2"})
    model = radapt.Simulation(settings)._model
    expected = model.outlook(10_000)  # The flow of case 2 goes 3.5° east in that time.
    peak = model.fluid.mesh.points[model.monitor.on_cells(model.fluid.layer, expected).argmax()]
    assert km_between(peak, to_points(0, 3.47)) < 70


@pytest.mark.parametrize("north", [1, -1])
def test_the_weather_that_steers_a_storm_gets_cells_but_a_calm_does_not(north):
    def poleward_over_equatorward(case):
        settings = config([storm("s", 20 * north, 0, 200, 30)], 0, 2562, initial={"case": case})
        model = radapt.Simulation(settings)._model
        monitor = model.monitor.on_cells(model.fluid.layer, model.outlook(0))
        places = to_points(65 * north, 0), to_points(-25 * north, 0)  # Each is 45° from the storm.
        poleward, equatorward = (monitor[km_between(model.fluid.mesh.points, x).argmin()] for x in places)
        return poleward / equatorward

    assert poleward_over_equatorward("williamson6") > 1.8
    assert poleward_over_equatorward("rest") == pytest.approx(1, rel=0.1)
