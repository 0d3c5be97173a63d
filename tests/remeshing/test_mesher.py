"""The mesher from end to end."""

import json

import netCDF4
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import radapt
from radapt.mesh import quality
from radapt.mesh.coordinates import angle_between, to_degrees, to_points
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.voronoi import voronoi

LATITUDES, LONGITUDES = np.arange(-88.5, 90, 3), np.arange(0, 360, 3)


def remesh(name, settings=(), **keywords):
    return radapt.remesh(
        radapt.load_config(name, {"output.plots": False, **dict(settings)}), "out", overwrite=True, **keywords
    )


def gridded(path, values, units="kg m-2 s-1", latitudes=LATITUDES, longitudes=LONGITUDES):
    values = np.reshape(values, (-1, len(latitudes), len(longitudes)))
    axes = {
        "time": (np.arange(len(values)), "days since 2012-10-09"),
        "lat": (latitudes, "degrees_north"),
        "lon": (longitudes, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as dataset:
        for name, (positions, unit) in axes.items():
            dataset.createDimension(name, len(positions))
            dataset.createVariable(name, "f8", (name,)).units = unit
            dataset[name][:] = positions
        dataset.createVariable("pr", "f8", tuple(axes)).units = units
        dataset["pr"][:] = values
    return path


def showers(seed=0):
    """Patchy rain, dry over most of the globe."""
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(60, 120)), 1.2, mode="wrap")
    return 5e-5 * np.maximum(noise / noise.std() - 0.5, 0) ** 2


def storm(longitude):
    return 2e-4 * np.exp(
        -((angle_between(to_points(LATITUDES[:, None], LONGITUDES), to_points(20, longitude)) / 0.4) ** 2)
    )


def finest(snapshot):
    return snapshot.mesh.centroids[snapshot["monitor"].argmax()]


@pytest.mark.parametrize("name", ["x2", "x4", "x8", "x16", "cross"])
def test_the_written_mesh_is_equidistributed_and_the_summary_describes_it(here, name):
    results = remesh(name, cells=2562)
    snapshot, summary = results[0], results.summary
    masses = snapshot.mesh.areas / icosahedron(16).areas * snapshot["monitor"]
    np.testing.assert_allclose(masses, snapshot.attributes["equidistribution_constant"], rtol=1.01e-6)
    assert (summary["converged"], summary["cells"], summary["nonconvex_cells"]) == (True, 2562, 0)
    assert summary["iterations"] == results.diagnostics["iteration"][-1]
    assert summary["min_spacing_km"] == pytest.approx(np.sqrt(2 * snapshot["area"].min() / 3**0.5) / 1000)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ring", "bell"])
def test_the_plane_converges_with_the_finite_difference_hessian(here, name):
    results = remesh(name)
    assert results.summary["converged"]
    assert results.summary["solver_error"] <= 1e-6
    assert results[0].mesh.convex.all()
    assert results[0]["area"].sum() == pytest.approx(4)


@pytest.mark.slow
def test_the_geometric_hessian_stalls_on_the_plane_and_the_best_valid_mesh_is_kept(command, here):
    settings = "remesh.hessian=geometric", "mesh.cells=900", "output.plots=false"
    status, _, message = command("remesh", "bell", *(word for each in settings for word in ("--set", each)))
    assert status == 1
    assert "stalled" in message
    assert "finite_difference" in message
    assert json.loads((here / "runs/bell/summary.json").read_text())["converged"] is False
    assert not quality.tangled(radapt.read_snapshot(here / "runs/bell/mesh.nc").mesh).any()


def test_nonconvex_cells_of_the_papers_fit_are_counted_and_warned_of(here, caplog):
    results = remesh("x16", {"remesh.gradient": "goldilocks_linear"}, cells=2562)
    assert results.summary["nonconvex_cells"] == (~results[0].mesh.convex).sum() > 0
    assert f"{results.summary['nonconvex_cells']} of 2562 cells are non-convex" in caplog.text


def test_patchy_rain_gives_the_same_convex_mesh_in_any_units(here):
    first = remesh("precipitation", {"monitor.file": gridded("si.nc", showers())}, cells=2562)[0]
    second = remesh("precipitation", {"monitor.file": gridded("mm.nc", 86400 * showers(), "mm/day")}, cells=2562)[0]
    assert first.mesh.convex.all()
    assert first.attributes["equidistribution_error"] <= 1e-6
    assert first["monitor"].min() == pytest.approx(1e-5 / (showers().max() + 1e-5))
    np.testing.assert_allclose(second.mesh.vertices, first.mesh.vertices, atol=1e-7)


