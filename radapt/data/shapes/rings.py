"""The geometry of paths and rings on a sphere. Each is an (n, 2) array of longitude and latitude in degrees."""

import numpy as np

from radapt.base.arrays import Array

WHOLE_MAP = 359.9  # degrees of longitude
NO_AREA = 1e-14  # square degrees


def unwrapped(path: Array, closed: bool) -> Array:
    """Return the path with its longitudes continued past the date line, so that each side goes the short way.

    A side from −180° to 180° may span the whole map, as in a zonal band, or stay on the date line. It stays there if
    the path heads the other way both before and after it, if it changes latitude in a shape that does not need it to
    go round, or if only then does a ring close.
    """
    path = path[np.r_[True, np.diff(path, axis=0).any(1)]]
    steps, rises = np.diff(path, axis=0).T
    turns = np.where(np.abs(steps) > 180, np.round(steps / 360), 0)
    short = steps - 360 * turns
    shortest = _turned(path, turns)
    stands_alone = not closed or (not circles_pole(shortest) and abs(area(shortest)) > NO_AREA)
    spanning = []
    for side in np.flatnonzero(np.abs(steps) >= WHOLE_MAP):
        beside = [short[k % len(steps)] for k in (side - 1, side + 1) if closed or 0 <= k < len(steps)]
        crosses = beside and all(1e-6 < -np.sign(steps[side]) * step < 180 for step in beside)
        if not (crosses or (stands_alone and abs(rises[side]) > 1e-6)):
            spanning.append(side)
    kept = turns.copy()
    kept[spanning] = 0
    found = _turned(path, kept)
    return shortest if closed and stands_alone and circles_pole(found) else found


def ambiguous_side(path: Array, closed: bool) -> tuple[float, float] | None:
    """Return the longitudes of a side that spans over 180°, if it may be meant to go either way round.

    RFC 7946 and GIS programs go the long way, but people often mean the short. That is certain for a track, for an
    outline that would otherwise cross itself, and for a step like those before and after it.
    """
    import shapely

    path = path[np.r_[True, np.diff(path, axis=0).any(1)]]
    if not (len(path) > 3 and shapely.Polygon(path).is_valid if closed else len(path) == 2):
        return None
    steps = np.diff(path[:, 0])
    short = (steps + 180) % 360 - 180
    for side in np.flatnonzero((abs(steps) > 180) & (abs(steps) < WHOLE_MAP)):
        beside = short[[side - 1, (side + 1) % len(steps)]] / short[side]
        if not (closed and beside.min() > 0 and beside.max() > 1 / 3):
            return path[side, 0], path[side + 1, 0]
    return None


def _turned(path: Array, turns: Array) -> Array:
    """Return the path with so many whole turns taken out of each side."""
    return path - np.outer(np.r_[0, np.cumsum(turns)], [360, 0])


def circles_pole(ring: Array) -> bool:
    return bool(abs(ring[-1, 0] - ring[0, 0]) > 180)


def mean_height(ring: Array) -> float:
    """Return the mean sine of latitude along a ring that circles a pole. Its sign tells which cap is smaller."""
    heights = np.sin(np.radians(ring[:, 1]))
    return float(np.diff(ring[:, 0]) @ (heights[1:] + heights[:-1]) / 2 / (ring[-1, 0] - ring[0, 0]))


def closed_by(ring: Array, pole: float) -> Array:
    """Return the ring as a closed polygon on the map. One that circles the globe is joined to the given pole."""
    if not circles_pole(ring):
        return ring
    start = int(np.argmax(pole * ring[:-1, 1]))
    ring = np.vstack([ring[start:-1], ring[: start + 1] + ring[-1] - ring[0]])
    return np.vstack([ring, (ring[-1, 0], pole), (ring[0, 0], pole), ring[0]])


def area(ring: Array) -> float:
    """Return the ring's area in the longitude–latitude plane, positive if it is anticlockwise."""
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def worst_crossing(ring: Array) -> tuple[float, Array]:
    """Return the area of the largest loop that a ring makes by crossing itself, or 0, and a place where it begins."""
    import shapely

    if len(ring) < 5 or (polygon := shapely.Polygon(ring)).is_valid:
        return 0.0, ring[0]
    # A loop is inside by one rule and outside by the other. They agree about a ring that only touches itself.
    by_winding, by_parity = polygon.buffer(0), shapely.make_valid(polygon).buffer(0)
    loop = max(shapely.get_parts(by_winding ^ by_parity), key=shapely.area, default=shapely.Polygon())
    if loop.area < NO_AREA:
        return 0.0, ring[0]
    return loop.area, shapely.get_coordinates([shapely.shortest_line(loop, by_winding & by_parity), loop])[0]
