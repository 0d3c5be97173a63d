"""Monitors that are fixed in space, and their shaping."""

import json
import zipfile

import numpy as np
import pytest
import shapefile
from hypothesis import given, strategies as st

from benchmarks.formulas import formula, ringler
from radapt.base.errors import InputError
from radapt.mesh.coordinates import to_points
from radapt.monitors.parts import part_of
from radapt.monitors.settings import MonitorPart
from radapt.monitors.shaping import capped, combined, require_positive

RADIUS = 1000 * 180 / np.pi * 100  # so that a degree is 100 km


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


@pytest.fixture
def region(tmp_path):
    """The monitor of some GeoJSON, as a function of latitudes and longitudes: 9 on it, and 1 from 2° away."""

    def make(content, encoding="utf-8"):
        path = tmp_path / "shapes.json"
        path.write_bytes(
            (content if isinstance(content, str) else json.dumps(content, ensure_ascii=False)).encode(encoding)
        )
        monitor = part_of(MonitorPart(kind="region", file=path, ratio=3, transition_km=200), RADIUS).field
        return lambda *places: monitor(to_points(*np.transpose(places)))

    return make


@pytest.mark.parametrize("ratio", [1, 1.2, 1.99, 2, 4])
def test_ringlers_ratio_of_spacings_is_the_one_asked_for(ratio):
    finest, coarsest = ringler(0, 0, ratio)(to_points(0, np.array([0, 180])))
    assert np.sqrt(finest / coarsest) == pytest.approx(ratio, rel=1e-3)


def test_the_formulas_are_those_of_the_papers():
    angles = np.array([0, 20, 30, 45, 180])
    wanted = np.sqrt((np.tanh(np.radians(30 - angles) * 20 / np.pi) + 1) / (2 * (1 + 4.0**-4)) + 4.0**-4)
    np.testing.assert_allclose(ringler(0, 170, 4)(to_points(0, 170 + angles)), wanted)
    np.testing.assert_allclose(formula("cross")(to_points([0, 30], [90, 0])), [21, 1], atol=1e-3)
    np.testing.assert_allclose(formula("ring")(np.array([[0.15, 0.2, 0], [1, 1, 0]])), [11, 1])
    np.testing.assert_allclose(formula("bell")(np.array([[0.1, 0, 0]])), 1 + 50 / np.cosh(1) ** 2)


def test_a_circles_spacing_grows_by_its_ratio_over_its_transition():
    part = MonitorPart(kind="region", latitude=0, longitude=175, radius_km=1000, transition_km=2000, ratio=5)
    spacing = 5 / np.sqrt(part_of(part, RADIUS).field(to_points(0, [175, -175, -165, -155, 0])))
    np.testing.assert_allclose(spacing, [1, 1, 3, 5, 5])


@pytest.mark.parametrize("winding", [1, -1])
def test_a_polygon_is_fine_inside_but_not_in_its_hole_however_it_is_wound(region, winding):
    monitor = region({"type": "Polygon", "coordinates": [box(0, 0, 40, 40)[::winding], box(15, 15, 25, 25)]})
    np.testing.assert_allclose(
        monitor((7, 7), (20, 20), (20, 50), (-20, -160), (-1, 20)), [9, 1, 1, 1, 2.25], rtol=0.01
    )


def test_a_polygons_monitor_does_not_jump_at_its_edge(region):
    monitor = region({"type": "Polygon", "coordinates": [box(0, 0, 40, 40)]})
    np.testing.assert_allclose(monitor(*[(-1e-6, longitude) for longitude in np.linspace(5, 6, 50)]), 9, rtol=1e-8)


def test_polygons_may_overlap_cross_the_date_line_and_hold_a_pole(region):
    boxes = [box(170, -10, 200, 10), box(-175, -5, -150, 5), box(-180, -90, 180, -70), box(-180, 80, 180, 90)]
    monitor = region({"type": "MultiPolygon", "coordinates": [[each] for each in boxes]})
    inside, outside = [(0, 180), (0, -168), (0, -155), (-90, 0), (-80, 100), (90, 0)], [(0, 0), (0, 160), (-60, 180)]
    np.testing.assert_allclose(monitor(*inside, *outside), [9] * 6 + [1] * 3)


