"""Keys that the user set, and that have no effect on this job: a warning, or a refusal if their switch is missing."""

import logging
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import NamedTuple, TypeAlias

from radapt.base.catalogue import Entry
from radapt.base.errors import InputError
from radapt.cases.catalogue import CASES
from radapt.config.loading import Config, chosen_keys
from radapt.dynamics.sources.catalogue import SOURCE_TERMS
from radapt.monitors.catalogue import KINDS, OF_VORTICITY
from radapt.storms.settings import PROFILES

log = logging.getLogger(__name__)


class Switch(NamedTuple):
    """A key without which others describe a problem that is not the one being solved."""

    key: str
    state: str = "unset"

    def __str__(self) -> str:
        return f"{self.key} is {self.state}"


# A rule lists keys or whole sections, separated by spaces, and why they have no effect. The first to match a key wins.
Rules: TypeAlias = Iterator[tuple[str, str | Switch]]

_SECTIONS_OF_A_REMESH = {"mesh", "planet", "monitor", "remesh", "output"}
_CHECKED_BY_A_RUN = {"gradient", "hessian", "voronoi"}  # of [remesh]


def review_remesh(config: Config, *, in_memory: bool) -> None:
    rules = [*_of_a_remesh(config), *_of_any_job(config, in_memory)]
    _refuse(config, rules)
    _warn(config, rules)


def require_switches(config: Config) -> None:
    """Refuse a run before it is built. The rules that depend on what it turns out to have name no switch."""
    rules = _of_a_run(config, adapts=True, moves=True, tracers=True, prescribed_wind=False)
    _refuse(config, [*rules, *_of_any_job(config, in_memory=False)])


def review_run(
    config: Config, *, in_memory: bool, adapts: bool, moves: bool, tracers: bool, prescribed_wind: bool
) -> None:
    """The flags say what the run turned out to have, once its case and its monitor were made."""
    _warn(config, [*_of_a_run(config, adapts, moves, tracers, prescribed_wind), *_of_any_job(config, in_memory)])


def _refuse(config: Config, rules: list[tuple[str, str | Switch]]) -> None:
    """Refuse keys whose switch was forgotten. One that the user turned off is only warned of."""
    chosen = chosen_keys(config, even_off=True)
    for reason, keys in _unused(config, rules).items():
        if isinstance(reason, Switch) and reason.key not in chosen:
            idle = ", ".join(keys)
            raise InputError(f"{idle} would have no effect, since {reason}. Set {reason.key}, or leave out {idle}.")


def _warn(config: Config, rules: list[tuple[str, str | Switch]]) -> None:
    for reason, keys in _unused(config, rules).items():
        log.warning("%s %s no effect, since %s.", ", ".join(keys), "has" if len(keys) == 1 else "have", reason)


def _unused(config: Config, rules: list[tuple[str, str | Switch]]) -> dict[str | Switch, list[str]]:
    unused: dict[str | Switch, list[str]] = {}
    first_rules = {name: index for index, (names, _) in reversed(list(enumerate(rules))) for name in names.split()}
    for key in chosen_keys(config):
        sections_and_key = accumulate(key.split("."), "{}.{}".format)
        if matches := [first_rules[name] for name in sections_and_key if name in first_rules]:
            _, reason = rules[min(matches)]
            unused.setdefault(reason, []).append(key)
    return unused


def _of_any_job(config: Config, in_memory: bool) -> Rules:
    if in_memory:
        yield "output.plots output.checkpoint_seconds gauges", "no folder is written"
    if config.mesh.file:
        yield "mesh.cells mesh.optimisation", "mesh.file is the mesh"
    if config.mesh.spacing_km or config.monitor.kind == "spacing":
        yield "mesh.cells", "a spacing sets the number of cells"
    if config.mesh.domain == "plane":
        yield "mesh.optimisation planet", "the mesh is of the plane"
    if config.monitor.kind not in OF_VORTICITY or "monitor" in config.functions:
        yield "monitor.fade", "only a monitor.kind of vorticity can fade"
    if not config.monitor.also:
        yield "monitor.combine", "there is no monitor.also to combine with"
    if "monitor" in config.functions:
        replaced = f"monitor.kind monitor.series monitor.series_length {_unread('monitor', KINDS)}"
        yield replaced, "the function `monitor` replaces monitor.kind"
    others = {f"monitor.also.{index}": part for index, part in enumerate(config.monitor.also)}
    for name, part in ({"monitor": config.monitor} | others).items():
        switch = Switch(f"{name}.kind", f'"{part.kind}"')
        if not KINDS[part.kind].reads("file"):
            yield f"{name}.file", switch
        yield _unread(name, KINDS, part.kind), str(switch) if "kind" in part.model_fields_set else switch
        if part.kind == "precipitation" and not part.file:
            yield _within(name, "variable time level member drift period_hours"), Switch(f"{name}.file")
        if part.spacing_km:
            yield f"{name}.ratio", f"{name}.spacing_km is set"
        if part.kind == "file" and not part.range:
            yield f"{name}.ratio", f"no {name}.range is set"
        if part.kind == "region" and part.file:
            yield _within(name, "latitude longitude"), f"{name}.file gives the region's shapes"


