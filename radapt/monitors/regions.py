"""Monitors that refine round points, lines and polygons. Distances are in radians."""

import math
from functools import partial

import numpy as np

from radapt.base.arrays import Array, Field, Indices, ResolvedField, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.base.kernels import kernel
from radapt.data.shapes.reading import read_shapes
from radapt.mesh.coordinates import to_degrees, to_points
from radapt.monitors.settings import MonitorPart
from radapt.monitors.sizing import Spacings, by_ratio

CIRCLE_KM = 1000.0
# Lines are sampled at this many points per transition width, which changes h on them by under 0.3% of its range.
STEPS_IN_TRANSITION = 16
MAX_POINTS = 10_000_000
BANDS = 720  # The polygons' sides are indexed by this many bands of latitude.


def _by_distance(distance: Field, reach: float, transition: float, ratio: float) -> ResolvedField:
    """Return a monitor whose spacing h is finest within `reach` of a shape, and grows by `ratio` over `transition`.

    h = 1 + (ratio − 1)(3t² − 2t³),  t = (distance − reach) / transition,  m = (ratio / h)²
    """

    def monitor(points: Vectors) -> Scalars:
        t = np.clip((distance(points) - reach) / transition, 0, 1)
        return (ratio / (1 + (ratio - 1) * t * t * (3 - 2 * t))) ** 2

    return ResolvedField(monitor, transition / 2)


def region(part: MonitorPart, radius: float) -> Field | Spacings:
    """Return a monitor that refines round a centre, or round the shapes in a file."""
    default_km = 0.0 if part.file else CIRCLE_KM
    reach_km = default_km if part.radius_km is None else part.radius_km
    reach = reach_km / (radius / 1000)
    shapes = read_shapes(part.file, part.variable, "monitor.variable") if part.file else None
    to_centre = partial(_distance_to_point, to_points(part.latitude, part.longitude))

    def monitor_for(ratio: float) -> Field:
        # The spacing cannot grow by more than the distance covered, and coarse cells would not see so small a region.
        # The bound serves the search for the coarsest spacing, which tries some that are larger than the planet.
        growth_km = min((ratio - 1) * (part.spacing_km or 0.0), radius / 4000)
        transition = max(max(part.transition_km, growth_km) / (radius / 1000), 1e-100)
        distance = _distance_to_shapes(*shapes, reach, transition) if shapes else to_centre
        return _by_distance(distance, reach, transition, ratio)

    return by_ratio(part, monitor_for)


def _distance_to_point(centre: Vectors, points: Vectors) -> Scalars:
    return np.arccos(np.clip(points @ centre, -1, 1))


def _distance_to_shapes(lines: list[Array], rings: list[Array], reach: float, transition: float) -> Field:
    """Return the distance from the nearest line, or 0 inside a ring. Sides are straight in longitude and latitude."""
    from scipy.spatial import KDTree

    step = transition / STEPS_IN_TRANSITION
    tree = KDTree(_points_along(lines, step), compact_nodes=False, balanced_tree=False)
    farthest = 2 * math.sin(min(reach + transition, math.pi) / 2) * 1.001
    banded = _banded_sides(rings) if rings else None

    def distance(points: Vectors) -> Scalars:
        chords = np.minimum(tree.query(points, distance_upper_bound=farthest)[0], 2)
        outside = _winding_numbers(*to_degrees(points), *banded) <= 0 if banded else True
        # A point on a line is up to half a step from the nearest sample. Unless that counts as 0, the monitor jumps at
        # a ring's edge, and Newton's method stalls.
        return np.sqrt(np.maximum((2 * np.arcsin(chords / 2)) ** 2 - (step / 2) ** 2, 0)) * outside

    return distance


def _points_along(lines: list[Array], step: float) -> Vectors:
    """Return (n, 3) points along the lines, no more than a step apart."""
    arc_lengths = [np.r_[0, np.cumsum(np.radians(np.hypot(*np.diff(line, axis=0).T)))] for line in lines]
    if sum(arc[-1] for arc in arc_lengths) > MAX_POINTS * step:
        raise InputError(
            f"The shapes are too long for so narrow a transition: they would take over {MAX_POINTS:,} points. "
            "Raise monitor.transition_km, or simplify the shapes."
        )
    stops = [np.linspace(0, arc[-1], math.ceil(arc[-1] / step) + 1) for arc in arc_lengths]
    longitudes, latitudes = (
        np.concatenate(
            [np.interp(at, arc, line[:, k]) for at, arc, line in zip(stops, arc_lengths, lines, strict=True)]
        )
        for k in range(2)
    )
    return to_points(latitudes, longitudes)


def _banded_sides(rings: list[Array]) -> tuple[Array, Indices]:
    """Return the rings' sides (n, 2 ends, 2), sorted into bands of latitude, and the index where each band starts."""
    sides = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    low, high = np.sort(np.clip((sides[:, :, 1] + 90) * (BANDS / 180), 0, BANDS - 1).astype(int), axis=1).T
    counts = high - low + 1
    side = np.repeat(np.arange(len(sides)), counts)
    band = low[side] + np.arange(len(side)) - (np.cumsum(counts) - counts)[side]
    order = np.argsort(band)
    return sides[side[order]], np.searchsorted(band[order], np.arange(BANDS + 1))


@kernel
def _winding_numbers(latitudes: Scalars, longitudes: Scalars, sides: Array, starts: Indices) -> Indices:
    """Return the winding number of the rings about each point, with longitudes taken modulo 360°."""
    windings = np.zeros(len(latitudes), np.int32)
    for i in range(len(latitudes)):
        # The point is moved off any seam, where round-off would decide the answer.
        x = longitudes[i] + 1e-7
        y = min(latitudes[i], 90 - 1e-9)
        band = int((y + 90) * (BANDS / 180))
        for s in range(starts[band], starts[band + 1]):
            x0 = sides[s, 0, 0]
            y0 = sides[s, 0, 1]
            x1 = sides[s, 1, 0]
            y1 = sides[s, 1, 1]
            if (y0 <= y) != (y1 <= y):
                turns = math.ceil((x0 + (y - y0) * (x1 - x0) / (y1 - y0) - x) / 360)
                windings[i] += turns if y1 > y0 else -turns
    return windings
