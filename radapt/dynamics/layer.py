"""A view of a layer, which is all that monitors, storms, gauges, watches and users' functions see of the fluid."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.dynamics.grid.geometry import Frame, FrameBetween
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.physics.variables import SHALLOW, SURFACE, Constants
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import normalised
from radapt.mesh.partition import Patch
from radapt.mesh.quality import hexagon_spacing
from radapt.mesh.vectors import at, dot, minus

Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Layer:
    """The means over one rank's own cells at one instant, in SI units. Areas and volumes are on the unit sphere.

    A field is found when it is first read, and then shared, so it must not be altered. It stays true however far the
    run has gone on. Only the methods communicate, and every rank must call those.

    Of several layers, the top one stands for the whole fluid, and leads to those `below` it. The `values` of any but
    the lowest hold its thickness in place of η.
    """

    mesh: MovingMesh
    planet: PlanetSettings
    problem: Problem
    constants: Constants
    time: float  # in seconds
    cells: Frame | FrameBetween
    values: Array  # a table of η − datum and the wind, in single precision and with its halo
    find_tracers: Callable[[int], Mapping[str, Scalars]]  # for the number of a layer
    below: "Layer | None"
    # Within a time step there are none of these.
    surface_volumes: Scalars | None = None  # A (η − datum), in double precision
    water: Scalars | None = None  # in the lowest layer with moisture, in kg/m²
    precipitation: Scalars | None = None  # likewise, in kg m⁻² s⁻¹
    stretched_vorticity: Scalars | None = None  # Only a `change` has it.

    def within_step(
        self, time: float, cells: FrameBetween, values: Array, find_tracers: Callable[[int], Mapping[str, Scalars]]
    ) -> "Layer":
        """Return the same layers at a later time, before the next remesh, with a table of `values` for each."""
        below = self.below and self.below.within_step(time, cells, values[1:], find_tracers)
        return Layer(self.mesh, self.planet, self.problem, self.constants, time, cells, values[0], find_tracers, below)

    def change(self, changes: Array) -> "Layer":
        """Return a view of these changes of the values, (cells, 4 · layers), as if they were a flow.

        Its vorticity includes what a column gains as it is stretched again, once waves have evened out the surface.
        """
        return replace(
            self,
            values=self.patch.table(changes[:, :4]),
            below=self.below and self.below.change(changes[:, 4:]),
            surface_volumes=None,
            stretched_vorticity=-self.potential_vorticity(self.vorticity) * changes[:, SURFACE],
        )

    @property
    def stack(self) -> list["Layer"]:
        """This layer and those below it."""
        return [self, *self.below.stack] if self.below else [self]

    @property
    def lowest(self) -> "Layer":
        return self.stack[-1]

    @property
    def number(self) -> int:
        """Counted from 0 at the top."""
        return self.constants.layer

    @property
    def reduced_gravity(self) -> float:
        """The gravity across its top."""
        return (self.planet.gravity, *self.problem.reduced_gravities)[self.number]

    @property
    def patch(self) -> Patch:
        return self.mesh.patch

    @property
    def mean_depth(self) -> float:
        """The mean over the sphere, at the start."""
        return self.constants.shallow / SHALLOW

    @cached_property
    def points(self) -> Vectors:
        """The cells' centres, projected onto the sphere."""
        return normalised(self.cells.centres[: self.patch.owned, 1:].astype(float))

    @cached_property
    def anomaly(self) -> Scalars:
        """η − datum."""
        if self.surface_volumes is None:
            return self.values[: self.patch.owned, SURFACE].astype(float)
        return self.surface_volumes / self.cells.areas

    @cached_property
    def rise(self) -> Scalars:
        """The height of its top, less the mean of that at the start."""
        return self.anomaly + self.below.rise if self.below else self.anomaly

    @cached_property
    def surface(self) -> Scalars:
        """The height of its top."""
        own = self.constants.datum + self.anomaly
        return own + self.below.surface if self.below else own

    @property
    def floor(self) -> Scalars:
        """The height of its bottom."""
        return self.below.surface if self.below else self.cells.bed

    @property
    def resting_depth(self) -> Scalars | float:
        """Its depth where the `anomaly` is zero."""
        return self.constants.datum if self.below else self.constants.datum - self.cells.bed

    @cached_property
    def depth(self) -> Scalars:
        return np.maximum(self.surface - self.floor, self.mesh.film)

    @cached_property
    def volumes(self) -> Scalars:
        """hA. On the film that stands for land it may be negative, unlike the `depth`."""
        above_datum = self.anomaly * self.cells.areas if self.surface_volumes is None else self.surface_volumes
        return above_datum + self.resting_depth * self.cells.areas

    @cached_property
    def wind(self) -> Vectors:
        return self.stored_wind.astype(float)

    @property
    def stored_wind(self) -> Vectors:
        """A view of the wind in single precision, which costs nothing to take."""
        return self.values[: self.patch.owned, 1:]

    @cached_property
    def squared_speed(self) -> Scalars:
        return np.einsum("ck,ck->c", self.stored_wind, self.stored_wind)

    @cached_property
    def vorticity(self) -> Scalars:
        """The relative vorticity ζ. It is second order, and cheap enough for every remesh."""
        curl = self.mesh.slopes.curl(self.values, self.cells.centres) / np.float32(self.planet.radius)
        return curl if self.stretched_vorticity is None else curl + self.stretched_vorticity.astype(np.float32)

    @cached_property
    def divergence(self) -> Scalars:
        return self.mesh.slopes.divergence(self.values, self.cells.centres) / np.float32(self.planet.radius)

    @cached_property
    def tracers(self) -> Mapping[str, Scalars]:
        """The mixing ratios, by name."""
        return self.find_tracers(self.number)

    @cached_property
    def is_sea(self) -> Array:
        return self.mesh.is_sea(self.cells.bed)

    def wave_speed(self) -> float:
        """Return the typical speed of surface waves. The depth is weighted by volume, so shelves count for little."""
        depth = sum(layer.depth for layer in self.stack)
        volumes = depth * self.cells.areas
        return math.sqrt(self.planet.gravity * self.patch.total(depth * volumes) / self.patch.total(volumes))

    def fastest_wind(self, where: Array) -> float:
        """Return the greatest speed in the stack, among the cells that are marked."""
        return math.sqrt(max(self.patch.largest(layer.squared_speed * where) for layer in self.stack))

    def spacing_at(self, point: Vectors) -> float:
        """Return the spacing of the cell that is nearest to a point, in radians."""
        nearness = self.points @ point
        area = self.patch.largest(self.cells.areas * (nearness == self.patch.largest(nearness)))
        return float(hexagon_spacing(np.array(area)))

    def mean(self, field: Scalars) -> float:
        """Return a field's mean over the sphere."""
        return self.patch.total(field * self.cells.areas) / (4 * math.pi)

    def gradients(self, table: Array, columns: int = 1) -> Array:
        """Return the gradients of a table's first columns, per radian and to second order: (cells, 3 · columns)."""
        return self.mesh.slopes.gradients(table, self.cells.centres, columns)

    def potential_vorticity(self, relative: Scalars) -> Scalars:
        """Return (ζ + f) / h, for this relative vorticity ζ."""
        x = self.cells.centres[: self.patch.owned, 1:]
        axis = self.problem.axis
        sine_of_latitude = axis[0] * x[:, 0] + axis[1] * x[:, 1] + axis[2] * x[:, 2]
        return (relative + self.planet.coriolis_parameter(sine_of_latitude)) / self.depth

    def mean_vorticity(self) -> Scalars:
        """Return each cell's circulation over its area. This ζ is of higher order, and sums to zero over the sphere."""
        reconstruction = self.mesh.reconstruction
        edge_winds = reconstruction.edge_means(self.cells, self.values)[:, 1:]
        circulation = _circulation(edge_winds, self.cells.vertices, self.mesh.layout.edge_vertices)
        return reconstruction.net_outflow(circulation) / (self.cells.areas * self.planet.radius)

    def kinetic_energy(self) -> float:
        """Return ½ ∫ h|u|², per unit density."""
        return self.planet.radius**2 / 2 * self.patch.total(self.depth * self.squared_speed * self.cells.areas)

    def available_potential_energy(self) -> float:
        """Return ½ g ∫ (η − η̄)² for its top, per unit density."""
        departure = self.rise - self.mean(self.rise)
        return self.planet.radius**2 / 2 * (self.reduced_gravity * self.patch.total(departure**2 * self.cells.areas))


def once_per_layer(measure: Callable[[Layer], Found]) -> Callable[[Layer], Found]:
    """Keep what a function finds of a layer, for as long as the layer lasts. Every rank must make the same calls."""
    found: WeakKeyDictionary[Layer, Found] = WeakKeyDictionary()

    @wraps(measure)
    def remembered(layer: Layer) -> Found:
        if layer not in found:
            found[layer] = measure(layer)
        return found[layer]

    return remembered


@kernel
def _circulation(winds: Vectors, vertices: Vectors, ends: Indices) -> Scalars:
    """Return ∫ u·t along each edge."""
    circulation = np.empty(len(ends))
    for edge in range(len(ends)):
        circulation[edge] = dot(at(winds, edge), minus(at(vertices, ends[edge, 1]), at(vertices, ends[edge, 0])))
    return circulation
