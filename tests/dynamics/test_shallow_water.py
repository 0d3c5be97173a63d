"""The equations, against exact solutions and their invariants."""

from dataclasses import replace

import numpy as np
import pytest

from radapt.base.errors import ComputationError, InputError
from radapt.dynamics import diagnostics
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import DAY, PlanetSettings
from radapt.mesh.coordinates import normalised
from radapt.regrid.averaging import cell_means
from tests.dynamics.fluids import EARTH, case, cubed_sphere, fluid_on, run, swayed, triangles, with_heptagons

STILL_PLANET = PlanetSettings(rotation=0)
POLE = np.array([0.0, 0.0, 1.0])


def level(x):
    return np.full(len(x), 5000.0)


def surface_error(fluid):
    return diagnostics.errors(fluid.layer)["surface"]["l2"]


def mean_speed(fluid):
    return np.sqrt(np.average((fluid.layer.wind**2).sum(1), weights=fluid.mesh.now.areas))


@pytest.mark.parametrize("alpha", [0, 45])
def test_steady_geostrophic_flow_converges_at_fourth_order_or_better(alpha):
    errors = [surface_error(run(fluid_on(n, case("williamson2", alpha=alpha)), 48, 12, None)) for n in (8, 16)]
    assert np.log2(errors[0] / errors[1]) > 4


@pytest.mark.parametrize("name", ["williamson2", "lauter"])
def test_exact_solutions_converge_at_second_order_or_better_on_a_mesh_that_sways(name):
    errors = [surface_error(run(fluid_on(n, case(name)), 12, 4 / n)) for n in (8, 16)]
    assert np.log2(errors[0] / errors[1]) > 1.9


@pytest.mark.slow
@pytest.mark.parametrize("name", ["williamson2", "lauter"])
@pytest.mark.parametrize(
    "mesh", [lambda k: cubed_sphere(8 * k), lambda k: with_heptagons(500 * k * k), lambda k: triangles(5 * k)]
)
def test_other_polygons_converge_too(mesh, name):
    errors = [surface_error(run(fluid_on(mesh(k), case(name, alpha=30)), 48, 12, None)) for k in (1, 2)]
    assert errors[1] < errors[0] / 3


def test_lake_stays_at_rest_while_the_mesh_sways_over_a_mountain():
    fluid = run(fluid_on(10, case("lake_at_rest", depth=2345.678)), 24)
    assert np.abs(fluid.layer.wind).max() < 1e-10
    np.testing.assert_allclose(fluid.layer.surface, 2345.678, rtol=1e-13)


def test_mass_is_kept_to_round_off_and_the_ground_is_averaged_afresh():
    fluid = fluid_on(12, problem := case("williamson5"))
    before = fluid.layer.volumes.sum()
    now = run(fluid, 30).mesh.now
    assert fluid.layer.volumes.sum() == pytest.approx(before, rel=1e-14)
    np.testing.assert_allclose(now.bed, cell_means(problem.orography, now.vertices, fluid.patch.polygons[0]), atol=15)
    assert (now.bed[fluid.mesh.points[:, 2] < 0] == 0).all()


def test_the_sweeps_are_what_each_cell_gains_and_the_ground_keeps_its_volume():
    mesh = fluid_on(12, case("williamson5")).mesh
    mesh.plan_move(swayed(mesh.patch.vertices, 7200), 7200)
    assert mesh.next.bed @ mesh.next.areas == pytest.approx(mesh.now.bed @ mesh.now.areas, rel=1e-14)
    np.testing.assert_allclose(
        mesh.reconstruction.net_outflow(mesh.swept), mesh.next.areas - mesh.now.areas, atol=1e-16
    )


def test_a_southern_cyclone_mirrors_a_northern_one():
    """The icosahedron is its own image through its centre, and so are the equations."""
    north, south = (
        run(fluid_on(10, case("cyclone", latitude=20 * sign, longitude=longitude, radius_km=1200)), 24, 12, None)
        for sign, longitude in ((1, 170), (-1, -10))
    )
    opposite = (north.mesh.points @ south.mesh.points.T).argmin(1)
    np.testing.assert_allclose(north.layer.surface, south.layer.surface[opposite], atol=2e-3)


