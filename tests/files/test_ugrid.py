"""Snapshots on disk, as radapt and other tools read them."""

import gc
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

import radapt
from radapt.base.errors import ComputationError, InputError
from radapt.data.fields import read_field
from radapt.dynamics.problem import Date
from radapt.dynamics.state import State
from radapt.files.checkpoint import read_checkpoint
from radapt.files.meshes import read_mesh
from radapt.files.series import snapshots_in
from radapt.files.ugrid import is_snapshot, write_snapshot
from radapt.mesh.coordinates import to_degrees, to_points
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.squares import squares
from radapt.results import Snapshot, read_snapshot

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def written(tmp_path, state):
    write_snapshot(tmp_path / "a.nc", snapshot := replace(state(4), attributes={"solver": "newton", "iterations": 7}))
    return tmp_path / "a.nc", snapshot


def test_a_snapshot_comes_back_as_it_was(written):
    path, snapshot = written
    back = read_snapshot(path)
    assert (back.radius, back.time, back.config, back.attributes) == (
        6.37122e6,
        3600,
        snapshot.config,
        snapshot.attributes,
    )
    assert all((back[name] == values).all() for name, values in snapshot.fields.items())
    assert (back.mesh.topology.cell_vertices == snapshot.mesh.topology.cell_vertices).all()
    assert back.mesh.vertices == pytest.approx(snapshot.mesh.vertices, abs=1e-15)
    assert back["area"].sum() == pytest.approx(4 * np.pi * back.radius**2, rel=1e-13)
    assert repr(back) == "Snapshot(162 cells, day 0.0416667: surface, depth, orography, u, v, dye, area)"


def test_generators_and_planes_come_back_too(tmp_path):
    for mesh in (icosahedron(3), squares(8)):
        write_snapshot(tmp_path / "a.nc", Snapshot(mesh, {}, 1.0))
        back = read_mesh(tmp_path / "a.nc")
        assert back.period == mesh.period
        assert back.centres == pytest.approx(mesh.centres, abs=1e-15)
        assert back.areas == pytest.approx(mesh.areas, rel=1e-13)


def test_a_file_records_its_config_and_versions(written):
    with netCDF4.Dataset(written[0]) as dataset:
        assert (dataset.radapt_config, dataset.radapt_version) == (written[1].config, radapt.__version__)
        assert dataset.radapt_format_version == 4


def test_equal_snapshots_give_equal_bytes(written, tmp_path):
    write_snapshot(tmp_path / "b.nc", written[1])
    assert (tmp_path / "b.nc").read_bytes() == written[0].read_bytes()


@pytest.mark.skipif(not Path("/proc/self/io").exists(), reason="Only Linux counts the bytes that a process writes.")
def test_a_header_is_not_written_again_for_each_of_many_fields(tmp_path, state):
    def bytes_written():
        return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])

    snapshot = state(8)
    tracers = {f"q{k}": np.ones(snapshot.mesh.cells) for k in range(300)}
    before = bytes_written()
    write_snapshot(tmp_path / "a.nc", replace(snapshot, fields=snapshot.fields | tracers))
    assert bytes_written() - before < 4 * (tmp_path / "a.nc").stat().st_size


def test_a_snapshot_with_a_long_config_is_known_as_one(tmp_path, state):
    write_snapshot(tmp_path / "a.nc", replace(state(4), config="# a comment\n" * 10_000))
    assert is_snapshot(tmp_path / "a.nc")


def test_to_xarray_is_what_xarray_reads_from_the_file(written):
    with xarray.open_dataset(written[0], engine="netcdf4") as dataset:
        xarray.testing.assert_identical(dataset.isel(time=0), written[1].to_xarray())


def test_snapshots_meshes_and_planes_pass_ugrid_checks(written, tmp_path):
    from ugrid_checks.check import check_dataset

    write_snapshot(tmp_path / "mesh.nc", Snapshot(icosahedron(2), {}, 1.0))
    write_snapshot(tmp_path / "plane.nc", Snapshot(squares(8), {}, 1.0))
    for path in (written[0], tmp_path / "mesh.nc", tmp_path / "plane.nc"):
        assert check_dataset(path, print_summary=False).logger.report_statement_logrecords() == []


