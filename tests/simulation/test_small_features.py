"""A vortex or a hump that nobody named is in the first state, however it lies among the cells, or is refused."""

import re

import numpy as np
import pytest

import radapt
from radapt.mesh.coordinates import to_points, wind_components
from radapt.simulation import cell_count
from tests.dynamics.fluids import EARTH
from tests.regrid.test_survey import vortex, waves
from tests.simulation.test_cell_count import plain

KEYS = {"initial.case": "rest", "time.days": 0.005, "planet.rotation": 0}
WIND = 60
HERE, THERE = (21, 131), (-35, 11)


def start(radii_km, background=0):
    """Gaussian vortices in cyclostrophic balance, at the places that are the keys."""

    def initial(lat, lon):
        x = to_points(lat, lon)
        surface, wind = 4000, background * waves(x)
        for place, radius_km in radii_km.items():
            centre, radius = to_points(*place), 1e3 * radius_km / EARTH.radius
            wind += vortex(x, centre, radius, WIND)
            surface -= WIND**2 / (2 * EARTH.gravity) * np.exp(1 - ((x - centre) ** 2).sum(1) / radius**2)
        return surface, *wind_components(x, wind)

    return initial


def peak_wind(run, place, radius_km):
    around = run.snapshot().around(*place, 2 * radius_km)
    return float(around["tangential_wind"].mean("azimuth").max())


@pytest.mark.parametrize(("radii_km", "background"), [({HERE: 4}, 0.3), ({HERE: 10, THERE: 100}, 0)])
def test_compact_vortices_are_found_and_kept(radii_km, background):
    run = radapt.Simulation(plain(KEYS), initial=start(radii_km, background))
    run.advance()
    assert [peak_wind(run, *each) for each in radii_km.items()] == pytest.approx([WIND] * len(radii_km), rel=0.02)


def test_a_compact_vortex_is_found_in_a_wind_to_balance_and_again_in_its_snapshot():
    wind = start({HERE: 8}, 0.3)
    first = radapt.Simulation(plain(KEYS), initial=radapt.balanced(lambda lat, lon: wind(lat, lon)[1:], 4000))
    again = radapt.Simulation(plain(KEYS), initial=first.snapshot())
    assert [peak_wind(run, HERE, 8) for run in (first, again)] == pytest.approx([WIND, WIND], rel=0.02)


def test_a_cyclone_of_a_few_km_is_found():
    run = radapt.Simulation(plain({"initial.radius_km": 3, "initial.wind": WIND, "time.days": 0.01}))
    assert peak_wind(run, (run.config.initial.latitude, run.config.initial.longitude), 3) == pytest.approx(WIND, 0.02)


def test_a_vortex_that_cannot_be_held_is_refused_or_on_the_users_cells_is_named(monkeypatch, caplog):
    finding = r"vortex of about [78]\.?\d* km in radius near 2[01]\.\d°N 13[01]\.\d°E"
    radapt.Simulation(plain(KEYS | {"mesh.cells": 162}), initial=start({HERE: 8}))
    assert re.search(f"{finding}.*lost from the start", caplog.text)
    monkeypatch.setattr(cell_count, "MOST_CHOSEN_CELLS", 10242)
    with pytest.raises(radapt.InputError, match=f"{finding}.*cannot hold it"):
        radapt.Simulation(plain(KEYS | {"time.days": 30}), initial=start({HERE: 8}))


def test_a_hump_far_smaller_than_its_cell_has_its_volume():
    def hump(lat, lon):
        return 4000 + 10 * np.exp(-((to_points(lat, lon) - to_points(*HERE)) ** 2).sum(1) / 0.002**2), 0, 0

    first = radapt.Simulation(plain(KEYS | {"mesh.cells": 2562}), initial=hump).snapshot()
    assert (first["surface"] - 4000) @ first["area"] == pytest.approx(10 * np.pi * (0.002 * EARTH.radius) ** 2, 0.001)


def test_a_small_vortex_keeps_its_cells_while_distant_mountains_draw_the_others():
    """If the coarse cells' long moves held back the fine ones, it would be down to 39 m/s."""

    def mountains(lat, lon):
        lat, lon = np.radians([lat, lon])
        return 1500 * (1 + np.sin(30 * lat) * np.sin(30 * lon)) * np.exp(-((2 * lon / np.pi) ** 4)) * np.cos(lat)

    keys = {"initial.radius_km": 15, "initial.wind": 50, "initial.flow": -20, "mesh.cells": 10242, "time.days": 0.2}
    run = radapt.Simulation(plain(keys), orography=mountains)
    run.advance()
    assert run.diagnostics["move_fraction"].min() < 0.5
    assert run.diagnostics["max_wind"][-1] == pytest.approx(run.diagnostics["max_wind"][0], rel=0.03)
