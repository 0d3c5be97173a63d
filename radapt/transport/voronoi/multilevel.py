"""Generators with a mesh's spacings, nearly all of whose Voronoi cells are hexagons.

Points that are relaxed from disorder leave about one cell in seven with five or seven sides. Bisecting every edge makes
four times as many cells, and all the new ones are hexagons. So a sample of the points is relaxed first, and is then
bisected and relaxed in turn. A region that is too small for the sample to see gets its points as each level
is balanced.
"""

import numpy as np

from radapt.base.arrays import Indices, Scalars
from radapt.mesh.coordinates import normalised
from radapt.mesh.mesh import Mesh
from radapt.mesh.topology import Topology
from radapt.transport.voronoi.balancing import balanced
from radapt.transport.voronoi.flips import Triangulation
from radapt.transport.voronoi.interpolation import CellInterpolator
from radapt.transport.voronoi.lloyd import voronoi_cells
from radapt.transport.voronoi.ordering import KdOrder
from radapt.transport.voronoi.springs import relax

BISECTIONS = 2  # With more, the sample is too sparse to hold a small region's share of the cells.
FEWEST_POINTS = 40
JITTER = 0.02  # In cell widths. It ensures that no four generators lie on a circle.
BALANCINGS = 2  # On each level, since the first leaves what the points that it adds reveal.
SWEEPS = 8  # On the finest level. Each coarser one takes four times as many, at the same cost.


def generators_like(
    source: Mesh, interpolator: CellInterpolator, log_areas: Scalars, count: int
) -> tuple[Triangulation, CellInterpolator]:
    """Return `count` generators, whose cells have areas in proportion to those given on the source's cells.

    If there is one for each of the source's cells, it is near that cell. The interpolator is the source's, and the one
    returned follows the generators.
    """
    counts = [count]
    while len(counts) <= BISECTIONS and (fewer := (counts[0] + 6) // 4) >= FEWEST_POINTS:
        counts.insert(0, fewer)

    # Even steps through the tree's leaves give each part of the sphere its share of the sample.
    tree = KdOrder(source.centroids)
    shares = np.cumsum((source.areas / np.exp(log_areas))[tree.order])
    sample = tree.order[np.searchsorted(shares, (np.arange(counts[0]) + 0.5) * shares[-1] / counts[0])]
    jitter = JITTER * np.sqrt(source.areas[sample, None]) * np.random.default_rng(0).normal(size=(len(sample), 3))
    triangulation = Triangulation(normalised(source.centroids[sample] + jitter))
    interpolator = interpolator.following(sample)

    relax(triangulation, interpolator, log_areas, SWEEPS * round(count / counts[0]))
    for points in counts[1:]:
        triangulation, parents = _bisected(triangulation)
        interpolator = interpolator.following(parents)
        for _ in range(BALANCINGS):
            relax(triangulation, interpolator, log_areas, round(SWEEPS * count / points / (BALANCINGS + 1)))
            cells = voronoi_cells(triangulation, interpolator, -log_areas)
            triangulation, parents = balanced(triangulation, cells.areas * cells.monitor, points)
            interpolator = interpolator.following(parents)
        relax(triangulation, interpolator, log_areas, round(SWEEPS * count / points / 2))
    order = tree.partners(triangulation.points) if count == source.cells else np.arange(count)
    return triangulation.reordered(order), interpolator.following(order)


def _bisected(coarse: Triangulation) -> tuple[Triangulation, Indices]:
    """Turn n points into 4n − 6. Return their triangulation, and for each of them a coarse point that is next to it."""
    topology = Topology.from_corners(coarse.triangles)
    starts, ends = topology.edge_vertices.T
    points = np.vstack([coarse.points, normalised(coarse.points[starts] + coarse.points[ends])])
    parents = np.r_[np.arange(len(coarse.points)), starts]
    a, b, c = coarse.triangles.T
    ab, bc, ca = topology.cell_edges.T + len(coarse.points)
    triangles = np.stack([ab, bc, ca, a, ab, ca, b, bc, ab, c, ca, bc], axis=1).reshape(-1, 3)
    order = np.argsort(parents, kind="stable")  # Neighbours that are close in memory are faster to work on.
    return Triangulation(points, triangles).reordered(order), parents[order]
