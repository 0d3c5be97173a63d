from dataclasses import replace

import numpy as np
import pytest

from radapt import InputError
from radapt.dynamics import diagnostics
from radapt.dynamics.advection.stages import COURANT_LIMITS
from radapt.mesh.coordinates import to_points
from radapt.mesh.icosahedron import icosahedron
from radapt.regrid.averaging import cell_means
from tests.dynamics.fluids import case, fluid_on, refined, run
from tests.simulation.runs import simulation

TRACERS = {
    "uniform": lambda x: np.full(len(x), 0.3),
    "disc": lambda x: (x[:, 1] < -0.8).astype(float),
    "wave": lambda x: 2 + np.sin(5 * x[:, 0]),
    "ramp": lambda x: 5 + x[:, 2],
    "disc_again": lambda x: 7 - 2.0 * (x[:, 1] < -0.8),
}


@pytest.fixture(scope="module", params=[False, True], ids=["free", "limited"])
def carried(request):
    fluid = fluid_on(10, replace(case("williamson5"), tracers=TRACERS), tracer_limiter=request.param)
    before = diagnostics.tracer_masses(fluid.layer)
    run(fluid, 40, 2)
    return (
        request.param,
        before,
        diagnostics.tracer_masses(fluid.layer),
        dict(zip(TRACERS, fluid.tracers.ratios(), strict=True)),
    )


def test_tracers_are_conserved_over_a_mountain_while_the_mesh_moves(carried):
    _, before, after, _ = carried
    assert after == pytest.approx(before, rel=1e-13)


def test_a_uniform_tracer_stays_uniform(carried):
    np.testing.assert_allclose(carried[3]["uniform"], 0.3, rtol=1e-13)


def test_a_linear_relation_between_tracers_is_kept(carried):
    np.testing.assert_allclose(carried[3]["disc_again"], 7 - 2 * carried[3]["disc"], atol=1e-11)


def test_a_sharp_edge_overshoots_only_without_the_limiter(carried):
    limited, _, _, ratios = carried
    overshoot = max(ratios["disc"].max() - 1, -ratios["disc"].min())
    assert overshoot < 1e-13 if limited else overshoot > 0.01


