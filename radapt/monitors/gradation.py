"""Gradation control, which limits how fast the spacing h grows: h(x) ← min over y of h(y) + g · distance(x, y)."""

import logging
import math
from typing import TYPE_CHECKING

import numpy as np

from radapt.base.arrays import Array, Field, ResolvedField, Scalars, Vectors, spacing_of
from radapt.base.kernels import kernel
from radapt.mesh.vectors import at, dot, minus
from radapt.monitors.lattice import Lattice
from radapt.transport.voronoi.target import STEEPEST

if TYPE_CHECKING:
    from radapt.data.fields import SourceField

logger = logging.getLogger(__name__)

SWEEPS = 4  # They go north and south in turn, since a great circle may head first one way and then the other.
STEEPEST_MAP = 1.5  # In km per km. It is the steepest part of a region whose transition is as narrow as it may be.


def graded(monitor: Field, coarsest: float, gradation: float) -> Field:
    """Return the monitor, raised wherever its spacing h = coarsest / √m (in radians) would grow too fast."""
    rough = Lattice(math.inf)
    lattice = Lattice(coarsest / math.sqrt(rough.sampled(monitor).max()))
    widths = coarsest / np.sqrt(lattice.sampled(monitor))
    envelope = _lower_envelope(lattice.points.reshape(-1, 3), widths.ravel(), widths.shape[1], gradation)
    limit = lattice.interpolant(envelope.reshape(widths.shape))

    def limited(points: Vectors) -> Scalars:
        return np.maximum(monitor(points), (coarsest / limit(points)) ** 2)

    # The limiter removes any detail finer than the smallest spacing divided by the gradation.
    return ResolvedField(limited, max(spacing_of(monitor) or math.inf, widths.min() / gradation))


def as_steep_as(monitor: Field, widths: "SourceField", unit: float, coarsest: float) -> Field:
    """Return the monitor of a map of widths, to be sampled as finely as its slopes need, and not as its grid does.

    A map that is steeper than a region may be is graded as an export would grade it.
    The widths' `unit` and the `coarsest` spacing are in radians.
    """
    table = np.minimum(unit * widths.values, coarsest)
    growth = coarsest - table.min()
    table = table if widths.is_global else np.pad(table, 1, constant_values=coarsest)
    slope = max(np.abs(np.diff(table, axis=axis)).max(initial=0) for axis in range(table.ndim)) / widths.spacing
    if slope > STEEPEST_MAP:
        logger.info(
            "%s has steps, so the spacing is made to grow from them by %g km in each km.", widths.subject, STEEPEST
        )
        return ResolvedField(graded(monitor, coarsest, STEEPEST), coarsest)
    # A region with this slope would have a transition of 1.5 growth / slope, and half of that is its finest detail.
    return ResolvedField(monitor, max(0.75 * growth / slope, coarsest / 2) if slope else None)


@kernel
def _lower_envelope(nodes: Vectors, widths: Scalars, columns: int, gradation: float) -> Array:
    """Return min over y of h(y) + g · distance(x, y) at each node x of a latitude–longitude grid, by fast sweeping.

    Each node tries its neighbours' minimisers y. Distances are measured to y itself along a great circle, so the
    result does not favour the grid's axes.
    """
    rows = len(nodes) // columns
    lowest = widths.copy()
    sources = np.arange(len(nodes))
    for sweep in range(SWEEPS):
        northward = 1 - 2 * (sweep % 2)
        for row in np.arange(rows)[::northward]:
            before = min(max(row - northward, 0), rows - 1)
            for eastward in (1, -1):
                for step in range(columns + columns // 2):  # Go on past the periodic boundary.
                    column = (eastward * step) % columns
                    node = row * columns + column
                    behind = (column - eastward) % columns
                    for other in (row * columns + behind, before * columns + behind, before * columns + column):
                        source = sources[other]
                        if source != sources[node] and widths[source] < lowest[node]:
                            chord = minus(at(nodes, node), at(nodes, source))
                            width = widths[source] + gradation * 2 * math.asin(min(math.sqrt(dot(chord, chord)) / 2, 1))
                            if width < lowest[node]:
                                lowest[node] = width
                                sources[node] = source
    return lowest
