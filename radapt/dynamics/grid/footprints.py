"""The share of each of many Gaussians that falls in each cell.

The mean of exp(−r² / R²) over a cell is, to fourth order in a regular one, a wider Gaussian's value at its centre: R²
grows by the mean of r² within the cell. Each Gaussian's shares are then scaled to sum to one, however narrow it is.
"""

import math

import numpy as np
from scipy import sparse

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.base.kernels import kernel
from radapt.dynamics.grid.geometry import Frame, FrameBetween
from radapt.mesh.coordinates import normalised
from radapt.mesh.partition import Patch
from radapt.mesh.vectors import at, dot, minus

REACH = 4.0  # in radii; beyond it a Gaussian is below the round-off of single precision
MOST_OVERLAPS = 200_000_000  # of a Gaussian with a cell; each takes 12 bytes
# Weights are whole multiples of this. Their sums are then exact, and do not depend on how the ranks share the cells.
QUANTUM = 2.0**-44


def footprints(
    patch: Patch, frame: Frame | FrameBetween, centres: Vectors, radii: Scalars, shares: Scalars | float = 1.0
) -> sparse.csc_array:
    """Return the matrix (cells, Gaussians), for radii in radians. Only these `shares` of the cells' areas count."""
    points = normalised(frame.centres[: patch.owned, 1:].astype(float))
    spreads = _spreads(points, frame.vertices, *patch.polygons)
    # Consecutive cells lie close together, so a box round each run of them rules out most cells at once.
    runs = np.r_[0 : patch.owned : math.isqrt(patch.owned), patch.owned]
    margins = REACH * np.sqrt(spreads)[:, None]
    boxes = np.minimum.reduceat(points - margins, runs[:-1]), np.maximum.reduceat(points + margins, runs[:-1])
    search = centres, radii, points, spreads, shares * frame.areas, runs, *boxes

    starts, _ = _weigh(*search, np.empty(0, np.int32), np.empty(0))
    if (overlaps := patch.world.sum(starts[-1:])[0]) > MOST_OVERLAPS:
        message = f"{len(radii):,} pulses act at once, on {overlaps:,} cells in all, and the limit is {MOST_OVERLAPS:,}"
        patch.world.fail(InputError(f"{message}. Make them fewer, narrower or briefer."))
    cells, weights = np.empty(starts[-1], np.int32), np.empty(starts[-1])
    totals = patch.world.sum(_weigh(*search, cells, weights)[1])
    weights /= np.repeat(np.maximum(totals, QUANTUM), np.diff(starts))
    return sparse.csc_array((weights, cells, starts.astype(np.int32)), shape=(patch.owned, len(radii)))


@kernel
def _spreads(points: Vectors, vertices: Vectors, corners: Indices, sides: Indices) -> Scalars:
    """Return the mean of r² within each cell, which in a hexagon is 5/12 of that at its corners."""
    spreads = np.zeros(len(points))
    for cell in range(len(points)):
        for vertex in corners[cell, : sides[cell]]:
            chord = minus(at(vertices, vertex), at(points, cell))
            spreads[cell] += 5 / 12 * dot(chord, chord) / sides[cell]
    return spreads


@kernel
def _weigh(
    centres: Vectors,
    radii: Scalars,
    points: Vectors,
    spreads: Scalars,
    areas: Scalars,
    runs: Indices,
    lows: Vectors,
    highs: Vectors,
    cells: Indices,
    weights: Scalars,
) -> tuple[Array, Scalars]:
    """List the cells that each Gaussian reaches, with their weights. Return where each list starts, and its total.

    If `cells` and `weights` are empty, the cells are only counted.
    """
    starts = np.zeros(len(radii) + 1, np.int64)
    totals = np.zeros(len(radii))
    entry = 0
    for k in range(len(radii)):
        centre = at(centres, k)
        for run in range(len(lows)):
            below, above = max(minus(at(lows, run), centre)), max(minus(centre, at(highs, run)))
            if max(below, above) > REACH * radii[k]:
                continue
            for cell in range(runs[run], runs[run + 1]):
                chord = minus(at(points, cell), centre)
                squared_radius = radii[k] ** 2 + spreads[cell]
                if dot(chord, chord) < REACH**2 * squared_radius:
                    if len(cells):
                        angle = 2 * math.asin(min(math.sqrt(dot(chord, chord)) / 2, 1.0))
                        density = math.exp(-(angle**2) / squared_radius) / min(squared_radius, 1.0)
                        cells[entry] = cell
                        weights[entry] = QUANTUM * np.rint(areas[cell] * density / QUANTUM)
                        totals[k] += weights[entry]
                    entry += 1
        starts[k + 1] = entry
    return starts, totals
