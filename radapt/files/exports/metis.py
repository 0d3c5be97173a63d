"""The graph of an MPAS mesh, which METIS partitions. Its format has no place for a stamp."""

from contextlib import suppress
from pathlib import Path

import netCDF4
import numpy as np

from radapt.base.arrays import Indices
from radapt.base.errors import InputError


def graph_text(neighbours: Indices) -> str:
    """Return the numbers of cells and edges, then each cell's neighbours. They count from 1, and 0 pads a row."""
    sides = np.count_nonzero(neighbours, axis=1)
    formats = [" ".join(["%d"] * count) + "\n" for count in range(sides.max() + 1)]
    rows = "".join([formats[count] for count in sides.tolist()])
    return f"{len(neighbours)} {sides.sum() // 2}\n" + rows % tuple(neighbours[neighbours > 0].tolist())


def free_graph_path(mesh_file: Path) -> Path:
    """Return where the graph of a mesh file goes. Only the graph of the export that is being replaced may be there."""
    graph = mesh_file.with_name(mesh_file.name.removesuffix(".nc").removesuffix(".grid") + ".graph.info")
    if graph.exists() and not _is_graph_of(mesh_file, graph):
        raise InputError(
            f"{graph} is in the way of this mesh's graph, and writing there would lose it. "
            "Move it, or choose another --output."
        )
    return graph


def _is_graph_of(mesh_file: Path, graph: Path) -> bool:
    with suppress(OSError, IndexError), netCDF4.Dataset(mesh_file.absolute()) as dataset:
        return graph.read_bytes() == graph_text(np.asarray(dataset["cellsOnCell"][...])).encode()
    return False
