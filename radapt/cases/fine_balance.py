"""The balanced surface of a wind that is a function, and so may have detail on any scale.

The wind is sampled on triangles, which are split until it is nearly linear on each. If spherical harmonics would
resolve it, they solve the equation of `cases.balance`. Otherwise that is written

    ∇²(g η) = ∇·F,   F = −u·∇u − f k × u,

and solved by finite elements on the samples, with F integrated along each edge. Where F is a gradient, as in a steady
vortex or a jet, the only error is that of those integrals.
"""

import logging
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from radapt.base.arrays import Field, Indices, ResolvedField, Scalars, Vectors, spacing_of
from radapt.base.errors import ComputationError, InputError
from radapt.cases.balance import MOST_DEGREE, balanced_surface
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import angle_between, fibonacci_points, normalised, place
from radapt.mesh.voronoi import delaunay
from radapt.regrid.triangulation import Triangulation

log = logging.getLogger(__name__)

FIRST_POINTS = 40_000  # They are about a degree apart.
HARMONIC_LEVELS = 2  # Triangles that are halved so often are as fine as the harmonics' grid.
MOST_LEVELS = 11  # Finer points would be too nearly in one plane for their convex hull to be found.
# These two are fractions of the fastest wind.
TOLERANCE = 0.005  # of its departure from linear along an edge
MISSED = 0.2  # A departure as large as this is a feature that the samples have missed.
NEIGHBOURS = 12
DIFFERENCE_STEP = 0.2  # of an edge's length


class _Samples(NamedTuple):
    points: Vectors
    winds: Vectors
    levels: int  # how often the finest triangles were halved


def surface_for_any_wind(
    wind: Field, mean: float, planet: PlanetSettings, pole: tuple[float, float, float], landmarks: Vectors
) -> Field:
    """Return the surface η in metres, with the given global mean. No feature of the wind is missed at a landmark."""
    samples = _sample(wind, landmarks)
    if samples.levels <= HARMONIC_LEVELS:
        surface: Field = balanced_surface(wind, mean, planet, pole, MOST_DEGREE)
    else:
        surface = _by_finite_elements(wind, mean, planet, pole, samples.points)
    return _refusing_missed_features(surface, wind, samples)


def _sample(wind: Field, landmarks: Vectors) -> _Samples:
    points = np.unique(np.vstack([fibonacci_points(FIRST_POINTS), landmarks]), axis=0)
    winds = wind(points)
    triangles = delaunay(points)
    for level in range(MOST_LEVELS):
        ends, sides = _edges(triangles)
        middles = normalised(points[ends].sum(1))
        middle_winds = wind(middles)
        fastest = max(np.linalg.norm(each, axis=1).max() for each in (winds, middle_winds))
        errors = np.linalg.norm(middle_winds - winds[ends].mean(1), axis=1)
        # Even under a linear wind the surface is curved, as |u|²/2 is.
        errors += (np.diff(winds[ends], axis=1) ** 2).sum((1, 2)) / (8 * fastest or 1)
        # Along a jump the edges would double at each level, so only the worst are split.
        quota = FIRST_POINTS // (level + 1)
        allowed = max(TOLERANCE * fastest, np.sort(errors)[-quota] if len(errors) > quota else 0)
        if allowed > MISSED * fastest:
            log.warning(
                "The wind to balance has jumps, or too much fine detail, as at %s. The surface balances it only on "
                "scales above %.2g°. Smooth the wind.",
                place(middles[errors.argmax()]),
                math.degrees(math.sqrt(4 * math.pi / FIRST_POINTS)) / 2**level,
            )
            return _Samples(points, winds, level)
        # All the triangles that touch a bad edge are split, which leaves a margin round each feature.
        is_split = np.isin(triangles, ends[errors > allowed]).any(1)
        if not is_split.any():
            return _Samples(points, winds, level)
        halved, numbers = np.unique(sides[is_split], return_inverse=True)
        corners, inner = triangles[is_split], len(points) + numbers.reshape(-1, 3)
        points, winds = np.vstack([points, middles[halved]]), np.vstack([winds, middle_winds[halved]])
        triangles = np.vstack([inner, *(np.c_[corners[:, k], inner[:, k - 1], inner[:, k - 2]] for k in range(3))])
    return _Samples(points, winds, MOST_LEVELS)


