"""Meshes asked for in kilometres, by a map, by a range or by their gradation."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import radapt
from radapt.base.version import FORMAT_VERSION
from radapt.config.loading import config_from_toml
from radapt.mesh.coordinates import angle_between, to_points
from radapt.mesh.quality import hexagon_spacing
from radapt.monitors.gradation import graded
from radapt.monitors.parts import part_of
from radapt.monitors.sizing import cells_for
from tests.meshes import scattered

KM = 6371.22
LAT, LON = np.arange(-89.0, 90, 2), np.arange(1.0, 360, 2)
EUROPE = {"monitor.kind": "region", "monitor.latitude": 50, "monitor.longitude": 10, "monitor.transition_km": 3000}


def bump(latitude, longitude, width=30):
    return np.exp(
        -((np.degrees(angle_between(to_points(LAT[:, None], LON), to_points(latitude, longitude))) / width) ** 2)
    )


@pytest.fixture
def field(save):
    def write(name, values, units="1", rows=slice(None), columns=slice(None)):
        lat, lon = ("lat", LAT[rows], {"units": "degrees_north"}), ("lon", LON[columns], {"units": "degrees_east"})
        return save(lat=lat, lon=lon, **{name: ("lat lon", values[rows, columns], {"units": units} if units else {})})

    return write


def spacings(snapshot, *places):
    """In km, as they would be if the icosahedron's own cells were all equal."""
    mesh = snapshot.mesh
    nearest = [(mesh.centroids @ to_points(*place)).argmax() for place in places]
    return KM * np.sqrt(snapshot["area_ratio"][nearest] * 4 * np.pi / mesh.cells * 2 / np.sqrt(3))


def mesh_for(settings):
    return radapt.make_mesh(settings=settings)


@pytest.mark.parametrize("width", [0.5, 0.05, 0.01])
def test_the_number_of_cells_is_the_integral_of_the_monitor_however_narrow_its_peak(width):
    centre = to_points(40.2, 3.3)
    found = cells_for(lambda x: 1 + np.exp((x @ centre - 1) / width**2) / width**2, 0.1)
    assert found == pytest.approx((4 * np.pi + 2 * np.pi * -np.expm1(-2 / width**2)) / (0.01 * 3**0.5 / 2), rel=2e-3)


@pytest.mark.parametrize("kind", [EUROPE, {"monitor.kind": "ringler", "monitor.latitude": 50, "monitor.longitude": 10}])
def test_spacings_in_km_set_the_number_of_cells_and_the_user_is_told(kind, caplog):
    caplog.set_level("INFO")
    mesh = mesh_for(kind | {"mesh.spacing_km": 600, "monitor.spacing_km": 200, "monitor.cap": 4})
    assert spacings(mesh, (50, 10), (-50, 190)) == pytest.approx([200, 600], rel=0.03)
    assert f"the mesh has {mesh.mesh.cells:,} cells" in caplog.text and "rounded" not in caplog.text


def test_even_the_pentagon_on_the_pole_has_the_spacing_asked_for():
    mesh = mesh_for(EUROPE | {"monitor.latitude": 90, "mesh.spacing_km": 400, "monitor.spacing_km": 150}).mesh
    assert KM * hexagon_spacing(np.sort(mesh.areas)[[0, -1]]) == pytest.approx([150, 400], rel=0.03)


def test_each_region_has_its_own_spacing_and_the_coarsest_may_follow_from_the_cells():
    second = {"kind": "region", "latitude": -40, "longitude": -100, "spacing_km": 300}
    mesh = mesh_for(EUROPE | {"mesh.cells": 2562, "monitor.spacing_km": 200, "monitor.also": [second]})
    assert mesh.mesh.cells == 2562
    assert spacings(mesh, (50, 10), (-40, -100)) == pytest.approx([200, 300], rel=0.02)


@pytest.mark.parametrize(("units", "scale"), [("km", 1), ("metres", 1000), ("", 1)])
def test_a_map_of_widths_is_followed_in_any_unit(field, units, scale):
    path = field("cellWidth", scale * (600 - 400 * bump(20, 200)), units)
    mesh = mesh_for({"monitor.kind": "spacing", "monitor.file": path})
    assert spacings(mesh, (20, 200), (-20, 20)) == pytest.approx([200, 600], rel=0.03)


def test_beyond_a_regional_map_the_cells_are_the_coarsest(field):
    path = field("cellWidth", 350 - 200 * bump(20, 200), "km", slice(25, 85), slice(70, 130))
    mesh = mesh_for({"monitor.kind": "spacing", "monitor.file": path, "mesh.spacing_km": 400})
    assert spacings(mesh, (20, 200), (-20, 20)) == pytest.approx([150, 400], rel=0.03)


def test_a_map_of_widths_taken_for_a_monitor_is_refused(field):
    with pytest.raises(radapt.InputError, match=r'monitor.kind = "spacing"'):
        mesh_for({"mesh.cells": 162, "monitor.kind": "file", "monitor.file": field("cellWidth", 2 - bump(0, 0), "")})


def test_a_signed_field_needs_a_floor_or_a_range(field):
    asked = {"mesh.cells": 2562, "monitor.kind": "file", "monitor.file": field("w", 4 * bump(0, 90) - 4 * bump(0, 270))}
    with pytest.raises(radapt.InputError, match=r"monitor\.floor.*monitor\.range"):
        mesh_for(asked)
    for keys, wanted in [
        ({"monitor.floor": 1}, [0.5, 1]),
        ({"monitor.range": [0, -2], "monitor.ratio": 2}, [1, 0.5]),
        ({"monitor.range": [-4, 4], "monitor.ratio": 3}, [0.5, 1.5]),
    ]:
        *peaks, between = spacings(mesh_for(asked | keys), (0, 90), (0, 270), (0, 0))
        assert peaks / between == pytest.approx(wanted, rel=0.04)


