"""`radapt.export`: conversion of results to the formats that other models and tools read."""

import logging
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from radapt.base.errors import InputError
from radapt.base.progress import Watcher
from radapt.base.signatures import checked
from radapt.data.netcdf import PathLike
from radapt.files.exports.catalogue import ALLOW_REGIONAL, FORMATS
from radapt.files.exports.tracks import is_exported_tracks
from radapt.files.netcdf import has_stamp
from radapt.files.series import layer_of, snapshots_in
from radapt.files.snapshot import MeshFields
from radapt.files.ugrid import is_snapshot

logger = logging.getLogger(__name__)

MOST_AREA_ERROR = 0.2  # This is a tenth of the spacing.


@checked
def export(
    source: PathLike | MeshFields | Sequence[MeshFields],
    format: str,
    output: PathLike,
    *,
    layer: int | None = None,
    resolution: float | None = None,
    keep_centres: bool = False,
    watcher: Watcher | None = None,
) -> Path:
    """Convert a snapshot, a mesh file or an output folder, and return the path of the file written.

    "mpas" is a Voronoi mesh of the spacings asked for, with NAME.graph.info beside it. The centres are moved
    until it has no short edge and no obtuse triangle, unless `keep_centres`.
    "mpas-atmosphere" is the same mesh, with each cell's vertices in the order that MPAS-Atmosphere assumes.
    "scrip" and "esmf" are the mesh as it is, which may be regional. Of a folder, these four take the last mesh.
    "latlon" is each field's mean over boxes `resolution` degrees wide; of a folder, at every time.
    "tracks" is a CSV file of a folder's storms, with a row for each storm and time.
    These two have every layer, unless `layer` chooses one, counted from 0 at the top.
    """
    format = format.lower()
    output = Path(output).expanduser()
    if format not in FORMATS:
        raise InputError(f'There is no format "{format}". Choose from {", ".join(FORMATS)}.')
    given: dict[str, Any] = {"resolution": resolution, "keep_centres": keep_centres or None}
    options = {key: value for key, value in given.items() if value is not None}
    for key in options:
        if not FORMATS[format].reads(key):
            raise InputError(f'The format "{format}" takes no {key}. Leave it out.')
    options |= {"watcher": watcher} if FORMATS[format].reads("watcher") else {}
    snapshots = snapshots_in(source, allow_regional=format in ALLOW_REGIONAL)
    if layer is not None:
        snapshots = layer_of(snapshots, layer)
    last = snapshots[-1]
    if last.mesh.period:
        raise InputError(
            "This mesh lies on the plane, and the formats are for the sphere. Use its UGRID file as it is."
        )
    _check_convergence(last)
    _prepare(output, [Path(source).expanduser()] if isinstance(source, str | os.PathLike) else [])
    FORMATS[format].load()(output, snapshots, **options)
    return output


def _check_convergence(source: MeshFields) -> None:
    """Refuse a mesh that a failed remesh left far from its monitor."""
    if source.attributes.get("converged", True):
        return
    error = source.attributes.get("equidistribution_error", math.nan)
    cause = f"The remesh that made this mesh did not converge: its areas are up to {error:.2%} from those asked for."
    if error > MOST_AREA_ERROR:
        raise InputError(
            f"{cause} Make it again, with the remedy that `radapt remesh` gave, or with a remesh.tolerance that "
            "accepts it."
        )
    logger.warning("%s", cause)


def _prepare(output: Path, sources: list[Path]) -> None:
    """Make the output's folder, and refuse to replace any file but an earlier export."""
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
    """Return whether a file is an earlier export, or empty."""
    if path.is_file() and (not path.stat().st_size or is_exported_tracks(path)):
        return True
    return has_stamp(path) and not is_snapshot(path)
