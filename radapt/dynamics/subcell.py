"""What the mean of a product has beyond the product of the means. These terms are small, so once a step will do."""

from radapt.base.arrays import Array
from radapt.base.kernels import lanewise
from radapt.base.lanes import Lanes, cross, dot, store, vector
from radapt.dynamics.reconstruction import fitted_block, with_slopes
from radapt.dynamics.state import SUBCELL_FORCE, WIND_OFFSET, Arrays, Constants, coriolis_parameter
from radapt.dynamics.tiles import CELLS, Tiles


@lanewise
def subcell_terms(tiles: Tiles, tile: int, arrays: Arrays, constants: Constants, values: Array) -> None:
    """With cov from each cell's own second moments, and W = (2Ω·x) x:

    ū − mean(hu)/h̄ = −cov(h, u)/h̄ − cov(u·, x) x
    force          = −cov(W ×, hu) − cov(h|u|², x) − 2 g h cov(η, x)
    """
    for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
        fitted = fitted_block(tiles, tile, block)
        place, first_place, second_place = with_slopes(arrays.centres, tiles.stencils, arrays.slopes, fitted)
        own, first, second = with_slopes(values, tiles.stencils, arrays.slopes, fitted)
        first_offset, first_force = _along_axis(constants, own, first, place, first_place)
        second_offset, second_force = _along_axis(constants, own, second, place, second_place)
        store(arrays.subcell, block, WIND_OFFSET, first_offset + second_offset)
        store(arrays.subcell, block, SUBCELL_FORCE, first_force + second_force)


@lanewise
def _along_axis(
    constants: Constants, own: Lanes, slope: Lanes, place: Lanes, place_slope: Lanes
) -> tuple[Lanes, Lanes]:
    x, axis, wind, wind_slope = vector(place), vector(place_slope), vector(own), vector(slope)
    depth, depth_slope = constants.level + own[0] - place[0], slope[0] - place_slope[0]
    offset = -depth_slope / depth * wind_slope - dot(wind_slope, axis) * x
    rotation_slope = coriolis_parameter(constants, axis) * x + coriolis_parameter(constants, x) * axis
    coriolis = cross(rotation_slope, depth * wind_slope + depth_slope * wind)
    curvature = depth_slope * dot(wind, wind) + 2.0 * depth * (dot(wind, wind_slope) + constants.gravity * slope[0])
    return offset, -coriolis - curvature * axis
