"""The computational mesh: an icosahedron, or another model's mesh, or one of radapt's own."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np

from radapt.base.arrays import Scalars
from radapt.base.errors import InputError
from radapt.base.memory import machine_memory
from radapt.data.digests import note_read
from radapt.data.mesh_formats import FORMATS
from radapt.data.netcdf import PathLike, reading
from radapt.data.polygons import face_dimensions, read_polygons
from radapt.dynamics.settings import PlanetSettings
from radapt.files.snapshot import MeshFields, recorded_setting
from radapt.files.ugrid import holds_snapshot, read_ugrid
from radapt.mesh.heikes_randall import heikes_randall
from radapt.mesh.icosahedron import divisions_for, icosahedron
from radapt.mesh.mesh import Mesh
from radapt.mesh.settings import MeshSettings
from radapt.mesh.squares import squares
from radapt.mesh.topology import Topology

logger = logging.getLogger(__name__)

MOST_CELLS = 50_000_000  # Beyond this, sparse matrices outgrow their 32-bit indices.


def computational_mesh(settings: MeshSettings, bytes_per_cell: float, *, allow_plane: bool = False) -> Mesh:
    """Return the mesh that the settings describe, or raise InputError if the job would not fit in memory."""
    plane = settings.domain == "plane"
    if plane and not allow_plane:
        raise InputError('Only `radapt remesh` works on the plane. Set mesh.domain = "sphere".')
    if settings.file is not None:
        _require_memory(count_cells(settings.file), bytes_per_cell, "Use a mesh.file with")
        mesh = read_mesh(settings.file)
        if plane != bool(mesh.period):
            raise InputError(f"{settings.file} is not a mesh of the {settings.domain}. Change it or mesh.domain.")
        note_read(settings.file, [mesh.topology.cell_vertices], [mesh.vertices])
        return mesh
    _require_memory(
        settings.cells, bytes_per_cell, "Widen the spacings, for" if settings.spacing_km else "Lower mesh.cells to"
    )
    n = max(8, round(math.sqrt(settings.cells))) if plane else divisions_for(settings.cells)
    cells, form = (n * n, "n², from 64 up") if plane else (10 * n * n + 2, "10n² + 2")
    if cells != settings.cells:
        logger.warning(
            "mesh.cells = %d is rounded to %d, the nearest number of the form %s.", settings.cells, cells, form
        )
    if plane:
        return squares(n)
    return heikes_randall(n) if settings.optimisation == "heikes_randall" else icosahedron(n)


def read_mesh(path: PathLike, allow_regional: bool = False) -> Mesh:
    """Read a mesh of the sphere from a file in any of the FORMATS, keeping the order of its cells.

    MPAS's cell centres become the generators. A regional mesh has corners, centres and areas, but no neighbours.
    """
    with reading(path) as dataset:
        if holds_snapshot(dataset):
            return read_ugrid(path, MeshFields).mesh
        polygons = read_polygons(dataset, _only_mesh(path, face_dimensions(dataset, FORMATS)))
    try:
        topology = Topology(polygons.corners) if allow_regional else Topology.from_corners(polygons.corners)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    mesh = Mesh(topology, polygons.vertices, polygons.generators)
    cover = mesh.areas.sum() / (4 * np.pi)
    if cover > 1 + 1e-6 or (cover < 1 - 1e-6 and not allow_regional):
        raise InputError(f"{path}: the faces overlap, and cover the sphere {cover:.4g} times. Use an untangled mesh.")
    return mesh


def read_other_format(path: PathLike, allow_regional: bool = False) -> MeshFields:
    """Read another model's mesh, or one of radapt's exports, as a snapshot with no fields but MPAS's `meshDensity`.

    MPAS's `nominalMinDc` becomes an attribute, in radians. The planet is the one that an export records, or the Earth.
    """
    mesh = read_mesh(path, allow_regional)
    with reading(path) as dataset:
        if "radapt_config" not in dataset.ncattrs():
            logger.info("radapt did not write %s, so only its mesh is read, and none of its fields.", path)
        config = str(getattr(dataset, "radapt_config", ""))
        density = _positive(dataset.variables.get("meshDensity"), mesh.cells)
        nominal = _positive(dataset.variables.get("nominalMinDc"), 1)
        # MPAS's lengths are on a sphere of radius 1 in a grid file, and on the planet in the files made from it.
        sphere_radius = _positive(np.ma.array([getattr(dataset, "sphere_radius", 0)]), 1)
    fields = {} if density is None else {"meshDensity": density}
    attributes = {} if nominal is None or sphere_radius is None else {"nominalMinDc": (nominal / sphere_radius).item()}
    snapshot = MeshFields(mesh, fields, PlanetSettings().radius, None, config, attributes)
    return replace(snapshot, radius=recorded_setting(snapshot, "planet.radius") or snapshot.radius)


def _positive(variable: Any, size: int) -> Scalars | None:
    """Return a variable's values if it has this many and all are positive. Tools write 0 for what they do not know."""
    if variable is None or variable.size != size or not np.issubdtype(variable.dtype, np.number):
        return None
    values = np.ma.filled(variable[...].astype(float), np.nan).ravel()
    return values if values.min() > 0 and values.max() < np.inf else None


def count_cells(path: PathLike) -> int:
    """Return the number of cells in a file's mesh, from its header alone."""
    with reading(path) as dataset:
        return len(dataset.dimensions[_only_mesh(path, face_dimensions(dataset, FORMATS))])


def _only_mesh(path: PathLike, dimensions: list[str]) -> str:
    """Return the face dimension of the file's mesh, which must be its only one."""
    if not dimensions:
        raise InputError(f"{path} holds no mesh. Give a file in one of these formats: {', '.join(FORMATS)}.")
    if len(dimensions) > 1:
        raise InputError(f"{path} holds several meshes ({', '.join(dimensions)}). Save the one to use in its own file.")
    return dimensions[0]


def _require_memory(cells: int, bytes_per_cell: float, remedy: str) -> None:
    if cells > 1000 * MOST_CELLS:  # Such a count may overflow a float.
        raise InputError(f"mesh.cells is far beyond the limit of {MOST_CELLS:,}. Lower it.")
    needed = cells * bytes_per_cell
    memory = machine_memory()
    if needed > memory or cells > MOST_CELLS:
        raise InputError(
            f"A mesh of {cells:,} cells needs about {needed / 1e9:,.1f} GB, and this machine has "
            f"{memory / 1e9:,.1f} GB. {remedy} {int(min(memory / bytes_per_cell, MOST_CELLS)):,} or fewer."
        )
