"""The search of a field for features that are small enough to lie between the points at which a mesh samples it.

A feature that falls between the samples of a grid still shows by its tail, since a fourth difference leaves almost
nothing of a smooth field. So the roughest places are sampled again, on finer patches. A patch holds a feature if it has
a peak that stands out from all of its rim, as no jump, ridge or noise does.
"""

import math
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Field, Vectors
from radapt.mesh.coordinates import angle_between, normalised

# There are so many samples along the side of each face of a cube. The first are 26 km apart on the Earth, and the
# second find what is too wide for the patches of the first.
GRIDS = 384, 96
LARGEST_RADIUS = 0.02  # in radians, of a feature that fits in the second's patches
BLOCK = 16  # Each square of so many samples a side offers its roughest,
MOST_PATCHES = 256  # and so many of those get a patch.
PATCH = np.linspace(-4, 4, 33)  # in spacings of the grid
PROMINENCE = 2.0  # A peak is so many times as high as its rim.
LEAST_HEIGHT = 0.1  # of the field's largest departure from its mean
# A Gaussian or a Rankine vortex of radius R has over half of its peak wind in this many times R².
AREA_ABOVE_HALF = 3.7 * math.pi
POINTS_AT_ONCE = 8192  # A field's temporary arrays then stay in the processor's cache.


class Feature(NamedTuple):
    point: Vectors  # of its peak
    radius: float  # in radians; for a vortex, about that of its strongest wind
    height: float  # above its surroundings


@np.errstate(invalid="ignore", over="ignore")  # Values that are not finite are reported where they are used.
def small_features(field: Field) -> list[Feature]:
    """Return the isolated peaks of a scalar or a vector field, with radii from about 0.0005 to the LARGEST_RADIUS."""
    features: list[Feature] = []
    for found in (each for count in GRIDS for each in _features_on_grid(field, count)):
        if all(angle_between(found.point, known.point) > 3 * max(found.radius, known.radius) for known in features):
            features.append(found)
    return features


def _features_on_grid(field: Field, count: int) -> list[Feature]:
    spacing = math.pi / 2 / count
    # The grid is shifted off round coordinates, where formulas tend to be singular.
    angles = spacing * (np.arange(-2, count + 2) + 1 / math.e) - math.pi / 4
    roughness, height = np.empty((6, count, count)), 0.0
    for face in range(6):
        values = _sampled(field, _on_cube(np.array([face]), angles[None], angles[None, 2:-2]))[0]
        roughness[face] = _sizes(np.diff(values, 4, axis=0))
        height = max(height, _sizes(values - np.median(values[::BLOCK, ::BLOCK], axis=(0, 1))).max())
    faces, rows, columns = _roughest(roughness)
    points = _on_cube(faces, angles[2 + rows, None] + spacing * PATCH, angles[2 + columns, None] + spacing * PATCH)
    peaks = map(_peak, points, _sampled(field, points))
    return [peak for peak in peaks if peak and peak.height > LEAST_HEIGHT * height]


def _roughest(roughness: Array) -> tuple[Array, Array, Array]:
    """Return the faces, rows and columns of the samples that are to get a patch."""
    side = roughness.shape[1] // BLOCK
    blocks = roughness.reshape(6, side, BLOCK, side, BLOCK).swapaxes(2, 3).reshape(-1, BLOCK**2)
    chosen = np.argsort(-blocks.max(1), kind="stable")[:MOST_PATCHES]
    faces, block_rows, block_columns = np.unravel_index(chosen, (6, side, side))
    rows, columns = np.divmod(blocks[chosen].argmax(1), BLOCK)
    return faces, BLOCK * block_rows + rows, BLOCK * block_columns + columns


def _peak(points: Array, values: Array) -> Feature | None:
    """Return any feature of one patch."""
    is_rim = np.ones(points.shape[:2], bool)
    is_rim[1:-1, 1:-1] = False
    heights = _sizes(values - np.median(values[is_rim], axis=0))
    if not (highest := heights.max()) > PROMINENCE * heights[is_rim].max():
        return None
    area_of_sample = np.linalg.norm(np.cross(points[1, 0] - points[0, 0], points[0, 1] - points[0, 0]))
    radius = math.sqrt(area_of_sample * (heights > highest / 2).sum() / AREA_ABOVE_HALF)
    return Feature(points.reshape(-1, 3)[heights.argmax()], radius, float(highest))


def _on_cube(faces: Array, rows: Array, columns: Array) -> Array:
    """Return a grid of points for each face, (faces, rows, columns, 3), from the angles of its rows and columns."""
    normals, first, second = (np.eye(3)[(faces + k) % 3, None, None] for k in range(3))
    normals[faces >= 3] *= -1
    return normalised(normals + first * np.tan(rows)[:, :, None, None] + second * np.tan(columns)[:, None, :, None])


def _sampled(field: Field, points: Array) -> Array:
    flat = points.reshape(-1, 3)
    values = [field(flat[start : start + POINTS_AT_ONCE]) for start in range(0, len(flat), POINTS_AT_ONCE)]
    return np.concatenate(values, dtype=float).reshape(*points.shape[:-1], -1)


def _sizes(values: Array) -> Array:
    return np.nan_to_num(np.sqrt(np.einsum("...k,...k", values, values)), posinf=0)
