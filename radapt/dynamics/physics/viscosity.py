"""The viscous stress τ = ν h (∇u + ∇uᵀ − I ∇·u), whose divergence acts on the momentum.

It is symmetric, so it conserves angular momentum and vanishes in solid-body rotation. Its work is −∫ |τ|² / 2νh, so it
can only remove energy, however the depth varies. The simpler ν h ∇u has neither property on a sphere.
"""

from radapt.base.arrays import Array
from radapt.base.kernels import lanewise
from radapt.base.lanes import Lanes, absolute, dot, load, minimum, vector
from radapt.dynamics.grid.geometry import Geometry
from radapt.dynamics.grid.reconstruction import ALONG, NORMAL, change, diamond_values
from radapt.dynamics.grid.tiles import Tiles
from radapt.dynamics.physics.variables import Constants


@lanewise
def viscous_flux(
    tiles: Tiles,
    geometry: Geometry,
    constants: Constants,
    values: Array,
    block: int,
    left_depth: Lanes,
    right_depth: Lanes,
) -> Lanes:
    """Return −τ·N, the flux of momentum through a block of edges from left to right.

    The derivatives come from the diamond stencil, and so are consistent on non-orthogonal cells.
    """
    _, _, tangential_x, across_x = diamond_values(tiles, geometry.centres, block)
    _, _, tangential, across = diamond_values(tiles, values, block)
    # The edge's tangent and normal, and the wind's changes along them, all scale with its length.
    tangent = vector(change(geometry.diamond, block, ALONG, tangential_x, across_x))
    normal = vector(change(geometry.diamond, block, NORMAL, tangential_x, across_x))
    wind_along = vector(change(geometry.diamond, block, ALONG, tangential, across))
    wind_across = vector(change(geometry.diamond, block, NORMAL, tangential, across))
    tension = dot(wind_across, normal) - dot(wind_along, tangent)
    shear = dot(wind_across, tangent) + dot(wind_along, normal)
    depth = minimum(0.5 * (left_depth + right_depth), 2.0 * minimum(left_depth, right_depth))
    return (-constants.viscosity * depth / dot(tangent, tangent)) * (tension * normal + shear * tangent)


@lanewise
def viscous_signal(diamond: Array, constants: Constants, block: int, length: Lanes) -> Lanes:
    """Return the speed, about 4ν / Δx, that stands for diffusion in the CFL condition."""
    return 4 * constants.viscosity * absolute(load(diamond, block, NORMAL + 1)) / length
