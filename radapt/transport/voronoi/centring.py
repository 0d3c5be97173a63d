"""Steps of Lloyd's algorithm for the few generators that are far from their centroids, which spoil no triangle."""

import numpy as np

from radapt.base.arrays import Indices, Scalars, Vectors
from radapt.mesh.coordinates import normalised
from radapt.mesh.quality import hexagon_spacing
from radapt.transport.voronoi.flips import Triangulation
from radapt.transport.voronoi.lloyd import centroids_of
from radapt.transport.voronoi.polish import triangle_quality

OFF_CENTRE = 0.06  # Generators are pulled to within this many spacings of their centroids.
STEPS = 4  # A centroid follows its generator about halfway.


def centre(triangulation: Triangulation, shortest: float, closest: float) -> Scalars:
    """Pull generators towards their centroids. Return how far each is from it then, in units of its spacing.

    No move makes a triangle obtuse, or brings an edge's l/d below `shortest` or its d below `closest`.
    """
    for step in range(STEPS + 1):
        start = triangulation.points
        centroids, areas = centroids_of(triangulation)
        offsets = np.linalg.norm(centroids - start, axis=1) / hexagon_spacing(areas)
        if step == STEPS or not (far := np.flatnonzero(offsets > OFF_CENTRE)).size:
            break
        points = start.copy()
        points[far] = normalised(start[far] + (centroids[far] - start[far]) * (1 - OFF_CENTRE / offsets[far, None]))
        triangulation.points = _without_new_flaws(triangulation, points, far, shortest, closest)  # No edge can flip.
    return offsets


def _without_new_flaws(
    triangulation: Triangulation, points: Vectors, moved: Indices, shortest: float, closest: float
) -> Vectors:
    """Return the points, after putting back the moved ones that spoil a triangle."""
    start = triangulation.points
    touched = np.flatnonzero(np.isin(triangulation.triangles, moved).any(1))
    patch = np.union1d(touched, triangulation.neighbours[touched])
    triangles = triangulation.triangles[patch]
    across = np.minimum(np.searchsorted(patch, triangulation.neighbours[patch]), len(patch) - 1).astype(np.int32)
    inner = np.searchsorted(patch, touched)  # These have all their neighbours in the patch.
    sides, distances, _ = (each[inner] for each in triangle_quality(start, triangles, across))
    least_sides, least_distances = np.minimum(sides, shortest), np.minimum(distances, closest)
    while True:
        sides, distances, obtuse = (each[inner] for each in triangle_quality(points, triangles, across))
        spoilt = inner[obtuse | (sides < least_sides) | (distances < least_distances)]
        held = triangles[spoilt]
        if (points[held] == start[held]).all():  # An edge's length depends on the triangle beyond it too.
            held = triangles[across[spoilt]]
        if (points[held] == start[held]).all():
            return points
        points[held] = start[held]
