"""Read and check the shapes in a file, and unwrap their longitudes so that the date line cuts none of them."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.data.digests import note_read
from radapt.data.doubts import doubt
from radapt.data.shapes import geojson, nesting, rings, shapefile
from radapt.mesh.coordinates import place, to_points

logger = logging.getLogger(__name__)

MOST_BYTES = 500_000_000
SLIGHT_LOOP = 0.01  # Published outlines often cross themselves, so a loop below this fraction of the area is accepted.


class Shapes(NamedTuple):
    """Lines and rings, as (n, 2) arrays of longitude and latitude in degrees. Longitudes may run past 180."""

    lines: list[Array]  # with the outlines of the polygons; a point is a line of one position
    rings: list[Array]  # closed on the map; anticlockwise round a polygon, clockwise round its holes


def read_shapes(path: Path, layer: str | None = None, key: str | None = None) -> Shapes:
    """Read the shapes in a GeoJSON file or a shapefile. The `layer`, from the config's `key`, chooses in an archive."""
    reader = _Reader(path)
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path} is over {MOST_BYTES // 10**6} MB. Simplify its shapes.")
        is_shapefile = path.suffix.lower() in shapefile.SUFFIXES
        if layer and path.suffix.lower() != ".zip":
            logger.warning("%s is no zip archive, so %s is not used.", path, key)
        parts = shapefile.load(path, MOST_BYTES, layer, key) if is_shapefile else geojson.geometries(geojson.load(path))
        for kind, coordinates in parts:
            reader.add(kind, coordinates)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is not valid GeoJSON ({error}). Export it again as GeoJSON.") from None
    return reader.finished()


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._shapes = Shapes([], [])
        self._counts = Counter[str]()

    def add(self, kind: str, coordinates: Any) -> None:
        if kind in ("Point", "LineString"):
            self._shapes.lines.append(self._unwrapped([coordinates] if kind == "Point" else coordinates, closed=False))
            return
        outlines = [self._unwrapped([*ring, ring[0]], closed=True) for ring in coordinates if ring]
        is_ordered = kind == "Polygon"
        poles = [nesting.pole_within(outlines)] * len(outlines) if is_ordered else nesting.poles_within(outlines)
        closed = [self._uncrossed(ring) for ring in map(rings.closed_by, outlines, poles)]
        if all(abs(rings.area(ring)) < rings.NO_AREA for ring in (closed[:1] if is_ordered else closed)):
            self._counts["empty"] += 1
            return
        # GeoJSON is often wound either way, so the order of its rings says which are holes.
        holes = [k > 0 for k in range(len(closed))] if is_ordered else nesting.find_holes(closed)
        self._shapes.lines.extend(outlines)
        self._shapes.rings.extend(
            ring[::-1] if (rings.area(ring) < 0) != is_hole else ring
            for ring, is_hole in zip(closed, holes, strict=True)
        )

    def finished(self) -> Shapes:
        path = self._path
        counts = self._counts
        lines, closed = self._shapes
        emptiness = "empty: with fewer than three corners, or all in a line"
        if not lines:
            held = f"only polygons that are {emptiness}" if counts["empty"] else "no point, line or polygon"
            raise InputError(f"{path} holds {held}. Give a file with a shape to follow.")
        if counts["empty"]:
            logger.warning("%s: %d of its polygons are left out, being %s.", path, counts["empty"], emptiness)
        if counts["loops"]:
            logger.warning(
                "%s: %d of its rings cross themselves, in loops too slight to matter.", path, counts["loops"]
            )
        if counts["seam"]:
            logger.info("%s: %d of its shapes cross the date line.", path, counts["seam"])
        logger.info("%s: %d points and lines, %d rings.", path, len(lines) - len(closed), len(closed))
        note_read(path, [*lines, *closed])
        return self._shapes

    def _unwrapped(self, coordinates: Any, closed: bool) -> Array:
        positions = np.array([(x, y) for x, y, *_ in coordinates], float)
        if (outside := ~(np.abs(positions) <= (540, 90.001)).all(1)).any():
            x, y = positions[outside][0]
            raise InputError(
                f"{self._path} has the position [{x:g}, {y:g}], which is not [longitude, latitude] in degrees. "
                "Export it in WGS 84 (EPSG:4326), longitude first."
            )
        steps = np.abs(np.diff(positions[:, 0]))
        path = rings.unwrapped(positions, closed)
        if ((steps > 180) & (steps < rings.WHOLE_MAP)).any():
            self._counts["seam"] += 1
            if side := rings.ambiguous_side(positions, closed):
                west, east = sorted(side)
                doubt(
                    f"{self._path} has a side from {west:g}° to {east:g}° of longitude, which may go either way round "
                    f"the globe. To go through {(west + east) / 2:g}°, add a corner there. To go the short way, write "
                    f"{west:g} as {west + 360:g}."
                )
        return path

    def _uncrossed(self, ring: Array) -> Array:
        loop, (longitude, latitude) = rings.worst_crossing(ring)
        if loop > SLIGHT_LOOP * abs(rings.area(ring)):
            raise InputError(
                f"{self._path} has a polygon that crosses itself at {place(to_points(latitude, longitude))}, so its "
                "inside is in doubt. Put its corners in order, or mend it with `ogr2ogr -makevalid`."
            )
        self._counts["loops"] += loop > 0
        return ring
