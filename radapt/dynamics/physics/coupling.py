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
from radapt.base.lanes import Lanes, stack
from radapt.dynamics.physics.edge import Side
from radapt.dynamics.physics.variables import SURFACE, Constants, LayerArrays

DATUM, SHALLOW_DEPTH, GRAVITY, BORE_GRAVITY, TERMS = range(5)  # the columns of `Stacking.strata`


class Stacking(NamedTuple):
    strata: Array  # (layers, 5): the `Constants` that differ from layer to layer
    coupling: Array  # (layers, layers), from `coupling_of`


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


def coupling_of(gravities: Scalars) -> Array:
    """Return the matrix that turns the layers' thicknesses into their loads. The gravities are their G."""
    return (np.minimum.outer(gravities, gravities) / gravities[:, None] - np.eye(len(gravities))).astype(np.float32)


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
