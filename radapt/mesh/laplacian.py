"""The two-point differences of a finite-volume mesh, which are consistent where it is orthogonal."""

import numpy as np
from scipy.sparse import csr_array

from radapt.base.arrays import Scalars
from radapt.mesh.mesh import Mesh
from radapt.mesh.quality import distances


def edge_lengths(mesh: Mesh) -> Scalars:
    """l, from one end of each edge to the other."""
    return distances(mesh, *mesh.vertices[mesh.topology.edge_vertices.T])


def centre_distances(mesh: Mesh) -> Scalars:
    """d, between the centres of the two cells that each edge parts."""
    return distances(mesh, *mesh.centres[mesh.topology.edge_cells.T])


def differences(mesh: Mesh) -> csr_array:
    """(edges, cells): the value on the right of each edge less that on its left."""
    cells = mesh.topology.edge_cells
    rows = np.arange(0, cells.size + 1, 2, dtype=np.int32)
    return csr_array((np.tile([-1.0, 1.0], len(cells)), cells.flatten(), rows), shape=(len(cells), mesh.cells))


def laplacian(mesh: Mesh, weights: Scalars | None = None) -> csr_array:
    """Σ w (φ_j − φ_i) over each cell's sides: symmetric, and not divided by the area. w is l/d unless given."""
    if weights is None:
        weights = edge_lengths(mesh) / centre_distances(mesh)
    across = differences(mesh)
    return csr_array(across.T @ across.multiply(-weights[:, None])).sorted_indices()
