"""Open NetCDF files, after checking that they are whole. The library reads a classic file's missing end as zeros."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

import netCDF4

from radapt.base.errors import InputError
from radapt.data.foreign import foreign_format

PathLike: TypeAlias = str | os.PathLike[str]

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")
_IMPOSTORS = {
    b"GRIB": "it is GRIB. Convert it, for instance with `cdo -f nc copy`",
    b"PK\x03\x04": "it is a zip archive. Unpack it",
    b"\x1f\x8b": "it is compressed with gzip. Unpack it",
    b"BZh": "it is compressed with bzip2. Unpack it",
    b"\x0e\x03\x13\x01": "it is HDF4. Convert it, for instance with `h4toh5`",
    b"version https://git-lfs": "it is a Git LFS pointer. Fetch the data with `git lfs pull`",
    b"netcdf ": "it is CDL text. Convert it with `ncgen`",
    b"<": "it is a web page, as a failed download leaves. Download it again",
}


@contextmanager
def reading(path: PathLike) -> Iterator[netCDF4.Dataset]:
    """Open a file for reading. Damage that shows only when the data are read is also reported as bad input."""
    path = Path(path).expanduser()
    _require_whole(path)
    try:
        with netCDF4.Dataset(path.absolute()) as dataset:
            yield dataset
    except (OSError, RuntimeError, UnicodeDecodeError) as error:
        if isinstance(error, RuntimeError) and not str(error).startswith("NetCDF"):
            raise
        cause = getattr(error, "strerror", error)
        raise InputError(
            f"Cannot read {path} ({cause}): it is truncated, damaged, or still being written. Copy it again."
        ) from None


def _require_whole(path: Path) -> None:
    """Refuse a file that is missing, of another kind, or classic and shorter than its own header says."""
    try:
        if any((path / mark).exists() for mark in _ZARR_MARKS):
            raise InputError(
                f"{path} is a Zarr store. Save the part that you need as NetCDF, as with "
                "`xarray.open_zarr(STORE).sel(time=DATE).to_netcdf('OUT.nc')`."
            )
        if not path.is_file():
            cause = "is a folder" if path.is_dir() else "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path} {cause}. Give the path of a NetCDF file.")
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            needed = _stated_size(path, file, size)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None
    except (EOFError, LookupError):
        raise InputError(f"{path} is truncated or damaged within its header. Copy or download it again.") from None
    if size < needed:
        raise InputError(f"{path} is truncated: it has {size:,} of its {needed:,} bytes. Copy or download it again.")


def _stated_size(path: Path, file: BinaryIO, size: int) -> int:
    start = file.read(256)
    if start.startswith(_CLASSIC):
        return _ClassicHeader(file, size, version=start[3]).end_of_data()
    offset = 0
    while offset < size:  # HDF5 may begin after a user block of 512 · 2ⁿ bytes.
        file.seek(offset)
        if file.read(len(_HDF5)) == _HDF5:
            return 0  # HDF5 refuses a short file itself.
        offset = max(512, 2 * offset)
    known = (advice for magic, advice in _IMPOSTORS.items() if start.lstrip().startswith(magic))
    advice = next(known, "its first bytes are not NetCDF's. Check the path") if size else "it is empty. Copy it again"
    raise InputError(f"{path} is not a NetCDF file: {foreign_format(start) or advice}.")


class _ClassicHeader:
    """A parser of the CDF-1, CDF-2 and CDF-5 headers, which alone say where each variable begins.

    SciPy's reader has no CDF-5, in which large MPAS meshes come.
    """

    def __init__(self, file: BinaryIO, size: int, version: int) -> None:
        self._file = file
        self._size = size
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8
        file.seek(4)

    def end_of_data(self) -> int:
        records = self._count()
        lengths = []
        for _ in self._named_items():
            lengths.append(self._count())
        self._skip_attributes()
        fixed: list[tuple[int, int]] = []  # where each variable begins, and its size
        recorded: list[tuple[int, int]] = []
        for _ in self._named_items():
            shape = [lengths[self._count()] for _ in range(self._count())]
            self._skip_attributes()
            size = _TYPE_BYTES[self._integer(4)] * math.prod(length for length in shape if length)
            self._count()  # Skip the stated size, which overflows for large variables.
            (recorded if shape[:1] == [0] else fixed).append((self._integer(self._offset_bytes), size))
        ends = [begin + size for begin, size in fixed]
        # A count of all ones marks a stream of unknown length.
        if recorded and 0 < records < 256**self._count_bytes - 1:
            stride = recorded[0][1] if len(recorded) == 1 else sum(size + -size % 4 for _, size in recorded)
            ends += [begin + (records - 1) * stride + size for begin, size in recorded]
        return max(ends, default=0)

    def _named_items(self) -> Iterator[None]:
        self._integer(4)  # Skip the list's tag.
        for _ in range(self._count()):
            if not (name_length := self._count()):
                raise EOFError
            self._skip(name_length)
            yield

    def _skip_attributes(self) -> None:
        for _ in self._named_items():
            self._skip(_TYPE_BYTES[self._integer(4)] * self._count())

    def _skip(self, size: int) -> None:
        if size > self._size:
            raise EOFError
        self._file.seek(size + -size % 4, os.SEEK_CUR)

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _integer(self, size: int) -> int:
        if len(data := self._file.read(size)) < size:
            raise EOFError
        return int.from_bytes(data, "big")