def _of_a_remesh(config: Config) -> Rules:
    sloping = any(part.kind == "orography_slope" for part in (config.monitor, *config.monitor.also))
    sections = " ".join(set(Config.model_fields) - _SECTIONS_OF_A_REMESH - ({"orography"} if sloping else set()))
    drifts = " ".join(f"monitor.also.{index}.drift" for index in range(len(config.monitor.also)))
    keys = "planet.rotation planet.gravity output.every_hours output.checkpoint_seconds monitor.drift"
    keys += " planet.coriolis orography.inland_seas"
    yield f"{sections} {keys} {drifts}", "a remesh runs no model"
    if not config.monitor.series:
        yield "monitor.series_length", "monitor.series is false"
    solver = config.remesh.solver
    unread = ["lloyd_start lloyd_tolerance"] if solver != "lloyd" else ["tolerance voronoi"]
    if solver != "fixed_point":
        unread.append("linear_solver")
    yield _within("remesh", " ".join(unread)), f'remesh.solver is "{solver}"'


def _of_a_run(config: Config, adapts: bool, moves: bool, tracers: bool, prescribed_wind: bool) -> Rules:
    static = _within("remesh", " ".join(set(type(config.remesh).model_fields) - _CHECKED_BY_A_RUN))
    yield f"{static} monitor.smoothing_passes monitor.series monitor.series_length", "a run makes no static mesh"
    if not adapts:
        yield "monitor.cap monitor.gradation monitor.smoothing remesh.gradient motion.enabled", "the monitor is uniform"
    if not moves:
        yield "motion.max_speed motion.tracking_steps", "the mesh stays put"
    if config.motion.every_minutes:
        yield "motion.minutes_per_100km", "motion.every_minutes is set"
    yield from _of_the_start(config)
    yield from _of_storms(config)
    if config.planet.coriolis is not None:
        yield "planet.rotation", "planet.coriolis is set"
    if prescribed_wind:
        yield "physics.viscosity", "the wind is prescribed"
    yield from _of_source_terms(config, prescribed_wind)
    if config.moisture.saturation is None:
        yield "moisture", Switch("moisture.saturation")
    if not tracers:
        yield "physics.tracer_limiter", "there is no tracer"


def _of_source_terms(config: Config, prescribed_wind: bool) -> Rules:
    for term in SOURCE_TERMS.values():
        if prescribed_wind and term.acts_on == "wind":
            yield _within("physics", " ".join(term.keys)), "the wind is prescribed"
        for key in list(term.keys)[1:]:
            for needed in (term.requires.get(key), term.switch):
                if needed and not getattr(config.physics, needed):
                    yield f"physics.{key}", Switch(f"physics.{needed}")


def _of_the_start(config: Config) -> Rules:
    case = config.initial.case
    switch = Switch("initial.case", f'"{case}"')
    yield _unread("initial", CASES, case), str(switch) if "case" in config.initial.model_fields_set else switch
    if "initial" in config.functions:  # alpha also tilts the planet's axis
        yield _within("initial", CASES[case].keys.replace("alpha", "")), "the function `initial` replaces the state"
    if config.initial.level:
        yield "initial.default_level", "initial.level is set"
    if "orography" in config.functions:
        yield "orography.file orography.variable orography.keep_sea_floor", "the function `orography` is the ground"
    if config.orography.coasts:
        yield "orography.keep_sea_floor", "orography.coasts keeps the sea floor"
    else:
        yield "orography.inland_seas", Switch("orography.coasts", "false")
    if not config.orography.file:
        yield "orography.variable orography.keep_sea_floor", Switch("orography.file")
    for index, tracer in enumerate(config.tracers):
        name = f"tracers.{index}"
        if tracer.file:
            yield _within(name, "shape latitude longitude radius_km"), f"{name}.file is read in place of a shape"
        else:
            yield _within(name, "variable level time member"), Switch(f"{name}.file")
        if tracer.shape == "uniform":
            yield _within(name, "latitude longitude radius_km"), f'{name}.shape is "uniform"'


def _of_storms(config: Config) -> Rules:
    for index, storm in enumerate(config.storms):
        name = f"storms.{index}"
        if not storm.wind:
            yield f"{_unread(name, PROFILES)} {_within(name, 'profile outer_km wave')}", Switch(f"{name}.wind")
        yield _unread(name, PROFILES, storm.profile), f'{name}.profile is "{storm.profile}"'
        if not (storm.wind and storm.wave):
            yield f"{name}.wave_amplitude", f"{name} has no wave"


def _unread(section: str, table: Mapping[str, Entry], choice: str | None = None) -> str:
    """Return the keys that other lines of a table read, and the chosen one does not."""
    keys = {key for entry in table.values() for key in entry.keys.split()}
    return _within(section, " ".join(key for key in keys if not (choice and table[choice].reads(key))))


def _within(section: str, keys: str) -> str:
    return " ".join(f"{section}.{key}" for key in keys.split())
