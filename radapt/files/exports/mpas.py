"""A mesh as the MPAS mesh specification 1.0 lays it out, with the graph that METIS partitions."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.base.progress import Progress, Watcher
from radapt.files import atomic
from radapt.files.exports.metis import free_graph_path, graph_text
from radapt.files.exports.mpas_report import report
from radapt.files.exports.trisk import CGrid
from radapt.files.netcdf import Variable, stamp, writing
from radapt.files.snapshot import MeshFields
from radapt.mesh.coordinates import to_degrees
from radapt.mesh.mesh import Mesh
from radapt.mesh.quality import hexagon_spacing
from radapt.transport.voronoi.rounding import RoundedVoronoi

logger = logging.getLogger(__name__)

EVEN_SPREAD = 0.1  # Cells follow the monitor if log(m A) varies less than this, twice an icosahedron's spread.


def write_mpas(
    path: Path, snapshots: Sequence[MeshFields], keep_centres: bool = False, watcher: Watcher | None = None
) -> None:
    """Write the last mesh in the order of MPAS's own converter: a cell's edge k joins its vertices k − 1 and k."""
    _write(path, snapshots[-1], _ends_of_sides, keep_centres, watcher)


def write_mpas_atmosphere(
    path: Path, snapshots: Sequence[MeshFields], keep_centres: bool = False, watcher: Watcher | None = None
) -> None:
    """Write the last mesh as MPAS-Atmosphere's deformation weights assume: edge k joins vertices k and k + 1."""
    _write(path, snapshots[-1], _starts_of_sides, keep_centres, watcher)


def _write(
    path: Path,
    snapshot: MeshFields,
    vertices_on_cell: Callable[[Indices], Indices],
    keep_centres: bool,
    watcher: Watcher | None,
) -> None:
    """Write a Voronoi mesh with the spacings that the snapshot asked for, or else those that it has, and its graph."""
    if not snapshot.mesh.areas.min() > 0:
        raise InputError(
            "Some cells of this mesh are inside out, so it has no spacings to keep. Use an untangled mesh."
        )
    mesh, density, nominal_spacing = _laid_out(snapshot, keep_centres, watcher)
    graph = graph_text(mesh.topology.cell_cells + 1)
    graph_file = free_graph_path(path, graph)
    if watcher:
        watcher(Progress(0.9, "writing"))
    identity = hashlib.sha256(mesh.centres.tobytes()).hexdigest()[:40]
    attributes = {
        "Conventions": "MPAS",
        "mesh_spec": "1.0",
        "on_a_sphere": "YES",
        "sphere_radius": 1.0,
        "is_periodic": "NO",
        "x_period": 0.0,
        "y_period": 0.0,
        "mesh_id": identity,
        "file_id": identity[:10],
    }
    corners = vertices_on_cell(mesh.topology.cell_vertices)
    _write_grid(path, mesh, corners, density, nominal_spacing, attributes | stamp(snapshot.config))
    atomic.write_text(graph_file, graph)
    logger.info("The graph for METIS is in %s.", graph_file)


def _write_grid(
    path: Path, mesh: Mesh, corners: Indices, density: Scalars, nominal_spacing: float, attributes: dict[str, Any]
) -> None:
    grid = CGrid(mesh)
    with writing(path, _variables(mesh, grid, corners, density, nominal_spacing), attributes, "Time") as dataset:
        for part in grid.parts:
            others, weights = grid.weights(part)
            dataset["edgesOnEdge"][part] = others + 1
            dataset["weightsOnEdge"][part] = weights


def _laid_out(snapshot: MeshFields, keep_centres: bool, watcher: Watcher | None) -> tuple[Mesh, Scalars, float]:
    """Return the Voronoi mesh, with its meshDensity and its nominalMinDc, and report on it."""
    requested = snapshot["requested_spacing"] / snapshot.radius if "requested_spacing" in snapshot else None
    if requested is not None and not (requested.min() > 0 and requested.max() < np.inf):
        raise InputError("This mesh's requested_spacing is not positive everywhere. Use the file as radapt wrote it.")
    rounded = RoundedVoronoi(snapshot.mesh, keep_centres, watcher, requested)
    report(rounded, snapshot.radius)
    return rounded.mesh, *_resolution(snapshot, rounded)