@pytest.mark.parametrize("pole", [90, -90])
@pytest.mark.parametrize("longitudes", [range(-180, 181, 10), range(0, 360, 30), range(400, 40, -20), [0, 120, -120]])
def test_a_ring_round_a_pole_encloses_it_and_a_second_makes_a_hole(region, pole, longitudes):
    outer, inner = ([[x, pole * (y + 0.03 * np.sin(np.radians(2 * x)))] for x in longitudes] for y in (0.5, 0.8))
    places = [(pole * y, x) for y in (1, 0.65, 0.3, -1) for x in (longitudes[0], 77)]
    for rings, wanted in ([outer], [9, 9, 1, 1]), ([outer, inner], [1, 9, 1, 1]):
        np.testing.assert_allclose(region({"type": "Polygon", "coordinates": rings})(*places), np.repeat(wanted, 2))


@pytest.mark.parametrize("seam", [[[180, 10], [-180, 10]], [[179.99, 10], [-179.99, 10]]])
def test_a_side_across_the_date_line_goes_the_short_way(region, seam):
    track = [[170, 10], *seam, [-170, 10]]
    line = region({"type": "LineString", "coordinates": track})
    polygon = region({"type": "Polygon", "coordinates": [[*track, *([x, 30] for x, _ in track[::-1])]]})
    np.testing.assert_allclose(line((10, 180), (10, -175), (10, 0)), [9, 9, 1], rtol=0.01)
    np.testing.assert_allclose(polygon((20, 180), (20, -175), (20, 0), (10, 0), (90, 0)), [9, 9, 1, 1, 1])


def test_a_side_from_edge_to_edge_of_the_map_goes_all_the_way(region):
    equator = region({"type": "LineString", "coordinates": [[-180, 0], [180, 0]]})
    np.testing.assert_allclose(equator((0, 0), (0, 100), (5, 0)), [9, 9, 1], rtol=0.01)
    for band in box(-180, 20, 180, 40), box(0, 20, 360, 40), [[-180, 20], [180, 20], [180, 40], [0, 45], [-180, 40]]:
        monitor = region({"type": "Polygon", "coordinates": [band]})
        np.testing.assert_allclose(monitor((30, 0), (30, 170), (80, 0), (0, 0)), [9, 9, 1, 1])


def test_a_slight_loop_and_an_empty_polygon_among_sound_ones_are_only_warned_of(region, caplog):
    looped = [[0, 0], [30, 0], [30, 30], [30.5, 29.5], [29.5, 29.5], [0, 30]]
    np.testing.assert_allclose(region({"type": "MultiPolygon", "coordinates": [[looped], []]})((15, 15)), 9)
    assert "cross themselves" in caplog.text and "left out" in caplog.text


DEGREES = 'GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984"],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]'


@pytest.fixture
def island(tmp_path):
    """A shapefile of an island with a lake and an islet, after a record with no shape."""

    def write(projection=DEGREES):
        with shapefile.Writer(tmp_path / "île") as writer:
            writer.field("name")
            writer.null()
            writer.record("none")
            writer.poly([box(0, 0, 40, 40)[::-1], box(15, 15, 25, 25), box(-60, 0, -50, 10)[::-1]])
            writer.record("island")
        (tmp_path / "île.PRJ").write_text(projection, encoding="utf-8-sig")
        return tmp_path / "île.shp"

    return write


def of_file(path):
    return part_of(MonitorPart(kind="region", file=path, ratio=3, transition_km=200), RADIUS).field


def test_a_shapefile_is_read_loose_zipped_or_without_its_companions(island, caplog):
    path, places = island(), to_points([7, 20, 5, 20], [7, 20, -55, 50])
    with zipfile.ZipFile(path.with_suffix(".zip"), "w") as archive:
        for suffix in (".shp", ".PRJ"):
            archive.write(path.with_suffix(suffix), f"folder/ISLAND{suffix}")
    for suffix in (".shp", ".zip", ".dbf"):
        np.testing.assert_allclose(of_file(path.with_suffix(suffix))(places), [9, 1, 9, 1])
    assert not caplog.text
    for suffix in (".shx", ".dbf", ".PRJ"):
        path.with_suffix(suffix).unlink()
    np.testing.assert_allclose(of_file(path)(places), [9, 1, 9, 1])
    assert "no .prj" in caplog.text
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="truncated"):
        of_file(path)


