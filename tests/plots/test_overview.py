"""An overview can be drawn of anything that a command leaves."""

import numpy as np
import pytest
from matplotlib.colors import same_color
from PIL import Image

import radapt
from radapt.plots import page
from radapt.plots.overlays import GROUND
from radapt.plots.overview import draw_overview
from radapt.plots.sheet import Sheet

pytestmark = pytest.mark.slow


@pytest.fixture
def panels(here, monkeypatch):
    """The panels of the overview last drawn, by their titles."""
    found, image = {}, Sheet.image

    def spy(sheet):
        found.update({axes.get_title("left"): axes for axes in sheet.axes})
        return image(sheet)

    monkeypatch.setattr(Sheet, "image", spy)
    monkeypatch.setattr(page, "DPI", 40)
    return found


def test_a_run_shows_its_first_and_last_states_and_its_histories(panels):
    results = radapt.run(radapt.load_config("williamson5", {"mesh.cells": 162, "time.days": 1}))
    assert {"(a) day 0", "(b) day 1", "(e) cell spacing, day 1", "(h) mesh quality: all convex"} <= set(panels)
    (contour, *_) = (
        lines for lines in panels["(b) day 1"].collections if same_color(lines.get_edgecolor()[0, :3], GROUND)
    )
    assert len(contour.get_paths()[0].vertices) > 6
    loss = panels["(f) UNDER-RESOLVED from day 1"].lines[0].get_ydata()
    np.testing.assert_allclose(loss, 100 * results.diagnostics["numerical_energy_loss"], 1e-6)
    with Image.open(results.path / "overview.png") as image:
        assert image.width == 400


def test_an_overview_grows_by_a_row_for_every_three_gauges(panels):
    gauges = [{"name": name, "latitude": 30, "longitude": 90 * k} for k, name in enumerate("abcd")]
    keys = {"mesh.cells": 162, "time.days": 1, "output.plots": False, "gauges": gauges}
    folder = radapt.run(radapt.load_config("williamson5", keys)).path
    with Image.open(draw_overview(folder)) as image:
        assert image.height == page.DPI * 12.8  # with two rows of gauges
    assert {"(i) gauge a", "(l) gauge d"} <= set(panels)


def test_a_run_of_no_length_on_a_still_lake_has_an_overview(panels):
    radapt.run(radapt.load_config("lake_at_rest", {"mesh.cells": 42, "time.days": 0, "monitor.kind": "uniform"}))
    assert "(b) day 0" in panels


def test_a_mesh_shows_its_areas_on_the_curve_of_c_over_m(panels):
    radapt.remesh("x4", cells=2562)
    areas, wanted = panels["(e) equidistribution"].lines
    assert np.median(areas.get_ydata() / wanted.get_ydata()) == pytest.approx(1, abs=0.03)
    assert areas.get_xdata()[wanted.get_ydata().argmin()] < 3  # degrees from the centre


def test_a_series_shows_the_convergence_of_its_last_mesh(panels):
    monitors = [lambda lat, lon, k=k: 2 + np.sin(np.radians(k * lat)) for k in (1, -1)]
    results = radapt.remesh(monitor=monitors, cells=162)
    assert len(panels["(c) convergence"].lines[0].get_xdata()) == (results.diagnostics["mesh"] == 1).sum()
    assert results.to_xarray()["area"].shape == (2, 162)


def test_a_plane_has_an_overview(panels):
    radapt.remesh("bell", cells=900)
    assert panels["(a) 900 cells, all convex"].get_xlim() == (-1, 1)


def test_a_sheet_s_png_holds_its_pixels_and_its_size_on_paper(here):
    sheet = Sheet(1.3, 0.7, 50)
    sheet.panel(0.1, 0.1, 1, 0.5).imshow(np.random.default_rng(0).random((5, 9, 3)))
    sheet.save(here / "sheet.png")
    with Image.open(here / "sheet.png") as image:
        np.testing.assert_array_equal(image, sheet.image())
        assert image.info["dpi"] == pytest.approx((50, 50), abs=0.02)


def test_layers_stand_side_by_side_and_each_has_its_track_and_its_gauge(panels):
    layers = [{"depth": 2000}, *[{"depth": 2000, "reduced_gravity": 3}] * 3]
    storm = {"name": "a", "latitude": 30, "longitude": 0, "radius_km": 1000, "wind": [10, 0, 0, 15]}
    keys = {"layers": layers, "storms": [storm], "gauges": [{"name": "g", "latitude": 30, "longitude": 10}]}
    results = radapt.run(radapt.load_config(radapt.Config(), keys | {"mesh.cells": 642, "time.days": 0.25}))
    assert {"(a) layer 0, day 0", "(b) layer 2, day 0", "(f) layer 3, day 0, 06:00"} <= set(panels)
    assert [text.get_text() for text in panels["(o) peak wind"].get_legend().texts] == ["a, layer 0", "a, layer 3"]
    top = results.gauges["g_layer3_surface"]
    np.testing.assert_allclose(panels["(q) gauge g"].lines[2].get_ydata(), top - top[0])