def test_gravity_waves_have_the_frequency_of_their_harmonic_on_another_planet():
    planet = PlanetSettings(radius=3.4e6, rotation=0, gravity=3.7)
    fluid = fluid_on(12, Problem(lambda x: level(x) + x[:, 0] * x[:, 1], np.zeros_like), planet)
    start, half_period = fluid.layer.surface - 5000, np.pi * planet.radius / np.sqrt(6 * planet.gravity * 5000)
    run(fluid, half_period / 3600, half_period / 3600, None)
    np.testing.assert_allclose(fluid.layer.surface - 5000, -start, atol=2e-3)


@pytest.mark.parametrize("vorticity", [lambda fluid: fluid.layer.mean_vorticity(), lambda fluid: fluid.layer.vorticity])
def test_vorticity_converges_at_second_order_on_a_distorted_mesh(vorticity):
    errors = []
    for n in (10, 20):
        fluid = fluid_on(n, case("williamson2", alpha=30))
        fluid.sample(swayed(fluid.patch.vertices, 20000))
        true = 4 * np.pi / (12 * DAY) * fluid.mesh.now.centres[: fluid.patch.owned, 1:] @ fluid.problem.axis
        errors.append(np.std(vorticity(fluid) - true))
    assert np.log2(errors[0] / errors[1]) > 1.8


def test_mean_vorticity_sums_to_zero():
    fluid = run(fluid_on(8, case("galewsky")), 5)
    assert abs(fluid.layer.mean_vorticity() @ fluid.mesh.now.areas) < 1e-18


def test_integrals_of_a_solid_body_rotation_are_those_of_theory():
    a, h, u, omega = EARTH.radius, 5000, 30, EARTH.rotation
    found = diagnostics.integrals(fluid_on(16, Problem(level, lambda x: u * np.cross(POLE, x))).layer)
    area = 4 * np.pi * a * a
    assert found["mass"] == pytest.approx(area * h)
    assert found["energy"] == pytest.approx(area * (h * u * u / 3 + EARTH.gravity * h * h / 2), rel=1e-4)
    assert found["potential_enstrophy"] == pytest.approx(area * (2 * omega + 2 * u / a) ** 2 / (6 * h), rel=2e-3)
    assert found["angular_momentum"] == pytest.approx(area * 2 / 3 * h * a * (u + omega * a), rel=2e-3)


def test_viscosity_damps_a_harmonic_at_its_rate_on_slanted_cells_and_spares_solid_rotation():
    def decay(wind):
        fluid = fluid_on(16, Problem(level, wind), STILL_PLANET, viscosity=1e7)
        fluid.sample(normalised(fluid.patch.vertices * (1, 0.6, 1.4)))
        before = mean_speed(fluid)
        return np.log(before / mean_speed(run(fluid, 24, 12, None))) / (1e7 * DAY / EARTH.radius**2)

    assert decay(lambda x: 0.01 * (5 * x[:, 2:] ** 2 - 1) * np.cross(POLE, x)) == pytest.approx(3 * 4 - 2, rel=0.02)
    assert decay(lambda x: 0.01 * np.cross(POLE, x)) == pytest.approx(0, abs=0.02)


def test_viscosity_leaves_solid_rotation_alone_where_the_depth_varies():
    """The simpler ∇·(ν h ∇u) would add 5% to this flow's energy."""
    inviscid, viscous = (run(fluid_on(8, case("williamson2"), viscosity=nu), 96, 24, None) for nu in (0, 1e7))
    assert mean_speed(viscous) == pytest.approx(mean_speed(inviscid), rel=1e-3)


def test_a_snapshot_changes_nothing_that_a_planned_move_has_stored():
    looked_at, left_alone = (fluid_on(8, case("williamson5")) for _ in range(2))
    for fluid in (looked_at, left_alone):
        fluid.mesh.plan_move(swayed(fluid.patch.vertices, 7200), 7200)
    looked_at.layer.mean_vorticity()
    for fluid in (looked_at, left_alone):
        fluid.advance(7200)
    assert np.array_equal(looked_at.conserved, left_alone.conserved)


