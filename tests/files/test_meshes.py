"""Other models' meshes, however they were saved."""

import netCDF4
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from radapt.base.errors import InputError
from radapt.data.fields import read_field
from radapt.files.exports.export import export
from radapt.files.meshes import count_cells, read_mesh
from radapt.mesh.coordinates import to_degrees, to_points
from radapt.mesh.icosahedron import icosahedron
from radapt.results import Snapshot
from tests.meshes import triangles

MESH = icosahedron(3)
TOPOLOGY = {"cf_role": "mesh_topology", "node_coordinates": "ny nx", "face_node_connectivity": "faces"}


def ugrid_file(save, lat, lon, faces, described=(), dimensions="face corner", **data):
    return save(
        Mesh2=("", 0, TOPOLOGY),
        nx=("node", lon, {"units": "degrees_east"}),
        ny=("node", lat, {"standard_name": "latitude"}),
        faces=(dimensions, faces, dict(described)),
        **data,
    )


@settings(derandomize=True, deadline=None, max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    start=st.sampled_from([0, 1]),
    padding=st.sampled_from([-1, -999, 999999, "first", "last", "nan"]),
    flags=st.tuples(*[st.booleans()] * 4),
)
def test_orientation_padding_and_start_index_change_nothing(save, start, padding, flags):
    clockwise, transposed, states_start, unshared = flags
    rings = [
        row[:n][:: -1 if clockwise and k % 3 else 1]
        for k, (row, n) in enumerate(zip(MESH.topology.cell_vertices, MESH.topology.sides, strict=True))
    ]
    vertices = MESH.vertices
    if unshared:  # each face has nodes of its own
        vertices = vertices[np.concatenate(rings)]
        rings = np.split(np.arange(len(vertices)), np.cumsum(MESH.topology.sides)[:-1])
    faces = []
    for ring in rings:
        pad = {"first": ring[0] + start, "last": ring[-1] + start, "nan": np.nan}.get(padding, padding)
        faces.append([*(ring + start), *[pad] * (7 - len(ring))])
    described = ({"_FillValue": padding} if isinstance(padding, int) else {}) | (
        {"start_index": start} if states_start else {}
    )
    layout = (np.transpose(faces), described, "corner face") if transposed else (faces, described)
    mesh = read_mesh(ugrid_file(save, *to_degrees(vertices), *layout))
    assert (mesh.topology.sides == MESH.topology.sides).all()
    assert mesh.areas == pytest.approx(MESH.areas, rel=1e-12)
    assert mesh.centroids == pytest.approx(MESH.centroids, abs=1e-12)


def boxes(save, south=-90, **data):
    """A latitude–longitude grid in single precision, whose seam and poles repeat their nodes."""
    lat, lon = np.meshgrid(np.linspace(south, 90, 13), np.linspace(0, 360, 25), indexing="ij")
    n = np.arange(lat.size).reshape(lat.shape)
    faces = np.stack([n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]], axis=-1).reshape(-1, 4)
    return ugrid_file(save, lat.ravel().astype("f4"), lon.ravel().astype("f4"), faces, **data)


def test_a_seam_and_poles_are_welded(save):
    mesh = read_mesh(path := boxes(save))
    assert (count_cells(path), len(mesh.vertices), (mesh.topology.sides == 3).sum()) == (288, 11 * 24 + 2, 48)


def test_data_on_faces_without_centres_are_placed_by_their_corners(save):
    rain = np.repeat(np.arange(12.0), 24) * np.array([[1], [2]])
    path = boxes(save, rain=("time face", rain, {"mesh": "Mesh2", "location": "face", "units": "kg m-2 s-1"}))
    assert read_field(path, "precipitation", time=1)(to_points([0, 30], 77)) == pytest.approx([11, 15], abs=0.1)


def test_an_mpas_mesh_keeps_its_centres_whatever_its_radius_and_padding(tmp_path):
    with netCDF4.Dataset(export(Snapshot(MESH, {}, 1.0), "mpas", tmp_path / "a.nc"), "a") as dataset:
        for name in (axis + place for axis in "xyz" for place in ("Cell", "Vertex")):
            dataset[name][:] *= 6371229.0
        dataset["verticesOnCell"][0, 5] = 17  # beyond a pentagon's corners
    mesh = read_mesh(tmp_path / "a.nc")
    assert mesh.generators == pytest.approx(MESH.generators, abs=1e-15)
    assert mesh.areas == pytest.approx(MESH.areas, rel=1e-12)


def test_what_is_not_a_mesh_of_the_whole_sphere_is_refused(save):
    lat, lon = to_degrees(MESH.vertices)
    corners = MESH.topology.cell_vertices
    for path, cause in [
        (boxes(save, south=0), "not closed"),
        (save(x=("x", [1], {})), "holds no mesh"),
        (ugrid_file(save, lat[:-5], lon[:-5], corners), "nodes that are not there"),
        (ugrid_file(save, np.r_[np.nan, lat[1:]], lon, corners), "no position"),
        (ugrid_file(save, lat, lon, corners[:, :2]), "fewer than three"),
        (ugrid_file(save, lat, lon, np.vstack([corners, corners])), "overlap"),
        (
            save(Mesh2=("", 0, TOPOLOGY), faces=("f c", corners, {}), nx=("n", lon, {}), ny=("n", lat, {})),
            "no latitudes",
        ),
    ]:
        with pytest.raises(InputError, match=cause):
            read_mesh(path)


