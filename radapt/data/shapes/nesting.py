"""Find what the rings of a polygon enclose: which pole, if they circle the globe, and which other rings."""

import numpy as np

from radapt.base.arrays import Array
from radapt.data.shapes import rings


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
    import shapely

    if len(closed) == 1:
        return [False]
    holes = [False] * len(closed)
    areas = np.array([rings.area(ring) for ring in closed])
    largest_first = [k for k in np.argsort(-abs(areas)) if abs(areas[k]) >= rings.NO_AREA]
    polygons = [shapely.Polygon(closed[k]) for k in largest_first]
    x, y = shapely.get_coordinates(shapely.point_on_surface(polygons)).T
    parents = np.full(len(polygons), -1)
    # By the time of a ring's turn, its parent is the smallest that holds it.
    for turn, (k, polygon) in enumerate(zip(largest_first, polygons, strict=True)):
        parent = parents[turn]
        holes[k] = bool(parent >= 0 and not holes[parent] and areas[k] * areas[parent] < 0)
        west, south, _, north = polygon.bounds
        near = np.flatnonzero((south <= y) & (y <= north))
        parents[near[shapely.intersects_xy(polygon, west + (x[near] - west) % 360, y[near])]] = k
    return holes