def test_uxarray_opens_each_snapshot_on_its_own_geometry(tmp_path, state):
    import uxarray

    for stretch in (0, 0.4):
        write_snapshot(path := tmp_path / f"{stretch}.nc", snapshot := state(4, stretch))
        dataset = uxarray.open_dataset(path, path)
        assert (dataset["surface"].values == snapshot["surface"]).all()
        assert dataset.uxgrid.node_lat.values == pytest.approx(to_degrees(snapshot.mesh.vertices)[0])
        assert dataset.uxgrid.node_lon.values == pytest.approx(to_degrees(snapshot.mesh.vertices)[1])
        assert (dataset.uxgrid.face_node_connectivity.values.clip(-1) == snapshot.mesh.topology.cell_vertices).all()


def test_xugrid_opens_a_snapshot_on_its_geometry(written):
    import xugrid

    path, snapshot = written
    surface = xugrid.open_dataset(path)["surface"]
    assert (surface.values == snapshot["surface"]).all()
    assert (surface.ugrid.grid.face_node_connectivity == snapshot.mesh.topology.cell_vertices).all()
    assert surface.ugrid.grid.node_coordinates == pytest.approx(
        np.column_stack(to_degrees(snapshot.mesh.vertices)[::-1])
    )


def test_a_snapshot_saved_again_by_xarray_still_opens(written, tmp_path):
    with xarray.open_dataset(written[0], engine="netcdf4") as dataset:
        dataset.assign(dye=2 * dataset["dye"]).to_netcdf(tmp_path / "b.nc", engine="netcdf4")
    back = read_snapshot(tmp_path / "b.nc")
    assert (back.time, back["dye"].max()) == (3600, 2)


def test_writing_results_needs_no_xarray():
    code = "import sys, radapt.files.folder; sys.exit(bool({'xarray', 'scipy.spatial'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(radapt.__file__).parents[1]).returncode == 0


@pytest.mark.parametrize("size", [0, 500, 20_000])
def test_a_full_disk_leaves_the_earlier_file_and_nothing_else(written, state, disk_full_at, size):
    path, before, larger = written[0], written[0].read_bytes(), state(8)
    with pytest.raises(ComputationError, match="Make room on the disk"), disk_full_at(size):
        write_snapshot(path, larger)
    gc.collect()  # a file that failed to close must not be closed again
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("fields", "cause"), [({"time": np.ones(42)}, "Rename it"), ({"q": np.ones(3)}, "one value a cell")]
)
def test_fields_that_do_not_fit_are_refused(tmp_path, fields, cause):
    with pytest.raises(InputError, match=cause):
        write_snapshot(tmp_path / "a.nc", Snapshot(icosahedron(2), fields, 1.0))


@pytest.mark.parametrize("reader", [read_snapshot, read_mesh, lambda path: read_field(path, "height")])
def test_a_file_from_a_later_format_asks_for_an_upgrade(written, reader):
    with netCDF4.Dataset(written[0], "a") as dataset:
        dataset.radapt_format_version = 99
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        reader(written[0])


@pytest.mark.parametrize(("corner", "node"), [(0, 10**6), (1, -1), (4, -7), (2, 0)])
def test_a_snapshot_with_damaged_faces_is_refused(written, corner, node):
    with netCDF4.Dataset(written[0], "a") as dataset:
        dataset["face_nodes"][100, corner] = node
    with pytest.raises(InputError, match="damaged mesh"):
        read_snapshot(written[0])


