"""Atomic writing of NetCDF files, and the global attributes that stamp a file as radapt's."""

import ctypes
import errno
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from radapt.base.arrays import Array
from radapt.base.version import FORMAT_VERSION, __version__
from radapt.files.atomic import replacing


class Variable(NamedTuple):
    """A NetCDF variable, with its parts in the order that xarray takes them."""

    dimensions: tuple[str, ...]
    values: Array
    attributes: dict[str, Any]


def stamp(config: str) -> dict[str, Any]:
    """Return the global attributes that record radapt's version and the config."""
    return {
        "source": f"radapt {__version__}",
        "radapt_version": __version__,
        "radapt_format_version": FORMAT_VERSION,
        "radapt_config": config,
    }


def has_stamp(path: Path, convention: str = "") -> bool:
    """Return whether radapt wrote a file, to that convention. Only its first bytes are read, so it may be damaged."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(1 << 16)
            return start.startswith(b"CDF") and b"radapt_format_version" in start and convention.encode() in start
    return False


def write_dataset(
    path: Path, variables: Mapping[str, Variable], attributes: Mapping[str, Any], unlimited: str | None = None
) -> None:
    with writing(path, variables, attributes, unlimited):
        pass


@contextmanager
def writing(
    path: Path, variables: Mapping[str, Variable], attributes: Mapping[str, Any], unlimited: str | None = None
) -> Iterator[netCDF4.Dataset]:
    """Yield a new file that holds the variables and is open for more records. It gets its name only once complete.

    The format is NetCDF 3: every model reads it, it needs no file locks, and equal data give equal bytes.
    """
    # A variable that is given empty, to be written in parts, has the lengths that the others give its dimensions.
    lengths = {
        n: k for each in variables.values() for n, k in zip(each.dimensions, each.values.shape, strict=True) if k
    }
    sizes = (
        each.values.itemsize * math.prod(lengths.get(n, 0) for n in each.dimensions) for each in variables.values()
    )
    huge = any(size >= 2**32 - 4 for size in sizes)
    data_model: Any = "NETCDF3_64BIT_DATA" if huge else "NETCDF3_64BIT_OFFSET"
    with replacing(path) as partial:
        with _closing(_Header(partial.absolute(), "w", format=data_model, keepweakref=True)) as header:
            _define(header, variables, attributes, unlimited)
        with _closing(netCDF4.Dataset(partial.absolute(), "r+")) as dataset:
            dataset.set_fill_off()
            dataset.set_auto_maskandscale(False)
            for name, variable in variables.items():
                if variable.values.size:
                    dataset[name][...] = variable.values
            yield dataset


class _Header(netCDF4.Dataset):
    """A new file whose header is written once, as it is closed. It can take no data.

    netCDF4 would write the whole header again for each definition, in a time that grows as the square of their number.
    """

    def _enddef(self) -> None:
        pass


@contextmanager
def _closing(dataset: netCDF4.Dataset) -> Iterator[netCDF4.Dataset]:
    """Close a file after writing it, and report any failure as an OSError."""
    try:
        with dataset:
            yield dataset
    except RuntimeError as error:  # The library reports the system's errors only as text.
        codes = [code for code in errno.errorcode if os.strerror(code) == str(error)]
        if codes or str(error).startswith("NetCDF"):
            raise OSError(codes[0] if codes else errno.EIO, str(error)) from error
        raise
    finally:
        # If closing fails, on a full disk say, netCDF4 closes again when it is collected, and crashes Python.
        if dataset.isopen():
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(dataset))


def _define(
    header: netCDF4.Dataset, variables: Mapping[str, Variable], attributes: Mapping[str, Any], unlimited: str | None
) -> None:
    """Give a file its global attributes, its dimensions and the variables' definitions."""
    header.set_fill_off()
    header.setncatts({name: _storable(value) for name, value in attributes.items() if value is not None})
    if unlimited:
        header.createDimension(unlimited, None)
    for name, (dimensions, values, variable_attributes) in variables.items():
        for dimension, length in zip(dimensions, values.shape, strict=True):
            if dimension not in header.dimensions:
                header.createDimension(dimension, length)
        variable = header.createVariable(
            name, values.dtype, dimensions, fill_value=variable_attributes.get("_FillValue")
        )
        variable.setncatts({key: _storable(value) for key, value in variable_attributes.items() if key != "_FillValue"})


def _storable(value: Any) -> Any:
    """Convert an attribute's value for NetCDF 3, which has neither booleans nor 64-bit integers."""
    if isinstance(value, int | np.integer | np.bool_):
        return np.int32(value) if abs(int(value)) < 2**31 else float(value)
    return value