def test_a_chequerboard_keeps_its_bounds_and_its_mass_in_steps_that_empty_the_finest_cells():
    tracers = {"dye": lambda lat, lon: 1.0 * (np.sin(lat) * np.sin(lon) > 0)}
    storm = simulation("cyclone", {"mesh.cells": 4002, "initial.wind": 70}, tracers=tracers)
    for _ in range(3):
        storm.advance(0.02)
        assert abs(storm.snapshot()["dye"] - 0.5).max() < 0.5 + 1e-13
    np.testing.assert_allclose(storm.diagnostics["mass_dye"], storm.diagnostics["mass_dye"][0], rtol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("limited", [False, True])
def test_the_moving_vortices_converge_at_second_order_or_better_on_a_mesh_that_sways(limited):
    fluids = [run(fluid_on(n, case("moving_vortices", alpha=45), tracer_limiter=limited), 36, 8 / n) for n in (8, 16)]
    coarse, fine = (diagnostics.errors(fluid.layer)["tracer"]["l2"] for fluid in fluids)
    assert np.log2(coarse / fine) > 1.9


DRIFTING = {"monitor.kind": "ringler", "monitor.drift": 45, "monitor.longitude": 110}


def crags(lat, lon):
    """Cliffs and peaks from −1 to 1, which are narrower than the cells."""
    return np.sin(np.radians(23 * lon)) * np.sign(np.sin(np.radians(9 * lat + 2 * lon)))


def plume(points):
    return np.exp(8 * (points @ to_points(30, 135) - 1))


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("coasts", [False, True])
def test_a_dye_in_a_still_sea_stays_put_over_any_bed(coasts, limited):
    def dye_after_a_day(bed):
        keys = DRIFTING | {"mesh.cells": 1212, "orography.coasts": coasts, "physics.tracer_limiter": limited}
        functions = {"initial": lambda lat, lon: (0, 0, 0), "tracers": {"dye": lambda *at: plume(to_points(*at))}}
        still = simulation("lake_at_rest", keys, orography=bed, **functions)
        still.advance(1)
        np.testing.assert_allclose(still.diagnostics["mass_dye"], still.diagnostics["mass_dye"][0], rtol=1e-13)
        last = still.snapshot()
        return np.abs(last["dye"] - cell_means(plume, last.mesh.vertices, last.mesh.topology.cell_vertices)).max()

    shallowest = 500 if coasts else -20
    assert dye_after_a_day(lambda lat, lon: -2000) < 0.001
    # Moving cells sample so rough a bed differently, by 1.4% of the dye's mass, which the mass fixer has to make up.
    assert dye_after_a_day(lambda lat, lon: shallowest + 2000 * (crags(lat, lon) - 1)) < 0.014


def test_still_air_keeps_its_water_while_the_mesh_crosses_mountains():
    keys = DRIFTING | {"initial.depth": 5000, "moisture.saturation": 50}
    still = simulation("lake_at_rest", keys, orography=lambda lat, lon: 2000 * (1 + crags(lat, lon)))
    still.advance(1)
    assert still.diagnostics["mesh_speed"].max() > 10 and still.diagnostics["mean_rainfall"][-1] < 1e-10
    np.testing.assert_allclose(still.snapshot()["water"], 50, rtol=1e-11)


def test_a_flow_over_mountains_rains_as_much_when_the_mesh_moves_as_when_it_does_not():
    def rainfall(moves):
        keys = {"mesh.cells": 2562, "moisture.saturation": 50, "monitor.kind": "ringler", "monitor.ratio": 1.5}
        keys |= {"monitor.drift": 120 * moves, "initial.depth": 8000, "initial.flow": 0, "initial.radius_km": 1500}
        flow = simulation("cyclone", keys, orography=lambda lat, lon: 1500 * np.maximum(crags(lat / 2, lon / 3), 0))
        flow.advance(1)
        water = flow.diagnostics["mean_water"] + flow.diagnostics["mean_rainfall"]
        np.testing.assert_allclose(water, water[0], rtol=1e-13)
        return flow.diagnostics["mean_rainfall"][-1]

    assert rainfall(True) == pytest.approx(rainfall(False), rel=0.15)


def test_a_tracer_converges_at_second_order_over_a_smooth_bed_while_the_mesh_sways():
    """Williamson's steady flow is still steady over a bed that varies with latitude alone."""
    problem = replace(case("williamson2"), orography=lambda x: 1000 * (1 - x[:, 2] ** 2), tracers={"q": plume})
    turn = 2 * np.pi / 12
    rotation = np.array([[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
    problem = replace(problem, exact={"q": lambda x, time: plume(x @ rotation)})
    coarse, fine = (diagnostics.errors(run(fluid_on(n, problem), 24, 8 / n).layer)["q"]["l2"] for n in (8, 16))
    assert np.log2(coarse / fine) > 1.9


@pytest.mark.parametrize("stages", range(2, len(COURANT_LIMITS)))
def test_each_number_of_stages_is_stable_up_to_its_courant_number(stages):
    """By von Neumann's analysis of upwind fluxes of the first and the fifth order."""
    shift = np.exp(1j * np.linspace(0, np.pi, 500))
    fifth_order = (2 / shift**2 - 13 / shift + 47 + 27 * shift - 3 * shift**2) / 60
    growth = 1
    for remaining in range(stages, 0, -1):
        growth = 1 - COURANT_LIMITS[stages] * (1 - 1 / shift) * np.array([shift**0, fifth_order]) * growth / remaining
    assert abs(growth).max() < 1 + (1e-5 if stages == 2 else 1e-12)


def test_blocks_that_take_different_numbers_of_stages_agree_with_short_sub_steps():
    def dye_and_stages(courant_limit):
        problem = replace(case("williamson2", alpha=60), tracers={"q": plume, "uniform": TRACERS["uniform"]})
        fluid = fluid_on(refined(icosahedron(12), 10), problem, tracer_limiter=False)
        fluid.tracers._stages.courant_limit = courant_limit
        before = diagnostics.tracer_masses(fluid.layer)
        assert diagnostics.tracer_masses(run(fluid, 48, 6, None).layer) == pytest.approx(before, rel=1e-13)
        np.testing.assert_allclose(fluid.tracers.ratios()[1], 0.3, rtol=1e-13)
        return fluid.tracers.ratios()[0], set(fluid.tracers._stages._evaluations[0, : len(fluid.arrays.conserved[0])])

    paired, stages = dye_and_stages(COURANT_LIMITS[-1])
    assert stages >= {2, 3, 4} and abs(paired - dye_and_stages(0.2)[0]).max() < 1e-3


@pytest.mark.parametrize(("shape", "mass"), [("disc", 1), ("gaussian", 1), ("cosine_bell", 0.5 - 2 / np.pi**2)])
@pytest.mark.parametrize("km", [20, 150])
def test_a_small_tracer_starts_with_its_mass(shape, mass, km):
    def disc(lat, lon):
        return np.linalg.norm(to_points(lat, lon) - to_points(-7.7, 110.4), axis=-1) < km / 6371.22

    keys = {"monitor.kind": "uniform", "tracers": [{"shape": shape, "radius_km": km, "latitude": 41.3}]}
    first = simulation("williamson2", keys, tracers={"given": disc} if shape == "disc" else {}).snapshot()
    for name in first.tracers:
        assert (first[name] * first["area"]).sum() == pytest.approx(mass * np.pi * (1e3 * km) ** 2, rel=0.1)


def test_a_tracer_that_is_too_small_and_too_many_tracers_are_refused():
    with pytest.raises(InputError, match="radius of 1 km"):
        simulation("williamson2", {"tracers": [{"radius_km": 1}]})
    with pytest.raises(InputError, match="1,001 tracers, and the limit is 1,000"):
        simulation("williamson2", {"tracers": [{"name": f"q{k}"} for k in range(1001)]})


def test_by_default_a_smeared_tracer_keeps_its_range_and_is_named(caplog):
    run = simulation("williamson2", {"monitor.kind": "uniform", "tracers": [{"name": "dye", "shape": "disc"}]})
    run.advance(0.5)
    dye = run.snapshot()["dye"]
    assert dye.min() > -1e-12 and dye.max() < 1 + 1e-12 and "too coarse for the tracer 'dye'" in caplog.text
