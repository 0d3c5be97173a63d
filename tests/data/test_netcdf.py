"""Files that are missing, cut short or not NetCDF."""

import gzip

import numpy as np
import pytest

from radapt.base.errors import InputError
from radapt.data.fields import read_field
from radapt.data.netcdf import reading
from radapt.files.meshes import read_mesh
from radapt.results import read_snapshot


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("records", [0, 1, 2])
def test_a_file_cut_anywhere_is_refused(save, format, records):
    """Odd numbers of short integers are padded within a record, unless they are its only variable."""
    variables = {
        "f": ("time x", np.ones((4, 1001), "i2"), {"note": "odd"}),
        "g": ("time x", np.ones((4, 1001), "f4"), {}),
    }
    path = save(
        format,
        "time" if records else None,
        x=("x", np.arange(1001.0), {}),
        **dict(list(variables.items())[: records or 2]),
    )
    with reading(path) as dataset:
        assert dataset["f"][-1, -1] == 1
    whole = path.read_bytes()
    padding = 2 if records == 1 and "3" in format else 0
    for size in {*range(8, 400, 7), *range(400, len(whole) - padding, 997), len(whole) - padding - 1}:
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="truncated"), reading(path):
            pass


@pytest.mark.parametrize("reader", [lambda path: read_field(path, "any"), read_mesh, read_snapshot])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "does not exist"),
        (b"", "empty"),
        (b"GRIB\0\0\0\2", "GRIB"),
        (b"PK\x03\x04data.nc", "zip"),
        (gzip.compress(b"CDF\x01", mtime=0), "gzip"),
        (b"\n<!DOCTYPE html>", "web page"),
        (b"version https://git-lfs", "LFS"),
        (b"lat,lon,pr\n", "not a NetCDF file"),
        (b"CDF\x01" + b"\xff" * 200, "damaged"),
        (b"\x89HDF\r\n\x1a\n" + b"\0" * 200, "damaged"),
    ],
)
def test_other_files_are_refused_as_what_they_are(tmp_path, reader, content, cause):
    if content is not None:
        (tmp_path / "a.nc").write_bytes(content)
    with pytest.raises(InputError, match=f"a.nc.*{cause}"):
        reader(tmp_path / "a.nc")


def test_a_folder_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_field(tmp_path, "any")
