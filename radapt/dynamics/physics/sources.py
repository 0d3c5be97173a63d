"""What acts within a cell: rotation, drag, relaxation, a caller's forcing, and a bed that changes under it."""

from radapt.base.kernels import lanewise
from radapt.base.lanes import Lanes, cross, dot, load, load_vector, single, sqrt, vector
from radapt.dynamics.grid.geometry import AREA, BED, CELL_CHANGE, cell_centre, cell_scalar
from radapt.dynamics.physics.state import (
    SUBCELL_FORCE,
    WIND_OFFSET,
    Arrays,
    Constants,
    carrying_depth,
    coriolis_parameter,
    depth_over,
)


@lanewise
def rate_of_change(
    arrays: Arrays,
    constants: Constants,
    block: int,
    own: Lanes,
    lost: tuple[Lanes, Lanes],
    progress: float,
    pace: float,
) -> tuple[Lanes, Lanes]:
    """Of the volume and the momentum, given what is `lost` through the sides. `pace` is progress per unit of time.

    Fluid that is added or removed has the local wind. Over ground the sides give V du/dt, and so does the force T;
    then d(A H u)/dt = T H/h + u d(A H)/dt, which keeps the wind as the bed changes, and momentum where it does not.
    """
    area, bed = cell_scalar(arrays.cells, block, AREA, progress), cell_scalar(arrays.cells, block, BED, progress)
    depth, offset = depth_over(constants, bed, own[0]), load_vector(arrays.subcell, block, WIND_OFFSET)
    rise, force = _sources(arrays, constants, block, own, depth, cell_centre(arrays.cells, block, progress))
    gain, force = area * rise - lost[0], area * force - lost[1]
    if not arrays.ground.shape[1]:
        return gain, force + area * rise * vector(own)
    widening, lifting = (
        pace * load(arrays.cells, block, AREA + CELL_CHANGE),
        pace * load(arrays.cells, block, BED + CELL_CHANGE),
    )
    carrying = carrying_depth(arrays.cells, constants, block, own[0])
    force += offset * (single(gain) + (depth - own[0]) * widening - area * lifting)
    swelling = single(gain) + (carrying - own[0]) * widening
    return gain, force * (carrying / depth) + (vector(own) - offset) * swelling


@lanewise
def _sources(
    arrays: Arrays, constants: Constants, block: int, own: Lanes, depth: Lanes, x: Lanes
) -> tuple[Lanes, Lanes]:
    """The rise of the surface, and the force on a unit of area."""
    momentum = depth * (vector(own) - load_vector(arrays.subcell, block, WIND_OFFSET))
    force = load_vector(arrays.subcell, block, SUBCELL_FORCE) - constants.drag * momentum
    force -= coriolis_parameter(constants, x) * cross(x, momentum)
    rise = -constants.relaxation * own[0]
    if constants.friction:
        force -= constants.friction * sqrt(dot(vector(own), vector(own))) * vector(own)
    if arrays.sources.shape[1]:
        rise += load(arrays.sources, block, 0)
        force += depth * load_vector(arrays.sources, block, 1)
    return rise, force
