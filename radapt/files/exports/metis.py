"""The graph of an MPAS mesh, which METIS partitions. Its format has no place for a stamp."""

from contextlib import suppress
from pathlib import Path

import netCDF4
import numpy as np

from radapt.base.arrays import Indices
from radapt.base.errors import InputError

ROWS_AT_ONCE = 50_000  # Python's integers take ten times the memory of NumPy's.


def graph_text(neighbours: Indices) -> str:
    """Return the numbers of cells and edges, then each cell's neighbours. They count from 1, and 0 pads a row."""
    sides = np.count_nonzero(neighbours, axis=1)
    formats = [" ".join(["%d"] * count) + "\n" for count in range(sides.max() + 1)]
    text = [f"{len(neighbours)} {sides.sum() // 2}\n"]
    for start in range(0, len(neighbours), ROWS_AT_ONCE):
        part = neighbours[start : start + ROWS_AT_ONCE]
        rows = "".join([formats[count] for count in sides[start : start + ROWS_AT_ONCE].tolist()])
        text.append(rows % tuple(part[part > 0].tolist()))
    return "".join(text)


def free_graph_path(mesh_file: Path, graph: str) -> Path:
    """Return where a mesh file's graph goes. Only that graph, or that of the export it replaces, may be there."""
    path = mesh_file.with_name(mesh_file.name.removesuffix(".nc").removesuffix(".grid") + ".graph.info")
    if path.exists() and not _is_replaceable(path, mesh_file, graph):
        raise InputError(
            f"{path} is in the way of this mesh's graph, and writing there would lose it. "
            "Move it, or choose another --output."
        )
    return path


def _is_replaceable(path: Path, mesh_file: Path, graph: str) -> bool:
    with suppress(OSError, IndexError):
        if (present := path.read_bytes()) == graph.encode():
            return True
        with netCDF4.Dataset(mesh_file.absolute()) as earlier:
            return present == graph_text(np.asarray(earlier["cellsOnCell"][...])).encode()
    return False