@pytest.mark.parametrize("days", [0.5, 0.001])
def test_drag_slows_the_wind_exponentially_however_stiff(days):
    fluid = fluid_on(6, Problem(level, lambda x: 0.01 * np.cross(POLE, x)), STILL_PLANET, drag_days=days)
    before = mean_speed(fluid)
    assert mean_speed(run(fluid, 48 * days, 24 * days, None)) == pytest.approx(before * np.exp(-2), rel=0.01)


def test_the_surface_relaxes_exponentially_while_the_mesh_moves():
    problem = Problem(level, np.zeros_like, relaxed_surface=lambda x: level(x) + 100)
    fluid = run(fluid_on(6, problem, relaxation_days=0.5), 12, 0.25)
    np.testing.assert_allclose(fluid.layer.surface, 5100 - 100 / np.e, atol=0.02)


def test_forcing_is_integrated_to_second_order_in_time():
    def forcing(now):
        return np.full(len(now.locations.points), 1e-9 * now.time), 1e-11 * now.time * np.cross(
            POLE, now.locations.points
        )

    fluid = run(fluid_on(8, Problem(level, np.zeros_like, forcing=forcing), STILL_PLANET), 24, 6, None)
    np.testing.assert_allclose(fluid.layer.surface, 5000 + 1e-9 * DAY**2 / 2, atol=1e-3)
    np.testing.assert_allclose(fluid.layer.wind, 1e-11 * DAY**2 / 2 * np.cross(POLE, fluid.mesh.points), atol=2e-4)


def test_a_drained_cell_stops_the_run_with_its_time_and_place():
    def drain(now):
        return np.where(now.locations.points[:, 2] < -0.999, -20.0, 0.0), 0 * now.wind

    with pytest.raises(ComputationError, match=r"On day 0\.0\d+ the depth reached zero at 90\.0°S"):
        run(fluid_on(6, Problem(level, np.zeros_like, forcing=drain)), 6, 6, None)


def test_a_non_finite_wind_stops_the_run_with_its_time_and_place():
    def poison(now):
        return 0 * now.surface, np.where(
            (now.locations.points[:, 2:] > 0.999) & (now.time > DAY / 2), np.nan, 0 * now.wind
        )

    with pytest.raises(ComputationError, match=r"On day 0\.5\d+ the wind became non-finite at (8\d|90)\.\d°N"):
        run(fluid_on(16, Problem(level, np.zeros_like, forcing=poison)), 24, 6, None)


def test_ground_above_the_surface_is_refused_with_its_place():
    with pytest.raises(InputError, match=r"above the surface \(900 m\) at (2|3)\d\.\d°N (8|9)\d\.\d°W"):
        fluid_on(12, case("lake_at_rest", depth=900))


def test_a_thin_layer_over_a_cliff_flows_on():
    cliff = replace(case("williamson5"), orography=lambda x: np.where(x[:, 0] > 0.8, 5000.0, 0.0))
    fluid = run(fluid_on(10, replace(cliff, wind=lambda x: 0.2 * cliff.wind(x), surface=lambda x: level(x) + 800)), 24)
    assert fluid.layer.depth.min() > 300


def test_a_layer_too_thin_for_fast_waves_still_has_steps_short_enough_for_its_rotation():
    fluid = fluid_on(6, Problem(lambda x: level(x) / 5000, lambda x: 1e-3 * np.cross(POLE, x)))
    before = mean_speed(fluid)
    assert 0.1 * before < mean_speed(run(fluid, 48, 48, None)) < before


def test_the_mesh_alone_changes_no_energy():
    fluid = fluid_on(8, case("lake_at_rest"))
    before = diagnostics.integrals(fluid.layer)["energy"]
    assert diagnostics.integrals(run(fluid, 6).layer)["energy"] == pytest.approx(before, rel=1e-14)
