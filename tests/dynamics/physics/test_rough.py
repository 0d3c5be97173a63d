"""Steep ground, bores and skewed cells."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import radapt
from benchmarks.dam_break import broken
from radapt.dynamics import diagnostics
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import angle_between, normalised, to_points
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.voronoi import voronoi
from tests.dynamics.fluids import case, cubed_sphere, fluid_on, jostled, kites, refined, run, swayed, triangles

SMOOTH = [icosahedron(8), cubed_sphere(10), triangles(5), kites(3), refined(icosahedron(8), 3)]
SKEWED = [jostled(icosahedron(8), 0.3), jostled(cubed_sphere(10), 0.2), jostled(triangles(5), 0.2)]


def degrees_from(centre, latitude, longitude):
    return np.degrees(angle_between(to_points(latitude, longitude), to_points(*centre)))


def free_energy(fluid):
    return fluid.layer.kinetic_energy() + fluid.layer.available_potential_energy()


@pytest.mark.slow
@pytest.mark.parametrize("outside", [500, 100, 10, 2])
@pytest.mark.parametrize(("kind", "most"), [("uniform", 0.12), ("surface_curvature", 0.05)])
def test_a_bore_has_the_right_speed_and_little_overshoot(outside, kind, most):
    simulation, _, error = broken(outside, {"monitor.kind": kind, "initial.latitude": 90 if outside > 10 else -25})
    history = simulation.diagnostics
    assert error < most and history["min_depth"].min() > 0.95 * outside and history["max_surface"].max() < 1030
    assert not history["energy_gain"].any()


@pytest.mark.slow
@pytest.mark.parametrize("shelf", [50, 10, 2])
@pytest.mark.parametrize("kind", ["uniform", "surface_curvature"])
def test_a_ripple_does_not_grow_beside_a_cliff(shelf, kind):
    simulation = radapt.Simulation(
        radapt.load_config("cyclone", {"mesh.cells": 2562, "time.days": 2, "monitor.kind": kind, "monitor.cap": 9}),
        initial=lambda *at: (5000 + np.exp(-((degrees_from((shelf, 60), *at) / 10) ** 2)), 0, 0),
        orography=lambda *at: np.where(degrees_from((shelf, 0), *at) < 30, 5000.0 - shelf, 0),
    )
    simulation.advance()
    assert abs(simulation.snapshot()["surface"] - 5000).max() < 1
    assert simulation.diagnostics["energy_gain"].max() < 0.01


def test_a_lake_stays_at_rest_while_fine_cells_are_driven_at_a_peak_that_breaks_its_surface():
    config = radapt.load_config("lake_at_rest", {"mesh.cells": 642, "initial.depth": 1000, "monitor.longitude": 150})
    lake = radapt.Simulation(config, orography=lambda *at: 2500 * np.exp(-((degrees_from((30, 270), *at) / 3) ** 2)))
    lake.advance(4)
    history = lake.diagnostics
    assert history["max_wind"].max() < 1e-8 and 0 < history["min_depth"].min() < 300


@pytest.mark.slow
@given(
    mesh=st.sampled_from(SMOOTH + SKEWED),
    seed=st.integers(0, 10**6),
    depth=st.sampled_from([200.0, 5000.0]),
    height=st.sampled_from([1e-4, 1e-3, 0.1, 1, 5]),
    rotation=st.sampled_from([0, 7.292e-5]),
    moves=st.booleans(),
)
@settings(max_examples=60)
def test_any_bed_and_jump_on_any_mesh_keep_depth_and_mass_and_gain_no_energy(
    mesh, seed, depth, height, rotation, moves
):
    random = np.random.default_rng(seed)
    *centres, dam = normalised(random.normal(size=(7, 3)))
    radii, shelves = random.uniform(0.1, 0.8, 6), 10 ** random.uniform(-2.7, 0, 6)
    steepness, ripples = random.choice([5, 20, 1000]), random.choice([0, 8, 20]) * random.normal(size=(3, 3))

    def bed(x):
        plateaus = (np.clip(steepness * (radii - angle_between(x[:, None], centres)), 0, 1) * (1 - shelves)).max(1)
        return depth * (plateaus + 0.45 * (1 - plateaus) * np.sin(x @ ripples).prod(1))

    def surface(x):
        return depth * (1 + height * (x @ dam > 0.85 if height > 0.01 else np.exp(20 * (x @ dam - 1))))

    tracers = {"uniform": lambda x: np.full(len(x), 0.3), "half": lambda x: 1.0 * (x[:, 1] > 0.2)}
    fluid = fluid_on(mesh, Problem(surface, np.zeros_like, bed, tracers), PlanetSettings(rotation=rotation))
    mass, tracer_masses, least = fluid.layer.volumes.sum(), diagnostics.tracer_masses(fluid.layer), free_energy(fluid)
    for _ in range(16):
        run(fluid, 2, 2, swayed if moves and any(mesh is each for each in SMOOTH) else None)
        assert (fluid.layer.surface > fluid.mesh.now.bed).all() and free_energy(fluid) < 1.01 * least
        least = min(least, free_energy(fluid))
    assert fluid.layer.volumes.sum() == pytest.approx(mass, rel=1e-13)
    assert diagnostics.tracer_masses(fluid.layer) == pytest.approx(tracer_masses, rel=1e-12)
    np.testing.assert_allclose(fluid.tracers.ratios()[0], 0.3, rtol=1e-12)


@pytest.mark.parametrize(
    ("mesh", "most"),
    [
        (lambda: cubed_sphere(30), 0.1),
        (lambda: kites(8), 5),
        (lambda: refined(cubed_sphere(24), 4), 5),
        (lambda: jostled(cubed_sphere(24), 0.3), 5),
        (lambda: refined(triangles(12), 3), 40),
        (lambda: voronoi(normalised(np.random.default_rng(0).normal(size=(2500, 3)))), 40),
    ],
    ids=["cube", "kites", "refined cube", "jostled cube", "refined triangles", "random"],
)
@pytest.mark.slow
def test_steady_flow_stays_steady_for_ten_days_on_any_convex_mesh(mesh, most):
    """In metres, of a surface that spans 1900. The bounds pin today's errors, with some room."""
    fluid = fluid_on(mesh(), case("williamson2"))
    first = fluid.layer.surface
    assert abs(run(fluid, 240, 24, None).layer.surface - first).max() < most


def test_quadratic_friction_slows_the_wind_as_one_over_the_time():
    """du/dt = −C u² / h, in a layer whose waves are too slow to matter."""
    problem = replace(case("lake_at_rest", depth=10), orography=None, wind=lambda x: 0.01 * np.cross([0, 0, 1.0], x))
    fluid = fluid_on(8, problem, PlanetSettings(rotation=0), bottom_friction=0.01)
    before = np.linalg.norm(fluid.layer.wind, axis=1)
    after = np.linalg.norm(run(fluid, 24, 4, None).layer.wind, axis=1)
    np.testing.assert_allclose(after, before / (1 + 0.01 * before * 86400 / fluid.layer.depth), atol=2e-5)


def test_a_vortex_half_as_deep_as_its_layer_is_not_taken_for_a_bore():
    """First-order fluxes would leave it two thirds of its wind."""
    fluid = fluid_on(32, case("cyclone", depth=600, radius_km=600, wind=30))
    before = diagnostics.integrals(fluid.layer)["max_wind"]
    assert diagnostics.integrals(run(fluid, 120, 24, None).layer)["max_wind"] > 0.85 * before
