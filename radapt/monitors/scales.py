"""The size and the motion of a flow's vorticity, from which its monitor takes its strength, its cap and its pace.

A monitor of vorticity is divided by its mean, so by itself it gathers cells on the broadest wave as on the smallest
storm. The scale tells them apart: on a planet of radius a, a |∇ζ| / |ζ| is about n for harmonics of degree n, and about
a / R for a vortex of radius R.
"""

import math
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.base.kernels import kernel
from radapt.dynamics.layer import Layer, once_per_layer
from radapt.monitors.flow import has_vorticity, largest_vorticity, vorticity_slope

# Where a flow is so smooth that a moving mesh would cost more than it gains, the monitor fades. It grows from nothing
# to its full strength over these ranges of degree.
TYPICAL_DEGREES = 8, 10  # of the flow as a whole
PEAK_DEGREES = 25, 35  # of its sharpest features, so that a weak storm in a strong smooth flow is still followed
# A mesh with fewer cells does not resolve even those degrees well, so the ranges fall with its resolution.
FEWEST_CELLS = 2562
# Filaments and jumps are as sharp as the cells let them be, and would draw in cells without limit. So no feature counts
# as sharper than this fraction of its own extent.
LEAST_WIDTH = 0.2

SQUARE, CUBE, FOURTH, EIGHTH, SLOPE_SQUARE, SLOPE_CUBE, SLOPE_FOURTH, ADVECTION, DIVERGENCE = range(9)


class Scales(NamedTuple):
    typical_degree: float
    peak_degree: float
    length: float  # of the strongest features, in radians; for a vortex, about its radius of maximum wind
    speed: float  # at which the sharpest features travel, in m/s. A wind along the contours moves nothing.
    rotational_share: float  # The peaks of ζ² over those of δ², up to 1. Gravity waves alone leave ζ as mere noise.


SMOOTH = Scales(0.0, 0.0, math.pi, 0.0, 0.0)


@once_per_layer
def scales_of(layer: Layer) -> Scales:
    """Measure the vorticity of all the layers. A flow with none, or one that is not finite, counts as smooth."""
    largest = largest_vorticity(layer)
    if not (has_vorticity(layer) and largest < math.inf):
        return SMOOTH
    totals = np.zeros(DIVERGENCE + 1)
    for each in layer.stack:
        moments = _moments(
            each.vorticity, each.divergence, vorticity_slope(each), each.values, each.cells.areas, largest
        )
        totals += layer.patch.tile_totals(moments).sum(0)
    if not totals[SLOPE_FOURTH] > 0:
        return SMOOTH
    peak_degree = (totals[SLOPE_CUBE] / totals[SLOPE_SQUARE]) / (totals[CUBE] / totals[SQUARE])
    extent = math.sqrt(totals[FOURTH] ** 2 / totals[EIGHTH])
    return Scales(
        typical_degree=math.sqrt(totals[SLOPE_SQUARE] / totals[SQUARE]),
        peak_degree=peak_degree,
        length=max(1 / peak_degree, LEAST_WIDTH * extent),
        speed=math.sqrt(totals[ADVECTION] / totals[SLOPE_FOURTH]),
        rotational_share=math.sqrt(totals[FOURTH] / max(totals[FOURTH], totals[DIVERGENCE])),
    )


def monitor_weight(layer: Layer) -> float:
    """Return the part of its strength that a monitor of vorticity keeps in this flow, from 0 to 1."""
    scales = scales_of(layer)
    resolution = min(math.sqrt(layer.patch.total_cells / FEWEST_CELLS), 1.0)
    typical = np.interp(scales.typical_degree / resolution, TYPICAL_DEGREES, (0, 1))
    sharpest = np.interp(scales.peak_degree / resolution, PEAK_DEGREES, (0, 1))
    return float(max(typical, sharpest)) * scales.rotational_share


def weight_for_forcing(layer: Layer, change: Layer) -> float:
    """Return the weight for a flow that a forcing is about to change, as far as the change matters beside it."""
    before, added = map(largest_vorticity, (layer, change))
    return monitor_weight(change) * added / max(before, added, 1e-300)


@kernel
def _moments(
    vorticity: Scalars, divergence: Scalars, slopes: Array, values: Array, areas: Scalars, largest: float
) -> Array:
    """Return each cell's part of the integrals of powers of |ζ| and |∇ζ|, |∇ζ|² (u·∇ζ)² and δ⁴, with ζ scaled to 1."""
    moments = np.empty((len(areas), DIVERGENCE + 1))
    for cell, area in enumerate(areas):
        size = abs(vorticity[cell]) / largest
        x, y, z = slopes[cell, 0] / largest, slopes[cell, 1] / largest, slopes[cell, 2] / largest
        square = x * x + y * y + z * z
        moments[cell, SQUARE] = area * size**2
        moments[cell, CUBE] = area * size**3
        moments[cell, FOURTH] = area * size**4
        moments[cell, EIGHTH] = area * size**8
        moments[cell, SLOPE_SQUARE] = area * square
        moments[cell, SLOPE_CUBE] = area * square * math.sqrt(square)
        moments[cell, SLOPE_FOURTH] = area * square**2
        moments[cell, ADVECTION] = (
            area * square * (values[cell, 1] * x + values[cell, 2] * y + values[cell, 3] * z) ** 2
        )
        moments[cell, DIVERGENCE] = area * (divergence[cell] / largest) ** 4
    return moments
