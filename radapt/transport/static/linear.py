"""Solvers for sparse linear systems."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from radapt.base.arrays import Scalars

Operator: TypeAlias = Callable[[Scalars], Scalars]

MOST_CELLS_FACTORED = 200_000  # Beyond this, factorising takes more time and memory than multigrid.


def factored(matrix: csr_array) -> Operator:
    """Return the inverse of a symmetric positive definite matrix, by a sparse LDLᵀ factorisation."""
    import qdldl

    return qdldl.Solver(sparse.csc_matrix(matrix)).solve


def algebraic_multigrid(matrix: csr_array) -> Operator:
    """Return one Ruge–Stüben V-cycle for a symmetric positive matrix, with at most 50 cells on the coarsest level."""
    import pyamg

    return pyamg.ruge_stuben_solver(matrix, max_coarse=50).aspreconditioner().matvec


def gmres(
    operator: Operator, right: Scalars, precondition: Operator, reduction: float, most_steps: int
) -> tuple[Scalars, int]:
    """Return an x with |right − operator(x)| ≤ reduction · |right|, or the best in `most_steps`, and the steps taken.

    It is preconditioned on the right, so it minimises the true residual, as Newton's method needs.
    """
    from scipy.sparse import linalg

    history: list[float] = []
    product = linalg.LinearOperator((len(right),) * 2, lambda y: operator(precondition(y)), dtype=float)
    y, _ = linalg.gmres(
        product, right, rtol=reduction, restart=most_steps, maxiter=1, callback=history.append, callback_type="pr_norm"
    )
    return precondition(y) if np.isfinite(y).all() else np.zeros_like(right), len(history)
