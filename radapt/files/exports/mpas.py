"""A mesh as the MPAS mesh specification 1.0 lays it out, with the graph that METIS partitions."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.base.progress import Progress, Watcher
from radapt.files import atomic
from radapt.files.exports.metis import free_graph_path, graph_text
from radapt.files.exports.trisk import CGrid
from radapt.files.netcdf import Variable, stamp, write_dataset
from radapt.files.snapshot import MeshFields
from radapt.mesh.coordinates import to_degrees
from radapt.mesh.mesh import Mesh
from radapt.mesh.quality import hexagon_spacing
from radapt.transport.voronoi.rounding import MOST_SPACING_ERROR, SHORTEST_SIDE, RoundedVoronoi

logger = logging.getLogger(__name__)

EVEN_SPREAD = 0.1  # Cells follow the monitor if log(m A) varies less than this, twice an icosahedron's spread.
SECONDS_PER_KM = 6  # MPAS-Atmosphere's rule of thumb for its time step on the Earth.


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
    """Write a Voronoi mesh with the spacings of the snapshot's mesh, and its graph beside it."""
    if not snapshot.mesh.areas.min() > 0:
        raise InputError(
            "Some cells of this mesh are inside out, so it has no spacings to keep. Use an untangled mesh."
        )
    rounded = RoundedVoronoi(snapshot.mesh, keep_centres, watcher)
    mesh = rounded.mesh
    graph = graph_text(mesh.topology.cell_cells + 1)
    graph_file = free_graph_path(path, graph)
    _report(rounded, snapshot.radius)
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
    variables = _variables(
        mesh, CGrid(mesh), vertices_on_cell(mesh.topology.cell_vertices), *_resolution(snapshot, rounded)
    )
    write_dataset(path, variables, attributes | stamp(snapshot.config), "Time")
    atomic.write_text(graph_file, graph)
    logger.info("The graph for METIS is in %s.", graph_file)


def _variables(
    mesh: Mesh, grid: CGrid, corners: Indices, density: Scalars, nominal_spacing: float
) -> dict[str, Variable]:
    """Return the variables of an MPAS mesh file, whose indices count from 1."""
    topology = mesh.topology
    cells = ("nCells",)
    edges = ("nEdges",)
    vertices = ("nVertices",)
    per_cell = (*cells, "maxEdges")
    per_edge = (*edges, "maxEdges2")
    per_vertex = (*vertices, "vertexDegree")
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
        "nEdgesOnEdge": (edges, (grid.edge_edges >= 0).sum(1, dtype=np.int32)),
        "edgesOnEdge": (per_edge, grid.edge_edges + 1),
        "cellsOnVertex": (per_vertex, topology.vertex_cells + 1),
        "edgesOnVertex": (per_vertex, grid.vertex_edges + 1),
        "boundaryVertex": (vertices, np.zeros(len(mesh.vertices), np.int32)),
        "areaCell": (cells, mesh.areas),
        "areaTriangle": (vertices, grid.kites.sum(1)),
        "kiteAreasOnVertex": (per_vertex, grid.kites),
        "dcEdge": (edges, grid.centre_distances),
        "dvEdge": (edges, grid.edge_lengths),
        "angleEdge": (edges, grid.normal_angles),
        "weightsOnEdge": (per_edge, grid.weights),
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

    An MPAS mesh whose centres are kept keeps both, if they fit its cells. Otherwise, where the cells follow the
    monitor, the spacing is taken from the monitor, which has no imprint of the pentagons.
    """
    stated = snapshot.fields.get("meshDensity")
    monitor = snapshot.fields.get("monitor", np.ones(snapshot.mesh.cells)) if stated is None else np.sqrt(stated)
    follows = monitor.min() > 0 and np.log(monitor * snapshot.mesh.areas).std() < EVEN_SPREAD
    areas = rounded.mesh.areas
    if stated is not None and not rounded.is_moved:
        if follows:
            return stated, snapshot.attributes.get("nominalMinDc") or _nominal_spacing(areas, stated)
        logger.info("The source's meshDensity does not match its cells' sizes, so it is worked out from them.")
    wanted = rounded.interpolated(monitor) if follows else 1 / areas
    density = (wanted / wanted.max()) ** 2
    return density, _nominal_spacing(areas, density)


def _nominal_spacing(areas: Scalars, density: Scalars) -> float:
    """Return the spacing of regular hexagons where the density is 1."""
    return float(np.median(hexagon_spacing(areas * np.sqrt(density))))


def _report(rounded: RoundedVoronoi, radius: float) -> None:
    """Log the mesh's quality, and warn if MPAS may not run on it."""
    quality = rounded.quality
    least_dc_km = quality.least_distance * radius / 1000
    logger.info(
        "The centres of the %s cells are %s, and %.1f%% of the cells are hexagons.\n"
        "The least dvEdge/dcEdge is %.3g, and %s dual triangles are obtuse.\n"
        "Spacings are within %.1f%% rms of the source's, and centres within %.2f of a cell's width of their centroids.",
        f"{rounded.mesh.cells:,}",
        "moved" if rounded.is_moved else "kept",
        100 * quality.hexagons,
        quality.shortest_side,
        f"{quality.obtuse:,}" if quality.obtuse else "no",
        100 * quality.spacing_error,
        quality.off_centre,
    )
    logger.info(
        "The least dcEdge is %.4g km. At %d s for each km, MPAS-Atmosphere's time step is about %s s.",
        least_dc_km,
        SECONDS_PER_KM,
        np.format_float_positional(SECONDS_PER_KM * least_dc_km, precision=4, fractional=False, trim="-"),
    )
    if not quality.is_runnable:
        logger.warning(
            "This mesh has a dvEdge/dcEdge of %.2g and %d obtuse triangles, and MPAS may blow up on it. "
            "Without --keep-centres it would have over %g, and none.",
            quality.shortest_side,
            quality.obtuse,
            SHORTEST_SIDE,
        )
    if quality.spacing_error > MOST_SPACING_ERROR:
        logger.warning(
            "The spacings are %.0f%% rms from the source's, which change too much from cell to cell for round cells to "
            "follow. Make the mesh again with monitor.gradation, or with more cells.",
            100 * quality.spacing_error,
        )
