"""Pictures show the right thing in the right place."""

import base64
import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.quiver import Quiver
from PIL import Image

import radapt
from radapt.mesh.coordinates import angle_between, normalised, to_degrees, to_points
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.squares import squares
from radapt.plots import maps
from radapt.plots.colours import Colouring, field_values
from radapt.plots.overlays import coasts_from_file, coasts_from_orography
from radapt.plots.views import PROJECTIONS, View

MESH = icosahedron(12)
SPOT = to_points(40, 170)


def state(mesh=MESH, day=0.0, **fields):
    spot = 3e-5 * np.exp(30 * (mesh.centroids @ SPOT - 1))
    wind = {"u": np.full(mesh.cells, 10.0), "v": np.zeros(mesh.cells)}
    return radapt.Snapshot(mesh, {"vorticity": spot, **wind, **fields}, 6.371e6, day * 86400)


def refined_at(latitude, longitude):
    return MESH.moved(normalised(MESH.vertices + 0.5 * to_points(latitude, longitude)))


def colour_at(figure, x, y):
    column, row = figure.axes[0].transData.transform((x, y))
    image = figure.image()
    return np.array(image.getpixel((column, image.height - row)))


def test_a_field_is_painted_where_it_is():
    figure = radapt.plot(state(), view="plate_carree", centre=(0, 0), mesh=False, dpi=50)
    red, _, blue = colour_at(figure, *np.radians([170, 40]))
    assert red > 2 * blue
    assert colour_at(figure, *np.radians([-175, 40]))[2] < 200  # across the date line
    assert colour_at(figure, *np.radians([170, -40])).min() > 240


@pytest.mark.parametrize("view", ["hammer", "orthographic", "plate_carree"])
@pytest.mark.parametrize(("centre", "zoom"), [((0, 180), 1), ((90, 0), 1), ((-90, 33), 3)])
def test_no_view_has_a_hole(view, centre, zoom):
    black = {"limits": (10, 11), "colormap": "gray", "mesh": False, "dpi": 40}
    figure = radapt.plot(state(), "u", view=view, centre=centre, zoom=zoom, **black)
    seen, axes = View(PROJECTIONS[view], *centre, zoom), figure.axes[0]
    x, y = (values[2:-2, 2:-2] for values in np.broadcast_arrays(*seen.grid(*axes.bbox.size.astype(int))))
    inside = seen.covers(1.02 * x, 1.02 * y)
    columns, rows = axes.transData.transform(np.column_stack([x[inside], y[inside]])).astype(int).T
    assert np.asarray(figure.image())[::-1][rows, columns].max() < 60


def test_a_map_has_the_same_pixels_as_matplotlib_would_resample(monkeypatch):
    noisy = state(q=np.random.default_rng(0).random(MESH.cells))
    figure = noisy.plot("q", view="orthographic", centre=(20, 30), mesh=False, dpi=40)
    direct = np.asarray(figure.image())
    monkeypatch.setattr(type(figure.axes[0].images[0]), "make_image", AxesImage.make_image)
    np.testing.assert_array_equal(direct, figure.image())


def test_a_periodic_plane_is_covered_to_its_frame_about_any_centre():
    mesh = squares(8)
    snapshot = radapt.Snapshot(mesh, {"q": np.zeros(64)}, 1.0)
    figure = radapt.plot(snapshot, "q", centre=(0.6, -0.3), limits=(0, 1), colormap="gray", dpi=40)
    left, bottom, right, top = figure.axes[0].bbox.extents.astype(int)
    assert np.asarray(figure.image())[::-1][bottom + 1 : top, left + 1 : right].max() < 60


def test_a_signed_field_is_centred_on_zero_in_its_units_and_spans_every_frame():
    frames = [state(), state(vorticity=np.full(MESH.cells, -4e-4))]
    colouring = Colouring.spanning(frames, "vorticity")
    assert colouring.scale.get_clim() == (-4e-4, 4e-4)
    assert colouring.label == "relative vorticity (10⁻⁴ s⁻¹)"


def test_a_tracer_that_undershoots_a_little_is_not_taken_for_signed():
    dye = np.linspace(-0.01, 1, MESH.cells)
    assert Colouring.spanning([state(dye=dye)], "dye").scale.get_clim() == (-0.01, 1)


def test_spacing_is_the_distance_between_centres_in_km():
    distances = 6371 * angle_between(*MESH.centroids[MESH.topology.edge_cells.T])
    assert field_values(state(), "spacing").mean() == pytest.approx(distances.mean(), rel=0.01)


