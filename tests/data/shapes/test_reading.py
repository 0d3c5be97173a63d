"""The area that a file's polygons cover, however they are wound and wherever the date line cuts them."""

import json
import zipfile

import numpy as np
import pytest
import shapefile
from hypothesis import given, settings, strategies as st

from radapt import InputError
from radapt.data.shapes import rings
from radapt.data.shapes.reading import read_shapes


def box(west, south, east, north):
    """A clockwise ring."""
    return [(west, south), (west, north), (east, north), (east, south), (west, south)]


def eastwards(latitude):
    return [(longitude, latitude) for longitude in (-180, -90, 0, 90, 180, -180)]


def covered(path, *choice):
    """In square degrees."""
    return sum(map(rings.area, read_shapes(path, *choice).rings))


def shp(stem, parts):
    with shapefile.Writer(str(stem)) as writer:
        writer.field("name", "C")
        writer.poly([list(part) for part in parts])
        writer.record("a")
    return stem.with_suffix(".shp")


def geojson(folder, ring, **more):
    (folder / "region.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]} | more))
    return folder / "region.json"


LAKE_WITH_ISLAND = [box(0, 0, 40, 40), box(5, 5, 35, 35)[::-1], box(10, 10, 30, 30), box(15, 15, 20, 20)[::-1]]


@given(parts=st.permutations([*LAKE_WITH_ISLAND, box(60, 0, 70, 10)]), east=st.integers(0, 359), way=st.booleans())
@settings(max_examples=30)
def test_a_shapefiles_holes_are_found_in_any_order_and_place(tmp_path_factory, parts, east, way):
    turns = [(part[0][0] + east + 180) // 360 for part in parts]
    parts = [
        [(x + east - 360 * n, y) for x, y in part[:: 1 if way else -1]] for part, n in zip(parts, turns, strict=True)
    ]
    assert covered(shp(tmp_path_factory.mktemp("shapes") / "nest", parts)) == pytest.approx(1600 - 900 + 400 - 25 + 100)


@pytest.mark.parametrize(("heading", "height"), [(1, 70 + 60), (-1, 20 + 30)], ids=["a band", "two caps"])
def test_two_rings_round_the_globe_have_their_inside_on_the_right(tmp_path, heading, height):
    parts = [eastwards(70)[::heading], eastwards(-60)[::-heading]]
    assert covered(shp(tmp_path / "zones", parts)) == pytest.approx(360 * height)


@pytest.mark.parametrize(
    ("ring", "area"),
    [
        ([(150, 0), (180, 0), (-180, 30), (150, 30)], 900),
        ([(150, 0), (180, 0), (-180, 10), (180, 30), (150, 30)], 900),
        ([(150, 0), (180, 0), (180, 10), (-180, 10), (-180, 30), (150, 30)], 900),
        ([(-180, 0), (180, 10), (180, 30), (-180, 30)], 360 * 25),
        ([(-180, 0), (180, 0), (180, 30), (-180, 30), (-180, 20), (-170, 15), (-180, 10)], 360 * 30 - 50),
    ],
)
def test_a_side_along_the_date_line_stays_on_it_and_a_bands_goes_round(tmp_path, ring, area):
    for way in (1, -1):
        assert covered(geojson(tmp_path, ring[::way])) == pytest.approx(area)


@pytest.mark.parametrize(
    ("corners", "loop"),
    [
        ([(0, 0), (6, 0), (6, 6), (0, 6), (0, 3), (2, 4), (2, 2), (0, 3)], 0),
        ([(0, 0), (8, 8), (8, 2), (0, 4)], 6.4),
        ([(0, 0), (6, 0), (6, 4), (2, 4), (2, 2), (4, 2), (4, 6), (0, 6)], 4),
        ([(0, 0), (9, 0), (9, 9), (6, 9), (5, -1), (4, -1), (3, 9), (0, 9)], 1.1),
    ],
    ids=["a hole that touches", "a bow tie", "a curl inwards", "a notch right through"],
)
def test_a_loop_is_what_a_ring_goes_round_twice_or_backwards(corners, loop):
    ring = np.array([*corners, corners[0]], float)
    assert [rings.worst_crossing(ring[::way])[0] for way in (1, -1)] == pytest.approx([loop, loop])


@pytest.mark.parametrize(("west", "east"), [(-179, 179), (-130, 60), (30, 290)])
def test_a_box_that_may_go_either_way_round_is_refused_and_both_remedies_work(tmp_path, west, east):
    for ring in (box(west, -20, east, 20), [(west, -20), (east, -20), (east - 2, 20), (west + 2, 20)]):
        with pytest.raises(InputError, match=r"either way round.*add a corner"):
            covered(geojson(tmp_path, ring))
    middle = (west + east) / 2
    ring = [(x, y) for y, way in ((-20, 1), (20, -1)) for x in (west, middle, east)[::way]]
    assert covered(geojson(tmp_path, ring)) == pytest.approx(40 * (east - west))
    assert covered(geojson(tmp_path, box(west + 360, -20, east, 20))) == pytest.approx(40 * (360 + west - east))


@pytest.mark.parametrize("centre", [175, 180, 183.3])
def test_a_finely_drawn_outline_crosses_the_date_line(tmp_path, centre):
    circle = centre + 10 * np.exp(2j * np.pi * (np.arange(50) + 0.3) / 50)
    ring = np.c_[(circle.real + 180) % 360 - 180, circle.imag].tolist()
    assert covered(geojson(tmp_path, ring)) == pytest.approx(100 * np.pi, rel=0.01)


def test_any_datum_will_do_but_not_metres_or_another_meridian(tmp_path):
    def area(code, scale=1):
        crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
        return covered(geojson(tmp_path, (scale * np.array(box(0, 0, 10, 10))).tolist(), crs=crs))

    assert [area(code) for code in (4326, 6318, 6668, 7844, 9755)] == [100] * 5
    for code, scale in ((4807, 1), (32618, 1), (7856, 1e4)):
        with pytest.raises(InputError, match="EPSG:4326"):
            area(code, scale)


def test_a_key_chooses_among_the_shapefiles_in_an_archive(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "storm.zip", "w") as archive:
        for name, size in (("Swath", 3), ("radii", 2)):
            archive.write(shp(tmp_path / name, [box(0, 0, size, size)]), f"gis/{name}.shp")
    assert [covered(path, name, "key") for name in ("swath", "gis/Swath", "radii.shp")] == [9, 9, 4]
    for name, problem in ((None, "2 shapefiles"), ("cone", "no shapefile cone")):
        with pytest.raises(InputError, match=f"{problem}. Set key to one of: gis/Swath, gis/radii"):
            covered(path, name, "key")
