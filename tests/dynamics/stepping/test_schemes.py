"""Paired stages: their polynomials, and what they keep."""

import math

import numpy as np
import pytest

import radapt
from benchmarks.polynomials import flowing, spectrum
from radapt.dynamics import diagnostics
from radapt.dynamics.grid.tiles import CELLS
from radapt.dynamics.stepping import stepper
from radapt.dynamics.stepping.polynomials import POLYNOMIALS
from radapt.dynamics.stepping.schemes import MOST_STAGES, PAIRED_COURANT, PAIRED_MARGIN, paired
from radapt.mesh.icosahedron import icosahedron
from tests.dynamics.fluids import case, cubed_sphere, fluid_on, kites, refined, run, with_heptagons


def growth(scheme, evaluations, z):
    """Of a step of du/dt = z u."""
    value = 1.0
    for time, weight in zip(scheme.times[1:], scheme.weights[evaluations, 1:], strict=True):
        value = 1 + z * (time - weight + weight * value)
    return value


@pytest.mark.parametrize("stages", POLYNOMIALS)
def test_each_member_of_a_family_has_its_polynomial_and_third_order(stages):
    z = np.exp(2j * np.arange(7))
    for evaluations, (_, coefficients) in POLYNOMIALS.items():
        assert coefficients[:4] == pytest.approx([1 / math.factorial(power) for power in range(4)])
        if evaluations <= stages:
            scheme = paired(stages)
            np.testing.assert_allclose(growth(scheme, evaluations, z), np.polyval(coefficients[::-1], z), rtol=1e-12)
            assert not scheme.weights[evaluations, : stages - evaluations + 2].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mesh", "speed"), [(5, 0), (5, 40), (5, 600), (with_heptagons(200), 0), (cubed_sphere(6), 30), (kites(2), 0)]
)
def test_each_polynomial_is_stable_on_meshes_and_flows_that_it_was_not_made_for(mesh, speed):
    eigenvalues = spectrum(flowing(mesh, speed))
    eigenvalues = np.minimum(eigenvalues.real, 0) + 1j * eigenvalues.imag  # growth of the flow's own is not the step's
    for limit, coefficients in POLYNOMIALS.values():
        assert (
            np.abs(np.polyval(coefficients[::-1], PAIRED_COURANT * PAIRED_MARGIN * limit * eigenvalues)).max()
            < 1 + 1e-5
        )


def test_a_graded_mesh_takes_far_fewer_evaluations_for_the_same_answer(monkeypatch):
    mesh, problem = refined(icosahedron(16), 12), case("cyclone", latitude=53, longitude=0, radius_km=800)
    quick = fluid_on(mesh, problem)
    mass, _ = quick.volumes().sum(), run(quick, 24, 12, None)
    monkeypatch.setattr(stepper, "UNEVEN", math.inf)
    plain = run(fluid_on(mesh, problem), 24, 12, None)
    taken = quick.stepper.work.pacing.evaluations[CELLS, : len(quick.arrays.state)]
    assert taken.max() == MOST_STAGES and quick.steps * taken.mean() < 0.65 * plain.steps * 6
    assert np.std(quick.wind - plain.wind) < 2e-3 * np.std(plain.wind)
    assert quick.volumes().sum() == pytest.approx(mass, rel=1e-14)


def test_paired_stages_keep_a_lake_and_its_tracers_while_the_mesh_moves():
    config = radapt.load_config(
        "lake_at_rest",
        {
            "mesh.cells": 2562,
            "monitor.kind": "region",
            "monitor.ratio": 8,
            "monitor.radius_km": 500,
            "monitor.longitude": 250,
        },
    )
    lake = radapt.Simulation(config, tracers={"one": lambda lat, lon: 1, "q": lambda lat, lon: 1.0 * (lat > 30)})
    before = diagnostics.tracer_masses(fluid := lake._model.fluid)
    lake.advance(0.5)
    assert np.ptp(fluid.stepper.work.pacing.evaluations[CELLS, : len(fluid.arrays.state)]) > 0
    assert lake.diagnostics["max_wind"].max() < 1e-8
    assert diagnostics.tracer_masses(fluid) == pytest.approx(before, rel=1e-13)
    np.testing.assert_allclose(lake.snapshot()["one"], 1, rtol=1e-13)
