import numpy as np
import pytest

from radapt.mesh import quality
from radapt.mesh.coordinates import angle_between, normalised
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.laplacian import laplacian
from radapt.mesh.squares import squares


def test_squares_tile_the_periodic_plane():
    mesh = squares(10)
    np.testing.assert_allclose(mesh.areas, 0.04)
    np.testing.assert_allclose(quality.spacing(mesh), 0.2)
    np.testing.assert_allclose(mesh.centroids[[0, -1], :2], [(-0.9, -0.9), (0.9, 0.9)])
    assert mesh.convex.all()


def test_a_shear_of_one_makes_45_degrees_of_nonorthogonality_and_no_skewness():
    mesh = squares(10)
    sheared = mesh.moved(mesh.vertices @ np.array([[1.0, 0, 0], [1, 1, 0], [0, 0, 1]]))
    np.testing.assert_allclose(quality.nonorthogonality(sheared), 45)
    np.testing.assert_allclose(quality.skewness(sheared), 0, atol=1e-13)


def test_centres_shifted_along_an_edge_by_a_tenth_of_the_spacing_have_that_skewness():
    mesh = squares(10)
    skewness = quality.skewness(mesh, mesh.centroids + np.array([0.02, 0, 0]))
    np.testing.assert_allclose(np.sort(skewness), np.repeat([0, 0.1], 100), atol=1e-13)


@pytest.mark.parametrize("size", [1e-6, 0.03, 0.07, 1.0])
def test_distances_are_along_great_circles(size):
    a = (mesh := icosahedron(4)).centres
    b = normalised(a + size * np.random.default_rng(0).normal(size=a.shape))
    np.testing.assert_allclose(quality.distances(mesh, a, b), angle_between(a, b), rtol=1e-9)


@pytest.mark.parametrize(
    ("shift", "nonconvex", "tangled"), [((0.05, 0.05), 0, 0), ((0.15, 0.15), 1, 0), ((0.22, 0.1), 1, 1)]
)
def test_a_dart_is_nonconvex_but_only_a_bow_tie_is_tangled(shift, nonconvex, tangled):
    mesh = squares(10)
    vertices = mesh.vertices.copy()
    vertices[0, :2] += shift  # on the seam
    moved = mesh.moved(vertices)
    assert moved.areas.min() > 0
    assert (not moved.convex[0], quality.tangled(moved)[0]) == (nonconvex, tangled)


def test_swapping_two_corners_tangles_cells_on_the_sphere():
    mesh = icosahedron(4)
    vertices, ends = mesh.vertices.copy(), mesh.topology.edge_vertices[100]
    vertices[ends] = vertices[ends[::-1]]
    assert set(np.flatnonzero(quality.tangled(mesh.moved(vertices)))) == set(mesh.topology.edge_cells[100])


def test_the_laplacian_is_symmetric_and_finds_a_spherical_harmonics_eigenvalue():
    def error(n):
        matrix, (x, y, _) = laplacian(mesh := icosahedron(n)), mesh.centres.T
        assert abs(matrix - matrix.T).max() == 0
        assert abs(matrix.sum(1)).max() < 1e-13
        return abs((x * y) @ matrix @ (x * y) / (mesh.areas @ (x * y) ** 2) + 6)

    assert error(16) < error(8) / 3.5 < 0.03
