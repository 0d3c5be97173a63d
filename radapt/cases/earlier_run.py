"""What a start from an earlier run's file takes besides the surface and the wind, and what it must agree with."""

import tomllib
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from radapt.base.arrays import Field
from radapt.base.errors import InputError
from radapt.cases.settings import InitialSettings
from radapt.data.doubts import doubt
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.files.snapshot import MOIST

NO_COASTS = "The snapshot has coasts, and this run has none. Give it the same [orography]."


def require_same_planet(problem: Problem, planet: PlanetSettings, radius: float, config: str) -> None:
    """Refuse to go on from a run with this radius and TOML config on another planet, unless the settings ask for it."""
    recorded: dict[str, Any] = {}
    with suppress(tomllib.TOMLDecodeError):  # A snapshot built in Python may carry any text.
        recorded = tomllib.loads(config)
    earlier = recorded.get("planet", {}) | {"radius": radius}
    unasked = [key for key, value in planet if key not in planet.model_fields_set and earlier.get(key, value) != value]
    if unasked:
        keys = ", ".join(f"planet.{key} = {earlier[key]!r}" for key in unasked)
        doubt(f"The snapshot is of another planet than this run. Set {keys}, or other values if you mean to change it.")
    initial = recorded.get("initial", {})
    if initial.get("case") == "williamson2" and initial.get("alpha") and problem.axis == (0, 0, 1):
        doubt(
            f"The snapshot's planet turns about an axis tilted by {initial['alpha']:g}°, and this run's does not. "
            "Start from Python with `initial=snapshot`, and the same initial.case and initial.alpha."
        )


def with_all_of_snapshot(
    problem: Problem, settings: InitialSettings, planet: PlanetSettings, replaced: Collection[str], has_coasts: bool
) -> Problem:
    """Add the ground, the water and the tracers of any initial file that radapt wrote, but for those `replaced`."""
    if not settings.file:
        return problem
    from radapt.data.fields import load_field
    from radapt.data.gridded.opening import open_source
    from radapt.data.quantities import QUANTITIES

    for path in [settings.file] if isinstance(settings.file, Path) else settings.file:
        with open_source(path) as source:
            described = source.dataset.attrs
            if "radapt_format_version" not in described or "surface" not in source.dataset:
                continue
            radius = float(described.get("sphere_radius", planet.radius))
            require_same_planet(problem, planet, radius, described.get("radapt_config", ""))
            if settings.state_only:
                continue
            variables = {name: source.dataset.variables[name] for name in source.fields()}
            if "sea" in variables and not has_coasts:
                raise InputError(NO_COASTS)
            # Only a tracer is described by its own name.
            names = [name for name, variable in variables.items() if variable.attrs.get("long_name") == name]
            names += ["water"] if MOIST.keys() <= variables.keys() - names else []
            names += ["orography"] if "orography" in variables else []
            fields: dict[str, Field] = {}
            for name in (name for name in names if name not in replaced):
                taken = source.stack(name).choose(None, settings.time, "initial.")
                if name != "orography" or np.any(variables[name].isel(taken.indices)):
                    fields[name] = load_field(source, name, QUANTITIES["any"], taken, planet.gravity, "initial.")
            water = fields.pop("water") if "water" in fields and variables["water"].attrs["units"] != "1" else None
            return replace(problem, orography=fields.pop("orography", None), water=water, tracers=fields)
    return problem
