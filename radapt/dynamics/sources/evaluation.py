"""The table of source terms, compiled into one function that the kernels inline."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from radapt.base.arrays import Array
from radapt.base.kernels import lanewise
from radapt.base.lanes import Lanes, load, load_vector, vector, zeros_like
from radapt.dynamics.grid.geometry import BED, Geometry, cell_centre, cell_scalar
from radapt.dynamics.physics.variables import SURFACE, WIND_OFFSET, Constants, LayerArrays, depth_over
from radapt.dynamics.settings import PhysicsSettings
from radapt.dynamics.sources import terms
from radapt.dynamics.sources.catalogue import SOURCE_TERMS
from radapt.dynamics.sources.terms import Cell, Tendency

_Sum = Callable[[Cell, Any, int, Tendency], Tendency]
_NUMERIC = (float, int, bool, float | None, int | None)


def physics_record(physics: PhysicsSettings) -> Array:
    """Return the terms' numeric keys as an array of one record, which a kernel can read. An unset key is 0."""
    keys = [key for term in SOURCE_TERMS.values() for key, (kind, _) in term.keys.items() if kind in _NUMERIC]
    numbers = tuple(getattr(physics, key) or 0 for key in keys)
    return np.array([numbers], [(key, np.float64) for key in keys]).view(np.recarray)


def term_mask(names: Iterable[str]) -> int:
    """Return the bits that select these terms in `source_tendency`."""
    return sum(1 << list(SOURCE_TERMS).index(name) for name in names)


@lanewise
def cell_at(
    geometry: Geometry, arrays: LayerArrays, constants: Constants, block: int, values: Lanes, progress: float
) -> Cell:
    """Return what a source term is shown of a block of cells that has these values."""
    depth = depth_over(constants, cell_scalar(geometry.cells, block, BED, progress), values[SURFACE])
    has_target = arrays.target.shape[1] > 0
    return Cell(
        position=cell_centre(geometry.cells, block, progress),
        surface_anomaly=values[SURFACE],
        target_anomaly=load(arrays.target, block, 0) if has_target else zeros_like(depth),
        depth=depth,
        wind=vector(values),
        momentum=depth * (vector(values) - load_vector(arrays.subcell, block, WIND_OFFSET)),
    )


@lanewise
def source_tendency(arrays: LayerArrays, block: int, cell: Cell, mask: int, with_forcing: bool) -> Tendency:
    """Return the sum of the terms that the mask selects and, if asked, of a user's forcing."""
    total = Tendency(zeros_like(cell.depth), zeros_like(cell.wind), zeros_like(cell.depth))
    if with_forcing:
        momentum = cell.depth * load_vector(arrays.forcing, block, 1)
        total = Tendency(load(arrays.forcing, block, SURFACE), momentum, total.stiffness)
    return _add_terms(cell, arrays.physics[0], mask, total)


def _unrolled_sum() -> _Sum:
    """Chain the table's functions together, since numba cannot loop over a list of them."""

    @lanewise
    def add_nothing(cell: Cell, physics: Any, mask: int, total: Tendency) -> Tendency:
        return total

    def extended(add_earlier: _Sum, formula: Callable[[Cell, Any], Tendency], bit: int) -> _Sum:
        @lanewise
        def add_term(cell: Cell, physics: Any, mask: int, total: Tendency) -> Tendency:
            total = add_earlier(cell, physics, mask, total)
            if not mask & bit:
                return total
            term = formula(cell, physics)
            return Tendency(
                total.surface + term.surface, total.momentum + term.momentum, total.stiffness + term.stiffness
            )

        return add_term

    chain: _Sum = add_nothing
    for name, term in SOURCE_TERMS.items():
        chain = extended(chain, getattr(terms, term.function), term_mask([name]))
    return chain


_add_terms = _unrolled_sum()
