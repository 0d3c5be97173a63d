"""Mass pulses."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

import radapt
from radapt.dynamics.grid.footprints import footprints
from radapt.dynamics.settings import DAY, PlanetSettings
from radapt.mesh.coordinates import angle_between, normalised, to_points
from radapt.mesh.icosahedron import icosahedron
from radapt.regrid.averaging import cell_means
from radapt.storms.pulses import with_pulses
from radapt.storms.settings import PulseSettings
from tests.dynamics.fluids import EARTH, case, fluid_on, kites, refined, run, triangles
from tests.simulation.runs import assert_same_run, launch, simulation

PULSE = {"latitude": 30, "longitude": 10, "radius_km": 2000, "day": 0.3, "hours": 2, "height": 100}
AT_REST = {"initial.case": "rest", "monitor.kind": "uniform"}


def pulsed(*changes):
    return with_pulses(case("rest"), [PulseSettings(**PULSE | change) for change in changes], EARTH)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"radius_km": 0.01, "hours": 1e-6, "height": -1e7},
        {"radius_km": 3e4},
        {"day": 0},
        {"day": 0.25, "hours": 1e-9},
    ],
)
def test_a_pulse_delivers_its_volume_on_a_moving_mesh(change):
    pulse = PULSE | change
    radius = 1e3 * pulse["radius_km"] / EARTH.radius
    area, _ = quad(lambda r: 2 * np.pi * np.sin(r) * np.exp(-((r / radius) ** 2)), 0, min(np.pi, 8 * radius))
    fluid = fluid_on(8, pulsed(change))
    before = fluid.layer.surface_volumes.sum()
    assert run(fluid, 16).layer.surface_volumes.sum() - before == pytest.approx(
        pulse["height"] * area, rel=1e-8, abs=1e-12
    )


@pytest.mark.parametrize("mesh", [kites(3), triangles(4), refined(icosahedron(6), 50)])
def test_the_shares_of_any_gaussian_sum_to_one_on_any_mesh(mesh):
    random = np.random.default_rng(0)
    centres = np.vstack([normalised(random.normal(size=(500, 3))), mesh.vertices])
    grid = fluid_on(mesh, case("rest")).mesh
    shares = footprints(grid.patch, grid.now, centres, 10 ** random.uniform(-9, 1, len(centres)))
    assert shares.min() >= 0 and shares.sum(0) == pytest.approx(1, abs=1e-13)


def test_the_shares_are_the_means_over_the_cells():
    centre, grid = to_points(30, 10), fluid_on(16, case("rest")).mesh
    means = cell_means(
        lambda x: np.exp(-((angle_between(x, centre) / 0.15) ** 2)), grid.now.vertices, grid.patch.polygons[0]
    )
    shares = footprints(grid.patch, grid.now, centre[None], np.array([0.15])).toarray()[:, 0]
    assert shares / grid.now.areas * (means @ grid.now.areas) == pytest.approx(means, abs=2e-3)


def test_pulses_act_as_the_same_forcing_does_and_do_as_much_work():
    def forcing(state):
        shape = np.exp(-((angle_between(state.locations.points, to_points(30, 10)) * EARTH.radius / 2e6) ** 2))
        rate = 100 * np.exp(-(((state.time - 0.3 * DAY) / 7200) ** 2)) / (np.sqrt(np.pi) * 7200)
        return rate * shape, np.zeros((len(shape), 3))

    fluid, forced = (
        run(fluid_on(16, problem, courant=0.4), 14) for problem in (pulsed({}), replace(case("rest"), forcing=forcing))
    )
    assert fluid.layer.anomaly == pytest.approx(forced.layer.anomaly, abs=0.01 * forced.layer.anomaly.max())
    assert fluid.work["pulses"] == pytest.approx(forced.work["forcing"], rel=0.01)
    energy = fluid.layer.kinetic_energy() + fluid.layer.available_potential_energy()
    assert fluid.work["pulses"] == pytest.approx(energy, rel=0.01)


def test_with_coasts_a_sea_rests_at_level_0_and_gains_the_part_of_a_pulse_that_is_over_it():
    pulses = [PULSE | {"latitude": latitude, "radius_km": 100} for latitude in (-40, -2, 0, 40)]
    sea = simulation(
        radapt.Config(),
        AT_REST | {"orography.coasts": True, "pulses": pulses},
        orography=lambda lat, lon: 4000 * np.tanh(lat / 5),
    )
    assert not sea.snapshot()["surface"].any()
    sea.advance(0.7)
    assert np.ptp(sea.diagnostics["mass"]) == pytest.approx(2.5 * 100 * np.pi * 1e5**2, rel=0.01)


def test_a_pulse_that_drains_the_layer_ends_the_run():
    drained = simulation(radapt.Config(), AT_REST | {"pulses": [PULSE | {"height": -9000, "hours": 0.01}]})
    with pytest.raises(radapt.ComputationError, match="the depth reached zero at"):
        drained.advance(0.5)


def test_the_long_steps_of_a_refined_mesh_follow_a_brief_pulse():
    """On a planet at rest, a small pulse does the work ¼ π g h² R² ∫ exp(−s) exp(−s c² τ² / R²) ds."""
    planet, seconds = PlanetSettings(rotation=0), 1800
    pulse = PULSE | {"latitude": 53.13, "longitude": 0, "radius_km": 300, "day": 0.1, "hours": 0.5, "height": 1}
    problem = with_pulses(case("rest"), [PulseSettings(**pulse)], planet)
    fluid = run(fluid_on(refined(icosahedron(16), 100), problem, planet), 5, interval=5, motion=None)
    work = np.pi / 4 * planet.gravity * 3e5**2 / (1 + planet.gravity * 4000 * (seconds / 3e5) ** 2)
    assert fluid.work["pulses"] == pytest.approx(work, rel=0.03)


SCRIPT = """
import sys, numpy as np, radapt
places = np.random.default_rng(0).uniform((-90, -180, 10, 0, 0.01, -50), (90, 180, 3000, 0.3, 3, 50), (200, 6))
pulses = [dict(zip("latitude longitude radius_km day hours height".split(), row)) for row in places]
keys = {"mesh.cells": 362, "output.every_hours": 3, "output.plots": False, "motion.every_minutes": 90, "pulses": pulses}
for index, days in enumerate(sys.argv[2:]):
    radapt.run(radapt.load_config("williamson5", keys | {"time.days": days}), sys.argv[1], resume=index > 0)
"""


@pytest.mark.slow
def test_pulses_give_the_same_bits_on_two_ranks_with_a_resume(tmp_path):
    for folder, days, ranks in (("one", [0.25], None), ("two", [0.125, 0.25], 2)):
        done = launch("-c", SCRIPT, tmp_path / folder, *days, ranks=ranks)
        assert done.returncode == 0, done.stderr
    assert_same_run(tmp_path / "one", tmp_path / "two")