@pytest.mark.slow
def test_cells_gather_on_slopes_but_not_on_the_sea_floor_unless_it_is_kept(field):
    ground = field("orog", 3000 * (bump(0, 90, 20) - bump(0, 270, 20)), "m")
    asked = {"mesh.cells": 2562, "monitor.kind": "orography_slope", "orography.file": ground, "monitor.strength": 0.5}
    for kept in (False, True):
        hill, trench, flat = spacings(mesh_for(asked | {"orography.keep_sea_floor": kept}), (14, 90), (14, 270), (0, 0))
        assert hill < 0.6 * flat
        assert trench == pytest.approx(hill if kept else flat, rel=0.05)


@settings(max_examples=8)
@given(st.sampled_from([-90, -60, 0, 75]), st.sampled_from([0, 180, 359]), st.floats(0.03, 0.1))
def test_gradation_turns_a_step_into_a_cone(latitude, longitude, gradation):
    centre, points = to_points(latitude, longitude), scattered(2000, 0)
    monitor = graded(lambda x: np.where(angle_between(x, centre) < 0.2, 25.0, 1.0), 0.1, gradation)
    cone = np.clip(0.02 + gradation * (angle_between(points, centre) - 0.2), 0.02, 0.1)
    assert 0.1 / np.sqrt(monitor(points)) == pytest.approx(cone, abs=gradation * np.radians(1.5))


@pytest.mark.slow
@pytest.mark.parametrize("size", [{"mesh.spacing_km": 800, "monitor.spacing_km": 200}, {"mesh.cells": 2562}])
def test_a_graded_meshs_spacing_grows_at_that_rate(size):
    mesh = mesh_for(EUROPE | size | {"monitor.transition_km": 100, "monitor.gradation": 0.06})
    distances = KM * angle_between(mesh.mesh.centroids, to_points(50, 10))
    widths = KM * np.sqrt(mesh["area_ratio"] * 4 * np.pi / mesh.mesh.cells * 2 / np.sqrt(3))
    between = (distances > 1500) & (distances < 7000)
    assert np.polyfit(distances[between], widths[between], 1)[0] == pytest.approx(0.06, rel=0.04)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"mesh.spacing_km": 100, "monitor.spacing_km": 400}, "finest spacing, 400 km"),
        ({"mesh.cells": 162, "monitor.spacing_km": 50}, "too few"),
        ({"monitor.spacing_km": 900}, "even when uniform"),
        ({"mesh.spacing_km": 0.1}, "Raise mesh.spacing_km"),
        ({"mesh.spacing_km": 500, "mesh.file": "any.nc"}, "so does mesh.file"),
        ({"mesh.spacing_km": 500, "mesh.domain": "plane", "monitor.kind": "bell"}, "no kilometres"),
    ],
)
def test_spacings_that_cannot_be_had_are_refused(asked, cause):
    with pytest.raises(radapt.InputError, match=cause):
        mesh_for(EUROPE | asked)


@pytest.mark.slow
@pytest.mark.parametrize("graded", [{}, {"monitor.transition_km": 100, "monitor.gradation": 0.08}])
def test_a_run_has_the_spacings_asked_for(graded):
    asked = EUROPE | graded | {"mesh.spacing_km": 600, "monitor.spacing_km": 200}
    snapshot = radapt.Simulation(radapt.load_config("williamson2", asked)).snapshot()
    nearest = [(snapshot.mesh.centroids @ to_points(*place)).argmax() for place in ((50, 10), (-50, 190))]
    assert KM * hexagon_spacing(snapshot.mesh.areas[nearest]) == pytest.approx([200, 600], rel=0.08)


def test_a_run_refuses_to_grade_a_monitor_of_the_flow():
    with pytest.raises(radapt.InputError, match=r"monitor\.smoothing"):
        radapt.Simulation(radapt.load_config("cyclone", {"monitor.gradation": 0.1}))


@pytest.mark.parametrize(
    ("minimum", "chosen", "lowest"),
    [(1e-7, {}, 1e-7), (1e-7, {"monitor.floor": 1e-5}, 1e-5), (0, None, 1e-5), (1e-7, None, 1e-7)],
)
def test_a_floor_of_1e_minus_5_applies_if_it_was_chosen_and_a_record_keeps_that(field, minimum, chosen, lowest):
    """Release 0.2.0 recorded no choice, but ran a field that reaches 0 only if the floor had been set."""
    keys = {"monitor.kind": "file", "monitor.file": field("f", minimum + 4e-5 * (bump(20, 100) > 0.5))}
    config = radapt.load_config(radapt.Config(), keys | (chosen or {}))
    text = config.to_toml()
    if chosen is None:
        text = text.replace(f"format_version = {FORMAT_VERSION}", "format_version = 2")
        text = text.replace("# floor is unset", "floor = 1e-05")
    record = config_from_toml(text)
    for source in [record] if chosen is None else [config, record]:
        monitor = part_of(source.monitor, 1000 * KM).field
        assert monitor(to_points([-20, 20], [280, 100])) == pytest.approx([lowest, minimum + 4e-5], rel=1e-6)
