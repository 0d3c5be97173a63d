"""Monitors of vorticity fade where a flow is so smooth that a moving mesh would cost more than it gains.

Such a monitor is divided by its mean, so by itself it gathers cells on the broadest wave as on the smallest storm. The
scale of the flow tells them apart: on a planet of radius a, a |∇ζ| / |ζ| is about n for harmonics of degree n.
"""

import math

import numpy as np

from radapt.base.arrays import Scalars
from radapt.dynamics.layer import Layer
from radapt.monitors.flow import gradient_norm, has_wind

# The monitor grows from nothing to its full strength over these ranges of degree.
TYPICAL_DEGREES = 8, 10  # of the flow as a whole
PEAK_DEGREES = 25, 35  # of its sharpest features, so that a weak storm in a strong smooth flow is still followed
# A mesh with fewer cells does not resolve even those degrees well, so the ranges fall with its resolution.
FEWEST_CELLS = 2562


def monitor_weight(layer: Layer) -> float:
    """Return the part of its strength that a monitor of vorticity keeps in this flow, from 0 to 1."""
    if not has_wind(layer):
        return 0.0
    vorticity = layer.vorticity
    rms, peak = _magnitudes(layer, np.abs(vorticity, dtype=float))
    rms_gradient, peak_gradient = _magnitudes(layer, gradient_norm(layer, vorticity))
    if not 0 < rms < math.inf:  # The monitor itself reports a flow that is not finite.
        return 1.0
    resolution = min(math.sqrt(layer.patch.total_cells / FEWEST_CELLS), 1.0)
    typical = np.interp(rms_gradient / rms / resolution, TYPICAL_DEGREES, (0, 1))
    sharpest = np.interp(peak_gradient / peak / resolution, PEAK_DEGREES, (0, 1))
    return float(max(typical, sharpest))


def _magnitudes(layer: Layer, field: Scalars) -> tuple[float, float]:
    """Return a positive field's root mean square, and its mean weighted by its square, which its peaks dominate."""
    weights = field * field * layer.cells.areas
    total = layer.patch.total(weights)
    return math.sqrt(total / (4 * math.pi)), layer.patch.total(weights * field) / total if total else 0.0
