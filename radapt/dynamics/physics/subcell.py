"""Covariances within a cell: the mean of a product, less the product of the means.

They raise the order of the scheme on smooth flows. They are small, so they are evaluated only once a step.
A suffix 1 or 2 marks a derivative along one of the cell's two axes, as `grid.slopes` defines them.
"""

from typing import NamedTuple

from radapt.base.arrays import Array
from radapt.base.kernels import lanewise
from radapt.base.lanes import (
    Lanes,
    cross,
    dot,
    load_spilled,
    minimum,
    ramp,
    spill,
    sqrt,
    stack,
    store,
    vector,
    vector_of,
    where_positive,
)
from radapt.dynamics.grid.geometry import HEIGHT, Geometry
from radapt.dynamics.grid.reconstruction import dual_axes
from radapt.dynamics.grid.slopes import second_derivatives, with_slopes
from radapt.dynamics.grid.tiles import CELLS, Tiles, fitted_block
from radapt.dynamics.physics.coupling import Stacking, constants_of
from radapt.dynamics.physics.variables import (
    SURFACE,
    WIND_OFFSET,
    Constants,
    LayerArrays,
    bed_under,
    coriolis_change,
    coriolis_parameter,
    depth_over,
)

# The terms are expansions in a cell's relief over its depth. They fade out as that goes from this to twice this.
RELIEF = 0.1

MEAN, SLOPE_1, SLOPE_2, HESSIAN = range(4)  # what each layer keeps in its scratch table, for one block at a time


class Shape(NamedTuple):
    """A block of cells: the four rows of their `Geometry.centres`, and the derivatives of those."""

    centre: Lanes
    centre_1: Lanes
    centre_2: Lanes
    centre_11: Lanes
    centre_12: Lanes
    centre_22: Lanes


@lanewise
def store_subcell_terms(
    tiles: Tiles,
    tile: int,
    geometry: Geometry,
    stacked: LayerArrays,
    stacking: Stacking,
    shared: Constants,
    values: Array,
    scratch: Array,
) -> None:
    """Fill each layer's `subcell` in a tile. Each has a table of `values`, and one of `scratch`."""
    stencils = tiles.stencils
    layers = len(values)
    for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
        fitted = fitted_block(tiles, tile, block)
        for layer in range(layers):
            mean, slope_1, slope_2 = with_slopes(values[layer], stencils, geometry.slopes, fitted)
            spill(scratch[layer], MEAN, mean)
            spill(scratch[layer], SLOPE_1, slope_1)
            spill(scratch[layer], SLOPE_2, slope_2)
            d_11, d_12, d_22 = second_derivatives(values[layer], stencils, geometry.hessians, fitted, mean)
            spill(scratch[layer], HESSIAN, vector_of(d_11[SURFACE], d_12[SURFACE], d_22[SURFACE]))
        x, x_1, x_2 = with_slopes(geometry.centres, stencils, geometry.slopes, fitted)
        x_11, x_12, x_22 = second_derivatives(geometry.centres, stencils, geometry.hessians, fitted, x)
        shape = Shape(x, x_1, x_2, x_11, x_12, x_22)
        for layer in range(layers):
            of_load = 0.0 * _surface_derivatives(scratch[layer])
            for other in range(layers):
                of_load = of_load + stacking.coupling[layer, other] * _surface_derivatives(scratch[other])
            terms = _terms(constants_of(shared, stacking.strata, layer), shape, scratch[layer], of_load)
            store(stacked.subcell[layer], block, WIND_OFFSET, terms)


@lanewise
def _surface_derivatives(kept: Array) -> Lanes:
    """Return the derivatives 1, 2, 11, 12 and 22 of a layer's SURFACE, as rows."""
    slopes = stack(load_spilled(kept, SLOPE_1)[SURFACE], load_spilled(kept, SLOPE_2)[SURFACE])
    hessian = load_spilled(kept, HESSIAN)
    return stack(slopes, vector_of(hessian[0], hessian[1], hessian[2]))


