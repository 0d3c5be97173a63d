import numpy as np
import pytest

from radapt.mesh import quality
from radapt.mesh.coordinates import angle_between, normalised
from radapt.mesh.heikes_randall import heikes_randall
from radapt.mesh.icosahedron import coarser, divisions_for, icosahedron, parents
from radapt.mesh.voronoi import flipped_sides, voronoi


@pytest.mark.parametrize("make", [icosahedron, heikes_randall])
@pytest.mark.parametrize("n", [1, 2, 3, 7, 10])
def test_convex_voronoi_cells_tile_the_sphere_with_a_pentagon_on_each_pole(make, n):
    mesh = make(n)
    assert np.bincount(mesh.topology.sides, minlength=7)[5:].tolist() == [12, 10 * n * n - 10]
    assert mesh.areas.sum() == pytest.approx(4 * np.pi, rel=1e-13)
    assert mesh.convex.all()
    assert mesh.topology.sides[[0, -1]].tolist() == [5, 5]
    np.testing.assert_allclose(mesh.centres[[0, -1]], [(0, 0, 1), (0, 0, -1)], atol=1e-15)
    assert flipped_sides(mesh, voronoi(mesh.centres)) == 0
    np.testing.assert_array_equal(make(n).vertices, mesh.vertices)


@pytest.mark.parametrize(("cells", "n"), [(1, 1), (12, 1), (10242, 32), (10000, 32), (9700, 31), (2621442, 512)])
def test_a_number_of_cells_is_rounded_to_the_nearest_icosahedron(cells, n):
    assert divisions_for(cells) == n


@pytest.mark.parametrize("n", [8, 11])
def test_each_cell_lies_among_its_parents(n):
    cells, weights = parents(n)
    between = normalised(np.einsum("cp,cpk->ck", weights, icosahedron(coarser(n)).centres[cells]))
    assert weights.min() >= 0
    np.testing.assert_allclose(weights.sum(1), 1)
    assert angle_between(between, icosahedron(n).centres).max() < 0.2 / n  # the spacing is about 1.2 / n


def test_heikes_and_randalls_skewness_halves_with_the_spacing_while_the_centroidal_one_stays():
    def worst(mesh):
        return quality.skewness(mesh, mesh.centres).max()

    assert worst(heikes_randall(16)) < 0.6 * worst(heikes_randall(8))
    assert worst(icosahedron(16)) > 0.9 * worst(icosahedron(8)) > 2 * worst(heikes_randall(8))
