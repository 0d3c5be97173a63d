"""radapt's results in the forms that other models and tools read."""

import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from radapt.base.errors import InputError
from radapt.dynamics.settings import PlanetSettings
from radapt.files.latlon import rows_for, write_latlon
from radapt.files.meshes import read_mesh
from radapt.files.mpas import write_mpas
from radapt.files.netcdf import PathLike, bears_stamp, reading
from radapt.files.snapshot import Snapshot
from radapt.files.ugrid import holds_snapshot, is_snapshot, read_snapshot

logger = logging.getLogger(__name__)


def export(source: PathLike | Snapshot, format: str, output: PathLike, *, resolution: float | None = None) -> Path:
    """Convert a snapshot, a mesh file or an output folder, and return the path of the file written.

    "mpas" is the Voronoi mesh of the cell centres, with NAME.graph.info beside it; of a folder, its last mesh.
    "latlon" is each field's mean over boxes `resolution` degrees wide; of a folder, at every time.
    """
    format, output = format.lower(), Path(output).expanduser()
    if format not in ("mpas", "latlon"):
        raise InputError(f'There is no format "{format}". Choose "mpas" or "latlon".')
    if format == "mpas" and resolution is not None:
        raise InputError('A resolution is for the format "latlon": an MPAS mesh keeps its cells. Leave it out.')
    parts: list[Path | Snapshot] = [source] if isinstance(source, Snapshot) else _files(Path(source).expanduser())
    snapshots = _snapshots(parts[-1:] if format == "mpas" else parts)
    first = next(snapshots)
    if first.mesh.period:
        raise InputError(
            "This mesh lies on the plane, and both formats are for the sphere. Use its UGRID file as it is."
        )
    _prepare(output, [part for part in parts if isinstance(part, Path)])
    if format == "mpas":
        logger.info("The graph for METIS is in %s.", write_mpas(output, first))
    else:
        rows = rows_for(first, resolution)
        logger.info("Averaging %d snapshot(s) over boxes of %g°.", len(parts), 180 / rows)
        write_latlon(output, first, snapshots, rows, series=len(parts) > 1)
    return output


def _files(source: Path) -> list[Path | Snapshot]:
    if not source.is_dir():
        return [source]
    for pattern in (r"snapshot_(\d+)\.nc", r"mesh_(\d+)\.nc", r"mesh()\.nc"):
        numbered = [(match[1], path) for path in source.glob("*.nc") if (match := re.fullmatch(pattern, path.name))]
        if numbered:
            return [path for _, path in sorted(numbered, key=lambda pair: int(pair[0] or 0))]
    raise InputError(f"{source} holds no snapshot or mesh. Give the output folder of a run or a remesh, or a file.")


def _snapshots(parts: list[Path | Snapshot]) -> Iterator[Snapshot]:
    for part in parts:
        if isinstance(part, Snapshot):
            yield part
            continue
        with reading(part) as dataset:
            ours = holds_snapshot(dataset)
        yield read_snapshot(part) if ours else Snapshot(read_mesh(part), {}, PlanetSettings().radius)


def _prepare(output: Path, sources: list[Path]) -> None:
    """An earlier export is replaced, but nothing else."""
    try:
        if output.is_dir():
            raise InputError(f"{output} is a folder. Give --output the name of a file, such as {output / 'export.nc'}.")
        if output.exists() and (any(map(output.samefile, sources)) or not _replaceable(output)):
            raise InputError(
                f"{output} is in the way, and writing there would lose it. Move it, or choose another --output."
            )
        output.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write to the folder {output.parent}: {error.strerror}. Choose another --output."
        ) from None
    if not os.access(output.parent, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write to the folder {output.parent}: permission denied. Choose another --output.")


def _replaceable(path: Path) -> bool:
    return (bears_stamp(path) and not is_snapshot(path)) or (path.is_file() and not path.stat().st_size)