@pytest.mark.parametrize("where", [(40, 170), (-60, -179), (90, 0)])
def test_the_view_follows_the_finest_cells(where):
    mesh = refined_at(*where)
    found = maps.focus(state(mesh, monitor=MESH.areas / mesh.areas), "u")
    assert np.degrees(angle_between(to_points(*found), to_points(*where))) < 3


def test_a_map_of_the_globe_does_not_cut_through_its_subject():
    assert abs(maps.middle_longitude(state(), "vorticity")) == 180
    assert maps.middle_longitude(state(), "u") == 0


def test_the_frame_names_each_line_where_it_is():
    axes = radapt.plot(state(), view="plate_carree", centre=(40, 175), zoom=6, dpi=30).axes[0]
    longitudes = {label.get_text(): 175 + np.degrees(label.get_position()[0]) for label in axes.get_xticklabels()}
    latitudes = {label.get_text(): np.degrees(label.get_position()[1]) for label in axes.get_yticklabels()}
    assert [longitudes["170°E"], longitudes["180°"], longitudes["170°W"]] == pytest.approx([170, 180, 190], abs=0.05)
    assert latitudes["35°N"] == pytest.approx(35, abs=0.05)


def test_a_westerly_goes_anticlockwise_round_the_north_pole():
    figure = radapt.plot(state(), arrows=True, view="orthographic", centre=(90, 0), dpi=30)
    (arrows,) = (artist for artist in figure.axes[0].collections if isinstance(artist, Quiver))
    radius = np.hypot(arrows.X, arrows.Y)
    turning = (arrows.X * arrows.V - arrows.Y * arrows.U) / radius
    np.testing.assert_allclose(turning[radius > 0.3], 10, rtol=0.03)


def test_the_coast_of_a_tilted_sea_is_its_great_circle():
    starts, ends = coasts_from_orography(state(orography=1000 * MESH.centroids @ SPOT))
    assert np.abs(starts @ SPOT).max() < 1e-12
    assert angle_between(starts, ends).sum() == pytest.approx(2 * np.pi)


def test_a_polygon_cut_open_at_the_date_line_has_no_coast_there(here):
    cap = [[-180, -70], [0, -70], [180, -70], [180, -90], [-180, -90], [-180, -70]]
    Path("land.json").write_text(json.dumps({"type": "Polygon", "coordinates": [cap]}))
    starts, ends = coasts_from_file(Path("land.json"))
    np.testing.assert_allclose(to_degrees(starts)[0], -70)
    assert angle_between(starts, ends).sum() == pytest.approx(2 * np.pi * np.cos(np.radians(70)), rel=1e-3)


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("new/a.pdf", b"%PDF"), ("a.svg", b"<?xml")])
def test_the_name_chooses_the_format_and_a_fields_name_stays_text(here, name, start):
    odd = {r"$\frac$": np.where(MESH.centroids[:, 2] > 0, np.nan, 1.0)}
    radapt.plot(state(**odd), *odd, name, dpi=30)
    assert Path(name).read_bytes().startswith(start)


def test_a_gif_has_a_frame_for_each_snapshot_and_one_colour_bar(here):
    frames = [replace(state(refined_at(0, 40 * day), day), fields={"q": MESH.areas * (1 + day)}) for day in range(3)]
    radapt.plot(frames, "q", "a.gif", follow=True, dpi=40)
    with Image.open("a.gif") as gif:
        first = np.asarray(gif.convert("RGB"))
        gif.seek(2)
        last = np.asarray(gif.convert("RGB"))
        assert gif.n_frames == 3
    assert (first[-24:] == last[-24:]).all() and (first != last).any(axis=2).mean() > 0.3


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="there is no ffmpeg")
def test_an_mp4_has_a_frame_for_each_snapshot(here):
    radapt.plot([state(day=day) for day in range(3)], output="a.mp4", dpi=33)
    decode = ["ffmpeg", "-i", "a.mp4", "-s", "2x2", "-pix_fmt", "gray", "-f", "rawvideo", "-"]
    assert len(subprocess.run(decode, capture_output=True, check=True).stdout) == 3 * 4


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"field": "vort"}, "Choose from vorticity, u, v, area, spacing, speed"),
        ({"output": "a.jpg"}, ".png, .pdf"),
        ({"output": "a.mp4"}, "write a .gif"),
        ({"centre": (120, 30)}, "latitude, then longitude"),
        ({"zoom": float("nan")}, "zoom should be from 1"),
        ({"limits": (1, 1)}, "span nothing"),
        ({"snapshot": 1}, "numbered from 0"),
        ({"colormap": "pretty"}, "no colour map"),
        ({"coastlines": "none.json"}, "none.json"),
        ({"coastlines": "orography"}, "GeoJSON"),
    ],
)
def test_a_picture_that_cannot_be_made_is_refused_with_a_remedy(here, monkeypatch, options, advice):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(radapt.InputError, match=advice):
        radapt.plot(state(), **{"output": "a.png"} | options)
    assert not list(here.iterdir())


