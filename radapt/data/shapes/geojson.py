"""Read GeoJSON (RFC 7946)."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from radapt.base.errors import InputError

_DEGREES = re.compile(r"(CRS:?\d\dh?|WGS ?84)$", re.I)
_EPSG_CODE = re.compile(r"\b\d{4,5}$")
# EPSG numbered its first geographic systems from 4000, and has since mixed new ones with projections. Positions in
# metres are refused anyway, for lying off the globe.
_MAYBE_GEOGRAPHIC = {3819, 3821, 3824, 3889, 3906, *range(4000, 11000)}
_NOT_FROM_GREENWICH = {*range(4801, 4822), *range(4901, 4905)}


def load(path: Path) -> Any:
    content = path.read_bytes()
    try:
        # Only names can hold letters of a legacy code page, and no name is used.
        document = json.loads(content.decode(json.detect_encoding(content), "replace"))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is not GeoJSON: line {error.lineno}: {error.msg}. Give GeoJSON or a shapefile."
        ) from None
    # Files older than the RFC may name a coordinate system.
    crs = document.get("crs") if isinstance(document, dict) else None
    if isinstance(crs, dict) and (name := str(crs.get("properties", {}).get("name", ""))) and not _in_degrees(name):
        raise projected(path, name)
    return document


def _in_degrees(name: str) -> bool:
    if code := _EPSG_CODE.search(name):
        return int(code[0]) in _MAYBE_GEOGRAPHIC - _NOT_FROM_GREENWICH
    return bool(_DEGREES.search(name))


def projected(path: Path, name: str) -> InputError:
    return InputError(
        f"{path} is in {name}, not in degrees of longitude and latitude from Greenwich. "
        "Convert it, for instance with `ogr2ogr -t_srs EPSG:4326 NEW.geojson FILE`."
    )


def geometries(item: Any) -> Iterator[tuple[str, Any]]:
    """Yield the type and the coordinates of each simple geometry, however deeply it is nested."""
    kind = item["type"] if isinstance(item, dict) else None
    if isinstance(item, list):
        for member in item:
            yield from geometries(member)
    elif member := {"FeatureCollection": "features", "GeometryCollection": "geometries", "Feature": "geometry"}.get(
        str(kind)
    ):
        yield from geometries(item[member])
    elif kind in ("Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon"):
        parts = item["coordinates"] if kind.startswith("Multi") else [item["coordinates"]]
        yield from ((kind.removeprefix("Multi"), part) for part in parts if part or kind.endswith("Polygon"))
    elif item is not None:
        raise ValueError(f"unknown type {kind!r}")
