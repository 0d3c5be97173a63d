"""Relaxation of a triangulation whose edges are compressed springs, after Persson and Strang (2004).

The springs push the points into a hexagonal lattice with the spacings wanted. They keep to those spacings more closely
than Lloyd's algorithm does, and in fewer operations.
"""

import math

import numpy as np

from radapt.base.arrays import Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.mesh.vectors import at, dot, minus, plus, put, scaled, unit
from radapt.transport.voronoi.flips import Triangulation
from radapt.transport.voronoi.interpolation import CellInterpolator

COMPRESSION = 1.12  # A spring's natural length over the length that there is room for.
STEPS_IN_SWEEP = 6
STEP_SIZE = 0.12
MOMENTUM = 0.8


def relax(triangulation: Triangulation, interpolator: CellInterpolator, log_areas: Scalars, sweeps: int) -> None:
    """Move the points towards cells with areas in proportion to those of the interpolator's mesh.

    Each sweep interpolates the spacings, takes a few steps, and flips edges.
    """
    velocities = np.zeros_like(triangulation.points)
    for _ in range(sweeps):
        spacings = np.exp(interpolator.at_generators(log_areas, triangulation.points) / 2)
        triangulation.move(_pushed(triangulation.points, triangulation.triangles, spacings, velocities))


@kernel
def _pushed(start: Vectors, triangles: Indices, spacings: Scalars, velocities: Vectors) -> Vectors:
    """Return the points after some steps, in which an edge of length L pushes with the force (L₀ − L)₊.

    Only the ratios of the spacings matter, since the natural lengths L₀ are scaled to fit the edges that there are.
    """
    ends = np.empty((3 * len(triangles) // 2, 2), np.uint32)
    edges = 0
    squares = 0.0
    for t in range(len(triangles)):
        for k in range(3):
            i, j = triangles[t, k], triangles[t, (k + 1) % 3]
            if i < j:
                ends[edges, 0], ends[edges, 1] = i, j
                edges += 1
                line = minus(at(start, i), at(start, j))
                squares += dot(line, line) / (spacings[i] + spacings[j]) ** 2
    scale = COMPRESSION * math.sqrt(squares / edges)

    points = start.copy()
    for _ in range(STEPS_IN_SWEEP):
        for edge in range(edges):
            first, second = ends[edge, 0], ends[edge, 1]
            line = minus(at(points, first), at(points, second))
            natural = scale * (spacings[first] + spacings[second])
            force = scaled(line, max(natural / math.sqrt(dot(line, line)) - 1, 0.0))
            put(velocities, first, plus(at(velocities, first), force))
            put(velocities, second, minus(at(velocities, second), force))
        for i in range(len(points)):
            x = at(points, i)
            velocity = minus(at(velocities, i), scaled(x, dot(at(velocities, i), x)))
            put(points, i, unit(plus(x, scaled(velocity, STEP_SIZE))))
            put(velocities, i, scaled(velocity, MOMENTUM))
    return points
