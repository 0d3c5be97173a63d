"""The MPAS export, held to the specification and to the identities of TRiSK. Only the file itself is read."""

import re
from pathlib import Path
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import KDTree

import radapt
from radapt.files.exports.export import export
from radapt.mesh.coordinates import angle_between, normalised, to_points
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.voronoi import voronoi
from radapt.results import Snapshot
from tests.meshes import kites, scattered, triangles


def exported(folder, mesh, keep_centres=False, format="mpas", **fields):
    source = mesh if isinstance(mesh, Path) else Snapshot(mesh, fields, 6.4e6)
    path = export(source, format, folder / "x.grid.nc", keep_centres=keep_centres)
    with netCDF4.Dataset(path) as dataset:
        arrays = {name: np.asarray(each[...]) for name, each in dataset.variables.items()}
        file = SimpleNamespace(
            **dataset.__dict__, **{n: a - 1 if a.ndim == 2 and a.dtype.kind == "i" else a for n, a in arrays.items()}
        )
    file.cells, file.edges, file.vertices = (
        np.column_stack([arrays[axis + place] for axis in "xyz"]) for place in ("Cell", "Edge", "Vertex")
    )
    file.normals = normalised(file.cells[file.cellsOnEdge[:, 1]] - file.cells[file.cellsOnEdge[:, 0]])
    file.tangents, file.graph = np.cross(file.edges, file.normals), (folder / "x.graph.info").read_text()
    return file


@pytest.fixture(scope="module", params=["stretched", "random", "edge on the pole"])
def file(request, tmp_path_factory, state):
    if request.param == "stretched":
        mesh = state(8).mesh
    elif request.param == "random":  # with cells of three to ten sides, and many obtuse triangles
        mesh = voronoi(scattered(300, 3))
    else:
        points = icosahedron(4).generators
        up = normalised(points[0] + points[1])
        side = normalised(np.cross([0.3, 1, 0], up))
        mesh = voronoi(points @ np.array([side, np.cross(up, side), up]).T)
    return exported(tmp_path_factory.mktemp("mpas"), mesh, keep_centres=request.param == "random")


def test_the_header_is_that_of_the_specification(file):
    assert (file.mesh_spec, file.on_a_sphere, file.sphere_radius, file.is_periodic) == ("1.0", "YES", 1, "NO")
    assert file.radapt_format_version == 4
    for place, points in [("Cell", file.cells), ("Edge", file.edges), ("Vertex", file.vertices)]:
        lat, lon = getattr(file, f"lat{place}"), getattr(file, f"lon{place}")
        assert to_points(np.degrees(lat), np.degrees(lon)) == pytest.approx(points, abs=1e-14)
        assert 0 <= lon.min() < lon.max() < 2 * np.pi
        assert (getattr(file, f"indexTo{place}ID") == 1 + np.arange(len(points))).all()


def test_edges_are_orthogonal_and_right_handed(file):
    start, end = file.vertices[file.verticesOnEdge.T]
    assert abs(((end - start) * file.normals).sum(1)).max() < 1e-12
    assert (((end - start) * file.tangents).sum(1) > 0).all()
    assert file.dvEdge == pytest.approx(angle_between(start, end))
    assert file.dcEdge == pytest.approx(2 * angle_between(file.edges, file.cells[file.cellsOnEdge[:, 0]]))


def test_lists_run_anticlockwise_and_in_step(file):
    """Edge k of a cell lies between its vertices k − 1 and k, and edge k of a vertex between its cells k − 1 and k."""
    for cell, sides in enumerate(file.nEdgesOnCell):
        for k in range(sides):
            edge, ends = file.edgesOnCell[cell, k], [file.verticesOnCell[cell, j] for j in ((k - 1) % sides, k)]
            way = 1 if file.cellsOnEdge[edge, 0] == cell else -1
            assert file.cellsOnEdge[edge][::way].tolist() == [cell, file.cellsOnCell[cell, k]]
            assert file.verticesOnEdge[edge][::way].tolist() == ends
        assert (file.edgesOnCell[cell, sides:] == -1).all()
    pairs = np.stack([np.roll(file.cellsOnVertex, 1, axis=1), file.cellsOnVertex], axis=-1)
    assert (np.sort(file.cellsOnEdge[file.edgesOnVertex]) == np.sort(pairs)).all()
    assert (np.linalg.det(file.cells[file.cellsOnVertex]) > 0).all()


def test_the_atmospheres_edge_k_joins_vertices_k_and_k_plus_one_and_nothing_else_differs(tmp_path):
    usual, file = (exported(tmp_path, icosahedron(3), format=name) for name in ("mpas", "mpas-atmosphere"))
    for cell, sides in enumerate(file.nEdgesOnCell):
        ring = file.verticesOnCell[cell, :sides]
        ends = file.verticesOnEdge[file.edgesOnCell[cell, :sides]]
        assert (np.sort(ends) == np.sort(np.column_stack([ring, np.roll(ring, -1)]))).all()
    assert [name for name in vars(file) if np.any(vars(file)[name] != vars(usual)[name])] == ["verticesOnCell"]


