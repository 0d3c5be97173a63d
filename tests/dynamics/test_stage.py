"""The kernels against their twin, and the time step against the spectrum."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from radapt.base.lanes import blocked, unblocked
from radapt.dynamics.shallow_water import STABLE_COURANT, STAGE_FRACTIONS
from radapt.dynamics.stage import Stage
from radapt.mesh.coordinates import east_and_north, normalised
from radapt.mesh.icosahedron import icosahedron
from tests.dynamics.fluids import EARTH, case, cubed_sphere, fluid_on, swayed, triangles, with_heptagons
from tests.dynamics.numpy_twin import Twin

MESHES = {
    "hexagons": lambda: icosahedron(9),
    "heptagons": lambda: with_heptagons(700),
    "squares": lambda: cubed_sphere(11),
}


def assert_close(found, expected, share):
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


def compare_with_twin(mesh, name):
    problem = replace(case(name), tracers={"a": lambda x: np.sin(4 * x[:, 0]), "b": lambda x: x[:, 1] * x[:, 2]})
    fluid = fluid_on(mesh, problem, viscosity=1e6, drag_days=2)
    fluid.mesh.set_course(swayed(fluid.patch.vertices, 7200), 7200)
    twin, cells, step = Twin(fluid), fluid.patch.owned, 600 / EARTH.radius
    state, values, volumes = fluid.conserved.copy(), fluid.values[:cells].astype(float), fluid.volumes(0.25)
    offset, force = twin.subcell_terms(values)
    new_state, new_values = twin.stage(state, values, offset, force, step, 0.25, 0.5)

    fluid._stage(Stage(step, 0.25, 0.5, first=True, last=True))
    subcell = unblocked(fluid.arrays.subcell)[:cells]
    assert_close(subcell[:, :3], offset, 1e-4)
    assert_close(subcell[:, 3:], force, 1e-4)
    for columns in (slice(0, 1), slice(1, 4)):
        assert_close((fluid.conserved - state)[:, columns], (new_state - state)[:, columns], 1e-4)
        assert_close(fluid.values[:cells, columns], new_values[:, columns], 1e-5)

    ratios = np.column_stack(fluid.tracers.ratios())
    fluid.tracers.advance(fluid.arrays.crossing, fluid.constants.level, volumes, 600)
    assert_close(
        np.column_stack(fluid.tracers.ratios()) - ratios, twin.carry(ratios, volumes[:, None], step) - ratios, 1e-4
    )


@pytest.mark.parametrize("name", ["williamson6", "lauter"])
@pytest.mark.parametrize("mesh", MESHES)
def test_a_stage_on_a_moving_mesh_matches_its_numpy_twin(mesh, name):
    compare_with_twin(MESHES[mesh](), name)


def test_the_kernels_mean_the_same_with_the_compiler_off():
    code = "from tests.dynamics.test_stage import *; compare_with_twin(icosahedron(3), 'lauter')"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, cwd=Path(__file__).parents[2], capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


def squeezed(points):
    """Cells up to four times as long as they are wide."""
    return normalised(points * (1, 1, 0.25))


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
    fluid.mesh.set_course(fluid.mesh.now.vertices, 1.0)
    areas, cells = fluid.mesh.now.areas[:, None], fluid.patch.owned
    directions = np.zeros((3, cells, 4))
    directions[0, :, 0], directions[1:, :, 1:] = 1, east_and_north(fluid.mesh.points)

    def response(kind, cell):
        state = np.zeros((cells, 4))
        state[cell] = 1e-3 * areas[cell] * directions[kind, cell]
        fluid.restore(state, fluid.constants.level)
        fluid.arrays.state[:] = blocked(0 * state)
        fluid._stage(Stage(1e-9, 0.0, 0.0, first=True, last=True))
        return np.einsum("kcj,cj->kc", directions, fluid.conserved / areas).ravel() / 1e-12

    eigenvalues = np.linalg.eigvals([response(kind, cell) for kind in range(3) for cell in range(cells)])
    scaled, growth = eigenvalues * 0.9 * STABLE_COURANT / fluid.arrays.rates.max(), 1.0
    for fraction in STAGE_FRACTIONS:
        growth = 1 + fraction * scaled * growth
    assert np.abs(growth[np.abs(scaled) > 0.5]).max() < 1
    assert scaled.real.max() < 1e-3  # slow modes are the fluxes' affair: on so coarse a mesh, one may grow a little
    assert np.abs(scaled).max() > 2.4  # and the step is not needlessly short
