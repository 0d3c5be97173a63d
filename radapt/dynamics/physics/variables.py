"""A layer's constants and arrays, as the kernels take them, and the conversion from conserved to primitive variables.

Both kinds of variable have four rows: SURFACE, and then a Cartesian vector. For a cell of area A on the unit sphere:

    conserved   A (η − datum) and the momentum A H (ū − o)
    values      η − datum and the mean wind ū

H is the `momentum_depth`, which is the depth h unless the bed changes under the cell or there are coasts. The small
WIND_OFFSET o is there because the mean of hu is not the product of the means. `progress` is the fraction of the remesh
interval that has passed.

Of several layers, only the lowest meets the bed. Each of the others is held as if it lay on flat ground at height 0,
so its η is its thickness. `coupling` adds what the layers do to one another.
"""

from typing import NamedTuple

from radapt.base.arrays import Array
from radapt.base.kernels import lanewise
from radapt.base.lanes import Lanes, load, load_vector, maximum, minimum, single, stack, vector
from radapt.dynamics.grid.geometry import AREA, BED, CELL_CHANGE, Geometry, cell_scalar

SURFACE = 0

# The rows of `LayerArrays.subcell` are two vectors: the mean wind less momentum over volume, and a force per area.
WIND_OFFSET = 0
SUBCELL_FORCE = 3
SUBCELL_ROWS = 6

# The rows of `LayerArrays.saved_fluxes`, which are fields of `Flux`. All but the first are kept only for tracers.
SIGNAL, SURFACE_FLUX, FLUX_ALONG, SWEPT_DEPTH = range(4)

SHALLOW = 0.005  # A depth is negligible below this fraction of the mean depth.
ADDED_DEPTH = 100.0  # in multiples of the film on land: see `momentum_depth`


class Constants(NamedTuple):
    """The numbers that the kernels need. They work on the unit sphere, so their time is seconds over the radius."""

    radius: float  # in m
    layer: int  # counted from 0 at the top
    gravity: float  # G, the sum of the reduced gravities down to this layer; zero under a prescribed wind
    bore_gravity: float  # with layers, c₁² / h for the fastest internal wave; otherwise the gravity
    datum: float  # η is stored as a departure from this mean height, which is what makes single precision enough
    shallow: float  # a depth that is negligible beside the mean depth
    film: float  # the depth of the thin film that stands for land; zero without coasts
    coriolis: float  # the constant f₀ of an f-sphere, in the kernels' time
    spin_x: float  # 2Ω, likewise; zero on an f-sphere
    spin_y: float
    spin_z: float
    viscosity: float  # ν over the radius
    active_terms: int  # bit k is set if line k of SOURCE_TERMS is on
    is_stacked: bool  # whether there are other layers
    has_orography: bool  # under this layer
    has_forcing: bool  # from a user's function
    has_tracers: bool
    wind_is_prescribed: bool


class LayerArrays(NamedTuple):
    """A layer's own arrays. They are blocked, and one that a run does not use has no rows.

    Those of all the layers are stored together, along a further first axis.
    """

    conserved: Array  # on cells, in double precision
    first_tendency: Array  # on cells: K₁, their rate of change at the start of the step
    corrections: Array  # on cells: the last two corrections e of `stepping.stage`
    forcing: Array  # on cells: a user's dη/dt and du/dt, in SI units
    target: Array  # on cells: the η − datum that the surface is relaxed to
    physics: Array  # one record, with the numbers that configure the source terms
    subcell: Array  # on cells: the results of `physics.subcell`
    saved_fluxes: Array  # on edges


@lanewise
def coriolis_parameter(constants: Constants, x: Lanes) -> Lanes:
    """Return f = f₀ + 2Ω·x."""
    return constants.coriolis + coriolis_change(constants, x)


@lanewise
def coriolis_change(constants: Constants, shift: Lanes) -> Lanes:
    """Return the change of f over a shift of position."""
    return constants.spin_x * shift[0] + constants.spin_y * shift[1] + constants.spin_z * shift[2]


@lanewise
def depth_over(constants: Constants, bed: Lanes, surface: Lanes) -> Lanes:
    """Return h = η − b, with a floor so that a cell which runs dry is reported as that, and not as a NaN."""
    return maximum(constants.datum - bed_under(constants, bed) + surface, max(constants.film, 1e-5 * constants.shallow))


@lanewise
def bed_under(constants: Constants, bed: Lanes) -> Lanes:
    """Return the bed, or its slope, as this layer meets it."""
    return (1.0 * constants.has_orography) * bed  # Unlike a choice, a product fuses with the sum that follows.


@lanewise
def momentum_depth(cells: Array, constants: Constants, block: int, surface: Lanes) -> Lanes:
    """Return the depth H in the stepped momentum A H u. It is measured from the cell's lowest bed in the interval.

    A cell that moves across a cliff changes its true depth a thousandfold within a step, which would ruin its wind.
    With coasts a constant depth is added, since a wave may be higher than the film. Otherwise, on a still bed, H is h.
    """
    lowest_bed = load(cells, block, BED) + minimum(load(cells, block, BED + CELL_CHANGE), 0.0)
    return constants.datum + ADDED_DEPTH * constants.film - bed_under(constants, lowest_bed) + surface


@lanewise
def values_of(
    geometry: Geometry, arrays: LayerArrays, constants: Constants, block: int, conserved: Lanes, progress: float
) -> Lanes:
    """Return the primitive values of these conserved variables."""
    per_area = single(conserved) * (1.0 / cell_scalar(geometry.cells, block, AREA, progress))
    depth = momentum_depth(geometry.cells, constants, block, per_area[SURFACE])
    return stack(per_area[SURFACE], vector(per_area) * (1.0 / depth) + load_vector(arrays.subcell, block, WIND_OFFSET))
