"""Initial states from files, and the balance equation."""

import numpy as np
import pytest

from radapt.base.errors import InputError
from radapt.cases.balance import balanced_surface
from radapt.cases.from_file import from_file
from radapt.cases.settings import InitialSettings
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import to_degrees, to_points, wind_vectors

EARTH = PlanetSettings()


def read_initial(settings, planet):
    problem = from_file(settings, planet)
    return problem.surface, problem.wind


@pytest.fixture
def component(save, hills, over_the_poles):
    """One of u, v and z in a file of its own."""

    def write(name, lat, lon, level=200.0, day=0):
        points = to_points(lat[:, None], lon)
        east = to_points(0, lon + 90)  # on a grid's polar row, each meridian keeps its own axes
        u, v = ((over_the_poles(points) * axis).sum(-1) for axis in (east, np.cross(points, east)))
        values, units = {"u": (u, "m/s"), "v": (v, "m s**-1"), "z": ((12e3 + hills(points)) * EARTH.gravity, "m2 s-2")}[
            name
        ]
        return save(
            lat=("lat", lat, {}),
            lon=("lon", lon, {}),
            level=("", level, {"units": "hPa"}),
            time=("", day, {"units": "days since 2000-01-01"}),
            **{name: ("lat lon", values, {"units": units})},
        )

    return write


WITH_POLES = np.linspace(90, -90, 37), np.arange(0, 360, 5.0)
STAGGERED = np.arange(-87.5, 90, 5), np.arange(-177.5, 180, 5)


def test_u_v_and_height_may_lie_in_separate_files_on_separate_grids(component, hills, over_the_poles, probes):
    files = component("z", *STAGGERED), component("v", *WITH_POLES), component("u", *STAGGERED)
    surface, wind = read_initial(InitialSettings(file=files, level=200, time=0), EARTH)
    assert surface(probes) == pytest.approx(12e3 + hills(probes), abs=3e-4)
    assert wind(probes) == pytest.approx(over_the_poles(probes), abs=1e-3)
    assert wind.spacing == surface.spacing == pytest.approx(np.radians(5))


def test_what_is_lacking_is_named_with_the_remedy(component):
    u, v = component("u", *WITH_POLES), component("v", *WITH_POLES)
    for changes, cause in [
        ({}, "needs a NetCDF or GRIB file"),
        ({"file": u}, r"no northward wind.*list every file"),
        ({"file": (u, v)}, r"no height.*initial\.depth"),
        ({"file": (u, v), "v_variable": "u", "depth": 1e4}, "cannot be both"),
        ({"file": (u, v, component("u", *STAGGERED))}, "u is in more than one"),
        ({"file": (u, v, component("z", *STAGGERED, level=500.0))}, "mixes levels"),
        ({"file": (u, v, component("z", *STAGGERED, day=3))}, "mixes times"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_initial(InitialSettings(**changes), EARTH)


def test_winds_alone_are_balanced_about_the_depth_given(component, probes):
    """Without rotation, solid-body flow about any axis ω has g η = −(ω·x)²/2, whose mean is −|ω|²/6."""
    files, planet = (component("u", *WITH_POLES), component("v", *STAGGERED)), PlanetSettings(rotation=0, gravity=2)
    surface, _ = read_initial(InitialSettings(file=files, depth=800), planet)
    omega = np.array([20.0, 30.0, 5.0])
    assert surface(probes) == pytest.approx(800 + (omega @ omega / 6 - (probes @ omega) ** 2 / 2) / 2, abs=0.02)


def test_the_rossby_haurwitz_wind_gets_the_height_of_phillips(probes):
    """Test 6 of Williamson et al. (1992), whose height solves the nonlinear balance equation."""
    a, rotation, k, r = EARTH.radius, EARTH.rotation, 7.848e-6, 4

    def wind(points):
        lat, lon = np.radians(to_degrees(points))
        c, s = np.cos(lat), np.sin(lat)
        u = a * k * (c + c ** (r - 1) * (r * s**2 - c**2) * np.cos(r * lon))
        return wind_vectors(points, u, -a * k * r * c ** (r - 1) * s * np.sin(r * lon))

    lat, lon = np.radians(to_degrees(probes))
    c = np.cos(lat)
    zonal = k / 2 * (2 * rotation + k) * c**2 + k**2 / 4 * c ** (2 * r - 2) * (
        (r + 1) * c**4 + (2 * r * r - r - 2) * c**2 - 2 * r * r
    )
    single = 2 * (rotation + k) * k / ((r + 1) * (r + 2)) * c**r * (r * r + 2 * r + 2 - (r + 1) ** 2 * c**2)
    double = k**2 / 4 * c ** (2 * r) * ((r + 1) * c**2 - r - 2)
    exact = a**2 * (zonal + single * np.cos(r * lon) + double * np.cos(2 * r * lon)) / EARTH.gravity
    assert np.ptp(balanced_surface(wind, 9000, EARTH)(probes) - exact) < 1e-5 * np.ptp(exact)