def test_kites_sum_to_cells_and_triangles_and_those_to_the_sphere(file):
    a, b, c = file.cells[file.cellsOnVertex.T]
    triangles = 2 * np.arctan2((a * np.cross(b, c)).sum(1), 1 + (a * b + b * c + c * a).sum(1))
    assert np.bincount(file.cellsOnVertex.ravel(), file.kiteAreasOnVertex.ravel()) == pytest.approx(
        file.areaCell, rel=1e-11
    )
    assert file.kiteAreasOnVertex.sum(1) == pytest.approx(triangles, rel=1e-10)
    assert (file.areaCell.sum(), file.areaTriangle.sum()) == pytest.approx((4 * np.pi, 4 * np.pi), rel=1e-13)


def test_angle_edge_turns_east_into_the_normal_even_on_a_pole(file):
    east = np.column_stack([-np.sin(file.lonEdge), np.cos(file.lonEdge), 0 * file.lonEdge])
    angle = file.angleEdge[:, None]
    assert np.cos(angle) * east + np.sin(angle) * np.cross(file.edges, east) == pytest.approx(file.normals, abs=1e-12)


def weights_of(file):
    used = np.arange(file.edgesOnEdge.shape[1]) < file.nEdgesOnEdge[:, None]
    return sparse.csr_array((file.weightsOnEdge[used], (used.nonzero()[0], file.edgesOnEdge[used])))


def test_the_coriolis_term_does_no_work(file):
    work = weights_of(file).toarray() * (file.dcEdge * file.dvEdge)[:, None]
    assert abs(work + work.T).max() < 1e-13 * abs(work).max()


def test_geostrophic_modes_are_steady(file):
    """For any stream function at vertices, the tangential wind is the gradient of its kite-weighted mean on cells."""
    stream = np.random.default_rng(4).normal(size=len(file.vertices))
    on_cells = (
        np.bincount(file.cellsOnVertex.ravel(), (file.kiteAreasOnVertex * stream[:, None]).ravel()) / file.areaCell
    )
    normal = -np.diff(stream[file.verticesOnEdge])[:, 0] / file.dvEdge
    assert weights_of(file) @ normal == pytest.approx(np.diff(on_cells[file.cellsOnEdge])[:, 0] / file.dcEdge, abs=1e-9)


def test_the_weights_rebuild_a_solid_body_wind(tmp_path, state, over_the_poles):
    file = exported(tmp_path, state(16).mesh)
    wind = over_the_poles(file.edges)
    error = weights_of(file) @ (wind * file.normals).sum(1) - (wind * file.tangents).sum(1)
    assert np.std(error) < 0.01 * np.std(wind)


def test_the_graph_lists_each_cells_neighbours(file):
    header, *rows = ([int(word) for word in line.split()] for line in file.graph.splitlines())
    assert header == [len(file.cells), len(file.edges)]
    assert rows == [(row[row >= 0] + 1).tolist() for row in file.cellsOnCell]


def test_density_is_the_fourth_power_of_resolution(tmp_path, state):
    uniform = exported(tmp_path, icosahedron(8))
    assert (uniform.meshDensity == 1).all()
    assert uniform.nominalMinDc == pytest.approx(uniform.dcEdge.mean(), rel=0.02)
    mesh = state(8).mesh
    for fields in ({}, {"monitor": np.ones(642)}, {"monitor": icosahedron(8).areas / mesh.areas}):
        file = exported(tmp_path, mesh, **fields)
        spacing = file.nominalMinDc / file.meshDensity[file.cellsOnEdge].mean(1) ** 0.25
        assert file.meshDensity.max() == 1
        assert np.std(np.log(spacing / file.dcEdge)) < 0.4 * np.std(np.log(file.dcEdge))


def test_a_sound_mesh_keeps_its_density_and_its_nominal_spacing_on_a_sphere_of_any_radius(tmp_path, state, caplog):
    mesh = state(8).mesh
    before = exported(tmp_path, mesh, monitor=icosahedron(8).areas / mesh.areas)
    source = (tmp_path / "x.grid.nc").rename(tmp_path / "static.nc")
    with netCDF4.Dataset(source, "a") as dataset:
        dataset.sphere_radius = 6371229.0
        dataset["nominalMinDc"][...] *= 6371229.0
    caplog.set_level("INFO")
    after = exported(tmp_path, source)
    assert (after.meshDensity == before.meshDensity).all()
    assert after.nominalMinDc == pytest.approx(before.nominalMinDc, rel=1e-14)
    assert "did not write" not in caplog.text and "does not match" not in caplog.text

    with netCDF4.Dataset(source, "a") as dataset:
        dataset["meshDensity"][:] = 1
        dataset["nominalMinDc"][...] = 0
    assert exported(tmp_path, source).meshDensity == pytest.approx((before.areaCell.min() / before.areaCell) ** 2)
    assert "does not match" in caplog.text


