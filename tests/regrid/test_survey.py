"""The search finds every small peak, wherever it lies, and nothing else."""

import numpy as np
import pytest

from radapt.mesh.coordinates import angle_between, normalised, wind_vectors
from radapt.regrid.survey import LARGEST_RADIUS, small_features


def vortex(x, centre, radius, wind):
    return np.cross(centre, x) * (wind / radius * np.exp((1 - ((x - centre) ** 2).sum(1) / radius**2) / 2))[:, None]


def waves(x):
    return np.cross(x, np.sin(9 * x + 1)) * 3


@pytest.mark.parametrize("seed", range(3))
def test_vortices_of_any_size_and_place_are_each_found_once_and_measured(seed):
    rng = np.random.default_rng(seed)
    on_the_cube = [[1, 1, 1], [0, 0, -1], [-1, 1, 0]]  # a corner, a pole and an edge
    centres = normalised(np.vstack([on_the_cube, rng.normal(size=(3, 3))]))
    radii = rng.permutation(np.geomspace(0.0005, 0.8 * LARGEST_RADIUS, len(centres)))
    found = small_features(lambda x: waves(x) + sum(vortex(x, *each, 50) for each in zip(centres, radii, strict=True)))
    assert len(found) == len(centres)
    for centre, radius in zip(centres, radii, strict=True):
        (near,) = [each for each in found if angle_between(each.point, centre) < 2 * radius]
        assert near.radius == pytest.approx(radius, rel=0.3) and near.height == pytest.approx(50, rel=0.2)


def test_a_jump_round_the_globe_does_not_hide_a_peak():
    centre = normalised(np.array([1.0, 2, 3]))
    (found,) = small_features(lambda x: (x[:, 2] > 0.1) + np.exp(-((x - centre) ** 2).sum(1) / 0.002**2))
    assert angle_between(found.point, centre) < 0.001


@pytest.mark.parametrize(
    "field",
    [
        lambda x: np.zeros(len(x)),
        lambda x: wind_vectors(x, 10, 0),  # which is singular at the poles
        lambda x: np.exp(-(((x[:, 0] - 0.3) / 0.002) ** 2)),
        lambda x: np.random.default_rng(0).normal(size=x.shape),
        lambda x: np.where(x[:, 1] > 0.5, np.nan, x[:, 0]),
        lambda x: waves(x) + vortex(x, np.array([0.6, 0.8, 0]), 0.002, 0.1),
    ],
    ids=["calm", "poles", "ridge", "noise", "gap", "weak"],
)
def test_nothing_else_is_a_feature(field):
    assert small_features(field) == []
