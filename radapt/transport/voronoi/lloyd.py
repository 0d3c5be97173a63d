"""Lloyd's algorithm, the usual way to a variable mesh: move each generator to its Voronoi cell's centre of mass.

With density ρ = m², cell areas tend to c/m. The mesh is orthogonal, and its connectivity changes.
"""

from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.mesh.geometry import circumcentres
from radapt.mesh.vectors import at, cross, dot, minus, plus, put, scaled, unit
from radapt.transport.voronoi.flips import Triangulation
from radapt.transport.voronoi.interpolation import CellInterpolator

OVER_RELAXATION = 1.8  # Below 2, every step still lowers the quantisation energy.


class VoronoiCells(NamedTuple):
    """The Voronoi cells of a triangulation's points."""

    centres: Vectors  # of mass
    areas: Scalars
    residual: float  # the rms distance from generator to centre, in widths of the cell
    monitor: Scalars  # at the generators


def voronoi_cells(triangulation: Triangulation, interpolator: CellInterpolator, log_monitor: Scalars) -> VoronoiCells:
    """Measure the Voronoi cells with density m², where log m is given on the cells of the interpolator's mesh."""
    vertices = circumcentres(triangulation.points, triangulation.triangles)
    monitor = np.exp(interpolator.at_generators(log_monitor, triangulation.points))
    vertex_monitor = np.exp(interpolator.near_generators(log_monitor, vertices, near=triangulation.triangles[:, 0]))
    centres, areas, residual = _centres_of_mass(
        triangulation.points, monitor * monitor, vertices, vertex_monitor * vertex_monitor, triangulation.triangles
    )
    return VoronoiCells(centres, areas, residual, monitor)


def centroids_of(triangulation: Triangulation) -> tuple[Vectors, Scalars]:
    """Return the centroids and the areas of the Voronoi cells."""
    points, triangles = triangulation.points, triangulation.triangles
    vertices = circumcentres(points, triangles)
    return _centres_of_mass(points, np.ones(len(points)), vertices, np.ones(len(vertices)), triangles)[:2]


def lloyd_step(triangulation: Triangulation, cells: VoronoiCells) -> None:
    """Take one over-relaxed step of Lloyd's algorithm."""
    triangulation.move(_over_relaxed(triangulation.points, cells.centres))


@kernel
def _over_relaxed(points: Vectors, centres: Vectors) -> Vectors:
    """Return x + ω (centre − x) for each generator x, projected onto the sphere."""
    moved = np.empty_like(points)
    for i in range(len(points)):
        put(moved, i, unit(plus(at(points, i), scaled(minus(at(centres, i), at(points, i)), OVER_RELAXATION))))
    return moved


@kernel
def _centres_of_mass(
    points: Vectors, density: Scalars, vertices: Vectors, vertex_density: Scalars, triangles: Indices
) -> tuple[Vectors, Scalars, float]:
    """Return the cells' centres of mass, their areas and the rms distance from generator to centre, in cell widths.

    Each Delaunay triangle gives the cell at each of its corners a kite, in two signed halves. The density is linear on
    each half.
    """
    moments = np.zeros(points.shape)
    masses = np.zeros(len(points))
    areas = np.zeros(len(points))
    for t in range(len(triangles)):
        i, j, k = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        vertex = at(vertices, t)
        for _ in range(3):
            half = scaled(minus(at(points, j), at(points, i)), 0.5)
            spoke = minus(vertex, at(points, i))
            area = dot(vertex, cross(half, spoke)) / 2
            middle = (density[i] + density[j]) / 2
            for cell, along, out in ((i, half, spoke), (j, scaled(half, -1.0), minus(vertex, at(points, j)))):
                total = density[cell] + middle + vertex_density[t]
                moment = plus(scaled(along, area * (total + middle)), scaled(out, area * (total + vertex_density[t])))
                put(moments, cell, plus(at(moments, cell), moment))
                masses[cell] += 4 * area * total
                areas[cell] += area
            i, j, k = j, k, i
    squares = 0.0
    for cell in range(len(points)):
        areas[cell] = abs(areas[cell])
        x = at(points, cell)
        move = scaled(at(moments, cell), 1 / masses[cell] if masses[cell] > 0 else 0.0)
        move = minus(move, scaled(x, dot(move, x)))
        squares += dot(move, move) / areas[cell]
        put(moments, cell, unit(plus(x, move)))
    return moments, areas, np.sqrt(squares / len(points))
