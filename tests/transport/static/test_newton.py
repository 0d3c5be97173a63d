"""Newton's method and its parts."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from benchmarks.exact_map import exact_map
from benchmarks.formulas import formula, ringler
from radapt.base.arrays import ResolvedField
from radapt.mesh.coordinates import angle_between, normalised, to_points
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.laplacian import laplacian
from radapt.mesh.squares import squares
from radapt.transport.static import linear, multigrid, sampling, smoothing
from radapt.transport.static.jacobian import Jacobian
from radapt.transport.static.monge_ampere import MongeAmpere
from radapt.transport.static.settings import RemeshSettings
from radapt.transport.static.solving import Mesher

mesh_of = cache(icosahedron)


def solve(n, monitor, **options):
    return Mesher(mesh_of(n), RemeshSettings(), n, **options).solve(monitor)


def distance_from_exact(n, ratio, centre):
    solution = solve(n, monitor := ringler(*centre, ratio))
    assert not solution.failure
    assert solution.iterations + solution.counts["coarse_iterations"] <= 25
    assert solution.state.mesh.convex.all()
    exact = exact_map(monitor, to_points(*centre), mesh_of(n).vertices)
    return np.sqrt(np.mean(angle_between(solution.state.mesh.vertices, exact) ** 2))


def test_the_exact_map_matches_the_closed_form_for_a_linear_monitor():
    points = mesh_of(3).vertices  # ∫(2 + z) dz from z′ to 1 is 2 (1 − z)
    moved = exact_map(lambda x: 2 + x[:, 2], np.array([0.0, 0, 1]), points)
    np.testing.assert_allclose(moved[:, 2], np.sqrt(5 + 4 * points[:, 2]) - 2, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("centre", [(30, 90), (90, 0), (-20, 180)])
@pytest.mark.parametrize(("ratio", "bound"), [(2, 2e-4), (4, 5e-4), (8, 8e-4), (16, 1.5e-3)])
def test_the_mesh_approaches_the_exact_map_at_second_order_wherever_its_centre_is(ratio, bound, centre):
    coarse, fine = (distance_from_exact(n, ratio, centre) for n in (16, 32))
    assert fine <= bound
    assert np.log2(coarse / fine) > 1.85


@settings(max_examples=15)
@given(st.integers(7, 26), st.integers(0, 1000))
def test_any_number_of_cells_equidistributes_a_random_smooth_monitor(n, seed):
    waves = np.random.default_rng(seed).normal(size=(3, 4)) * 2

    def monitor(points):
        return np.exp(0.5 * np.sin(points @ waves + seed).sum(1))

    mesh = solve(n, monitor).state.mesh
    masses = mesh.areas * monitor(mesh.centroids) / mesh_of(n).areas
    assert np.ptp(masses) <= 2e-6 * masses.mean()
    assert mesh.convex.all()


def test_a_small_region_twenty_times_as_fine_takes_few_iterations():
    """Without smoothing on the coarser levels, Newton's method stalls on it."""
    solution = solve(32, formula("region", latitude=47, longitude=8, radius_km=0.05, transition_km=0.3, ratio=20))
    assert not solution.failure
    assert solution.iterations <= 10


def test_a_band_narrower_than_the_first_cells_converges():
    solution = solve(16, lambda x: 1 + 20 * np.exp(-((np.degrees(np.arcsin(x[:, 2])) - 10) ** 2) / 4))
    assert not solution.failure
    assert max(row["relaxation"] for row in solution.rows) > 1 == solution.rows[-1]["relaxation"]


@pytest.mark.parametrize(
    ("mesh", "monitor", "hessian", "passes", "length"),
    [
        (mesh_of(12), ringler(10, 20, 2), "geometric", 0, 0),
        (mesh_of(12), ringler(10, 20, 2), "geometric", 2, 0.1),
        (
            mesh_of(12),
            formula("region", latitude=10, longitude=20, radius_km=0.3, transition_km=0.6, ratio=2),
            "geometric",
            1,
            0,
        ),
        (squares(24), lambda x: 2 + np.sin(np.pi * x[:, 0]), "geometric", 0, 0),
        (squares(24), lambda x: 2 + np.sin(np.pi * x[:, 0]), "finite_difference", 0, 0),
    ],
)
def test_the_jacobian_matches_differences_of_the_residual(mesh, monitor, hessian, passes, length):
    equation = MongeAmpere(mesh, monitor, RemeshSettings(hessian=hessian), smoothing.smoothers(mesh, passes, length))
    x, y, z = mesh.centres.T
    potential = 0.03 * np.sin(np.pi * x) * np.cos(np.pi * y) + 0.3 * z

    def misfit(values):
        state = equation.state(values)
        return np.log(state.ratio * state.monitor)

    for change in np.cos(np.pi * (x + y)), np.random.default_rng(0).normal(size=mesh.cells):
        wanted = (misfit(potential + 1e-8 * change) - misfit(potential - 1e-8 * change)) / 2e-8
        assert (Jacobian(equation, equation.state(potential))(change) - wanted).std() < 1e-3 * wanted.std()


@pytest.mark.parametrize("n", [9, 23, 48])
@pytest.mark.parametrize("algebraic", [False, True])
def test_multigrid_needs_as_few_cycles_on_a_fine_mesh_as_on_a_coarse_one(n, algebraic):
    matrix, right = laplacian(mesh_of(n)), np.random.default_rng(0).normal(size=10 * n * n + 2)
    levels = multigrid.algebraic_interpolations(mesh_of(n)) if algebraic else multigrid.icosahedral_interpolations(n)
    found, cycles = linear.gmres(matrix.dot, right - right.mean(), multigrid.Multigrid(matrix, levels), 1e-8, 30)
    assert np.linalg.norm(matrix @ found - right + right.mean()) < 1.1e-8 * np.linalg.norm(right)
    assert cycles <= 14


def test_a_field_finer_than_the_mesh_is_averaged():
    def stripes(points):
        return 2 + np.sin(100 * points @ normalised(np.array([1.0, 2, 3]))) * (abs(points @ [1, 2, 3]) < 3)

    mesh = mesh_of(6)
    assert sampling.sampler(stripes, mesh).values(mesh).std() > 0.5
    assert sampling.sampler(ResolvedField(stripes, 0.015), mesh).values(mesh).std() < 0.1


@pytest.mark.parametrize("most_factored", [0, 10**6])
def test_smoothing_damps_a_spherical_harmonic_as_theory_says(monkeypatch, most_factored):
    monkeypatch.setattr(linear, "MOST_CELLS_FACTORED", most_factored)
    z = (mesh := mesh_of(16)).centres[:, 2]
    np.testing.assert_allclose(smoothing.diffusion(mesh, 0.5)(3 + z), 3 + z / (1 + 2 * 0.5**2), atol=1e-3)


def test_the_papers_smoothing_on_squares_is_the_mean_of_four_neighbours():
    values = np.random.default_rng(0).random((8, 8))
    wanted = sum(np.roll(values, shift, axis) for shift in (-1, 1) for axis in (0, 1)) / 4
    np.testing.assert_allclose(smoothing.neighbour_mean(squares(8)) @ values.ravel(), wanted.ravel())
