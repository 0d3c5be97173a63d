"""The fixed-point iteration of Weller et al. (2016): (1 + α) ∇²φⁿ⁺¹ = (1 + α) ∇²φⁿ − r + c/m."""

from collections.abc import Iterator

import numpy as np

from radapt.base.arrays import Scalars
from radapt.mesh.laplacian import laplacian
from radapt.transport.static import linear
from radapt.transport.static.monge_ampere import MongeAmpere
from radapt.transport.static.solution import Step

PATIENCE = 200
MOST_CYCLES = 100


def steps(equation: MongeAmpere, potential: Scalars, multigrid: bool) -> Iterator[Step]:
    """Yield each iterate with the paper's residual, Σ|b − Aφ| / Σ(|b| + |Aφ|), taken before A φ = b is solved."""
    areas = equation.mesh.areas
    matrix = -laplacian(equation.mesh)
    relaxation = 1.0
    if multigrid:
        inverse = linear.algebraic_multigrid(matrix)
    else:
        pinned = matrix.copy()
        pinned[0, 0] *= 2  # This fixes the free constant, and nothing else if the right side sums to zero.
        inverse = linear.factored(pinned)
    while True:
        state = equation.state(potential)
        source = state.ratio - state.constant / state.monitor
        relaxation = max(relaxation, 4 * float(np.abs(source).max()))
        left = matrix @ potential
        defect = areas * source / relaxation
        scale = np.abs(left + defect).sum() + np.abs(left).sum() or 1.0
        residual = float(np.abs(defect).sum() / scale)
        yield state, {"residual": residual, "relaxation": relaxation}

        # This is the paper's inner tolerance without its floor, which would stop all progress below a residual of 1e-8.
        target = scale * max(1e-3 * residual, min(1e-8, 0.1 * residual))
        for _ in range(MOST_CYCLES):
            change = inverse(defect - defect.mean())
            potential = potential + change - change.mean()
            defect = defect - matrix @ change
            if not np.abs(defect).sum() > target:
                break
