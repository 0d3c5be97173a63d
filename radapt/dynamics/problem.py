"""What is to be solved, as functions of position and time that know nothing of a mesh."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from radapt.base.arrays import Array, Field, Scalars, Vectors
from radapt.regrid.survey import Feature

# These three take a `ShownState`, which is not named here since it is made from a problem.
Forcing: TypeAlias = Callable[[Any], tuple[Scalars, Vectors]]  # returns dη/dt and du/dt
# An increment also takes the step's length in seconds, and returns the changes of η and u.
Increment: TypeAlias = Callable[[Any, float], tuple[Scalars, Vectors]]
Source: TypeAlias = Callable[[Any], Scalars]  # returns the rate of change of a mixing ratio
Evolving: TypeAlias = Callable[[Vectors, float], Array]  # a function of position and of the time in seconds

PULSE_EXTENT = 4.0  # A pulse acts within so many durations of its peak.


class Date(NamedTuple):
    text: str  # such as 2012-10-25T06:00:00
    calendar: str  # by its name in the CF conventions


class Pulses(NamedTuple):
    """Sources of mass that go as exp(−r² / radius²) exp(−(t − peak)² / duration²), on the unit sphere."""

    centres: Vectors
    radii: Scalars
    peaks: Scalars  # in seconds
    durations: Scalars
    volumes: Scalars  # in all, from time 0 on

    def during(self, start: float, end: float) -> "Pulses":
        """Return those that act between two times."""
        extents = PULSE_EXTENT * self.durations
        acts = (self.peaks - extents <= end) & (self.peaks + extents >= start)
        return Pulses(*(column[acts] for column in self))

    def delivered_by(self, time: float) -> Scalars:
        """Return the volume that each has given by this time."""
        from scipy.special import erf

        first, now = (erf(np.clip((t - self.peaks) / self.durations, -PULSE_EXTENT, PULSE_EXTENT)) for t in (0, time))
        return self.volumes * (now - first) / (erf(PULSE_EXTENT) - first)


@dataclass(frozen=True)
class Problem:
    """An initial state and all that acts on it. Heights are in metres, and winds are Cartesian vectors in m/s.

    With several layers, the `surface` is the top of each, (n, layers), the `wind` is (n, layers, 3), and a tracer may
    be (n, layers). A forcing, an increment and a source have the layers along their first axis, as users see them.
    """

    surface: Field
    wind: Field
    orography: Field | None = None
    tracers: Mapping[str, Field] = field(default_factory=dict)
    axis: tuple[float, float, float] = (0.0, 0.0, 1.0)  # of the planet's rotation
    prescribed_wind: Evolving | None = None  # replaces the momentum equation
    relaxed_surface: Field | None = None  # the target of relaxation; if unset, the initial surface
    forcing: Forcing | None = None
    exact: Mapping[str, Evolving] = field(default_factory=dict)  # solutions for "surface", "wind" or a tracer
    sea: Field | None = None  # with coasts: 1 at sea, and 0 on land, where the orography is then 0 too
    start: Date | None = None  # of an initial state that was observed or forecast
    sources: Mapping[str, Source] = field(default_factory=dict)  # by the tracer's name
    water: Field | None = None  # with moisture, in kg/m²; if unset, as [moisture] says
    increment: Increment | None = None
    ground_displacement: Evolving | None = None  # the height of ground that moves, less its height at time 0
    pulses: Pulses | None = None
    storms: Callable[[float], Mapping[str, Any]] = field(default=lambda time: {})  # their places, by their names
    reduced_gravities: tuple[float, ...] = ()  # across the top of each layer but the first
    # These are the features of the initial wind and surface that cells might miss.
    vortices: Sequence[Feature] = ()
    humps: Sequence[Feature] = ()

    @property
    def layers(self) -> int:
        return 1 + len(self.reduced_gravities)

    @property
    def is_driven(self) -> bool:
        """Whether something acts on the flow that its initial state does not show."""
        from_python = self.forcing or self.sources or self.increment or self.ground_displacement
        return bool(from_python or self.relaxed_surface or self.pulses)


def thicknesses(tops: Array) -> Array:
    """Return each layer's top less the next one's, along the last axis. The lowest keeps its own."""
    return -np.diff(tops, append=0)
