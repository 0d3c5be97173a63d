"""Move points from where a triangulation has too many to where it has too few.

Springs cannot do that over more than a few cells, because a hexagonal lattice resists shear as a solid does. Each point
that is moved leaves some pentagons and heptagons, so small errors are let be.
"""

import numpy as np

from radapt.base.arrays import Indices, Scalars
from radapt.mesh.coordinates import normalised
from radapt.transport.voronoi.flips import Triangulation
from radapt.transport.voronoi.interpolation import triangle_means

TOLERANCE = 0.1  # Of the area, and so 5% of the spacing.
PASSES = 3  # These average a pentagon's small area with its neighbours' large ones.


def balanced(triangulation: Triangulation, shares: Scalars, count: int) -> tuple[Triangulation, Indices]:
    """Return a triangulation of `count` points, and for each of them an old point that is next to it.

    A point's share is its cell's area over the area wanted, in any unit. Neighbours must come together in the order.
    """
    points, triangles = triangulation.points, triangulation.triangles
    shortfall = shares / shares.mean() - 1
    for _ in range(PASSES):
        shortfall = triangle_means(triangles, shortfall)
    wrong = np.where(np.abs(shortfall) > TOLERANCE, shortfall, 0.0)
    moves = int(max(wrong[wrong > 0].sum(), -wrong[wrong < 0].sum()))
    if not moves and count == len(points):
        return triangulation, np.arange(count)

    # Whichever side has too few wrong points to match the other is made up from the next worst.
    merged = _merged(triangulation, _evenly(-shortfall, moves))
    kept, labels = np.unique(merged, return_inverse=True)
    points = normalised(np.column_stack([np.bincount(labels, axis) for axis in points.T]))
    triangles = labels.astype(np.int32)[triangles]
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(1)]

    triangles = triangles[np.argsort(triangles[:, 0], kind="stable")]
    split = _evenly(shortfall[kept][triangles].mean(1) / 2, count - len(points))
    a, b, c = triangles[split].T
    new = len(points) + np.arange(len(split))
    triangles[split, 2] = new
    triangles = np.vstack([triangles, np.column_stack([b, c, new]), np.column_stack([c, a, new])])
    points = np.vstack([points, normalised(points[a] + points[b] + points[c])])
    parents = np.r_[kept, kept[a]]
    order = np.argsort(parents, kind="stable")
    return Triangulation(points, triangles).reordered(order), parents[order]


def _evenly(needs: Scalars, count: int) -> Indices:
    """Choose `count` different places among the neediest, in proportion to their needs."""
    neediest = np.argsort(-needs, kind="stable")
    totals = np.cumsum(np.maximum(needs[neediest], 0))
    places = np.sort(neediest[: max(count, np.searchsorted(totals, min(count, totals[-1])) + 1)])
    running = np.cumsum(np.maximum(needs[places], 0))
    steps = np.arange(count)
    found = np.searchsorted(running, (steps + 0.5) * running[-1] / max(count, 1))
    # A place that is chosen twice passes its second turn to the next.
    return places[np.minimum(np.maximum.accumulate(found - steps), len(places) - count) + steps]


def _merged(triangulation: Triangulation, doomed: Indices) -> Indices:
    """Return the point that each point becomes, when the doomed ones merge with their nearest neighbours.

    No two merges touch the same triangle, so that each leaves a valid triangulation.
    """
    points, triangles = triangulation.points, triangulation.triangles
    starts, ends = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    order = np.argsort(starts, kind="stable")
    first = np.r_[0, np.cumsum(np.bincount(starts))]
    merged = np.arange(len(points))
    is_free = np.ones(len(points), bool)
    for point in doomed:
        ring = ends[order[first[point] : first[point + 1]]]
        partner = ring[np.argmax(points[ring] @ points[point])]
        other_ring = ends[order[first[partner] : first[partner + 1]]]
        if is_free[point] and is_free[partner] and len({*ring} & {*other_ring}) == 2:
            merged[point] = partner
            is_free[ring] = is_free[other_ring] = False
    return merged
