"""`Snapshot.around`, against a vortex and a wave that are known."""

import numpy as np
import pytest

import radapt
from radapt.mesh.coordinates import east_and_north, to_points, wind_components
from radapt.regrid.averaging import cell_means
from tests.storms.weather import RADIUS_KM, gathered_mesh


def vortex_snapshot(latitude, longitude):
    """Return a vortex of 10 km with an outflow and a wave of dye, on cells that are from 1 to over 1,000 km wide."""
    mesh, centre = gathered_mesh(2562, latitude, longitude, 8, 1e5), to_points(latitude, longitude)
    east, north = east_and_north(centre)

    def shape(x):
        return np.exp((1 - ((x - centre) ** 2).sum(-1) * (RADIUS_KM / 10) ** 2) / 2) * RADIUS_KM / 10

    def wind(x):
        swirl = shape(x)[:, None] * np.cross(centre, x)
        return 50 * swirl + 5 * np.cross(swirl, x)

    winds, dye = (
        cell_means(f, mesh.vertices, mesh.topology.cell_vertices)
        for f in (wind, lambda x: shape(x) * (x @ (east + 2 * north)))
    )
    u, v = wind_components(mesh.centroids, winds)
    return radapt.Snapshot(
        mesh, {"u": u, "v": v, "dye": 1e-9 * dye, "surface": np.full(mesh.cells, 4e3)}, 1e3 * RADIUS_KM
    )


@pytest.mark.parametrize("centre", [(-35, 180), (90, 0)])
def test_rings_have_the_winds_and_the_waves_of_a_small_vortex_on_a_steeply_graded_mesh(centre):
    snapshot = vortex_snapshot(*centre)
    assert snapshot.mesh.areas.max() > 1000**2 * snapshot.mesh.areas.min()
    rings = snapshot.around(*centre, 50)
    s, azimuth = rings["radius_km"] / 10, np.radians(rings["azimuth"])
    shape = s * np.exp((1 - s**2) / 2)
    assert rings["radius_km"][[0, -1]].values.tolist() == [0, 50]
    assert abs(rings["tangential_wind"] - 50 * shape).max() < 0.5
    assert abs(rings["radial_wind"] - 5 * shape).max() < 0.5
    assert abs(1e9 * rings["dye"] - shape * (np.cos(azimuth) + 2 * np.sin(azimuth))).max() < 0.03
    assert (rings["surface"] == 4e3).all()


def test_radii_may_be_listed_and_bad_ones_are_refused():
    snapshot = vortex_snapshot(0, 0)
    ring = snapshot.around(0, 0, [10], also="divergence")
    assert ring["divergence"].mean() == pytest.approx(5 / 1e4, rel=0.05)
    for radius_km in 0, -1, np.nan, 3e4, [], [[1]], [1, -1]:
        with pytest.raises(radapt.InputError, match="radius_km"):
            snapshot.around(0, 0, radius_km)
    with pytest.raises(radapt.InputError, match="not on the globe"):
        snapshot.around(140, 20, 100)
