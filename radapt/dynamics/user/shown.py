"""The state that a user's forcing, source or monitor is shown, and the places at which it is called."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.dynamics.layer import Layer


class Locations:
    """Points on the sphere. Their coordinates and local axes are found once, since a step uses them several times."""

    def __init__(self, points: Vectors) -> None:
        self.points = points

    @cached_property
    def degrees(self) -> tuple[Array, Array]:
        """The latitudes and the longitudes."""
        sin_lat, cos_lat, sin_lon, cos_lon = self._angles
        return _degrees(sin_lat, cos_lat), _degrees(sin_lon, cos_lon)

    def vectors(self, eastward: Scalars, northward: Scalars) -> Vectors:
        """Return the Cartesian vectors that have these components, which may have a first axis of layers."""
        if np.ndim(eastward) > 1:
            return np.array(list(map(self.vectors, eastward, northward)))
        return _cartesian(self._angles, np.array([eastward, northward])).T

    def components(self, vectors: Vectors) -> Array:
        """Return the eastward and the northward components of Cartesian vectors: (2, points)."""
        return _east_and_north(self._angles, vectors)

    @cached_property
    def _angles(self) -> Array:
        return _sines_and_cosines(self.points.ravel())


@dataclass(eq=False, repr=False)
class ShownState:
    """The time in seconds, and the means over the cells in SI units. It unpacks as time, surface, u, v.

    A field is found when it is first read, as an array of its own that a user's function may keep or alter. With
    several layers, they are along its first axis.
    """

    locations: Locations  # at which the function is called
    layer: Layer
    storms: Mapping[str, Any] | None = None  # each one's `latitude` and `longitude`, by its name
    _read: set[str] = field(default_factory=set)  # shared with its copies

    def __post_init__(self) -> None:
        if self.storms is None:  # They are taken now, since the tracker moves on.
            self.storms = self.layer.problem.storms(self.layer.time)

    @property
    def time(self) -> float:
        self._read.add("time")
        return self.layer.time

    @property
    def time_was_read(self) -> bool:
        """Whether a function has read the time of this state, or of a copy. If not, it does not depend on the time."""
        return "time" in self._read

    @cached_property
    def surface(self) -> Scalars:
        return self._in_layers(lambda layer: layer.surface)

    @cached_property
    def depth(self) -> Scalars:
        return self._in_layers(lambda layer: layer.depth)

    @cached_property
    def wind(self) -> Vectors:
        """The Cartesian wind."""
        return self._in_layers(lambda layer: layer.wind)

    @cached_property
    def vorticity(self) -> Scalars:
        return self._in_layers(lambda layer: layer.vorticity)

    @cached_property
    def tracers(self) -> dict[str, Scalars]:
        return {name: self._in_layers(partial(_tracer, name)) for name in self.layer.stack[0].tracers}

    @cached_property
    def u(self) -> Scalars:
        """The eastward wind."""
        return self._components[0]

    @cached_property
    def v(self) -> Scalars:
        """The northward wind."""
        return self._components[1]

    @cached_property
    def _components(self) -> Array:
        each = [self.locations.components(layer.stored_wind) for layer in self.layer.stack]
        return np.stack(each, axis=1) if len(each) > 1 else each[0]

    def _in_layers(self, read: Callable[[Layer], Array]) -> Array:
        fields = np.array([read(layer) for layer in self.layer.stack], float)
        return fields if len(fields) > 1 else fields[0]

    def copy(self) -> "ShownState":
        """Return a state of which no field has been read, or altered."""
        return replace(self)

    def at(self, locations: Locations) -> "ShownState":
        return replace(self, locations=locations)

    def at_time(self, time: float) -> "ShownState":
        """Return the same fields under another time."""
        return replace(self, layer=replace(self.layer, time=time), storms=None)

    def __getstate__(self) -> dict[str, Any]:
        """A layer refers to the whole run, so a copy or a pickle takes only its fields."""
        names = "surface", "depth", "wind", "vorticity", "tracers"
        stack = [
            SimpleNamespace(stored_wind=layer.wind, **{name: getattr(layer, name) for name in names})
            for layer in self.layer.stack
        ]
        return vars(self) | {"layer": SimpleNamespace(time=self.layer.time, stack=stack)}

    def __iter__(self) -> Iterator[Any]:
        return iter((self.time, self.surface, self.u, self.v))

    def __repr__(self) -> str:
        return f"ShownState(time={self.time:g})"


def _tracer(name: str, layer: Layer) -> Scalars:
    return layer.tracers[name]


@kernel
def _sines_and_cosines(coordinates: Array) -> Array:
    """Return those of the latitude and then of the longitude, which is 0 at a pole: (4, points).

    The points come as a flat array, since the compiler can vectorise a fixed stride.
    """
    angles = np.empty((4, len(coordinates) // 3))
    for i in range(angles.shape[1]):
        x, y, z = coordinates[3 * i], coordinates[3 * i + 1], coordinates[3 * i + 2]
        cos_lat = math.sqrt(x * x + y * y)
        secant = 1 / cos_lat
        angles[0, i] = z
        angles[1, i] = cos_lat
        angles[2, i] = 0.0 if cos_lat < 1e-10 else y * secant
        angles[3, i] = 1.0 if cos_lat < 1e-10 else x * secant
    return angles


@kernel
def _degrees(sines: Scalars, cosines: Scalars) -> Scalars:
    """Return the angles that have these sines and cosines, from −180 to 180.

    Unlike NumPy's arctan2, this is vectorised without AVX-512 too. The angle is halved three times, after which eleven
    terms of the arctangent's Taylor series reach round-off.
    """
    degrees = np.empty(len(sines))
    for i in range(len(sines)):
        cosine = abs(cosines[i])
        # Adding a vector's length to its first component halves its angle.
        x = cosine + 1
        x += math.sqrt(2 * x)
        x += math.sqrt(x * x + sines[i] ** 2)
        tangent = sines[i] / x
        series = 0.0
        for k in range(10, -1, -1):
            series = 1 / (2 * k + 1) - tangent**2 * series
        angle = min(max(8 * 180 / math.pi * tangent * series, -90.0), 90.0)
        degrees[i] = angle if cosines[i] >= 0 else math.copysign(180.0, sines[i]) - angle
    return degrees


@kernel
def _cartesian(angles: Array, components: Array) -> Array:
    vectors = np.empty((3, components.shape[1]))
    for i in range(components.shape[1]):
        sin_lat, cos_lat, sin_lon, cos_lon = angles[0, i], angles[1, i], angles[2, i], angles[3, i]
        eastward, northward = components[0, i], components[1, i]
        vectors[0, i] = -eastward * sin_lon - northward * sin_lat * cos_lon
        vectors[1, i] = eastward * cos_lon - northward * sin_lat * sin_lon
        vectors[2, i] = northward * cos_lat
    return vectors


@kernel
def _east_and_north(angles: Array, vectors: Vectors) -> Array:
    components = np.empty((2, len(vectors)))
    for i in range(len(vectors)):
        sin_lat, cos_lat, sin_lon, cos_lon = angles[0, i], angles[1, i], angles[2, i], angles[3, i]
        x, y, z = vectors[i, 0], vectors[i, 1], vectors[i, 2]
        components[0, i] = y * cos_lon - x * sin_lon
        components[1, i] = z * cos_lat - (x * cos_lon + y * sin_lon) * sin_lat
    return components
