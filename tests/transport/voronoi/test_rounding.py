"""The parts that make cells round, each against an independent answer."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.spatial import KDTree, SphericalVoronoi

import radapt
from radapt.mesh.coordinates import angle_between, normalised
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.laplacian import centre_distances, edge_lengths
from radapt.mesh.voronoi import delaunay, voronoi
from radapt.transport.voronoi.balancing import balanced
from radapt.transport.voronoi.flips import Triangulation
from radapt.transport.voronoi.interpolation import CellInterpolator
from radapt.transport.voronoi.lloyd import voronoi_cells
from radapt.transport.voronoi.multilevel import generators_like
from radapt.transport.voronoi.ordering import KdOrder
from radapt.transport.voronoi.rounding import RoundedVoronoi
from tests.meshes import scattered


@settings(max_examples=30)
@given(st.integers(0, 1000), st.sampled_from([1e-4, 3e-3, 1e-2, 0.3]))
def test_flips_reach_the_triangles_that_the_convex_hull_has(seed, step):
    triangulation = Triangulation(scattered(60, seed))
    for k in range(5):
        triangulation.move(normalised(triangulation.points + step * scattered(60, seed + k + 1)))
        assert set(map(frozenset, triangulation.triangles)) == set(map(frozenset, delaunay(triangulation.points)))


def test_a_field_is_interpolated_to_second_order_however_far_the_points_have_gone(hills):
    def error(n):
        mesh = icosahedron(n)
        points = scattered(10 * n * n + 2, n)
        return np.std(CellInterpolator(mesh).at_generators(hills(mesh.centroids), points) - hills(points))

    assert error(8) / error(16) == pytest.approx(4, rel=0.15)


def test_the_nearest_cell_is_found_exactly():
    mesh = voronoi(scattered(500, 1))
    points = scattered(500, 2)
    assert (CellInterpolator(mesh).nearest(points) == KDTree(mesh.centroids).query(points)[1]).all()


def test_centres_of_mass_are_those_of_a_count_of_points():
    triangulation = Triangulation(icosahedron(6).centres)
    source = icosahedron(6)
    samples = icosahedron(150)
    cells = voronoi_cells(triangulation, CellInterpolator(source), source.centroids[:, 0])
    owners = KDTree(triangulation.points).query(samples.centroids)[1]
    moments = (samples.areas * np.exp(2 * samples.centroids[:, 0]))[:, None] * samples.centroids
    counted = normalised(np.column_stack([np.bincount(owners, part) for part in moments.T]))
    assert np.std(cells.centres - counted) < 0.2 * np.std(triangulation.points - counted)
    assert cells.areas == pytest.approx(SphericalVoronoi(triangulation.points).calculate_areas(), rel=0.02)


@settings(max_examples=20)
@given(st.integers(2, 300), st.integers(0, 1000))
def test_shuffled_points_are_paired_with_themselves(count, seed):
    points = scattered(count, seed)
    shuffled = np.random.default_rng(seed).permutation(points)
    assert (shuffled[KdOrder(points).partners(shuffled)] == points).all()


@pytest.mark.parametrize("count", [700, 701, 702, 703])
def test_bisection_reaches_any_number_of_generators(count):
    source = voronoi(scattered(count, 0))
    triangulation, _ = generators_like(source, CellInterpolator(source), np.log(source.areas), count)
    assert len(triangulation.points) == count
    assert set(map(frozenset, triangulation.triangles)) == set(map(frozenset, delaunay(triangulation.points)))


@pytest.mark.parametrize("shape", ["disc", "line"])
def test_a_region_is_rounded_to_hexagons_that_are_not_too_close_and_keep_their_places(shape, tmp_path):
    """The bounds are a little better than JIGSAW's meshes, whose least distance is 0.8 of the finest spacing."""
    (tmp_path / "line.json").write_text('{"type": "LineString", "coordinates": [[-70, -50], [-70, 10]]}')
    place = {"monitor.radius_km": 2000} if shape == "disc" else {"monitor.file": tmp_path / "line.json"}
    spacings = {"mesh.spacing_km": 480, "monitor.spacing_km": 120, "monitor.transition_km": 2500}
    source = radapt.make_mesh(settings={"monitor.kind": "region", **spacings, **place}).mesh
    mesh = RoundedVoronoi(source).mesh
    assert 6371 * centre_distances(mesh).min() > 0.85 * 120
    assert np.mean(mesh.topology.sides != 6) < 0.04
    assert (edge_lengths(mesh) / centre_distances(mesh)).min() > 0.28
    assert np.median(angle_between(mesh.centres, source.centres) / np.sqrt(mesh.areas)) < 1.5


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(30, 400), st.integers(0, 1000))
def test_even_random_cells_are_made_fit_for_a_c_grid(count, seed):
    points = RoundedVoronoi(voronoi(scattered(count, seed))).mesh.centres
    mesh = voronoi(points)
    x = points[delaunay(points)]
    assert (edge_lengths(mesh) / centre_distances(mesh)).min() > 0.25
    assert ((np.roll(x, 1, 1) - x) * (np.roll(x, -1, 1) - x)).sum(-1).min() >= 0


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(-3, 40))
def test_balancing_moves_points_to_where_cells_are_too_large(seed, added):
    before = Triangulation(normalised(icosahedron(8).centres + 1e-3 * scattered(642, seed)))  # No four are on a circle.
    axis = scattered(1, seed)[0]
    after, parents = balanced(before, np.exp(0.3 * before.points @ axis), 642 + added)
    assert len(after.points) == 642 + added
    assert set(map(frozenset, after.triangles)) == set(map(frozenset, delaunay(after.points)))
    assert angle_between(after.points, before.points[parents]).max() < 0.2
    assert (after.points @ axis).mean() > 0.04  # A density that matched the shares would give 0.1.
