"""The flux through an edge of a moving mesh, where the flow is smooth."""

from radapt.base.kernels import lanewise
from radapt.base.lanes import Lanes, absolute, blend, dot, larger, sqrt, vector, where_positive
from radapt.dynamics.physics.edge import Edge, Flux, Layer, Side

# The wind gets these shares of full upwind damping, which would smear vortices. The surface needs the whole of it.
LOW_FROUDE = 0.01  # of the normal wind, at the speed of gravity waves
MOMENTUM_UPWINDING = 0.2  # of the whole wind, at the speed of the flow
FLOW_WEIGHT = 1.2  # of the flow in the fastest signal, for it meets most sides obliquely
FAST_FLOW_WEIGHT = 1.5  # of the flow alone: above Froude 4 its waves are hardly damped, and need shorter steps


@lanewise
def smooth_flux(gravity: float, edge: Edge, left: Side, right: Side, layer: Layer, roughness: Lanes) -> Flux:
    """With L and R the side values, an overbar their mean, Δ a change along the edge, and "up" upwind of U − S:

        U = ū·N − g l (η_R − η_L) / 2c
        F = h_up (U − S) + Δh (Δu·N − ΔS) / 12
        P = F (0.2 u_up + 0.8 ū) + ΔF Δu / 12

    A rough edge carries its own depth and the upwind wind, and takes its pressure from the two cells' means.
    """
    middle, jump = 0.5 * (left.at_edge + right.at_edge), right.at_edge - left.at_edge
    surface = blend(middle[0], 0.5 * (left.mean[0] + right.mean[0]), roughness)
    speed = sqrt(gravity * layer.depth)
    per_section = 1.0 / (layer.depth * edge.length)  # one division serves for both
    per_depth, per_length = per_section * edge.length, per_section * layer.depth
    flow = dot(vector(middle), edge.normal) - 0.5 * speed * per_depth * edge.length * jump[0]
    upwind = where_positive(flow - edge.sweep, -0.5, 0.5) * jump  # less the middle

    carried_depth, carried_surface = layer.depth + (1.0 - roughness) * upwind[0], middle[0] + upwind[0]
    flow_along, swept_depth = dot(vector(layer.along), edge.normal), carried_depth - carried_surface
    surface_flux = carried_depth * flow - carried_surface * edge.sweep
    surface_flux += (layer.depth_along * flow_along - layer.along[0] * edge.sweep_along) * (1 / 12)
    volume_along = layer.depth * (flow_along - edge.sweep_along) + (flow - edge.sweep) * layer.depth_along
    carried_wind = vector(middle + (MOMENTUM_UPWINDING + (1 - MOMENTUM_UPWINDING) * roughness) * upwind)
    momentum = (surface_flux - swept_depth * edge.sweep) * carried_wind + volume_along * (1 / 12) * vector(layer.along)

    damping = (0.5 * LOW_FROUDE) * speed * per_length * dot(vector(jump), edge.normal)
    variance = gravity / 12 * layer.depth_along * layer.along[0]
    on_left = _pressure(layer.depth + left.depth, gravity * (surface - left.mean[0]) - damping, variance)
    on_right = _pressure(layer.depth + right.depth, gravity * (surface - right.mean[0]) - damping, variance)
    passing = absolute(flow - edge.sweep) * per_length
    signal = larger(speed + FLOW_WEIGHT * passing, (FAST_FLOW_WEIGHT if gravity else 0.0) * passing)
    return Flux(surface_flux, swept_depth, volume_along, momentum, on_left, on_right, signal)


@lanewise
def _pressure(two_depths: Lanes, geopotential_rise: Lanes, variance: Lanes) -> Lanes:
    """½ g [(h + h_i)(η − η_i) + Δh Δη / 12]."""
    return 0.5 * (two_depths * geopotential_rise + variance)