@pytest.mark.slow
def test_rough_data_is_smoothed_until_convex_unless_the_passes_are_set(here, caplog):
    settings = {"monitor.kind": "file", "monitor.file": gridded("rough.nc", 3e-6 + showers())}
    summary = remesh("x4", settings, cells=1442).summary
    assert summary["nonconvex_cells"] == 0
    assert f"monitor.smoothing_passes = {summary['smoothing_passes']}" in caplog.text
    with pytest.raises(radapt.ComputationError, match="tangled"):
        remesh("x4", settings | {"monitor.smoothing_passes": 0}, cells=1442)


def test_a_series_follows_its_times_and_each_mesh_starts_from_the_last(here):
    path = gridded("days.nc", [storm(longitude) for longitude in (0, 100, 104, 104, 200)])
    settings = {"monitor.file": path, "monitor.series": True, "monitor.time": "2012-10-10", "monitor.series_length": 3}
    results = remesh("precipitation", settings, cells=1442)
    assert [snapshot.attributes["monitor_time"][:10] for snapshot in results] == [
        f"2012-10-{day}" for day in (10, 11, 12)
    ]
    assert angle_between(finest(results[1]), to_points(20, 104)) < 0.05
    assert (results.diagnostics["mesh"] == 2).sum() == 1  # the same monitor again needs no iteration
    np.testing.assert_array_equal(radapt.read_snapshot("out/mesh.nc").mesh.vertices, results[-1].mesh.vertices)


def test_a_list_of_functions_is_a_series(here):
    results = remesh("x4", cells=642, monitor=[lambda lat, lon, k=k: 2 + k * np.sin(np.radians(lat)) for k in (1, -1)])
    assert [to_degrees(finest(snapshot))[0] for snapshot in results] == pytest.approx([90, -90], abs=1e-3)


def test_a_regional_field_has_its_background_outside(here):
    path = gridded("box.nc", np.full((21, 21), 6.0), "1", np.arange(0, 42, 2), np.arange(10, 52, 2))
    snapshot = radapt.make_mesh(
        cells=1442, settings={"monitor.kind": "file", "monitor.file": path, "monitor.background": 2}
    )
    assert (snapshot["monitor"].min(), snapshot["monitor"].max()) == pytest.approx((2, 6))


def test_two_regions_each_get_their_ratio_of_spacing():
    second = {"kind": "region", "latitude": -40, "longitude": -100, "ratio": 2, "radius_km": 2000}
    snapshot = radapt.make_mesh(
        cells=5762, settings={"monitor.kind": "region", "monitor.ratio": 3, "monitor.also": [second]}
    )
    nearest = [(snapshot.mesh.centroids @ to_points(*at)).argmax() for at in ((30, 90), (-40, -100), (0, 0))]
    widths = np.sqrt(snapshot["area_ratio"][nearest])
    np.testing.assert_allclose(widths[2] / widths, [3, 2, 1], rtol=1e-4)


def test_a_cap_and_smoothing_each_temper_a_function():
    def ratio(settings):
        areas = radapt.make_mesh(lambda lat, lon: 1 + 15 * np.exp(-((lat / 15) ** 2)), 1442, settings=settings)[
            "area_ratio"
        ]
        return areas.max() / areas.min()

    assert ratio({}) == pytest.approx(16, rel=0.01)
    assert ratio({"monitor.cap": 4}) == pytest.approx(1 / (0.75 / 16 + 0.25), rel=0.01)
    assert 4 < ratio({"monitor.smoothing": 20}) < 12


@pytest.mark.parametrize("solver", ["newton", "fixed_point"])
def test_any_voronoi_mesh_can_be_the_computational_one(here, solver):
    jitter = 0.012 * np.random.default_rng(0).normal(size=(362, 3))
    mesh = voronoi(to_points(*to_degrees(icosahedron(6).centres + jitter))[::-1])
    radapt.write_snapshot("own.nc", radapt.Snapshot(mesh, {}, 1.0))
    snapshot = remesh("x2", {"mesh.file": "own.nc", "remesh.solver": solver})[0]
    masses = snapshot.mesh.areas / mesh.areas * snapshot["monitor"]
    assert np.ptp(masses) < 2.1e-6 * masses.mean()


