"""Covariances within a cell: the mean of a product, less the product of the means.

They raise the order of the scheme on smooth flows. They are small, so they are evaluated only once a step.
A suffix 1 or 2 marks a derivative along one of the cell's two axes, as `grid.slopes` defines them.
"""

from radapt.base.arrays import Array
from radapt.base.kernels import lanewise
from radapt.base.lanes import (
    Lanes,
    cross,
    dot,
    minimum,
    ramp,
    sqrt,
    stack,
    vector,
    vector_of,
    where_positive,
    zeros_like,
)
from radapt.dynamics.grid.geometry import HEIGHT, Geometry
from radapt.dynamics.grid.reconstruction import dual_axes
from radapt.dynamics.grid.slopes import second_derivatives, with_slopes
from radapt.dynamics.grid.tiles import Tiles
from radapt.dynamics.physics.variables import (
    SURFACE,
    Constants,
    bed_under,
    coriolis_change,
    coriolis_parameter,
    depth_over,
)

# The terms are expansions in a cell's relief over its depth. They fade out as that goes from this to twice this.
RELIEF = 0.1


@lanewise
def subcell_terms(
    tiles: Tiles, geometry: Geometry, constants: Constants, table: Array, loads: Array, fitted: int
) -> Lanes:
    """Return the rows of `LayerArrays.subcell` for a fitted block. With W = f x, they are:

    ū − M/h̄ = −[cov(h, u) + cov(hu·, x) x] / h̄, where M is the tangent part of mean(hu)
    force   = −cov(W ×, hu) − cov(h|u|², x) − 2 g h cov(η, x) − ½ g [cov(η, ∇b) − cov(b, ∇η)]

    With layers, the load is added to both η and b.
    """
    centre, centre_1, centre_2 = with_slopes(geometry.centres, tiles.stencils, geometry.slopes, fitted)
    values, values_1, values_2 = with_slopes(table, tiles.stencils, geometry.slopes, fitted)
    depth = depth_over(constants, centre[HEIGHT], values[SURFACE])
    load_1 = load_2 = zeros_like(depth)
    if constants.is_stacked:
        _, slope_1, slope_2 = with_slopes(loads, tiles.stencils, geometry.slopes, fitted)
        load_1, load_2 = slope_1[SURFACE], slope_2[SURFACE]
    offset_1, force_1 = _along_axis(constants, depth, values, values_1, centre, centre_1, load_1)
    offset_2, force_2 = _along_axis(constants, depth, values, values_2, centre, centre_2, load_2)
    force = force_1 + force_2
    if constants.has_orography or constants.is_stacked:
        force -= constants.gravity * _form_drag(tiles, geometry, constants, table, loads, fitted)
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
def _form_drag(tiles: Tiles, geometry: Geometry, constants: Constants, table: Array, loads: Array, block: int) -> Lanes:
    """Return ½ [cov(η, ∇b) − cov(b, ∇η)], the part of mean(h ∇η) that no pressure on the edges can give."""
    centre, centre_1, centre_2 = with_slopes(geometry.centres, tiles.stencils, geometry.slopes, block)
    centre_11, centre_12, centre_22 = second_derivatives(geometry.centres, tiles.stencils, geometry.hessians, block)
    eta = _derivatives(tiles, geometry, table, block)
    slopes = stack(centre_1[HEIGHT], centre_2[HEIGHT])
    b = bed_under(constants, stack(slopes, vector_of(centre_11[HEIGHT], centre_12[HEIGHT], centre_22[HEIGHT])))
    if constants.is_stacked:
        of_load = _derivatives(tiles, geometry, loads, block)
        eta, b = eta + of_load, b + of_load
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


@lanewise
def _derivatives(tiles: Tiles, geometry: Geometry, table: Array, block: int) -> Lanes:
    """Return the derivatives 1, 2, 11, 12 and 22 of a table's SURFACE, as rows."""
    _, d_1, d_2 = with_slopes(table, tiles.stencils, geometry.slopes, block)
    d_11, d_12, d_22 = second_derivatives(table, tiles.stencils, geometry.hessians, block)
    return stack(stack(d_1[SURFACE], d_2[SURFACE]), vector_of(d_11[SURFACE], d_12[SURFACE], d_22[SURFACE]))
