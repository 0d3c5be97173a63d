"""Generators with a mesh's spacings, nearly all of whose Voronoi cells are hexagons.

Points that are relaxed from disorder leave about one cell in seven with five or seven sides. Bisecting every edge makes
four times as many cells, and all the new ones are hexagons. So a sample of the points is relaxed first, and is then
bisected and relaxed in turn.
"""

import numpy as np

from radapt.base.arrays import Indices, Scalars
from radapt.mesh.coordinates import normalised
from radapt.mesh.mesh import Mesh
from radapt.mesh.topology import Topology
from radapt.transport.voronoi.flips import Triangulation
from radapt.transport.voronoi.interpolation import CellInterpolator
from radapt.transport.voronoi.ordering import KdOrder
from radapt.transport.voronoi.springs import relax

BISECTIONS = 2  # With more, the sample is too sparse to hold a small region's share of the cells.
FEWEST_POINTS = 40
JITTER = 0.02  # In cell widths. It ensures that no four generators lie on a circle.
SWEEPS = 8  # On the finest level. Each coarser one takes four times as many, at the same cost.


def generators_like(source: Mesh, interpolator: CellInterpolator) -> Triangulation:
    """Return a generator for each of the source's cells, and near it. The interpolator is the source's."""
    counts = [source.cells]
    while len(counts) <= BISECTIONS and (fewer := (counts[0] + 6) // 4) >= FEWEST_POINTS:
        counts.insert(0, fewer)
    log_areas = np.log(source.areas)

    # Even steps through the tree's leaves give each part of the sphere its share of the sample.
    tree = KdOrder(source.centroids)
    sample = tree.order[np.arange(counts[0]) * source.cells // counts[0]]
    jitter = JITTER * np.sqrt(source.areas[sample, None]) * np.random.default_rng(0).normal(size=(len(sample), 3))
    triangulation = Triangulation(normalised(source.centroids[sample] + jitter))
    interpolator = interpolator.following(sample)

    for count in counts[1:]:
        relax(triangulation, interpolator, log_areas, SWEEPS * round(source.cells / len(triangulation.points)))
        target_areas = np.exp(interpolator.at_generators(log_areas, triangulation.points))
        triangulation, parents = _bisected(triangulation, target_areas, count)
        interpolator = interpolator.following(parents)
    relax(triangulation, interpolator, log_areas, SWEEPS)
    return triangulation.reordered(tree.partners(triangulation.points))


def _bisected(coarse: Triangulation, target_areas: Scalars, count: int) -> tuple[Triangulation, Indices]:
    """Return a triangulation of `count` points, and for each of them a coarse point that is next to it.

    Bisection turns n points into 4n − 6. Up to three more go in the triangles that are largest for their target areas.
    """
    topology = Topology.from_corners(coarse.triangles)
    starts, ends = topology.edge_vertices.T
    points = np.vstack([coarse.points, normalised(coarse.points[starts] + coarse.points[ends])])
    parents = np.r_[np.arange(len(coarse.points)), starts]
    a, b, c = coarse.triangles.T
    ab, bc, ca = topology.cell_edges.T + len(coarse.points)
    triangles = np.stack([ab, bc, ca, a, ab, ca, b, bc, ab, c, ca, bc], axis=1).reshape(-1, 3)

    sizes = Mesh(topology, coarse.points).areas / target_areas[coarse.triangles].mean(1)
    for middle in 4 * np.argsort(-sizes, kind="stable")[: count - len(points)]:
        p, q, r = triangles[middle]
        new = len(points)
        points = np.vstack([points, normalised(points[p] + points[q] + points[r])])
        parents = np.r_[parents, parents[p]]
        triangles[middle] = p, q, new
        triangles = np.vstack([triangles, (q, r, new), (r, p, new)])

    order = np.argsort(parents, kind="stable")  # Neighbours that are close in memory are faster to work on.
    return Triangulation(points, triangles).reordered(order), parents[order]