def test_a_voronoi_mesh_of_gridded_data_reports_its_flips_and_its_true_error(here):
    summary = remesh(
        "precipitation", {"monitor.file": gridded("a.nc", storm(0)), "remesh.voronoi": True}, cells=642
    ).summary
    assert summary["flipped_sides"] > 0
    assert summary["max_nonorthogonality_deg"] < 1e-6
    assert summary["solver_error"] <= 1e-6 < summary["equidistribution_error"] < 0.3


@pytest.mark.parametrize(
    ("monitor", "cause"),
    [
        (lambda lat, lon: (lat - 10) ** 2 + (lon - 20) ** 2 - 1e-9, r"10\.0°N 20\.0°E"),
        (lambda lat, lon: np.where(lat < -89, np.nan, 1), r"nan at 90\.0°S"),
        (lambda lat, lon: [1, 2], "must return"),
        ([], "empty"),
    ],
)
def test_an_unusable_function_is_refused_and_earlier_results_stay(here, monitor, cause):
    remesh("x2", cells=162)
    with pytest.raises(radapt.InputError, match=cause):
        remesh("x2", monitor=monitor)
    assert radapt.Results("out").summary["cells"] == 162


def test_one_zero_in_a_file_is_refused_with_its_place_before_a_series_begins(here):
    values = np.ones((2, 60, 120))
    values[1, 40, 10] = 0
    with pytest.raises(radapt.InputError, match=r"0 at 31\.5°N 30\.0°E"):
        remesh("x4", {"monitor.kind": "file", "monitor.file": gridded("zero.nc", values), "monitor.series": True})
    assert not (here / "out").exists()


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("x4", {"mesh.cells": 10**10}, "needs about .* GB"),
        ("x4", {"remesh.hessian": "finite_difference"}, "for the plane"),
        ("x4", {"monitor.kind": "ring"}, "lies on the plane"),
        ("x4", {"monitor.kind": "vorticity"}, "radapt run"),
        ("x4", {"monitor.series": True}, "from a file"),
        ("ring", {"monitor.kind": "ringler"}, "lies on the sphere"),
        ("ring", {"remesh.voronoi": True}, "sphere only"),
        ("precipitation", {}, "monitor.file"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_the_cause(here, name, settings, cause):
    with pytest.raises(radapt.InputError, match=cause):
        remesh(name, settings)


def test_another_number_of_cells_is_rounded_and_the_user_is_told(caplog):
    assert radapt.make_mesh(cells=700, config="x2").mesh.cells == 642
    assert "rounded to 642" in caplog.text


@pytest.mark.slow
def test_a_region_that_stalls_the_solver_is_smoothed_until_it_does_not(tmp_path):
    band = "[[[170, -20], [0, -20], [-170, -20], [-170, 20], [0, 20], [170, 20], [170, -20]]]"
    (tmp_path / "band.json").write_text(f'{{"type": "Polygon", "coordinates": {band}}}')
    mesh = radapt.make_mesh(cells=2562, settings={"monitor.kind": "region", "monitor.file": tmp_path / "band.json"})
    assert mesh.mesh.convex.all() and mesh.attributes["equidistribution_error"] < 1e-6


def test_a_function_is_recorded_and_a_key_of_runs_is_warned_of(here, caplog):
    results = remesh("x2", {"time.days": 3}, cells=162, monitor=lambda lat, lon: 2 + lat / 90)
    assert results.config.functions == ("monitor",)
    assert "time.days has no effect" in caplog.text


def test_a_uniform_mesh_is_not_warned_of(caplog):
    radapt.make_mesh(settings={"mesh.spacing_km": 1500})
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_the_shipped_circle_is_not_put_round_a_users_shapes(tmp_path):
    shapes = {"monitor.file": tmp_path / "basin.json"}
    assert radapt.load_config("region").monitor.radius_km == 2000
    assert radapt.load_config("region", shapes).monitor.radius_km is None
    assert radapt.load_config("region", shapes | {"monitor.radius_km": 50}).monitor.radius_km == 50
