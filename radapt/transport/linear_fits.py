"""The gradients of Weller et al. (2016), each built from the normal gradients (φ_j − φ_i) / d across edges.

A gradient is a matrix with three rows for each place, and a column for each cell.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from radapt.base.arrays import Array, Indices, Vectors
from radapt.mesh import charts
from radapt.mesh.coordinates import normalised
from radapt.mesh.laplacian import centre_distances, differences, edge_lengths
from radapt.mesh.mesh import Mesh
from radapt.mesh.quality import distances, edge_midpoints


def small(mesh: Mesh) -> csr_array:
    """Fit a constant gradient to the edges that meet at the vertex."""
    return _fitted(mesh, mesh.vertices, _touching(mesh.topology.edge_vertices))


def goldilocks(mesh: Mesh) -> csr_array:
    """Fit a constant gradient to those edges, counted three times, and to the edges that they meet."""
    own = _touching(mesh.topology.edge_vertices)
    neighbours = own @ own.T
    neighbours.setdiag(2)  # with once from the far end, three times
    return _fitted(mesh, mesh.vertices, neighbours @ own)


def large(mesh: Mesh) -> csr_array:
    """Average the full gradients on the edges that meet at the vertex."""
    own = _touching(mesh.topology.edge_vertices)
    mean = sparse.kron(own.multiply(1 / own.sum(1)[:, None]), sparse.eye_array(3), format="csr")
    return csr_array(_blocks(_tangent_projections(mesh, mesh.vertices)) @ mean @ edge_gradient(mesh))


def cell_gradient(mesh: Mesh) -> csr_array:
    """Fit a constant gradient to each cell's sides, weighted by their lengths."""
    return _fitted(mesh, mesh.centres, _touching(mesh.topology.edge_cells).multiply(edge_lengths(mesh)))


def edge_gradient(mesh: Mesh) -> csr_array:
    """Interpolate the cells' gradients to each edge, then put the compact normal gradient in place of theirs."""
    cells, middles, normals = mesh.topology.edge_cells, edge_midpoints(mesh), edge_normals(mesh)
    reach = np.column_stack([distances(mesh, middles, mesh.centres[side]) for side in cells.T])
    shares = reach[:, ::-1] / reach.sum(1, keepdims=True)
    between = csr_array((shares.ravel(), (np.arange(cells.size) // 2, cells.ravel())))
    along = _tangent_projections(mesh, middles) - normals[:, :, None] * normals[:, None, :]
    interpolated = sparse.kron(between, sparse.eye_array(3), format="csr") @ cell_gradient(mesh)
    return csr_array(_blocks(along) @ interpolated + _blocks(normals[:, :, None]) @ _normal_gradient(mesh))


def edge_normals(mesh: Mesh) -> Vectors:
    """Unit vectors along d, from each edge's left cell to its right one."""
    middles = edge_midpoints(mesh)
    left, right = (
        charts.offsets(middles, mesh.centres[side], mesh.period or 0.0) for side in mesh.topology.edge_cells.T
    )
    return normalised(right - left)


def _fitted(mesh: Mesh, places: Vectors, weights: sparse.sparray) -> csr_array:
    """∇φ = (Σ w n nᵀ)⁻¹ Σ w n ∇ₙφ, with weights w (places, edges) and each n in the place's tangent plane."""
    entries = weights.tocoo()
    place, edge = entries.coords
    projections = _tangent_projections(mesh, places)
    normals = normalised(np.einsum("nij,nj->ni", projections[place], edge_normals(mesh)[edge]))
    moments = np.eye(3) - projections  # fills the direction that no tangent has, so that the inverse exists
    np.add.at(moments, place, np.einsum("n,ni,nj->nij", entries.data, normals, normals))
    values = np.einsum("nij,nj,n->ni", np.linalg.inv(moments)[place], normals, entries.data)
    fit = csr_array((values.ravel(), ((3 * place[:, None] + np.arange(3)).ravel(), np.repeat(edge, 3))))
    return fit @ _normal_gradient(mesh)


def _normal_gradient(mesh: Mesh) -> csr_array:
    return csr_array(differences(mesh).multiply(1 / centre_distances(mesh)[:, None]))


def _touching(pairs: Indices) -> csr_array:
    """(vertices or cells, edges): one where the edge has it as one of its pair."""
    return csr_array((np.ones(pairs.size), (pairs.ravel(), np.arange(pairs.size) // 2)))


def _tangent_projections(mesh: Mesh, points: Vectors) -> Array:
    up = np.broadcast_to([0.0, 0.0, 1.0], points.shape) if mesh.period else points
    return np.eye(3) - up[:, :, None] * up[:, None, :]


def _blocks(blocks: Array) -> csr_array:
    """The block-diagonal matrix of (n, rows, columns)."""
    return sparse.bsr_array((np.ascontiguousarray(blocks), np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()
