"""Zalesak's flux correction, against each tracer's initial bounds. Bounds that are not local clip no smooth peak."""

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars
from radapt.base.kernels import kernel
from radapt.mesh.partition import Patch


def limit_fluxes(
    patch: Patch,
    edge_cells: Indices,
    cell_edges: Indices,
    fluxes: Array,
    mass_flux: Scalars,
    ratios: Array,
    capacity: Scalars,
    bounds: Array,
) -> None:
    """Keep as much of each flux's excess over first-order upwind as both cells have room for. `capacity` is V / Δt."""
    may_gain, may_lose = np.ones((2, *ratios.shape))
    _find_room(edge_cells, cell_edges, fluxes, mass_flux, ratios, capacity, bounds.copy(), may_gain, may_lose)
    _trim(edge_cells, fluxes, mass_flux, ratios, patch.exchange(may_gain), patch.exchange(may_lose))


@kernel
def _find_room(
    edge_cells: Indices,
    cell_edges: Indices,
    fluxes: Array,
    mass_flux: Scalars,
    ratios: Array,
    capacity: Scalars,
    bounds: Array,
    may_gain: Array,
    may_lose: Array,
) -> None:
    for cell in range(len(cell_edges)):
        for tracer in range(bounds.shape[1]):
            volume, amount, gains, losses = capacity[cell], capacity[cell] * ratios[cell, tracer], 0.0, 0.0
            for k in range(cell_edges.shape[1]):
                if cell_edges[cell, k] >= 0:
                    edge, sign = cell_edges[cell, k] >> 1, 1 - 2 * (cell_edges[cell, k] & 1)
                    upwind = mass_flux[edge] * ratios[edge_cells[edge, int(mass_flux[edge] < 0)], tracer]
                    excess = sign * (fluxes[edge, tracer] - upwind)
                    volume, amount = volume - sign * mass_flux[edge], amount - sign * upwind
                    gains, losses = gains + max(-excess, 0.0), losses + max(excess, 0.0)
            above, below = max(bounds[1, tracer] * volume - amount, 0.0), max(amount - bounds[0, tracer] * volume, 0.0)
            may_gain[cell, tracer] = above / gains if gains > above else 1.0
            may_lose[cell, tracer] = below / losses if losses > below else 1.0


@kernel
def _trim(
    edge_cells: Indices, fluxes: Array, mass_flux: Scalars, ratios: Array, may_gain: Array, may_lose: Array
) -> None:
    for edge in range(len(edge_cells)):
        left, right = edge_cells[edge, 0], edge_cells[edge, 1]
        for tracer in range(4):
            upwind = mass_flux[edge] * ratios[right if mass_flux[edge] < 0 else left, tracer]
            excess = fluxes[edge, tracer] - upwind
            giver, taker = (left, right) if excess > 0 else (right, left)
            fluxes[edge, tracer] = upwind + excess * min(may_lose[giver, tracer], may_gain[taker, tracer])