@lanewise
def _terms(constants: Constants, shape: Shape, kept: Array, of_load: Lanes) -> Lanes:
    """Return the rows of `LayerArrays.subcell`. With W = f x, they are:

    ū − M/h̄ = −[cov(h, u) + cov(hu·, x) x] / h̄, where M is the tangent part of mean(hu)
    force   = −cov(W ×, hu) − cov(h|u|², x) − 2 g h cov(η, x) − ½ g [cov(η, ∇b) − cov(b, ∇η)]

    With layers, the load is added to both η and b.
    """
    centre, centre_1, centre_2, _, _, _ = shape
    values, values_1, values_2 = load_spilled(kept, MEAN), load_spilled(kept, SLOPE_1), load_spilled(kept, SLOPE_2)
    depth = depth_over(constants, centre[HEIGHT], values[SURFACE])
    offset_1, force_1 = _along_axis(constants, depth, values, values_1, centre, centre_1, of_load[0])
    offset_2, force_2 = _along_axis(constants, depth, values, values_2, centre, centre_2, of_load[1])
    force = force_1 + force_2
    if constants.has_orography or constants.is_stacked:
        force -= constants.gravity * _form_drag(constants, shape, _surface_derivatives(kept), of_load)
    bed_1, bed_2 = bed_under(constants, centre_1[HEIGHT]), bed_under(constants, centre_2[HEIGHT])
    relief = sqrt(
        values_1[SURFACE] * values_1[SURFACE] + values_2[SURFACE] * values_2[SURFACE] + bed_1 * bed_1 + bed_2 * bed_2
    )
    smoothness = ramp(minimum(2.0 - relief / (RELIEF * depth), depth * (1.0 / constants.shallow) - 1.0))
    return where_positive(smoothness, smoothness * stack(offset_1 + offset_2, force), 0.0)


@lanewise
def _along_axis(
    constants: Constants,
    depth: Lanes,
    values: Lanes,
    slope: Lanes,
    centre: Lanes,
    centre_slope: Lanes,
    load_slope: Lanes,
) -> tuple[Lanes, Lanes]:
    """Return one axis's contributions to the wind's offset and to the force."""
    x = vector(centre)
    axis = vector(centre_slope)
    wind = vector(values)
    wind_slope = vector(slope)
    depth_slope = slope[SURFACE] - bed_under(constants, centre_slope[HEIGHT])
    momentum_slope = depth * wind_slope + depth_slope * wind
    offset = (depth_slope * wind_slope + dot(momentum_slope, axis) * x) * (-1.0 / depth)
    rotation_slope = coriolis_change(constants, axis) * x + coriolis_parameter(constants, x) * axis
    coriolis = cross(rotation_slope, momentum_slope)
    bernoulli_slope = dot(wind, wind_slope) + constants.gravity * (slope[SURFACE] + load_slope)
    curvature = depth_slope * dot(wind, wind) + 2.0 * depth * bernoulli_slope
    return offset, -coriolis - curvature * axis


@lanewise
def _form_drag(constants: Constants, shape: Shape, of_surface: Lanes, of_load: Lanes) -> Lanes:
    """Return ½ [cov(η, ∇b) − cov(b, ∇η)], the part of mean(h ∇η) that no pressure on the edges can give."""
    centre, centre_1, centre_2, centre_11, centre_12, centre_22 = shape
    slopes = stack(centre_1[HEIGHT], centre_2[HEIGHT])
    of_bed = stack(slopes, vector_of(centre_11[HEIGHT], centre_12[HEIGHT], centre_22[HEIGHT]))
    eta, b = of_surface + of_load, bed_under(constants, of_bed) + of_load
    eta_1, eta_2, eta_11, eta_12, eta_22 = eta[0], eta[1], eta[2], eta[3], eta[4]
    b_1, b_2, b_11, b_12, b_22 = b[0], b[1], b[2], b[3], b[4]
    dual_1, dual_2 = dual_axes(vector(centre), vector(centre_1), vector(centre_2))
    # The axes are curvilinear, so the terms in the Jacobian supply their Christoffel symbols.
    jacobian = eta_1 * b_2 - eta_2 * b_1
    along_1 = eta_1 * b_11 + eta_2 * b_12 - b_1 * eta_11 - b_2 * eta_12
    along_1 += jacobian * (dot(dual_1, vector(centre_12)) - dot(dual_2, vector(centre_11)))
    along_2 = eta_1 * b_12 + eta_2 * b_22 - b_1 * eta_12 - b_2 * eta_22
    along_2 += jacobian * (dot(dual_1, vector(centre_22)) - dot(dual_2, vector(centre_12)))
    return 0.5 * (along_1 * dual_1 + along_2 * dual_2)
