"""Cells for the mass pulses that are about to act, of which the flow shows nothing yet."""

import math

import numpy as np

from radapt.base.arrays import Scalars
from radapt.dynamics.grid.footprints import footprints
from radapt.dynamics.layer import Layer
from radapt.monitors.shaping import capped

# To gather anywhere, a mesh moves by up to a quarter of the globe, at about half the speed of gravity waves. So it
# looks beyond the next remesh by the time in which those waves go so many radians.
NOTICE = math.pi
WIDENING = 2.0  # The vortex that a pulse leaves is about so many times as wide.
CAP = 400.0  # A pulse delivers its volume on any mesh, so a tiny one need not shorten the steps without limit.
MOST_HUMPS = 1000  # More would have only a few cells each, and these already show where the pulses fall.


def anticipating_pulses(monitor: Scalars, layer: Layer, seconds_to_remesh: float) -> Scalars:
    """Add a hump to the monitor for each coming pulse, in proportion to the height that it is about to add.

    Together they draw as many cells as the monitor does, or fewer if the surface is already rougher than they will
    make it. Every rank must call it.
    """
    if not layer.problem.pulses:
        return monitor
    horizon = layer.time + seconds_to_remesh + NOTICE * layer.planet.radius / layer.wave_speed()
    coming = layer.problem.pulses.during(layer.time, horizon)
    heights = abs(coming.delivered_by(horizon) - coming.delivered_by(layer.time)) / (math.pi * coming.radii**2)
    if not heights.any():
        return monitor
    relief = layer.patch.largest(abs(layer.anomaly - layer.mean(layer.anomaly)))
    highest = np.argsort(-heights, kind="stable")[:MOST_HUMPS]
    shares = heights[highest] / heights[highest].sum() * heights.max() / (heights.max() + relief)
    humps = footprints(layer.patch, layer.cells, coming.centres[highest], WIDENING * coming.radii[highest]) @ shares
    return monitor + layer.mean(monitor) * (capped(1 + 4 * math.pi * humps / layer.cells.areas, CAP, 1.0) - 1)