# The fixtures were written by radapt 0.1.0. Never write them again: every later release must read them as they are.
def test_a_snapshot_of_format_1_opens_whole():
    snapshot = read_snapshot(FIXTURES / "snapshot_v1.nc")
    state = ["surface", "depth", "orography", "u", "v", "vorticity", "potential_vorticity"]
    names = [*state, "monitor", "mesh_potential", "dye", "area"]
    assert list(snapshot.fields) == names
    assert (snapshot.time, snapshot.radius, snapshot.mesh.cells) == (86400, 6.37122e6, 42)
    assert 'case = "williamson2"' in snapshot.config
    for k, name in enumerate(names[:-1]):
        assert snapshot[name] == pytest.approx(k + 2 + snapshot.mesh.centroids @ [0.6, 0.3, 0.7], abs=1e-12)
    assert snapshot["area"] == pytest.approx(snapshot.mesh.areas * snapshot.radius**2, rel=1e-12)
    assert read_field(FIXTURES / "snapshot_v1.nc", "height").values.max() == snapshot["surface"].max()


def test_a_mesh_of_format_1_opens_whole():
    snapshot = read_snapshot(FIXTURES / "mesh_v1.nc")
    assert (list(snapshot.fields), snapshot.time) == (["monitor", "mesh_potential", "area"], None)
    assert snapshot["monitor"] * snapshot.mesh.areas == pytest.approx(1)
    assert snapshot["mesh_potential"] == pytest.approx(snapshot.mesh.generators[:, 2], abs=1e-15)
    assert read_mesh(FIXTURES / "mesh_v1.nc").areas.sum() == pytest.approx(4 * np.pi)


def test_a_checkpoint_of_format_1_opens_whole():
    path = FIXTURES.parents[1] / "simulation/format_1/checkpoint.npz"
    arrays, contents = read_checkpoint(path)
    state = State.joined(arrays, contents["model"])
    with np.load(path) as stored:
        assert np.array_equal(np.column_stack([state.conserved, state.bed, state.tracers]), stored["cells"])
        assert np.array_equal(state.vertices, stored["vertices"])
        assert np.array_equal(state.guide, stored["guide"][[0, 2, 3, 0]])  # The last move is no longer needed.
    assert (state.time, state.steps, state.tracer_names, len(contents["rows"])) == (21600, 3, ["smoke"], 4)


def test_a_snapshot_has_the_bounds_and_the_axis_of_time_that_cdo_needs(written):
    mesh = written[1].mesh
    with netCDF4.Dataset(written[0]) as dataset:
        assert dataset.title and dataset.history and dataset["u"].dimensions == ("time", "n_face")
        corners = to_points(*(np.asarray(dataset[dataset[name].bounds][:]) for name in ("face_lat", "face_lon")))
        unplaced = [each for each in dataset.variables.values() if {"n_node"} <= set(each.dimensions)]
        assert all(each.cdi == "ignore" for each in (*unplaced, dataset["face_nodes"]))
    a, b, c = mesh.centroids[:, None], corners, np.roll(corners, -1, 1)
    areas = 2 * np.arctan2((a * np.cross(b, c)).sum(-1), 1 + (a * b + b * c + c * a).sum(-1))
    assert np.allclose(areas.sum(1), mesh.areas)


@pytest.mark.parametrize(("calendar", "day"), [("standard", "02-29"), ("noleap", "03-01"), ("360_day", "02-29")])
def test_a_date_and_its_calendar_pass_through_files_to_the_next_run(state, tmp_path, calendar, day):
    dated = replace(state(4, time=7200.0), start=Date("2012-02-28T23:00:00", calendar))
    write_snapshot(path := tmp_path / "a.nc", dated)
    again = read_snapshot(path)
    assert (again.time, again.start, again.attributes) == (7200, dated.start, {})
    assert again.date == read_field(path, "height").taken.date == (f"2012-{day}T01:00:00", calendar)


def test_the_nominal_date_is_not_passed_on(written):
    assert read_snapshot(written[0]).date is None and read_field(written[0], "height").taken.date is None


def test_arrays_and_lists_in_the_wrong_place_are_refused(written, tmp_path):
    slips = [
        lambda: written[1][["u", "v"]],
        lambda: write_snapshot(tmp_path / "b.nc", np.ones(3)),
        lambda: snapshots_in(np.ones(3)),
        lambda: snapshots_in(["a.nc", "b.nc"]),
    ]
    for slip in slips:
        with pytest.raises(InputError, match="must be"):
            slip()
