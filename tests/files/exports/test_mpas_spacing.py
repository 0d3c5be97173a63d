"""A mesh for MPAS has the spacing that was asked for, says how nearly, and comes with a step and a picture."""

import json
import re

import netCDF4
import numpy as np
import pytest
import xarray
from hypothesis import given, strategies as st
from PIL import Image
from scipy.spatial import KDTree

import radapt
from radapt.cli.commands import execute
from radapt.files.exports.mpas_report import time_step
from radapt.mesh.coordinates import angle_between, to_points
from radapt.mesh.icosahedron import icosahedron

EARTH_KM = 6371.22
CENTRE = to_points(50.0, 10.0)
REGION = {"monitor.kind": "region", "monitor.latitude": 50, "monitor.longitude": 10}


def exported(folder, settings):
    """Return the centres and the spacings in km of a job's export, after checking its bound on edges."""
    with netCDF4.Dataset(radapt.export(radapt.make_mesh(settings=settings), "mpas", folder / "a.nc")) as grid:
        grid.set_auto_mask(False)
        assert (grid["dvEdge"][:] / grid["dcEdge"][:]).min() > 0.25
        centres = np.column_stack([grid[f"{axis}Cell"][:] for axis in "xyz"])
        return centres, EARTH_KM * np.sqrt(2 * grid["areaCell"][:] / 3**0.5)


@pytest.mark.parametrize("transition_km", [10, 900])
def test_a_small_nest_has_its_spacing_and_the_report_says_so(transition_km, tmp_path, caplog):
    caplog.set_level("INFO")
    nest = {"monitor.spacing_km": 80, "monitor.radius_km": 300, "monitor.transition_km": transition_km}
    centres, spacings = exported(tmp_path, REGION | nest | {"mesh.spacing_km": 800})
    finest = np.median(spacings[EARTH_KM * angle_between(centres, CENTRE) < 300])
    assert finest == pytest.approx(80, rel=0.05)
    # The region that is reported on includes the nest's rim, where cells have begun to grow.
    assert finest <= float(re.search(r"finest region has ([\d.]+) km for 80", caplog.text)[1]) < 1.05 * 80
    assert "it is widened" in caplog.text


def test_cells_on_a_line_have_its_spacing(tmp_path):
    line = np.column_stack([np.linspace(-60, 60, 200), 20 * np.sin(np.linspace(0, 6, 200))])
    (tmp_path / "coast.json").write_text(json.dumps({"type": "LineString", "coordinates": line.tolist()}))
    coast = {"monitor.file": tmp_path / "coast.json", "monitor.spacing_km": 200, "monitor.transition_km": 900}
    centres, spacings = exported(tmp_path, {"monitor.kind": "region", "mesh.spacing_km": 900} | coast)
    on_line = KDTree(centres).query(to_points(line[:, 1], line[:, 0]))[1]
    assert np.median(spacings[on_line]) == pytest.approx(200, rel=0.08)


def test_a_regional_map_that_ends_in_a_step_is_followed_inside_and_outside(tmp_path):
    axes = {"lat": np.arange(40, 60.1, 0.5), "lon": np.arange(-5, 25.1, 0.5)}
    xarray.Dataset({"cellWidth": (("lat", "lon"), np.full((41, 61), 150.0))}, axes).to_netcdf(tmp_path / "map.nc")
    job = {"monitor.kind": "spacing", "monitor.file": tmp_path / "map.nc", "mesh.spacing_km": 800}
    centres, spacings = exported(tmp_path, job)
    km = EARTH_KM * angle_between(centres, CENTRE)
    assert [np.median(spacings[km < 800]), np.median(spacings[km > 5000])] == pytest.approx([150, 800], rel=0.05)


def test_the_users_own_smoothing_is_not_undone():
    job = REGION | {"mesh.spacing_km": 1200, "monitor.spacing_km": 600}
    assert radapt.make_mesh(settings=job)["requested_spacing"].min() == pytest.approx(600e3)
    assert "requested_spacing" not in radapt.make_mesh(settings=job | {"monitor.smoothing": 10})


@given(st.floats(0.01, 3000))
def test_the_time_step_divides_an_hour_or_six_and_is_near_the_rule_of_thumb(km):
    step = time_step(km)
    steps = (3600 if step <= 3600 else 6 * 3600) / step
    assert steps == pytest.approx(round(steps), abs=1e-6)
    assert 3 * km <= step <= 6 * km * (1 + 1e-15)  # 6 × 0.6 rounds to just under 3.6.


def test_the_command_draws_the_mesh_and_replaces_only_its_own_picture(tmp_path):
    radapt.write_snapshot(tmp_path / "mesh.nc", radapt.Snapshot(icosahedron(4), {}, 6.4e6))
    words = ["export", str(tmp_path / "mesh.nc"), "--format", "mpas", "--output", str(tmp_path / "a.grid.nc")]
    assert execute([*words, "--threads", "1"]) == execute(words) == 0
    with Image.open(tmp_path / "a.grid.png") as picture:
        assert len(np.unique(picture)) > 100
    (tmp_path / "a.grid.png").write_text("mine")
    assert (execute(words), execute([*words, "--no-picture"])) == (2, 0)
    assert (tmp_path / "a.grid.png").read_text() == "mine"