def test_the_least_distance_between_centres_is_printed_with_its_time_step(tmp_path, caplog):
    caplog.set_level("INFO")
    km = 6400 * exported(tmp_path, icosahedron(8)).dcEdge.min()
    printed = re.search(r"least dcEdge is ([\d.]+) km.* step is ([\d.]+) s", caplog.text).groups()
    assert 4320 < 6 * km < 5400
    assert np.array(printed, float) == pytest.approx([km, 4320], rel=1e-3)


@pytest.mark.parametrize("format", ["mpas", "scrip"])
@pytest.mark.parametrize("converged", [0, 1])
def test_a_mesh_that_did_not_converge_is_warned_of(format, converged, tmp_path, caplog):
    radapt.write_snapshot(tmp_path / "mesh.nc", Snapshot(icosahedron(2), {}, 1.0, attributes={"converged": converged}))
    export(tmp_path, format, tmp_path / "out.nc")
    assert ("did not converge" in caplog.text) != converged


def test_a_mesh_that_is_far_from_converged_is_refused(tmp_path):
    failed = Snapshot(icosahedron(2), {}, 1.0, attributes={"converged": 0, "equidistribution_error": 0.5})
    with pytest.raises(radapt.InputError, match="did not converge"):
        export(failed, "mpas", tmp_path / "out.nc")


def figures(file, source):
    """The least dvEdge / dcEdge, the obtuse triangles, and the rms of log(spacing / the source's spacing there)."""
    x = file.cells[file.cellsOnVertex]
    obtuse = (((np.roll(x, 1, 1) - x) * (np.roll(x, -1, 1) - x)).sum(-1) < 0).any(1).sum()
    change = np.log(file.areaCell / source.areas[KDTree(source.centroids).query(file.cells)[1]]) / 2
    return (file.dvEdge / file.dcEdge).min(), obtuse, np.sqrt(np.mean(change**2))


SOURCES = {
    "x4": lambda: radapt.make_mesh(config="x4", cells=2562).mesh,
    "x16 of few cells": lambda: radapt.make_mesh(config="x16", cells=642).mesh,
    "cross": lambda: radapt.make_mesh(config="cross", cells=2562).mesh,
    "twelve cells": lambda: radapt.make_mesh(config="x2", cells=12).mesh,
    "triangles": lambda: triangles(6),
    "kites": lambda: kites(4),
}


@pytest.mark.parametrize("name", SOURCES)
def test_an_export_has_no_short_edge_and_no_obtuse_triangle_and_says_so(name, tmp_path, caplog):
    """MPAS divides by dvEdge."""
    caplog.set_level("INFO")
    ratio, obtuse, drift = figures(file := exported(tmp_path, source := SOURCES[name]()), source)
    assert f"{np.mean(file.nEdgesOnCell == 6):.1%} of the cells are hexagons" in caplog.text
    assert ratio > 0.25 and obtuse == 0 and drift < 0.1
    assert f"dvEdge/dcEdge is {ratio:.3g}, and no dual" in caplog.text
    assert float(re.search(r"within ([\d.]+)%", caplog.text)[1]) == pytest.approx(100 * drift, abs=0.051)


def test_spacings_that_round_cells_cannot_follow_are_warned_of(tmp_path, caplog):
    ratio, obtuse, drift = figures(exported(tmp_path, source := voronoi(scattered(300, 3))), source)
    assert ratio > 0.25 and obtuse == 0
    assert f"The spacings are {100 * drift:.0f}% rms from" in caplog.text


def test_an_export_is_the_same_every_time_and_passes_through_again_unchanged(tmp_path):
    source, reports = Snapshot(kites(3), {}, 1.0), []
    first, second = (export(source, "mpas", tmp_path / name, watcher=reports.append) for name in ("a.nc", "b.nc"))
    assert first.read_bytes() == second.read_bytes()
    assert np.diff([report.fraction for report in reports[: len(reports) // 2]]).min() >= 0
    with netCDF4.Dataset(first) as once, netCDF4.Dataset(export(first, "mpas", second)) as twice:
        for name in ("xCell", "zCell", "areaCell"):
            np.testing.assert_allclose(twice[name][:], once[name][:], atol=1e-14)


@pytest.mark.parametrize("source", [triangles(1), voronoi(scattered(300, 3))], ids=["edges of no length", "random"])
def test_any_meshs_centres_can_be_kept_with_a_warning(source, tmp_path, caplog):
    file = exported(tmp_path, source, keep_centres=True)
    assert (file.cells == source.centres).all() and np.isfinite(file.weightsOnEdge).all()
    assert "may blow up" in caplog.text
