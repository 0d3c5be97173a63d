"""Build the problem that a config describes, with any of the user's functions in place of its parts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from radapt.base.arrays import Field, ResolvedField, spacing_of
from radapt.base.errors import InputError
from radapt.cases.advection import shaped_tracer
from radapt.cases.catalogue import CASES, LAYERED
from radapt.cases.coasts import WHERE_TO_FIND, within_coasts
from radapt.cases.earlier_run import with_all_of_snapshot
from radapt.cases.layered import at_rest, on_layers
from radapt.cases.settings import InitialSettings, OrographySettings, TracerSettings
from radapt.config.loading import Config, require_startable
from radapt.config.unused import require_switches
from radapt.data.functions import UserFunction, scalar_field, takes_time
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import LayerSettings, PhysicsSettings, PlanetSettings
from radapt.files.snapshot import FIELDS, MOIST, STRUCTURE, MeshFields
from radapt.regrid.averaging import Unsurveyed
from radapt.simulation.functions import (
    Functions,
    Start,
    completed,
    given_forcing,
    given_increment,
    initial_fields,
    layer_axis,
    moving_ground,
    prescribed_wind,
)
from radapt.simulation.starts import Balanced
from radapt.storms.adding import with_storms
from radapt.storms.pulses import with_pulses

TRACER_SPACING = 0.005  # in radians. A user's tracer is searched for small features at about two million points.


def pose(config: Config, given: Functions, is_new: bool) -> Problem:
    """Return a run's whole problem. Only a new run evaluates its initial state, and so has that checked."""
    if is_new:
        require_startable(config)
        require_switches(config)
    problem = problem_from(
        config.initial, config.orography, config.tracers, config.physics, config.planet, given, config.layers
    )
    problem = completed(problem, given, config.planet, config.storms)
    if is_new and not callable(given.initial):
        _require_layers_of_start(problem, config)
    problem = with_storms(problem, config.storms, config.planet, check=is_new)
    problem = with_pulses(problem, config.pulses, config.planet)
    if config.moisture.saturation is None:
        return problem
    if problem.sea:
        raise InputError("Moisture is for an atmosphere, which has no coasts. Leave out one or the other.")
    for name in sorted(MOIST.keys() & problem.tracers.keys()):
        raise InputError(
            f"With moisture a tracer cannot be called {name!r}, which names a field of its own. Rename it."
        )
    return replace(problem, exact={}) if config.moisture.heating else problem


def problem_from(
    initial: InitialSettings,
    orography: OrographySettings,
    tracers: Sequence[TracerSettings],
    physics: PhysicsSettings,
    planet: PlanetSettings,
    given: Functions,
    layers: Sequence[LayerSettings] = (),
) -> Problem:
    """Return the case's problem, with the orography, tracers, forcing and coasts that were asked for."""
    if orography.coasts and not (orography.file or given.orography):
        raise InputError(WHERE_TO_FIND)
    if layers:
        _require_stackable(orography, physics, given)
    if given.initial:
        problem = _with_state(initial, planet, layers, given.initial, own_tracers=bool(tracers or given.tracers))
    elif orography.coasts and initial.case == "rest" and not initial.depth:
        problem = replace(_case(initial, planet, layers), surface=lambda points: np.zeros(len(points)))
    else:
        problem = _case(initial, planet, layers)
        replaced = [*(tracer.name for tracer in tracers), *(given.tracers or ())]
        replaced += ["orography"] if orography.file or given.orography else []
        problem = with_all_of_snapshot(problem, initial, planet, replaced, orography.coasts)
    problem = replace(problem, reduced_gravities=tuple(layer.reduced_gravity or 0.0 for layer in layers[1:]))
    changes: dict[str, Any] = {}
    if given.orography and takes_time(given.orography, "orography"):
        changes["orography"], changes["ground_displacement"] = moving_ground(given.orography)
    elif given.orography:
        changes["orography"] = scalar_field(given.orography, "orography")
    elif orography.file:
        ground = _read(planet, orography.file, "orography", "orography.", orography.variable)
        changes["orography"] = ground if orography.keep_sea_floor or orography.coasts else _clipped_at_sea_level(ground)
    if given.forcing:
        changes["forcing"] = given_forcing(given.forcing)
    if given.increment:
        changes["increment"] = given_increment(given.increment)
    if given.wind:
        changes["prescribed_wind"] = wind = prescribed_wind(given.wind)
        changes["wind"] = lambda points: wind(points, 0.0)
    if physics.relaxation_file:
        if not physics.relaxation_days:
            raise InputError("physics.relaxation_file is set, but nothing relaxes to it. Set physics.relaxation_days.")
        choices = (
            physics.relaxation_variable,
            physics.relaxation_level,
            physics.relaxation_time,
            physics.relaxation_member,
        )
        changes["relaxed_surface"] = _read(planet, physics.relaxation_file, "height", "physics.relaxation_", *choices)
    if changes or physics != PhysicsSettings(tracer_limiter=physics.tracer_limiter):
        changes["exact"] = {}  # The case's exact solution no longer holds.
    problem = replace(problem, tracers=_tracers(tracers, planet, problem, given.tracers or {}), **changes)
    return _within_coasts(problem, orography.inland_seas) if orography.coasts else problem


