"""Spherical harmonics between the nodes of a coarse global grid."""

import numpy as np
import pytest
from scipy.special import roots_legendre

from radapt.mesh.coordinates import east_and_north, normalised, to_points
from radapt.regrid.band_limited import band_limited
from radapt.regrid.graticule import Graticule

POINTS = normalised(np.random.default_rng(0).normal(size=(2000, 3)))
AXES = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
DEGREE = 26  # Its wave is under three spacings long on these grids.
GRIDS = {
    "poles": Graticule(np.linspace(-90, 90, 37), np.arange(0, 360, 5.0)),
    "boxes": Graticule(np.arange(-87.5, 90, 5), np.arange(2.5, 360, 5)),
    "gaussian": Graticule(np.degrees(np.arcsin(roots_legendre(36)[0])), np.arange(75) * 4.8 + 1),
}


def harmonic(points):
    """A sectoral harmonic about a tilted axis, and its gradient."""
    wave = AXES[0] + 1j * AXES[1]
    return ((points @ wave) ** DEGREE).real, (DEGREE * (points @ wave)[..., None] ** (DEGREE - 1) * wave).real


def wind(points):
    east, north = (np.einsum("...k,...k", harmonic(points)[1], axis) for axis in east_and_north(points))
    return np.array([east - 2 * north, north + 2 * east]) / DEGREE  # It has both divergence and curl.


def nodes(grid):
    return to_points(np.clip(grid.latitudes, -90 + 1e-6, 90 - 1e-6)[:, None], grid.longitudes)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_a_short_wave_that_a_cubic_damps_is_kept(grid):
    values = harmonic(nodes(grid))[0]
    exact = harmonic(POINTS)[0]
    assert abs(grid.interpolant(values, "smooth")(POINTS) - exact).max() > 0.1
    assert band_limited((grid, values))[0](POINTS) == pytest.approx(exact, abs=0.004)
    parts = band_limited(*((grid, part) for part in wind(nodes(grid))))
    assert np.array([part(POINTS) for part in parts]) == pytest.approx(wind(POINTS), abs=0.008)


def test_the_parts_of_a_wind_may_be_staggered():
    east, north = GRIDS["poles"], GRIDS["boxes"]
    parts = band_limited((east, wind(nodes(east))[0]), (north, wind(nodes(north))[1]))
    assert np.array([part(POINTS) for part in parts]) == pytest.approx(wind(POINTS), abs=0.008)


@pytest.mark.parametrize("radius", [0.05, 0.3, 1.5])
def test_a_jump_is_left_to_a_local_interpolant(radius):
    grid = GRIDS["poles"]
    assert band_limited((grid, 1.0 * (nodes(grid) @ to_points(20, 40) > np.cos(radius)))) is None


@pytest.mark.parametrize(
    "latitudes", [np.linspace(-90, 90, 361), 90 * np.sin(np.linspace(-1, 1, 37)) / np.sin(1)], ids=["fine", "stretched"]
)
def test_other_grids_are_left_to_a_local_interpolant(latitudes):
    grid = Graticule(latitudes, np.arange(0, 360, 5.0))
    assert band_limited((grid, nodes(grid)[..., 0])) is None
