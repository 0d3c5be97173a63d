"""Inexact Newton–Krylov iteration on f = log(r m / c), with pseudo-transient continuation.

Far from the solution, cells would move further than the monitor's gradient can predict, and a line search creeps or
tangles the mesh. So each step solves (1 + α) δlog r + δlog m = −f, which is an implicit step of d(log r)/dt = −f. α
adapts to how well the last step satisfied that equation, and falls to zero near the solution, where the step is
Newton's own.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from radapt.base.arrays import Scalars
from radapt.transport.static.jacobian import Jacobian
from radapt.transport.static.linear import gmres
from radapt.transport.static.monge_ampere import Iterate, MongeAmpere
from radapt.transport.static.multigrid import Multigrid
from radapt.transport.static.solution import Step

PATIENCE = 20
MOST_CYCLES = 30  # The limit on multigrid cycles in one linear solve.
MOST_RELAXATION = 1000.0
# A step's mismatch is the rms error in its nonlinear equation, divided by the rms of f.
TARGET_MISMATCH = 0.7
MOST_MISMATCH = 1.4
REBUILD_AFTER = 0.3  # The preconditioner is rebuilt once log r has changed this much.


def steps(
    equation: MongeAmpere, state: Iterate, interpolations: Sequence[csr_array], tolerance: float
) -> Iterator[Step]:
    """Yield each iterate, with the rms of f as its residual and 1 + α as its relaxation."""
    residual = _residual(state)
    multigrid = None
    change_since_rebuild = 0.0
    relaxation = max(1.0, float(np.abs(residual).max()))
    yield state, {"residual": float(residual.std()), "relaxation": relaxation, "linear_iterations": 0}
    while relaxation < MOST_RELAXATION and residual.std() > 0:
        if change_since_rebuild > REBUILD_AFTER or relaxation > 1:
            multigrid = None  # Its memory is freed before the next is built.
        jacobian = Jacobian(equation, state, 1 / relaxation)
        if multigrid is None:
            multigrid = Multigrid(jacobian.elliptic(), interpolations)
            change_since_rebuild = relaxation - 1
        # This forcing term keeps the convergence quadratic, without solving beyond what the tolerance needs.
        reduction = min(0.1, max(state.error / 4, 0.2 * tolerance / state.error))
        change, cycles = _solve(jacobian, multigrid, -residual / relaxation, reduction)
        del jacobian  # It is the largest thing in memory.

        trial = equation.state(state.potential + change)
        mismatch = math.inf
        if trial.has_positive_areas:
            growth = np.log(trial.ratio / state.ratio)
            new_residual = _residual(trial)
            mismatch = float((new_residual + (relaxation - 1) * growth).std() / residual.std())
        if not mismatch < MOST_MISMATCH:
            relaxation *= 2
            continue
        state = trial
        residual = new_residual
        change_since_rebuild = change_since_rebuild + np.abs(growth).max()
        yield state, {"residual": float(residual.std()), "relaxation": relaxation, "linear_iterations": cycles}
        relaxation = max(1.0, relaxation * min(max(mismatch / TARGET_MISMATCH, 1 / 3), 1.4))


def _residual(state: Iterate) -> Scalars:
    """Return f = log(r m / c) on each cell."""
    return np.log(state.ratio * state.monitor / state.constant)


def _solve(jacobian: Jacobian, multigrid: Multigrid, right: Scalars, reduction: float) -> tuple[Scalars, int]:
    """Solve J δφ = right up to a constant, which is the change in log c. Return δφ and the GMRES steps taken."""
    masses = jacobian.masses
    weights = masses / masses.sum()

    def operator(change: Scalars) -> Scalars:
        result = jacobian(change)
        return result - result.mean()

    def precondition(values: Scalars) -> Scalars:
        return multigrid(masses * (values - weights @ values))

    change, cycles = gmres(operator, right - right.mean(), precondition, reduction, MOST_CYCLES)
    return change - change.mean(), cycles
