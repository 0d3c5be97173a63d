"""What every static solver shares: the record of its iterations, and the rules for when to stop."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeAlias

from radapt.mesh.quality import tangled
from radapt.transport.static.monge_ampere import Iterate

Row: TypeAlias = dict[str, float]  # a line of diagnostics, with at least a residual
Step: TypeAlias = tuple[Iterate, Row]
Report: TypeAlias = Callable[[Row], None] | None

STALLED = "stalled"
TANGLED = "tangled the mesh"
OUT_OF_ITERATIONS = "reached remesh.max_iterations"
DIVERGED = 1e6  # A solver has diverged once its error is this many times its first.
PROGRESS = 0.8  # A measure makes progress when it falls below this fraction of its lowest so far.


@dataclass
class Solution:
    """A static solver's final state, and the history of its iterations."""

    state: Iterate
    rows: list[Row]  # the first is the starting mesh's
    failure: str | None = None  # why it did not converge, as in "stalled"
    counts: dict[str, int] = field(default_factory=dict)  # of other work, such as coarse iterations
    fallback: Iterate | None = None  # the best before the last, in case that is tangled
    guide: "Solution | None" = None  # on the icosahedron whose map moved this mesh, if any

    @property
    def iterations(self) -> int:
        return len(self.rows) - 1


def converge(
    steps: Iterable[Step], tolerance: float, most_iterations: int, patience: int, report: Report = None
) -> Solution:
    """Iterate until the error is within the tolerance. Failing that, return the best state, untangled if any was.

    A solver has stalled if it runs out of steps, or if neither its error nor its residual falls in `patience` steps.
    """
    rows: list[Row] = []
    best = None
    merit = (True, math.inf)
    failure = STALLED
    lowest = dict.fromkeys(("residual", "equidistribution_error"), math.inf)
    last_progress = 0
    for iteration, (state, diagnostics) in enumerate(steps):
        if best and not state.error < DIVERGED * rows[0]["equidistribution_error"]:
            failure = "diverged"
            break
        nonconvex = int((~state.mesh.convex).sum())
        row = {
            "iteration": iteration,
            **diagnostics,
            "equidistribution_error": state.error,
            "nonconvex_cells": nonconvex,
        }
        rows.append(row)
        if report:
            report(row)
        if state.error <= tolerance:
            return Solution(state, rows, fallback=best)
        if best is None or (False, state.error) < merit:
            rank = not is_untangled(state), state.error
            if best is None or rank < merit:
                best = state
                merit = rank
        for key in lowest:
            if row[key] < PROGRESS * lowest[key]:
                lowest[key] = row[key]
                last_progress = iteration
        if iteration - last_progress >= patience:
            break
        if iteration >= most_iterations:
            failure = OUT_OF_ITERATIONS
            break
    assert best is not None
    return Solution(best, rows, failure)


def is_untangled(state: Iterate) -> bool:
    return not tangled(state.mesh).any()