def test_a_panel_is_drawn_on_the_callers_axes_and_nowhere_else(here):
    figure = Figure(figsize=(6, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    assert state().plot(ax=right, output="panels.png", dpi=40, view="plate_carree", centre=(0, 0)) is figure
    assert not left.has_data() and right.bbox.width == pytest.approx(2 * right.bbox.height)
    assert right.images[0].get_clim() == right.child_axes[0].get_xlim() and Image.open("panels.png").size == (240, 120)
    for options, advice in [({"ax": figure.axes}, "one plain"), ({"ax": left, "output": "a.gif"}, "its own figure")]:
        with pytest.raises(radapt.InputError, match=advice):
            state().plot(**options)


def test_contours_lie_where_the_second_field_has_their_levels():
    snapshot = state(surface=MESH.centroids[:, 2])
    axes = snapshot.plot(contours="surface", levels=[0.5, -0.5], view="plate_carree", dpi=30).axes[0]
    (lines,) = (artist for artist in axes.collections if isinstance(artist, ContourSet))
    for path, latitude in zip(lines.get_paths(), (-30, 30), strict=True):
        np.testing.assert_allclose(np.degrees(path.vertices[:, 1]), latitude, atol=0.1)
    for levels in (0, 2.5, [], "many", [1, np.nan]):
        with pytest.raises(radapt.InputError, match="`levels`"):
            snapshot.plot(contours="surface", levels=levels)


@pytest.mark.parametrize("options", [{"centre": (0, 0)}, {"view": "orthographic", "centre": (90, 0)}])
def test_longitudes_are_named_on_their_meridians(options):
    axes = state().plot(dpi=30, **options).axes[0]
    view = View(PROJECTIONS[options.get("view", "hammer")], *options["centre"])
    named = {text.get_text(): to_degrees(view.unproject(*text.xy))[1] for text in axes.texts}
    assert (named["60°E"], named["120°W"]) == pytest.approx((60, -120))


def test_an_animation_plays_in_a_notebook_and_a_still_does_not(here):
    page = radapt.plot([state(), state(day=1)], output="a.gif", dpi=20)._repr_html_()
    assert base64.b64decode(page.partition("base64,")[2].partition('"')[0]) == Path("a.gif").read_bytes()
    assert state().plot(dpi=20)._repr_html_() is None


def test_only_ground_from_a_file_has_a_coast_unless_one_is_asked_for():
    def lines(keys, **options):
        config = radapt.load_config("williamson5", keys).to_toml()
        snapshot = replace(state(orography=np.maximum(MESH.centroids @ SPOT - 0.8, 0)), config=config)
        return len(snapshot.plot(dpi=20, **options).axes[0].collections)

    bare = lines({}, coastlines="none")
    assert lines({}) == lines({"monitor.file": "a.nc"}) == bare
    assert lines({"orography.file": "a.nc"}) == lines({}, coastlines="orography") > bare


def test_land_is_grey_and_has_no_arrows_and_no_values():
    sea = 1.0 * (MESH.centroids[:, 2] < 0)
    snapshot = state(sea=sea, orography=-4000 * sea, surface=np.where(sea, 0.1 + 0 * sea, 50))
    figure = snapshot.plot(view="plate_carree", arrows=True, mesh=False, dpi=40)
    (arrows,) = (artist for artist in figure.axes[0].collections if isinstance(artist, Quiver))
    assert (colour_at(figure, 0.3, 0.8) == 153).all() and arrows.Y.max() < 0.1
    assert figure.axes[0].images[0].get_clim() == (-0.1, 0.1)
    assert np.isnan(snapshot.sample("surface", [40, -40], 0)).tolist() == [True, False]
