"""The monitor that follows the tracked storms.

At a distance r from where a storm of radius R will be at the next remesh,

    m = b + b̄ · share · (1 / 2R²) (1 + (r / 2R)²)^(−3/2),

with lengths in radians. The background b has the global mean b̄, and the second term has about b̄ · share. So a storm of
any size draws `share` cells for each one in the background. Where storms overlap, the largest value holds.

A track's error comes mostly from the weather that steers the storm, so b is a broad hump over that weather.
"""

import math

import numpy as np

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.base.kernels import kernel
from radapt.dynamics.layer import Layer
from radapt.mesh.coordinates import normalised
from radapt.monitors.settings import HIGHEST_CAP
from radapt.monitors.shaping import capped, combined
from radapt.storms.tracker import tracked

# The share is this times the square root of a storm's enstrophy over the background's. In real weather the background
# steers the storm and needs most of the cells, whereas in a calm one they are better spent on the storm.
SHARE_AT_EQUAL_ENSTROPHY = 0.42
LEAST_SHARE = 0.14
MOST_SHARE = 2.0
MOST_TOTAL_SHARE = 16.0  # of all the storms, which leaves some cells for the rest of the planet
EXTENT = 5.0  # The enstrophy within so many radii is the storm's.

# The background's hump is a Gaussian.
STEERING_HEIGHT = 10.0  # in real weather; it falls to nothing in a calm
STEERING_WIDTH = 0.9  # in radii of the planet


def storms(layer: Layer, records: Array) -> Scalars:
    """Return m, for the tracker's records as they are expected at the next remesh. With none left, it is uniform."""
    if not len(records):
        remedy = "List them under [[storms]], each with a name, a latitude, a longitude and a radius_km."
        layer.patch.world.fail(InputError(f'The monitor "storms" needs storms to follow. {remedy}'))
    records = tracked(records)
    if not len(records):
        return np.ones(layer.patch.owned)
    x = np.ascontiguousarray(layer.points.T)
    density, nearest = _density(x, records["centre"].copy(), records["radius"].copy())
    squares = sum(np.nan_to_num(each.vorticity, posinf=0, neginf=0).astype(float) ** 2 for each in layer.stack)
    enstrophy = squares * layer.cells.areas
    count = max(len(records) / len(layer.stack), 1)  # of storms, each of which may have a part in every layer
    own = layer.patch.total(enstrophy * (nearest < EXTENT**2)) / count
    background = layer.patch.total(enstrophy * (nearest >= EXTENT**2))
    share = SHARE_AT_EQUAL_ENSTROPHY * math.sqrt(own / background) if background else MOST_SHARE
    calmness = np.interp(share, (LEAST_SHARE, MOST_SHARE), (0, 1))
    regions = _steering_regions(x, records["centre"], np.array(layer.problem.axis))
    base = 1 + STEERING_HEIGHT * (1 - calmness) * regions
    share = max(min(share, MOST_SHARE), LEAST_SHARE)
    return base + layer.mean(base) * min(share, MOST_TOTAL_SHARE / count) * density


def round_places(layer: Layer, centres: Vectors, radii: Scalars) -> Scalars:
    """Return the m that storms of these radii would have in a calm."""
    density, _ = _density(np.ascontiguousarray(layer.points.T), centres, radii)
    return capped(1 + min(MOST_SHARE, MOST_TOTAL_SHARE / len(radii)) * density, HIGHEST_CAP, 1.0)


def combined_with(others: Scalars, own: Scalars, how: str, layer: Layer) -> Scalars:
    """Combine the storms' monitor with others. It is scaled by their mean, so that the storms keep their share."""
    scale = 1.0 if how == "product" else layer.mean(others)
    return combined([others, 1 + scale * (own - 1)], how, [1.0, 1.0])


def _steering_regions(x: Array, storms: Vectors, axis: Array) -> Scalars:
    """Return, at points (3, n), the largest of the storms' Gaussians.

    Each is centred poleward of its storm, at twice the tangent of its latitude. That is towards the westerlies, whose
    eddies are the hardest to resolve.
    """
    centres = normalised(storms + (storms * axis).sum(1, keepdims=True) * axis)
    _, nearest = _density(x, centres, np.full(len(centres), STEERING_WIDTH))
    return np.exp(-nearest)


@kernel
def _density(x: Array, centres: Vectors, radii: Scalars) -> tuple[Scalars, Scalars]:
    """Return, at points (3, n), the largest of the storms' profiles, and the least (r / R)²."""
    density = np.zeros(x.shape[1])
    nearest = np.full(x.shape[1], np.inf)
    for k in range(len(centres)):
        a, b, c = centres[k]
        inverse_square = 1 / radii[k] ** 2
        for i in range(len(density)):
            square = ((x[0, i] - a) ** 2 + (x[1, i] - b) ** 2 + (x[2, i] - c) ** 2) * inverse_square
            base = 1 + square / 4
            density[i] = max(density[i], inverse_square / (2 * base * math.sqrt(base)))
            nearest[i] = min(nearest[i], square)
    return density, nearest
