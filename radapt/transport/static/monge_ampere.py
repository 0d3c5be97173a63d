"""The discrete Monge–Ampère equation r m = c, for a potential φ that moves each vertex ξ to exp_ξ(∇φ)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from radapt.base.arrays import Field, Indices, Scalars, Vectors
from radapt.mesh.geometry import exponential_map
from radapt.mesh.mesh import Mesh
from radapt.transport.gradients import vertex_gradient
from radapt.transport.static.hessian import FiniteDifferenceHessian
from radapt.transport.static.linear import Operator
from radapt.transport.static.sampling import sampler
from radapt.transport.static.settings import RemeshSettings


@dataclass(frozen=True, eq=False)
class Iterate:
    """A moved mesh with its potential, and how near it is to equidistribution. Arrays have one value to a cell."""

    potential: Scalars  # φ
    mesh: Mesh
    ratio: Scalars  # r, each cell's area over its area on the computational mesh
    sampled: Scalars  # m before smoothing
    monitor: Scalars  # m
    areas: Scalars  # V, on the computational mesh

    @cached_property
    def constant(self) -> float:
        """The equidistribution constant, c = Σ r V / Σ (V / m)."""
        return float(self.ratio @ self.areas / (self.areas / self.monitor).sum())

    @cached_property
    def error(self) -> float:
        """The equidistribution error, max |r m / c − 1|."""
        return float(np.abs(self.ratio * self.monitor / self.constant - 1).max())

    @property
    def has_positive_areas(self) -> bool:
        """Whether every cell has a positive area."""
        return bool(self.ratio.min() > 0 and self.areas.min() > 0)


class MongeAmpere:
    """The Monge–Ampère equation for one monitor, discretised on one computational mesh."""

    def __init__(
        self,
        mesh: Mesh,
        monitor: Field,
        settings: RemeshSettings,
        smoothers: Sequence[Operator] = (),
        equal_areas: bool = False,
    ) -> None:
        self.mesh = mesh
        self.smoothers = smoothers
        self._settings = settings
        self.areas = np.full(mesh.cells, mesh.areas.mean()) if equal_areas else mesh.areas  # V
        self.hessian = FiniteDifferenceHessian(mesh) if settings.hessian == "finite_difference" else None
        self.sampler = sampler(monitor, mesh)

    @cached_property
    def gradient(self) -> csr_array:
        """The matrix (3 vertices, cells) that gives ∇φ at the vertices."""
        return vertex_gradient(self.mesh, self._settings.gradient)

    @cached_property
    def corner_columns(self) -> Indices:
        """The columns of each cell's corners in the flattened tangents. A missing corner points to vertex 0."""
        corners = np.maximum(self.mesh.topology.cell_vertices, 0)
        return (3 * corners[..., None] + np.arange(3, dtype=np.int32)).ravel()

    def tangents(self, potential: Scalars) -> Vectors:
        """Return ∇φ at the vertices, (vertices, 3)."""
        return (self.gradient @ potential).reshape(-1, 3)

    def moved(self, potential: Scalars) -> Mesh:
        """Return the mesh with each vertex ξ moved to exp_ξ(∇φ), or to ξ + ∇φ on the plane."""
        vertices = self.mesh.vertices
        tangents = self.tangents(potential)
        return self.mesh.moved(vertices + tangents if self.mesh.period else exponential_map(vertices, tangents))

    def smoothed(self, values: Scalars) -> Scalars:
        for smoother in self.smoothers:
            values = smoother(values)
        return values

    def state(self, potential: Scalars) -> Iterate:
        """Move the mesh by a potential, and evaluate r and m on it."""
        moved = self.moved(potential)
        ratio = self.hessian.ratio(potential) if self.hessian else moved.areas / self.areas
        sampled = self.sampler.values(moved)
        return Iterate(potential, moved, ratio, sampled, self.smoothed(sampled), self.areas)

    def measured(self, potential: Scalars, mesh: Mesh) -> Iterate:
        """Return the state of any mesh with as many cells, taking r from its true areas and never from the Hessian."""
        sampled = sampler(self.sampler.field, mesh).values(mesh)
        areas = self.areas
        return Iterate(potential, mesh, mesh.areas / areas, sampled, self.smoothed(sampled), areas)
