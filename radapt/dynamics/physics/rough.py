"""Edges over steep ground, where the wind is not smooth and the thinner layer must set the flux."""

from radapt.base.kernels import lanewise
from radapt.base.lanes import Lanes, blend, maximum, minimum, ramp, stack, vector
from radapt.dynamics.physics.edge import Load, Section, Side
from radapt.dynamics.physics.variables import SURFACE

# The extremes of depth in a remesh interval: a cell's own, and those over the cell and its neighbours.
OWN_LEAST, OWN_GREATEST, RING_LEAST, RING_GREATEST = range(4)


@lanewise
def roughness_of(left: Lanes, right: Lanes, shallow: float) -> Lanes:
    """Return an edge's roughness, from the extremes of depth of its two cells.

    It goes from 0 to 1 as the least depth falls from ½ to ¼ of the greatest, or from 2 to 1 times `shallow`. It also
    does as that ratio over the rings falls from ¼ to ⅛, since a thin layer's fast wind spoils the reconstruction.
    """
    least = minimum(left, right)
    greatest = maximum(left, right)
    evenness = minimum(
        4.0 * least[OWN_LEAST] / greatest[OWN_GREATEST], 8.0 * least[RING_LEAST] / greatest[RING_GREATEST]
    )
    return ramp(2.0 - minimum(evenness, least[OWN_LEAST] * (1.0 / shallow)))


@lanewise
def bounded_section(section: Section, left: Side, right: Side, roughness: Lanes) -> Section:
    """Bound the edge's depth by the cells' harmonic mean, since a reconstructed bed overshoots beside a cliff."""
    harmonic_mean = 2.0 * left.depth * right.depth / (left.depth + right.depth)
    depth = maximum(minimum(section.depth, (2.0 - roughness) * harmonic_mean), 0.5 * minimum(left.depth, right.depth))
    return Section(depth, (1.0 - roughness) * section.depth_along, (1.0 - roughness) * section.along)


@lanewise
def reduced_to_first_order(side: Side, section: Section, roughness: Lanes) -> Side:
    """On a rough edge, take the cell's mean wind and the edge's depth.

    The pressure then acts on the same depth as the volume flux, so that together they conserve energy.
    """
    wind = blend(vector(side.at_edge), vector(side.mean), roughness)
    return Side(stack(side.at_edge[SURFACE], wind), side.mean, blend(side.depth, section.depth, roughness))


@lanewise
def load_of_means(load: Load, roughness: Lanes) -> Load:
    """On a rough edge, take the load from the two cells' means, as `smooth_flux` does the layer's own surface."""
    shift = 0.5 * roughness * (load.rise_from_left + load.rise_from_right)
    along = (1.0 - roughness) * load.along
    return Load(load.jump, along, load.rise_from_left - shift, load.rise_from_right - shift, load.depth)
