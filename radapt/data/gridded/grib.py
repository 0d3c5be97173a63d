"""Read the messages of a GRIB file with ecCodes: their metadata, their grids and their values."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.data.gridded.grib_keys import Message, describe
from radapt.data.gridded.layouts import MOST_POINTS

MOST_REGULAR_POINTS = 200_000_000  # A message is unpacked whole, so this bounds the memory.
# A finer reduced Gaussian grid is interpolated to a regular one, to avoid triangulating it.
MOST_REDUCED_POINTS = 1_000_000

_REGULAR = ("regular_ll", "regular_gg")
_ROTATED = ("rotated_ll", "rotated_gg")
_TRUE_NORTH = (*_REGULAR, "reduced_ll", "reduced_gg", "mercator", "healpix")
_MISSING = 1e36


class Grid(NamedTuple):
    """The latitudes and longitudes of a regular grid's rows and columns, or of each point of any other grid."""

    latitudes: Array
    longitudes: Array
    regular: bool
    turns_winds: bool  # whether u and v follow axes other than east and north


def is_grib(path: Path) -> bool:
    """Return whether a file is GRIB. A bulletin's heading may come before the first message."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                heading, mark, rest = file.read(256).partition(b"GRIB")
            return (
                bool(mark)
                and rest[3:4] in (b"\1", b"\2")
                and not heading.startswith((b"CDF", b"\x89HDF", b"PK", b"\x1f\x8b"))
            )
    return False


def scan(path: Path) -> tuple[list[Message], dict[str, Grid | str]]:
    """Return every message, and for each grid either its points or the reason that it cannot be used."""
    messages: list[Message] = []
    grids: dict[str, Grid | str] = {}
    with _library(path) as codes, closing(_handles(codes, path)) as handles:
        for handle in handles:
            messages.append(message := describe(codes, handle, messages[-1].place if messages else None))
            if message.grid not in grids:
                grids[message.grid] = _grid(codes, handle)
    if not messages:
        raise InputError(f"{path} holds no whole GRIB message. Copy or download it again.")
    return messages, grids


def values_of(path: Path, message: Message) -> Array:
    """Return a message's values: (rows, columns) on a regular grid, and otherwise (points,). Missing ones are NaN."""
    offset, number = message.place
    with _library(path) as codes, closing(_handles(codes, path, offset)) as handles:
        handle = next(islice(handles, number, None))
        codes.codes_set(handle, "missingValue", _MISSING)
        if (kind := codes.codes_get(handle, "gridType")) in _REGULAR:
            return _marked(_in_rows(codes, handle, "values"))
        # These come in the order of the coordinates, except that ecCodes ignores a rotated grid's alternating rows.
        _, longitudes, values = _marked(codes.codes_get_array(handle, "latLonValues")).reshape(-1, 3).T
        if kind in _ROTATED:
            return _scan_lines(codes, handle, values).ravel()
        if (lengths := _rows_to_fill_out(codes, handle)) is None:
            return values
    rows = zip(*(np.split(each, lengths.cumsum()[:-1]) for each in (longitudes, values)), strict=True)
    return np.array([np.interp(_meridians(lengths), own, row, period=360) for own, row in rows])


def _marked(values: Array) -> Array:
    return np.where(values == _MISSING, np.nan, values)


def _rows_to_fill_out(codes: Any, handle: int) -> Array | None:
    """Return the length of each row of a fine, global, reduced Gaussian grid, and None for any other grid."""
    count = codes.codes_get(handle, "numberOfDataPoints")
    if codes.codes_get(handle, "gridType") != "reduced_gg" or count <= MOST_REDUCED_POINTS:
        return None
    lengths = codes.codes_get_array(handle, "pl")
    span = codes.codes_get(handle, "longitudeOfLastGridPointInDegrees") - codes.codes_get(
        handle, "longitudeOfFirstGridPointInDegrees"
    )
    return lengths if lengths.sum() == count and span % 360 > 360 - 2 * 360 / lengths.max() else None


def _meridians(lengths: Array) -> Array:
    return np.linspace(0, 360, lengths.max(), endpoint=False)


@contextmanager
def _library(path: Path) -> Iterator[Any]:
    try:
        import eccodes
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{path} is GRIB, which needs ecCodes ({error}). Install the extra with `pip install 'radapt[grib]'`, "
            "or convert the file with `cdo -f nc copy`."
        ) from None
    eccodes.codes_grib_multi_support_on()  # NCEP packs u and v in one message.
    try:
        yield eccodes
    except eccodes.CodesInternalError as error:
        raise InputError(f"{path} is truncated or damaged GRIB ({error}). Copy or download it again.") from None
    finally:
        eccodes.codes_grib_multi_support_off()


def _handles(codes: Any, path: Path, offset: int = 0) -> Any:
    with path.open("rb", buffering=0) as file:
        file.seek(offset)
        try:
            while (handle := codes.codes_grib_new_from_file(file)) is not None:
                try:
                    yield handle
                finally:
                    codes.codes_release(handle)
        finally:
            codes.codes_grib_multi_support_reset_file(file)


def _grid(codes: Any, handle: int) -> Grid | str:
    kind = codes.codes_get(handle, "gridType")
    count = codes.codes_get(handle, "numberOfDataPoints")
    if kind == "sh":
        return "holds spherical harmonics. Put it on a grid first, for instance with `cdo sp2gp`"
    lengths = _rows_to_fill_out(codes, handle)
    if count > (most := MOST_REGULAR_POINTS if kind in _REGULAR or lengths is not None else MOST_POINTS):
        return (
            f"has {count:,} points, and the limit on a grid of the type {kind} is {most:,}. "
            "Put it on a coarser grid first, for instance with `cdo remapcon`"
        )
    if kind in _REGULAR:
        latitudes = _in_rows(codes, handle, "latitudes")[:, 0].copy()
        return Grid(latitudes, _in_rows(codes, handle, "longitudes")[0].copy(), True, False)
    try:
        latitudes, longitudes, _ = codes.codes_get_array(handle, "latLonValues").reshape(-1, 3).T
    except codes.CodesInternalError:
        return f"lies on a grid of the type {kind}, without coordinates. Add them with `cdo -f nc setgrid,GRID.nc`"
    if lengths is not None:
        return Grid(latitudes[lengths.cumsum() - 1], _meridians(lengths), True, False)
    relative = codes.codes_is_defined(handle, "uvRelativeToGrid") and codes.codes_get(handle, "uvRelativeToGrid")
    return Grid(latitudes, longitudes, False, bool(relative) and kind not in _TRUE_NORTH)


def _in_rows(codes: Any, handle: int, key: str) -> Array:
    lines = _scan_lines(codes, handle, codes.codes_get_array(handle, key))
    return lines.T if codes.codes_get(handle, "jPointsAreConsecutive") else lines


def _scan_lines(codes: Any, handle: int, values: Array) -> Array:
    """Return the rows, or the columns if the grid is scanned by those, all running the way of the first."""
    rows, columns, by_column, zigzag = (
        codes.codes_get(handle, name) for name in ("Nj", "Ni", "jPointsAreConsecutive", "alternativeRowScanning")
    )
    lines = values.reshape((columns, rows) if by_column else (rows, columns))
    if zigzag:
        lines[1::2] = lines[1::2, ::-1]
    return lines