def _within_coasts(problem: Problem, inland_seas: bool) -> Problem:
    masked = within_coasts(problem, inland_seas)
    if (displacement := problem.ground_displacement) and (sea := masked.sea):
        masked = replace(masked, ground_displacement=lambda points, time: displacement(points, time) * sea(points))
    return masked


def _require_stackable(orography: OrographySettings, physics: PhysicsSettings, given: Functions) -> None:
    for is_given, why in (
        (orography.coasts, "Coasts would pierce the interfaces. Leave out orography.coasts"),
        (given.wind, "A prescribed wind is for one layer. Leave out `wind`"),
        (physics.relaxation_file, "physics.relaxation_file has one surface. Leave it out to relax to the start"),
        (isinstance(given.initial, Balanced), "`balanced` finds one surface. Give `initial` the top of each layer"),
    ):
        if is_given:
            raise InputError(f"{why}, or leave out [[layers]].")


def _require_layers_of_start(problem: Problem, config: Config) -> None:
    if not config.layers:
        return
    count = problem.surface(np.array([[1.0, 0.0, 0.0]])).size
    if count == problem.layers == 1 and config.initial.case not in ("rest", *LAYERED):
        raise InputError(f'The case "{config.initial.case}" has a depth of its own. Leave out [[layers]].')
    if count != problem.layers:
        raise InputError(
            f"The initial state has {count} layer{'s' * (count > 1)}, and [[layers]] lists {problem.layers}. Give "
            f"`initial` from Python, or set initial.case to one of: rest, {', '.join(LAYERED)}."
        )


def _case(settings: InitialSettings, planet: PlanetSettings, layers: Sequence[LayerSettings]) -> Problem:
    if settings.file and not CASES[settings.case].reads("file"):
        raise InputError(f'initial.file is set, but initial.case is "{settings.case}". Set initial.case = "file".')
    return _built_in(settings, planet, layers)


def _built_in(settings: InitialSettings, planet: PlanetSettings, layers: Sequence[LayerSettings]) -> Problem:
    if settings.case in LAYERED:
        if not layers or len(settings.winds) != len(layers):
            raise InputError(
                f'The case "{settings.case}" needs [[layers]], and one of initial.winds for each. There are '
                f"{len(layers)} layers and {len(settings.winds)} winds."
            )
        return on_layers(CASES[settings.case].load()(settings, planet), layers, planet)
    if layers and settings.depth:
        raise InputError("[[layers]] gives the depths. Leave out initial.depth.")
    if layers and settings.case == "rest":
        return on_layers(at_rest(len(layers)), layers, planet)
    return CASES[settings.case].load()(settings, planet)


def _with_state(
    settings: InitialSettings, planet: PlanetSettings, layers: Sequence[LayerSettings], state: Start, own_tracers: bool
) -> Problem:
    """Return the case with the user's initial state.

    It keeps its orography and its axis of rotation, and its tracers unless the user has others. A snapshot goes on
    under the case's prescribed wind, if there is one.
    """
    surface, wind = initial_fields(state, max(len(layers), 1))
    if CASES[settings.case].reads("file"):  # A file gives only the state, so it need not be read.
        return Problem(surface, wind)
    case = replace(_built_in(settings, planet, layers), vortices=())
    tracers = {} if own_tracers else case.tracers
    if case.prescribed_wind and isinstance(state, MeshFields):
        return replace(case, surface=surface, tracers=tracers, exact={})
    return replace(case, surface=surface, wind=wind, tracers=tracers, prescribed_wind=None, exact={})


def _clipped_at_sea_level(source: Field) -> Field:
    return ResolvedField(lambda points: np.maximum(source(points), 0), spacing_of(source))


def _tracers(
    tracers: Sequence[TracerSettings], planet: PlanetSettings, problem: Problem, given: Mapping[str, UserFunction]
) -> dict[str, Field]:
    """Return the initial field of every tracer by name: the case's, then the config's, then the user's functions."""
    named = list(problem.tracers.items())
    for tracer in tracers:
        choices = "any", "tracers.", tracer.variable, tracer.level, tracer.time, tracer.member
        field = _read(planet, tracer.file, *choices) if tracer.file else shaped_tracer(tracer, planet)
        named.append((tracer.name, field))
    named += [
        (name, Unsurveyed(scalar_field(function, name, layer_axis(problem.layers)), TRACER_SPACING))
        for name, function in given.items()
    ]
    taken = {*FIELDS, *STRUCTURE, "wind"}
    for name, _ in named:
        if name in taken:
            raise InputError(
                f"A tracer cannot be called {name!r}, which names something else in the output. Rename it."
            )
        if not (name.isidentifier() and name.isascii()):
            raise InputError(f"A tracer cannot be called {name!r}. Use letters, digits and _ alone.")
        taken.add(name)
    return dict(named)


def _read(
    planet: PlanetSettings,
    path: Path,
    quantity: str,
    section: str,
    variable: str | None,
    level: float | None = None,
    time: int | str | None = None,
    member: int | str | None = None,
) -> Field:
    from radapt.data.fields import read_field

    choices: dict[str, Any] = {"variable": variable, "level": level, "time": time, "member": member}
    return read_field(path, quantity, **choices, gravity=planet.gravity, section=section)
