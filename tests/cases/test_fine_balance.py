"""The balance of winds with fine detail, against the quadrature that balances circular storms."""

import numpy as np
import pytest

from radapt import InputError
from radapt.cases import fine_balance
from radapt.cases.fine_balance import surface_for_any_wind
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import fibonacci_points, normalised, wind_vectors
from radapt.storms.adding import centre_of, point_of_peak_wind, with_storms
from radapt.storms.settings import StormSettings
from tests.dynamics.fluids import EARTH, case

POLE, NOWHERE = (0, 0, 1), np.empty((0, 3))


def storm(radius_km, profile, latitude=20):
    return StormSettings(name="a", latitude=latitude, longitude=140, radius_km=radius_km, wind=40, profile=profile)


def points_near(storms, planet):
    offsets = np.random.default_rng(0).normal(size=(1000, 3)) * 2e3 / planet.radius
    return np.vstack([normalised(centre_of(each) + each.radius_km * offsets) for each in storms])


@pytest.mark.slow
def test_vortices_of_very_different_sizes_each_get_their_low():
    planet = PlanetSettings(radius=2e6, rotation=-3e-4, gravity=3)
    storms = [storm(100, "chan_williams", -60), storm(10, "rankine", 90), storm(2, "ring")]
    exact = with_storms(case("rest"), storms, planet, check=True)
    surface = surface_for_any_wind(exact.wind, 4000, planet, POLE, point_of_peak_wind(storms[2], planet)[None])
    points = points_near(storms, planet)
    assert np.ptp(surface(points) - exact.surface(points)) < 0.003 * 40**2 / planet.gravity
    assert surface(fibonacci_points(100_000)).mean() == pytest.approx(4000, abs=0.05)


def test_a_vortex_that_fell_between_the_samples_is_refused_once_a_mesh_finds_it(monkeypatch):
    monkeypatch.setattr(fine_balance, "MOST_DEGREE", 7)
    tiny = [storm(0.3, "ring")]
    surface = surface_for_any_wind(with_storms(case("rest"), tiny, EARTH, check=True).wind, 4000, EARTH, POLE, NOWHERE)
    with pytest.raises(InputError, match=r"at 20\.0°N 140\.0°E that was too small to be found\. List it"):
        surface(points_near(tiny, EARTH))


def test_a_jet_with_sharp_edges_is_balanced_above_the_scale_that_a_warning_gives(caplog, monkeypatch):
    monkeypatch.setattr(fine_balance, "FIRST_POINTS", 4000)
    planet = PlanetSettings(coriolis=1e-4)
    surface = surface_for_any_wind(lambda x: wind_vectors(x, 1.0 * (abs(x[:, 2]) < 0.5), 0), 9, planet, POLE, NOWHERE)
    assert np.ptp(surface(np.array([POLE, (0, 0, -1.0)]))) == pytest.approx(637.122 * np.pi / 3 / 9.80616, rel=0.01)
    assert "has jumps" in caplog.text
