"""Paired stages: their polynomials, and what they keep."""

import math

import numpy as np
import pytest

import radapt
from benchmarks.polynomials import flowing, regular_spectrum, spectrum
from radapt.dynamics import diagnostics
from radapt.dynamics.grid.tiles import CELLS
from radapt.dynamics.stepping import stepper
from radapt.dynamics.stepping.schemes import (
    LOW_STORAGE,
    LOW_STORAGE_BULK_LIMIT,
    MOST_STAGES,
    PAIRED_COURANT,
    POLYNOMIALS,
    paired,
)
from radapt.mesh.icosahedron import icosahedron
from tests.dynamics.fluids import case, cubed_sphere, fluid_on, kites, refined, run, with_heptagons


def growth(scheme, evaluations, z):
    """Of a step of du/dt = z u."""
    value, newer, older = 1.0, 0.0, 0.0
    for time, (a, b, d) in zip(scheme.times[1:], scheme.weights[evaluations, 1:], strict=True):
        newer, older = a * z * (value - 1) + b * newer + d * older, newer
        value = 1 + time * z + newer
    return value


def worst_growth(scheme, evaluations, z):
    return np.abs(growth(scheme, evaluations, np.minimum(z.real, 0) + 1j * z.imag)).max()  # not the flow's own


@pytest.mark.parametrize("stages", POLYNOMIALS)
def test_each_member_of_a_family_is_of_third_order_and_waits_for_its_stages(stages):
    scheme, z = paired(stages), np.exp(2j * np.pi * np.arange(32) / 32)
    for evaluations in range(3, stages + 1):
        coefficients = np.fft.fft(growth(scheme, evaluations, z)) / len(z)
        np.testing.assert_allclose(coefficients[:4], [1, 1, 1 / 2, 1 / 6], rtol=1e-12)
        np.testing.assert_allclose(growth(scheme, evaluations, z), growth(paired(evaluations), evaluations, z))
        assert not scheme.weights[evaluations, : stages - evaluations + 2].any()


def assert_paired_steps_are_stable(eigenvalues):
    scheme = paired(MOST_STAGES)
    for evaluations in POLYNOMIALS:
        assert worst_growth(scheme, evaluations, PAIRED_COURANT * scheme.limits[evaluations] * eigenvalues) < 1 + 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mesh", "speed"), [(5, 0), (5, 40), (5, 600), (with_heptagons(200), 0), (cubed_sphere(6), 30), (kites(2), 0)]
)
def test_each_polynomial_is_stable_on_meshes_and_flows_that_it_was_not_made_for(mesh, speed):
    assert_paired_steps_are_stable(spectrum(flowing(mesh, speed)))


@pytest.mark.parametrize(("speed", "heading"), [(0, 0), (35, 0.3), (120, 1.2), (900, 1.5), (3000, 1.5)])
def test_every_step_is_stable_on_a_field_of_regular_hexagons(speed, heading):
    eigenvalues = regular_spectrum(speed, heading)
    assert_paired_steps_are_stable(eigenvalues)
    assert (
        worst_growth(LOW_STORAGE, 6, LOW_STORAGE_BULK_LIMIT * eigenvalues)
        < 1 + 1e-5
        < worst_growth(LOW_STORAGE, 6, 4.8 * eigenvalues)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "radius", "pairs"), [(1.5, 1000, False), (3, 2000, True)])
def test_noise_dies_where_the_finest_cells_are_many_and_regular(ratio, radius, pairs, caplog):
    region = {"kind": "region", "ratio": ratio, "radius_km": radius, "latitude": 52.6, "longitude": 36}
    keys = {f"monitor.{key}": value for key, value in region.items()}
    keys |= {"mesh.cells": 40962, "time.courant": 1, "motion.every_minutes": 4320}
    noise = np.random.default_rng(0).normal
    simulation = radapt.Simulation(
        radapt.load_config(radapt.Config(), keys), initial=lambda lat, lon: (noise(4000, 0.01, lat.shape), 0, 0)
    )
    simulation.advance(2)
    taken = simulation._model.fluid.stepper
    assert (len(taken.step.times) > len(LOW_STORAGE.times)) == pairs
    assert taken.frequencies.highest * simulation._model.fluid.time_step > 4
    assert "shorter steps" not in caplog.text
    assert simulation.diagnostics["max_wind"][-1] < 1e-4


def test_a_graded_mesh_takes_far_fewer_evaluations_for_the_same_answer(monkeypatch):
    mesh, problem = refined(icosahedron(16), 12), case("cyclone", latitude=53, longitude=0, radius_km=800)
    quick = fluid_on(mesh, problem)
    mass, _ = quick.layer.volumes.sum(), run(quick, 24, 24, None)  # one interval, so its steps are the longest
    monkeypatch.setattr(stepper, "PAIRING_THRESHOLD", math.inf)
    plain = run(fluid_on(mesh, problem), 24, 24, None)
    taken = quick.stepper.work.allocation.evaluations[CELLS, : len(quick.arrays.conserved[0])]
    assert taken.max() == MOST_STAGES and quick.steps * taken.mean() < 0.65 * plain.steps * 6
    assert np.std(quick.layer.wind - plain.layer.wind) < 2e-3 * np.std(plain.layer.wind)
    assert quick.layer.volumes.sum() == pytest.approx(mass, rel=1e-14)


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
    before = diagnostics.tracer_masses((fluid := lake._model.fluid).layer)
    lake.advance(0.5)
    assert np.ptp(fluid.stepper.work.allocation.evaluations[CELLS, : len(fluid.arrays.conserved[0])]) > 0
    assert lake.diagnostics["max_wind"].max() < 1e-8
    assert diagnostics.tracer_masses(fluid.layer) == pytest.approx(before, rel=1e-13)
    np.testing.assert_allclose(lake.snapshot()["one"], 1, rtol=1e-13)
