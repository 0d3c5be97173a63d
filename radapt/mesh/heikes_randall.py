"""The optimisation of Heikes and Randall (1995): move a Voronoi mesh's generators so that its sides are least skew."""

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.mesh import geometry
from radapt.mesh.coordinates import normalised
from radapt.mesh.icosahedron import coarser, icosahedron, parents
from radapt.mesh.mesh import Mesh
from radapt.mesh.topology import Topology

ITERATIONS = 100


def heikes_randall(divisions: int) -> Mesh:
    """The icosahedron that minimises Σ (λ/l)⁴, with λ from the middle of a side of length l to where d crosses it.

    Each level starts from the one below, and the pentagons stay where they are.
    """
    from scipy.optimize import minimize

    mesh = icosahedron(divisions)
    if divisions <= 2:  # symmetry leaves no freedom
        return mesh
    cells, weights = parents(divisions)
    start = normalised(np.einsum("cp,cpk->ck", weights, heikes_randall(coarser(divisions)).centres[cells]))
    topology, width = mesh.topology, np.sqrt(mesh.areas.mean())
    free = width * (topology.sides == 6)[:, None]
    first = _cost(start, topology)[0]

    def objective(shifts: Array) -> tuple[float, Array]:
        points = start + free * shifts.reshape(-1, 3)
        generators = normalised(points)
        cost, slope = _cost(generators, topology)
        slope = (slope - _dots(slope, generators) * generators) / _dots(points, generators)
        return cost / first, (free * slope).ravel() / first

    options = {"maxiter": ITERATIONS, "ftol": 1e-12, "gtol": 0, "maxcor": 6}
    shifts = minimize(objective, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options).x
    generators = normalised(start + free * shifts.reshape(-1, 3))
    return Mesh(topology, geometry.circumcentres(generators, topology.vertex_cells), generators)


def _cost(generators: Vectors, topology: Topology) -> tuple[float, Vectors]:
    """The sum, and its derivative by each generator."""
    a, b, c = generators[topology.vertex_cells.T]
    normals = np.cross(b - a, c - a)
    vertices = normalised(normals)
    (start, end), (left, right) = topology.edge_vertices.T, topology.edge_cells.T
    side, crossing = vertices[end] - vertices[start], (generators[left] + generators[right]) / 2
    squares = _dots(side, side)
    skew = _dots(crossing, side) / squares

    pull = 4 * skew * skew * skew / squares
    by_side = pull * (crossing - 2 * skew * side)
    by_vertex = _summed([end, start], [by_side, -by_side], len(vertices))
    by_normal = (by_vertex - _dots(by_vertex, vertices) * vertices) / _dots(normals, vertices)
    terms = [pull * side / 2] * 2 + [np.cross(opposite, by_normal) for opposite in (b - c, c - a, a - b)]
    return float(np.sum((skew * skew) ** 2)), _summed([left, right, *topology.vertex_cells.T], terms, len(generators))


def _dots(a: Vectors, b: Vectors) -> Scalars:
    return np.einsum("nk,nk->n", a, b)[:, None]


def _summed(rows: list[Indices], terms: list[Vectors], size: int) -> Vectors:
    row = np.concatenate(rows)
    return np.column_stack([np.bincount(row, part, size) for part in np.concatenate(terms).T])
