"""Gradation control on a triangulation, whose points are as dense as the spacings that it limits."""

import numpy as np

from radapt.base.arrays import Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.mesh.vectors import at, dot, minus


@kernel
def lower_envelope(
    nodes: Vectors, triangles: Indices, spacings: Scalars, gradation: float, margins: Scalars
) -> Scalars:
    """Return min over y of h(y) + gradation · (|x − y| − margin(y))₊ at each node x, for the spacings h.

    Each node tries its neighbours' minimisers y, until none lowers its spacing.
    """
    lowest = spacings.copy()
    sources = np.arange(len(nodes))
    has_changed = True
    while has_changed:
        has_changed = False
        for t in range(len(triangles)):
            for k in range(3):
                node, source = triangles[t, k], sources[triangles[t, (k + 1) % 3]]
                chord = minus(at(nodes, node), at(nodes, source))
                spacing = spacings[source] + gradation * max(np.sqrt(dot(chord, chord)) - margins[source], 0.0)
                if spacing < lowest[node]:
                    lowest[node], sources[node] = spacing, source
                    has_changed = True
    return lowest
