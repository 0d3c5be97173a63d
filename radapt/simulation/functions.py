"""Adapters from a user's functions of latitude and longitude to the model's Cartesian ones."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from radapt.base.arrays import Array, Field, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.data.functions import UserFunction, called, require_function
from radapt.dynamics.problem import Evolving, Forcing, Increment, Problem, Source
from radapt.dynamics.settings import DAY, PlanetSettings
from radapt.dynamics.user.shown import Locations, ShownState
from radapt.dynamics.user.transfer import with_transfer
from radapt.files.snapshot import MeshFields
from radapt.mesh.coordinates import place, wind_vectors
from radapt.simulation.starts import Balanced, from_snapshot, in_balance
from radapt.storms.settings import StormSettings

Start: TypeAlias = UserFunction | MeshFields | Balanced


class Functions(NamedTuple):
    """The functions that a user gave. `Simulation` describes them."""

    initial: Start | None = None
    orography: UserFunction | None = None
    monitor: UserFunction | None = None
    forcing: UserFunction | None = None
    tracers: Mapping[str, UserFunction] | None = None
    wind: UserFunction | None = None
    sources: Mapping[str, UserFunction] | None = None
    increment: UserFunction | None = None
    transfer: UserFunction | None = None

    def names(self) -> list[str]:
        """Return the names of those that are given, and refuse any that cannot be called."""
        given = {name: value for name, value in self._asdict().items() if value is not None}
        for name, value in list(given.items()):
            if name in ("tracers", "sources"):
                if not (isinstance(value, Mapping) and all(isinstance(key, str) for key in value)):
                    raise InputError(f'`{name}` must be a dict of names and functions, such as {{"dye": f}}.')
                for key, function in value.items():
                    require_function(function, key)
                if not value:
                    del given[name]
            elif not (name == "initial" and isinstance(value, MeshFields | Balanced)):
                require_function(value, name)
        return sorted(given)


def initial_fields(start: Start, layers: int = 1) -> tuple[Field, Field]:
    """Return the surface and the wind of a function. Other starts get placeholders, which `completed` replaces."""
    if not callable(start):
        return np.zeros_like, np.zeros_like

    def parts(points: Vectors) -> list[Array]:
        return called(start, "initial", "surface, u, v", points, layers=layer_axis(layers))

    def wind(points: Vectors) -> Array:
        _, u, v = parts(points)
        return (
            np.stack([wind_vectors(points, *each) for each in zip(u, v, strict=True)], 1)
            if layers > 1
            else wind_vectors(points, u, v)
        )

    return lambda points: parts(points)[0].T, wind


def layer_axis(layers: int) -> int | None:
    """Return the length of the first axis of a user's fields. A lone layer has no such axis."""
    return layers if layers > 1 else None


def completed(problem: Problem, given: Functions, planet: PlanetSettings, storms: Sequence[StormSettings]) -> Problem:
    """Add what depends on the rest of the problem: a balanced start or a snapshot, and then the tracers' sources."""
    wind = problem.wind
    if isinstance(given.initial, Balanced):
        problem = in_balance(problem, given.initial, planet, storms)
    elif isinstance(given.initial, MeshFields):
        problem = from_snapshot(problem, given.initial, planet, replaced_tracers=list(given.tracers or ()))
    sources = {name: _given_source(function, name) for name, function in (given.sources or {}).items()}
    for name in sources:
        if name not in problem.tracers:
            choices = f"The tracers are: {', '.join(problem.tracers)}." if problem.tracers else "Add it to `tracers`."
            raise InputError(f"`sources` names {name!r}, which is no tracer. {choices}")
    exact = {name: solution for name, solution in problem.exact.items() if name not in sources}
    problem = replace(problem, wind=wind if problem.prescribed_wind else problem.wind, sources=sources, exact=exact)
    return with_transfer(problem, _given_transfer(given.transfer, problem.layers)) if given.transfer else problem


def prescribed_wind(function: UserFunction) -> Evolving:
    latest = Locations(np.empty((0, 3)))

    def wind(points: Vectors, time: float) -> Vectors:
        nonlocal latest
        locations = latest
        if locations.points is not points:  # A step samples the wind several times at the same array of points.
            locations = latest = Locations(points)
        return locations.vectors(*called(function, "wind", "u, v", points, lambda: time, locations.degrees))

    return wind


def moving_ground(function: UserFunction) -> tuple[Field, Evolving]:
    """Return the ground's height at time 0, and its displacement since then."""

    def height(points: Vectors, time: float, degrees: tuple[Array, Array] | None = None) -> Scalars:
        heights = called(function, "orography", "one value", points, lambda: time, degrees)[0]
        if not (finite := np.isfinite(heights)).all():
            where = place(points[finite.argmin()])
            raise InputError(f"On day {time / DAY:.3f} the orography is not finite at {where}. Fill its gaps.")
        return heights.copy()  # The function may return the same array each time.

    latest: tuple[Locations, Scalars] | None = None

    def displacement(points: Vectors, time: float) -> Scalars:
        nonlocal latest
        known = latest
        if known is None or known[0].points is not points:  # The same array of points is sampled at several times.
            locations = Locations(points)
            known = latest = locations, height(points, 0.0, locations.degrees)
        locations, initial = known
        return height(points, time, locations.degrees) - initial

    return lambda points: height(points, 0.0), displacement


def given_forcing(function: UserFunction) -> Forcing:
    def forcing(state: ShownState) -> tuple[Scalars, Vectors]:
        surface_rate, eastward, northward = _call_with_state(function, "forcing", "dη/dt, du/dt, dv/dt", state)
        return surface_rate, state.locations.vectors(eastward, northward)

    return forcing


def given_increment(function: UserFunction) -> Increment:
    def increment(state: ShownState, seconds: float) -> tuple[Scalars, Vectors]:
        returns = "the changes of surface, u, v"
        rise, eastward, northward = _call_with_state(function, "increment", returns, state, float(seconds))
        return rise, state.locations.vectors(eastward, northward)

    return increment


def _given_source(function: UserFunction, name: str) -> Source:
    return lambda state: _call_with_state(function, f"sources[{name!r}]", "one value", state)[0]


def _given_transfer(function: UserFunction, layers: int) -> Source:
    if layers == 1:
        raise InputError(
            "`transfer` moves fluid between layers, and there is only one. Add [[layers]], or use `forcing`."
        )

    def transfer(state: ShownState) -> Array:
        points, degrees = state.locations.points, state.locations.degrees
        return called(function, "transfer", "one value", points, state.copy, degrees, layers=layers - 1)[0]

    return transfer


def _call_with_state(
    function: UserFunction, name: str, returns: str, state: ShownState, seconds: float | None = None
) -> list[Array]:
    layers = layer_axis(state.layer.problem.layers)
    return called(function, name, returns, state.locations.points, state.copy, state.locations.degrees, seconds, layers)
