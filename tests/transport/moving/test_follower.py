"""A run takes a move back when the fluid can only get through an interval with the mesh at rest."""

import numpy as np
import pytest

from radapt.base.ranks import World
from radapt.mesh.coordinates import angle_between
from radapt.mesh.geometry import cell_centroids
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.partition import Patch
from radapt.transport.moving.follower import Follower

NORTH, SOUTH, EAST = (0, 0, 1), (0, 0, -1), (0, 1, 0)


@pytest.fixture
def patch():
    return Patch.of(icosahedron(8), World())


def follow(follower, patch, direction):
    """Move towards a monitor that grows in one direction."""
    centroids = cell_centroids(follower.vertices, *patch.polygons)
    return follower.follow(np.exp(centroids @ direction), steps=2)


@pytest.mark.parametrize("abandoned", [SOUTH, EAST])
def test_a_follower_goes_on_as_if_a_move_that_was_undone_had_never_been_made(patch, abandoned):
    follower, twin = Follower(patch), Follower(patch)
    for each in follower, twin:
        follow(each, patch, NORTH)
    before = follower.memory, follower.vertices
    assert angle_between(follow(follower, patch, abandoned), twin.vertices).max() > 0.05
    follower.restore(*before)

    np.testing.assert_array_equal(follower.vertices, twin.vertices)
    # Snapshots show these two, as `mesh_potential` and `monitor`.
    np.testing.assert_array_equal(follower.transported.potential, twin.transported.potential)
    np.testing.assert_array_equal(follower.log_monitor, twin.log_monitor)

    for direction in SOUTH, EAST, NORTH:
        np.testing.assert_array_equal(follow(follower, patch, direction), follow(twin, patch, direction))
        np.testing.assert_array_equal(follower.memory, twin.memory)


def test_the_misfit_is_measured_before_the_move(patch):
    """On the unmoved mesh r = 1, so with m = exp(z) the residual log(r m / c) is z, but for the smoothing."""
    follower = Follower(patch, smoothing=0)
    follow(follower, patch, NORTH)
    np.testing.assert_allclose(follower.misfit, follower.guide.solver.mesh.centroids[:, 2], atol=0.02)


def test_a_mesh_that_trails_follows_a_slow_monitor_at_an_even_pace_and_comes_to_rest_when_that_stops(patch):
    follower, distances = Follower(patch), []
    for angle in np.minimum(np.arange(-20, 50), 30).clip(0) * 0.005:
        centroids = cell_centroids(follower.vertices, *patch.polygons)
        follower.follow(np.exp(centroids @ (np.sin(angle), 0, np.cos(angle))), steps=30, trails=True)
        distances.append(follower.distance)
    pace = np.mean(distances[40:50])
    assert 0.001 < pace < 0.005
    np.testing.assert_allclose(distances[40:50], pace, rtol=0.1)
    assert distances[-1] == 0
