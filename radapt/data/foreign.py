"""Recognise well-known formats that radapt does not read, so that a refusal can say how to convert them."""

import re

_FORMATS = {
    rb"(II[*+]\0|MM\0[*+])": "it is a GeoTIFF. Convert it with `gdalwarp -t_srs EPSG:4326 -of netCDF IN OUT.nc`",
    rb"ncols\s+\d+\s+nrows\s": "it is an ESRI ASCII grid. If that is in degrees, convert it with "
    "`gdal_translate -a_srs EPSG:4326 -of netCDF IN OUT.nc`",
}


def foreign_format(start: bytes) -> str | None:
    """Return what a file is and how to convert it, from its first bytes, or None if it is none of these formats."""
    start = start[:256].removeprefix(b"\xef\xbb\xbf").lstrip()
    return next((advice for pattern, advice in _FORMATS.items() if re.match(pattern, start, re.I)), None)
