"""The state of a run between two cycles. A retry, a rollback, a detour, a copy and a checkpoint all go back to one."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.dynamics.problem import Date
from radapt.mesh.partition import Patch

BED_TOLERANCE = 1e-3  # in m


class State(NamedTuple):
    """All that a run needs to go on exactly. Nothing in it is ever changed in place.

    The first four fields are on one rank's patch or, once `gathered`, on the whole mesh. Every rank has all the others.
    """

    vertices: Vectors
    conserved: Array  # (cells, 4 · layers)
    bed: Scalars
    tracers: Array  # (cells, tracers): the named ones' mixing ratios in each layer, and then the water's

    time: float  # in seconds
    date: Date | None  # at time 0
    steps: int
    cells: int  # of the whole mesh
    datums: list[float]  # of the layers
    ground_volume: float
    ground_square: float | None  # ∫b², if the ground moves
    bed_tolerance: float  # how far the bed may be from the means of the orography that it was made from
    tracer_names: list[str]
    tracer_bounds: Array
    rainfall: float
    work: Mapping[str, float]
    step_limit: float
    quadrature_rules: Mapping[str, int]  # the divisions of a cell, for each of a user's functions that is narrow
    guide: Array | None = None  # the memory of the follower, if the run has one
    storms: Array | None = None  # the tracker's records

    def gathered(self, patch: Patch) -> Self:
        """Return the state of all the ranks, in the order of the whole mesh. Only the root's has any cells."""
        vertices = patch.gather(self.vertices, patch.vertex_numbers)
        return self._with_cells(vertices, *map(patch.gather, (self.conserved, self.bed, self.tracers)))

    def scattered(self, patch: Patch) -> Self:
        """Return this rank's part of a gathered state, on any number of ranks. Only the root's cells are read."""
        vertices = patch.scatter(self.vertices, patch.vertex_numbers)
        return self._with_cells(vertices, *map(patch.scatter, (self.conserved, self.bed, self.tracers)))

    def without_cells(self) -> Self:
        """Return as much of a gathered state as the ranks other than the root need."""
        return self._with_cells(*[np.empty(0)] * 4)

    def split(self) -> tuple[dict[str, Array], dict[str, Any]]:
        """Return the arrays, and the rest in a form that JSON can hold."""
        arrays = {name: value for name, value in self._asdict().items() if isinstance(value, np.ndarray)}
        return arrays, {name: value for name, value in self._asdict().items() if name not in arrays}

    @classmethod
    def joined(cls, arrays: Mapping[str, Array], rest: Mapping[str, Any]) -> Self:
        """Return the state that was `split` into these."""
        fields: dict[str, Any] = {**arrays, **rest, "date": rest["date"] and Date(*rest["date"])}
        return cls(**fields)

    def _with_cells(self, vertices: Vectors, conserved: Array, bed: Scalars, tracers: Array) -> Self:
        return self._replace(vertices=vertices, conserved=conserved, bed=bed, tracers=tracers)
