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

_HEADER_BYTES_PER_VARIABLE = 512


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
    with replacing(path) as partial:
        dataset = netCDF4.Dataset(
            partial.absolute(), "w", format="NETCDF3_64BIT_DATA" if huge else "NETCDF3_64BIT_OFFSET"
        )
        try:
            with dataset:
                _define(dataset, variables, attributes, unlimited)
                for name, variable in variables.items():
                    if variable.values.size:
                        dataset[name][...] = variable.values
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
    dataset: netCDF4.Dataset, variables: Mapping[str, Variable], attributes: Mapping[str, Any], unlimited: str | None
) -> None:
    """Write the header: the global attributes, the dimensions and the variables' definitions."""
    dataset.set_fill_off()
    stored = {name: _storable(value) for name, value in attributes.items() if value is not None}
    # The whole header is written again for each variable, so the config, which may be long, is added last.
    config = stored.pop("radapt_config", None)
    dataset.setncatts(stored)
    # A header that grows shifts all the data behind it, so its space is reserved before the first variable is placed.
    dataset.setncattr("room", b" " * (_HEADER_BYTES_PER_VARIABLE * len(variables) + len(config or "")))
    if unlimited:
        dataset.createDimension(unlimited, None)
    for name, (dimensions, values, variable_attributes) in variables.items():
        for dimension, length in zip(dimensions, values.shape, strict=True):
            if dimension not in dataset.dimensions:
                dataset.createDimension(dimension, length)
        variable = dataset.createVariable(
            name, values.dtype, dimensions, fill_value=variable_attributes.get("_FillValue")
        )
        if "room" in dataset.ncattrs():
            dataset.delncattr("room")
        variable.setncatts({key: _storable(value) for key, value in variable_attributes.items() if key != "_FillValue"})
        variable.set_auto_maskandscale(False)
    if config is not None:
        dataset.setncattr("radapt_config", config)


def _storable(value: Any) -> Any:
    """Convert an attribute's value for NetCDF 3, which has neither booleans nor 64-bit integers."""
    if isinstance(value, int | np.integer | np.bool_):
        return np.int32(value) if abs(int(value)) < 2**31 else float(value)
    return value
