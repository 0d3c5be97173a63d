"""Okada's formulas against his table, and faults laid on the sphere."""

import logging
import math
import re

import numpy as np
import pytest
import xarray
from hypothesis import given, settings, strategies as st

from radapt import InputError
from radapt.cases.sea.okada import okada_uplift
from radapt.mesh.coordinates import to_points
from tests.dynamics.fluids import EARTH, case

KM = math.degrees(1000 / EARTH.radius)
THRUST = {"latitude": 0, "longitude": 0, "depth_km": 10, "length_km": 200, "width_km": 80}
THRUST |= {"strike": 0, "dip": 30, "rake": 90, "slip": 5}
NORTH, EAST = (axis.ravel() for axis in np.meshgrid(np.linspace(-200, 200, 21), np.linspace(-200, 200, 41)))


def uplift(*faults, north=NORTH, east=EAST, **keys):
    return case("earthquake", faults=faults, **keys).surface(to_points(north * KM, east * KM))


@pytest.mark.parametrize(
    ("x", "y", "dip", "rake", "expected"),
    [(2, 3, 70, 0, -2.747e-3), (2, 3, 70, 90, -3.564e-2), (0, 0, 90, 0, 0), (0, 0, 90, 90, 0)],
)
def test_the_uplift_is_that_of_okadas_table_2(x, y, dip, rake, expected):
    found = okada_uplift(np.array([x], float), np.array([y], float), 4, 3, 2, dip, rake)
    assert found[0] == pytest.approx(expected, rel=2e-4, abs=2e-6)


@given(dip=st.floats(0, 90), rake=st.floats(-180, 180), top=st.floats(0.01, 5))
@settings(max_examples=40)
def test_four_quarters_make_the_whole_fault_even_in_the_planes_of_their_edges(dip, rake, top):
    x, y = np.meshgrid(np.arange(-2.0, 7), np.arange(-4.0, 5))
    sin, cos = math.sin(math.radians(dip)), math.cos(math.radians(dip))
    quarters = (
        okada_uplift(x - 2 * i, y - j * cos, top + (2 - j) * sin, 2, 1, dip, rake) for i in (0, 1) for j in (0, 1)
    )
    assert np.allclose(sum(quarters), okada_uplift(x, y, top + 2 * sin, 4, 2, dip, rake), atol=1e-4)


def test_a_thrust_that_strikes_north_dips_east_and_its_table_is_true_to_the_formula(caplog):
    caplog.set_level(logging.INFO)
    exact = 5 * okada_uplift(NORTH + 100, 80 * math.cos(math.pi / 6) - EAST, 50, 200, 80, 30, 90)
    found = uplift(THRUST)
    assert abs(found - exact).max() < 0.01 * exact.max()
    assert 0 <= EAST[found.argmax()] <= 20 and EAST[found.argmin()] > 69
    assert "magnitude 8.27" in caplog.text  # 4e10 Pa × 1.6e10 m² × 5 m
    peak = 5 * okada_uplift(np.full(999, 100.0), np.linspace(0, 100, 999), 50, 200, 80, 30, 90).max()
    assert float(re.findall(r"largest uplift is (\S+)", caplog.text)[0]) == pytest.approx(peak, rel=0.01)


@pytest.mark.parametrize(
    ("position", "east", "depth"), [("centroid", 0.5, 30), ("bottom_centre", 1, 50), ("noaa_sift", 1, 10)]
)
def test_each_convention_can_give_the_same_fault(position, east, depth):
    moved = THRUST | {"longitude": east * 80 * math.cos(math.pi / 6) * KM, "depth_km": depth}
    assert np.allclose(uplift(moved, fault_position=position), uplift(THRUST), atol=0.03)


@pytest.mark.parametrize(("latitude", "longitude"), [(0, 180), (89.9, 10), (-60, -359)])
def test_faults_far_apart_are_each_resolved_across_the_date_line_and_the_pole(latitude, longitude):
    other = THRUST | {"latitude": latitude, "longitude": longitude}
    found = case("earthquake", faults=[THRUST, other]).surface(to_points([0, latitude], [0, longitude]))
    assert found == pytest.approx(uplift(THRUST, north=np.zeros(2), east=np.zeros(2)), rel=0.03)


def test_a_fault_in_the_air_is_refused_and_an_absurd_one_is_warned_of(caplog):
    with pytest.raises(InputError, match="stands 10 km out of the ground"):
        uplift(THRUST, fault_position="centroid")
    uplift(THRUST | {"slip": 900})
    assert "Check the units" in caplog.text


@pytest.mark.parametrize("name", ["dz", "z"])
def test_a_gridded_uplift_replaces_the_faults_is_zero_beyond_its_grid_and_needs_a_unit(tmp_path, name):
    axes = {"lat": np.arange(-1, 1.1, 0.25), "lon": np.arange(-1, 1.1, 0.25)}
    grid = xarray.DataArray(np.full((9, 9), 150.0), axes, name=name)
    grid.to_netcdf(tmp_path / "bare.nc")
    grid.assign_attrs(units="cm").to_netcdf(tmp_path / "uplift.nc")
    found = uplift(THRUST, north=np.zeros(2), east=np.array([-50, 500]), file=tmp_path / "uplift.nc")
    assert found == pytest.approx([1.5, 0])
    with pytest.raises(InputError, match=r"has no units.*initial\.length_unit"):
        uplift(file=tmp_path / "bare.nc")
    assert uplift(file=tmp_path / "bare.nc", length_unit="cm").max() == pytest.approx(1.5)


def test_angles_may_run_past_a_whole_turn():
    assert np.allclose(uplift(THRUST | {"strike": 365, "rake": 450}), uplift(THRUST | {"strike": 5}), atol=1e-5)