@pytest.mark.parametrize(
    ("projection", "name"),
    [
        (f'PROJCS["WGS_1984_UTM_Zone_18N",{DEGREES},UNIT["Meter",1]]', "UTM_Zone_18N"),
        (DEGREES.replace("GCS_WGS_1984", "NTF_Paris").replace('"Greenwich",0.0', '"Paris",2.337'), "NTF_Paris"),
        (DEGREES.replace("GCS_WGS_1984", "In_Grads").replace("0.0174532925199433", "0.015707963"), "In_Grads"),
    ],
)
def test_a_shapefile_that_is_not_in_degrees_from_greenwich_is_refused_by_name(island, projection, name):
    with pytest.raises(InputError, match=name):
        of_file(island(projection))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_lines_and_points_are_found_in_any_nesting_and_encoding(region, encoding):
    shapes = [
        {"type": "LineString", "coordinates": [[0, 50, 12], [90, 50, 3]]},
        {"type": "Point", "coordinates": [-60, 0]},
    ]
    geometries = [{"type": "GeometryCollection", "geometries": shapes}, None]
    features = [{"type": "Feature", "properties": {"name": "Côte"}, "geometry": each} for each in geometries]
    monitor = region({"type": "FeatureCollection", "features": features}, encoding)
    np.testing.assert_allclose(monitor((50, 45), (51, 45), (0, -60), (53, 45)), [9, 2.25, 9, 1], rtol=0.01)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("<kml>", "line 1"),
        ({"type": "FeatureCollection", "features": []}, "no point, line or polygon"),
        ({"type": "Topology"}, "unknown type"),
        ({"type": "Point", "coordinates": [530000, 180000]}, "WGS 84"),
        ({"type": "Point", "coordinates": [35, 139]}, "longitude first"),
        ({"type": "Polygon", "coordinates": [[[0, 0], [1, 1]]]}, "three corners"),
        ({"type": "Polygon", "coordinates": []}, "empty"),
        ({"type": "Polygon", "coordinates": [[]]}, "empty"),
        ({"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [2, 2]]]}, "all in a line"),
        ({"type": "Polygon", "coordinates": [[[0, 0], [20, 20], [20, 0], [0, 20]]]}, "itself at 10.0°N 10.0°E"),
        ({"type": "Point", "coordinates": [1, 2], "crs": {"properties": {"name": "EPSG:27700"}}}, "EPSG:27700"),
        ({"type": "LineString", "coordinates": [1, 2]}, "not valid GeoJSON"),
    ],
)
def test_unusable_geojson_is_refused_with_its_cause(region, content, cause):
    with pytest.raises(InputError, match=cause):
        region(content)


@given(st.lists(st.floats(1e-6, 1e6), min_size=2, max_size=20), st.floats(1.01, 1e4))
def test_a_cap_bounds_the_ratio_and_keeps_the_order(values, cap):
    result = capped(np.sort(values), cap)
    assert result[-1] / result[0] <= cap
    assert (np.diff(result) >= 0).all()


@pytest.mark.parametrize(("how", "wanted"), [("max", [1, 3, 4]), ("sum", [1, 4, 4]), ("product", [1, 6, 4])])
def test_monitors_combine_whatever_their_scales(how, wanted):
    np.testing.assert_allclose(combined([np.array([1, 2, 4]) * 1e-5, np.array([7, 21, 7]), np.ones(3)], how), wanted)


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf])
def test_a_value_that_is_not_positive_and_finite_is_refused_with_its_place(bad):
    with pytest.raises(InputError, match=r"12\.0°S 34\.0°W"):
        require_positive(np.array([1, bad]), to_points([0, -12], [0, -34]))
