"""Find what the rings of a polygon enclose: which pole, if they circle the globe, and which other rings."""

import numpy as np

from radapt.base.arrays import Array
from radapt.data.shapes import rings

SAMPLES = 5  # So many of a ring's points vote on whether it lies in another, since a hole may touch its outline.


def pole_within(outlines: list[Array]) -> float:
    """Return the latitude of the pole that a polygon's rings enclose, if they circle the globe.

    It is the one that the outline reaches, or else the one beyond its hole, or else that of the smaller cap.
    """
    circling = [outline for outline in outlines if rings.circles_pole(outline)]
    if not circling:
        return 90.0
    latitudes = circling[0][:, 1]
    heights = [rings.mean_height(outline) for outline in circling]
    if np.abs(latitudes).max() > 89.999:
        return float(np.copysign(90, latitudes[np.abs(latitudes).argmax()]))
    return 90.0 if (heights[1] - heights[0] if len(heights) > 1 else heights[0]) >= 0 else -90.0


def poles_within(outlines: list[Array]) -> list[float]:
    """Return the pole for each of a shapefile's rings, which come in any order and have their inside on the right.

    Two that circle the globe bound a band if the northern heads east and the southern west. Otherwise each has a cap.
    """
    circling = sorted(filter(rings.circles_pole, outlines), key=rings.mean_height)
    if [ring[-1, 0] > ring[0, 0] for ring in circling] == [False, True]:
        return [pole_within(circling)] * len(outlines)
    return [pole_within([outline]) for outline in outlines]


def find_holes(closed: list[Array]) -> list[bool]:
    """Return which of a shapefile's rings are holes: those that lie in an outline, and are wound the other way.

    The format has outlines clockwise, but files that were converted from GeoJSON may have them all reversed.
    """
    from matplotlib.path import Path

    if len(closed) == 1:
        return [False]
    areas = np.array([rings.area(ring) for ring in closed])
    middles = [(ring[1:] + ring[:-1]) / 2 if len(ring) > 1 else ring for ring in closed]
    samples = np.array([each[np.linspace(0, len(each) - 1, SAMPLES).astype(int)] for each in middles])
    parents = np.full(len(closed), -1)
    holes = [False] * len(closed)
    # The largest come first, so that each ring's parent is the smallest that holds it by the time of its own turn.
    for k in np.argsort(-abs(areas)):
        parent = parents[k]
        holes[k] = bool(parent >= 0 and not holes[parent] and areas[k] * areas[parent] < 0)
        west, south = closed[k].min(0)
        east, north = closed[k].max(0)
        near = np.flatnonzero((abs(areas) < abs(areas[k])) & (south <= samples[:, 0, 1]) & (samples[:, 0, 1] <= north))
        points = samples[near]
        points[..., 0] = west + (points[..., 0] - west) % 360
        in_box = (points[..., 0] <= east).any(1)
        if in_box.any():
            inside = Path(closed[k]).contains_points(points[in_box].reshape(-1, 2)).reshape(-1, SAMPLES)
            parents[near[in_box][2 * inside.sum(1) > SAMPLES]] = k
    return holes
