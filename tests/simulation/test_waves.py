"""Long waves in made-up basins, against theory, on a mesh that follows them across the coasts."""

import math

import numpy as np
import pytest

import radapt
from tests.dynamics.fluids import EARTH

pytestmark = pytest.mark.slow

DEGREE, HEIGHT = math.radians(EARTH.radius), 0.1


def speed(depth):
    return np.sqrt(EARTH.gravity * depth)


def run(folder, floor, initial, hours, places, overrides, **functions):
    gauges = [{"name": str(i), "latitude": lat, "longitude": lon} for i, (lat, lon) in enumerate(places)]
    settings = {"mesh.cells": 10242, "time.days": hours / 24, "gauges": gauges, "orography.coasts": True}
    settings |= {"initial.case": "rest", "monitor.kind": "waves", "output.plots": False, "output.every_hours": 24}
    results = radapt.run(
        radapt.load_config(radapt.Config(), settings | overrides), folder, orography=floor, initial=initial, **functions
    )
    assert abs(results.summary["mass_error"]) < 1e-12 and not results.summary["unstable"]
    return results.gauges["seconds"], [results.gauges[f"{i}_surface"] / HEIGHT for i in range(len(places))]


def ring(lat, lon):
    surface = HEIGHT * np.exp(-0.5 * ((lat + 20) / 3) ** 2) / np.sqrt(np.cos(np.radians(lat)))
    return surface, 0, surface * speed(4000) / 4000


def northward(folder, depth, hours, latitudes):
    """A ring of wave sets out from 20°S on a planet that does not turn. Heights are means round it, as on a plane."""
    places, still = [(lat, lon) for lat in latitudes for lon in range(0, 360, 51)], {"planet.rotation": 0}
    seconds, heights = run(folder, lambda lat, lon: -depth(lat), ring, hours, places, still)
    rings = np.reshape(heights, (len(latitudes), -1, len(seconds))).mean(1)
    return seconds, rings * np.sqrt(np.cos(np.radians(latitudes)))[:, None]


def crest(seconds, heights):
    """Its time and height, from a parabola."""
    top = slice(heights.argmax() - 1, heights.argmax() + 2)
    parabola = np.polynomial.Polynomial.fit(seconds[top], heights[top], 2)
    (time,) = parabola.deriv().roots()
    return time, parabola(time)


def test_a_wave_travels_at_root_gh_and_comes_back_from_a_wall_that_lets_little_by(tmp_path):
    def depth(lat):
        return np.where((lat > 15) & (lat < 23), -100, 4000)

    seconds, (near, far, wall, behind) = northward(tmp_path, depth, 9, [-15, 0, 14.7, 26])
    out = seconds < 35 * DEGREE / speed(4000)
    (first, _), (second, incident) = crest(seconds[out], near[out]), crest(seconds[out], far[out])
    back, reflected = crest(seconds[~out], far[~out])
    assert 15 * DEGREE / (second - first) == pytest.approx(speed(4000), rel=0.01)
    assert incident == pytest.approx(1, rel=0.01)
    assert 0.8 < reflected < 1.01  # theory has 1; the lower bound pins what a coast damps today, at this resolution
    mirror = (back - second) * speed(4000) / DEGREE / 2
    assert 15 < mirror < 15 + 2.2  # the far side of the last cell with any sea in it; a mean cell is 2.2° wide
    assert wall.max() == pytest.approx(2 * incident, rel=0.15)
    assert abs(behind).max() < 0.015  # which pins today's leak: moving cells smear the surface over the land


def crests_of_linear_theory(depth, hours, latitudes, spacing=0.05):
    """The same heights from the linear equations along a meridian, by leapfrog on a staggered grid."""
    lat = np.arange(-70, 70, spacing)
    edges, width = lat[1:] - spacing / 2, spacing * DEGREE
    step = 0.9 * width / speed(4000)
    surface, v = ring(lat, 0)[0], ring(edges, 0)[2]
    v -= step / 2 * EARTH.gravity * np.diff(surface) / width
    section, girth, highest = depth(edges) * np.cos(np.radians(edges)), np.cos(np.radians(lat)), 0
    for _ in range(round(3600 * hours / step)):
        surface -= step * np.diff(section * v, prepend=0, append=0) / (width * girth)
        v -= step * EARTH.gravity * np.diff(surface) / width
        highest = np.maximum(highest, surface)
    return np.interp(latitudes, lat, highest * np.sqrt(girth)) / HEIGHT


def test_a_wave_grows_up_a_slope_as_linear_theory_has_it_which_is_nearly_by_greens_law(tmp_path):
    def depth(lat):
        return np.interp(lat, [-14, 16], [4000, 1000])

    seconds, (deep, shallow) = northward(tmp_path, depth, 9, [-15, 17])
    growth = crest(seconds, shallow)[1] / crest(seconds, deep)[1]
    before, after = crests_of_linear_theory(depth, 9, [-15, 17])
    assert growth == pytest.approx(after / before, rel=0.002) and growth == pytest.approx(4**0.25, rel=0.01)


def test_a_kelvin_wave_keeps_the_coast_on_its_right_and_tends_to_its_speed_as_the_cells_shrink(tmp_path):
    """A cell on the coast stores water over its land too, which slows the wave by a share of first order."""
    depth, speeds = 250, []
    radius = speed(depth) / (2 * EARTH.rotation * math.sin(math.radians(43))) / DEGREE
    travelled = 30 * DEGREE * math.cos(math.radians(45 - radius / 2))  # where its energy lies

    def initial(lat, lon):
        surface = HEIGHT * np.exp(-abs(45 - lat) / radius - 0.5 * (lon / 10) ** 2)
        return surface, -surface * speed(depth) / depth, 0

    def floor(lat, lon):
        return np.where(lat < 45, -depth, 100)

    def strip(lat, lon):
        return 1 + 100 * np.exp(-(((lat - 43) / 8) ** 2) - ((lon + 20) / 45) ** 4)

    places = [(44, -10), (44, -40), (44 - radius, -40), (44, 40)]
    for cells in (2562, 10242):
        settings = {"motion.every_minutes": 30, "motion.enabled": False, "monitor.smoothing": 4, "mesh.cells": cells}
        seconds, (near, far, offshore, east) = run(
            tmp_path / str(cells), floor, initial, 22, places, settings, monitor=strip
        )
        (first, before), (second, after) = crest(seconds, near), crest(seconds, far)
        speeds.append(travelled / (second - first))
    coarse, fine = np.abs(np.array(speeds) / speed(depth) - 1)
    assert fine < min(0.05, coarse / 2)
    assert after == pytest.approx(before, rel=0.1)
    assert offshore.max() / after == pytest.approx(1 / math.e, rel=0.1)
    assert abs(east).max() < 0.02