def _edges(triangles: Indices) -> tuple[Indices, Indices]:
    """Return the ends of each edge, and the edge that is opposite each corner of each triangle."""
    ends = np.sort(triangles[:, [[1, 2], [2, 0], [0, 1]]]).reshape(-1, 2).astype(np.int64)
    _, first, sides = np.unique(ends[:, 0] << 32 | ends[:, 1], return_index=True, return_inverse=True)
    return ends[first], sides.reshape(-1, 3)


def _by_finite_elements(
    wind: Field, mean: float, planet: PlanetSettings, pole: tuple[float, float, float], points: Vectors
) -> Field:
    """Find the η whose differences along the edges best match ∫ F·dl / g. The weights are the usual cotangents."""
    import pyamg

    triangulation = Triangulation(points, closed=True)
    triangles = triangulation.triangles
    ends, sides = _edges(triangles)
    ahead, behind = (points[np.roll(triangles, shift, axis=1)] - points[triangles] for shift in (-1, 1))
    areas = np.linalg.norm(np.cross(ahead, behind), axis=2)
    weights = np.bincount(sides.ravel(), ((ahead * behind).sum(2) / areas).ravel())
    count = len(ends)
    difference = sparse.csr_matrix((np.tile([-1.0, 1.0], count), ends.ravel(), 2 * np.arange(count + 1)))
    stiffness = (difference.T @ difference.multiply(weights[:, None])).tocsr()
    stiffness[0, 0] *= 2  # This removes the null space, and adds no error since the loads sum to zero.
    loads = difference.T @ (weights * _work_along(points[ends[:, 0]], points[ends[:, 1]], wind, planet, pole))
    solver = pyamg.ruge_stuben_solver(stiffness)
    geopotential, failed = solver.solve(loads, tol=1e-9, maxiter=500, accel="cg", return_info=True)
    if failed:
        raise ComputationError("No surface was found to balance the wind. Smooth the wind, or give a surface with it.")
    surface = mean + (geopotential - np.average(geopotential[triangles], weights=areas)) / planet.gravity
    return triangulation.interpolant(surface[:, None], None)


def _work_along(
    starts: Vectors, ends: Vectors, wind: Field, planet: PlanetSettings, pole: tuple[float, float, float]
) -> Scalars:
    """Return ∫ F·dl along each arc of the unit sphere, by Gauss's rule of two points."""
    lengths = angle_between(starts, ends)
    normals = normalised(np.cross(starts, ends - starts))
    steps = DIFFERENCE_STEP * lengths[:, None]
    work = np.zeros(len(starts))
    for fraction in 0.5 + np.array([-1, 1]) / math.sqrt(12):
        x = normalised(starts + fraction * (ends - starts))
        u = wind(x)
        speed = np.linalg.norm(u, axis=1, keepdims=True)
        shift = steps * u / np.maximum(speed, 1e-100)
        advection = speed * (wind(normalised(x + shift)) - wind(normalised(x - shift))) / (2 * steps)
        coriolis = planet.radius * planet.coriolis_parameter(x @ pole)[:, None] * np.cross(x, u)
        work -= lengths / 2 * ((advection + coriolis) * np.cross(normals, x)).sum(1)
    return work


def _refusing_missed_features(surface: Field, wind: Field, samples: _Samples) -> Field:
    """Return a surface that refuses a point where the wind is unlike any nearby sample, as a finer mesh may find."""
    from scipy.spatial import KDTree

    tree = KDTree(samples.points)
    allowed = MISSED * np.linalg.norm(samples.winds, axis=1).max()

    def checked(points: Vectors) -> Scalars:
        suspects, winds = points, wind(points)
        for count in (1, NEIGHBOURS):
            nearby = samples.winds[tree.query(suspects, range(1, count + 1))[1]]
            is_unlike = np.linalg.norm(nearby - winds[:, None], axis=2).min(1) > allowed
            suspects, winds = suspects[is_unlike], winds[is_unlike]
        if len(suspects):
            raise InputError(
                f"The wind to balance has a feature at {place(suspects[0])} that was too small to be found. List it "
                "under `storms`, with its position and radius_km, and no wind."
            )
        return surface(points)

    return ResolvedField(checked, spacing_of(surface))
