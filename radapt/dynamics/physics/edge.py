"""The inputs and the outputs of a numerical flux. Each field holds a block of edges."""

from typing import NamedTuple

from radapt.base.lanes import Lanes


class Edge(NamedTuple):
    """The geometry of an edge, on the unit sphere."""

    normal: Lanes  # N, which points from the left cell to the right and is as long as the edge
    length: Lanes  # l
    sweep: Lanes  # S, the rate at which the moving edge sweeps area to the right
    sweep_along: Lanes  # ΔS, the change of S from the edge's start to its end


class Side(NamedTuple):
    """The fluid on one side of an edge. Values have four rows: η − datum, and the wind."""

    at_edge: Lanes  # the reconstructed values
    mean: Lanes  # the cell's mean values
    depth: Lanes  # the cell's mean depth


class Section(NamedTuple):
    """The vertical section through the fluid along the edge itself."""

    depth: Lanes  # h
    depth_along: Lanes  # Δh, the change of h from the edge's start to its end
    along: Lanes  # Δη and Δu


class Load(NamedTuple):
    """The load L of the other layers, as `coupling` defines it. The pressure comes from the head, η + L."""

    jump: Lanes  # L_R − L_L
    along: Lanes  # ΔL
    rise_from_left: Lanes  # L on the edge, less its mean in the left cell
    rise_from_right: Lanes
    depth: Lanes  # the load of their whole depths, which adds to h in the speed of the fastest waves


class Flux(NamedTuple):
    """What crosses an edge from left to right in unit time. The volume flux is F = G − `swept_depth` S."""

    surface: Lanes  # G, the flux of A (η − datum)
    swept_depth: Lanes  # datum − b, the resting depth that the moving edge sweeps through
    volume_along: Lanes  # ΔF, the change of F from the edge's start to its end
    momentum: Lanes  # P, the advective flux of momentum
    pressure_on_left: Lanes  # less the cell's own pressure, so that it is exactly zero under a level surface
    pressure_on_right: Lanes
    signal: Lanes  # the fastest signal speed across the edge, for the CFL condition
