"""Pictures of storms, and of poles."""

import numpy as np
import pytest

import radapt
from radapt.mesh.coordinates import normalised, to_points
from radapt.plots import page
from radapt.plots.overview import draw_overview
from radapt.plots.sheet import Sheet
from radapt.plots.views import PROJECTIONS, close_ups
from tests.storms.weather import RADIUS_KM, config, storm


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    storms = [storm("$x^$", 20, 179, 500, 40), storm("_Weak", -40, 60, 500, 10)]
    return radapt.run(config(storms, 0.5, 642, output={"every_hours": 6}), tmp_path_factory.mktemp("storms"))


@pytest.mark.parametrize("pole", [90, -90])
def test_close_ups_that_wander_round_a_pole_do_not_turn(pole):
    centres = [(pole, 77), *((0.98 * pole, longitude) for longitude in range(-180, 180, 50))]
    step = normalised(to_points(pole, 0) + 0.01 * to_points(0, 0))
    for view in close_ups(PROJECTIONS["orthographic"], centres, 5):
        heading = view.project(step) - view.project(to_points(pole, 0))
        assert heading == pytest.approx([0, -0.01 * np.sign(pole)], abs=2e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_north_is_up_unless_a_pole_is_near_and_in_sight(sign):
    def is_north_up(centres, zoom):
        views = close_ups(PROJECTIONS["orthographic"], [(sign * lat, lon) for lat, lon in centres], zoom)
        steps = [view.project(to_points(view.latitude + 0.01, view.longitude)) for view in views]
        return [bool(y > 1e6 * abs(x)) for x, y in steps]

    assert is_north_up([(85, 0.1), (86, 90), (60, 170), (20, -120)], 2) == [False, False, True, True]
    assert is_north_up([(75, 170), (88, -150)], 100) == [True, True]
    assert is_north_up([(50, 100), (85, 100), (85, 170)], 2) == [True, True, False]


def test_following_a_storm_centres_it_and_takes_the_colours_from_the_view(results):
    image = results.plot("speed", storm="_weak", zoom=4, dpi=20).axes[0].images[0]
    assert image.norm.vmax == pytest.approx(results.tracks["_Weak_wind"][-1], rel=0.1)
    figure = radapt.plot(results.path / "snapshot_0000.nc", storm="_Weak", dpi=20)
    assert "40°S 60°E" in figure.axes[0].get_title("right")
    assert figure.axes[0].get_xlim()[1] * RADIUS_KM == pytest.approx(5 * 500, rel=0.1)


def test_a_storm_that_cannot_be_followed_is_refused(results):
    with pytest.raises(radapt.InputError, match=r"no storm called 'Tip'. Choose from \$x\^\$, _Weak"):
        results.plot(storm="Tip")
    with pytest.raises(radapt.InputError, match="A snapshot has no tracks"):
        results[0].plot(storm="_Weak")


def test_the_overview_has_the_tracks_and_the_winds_under_their_names(results, monkeypatch):
    panels, image = {}, Sheet.image
    monkeypatch.setattr(page, "DPI", 20)
    monkeypatch.setattr(Sheet, "image", lambda s: panels.update({a.get_title("left"): a for a in s.axes}) or image(s))
    draw_overview(results.path)
    winds = panels["(j) peak wind"]
    assert "(i) tracks to day 0, 12:00" in panels
    assert [text.get_text() for text in winds.get_legend().get_texts()] == ["$x^$", "_Weak"]
    assert np.array_equal(winds.collections[0].get_segments()[1][:, 1], results.tracks["_Weak_wind"])
    radii_km, start = panels["(k) mean tangential wind"].lines[1].get_data()
    s = radii_km / 500
    assert start == pytest.approx(
        10 * s * (5 / (s**2 + 4)) ** 2.5, abs=0.5
    )  # It is a southern storm's, in its own sense.
