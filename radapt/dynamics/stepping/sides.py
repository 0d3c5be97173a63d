"""The fluid on either side of a block of edges, in every layer.

A layer's flux needs the load of all the others. So each layer first gathers its sides, and keeps them in the spare
room of its table of side values, where they stay in the fastest cache until the fluxes have been found.
"""

from typing import NamedTuple

from radapt.base.arrays import Array
from radapt.base.kernels import lanewise
from radapt.base.lanes import Lanes, load_spilled, spill, stack, zeros_like
from radapt.dynamics.grid.geometry import Geometry
from radapt.dynamics.grid.ground import UNDER_LEFT, UNDER_RIGHT, bed_at
from radapt.dynamics.grid.reconstruction import ALONG, change, diamond_values, either_side
from radapt.dynamics.grid.tiles import Tiles
from radapt.dynamics.physics.coupling import own_load
from radapt.dynamics.physics.edge import Load, Side
from radapt.dynamics.physics.variables import SURFACE, Constants, depth_over

ON_LEFT, ON_RIGHT, LEFT_MEAN, RIGHT_MEAN, ALONG_EDGE, TANGENTIAL, DEPTHS = range(7)  # the places in the spare room


class Sides(NamedTuple):
    left: Side
    right: Side
    along: Lanes  # the values' change along the edge
    tangential: Lanes  # their difference on the diamond stencil, ahead − behind


@lanewise
def keep_sides(
    tiles: Tiles,
    geometry: Geometry,
    constants: Constants,
    values: Array,
    side_values: Array,
    block: int,
    progress: float,
) -> None:
    """Gather a layer's sides. Each is stored as soon as it is known, which frees its registers."""
    left, right, tangential, across = diamond_values(tiles, values, block)
    spill(side_values, LEFT_MEAN, left)
    spill(side_values, RIGHT_MEAN, right)
    spill(side_values, ALONG_EDGE, change(geometry.diamond, block, ALONG, tangential, across))
    spill(side_values, TANGENTIAL, tangential)
    on_left, on_right = either_side(tiles, geometry.diamond, side_values, block, tangential, across)
    spill(side_values, ON_LEFT, on_left)
    spill(side_values, ON_RIGHT, on_right)
    left_depth, right_depth = depths_beside(geometry.ground, constants, block, left, right, progress)
    spill(side_values, DEPTHS, stack(left_depth, right_depth))


@lanewise
def kept_sides(side_values: Array) -> Sides:
    depths = load_spilled(side_values, DEPTHS)
    return Sides(
        Side(load_spilled(side_values, ON_LEFT), load_spilled(side_values, LEFT_MEAN), depths[0]),
        Side(load_spilled(side_values, ON_RIGHT), load_spilled(side_values, RIGHT_MEAN), depths[1]),
        load_spilled(side_values, ALONG_EDGE),
        load_spilled(side_values, TANGENTIAL),
    )


@lanewise
def load_on(layer: int, coupling: Array, side_values: Array) -> Load:
    """Return the load on a layer, from the sides that the others have kept in their tables."""
    zeros = zeros_like(load_spilled(side_values[layer], DEPTHS))
    total = stack(zeros, zeros[0])
    for k in range(len(coupling) - 1):
        other = k + (k >= layer)
        left, right, along, _ = kept_sides(side_values[other])
        total = total + coupling[layer, other] * own_load(left, right, along)
    return Load(total[0], total[1], total[2], total[3], total[4])


@lanewise
def depths_beside(
    ground: Array, constants: Constants, block: int, left: Lanes, right: Lanes, progress: float
) -> tuple[Lanes, Lanes]:
    """Return the mean depths of the left and the right cells, which have these values."""
    if not constants.has_orography:
        return constants.datum + left[SURFACE], constants.datum + right[SURFACE]
    left_depth = depth_over(constants, bed_at(ground, block, UNDER_LEFT, progress), left[SURFACE])
    right_depth = depth_over(constants, bed_at(ground, block, UNDER_RIGHT, progress), right[SURFACE])
    return left_depth, right_depth
