"""One ocean, as the makers of bathymetries store it."""

import numpy as np
import pytest

from radapt import InputError
from radapt.data.fields import read_field
from radapt.mesh.coordinates import to_points

LAT, LON = np.arange(-87.5, 90, 5), np.arange(2.5, 360, 5)
LAND = (LON > 290) | (LAT[:, None] < -70)
GROUND = np.where(LAND, 600.0, -4000.0)
DEPTH = {"standard_name": "sea_floor_depth_below_geoid"}


def ground(save, values=GROUND, name="z", rows=slice(None), **described):
    field = "lat lon", values[rows], {"units": "m"} | described
    return read_field(save(lat=("lat", LAT[rows], {}), lon=("lon", LON, {}), **{name: field}), "orography")


@pytest.mark.parametrize(
    ("values", "described", "warning"),
    [
        (-GROUND, {"standard_name": "depth"}, ""),
        (-GROUND, {"name": "depth"}, "count downwards"),
        (-GROUND, {"long_name": "Bathymetry"}, "count downwards"),
        (GROUND, {"name": "depth"}, ""),
        (GROUND, DEPTH | {"positive": "up"}, ""),
        (np.where(LAND, np.nan, 4000), DEPTH, "count as land"),
        (np.where(LAND, -99999, 4000), {"name": "depth"}, "count as land"),
        (np.where(LAND, 1e20, GROUND), {}, "count as land"),
        (np.where((LON == 2.5) & ~LAND, -9999, GROUND), {}, "-9999, which is taken to mean missing"),
        (GROUND, {"rows": LAT > -79}, "ends at 77.5°S"),
    ],
)
def test_the_sea_is_where_the_makers_meant(save, caplog, values, described, warning):
    field = ground(save, values, **described)
    inside = (LON > 5) & (LON < 355)  # A gap that lies on a coast is filled from both sides.
    heights = field(to_points(LAT[:, None], LON[inside]))
    assert (heights[LAND[:, inside]] > 0).all() and heights[~LAND[:, inside]] == pytest.approx(-4000)
    assert field.values.min() == -4000
    assert warning in caplog.text and bool(warning) == ("WARNING" in caplog.text)


def test_a_trench_may_really_be_9999_m_deep(save):
    assert ground(save, np.where(LAND, 600, -9990 - np.arange(len(LON)))).values[10, 9] == -9999


@pytest.mark.parametrize(
    ("values", "units", "cause"),
    [
        (-GROUND, "m", "If it holds depths"),
        (9.8 * (5000 * LAND), "m", "a geopotential's are m2 s-2"),
        (9.8 * (5000 * LAND), "", "has no units"),
        (GROUND / 0.3048, "", "has no units"),
        (GROUND / 1000, "", "has no units"),
    ],
)
def test_ground_that_the_earth_has_not_is_refused(save, values, units, cause):
    with pytest.raises(InputError, match=cause):
        ground(save, values, units=units)


@pytest.mark.parametrize("name", ["PHIS", "geopotential_at_surface"])
def test_a_surface_geopotential_is_known_by_its_name(save, name):
    assert ground(save, 9.80616 * 500 * LAND, name, units="").values.max() == pytest.approx(500)


@pytest.mark.parametrize(("values", "rows"), [(GROUND, LAT > -60), (GROUND, abs(LAT) < 79), (abs(GROUND), LAT > -79)])
def test_only_a_sea_floor_may_omit_antarctica_and_nothing_else(save, values, rows):
    with pytest.raises(InputError, match="is regional"):
        ground(save, values, rows=rows)


def test_an_ocean_models_curvilinear_depths_cover_the_globe(save):
    lat, lon = np.meshgrid(LAT[2:], LON, indexing="ij")
    depths = "j i", np.where(LAND, np.nan, 4000)[2:], DEPTH | {"units": "m"}
    field = read_field(save(lat=("j i", lat, {}), lon=("j i", lon + lat / 10, {}), deptho=depths), "orography")
    assert field(to_points([-90, 0, 0], [0, 330, 100])) == pytest.approx([1, 500, -4000])
