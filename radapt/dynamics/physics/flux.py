"""The numerical flux where the flow is smooth: an upwind flux in the moving frame, with reduced dissipation."""

from radapt.base.kernels import lanewise
from radapt.base.lanes import Lanes, absolute, blend, dot, maximum, sqrt, vector, where_positive
from radapt.dynamics.physics.edge import Edge, Flux, Load, Section, Side
from radapt.dynamics.physics.variables import SURFACE

# Full upwind dissipation would smear vortices, so the wind gets these fractions of it. The surface needs all of it.
LOW_FROUDE = 0.01  # of the dissipation of the normal wind, at the speed of gravity waves
MOMENTUM_UPWINDING = 0.2  # of the dissipation of the whole wind, at the speed of the flow

# The signal speed is c + FLOW_WEIGHT |u|, since the flow meets most edges obliquely. It is at least
# FAST_FLOW_WEIGHT |u|, since above Froude 4 the waves are hardly damped and need shorter steps.
FLOW_WEIGHT = 1.2
FAST_FLOW_WEIGHT = 1.5


@lanewise
def smooth_flux(
    gravity: float, edge: Edge, left: Side, right: Side, section: Section, load: Load, roughness: Lanes
) -> Flux:
    """Return the flux of volume F, that of momentum P, and the pressure on each cell.

    With L and R the reconstructed values, an overbar their mean, Δ a change along the edge, and "up" upwind of U − S:

        U = ū·N − g l (η_R − η_L) / 2c
        F = h_up (U − S) + Δh (Δu·N − ΔS) / 12
        P = F (0.2 u_up + 0.8 ū) + ΔF Δu / 12

    As `roughness` goes from 0 to 1, the flux takes the section's own depth and the fully upwind wind, and the pressure
    comes from the two cells' means. With layers, the head η + L takes the place of η in U and in the pressure. That
    upwinds the fastest mode, and damps the slower ones far less than upwinding would.
    """
    average = 0.5 * (left.at_edge + right.at_edge)
    jump = right.at_edge - left.at_edge
    whole_depth = section.depth + load.depth
    wave_speed = sqrt(gravity * whole_depth)
    per_section = 1.0 / (whole_depth * edge.length)  # One division serves for the next two lines.
    per_depth = per_section * edge.length
    per_length = per_section * whole_depth
    head_jump = jump[SURFACE] + load.jump
    flow = dot(vector(average), edge.normal) - 0.5 * edge.length * head_jump * per_depth * wave_speed
    upwind_offset = where_positive(flow - edge.sweep, -0.5, 0.5) * jump

    upwind_depth = section.depth + (1.0 - roughness) * upwind_offset[SURFACE]
    upwind_surface = average[SURFACE] + upwind_offset[SURFACE]
    swept_depth = upwind_depth - upwind_surface
    flow_along = dot(vector(section.along), edge.normal)
    surface_flux = upwind_depth * flow - upwind_surface * edge.sweep
    surface_flux += (section.depth_along * flow_along - section.along[SURFACE] * edge.sweep_along) * (1 / 12)
    volume_along = section.depth * (flow_along - edge.sweep_along) + (flow - edge.sweep) * section.depth_along

    advected_wind = vector(average + (MOMENTUM_UPWINDING + (1 - MOMENTUM_UPWINDING) * roughness) * upwind_offset)
    momentum = (surface_flux - swept_depth * edge.sweep) * advected_wind + volume_along * (1 / 12) * vector(
        section.along
    )

    surface = blend(average[SURFACE], 0.5 * (left.mean[SURFACE] + right.mean[SURFACE]), roughness)
    dissipation = (0.5 * LOW_FROUDE) * wave_speed * per_length * dot(vector(jump), edge.normal)
    covariance = gravity * (1 / 12) * section.depth_along * (section.along[SURFACE] + load.along)
    rise_from_left = surface - left.mean[SURFACE] + load.rise_from_left
    rise_from_right = surface - right.mean[SURFACE] + load.rise_from_right
    on_left = _pressure(section.depth + left.depth, gravity * rise_from_left - dissipation, covariance)
    on_right = _pressure(section.depth + right.depth, gravity * rise_from_right - dissipation, covariance)

    relative_speed = absolute(flow - edge.sweep) * per_length
    signal = maximum(wave_speed + FLOW_WEIGHT * relative_speed, (FAST_FLOW_WEIGHT if gravity else 0.0) * relative_speed)
    return Flux(surface_flux, swept_depth, volume_along, momentum, on_left, on_right, signal)


@lanewise
def _pressure(sum_of_depths: Lanes, geopotential_rise: Lanes, covariance: Lanes) -> Lanes:
    """Return ½ g [(h + h_i)(η − η_i) + Δh Δη / 12], the pressure on the edge less that in cell i."""
    return 0.5 * (sum_of_depths * geopotential_rise + covariance)