def _variables(
    mesh: Mesh, grid: CGrid, corners: Indices, density: Scalars, nominal_spacing: float
) -> dict[str, Variable]:
    """Return the variables of an MPAS mesh file, whose indices count from 1. Those of the weights are left empty."""
    topology = mesh.topology
    cells = ("nCells",)
    edges = ("nEdges",)
    vertices = ("nVertices",)
    per_cell = (*cells, "maxEdges")
    per_edge = (*edges, "maxEdges2")
    per_vertex = (*vertices, "vertexDegree")
    no_edges, no_weights = grid.weights(slice(0, 0))
    arrays: dict[str, tuple[tuple[str, ...], Array]] = {
        **_positions("Cell", cells, mesh.centres),
        **_positions("Edge", edges, grid.edge_points),
        **_positions("Vertex", vertices, mesh.vertices),
        "nEdgesOnCell": (cells, topology.sides),
        "cellsOnCell": (per_cell, topology.cell_cells + 1),
        "edgesOnCell": (per_cell, topology.cell_edges + 1),
        "verticesOnCell": (per_cell, corners + 1),
        "cellsOnEdge": ((*edges, "TWO"), topology.edge_cells + 1),
        "verticesOnEdge": ((*edges, "TWO"), topology.edge_vertices + 1),
        "nEdgesOnEdge": (edges, topology.sides[topology.edge_cells].sum(1, dtype=np.int32) - 2),
        "edgesOnEdge": (per_edge, no_edges),
        "cellsOnVertex": (per_vertex, topology.vertex_cells + 1),
        "edgesOnVertex": (per_vertex, grid.vertex_edges + 1),
        "boundaryVertex": (vertices, np.zeros(len(mesh.vertices), np.int32)),
        "areaCell": (cells, mesh.areas),
        "areaTriangle": (vertices, grid.kites.sum(1)),
        "kiteAreasOnVertex": (per_vertex, grid.kites),
        "dcEdge": (edges, grid.centre_distances),
        "dvEdge": (edges, grid.edge_lengths),
        "angleEdge": (edges, grid.normal_angles),
        "weightsOnEdge": (per_edge, no_weights),
        "meshDensity": (cells, density),
        "nominalMinDc": ((), np.array(nominal_spacing)),
    }
    angles = ("lat", "lon", "angle")
    return {
        name: Variable(dimensions, values, {"units": "rad"} if name.startswith(angles) else {})
        for name, (dimensions, values) in arrays.items()
    }


def _positions(kind: str, dimensions: tuple[str], points: Vectors) -> dict[str, tuple[tuple[str, ...], Array]]:
    """Return the coordinates and the IDs of one kind of point: "Cell", "Edge" or "Vertex"."""
    latitude, longitude = np.radians(to_degrees(points))
    columns = {"lat": latitude, "lon": longitude % (2 * np.pi) % (2 * np.pi), **dict(zip("xyz", points.T, strict=True))}
    numbers = np.arange(1, len(points) + 1, dtype=np.int32)
    return {name + kind: (dimensions, values) for name, values in columns.items()} | {
        f"indexTo{kind}ID": (dimensions, numbers)
    }


def _starts_of_sides(corners: Indices) -> Indices:
    """Return the vertex at which each side of each cell begins, which is radapt's own order."""
    return corners


def _ends_of_sides(corners: Indices) -> Indices:
    """Return the vertex at which each side of each cell ends."""
    following = np.roll(corners, -1, axis=1)
    return np.where(corners < 0, -1, np.where(following < 0, corners[:, :1], following))


def _resolution(snapshot: MeshFields, rounded: RoundedVoronoi) -> tuple[Scalars, float]:
    """Return meshDensity and nominalMinDc, by which MPAS scales its dissipation: density = (nominalMinDc / spacing)⁴.

    An MPAS mesh whose centres are kept keeps both, if they match its cells. Otherwise the spacing is that aimed for,
    or the monitor's where the cells follow it, since those have no imprint of the pentagons.
    """
    stated = snapshot.fields.get("meshDensity")
    monitor = snapshot.fields.get("monitor", np.ones(snapshot.mesh.cells)) if stated is None else np.sqrt(stated)
    follows = monitor.min() > 0 and np.log(monitor * snapshot.mesh.areas).std() < EVEN_SPREAD
    areas = rounded.mesh.areas
    if stated is not None and not rounded.is_moved:
        if follows:
            return stated, snapshot.attributes.get("nominalMinDc") or _nominal_spacing(areas, stated)
        logger.info("The source's meshDensity does not match its cells' sizes, so it is worked out from them.")
    if rounded.target.is_request and rounded.is_moved:
        wanted = rounded.interpolated(rounded.target.spacings) ** -2
    else:
        wanted = rounded.interpolated(monitor) if follows else 1 / areas
    density = (wanted / wanted.max()) ** 2
    return density, _nominal_spacing(areas, density)


def _nominal_spacing(areas: Scalars, density: Scalars) -> float:
    """Return the spacing of regular hexagons where the density is 1."""
    return float(np.median(hexagon_spacing(areas * np.sqrt(density))))
