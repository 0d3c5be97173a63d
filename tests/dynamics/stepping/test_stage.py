"""The kernels against their twin, and the time step against the spectrum."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.polynomials import responses
from radapt.base.lanes import unblocked
from radapt.dynamics.stepping.edges import store_roughness
from radapt.dynamics.stepping.schemes import LOW_STORAGE
from radapt.dynamics.stepping.stage import PROBE, take_stages
from radapt.dynamics.stepping.stepper import plan_step
from radapt.mesh.coordinates import normalised
from radapt.mesh.icosahedron import icosahedron
from tests.dynamics.fluids import EARTH, case, cubed_sphere, fluid_on, swayed, triangles, with_heptagons
from tests.dynamics.numpy_twin import Twin

MESHES = {
    "hexagons": lambda: icosahedron(9),
    "heptagons": lambda: with_heptagons(700),
    "squares": lambda: cubed_sphere(11),
}


CLIFF = replace(
    case("williamson5"), surface=lambda x: 5000 + 1500.0 * (x[:, 1] > 0.5), orography=lambda x: 4500.0 * (x[:, 0] > 0.3)
)


def assert_close(found, expected, share):
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


def compare_with_twin(mesh, name):
    problem = replace(
        CLIFF if name == "cliff" else case(name),
        tracers={"a": lambda x: np.sin(4 * x[:, 0]), "b": lambda x: x[:, 1] * x[:, 2]},
    )
    fluid = fluid_on(mesh, problem, viscosity=1e6, drag_days=2, tracer_limiter=False)
    fluid.mesh.plan_move(swayed(fluid.patch.vertices, 7200), 7200)
    twin, cells, step = Twin(fluid), fluid.patch.owned, 600 / EARTH.radius
    state, values, volumes = (
        fluid.conserved.copy(),
        fluid.stepper.values[0, :cells].astype(float),
        fluid.stepper.volumes(0.25)[0],
    )
    offset, force = twin.subcell_terms(values)
    times, new_values = 0.25 + LOW_STORAGE.times * 600 / 7200, values
    for fraction, progress, new_progress in zip(LOW_STORAGE.times[1:], times, times[1:], strict=False):
        new_state, new_values = twin.stage(state, new_values, offset, force, fraction * step, progress, new_progress)

    if problem.orography:
        store_roughness(fluid.mesh, fluid.constants, fluid.layer.surface)
    assert name != "cliff" or twin.roughness.max() == twin.bore.max() == 1
    fluid.stepper.probe(fluid.constants, 0.25)
    fluid.stepper.begin(600 / 7200, plan_step(fluid.stepper.frequencies, 0.9, may_pair=False))
    fluid.stepper.finish()
    subcell = unblocked(fluid.arrays.subcell[0])[:cells]
    assert_close(subcell[:, :3], offset, 1e-4)
    assert_close(subcell[:, 3:], force, 1e-4)
    for columns in (slice(0, 1), slice(1, 4)):
        assert_close((fluid.conserved - state)[:, columns], (new_state - state)[:, columns], 1e-4)
        assert_close(fluid.stepper.values[0, :cells, columns], new_values[:, columns], 1e-5)

    if problem.orography:  # the tracers' twin knows of no change of bed, which their mass then tests
        return
    ratios = np.column_stack(fluid.tracers.ratios())
    fluid.tracers.advect(fluid.arrays.saved_fluxes[0], fluid.constants, volumes, times[0], times[-1])
    expected = twin.carry(ratios, volumes[:, None], step) - ratios
    assert_close(np.column_stack(fluid.tracers.ratios()) - ratios, expected, 1e-4)


@pytest.mark.parametrize("name", ["williamson6", "lauter", "cliff"])
@pytest.mark.parametrize("mesh", MESHES)
def test_a_step_on_a_moving_mesh_matches_its_numpy_twin(mesh, name):
    compare_with_twin(MESHES[mesh](), name)


@pytest.mark.slow
def test_the_kernels_mean_the_same_with_the_compiler_off():
    code = "from tests.dynamics.stepping.test_stage import *; compare_with_twin(icosahedron(3), 'cliff')"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, cwd=Path(__file__).parents[3], capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


def squeezed(points):
    """Cells up to four times as long as they are wide."""
    return normalised(points * (1, 1, 0.25))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mesh", "shape"),
    [
        (lambda: icosahedron(5), None),
        (lambda: icosahedron(5), squeezed),
        (lambda: cubed_sphere(6), None),
        (lambda: triangles(3), None),
    ],
)
def test_the_default_step_damps_every_fast_eigenmode_of_a_lake(mesh, shape):
    fluid = fluid_on(mesh(), replace(case("lake_at_rest"), orography=None))
    fluid.sample(shape(fluid.patch.vertices) if shape else fluid.patch.vertices)
    count, stepper = fluid.patch.owned, fluid.stepper
    rates = responses(fluid, range(count)) * stepper.work.allocation.frequencies.ravel()[:count] / EARTH.radius
    step = 0.9 * LOW_STORAGE.limits[-1] / stepper.frequencies.highest
    scaled, growth = np.linalg.eigvals(rates.reshape(3 * count, -1)) * step, 1.0
    for fraction in LOW_STORAGE.times[1:]:
        growth = 1 + fraction * scaled * growth
    assert np.abs(growth[np.abs(scaled) > 0.5]).max() < 1
    assert scaled.real.max() < 1e-3  # slow modes are the fluxes' affair: on so coarse a mesh, one may grow a little
    assert np.abs(scaled).max() > 2.4  # and the step is not needlessly short


@pytest.mark.parametrize("name", ["williamson6", "lauter"])
def test_a_forcing_that_is_added_after_the_probe_gives_the_tendency_of_a_whole_stage(name):
    fluid = fluid_on(6, replace(case(name), forcing=lambda state: None))
    fluid.mesh.plan_move(swayed(fluid.patch.vertices, 7200), 7200)
    stepper = fluid.stepper
    stepper.probe(fluid.constants, 0.25)
    stepper.force(np.random.default_rng(0).normal(size=(fluid.patch.owned, 4)) * (1, 0.01, 0.01, 0.01), is_first=True)
    added = fluid.arrays.first_tendency.copy()
    take_stages(*stepper.work, fluid.constants, stepper.step, PROBE, 0)
    for row in range(4):
        assert_close(added[0, :, row], fluid.arrays.first_tendency[0, :, row], 1e-6)
