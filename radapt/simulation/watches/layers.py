"""The two ways in which a stack of layers stops being a problem that can be solved."""

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.base.errors import ComputationError, InputError
from radapt.dynamics.failures import IF_THIN
from radapt.dynamics.layer import Layer
from radapt.dynamics.settings import DAY
from radapt.mesh.coordinates import place

# Round-off splits two waves of nearly one speed, so a speed counts as complex beyond this fraction of the shear.
LEAST_GROWTH = 1e-3
_IF_SHEARED = (
    "Waves there grow the faster the shorter they are, so no mesh would give the right answer. Weaken the shear, "
    "or raise the reduced gravity or the depths."
)


def require_layers_sound(top: Layer, is_initial: bool) -> None:
    """Stop if a layer has thinned to nothing, or if shear has made the equations ill-posed. Every rank must call it."""
    for upper in top.stack:
        if not (lower := upper.below):
            return
        if where := _worst_place(top, upper.constants.shallow - upper.depth):
            fault = f"layer {upper.number} has thinned to nothing at {where}. {IF_THIN}"
        elif where := _worst_place(top, _growth(top, upper, lower)):
            layers = f"layers {upper.number} and {lower.number}"
            fault = f"the shear between {layers} makes the equations ill-posed at {where}. {_IF_SHEARED}"
        else:
            continue
        top.patch.world.fail(
            InputError(f"At the start {fault}")
            if is_initial
            else ComputationError(f"On day {top.time / DAY:.3f} {fault}")
        )


def _worst_place(layer: Layer, excess: Scalars) -> str | None:
    if layer.patch.largest(excess) <= 0:
        return None
    return max(layer.patch.world.allgather((excess.max(), place(layer.points[excess.argmax()]))))[1]


def _growth(top: Layer, upper: Layer, lower: Layer) -> Scalars:
    """Return, in m/s, how far from real the speeds are of the waves that run along the shear between two layers.

    For two layers alone they are complex from about |Δu|² = g′ (h₁ + h₂). Only cells that come near that are solved.
    """
    shear = upper.wind - lower.wind
    squares = np.einsum("ck,ck->c", shear, shear)
    growth = np.zeros(len(squares))
    cells = np.flatnonzero(squares > lower.reduced_gravity * np.minimum(upper.depth, lower.depth) / 2)
    if cells.size:
        sizes = np.sqrt(squares[cells])
        flows = np.column_stack([(layer.wind[cells] * shear[cells]).sum(1) / sizes for layer in top.stack])
        depths = np.column_stack([layer.depth[cells] for layer in top.stack])
        gravities = np.array([layer.constants.gravity for layer in top.stack])
        growth[cells] = wave_speeds(flows, depths, gravities).imag.max(1) - LEAST_GROWTH * sizes
    return growth


def wave_speeds(flows: Array, depths: Array, gravities: Scalars) -> Array:
    """Return the eigenvalues of the equations along a line, for the layers' flows and depths (cells, layers) and G."""
    identity = np.eye(len(gravities))
    advection, divergence = flows[..., None] * identity, depths[..., None] * identity
    pressure = np.broadcast_to(np.minimum.outer(gravities, gravities), advection.shape)
    return np.linalg.eigvals(np.block([[advection, divergence], [pressure, advection]]))
