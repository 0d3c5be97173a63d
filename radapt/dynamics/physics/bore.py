"""Shock capturing: a sensor for bores, and the first-order HLL flux that replaces the smooth flux at them."""

from radapt.base.kernels import lanewise
from radapt.base.lanes import (
    Lanes,
    absolute,
    any_positive,
    blend,
    dot,
    maximum,
    minimum,
    ramp,
    sqrt,
    vector,
    where_positive,
)
from radapt.dynamics.physics.edge import Edge, Flux, Load, Side
from radapt.dynamics.physics.variables import SURFACE, Constants

# The HLL flux's share goes from 0 to 1 between these values of the sensor. Lower ones smear, and higher ones overshoot.
ONSET = 0.02
FULL = 0.125
BALANCED = 0.2  # A smooth flow on a coarse mesh has a `surface_variation` of at most this fraction of the depth.
TINY = 1e-12  # This keeps the HLL wave speeds apart where both sides are dry.


@lanewise
def surface_variation(left: Side, right: Side, tangential: Lanes) -> Lanes:
    """Return a tenth of the sum of four differences of η round an edge. It stays large once a bore is smeared."""
    between_cells = absolute(tangential[SURFACE]) + absolute(right.mean[SURFACE] - left.mean[SURFACE])
    within_left = absolute(left.at_edge[SURFACE] - left.mean[SURFACE])
    within_right = absolute(right.at_edge[SURFACE] - right.mean[SURFACE])
    return 0.1 * (between_cells + within_left + within_right)


@lanewise
def may_have_bore(left: Side, right: Side, variation: Lanes) -> bool:
    """Test a block cheaply. The answer is false only if `bore_share` is zero on every edge."""
    jump = absolute(right.at_edge[SURFACE] - left.at_edge[SURFACE])
    return any_positive(jump + variation - 0.99 * ONSET * minimum(left.depth, right.depth))


@lanewise
def bore_share(gravity: float, left: Side, right: Side, variation: Lanes, convergence: Lanes) -> Lanes:
    """Return the HLL flux's share, from the sensor (|η_R − η_L| + variation) / h.

    `convergence` is −∇·u times the cells' spacing. A modest variation counts only as far as it comes with convergence,
    as in a wave, or with a jump. So the balanced slope of a jet or a vortex is not taken for a bore.
    """
    depth = maximum(minimum(left.depth, right.depth), TINY)
    jump = absolute(right.at_edge[SURFACE] - left.at_edge[SURFACE])
    wave_height = 0.5 * absolute(convergence) * sqrt(depth / gravity)
    unbalanced = maximum(wave_height, 3.0 * maximum(jump, variation - BALANCED * depth))
    return ramp(((jump + minimum(variation, unbalanced)) / depth - ONSET) * (1 / (FULL - ONSET)))


@lanewise
def with_bore(
    smooth: Flux, constants: Constants, edge: Edge, left: Side, right: Side, load: Load, share: Lanes
) -> Flux:
    """Blend the smooth flux with this share of the HLL flux."""
    bore = _hll_flux(constants.bore_gravity, edge, left, right)
    if constants.is_stacked:
        bore = _with_fast_waves(bore, constants, edge, left, right, load)
    return Flux(
        _mixed(smooth.surface, bore.surface, share),
        _mixed(smooth.swept_depth, bore.swept_depth, share),
        _mixed(smooth.volume_along, bore.volume_along, share),
        _mixed(smooth.momentum, bore.momentum, share),
        _mixed(smooth.pressure_on_left, bore.pressure_on_left, share),
        _mixed(smooth.pressure_on_right, bore.pressure_on_right, share),
        _mixed(smooth.signal, bore.signal, share),
    )


@lanewise
def _hll_flux(gravity: float, edge: Edge, left: Side, right: Side) -> Flux:
    """Return the flux of Harten, Lax and van Leer (1983) between the cells' means, in the moving frame.

    Depths are measured from the higher bed, which is the hydrostatic reconstruction of Audusse et al. (2004).
    """
    resting_depth = minimum(left.depth - left.mean[SURFACE], right.depth - right.mean[SURFACE])
    h_left = maximum(resting_depth + left.mean[SURFACE], 0.0)
    h_right = maximum(resting_depth + right.mean[SURFACE], 0.0)
    flow_left = dot(vector(left.mean), edge.normal) - edge.sweep
    flow_right = dot(vector(right.mean), edge.normal) - edge.sweep
    c_left = sqrt(gravity * h_left) * edge.length
    c_right = sqrt(gravity * h_right) * edge.length
    slowest = minimum(minimum(flow_left - c_left, flow_right - c_right), -TINY)
    fastest = maximum(maximum(flow_left + c_left, flow_right + c_right), TINY)
    left_share = fastest / (fastest - slowest)
    right_share = 1.0 - left_share
    from_left = left_share * h_left * (flow_left - slowest)
    from_right = right_share * h_right * (flow_right - fastest)
    pressure_jump = 0.5 * gravity * (h_right + h_left) * (h_right - h_left)
    return Flux(
        surface=from_left + from_right + resting_depth * edge.sweep,
        swept_depth=resting_depth,
        volume_along=0.0 * resting_depth,
        momentum=from_left * vector(left.mean) + from_right * vector(right.mean),
        pressure_on_left=right_share * pressure_jump,
        pressure_on_right=-left_share * pressure_jump,
        signal=maximum(fastest, -slowest) / edge.length,
    )


@lanewise
def _with_fast_waves(slow: Flux, constants: Constants, edge: Edge, left: Side, right: Side, load: Load) -> Flux:
    """Add the rest of the pressure to an HLL flux of internal waves, with the dissipation that `smooth_flux` gives it.

    An HLL flux at the speed of the free surface's waves would flatten an interface within a few steps.
    """
    own_jump = right.mean[SURFACE] - left.mean[SURFACE]
    jump = constants.gravity * (own_jump + load.rise_from_left - load.rise_from_right)
    depth = maximum(slow.swept_depth + 0.5 * (left.mean[SURFACE] + right.mean[SURFACE]), 0.0)
    wave_speed = sqrt(constants.gravity * (depth + load.depth))
    volume = -0.5 * edge.length * minimum(depth, 2.0 * minimum(left.depth, right.depth)) * jump / wave_speed
    pressure = 0.5 * depth * (jump - constants.bore_gravity * own_jump)
    return Flux(
        surface=slow.surface + volume,
        swept_depth=slow.swept_depth,
        volume_along=slow.volume_along,
        momentum=slow.momentum + 0.5 * volume * vector(left.mean + right.mean),
        pressure_on_left=slow.pressure_on_left + pressure,
        pressure_on_right=slow.pressure_on_right - pressure,
        signal=slow.signal + wave_speed,
    )


@lanewise
def _mixed(smooth: Lanes, bore: Lanes, share: Lanes) -> Lanes:
    """Blend two values, either of which may be NaN where it has no share."""
    return where_positive(share, where_positive(1.0 - share, blend(smooth, bore, share), bore), smooth)
