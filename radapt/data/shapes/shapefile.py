"""Read ESRI shapefiles, either loose or in a zip archive."""

import io
import logging
import re
import struct
import zipfile
import zlib
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

from radapt.base.errors import InputError
from radapt.data.shapes.geojson import geometries, projected

logger = logging.getLogger(__name__)

SUFFIXES = (".shp", ".shx", ".dbf", ".prj", ".zip")
_MAGIC = struct.pack(">i", 9994)
_GEOGRAPHIC = {"GEOGCS", "GEOGCRS", "GEOGRAPHICCRS", "GEODCRS", "GEODETICCRS"}
_PROJECTED = {"PROJCS", "PROJCRS", "PROJECTEDCRS", "CONVERSION", "DERIVINGCONVERSION"}
_POLYGONS = (5, 15, 25)  # These types of shape are plain, with heights, and with measures.


def load(path: Path, most_bytes: int, layer: str | None, key: str | None) -> list[tuple[str, Any]]:
    """Return a shapefile's parts, as GeoJSON's simple geometries. Only the .shp and the .prj are read.

    A polygon has the type "Rings", since it may hold several outlines and holes, in any order.
    """
    import shapefile

    is_archive = path.suffix.lower() == ".zip"
    content, projection = _from_archive(path, most_bytes, layer, key) if is_archive else _from_folder(path)
    if len(content) < 100 or not content.startswith(_MAGIC):
        raise InputError(f"{path} is not a shapefile. Give the .shp file, or GeoJSON.")
    if len(content) < 2 * int.from_bytes(content[24:28], "big"):
        raise InputError(f"{path} is truncated. Copy or download it again.")
    _require_degrees(path, projection.decode("utf-8-sig", "replace"))
    try:
        with shapefile.Reader(shp=io.BytesIO(content)) as reader:
            return [part for shape in reader.iterShapes() if shape and shape.points for part in _parts(shape)]
    except Exception as error:  # pyshp raises errors of many classes for a damaged file.
        raise InputError(f"Cannot read the shapes in {path} ({error}). Export it again, or as GeoJSON.") from None


def _parts(shape: Any) -> Iterable[tuple[str, Any]]:
    if shape.shapeType not in _POLYGONS:
        return geometries(shape.__geo_interface__)
    return [("Rings", [shape.points[start:end] for start, end in pairwise([*shape.parts, len(shape.points)])])]


def _from_folder(path: Path) -> tuple[bytes, bytes]:
    beside = {each.suffix.lower(): each for each in path.parent.iterdir() if each.stem == path.stem}
    return beside.get(".shp", path).read_bytes(), beside[".prj"].read_bytes() if ".prj" in beside else b""


def _from_archive(path: Path, most_bytes: int, layer: str | None, key: str | None) -> tuple[bytes, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {each.filename.lower(): each for each in archive.infolist() if "__MACOSX" not in each.filename}
            names = [each.filename[:-4] for name, each in members.items() if name.endswith(".shp")]
            chosen = _chosen(path, names, layer, key).lower()
            wanted = [members.get(chosen + suffix) for suffix in (".shp", ".prj")]
            if any(each and each.file_size > most_bytes for each in wanted):
                raise InputError(f"{path} unpacks to over {most_bytes // 10**6} MB. Simplify its shapes.")
            content, projection = (archive.read(each) if each else b"" for each in wanted)
            return content, projection
    except (zipfile.BadZipFile, RuntimeError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot unpack {path} ({error}). Download it again, or unpack it yourself.") from None


def _chosen(path: Path, names: list[str], layer: str | None, key: str | None) -> str:
    """Return the shapefile that the layer names, with or without its folder and its suffix, or else the only one."""
    if not names:
        raise InputError(f"{path} holds 0 shapefiles. Unpack it, and give the file that you want.")
    wanted = (layer or "").strip().lower().removesuffix(".shp")
    found = [name for name in names if name.lower() == wanted]
    found = found or [name for name in names if not wanted or name.lower().endswith(f"/{wanted}")]
    if len(found) == 1:
        return found[0]
    problem = f"{len(found)} shapefiles" if found else f"no shapefile {layer}"
    remedy = f"Set {key} to" if key else "Unpack it, and give"
    raise InputError(f"{path} holds {problem}. {remedy} one of: {', '.join((found or names)[:40])}.")


def _require_degrees(path: Path, wkt: str) -> None:
    """Refuse projected coordinates. Any datum is accepted, since datums differ by only hundreds of metres."""
    if not wkt.strip():
        logger.warning("%s has no .prj file, so it is taken to be in degrees of longitude and latitude.", path)
        return
    name = re.search(r'"([^"]*)"', wkt)
    meridian = re.search(r'PRIMEM\s*\[\s*"[^"]*"\s*,\s*([^,\]]+)', wkt, re.I)
    keywords = set(re.findall(r"\b([A-Z_]+)\s*\[", wkt.upper()))  # A system with heights wraps the horizontal one.
    is_geographic = keywords & _GEOGRAPHIC and not keywords & _PROJECTED
    in_degrees = re.search(r'UNIT\s*\[\s*"[^"]*"\s*,\s*0?\.01745', wkt, re.I)
    if not (is_geographic and in_degrees) or (meridian and float(meridian[1])):
        raise projected(path, f'the coordinate system "{name[1] if name else wkt.strip()[:60]}"')
