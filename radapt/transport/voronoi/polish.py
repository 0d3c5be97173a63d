"""Mesh optimisation that narrows the wide angles of a Delaunay triangulation, which make short Voronoi edges.

An edge's length l over the distance d between its two generators is (cot α + cot β) / 2, where α and β are the Delaunay
angles opposite it. The optimisation also parts generators that are too close, since the least d limits the time step.
"""

import math

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import inlined, kernel
from radapt.mesh.geometry import circumcentres
from radapt.mesh.vectors import Vector, at, circumcentre, cross, dot, minus, plus, put, scaled, unit

COS_WIDEST_ANGLE = math.cos(math.radians(72))  # Every mesh of the sphere has pentagons, and so this angle.
SPRING = 0.02  # The stiffness that ties each point to its anchor.
STIFFNESS = 4.0  # That which holds two generators the least distance apart.
RINGS = 3
STEPS = 20
STEP_SIZE = 0.08
MOMENTUM = 0.8


@kernel
def optimised(
    start: Vectors, triangles: Indices, anchors: Vectors, target_areas: Scalars, weight: float, least_distance: float
) -> Vectors:
    """Return the points after some steps of steepest descent, with momentum, on

    Σ (cos 72° − cos θ)₊² + SPRING Σ |x − anchor|² / A + weight Σ log²(area / A)
        + STIFFNESS Σ (1 − d / least_distance)₊²

    Here θ is each angle, d each edge's length and A each cell's target area. A point whose A is 0 stays where it is.
    """
    points = start.copy()
    forces = np.zeros(start.shape)
    for _ in range(STEPS):
        _add_angle_forces(forces, points, triangles)
        _add_distance_forces(forces, points, triangles, least_distance)
        if weight:
            _add_area_forces(forces, points, triangles, target_areas, weight)
        for i in range(len(points)):
            if not target_areas[i]:
                continue
            x = at(points, i)
            force = plus(at(forces, i), scaled(minus(at(anchors, i), x), 2 * SPRING / target_areas[i]))
            put(points, i, unit(plus(x, scaled(force, STEP_SIZE * target_areas[i]))))
            put(forces, i, scaled(force, MOMENTUM))
    return points


def optimised_near(
    defects: Indices, start: Vectors, triangles: Indices, anchors: Vectors, target_areas: Scalars, least_distance: float
) -> Vectors:
    """Optimise only within RINGS rings of the points `defects`. The next ring is held fixed as a boundary."""
    near = np.zeros(len(start), bool)
    near[defects] = True
    for _ in range(RINGS + 1):
        free = near.copy()
        patch = triangles[near[triangles[:, 0]] | near[triangles[:, 1]] | near[triangles[:, 2]]]
        near[patch] = True
    points = start.copy()
    own = np.flatnonzero(near)
    patch = np.searchsorted(own, patch).astype(np.int32)
    points[own] = optimised(start[own], patch, anchors[own], (free * target_areas)[own], 0.0, least_distance)
    return points


@kernel
def triangle_quality(points: Vectors, triangles: Indices, across: Indices) -> tuple[Scalars, Scalars, Array]:
    """Return each triangle's least l/d and least d, of the three Voronoi edges that leave it, and if it is obtuse."""
    vertices = circumcentres(points, triangles)
    shortest = np.full(len(triangles), np.inf)
    closest = np.full(len(triangles), np.inf)
    obtuse = np.zeros(len(triangles), np.bool_)
    for t in range(len(triangles)):
        a, b, c = at(points, triangles[t, 0]), at(points, triangles[t, 1]), at(points, triangles[t, 2])
        for k in range(3):
            line = minus(b, a)
            side = minus(at(vertices, across[t, k]), at(vertices, t))
            distance = 2 * _half_arc(line)
            shortest[t] = min(shortest[t], 2 * _half_arc(side) / distance)
            closest[t] = min(closest[t], distance)
            obtuse[t] |= dot(line, minus(c, a)) < 0
            a, b, c = b, c, a
    return shortest, closest, obtuse


@inlined
def _half_arc(chord: Vector) -> float:
    """Return half the angle that a chord of the unit sphere subtends."""
    return math.asin(min(math.sqrt(dot(chord, chord)) / 2, 1.0))


@inlined
def _add_angle_forces(forces: Vectors, points: Vectors, triangles: Indices) -> None:
    """Add minus the gradient of Σ (cos 72° − cos θ)₊² to the forces."""
    for t in range(len(triangles)):
        i, j, k = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        for _ in range(3):
            a, b = minus(at(points, j), at(points, i)), minus(at(points, k), at(points, i))
            aa, bb, ab = dot(a, a), dot(b, b), dot(a, b)
            if ab * abs(ab) < COS_WIDEST_ANGLE * COS_WIDEST_ANGLE * aa * bb:
                inverse = 1 / math.sqrt(aa * bb)
                pull = 2 * (COS_WIDEST_ANGLE - ab * inverse) * inverse
                on_j = minus(b, scaled(a, ab / aa))
                on_k = minus(a, scaled(b, ab / bb))
                _add(forces, i, plus(on_j, on_k), -pull)
                _add(forces, j, on_j, pull)
                _add(forces, k, on_k, pull)
            i, j, k = j, k, i


@inlined
def _add_distance_forces(forces: Vectors, points: Vectors, triangles: Indices, least: float) -> None:
    """Add minus the gradient of STIFFNESS Σ (1 − d / least)₊² to the forces. Each edge is met from both its sides."""
    for t in range(len(triangles)):
        i, j, k = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        for _ in range(3):
            line = minus(at(points, i), at(points, j))
            if dot(line, line) < least * least:
                _add(forces, i, line, 2 * STIFFNESS * (least / math.sqrt(dot(line, line)) - 1) / (least * least))
            i, j, k = j, k, i


@inlined
def _add_area_forces(
    forces: Vectors, points: Vectors, triangles: Indices, target_areas: Scalars, weight: float
) -> None:
    """Add minus the gradient of weight Σ log²(area / target area) to the forces.

    Moving a generator x by δx takes the area (l/d) (s − x)·δx from the cell beyond an edge whose midpoint is s. The
    same holds for each half of an edge.
    """
    areas = np.zeros(len(points))
    length_ratios = np.empty(triangles.shape)
    for t in range(len(triangles)):
        for k in range(3):
            i = triangles[t, k]
            j = triangles[t, (k + 1) % 3]
            apex = at(points, triangles[t, (k + 2) % 3])
            a, b = minus(at(points, i), apex), minus(at(points, j), apex)
            normal = cross(a, b)
            line = minus(b, a)
            length_ratios[t, k] = dot(a, b) / math.sqrt(dot(normal, normal)) / 2  # l/d of the half side
            areas[i] += length_ratios[t, k] * dot(line, line) / 4
            areas[j] += length_ratios[t, k] * dot(line, line) / 4
    pressures = 2 * weight * np.log(target_areas / areas) / areas
    for t in range(len(triangles)):
        vertex = circumcentre(at(points, triangles[t, 0]), at(points, triangles[t, 1]), at(points, triangles[t, 2]))
        for k in range(3):
            i, j = triangles[t, k], triangles[t, (k + 1) % 3]
            middle = scaled(plus(vertex, unit(plus(at(points, i), at(points, j)))), 0.5)
            push = (pressures[i] - pressures[j]) * length_ratios[t, k]
            _add(forces, i, minus(middle, at(points, i)), push)
            _add(forces, j, minus(middle, at(points, j)), -push)


@inlined
def _add(forces: Vectors, point: int, direction: Vector, size: float) -> None:
    put(forces, point, plus(at(forces, point), scaled(direction, size)))
