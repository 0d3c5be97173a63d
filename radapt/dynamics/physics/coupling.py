"""The pressure with which stacked layers act on one another.

With g_k the reduced gravity across the top η_k of layer k, that layer feels the Montgomery potential

    M_k = g_0 η_0 + ... + g_k η_k = G_k (h_k + L_k),      L_k = Σ_{j<k} G_j h_j / G_k + Σ_{j>k} h_j,

where G_k = g_0 + ... + g_k, and the lowest h includes the bed. So it is one layer under the gravity G_k, whose *head*
is its own surface and the *load* L_k of the others. A lone layer has no load.
"""

from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.base.kernels import lanewise
from radapt.base.lanes import Lanes, load, load_four, stack, store, zeros_like
from radapt.dynamics.physics.edge import Load, Side
from radapt.dynamics.physics.variables import SURFACE, Constants, LayerArrays

DATUM, SHALLOW_DEPTH, GRAVITY, BORE_GRAVITY, TERMS = range(5)  # the columns of `Stacking.strata`

# The rows of the blocked `sums`, on edges. Each is a `Load`, summed over the layers below the one in hand, or above it.
BELOW = 0
ABOVE = 5
SUM_ROWS = 10


class Stacking(NamedTuple):
    strata: Array  # (layers, 5): the `Constants` that differ from layer to layer
    loads: Array  # for each layer, a table whose SURFACE is its load at the start of the step


@lanewise
def constants_of(shared: Constants, strata: Array, layer: int) -> Constants:
    """Return one layer's constants."""
    has_orography = shared.has_orography and layer == len(strata) - 1
    return Constants(
        radius=shared.radius,
        layer=layer,
        gravity=float(strata[layer, GRAVITY]),
        bore_gravity=float(strata[layer, BORE_GRAVITY]),
        datum=float(strata[layer, DATUM]),
        shallow=float(strata[layer, SHALLOW_DEPTH]),
        film=shared.film,
        coriolis=shared.coriolis,
        spin_x=shared.spin_x,
        spin_y=shared.spin_y,
        spin_z=shared.spin_z,
        viscosity=shared.viscosity,
        active_terms=shared.active_terms & int(strata[layer, TERMS]),
        is_stacked=shared.is_stacked,
        has_orography=has_orography,
        has_forcing=shared.has_forcing,
        has_tracers=shared.has_tracers,
        wind_is_prescribed=shared.wind_is_prescribed,
    )


@lanewise
def arrays_of(stacked: LayerArrays, layer: int) -> LayerArrays:
    """Return a view of one layer's arrays."""
    return LayerArrays(
        stacked.conserved[layer],
        stacked.first_tendency[layer],
        stacked.corrections[layer],
        stacked.forcing[layer],
        stacked.target[layer],
        stacked.physics,
        stacked.subcell[layer],
        stacked.saved_fluxes[layer],
    )


def loads_of(anomalies: Array, gravities: Scalars) -> Array:
    """Return each layer's load, from the layers' values of η − datum along a first axis, and their G."""
    loads = np.zeros_like(anomalies)
    above = below = 0.0
    for upper, lower in zip(range(len(loads) - 1), range(len(loads) - 1, 0, -1), strict=True):
        above = above + float(gravities[upper]) * anomalies[upper]
        below = below + anomalies[lower]
        loads[upper + 1] += above / float(gravities[upper + 1])
        loads[lower - 1] += below
    return loads


def mode_speeds(depths: Scalars, gravities: Scalars) -> Scalars:
    """Return the speeds of the vertical modes of layers at rest, from the fastest. The gravities are their G."""
    roots = np.sqrt(depths)
    return np.sqrt(np.linalg.eigvalsh(np.minimum.outer(gravities, gravities) * np.outer(roots, roots))[::-1].clip(0))


@lanewise
def own_load(left: Side, right: Side, along: Lanes) -> Lanes:
    """Return the load that a layer puts on those above it, with the fields of a `Load` as rows."""
    surface = 0.5 * (left.at_edge[SURFACE] + right.at_edge[SURFACE])
    changes = stack(right.at_edge[SURFACE] - left.at_edge[SURFACE], along[SURFACE])
    rises = stack(surface - left.mean[SURFACE], surface - right.mean[SURFACE])
    return stack(stack(changes, rises), 0.5 * (left.depth + right.depth))


@lanewise
def add_below(sums: Array | None, place: int, layer: int, own: Lanes) -> None:
    """Count a layer's `own_load` among those below the top one. Layer 1 begins the sums anew."""
    if sums is not None:
        store(sums, place, BELOW, own if layer == 1 else own + _rows(sums, place, BELOW))


@lanewise
def load_on(constants: Constants, sums: Array | None, place: int, left: Side, right: Side, along: Lanes) -> Load:
    """Return the load on a layer, and move its own to the sum above. The layers must come in turn, from the top.

    A lone layer has no `sums`. The compiler knows that from the type, and leaves out all that concerns the load.
    """
    if sums is None:
        zero = -1.0 * zeros_like(left.depth)  # Adding −0 changes no number, whereas adding +0 changes −0.
        return Load(zero, zero, zero, zero, zero)
    own = own_load(left, right, along)
    total = _rows(sums, place, BELOW)
    weight = constants.gravity * own
    if constants.layer:
        above = _rows(sums, place, ABOVE)
        total = total - own
        store(sums, place, BELOW, total)
        total = total + (1 / constants.gravity) * above
        weight = weight + above
    store(sums, place, ABOVE, weight)
    return Load(total[0], total[1], total[2], total[3], total[4])


@lanewise
def _rows(sums: Array, place: int, first: int) -> Lanes:
    return stack(load_four(sums, place, first), load(sums, place, first + 4))
