"""The Jacobian of log(r m) with respect to the potential φ, and an elliptic approximation that preconditions it."""

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.mesh.charts import offset
from radapt.mesh.vectors import at, cross, dot, minus, plus, put, scaled
from radapt.transport.static.monge_ampere import Iterate, MongeAmpere


class Jacobian:
    """The linear map δφ → δlog r + power · δlog m. It is matrix-free, since smoothing would make the matrix dense."""

    def __init__(self, equation: MongeAmpere, state: Iterate, power: float = 1.0) -> None:
        self._equation = equation
        self._state = state
        self._tangents = equation.tangents(state.potential)
        mesh = state.mesh
        ones = np.ones(state.mesh.cells)
        self._density = state.monitor**power
        self.masses = self._density * mesh.areas

        self._smoothed_monitor_part = None
        self._hessian_part = None
        by_corner = equation.sampler.derivatives(
            mesh, state.sampled, power / (ones if equation.smoothers else state.monitor)
        )
        if equation.smoothers:
            self._smoothed_monitor_part = self._chain_to_tangents(by_corner)
            by_corner = np.zeros(by_corner.shape)
        if equation.hessian:
            self._hessian_part = sparse.diags_array(1 / state.ratio) @ equation.hessian.derivative(state.potential)
        else:
            self._add_swept_areas(by_corner, 1 / mesh.areas, ones)
        self._local_part = self._chain_to_tangents(by_corner)

    def __call__(self, change: Scalars) -> Scalars:
        tangents = self._equation.gradient @ change
        result = self._local_part @ tangents
        if self._hessian_part is not None:
            result += self._hessian_part @ change
        if self._smoothed_monitor_part is not None:
            result += self._equation.smoothed(self._smoothed_monitor_part @ tangents) / self._state.monitor
        return result

    def elliptic(self) -> csr_array:
        """Return an approximation to `masses` times the Jacobian: δ∫m dA = ∮ m δx·n ds ≈ ∇·(m cof(I + H) ∇δφ).

        It needs no gradient of m, so it is definite however rough the monitor is.
        """
        state = self._state
        if self._hessian_part is not None:
            return csr_array(sparse.diags_array(self.masses) @ self._hessian_part)
        by_corner = np.zeros((*state.mesh.topology.cell_vertices.shape, 3))
        self._add_swept_areas(by_corner, np.ones(state.mesh.cells), self._density)
        return self._chain_to_tangents(by_corner) @ self._equation.gradient

    def _add_swept_areas(self, by_corner: Array, factors: Scalars, density: Scalars) -> None:
        mesh = self._state.mesh
        cells = mesh.topology.cell_vertices, mesh.topology.cell_cells, mesh.topology.sides
        _add_swept_areas(by_corner, mesh.vertices, *cells, factors, density, mesh.period or 0.0)

    def _chain_to_tangents(self, by_corner: Array) -> csr_array:
        """Turn derivatives with respect to the moved corners (cells, most sides, 3) into a matrix that acts on ∇φ."""
        start = self._equation.mesh
        moved = self._state.mesh
        if not start.period:
            _pull_back(by_corner, start.topology.cell_vertices, start.vertices, moved.vertices, self._tangents)
        rows = np.arange(0, by_corner.size + 1, by_corner[0].size, dtype=np.int32)
        return csr_array(
            (by_corner.ravel(), self._equation.corner_columns, rows), shape=(start.cells, start.vertices.size)
        )


@kernel
def _add_swept_areas(
    by_corner: Array,
    vertices: Vectors,
    corners: Indices,
    neighbours: Indices,
    sides: Indices,
    factors: Scalars,
    density: Scalars,
    period: float,
) -> None:
    """Add the derivative of factor · Σ density · swept area. A side from a to b sweeps (b × a)·(δa + δb)/(1 + a·b)."""
    for cell in range(len(corners)):
        rows = by_corner[cell]
        last = sides[cell] - 1
        for k in range(sides[cell]):
            a, b = at(vertices, corners[cell, last]), at(vertices, corners[cell, k])
            weight = factors[cell] * (density[cell] + density[neighbours[cell, last]]) / 2
            if period:
                normal = cross(offset(a, b, period), (0.0, 0.0, weight / 2))
            else:
                normal = scaled(cross(minus(b, a), a), weight / (1 + dot(a, b)))
            put(rows, last, plus(at(rows, last), normal))
            put(rows, k, plus(at(rows, k), normal))
            last = k


@kernel
def _pull_back(by_corner: Array, corners: Indices, start: Vectors, moved: Vectors, tangents: Vectors) -> None:
    """Apply the chain rule in place, from derivatives q by x = ξ cos|t| + t sinc|t| to derivatives by the tangent t."""
    factors = np.empty((len(start), 2))
    for vertex in range(len(start)):
        t, x = at(tangents, vertex), at(moved, vertex)
        square = dot(t, t)
        sinc = dot(x, t) / square if square > 1e-8 else 1.0
        factors[vertex, 0] = sinc
        factors[vertex, 1] = (dot(x, at(start, vertex)) - sinc) / square if square > 1e-8 else -1 / 3
    for cell in range(len(corners)):
        rows = by_corner[cell]
        for k in range(corners.shape[1]):
            vertex = corners[cell, k]
            if vertex >= 0:
                q = at(rows, k)
                t = at(tangents, vertex)
                sinc = factors[vertex, 0]
                along = dot(q, t) * factors[vertex, 1] - sinc * dot(q, at(start, vertex))
                put(rows, k, plus(scaled(q, sinc), scaled(t, along)))
