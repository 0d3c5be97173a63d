"""The remesh converges at any ratio, and a monitor that stands still gets a mesh that stands still."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from radapt.base.ranks import World
from radapt.mesh.coordinates import to_points
from radapt.mesh.geometry import are_convex, cell_areas, cell_centroids
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.partition import Patch
from radapt.transport.moving.elliptic import EllipticOperator
from radapt.transport.moving.follower import Follower
from radapt.transport.moving.warm_start import WarmStartSolver

PATCH = Patch.of(icosahedron(16), World())


def follow_peak(follower, latitude, longitude, radius):
    squares = ((cell_centroids(follower.vertices, *PATCH.polygons) - to_points(latitude, longitude)) ** 2).sum(1)
    follower.follow(1 + (1 + squares / (2 * radius) ** 2) ** -1.5 / (2 * radius**2), steps=30)
    return follower.distance


def settled(latitude, longitude, radius):
    follower = Follower(PATCH, smoothing=10, narrows=True)
    assert any(follow_peak(follower, latitude, longitude, radius) == 0 for _ in range(20))
    return follower


@settings(max_examples=5)
@given(st.floats(-90, 90), st.floats(-180, 180))
def test_a_steady_monitor_gets_a_steady_mesh_of_convex_cells_at_a_ratio_of_a_thousand(latitude, longitude):
    follower = settled(latitude, longitude, radius=6e-4)
    areas = cell_areas(follower.vertices, *PATCH.polygons)
    assert areas.max() > 1000**2 * areas.min() and are_convex(follower.vertices, *PATCH.polygons).all()
    assert follower.misfit.std() < 0.01 and follow_peak(follower, latitude, longitude, 6e-4) == 0


@pytest.mark.parametrize("radius", [0.03, 0.003])
def test_the_finest_cells_go_with_their_peak_in_one_remesh(radius):
    follower = settled(20, 140, radius)
    latitude = 20 + np.degrees(radius)
    follow_peak(follower, latitude, 140, radius)
    weights = cell_areas(follower.vertices, *PATCH.polygons) ** -4
    centre = np.average(cell_centroids(follower.vertices, *PATCH.polygons), 0, weights)
    assert np.linalg.norm(centre - to_points(latitude, 140)) < 0.2 * radius


def test_on_the_unmoved_mesh_the_operator_is_the_laplacian():
    mesh = icosahedron(16)
    harmonic = 3 * mesh.centroids[:, 2] ** 2 - 1  # of degree 2, whose eigenvalue is −6
    np.testing.assert_allclose(EllipticOperator(mesh).solve(harmonic), harmonic / 6, atol=3e-3)


def test_on_a_moved_mesh_the_operator_gives_the_change_of_the_cells_masses():
    """With m = 1 / r fixed in space, a cell's mass changes by the flux of m through its sides."""
    solver = WarmStartSolver(icosahedron(16), "goldilocks")
    x, _, z = solver.mesh.centroids.T
    start = solver.transported(0.4 * z)
    operator = EllipticOperator(solver.mesh)
    operator.factorise(start.mesh)
    moved = solver.transported(start.potential + operator.solve(1e-3 * x)).mesh
    log_ratio = np.log(start.mesh.areas / solver.mesh.areas)
    log_monitor = -np.polynomial.Polynomial.fit(start.mesh.centroids[:, 2], log_ratio, 8)
    change = np.log(moved.areas / start.mesh.areas) + log_monitor(moved.centroids[:, 2])
    change -= log_monitor(start.mesh.centroids[:, 2])
    assert np.linalg.norm(change + 1e-3 * x) < 0.05 * np.linalg.norm(1e-3 * x)