def assert_same_cells(mesh, wanted, tolerance=1e-12):
    assert (mesh.topology.sides == wanted.topology.sides).all() and len(mesh.vertices) == len(wanted.vertices)
    assert mesh.centroids == pytest.approx(wanted.centroids, abs=tolerance)


@pytest.mark.parametrize("form", ["scrip", "esmf"])
def test_an_export_for_regridders_reads_back_here_and_in_uxarray(form, tmp_path):
    import uxarray

    path = export(Snapshot(MESH, {}, 1.0), form, tmp_path / "grid.nc")
    assert_same_cells(read_mesh(path), MESH)
    grid = uxarray.open_grid(path)
    corners = to_points(grid.node_lat, grid.node_lon)[grid.face_node_connectivity.values[:, :5]]
    assert corners == pytest.approx(MESH.vertices[MESH.topology.cell_vertices[:, :5]], abs=1e-12)
    assert to_points(grid.face_lat, grid.face_lon) == pytest.approx(MESH.centres, abs=1e-12)


@pytest.mark.parametrize(("units", "scale"), [("degrees", 1), ("radians", np.pi / 180)])
def test_scrip_in_single_precision_may_be_padded_with_fill_values(save, units, scale):
    corners, described = MESH.topology.cell_vertices, {"units": units, "_FillValue": np.float32(-9999)}
    lat, lon = (np.where(corners < 0, -9999, scale * x[corners]).astype("f4") for x in to_degrees(MESH.vertices))
    path = save(grid_corner_lat=("size corners", lat, described), grid_corner_lon=("size corners", lon, described))
    assert_same_cells(read_mesh(path), MESH, 1e-6)


def test_esmf_may_list_its_elements_one_after_another_from_zero(save):
    corners = MESH.topology.cell_vertices
    path = save(
        nodeCoords=("node two", np.column_stack(to_degrees(MESH.vertices)[::-1]), {"units": "degrees"}),
        elementConn=("connection", corners[corners >= 0], {"start_index": 0}),
        numElementConn=("element", MESH.topology.sides.astype("i1"), {}),
    )
    assert_same_cells(read_mesh(path), MESH)


def test_exodus_has_blocks_of_elements_and_nodes_in_one_array_or_three(save):
    def exodus(kind="NSIDED", **nodes):
        blocks = {"connect1": ("a five", corners[sides == 5, :5], {}), "connect2": ("b six", corners[sides == 6], {})}
        blocks["connect2"][2]["elem_type"] = kind
        return save(elem_map=("num_elem", sides, {}), **blocks, **nodes)

    corners, sides = MESH.topology.cell_vertices + 1, MESH.topology.sides
    apart = {f"coord{axis}": ("node", 6371 * x, {}) for axis, x in zip("xyz", MESH.vertices.T, strict=True)}
    for path in exodus(**apart), exodus(coord=("three node", MESH.vertices.T, {})):
        assert read_mesh(path).areas == pytest.approx(MESH.areas[np.argsort(sides, kind="stable")], rel=1e-12)
    with pytest.raises(InputError, match="HEX8 elements"):
        read_mesh(exodus("HEX8", **apart))
    with pytest.raises(InputError, match="not lie on a sphere"):
        read_mesh(exodus(coord=("three node", (MESH.vertices * [1, 1, 0]).T, {})))


def test_icon_has_its_triangles_in_a_grid_file_and_their_corners_in_its_results(save):
    mesh, radians = triangles(3), {"units": "radian"}
    (lat, lon), corners = np.radians(to_degrees(mesh.vertices)), mesh.topology.cell_vertices
    grid = save(vlat=("v", lat, radians), vlon=("v", lon, radians), vertex_of_cell=("nv cell", corners.T + 1, {}))
    results = save(
        clat=("cell", lat[corners].mean(1), radians),
        clat_vertices=("cell nv", lat[corners], {}),
        clon_vertices=("cell nv", lon[corners], {}),
    )
    for path in grid, results:
        assert_same_cells(read_mesh(path), mesh)


@pytest.mark.parametrize("format", ["scrip", "esmf"])
def test_a_culled_mesh_is_exported_for_regridders_but_not_for_mpas(save, tmp_path, format):
    kept = np.random.default_rng(0).random(MESH.cells) < 0.4  # This leaves holes, and cells that stand alone.
    source = save(
        verticesOnCell=("nCells maxEdges", MESH.topology.cell_vertices[kept] + 1, {}),
        nEdgesOnCell=("nCells", MESH.topology.sides[kept], {}),
        **{f"{axis}Vertex": ("nVertices", MESH.vertices[:, k], {}) for k, axis in enumerate("xyz")},
        **{f"{axis}Cell": ("nCells", MESH.centres[kept, k], {}) for k, axis in enumerate("xyz")},
    )
    mesh = read_mesh(export(source, format, tmp_path / "culled.nc"), allow_regional=True)
    assert mesh.areas == pytest.approx(MESH.areas[kept], rel=1e-12)
    assert mesh.centroids == pytest.approx(MESH.centroids[kept], abs=1e-12)
    with pytest.raises(InputError, match="not closed"):
        export(source, "mpas", tmp_path / "culled.grid.nc")
