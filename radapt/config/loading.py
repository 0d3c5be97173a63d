"""Load a config, the settings of every part together, from a file, a shipped name or Python."""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import tomli_w
from pydantic import AfterValidator, Field, PrivateAttr

from radapt.base.errors import InputError
from radapt.base.settings import Settings
from radapt.base.signatures import described
from radapt.cases.settings import InitialSettings, OrographySettings, TracerSettings
from radapt.config.heading import Heading, heading_and_sections
from radapt.config.keys import BadKeyError, Key, assign, normalised_table, validated
from radapt.config.shipped import FOLDER, locate
from radapt.config.text import Document
from radapt.dynamics.settings import (
    LayerSettings,
    MoistureSettings,
    PhysicsSettings,
    PlanetSettings,
    TimeSettings,
    checked_layers,
)
from radapt.files.settings import GaugeSettings, OutputSettings
from radapt.mesh.settings import MeshSettings
from radapt.monitors.settings import MonitorSettings
from radapt.storms.settings import PulseSettings, StormPart, StormSettings, checked_pulses, checked_storms, parts_of
from radapt.transport.moving.settings import MotionSettings
from radapt.transport.static.settings import RemeshSettings
from radapt.upgrade import tsunamis

logger = logging.getLogger(__name__)

# A run chooses these if they are unset, so writing out their defaults would change it.
OPEN_KEYS = "initial.case", "monitor.kind", "mesh.cells"

_PULSE = "\n[[pulses]]\n" + "".join(f"{key} = {{{key}}}\n" for key in PulseSettings.model_fields)


class Config(Settings):
    """Every setting of a run or a remesh. Make one with `load_config`."""

    mesh: MeshSettings = Field(default_factory=MeshSettings)
    planet: PlanetSettings = Field(default_factory=PlanetSettings)
    layers: Annotated[tuple[LayerSettings, ...], AfterValidator(checked_layers)] = ()
    time: TimeSettings = Field(default_factory=TimeSettings)
    initial: InitialSettings = Field(default_factory=InitialSettings)
    orography: OrographySettings = Field(default_factory=OrographySettings)
    physics: PhysicsSettings = Field(default_factory=PhysicsSettings)
    moisture: MoistureSettings = Field(default_factory=MoistureSettings)
    tracers: tuple[TracerSettings, ...] = ()
    storms: Annotated[tuple[StormSettings, ...], AfterValidator(checked_storms)] = ()
    monitor: MonitorSettings = Field(default_factory=MonitorSettings)
    remesh: RemeshSettings = Field(default_factory=RemeshSettings)
    motion: MotionSettings = Field(default_factory=MotionSettings)
    gauges: tuple[GaugeSettings, ...] = ()
    output: OutputSettings = Field(default_factory=OutputSettings)
    pulses: Annotated[tuple[PulseSettings, ...], AfterValidator(checked_pulses)] = ()

    _name: str = "custom"
    _is_loaded: bool = False  # A loaded config has its spellings normalised and its paths absolute.
    _heading: Heading = Heading()
    # These values came from a shipped or stored config, so they do not count as chosen by the user.
    _inherited: dict[str, Any] = PrivateAttr(default_factory=dict)
    _written_pulses: tuple[tuple[PulseSettings, ...], str] = ((), "")  # Every snapshot needs their text.

    @property
    def name(self) -> str:
        """The name of the file that it came from, which is also that of its default output folder."""
        return self._name

    @property
    def layer_count(self) -> int:
        return max(len(self.layers), 1)

    @property
    def storm_parts(self) -> list[StormPart]:
        """The storms, layer by layer, as they are tracked."""
        return parts_of(self.storms, self.layer_count)

    @property
    def functions(self) -> tuple[str, ...]:
        """The names of the Python functions that replaced parts of the config, if it is the record of such a job."""
        return self._heading.python_functions

    def to_toml(self) -> str:
        """Return every setting as TOML, with absolute paths. Loading the text gives an equal config.

        The pulses come last, so that a reader can stop before them.
        """
        sections = (line for name, section in self if name != "pulses" for line in _table_lines(name, section))
        if self._written_pulses[0] is not self.pulses:
            self._written_pulses = self.pulses, "".join(_PULSE.format_map(vars(pulse)) for pulse in self.pulses)
        return "\n".join([*self._heading.lines(), *sections]) + "\n" + self._written_pulses[1]

    def __eq__(self, other: object) -> bool:
        """Configs are equal if their settings are, whatever their names."""
        return isinstance(other, Config) and dict(self) == dict(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        defaults = dict(_leaves(Config()))
        changed = (
            f"pulses=<{len(value):,}>" if key == "pulses" else f"{key}={_toml_value(value)!r}"
            for key, value in _leaves(self)
            if value != defaults.get(key)
        )
        return f"Config({', '.join([repr(self.name), *changed])})"

    __str__ = __repr__


ConfigSource: TypeAlias = Config | str | os.PathLike[str]


def load_config(source: ConfigSource, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a TOML file or a shipped config, or copy a `Config`, then set dotted keys: {"mesh.cells": 2562}.

    A path in a file is relative to that file, and one in `overrides` to the working directory.
    """
    if not (overrides is None or (isinstance(overrides, Mapping) and all(isinstance(key, str) for key in overrides))):
        raise InputError('The settings to change must be a dict by dotted key, such as {"mesh.cells": 2562}.')
    if isinstance(source, Config):
        if source._is_loaded and not overrides:
            return source
        table = source.model_dump(exclude_unset=True)
        return _build(table, Path.cwd(), source.name, overrides, source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A config is a file's path, a shipped name or a Config, not {described(source)}.")
    path = locate(source)
    document = Document.read(path)
    base = Path.cwd() if path.parent == FOLDER else path.absolute().parent
    if not (table := document.parse()):
        logger.warning("%s sets nothing, so every setting has its default.", path)
    if path.parent == FOLDER and (overrides or {}).get("monitor.file"):
        table.get("monitor", {}).pop("radius_km", None)  # It is the radius of the circle that the shapes replace.
    return _build(table, base, path.stem, overrides, document)


def config_from_toml(text: str) -> Config:
    """Return the config that a text holds, such as the one recorded in an output file."""
    document = Document(text, "The config")
    return _build(document.parse(), Path.cwd(), "custom", None, document)


def with_functions(config: Config, names: Iterable[str]) -> Config:
    """Return a copy of the config that names the user's Python functions, so that its records list them."""
    marked = config.model_copy()
    marked._heading = config._heading._replace(python_functions=tuple(sorted(names)))
    if missing := [name for name in config.functions if name not in marked.functions]:
        logger.warning(
            "This config is the record of a job with Python functions. Without %s, it is not repeated.",
            ", ".join(f"{name}=" for name in missing),
        )
    return marked


def with_defaults(config: Config, defaults: Mapping[str, Any]) -> Config:
    """Return a copy of the config with these dotted keys set, though not as the user's choice."""
    completed = load_config(config, defaults).model_copy()
    completed._inherited = completed._inherited | dict(defaults)
    return completed


def require_startable(config: Config) -> None:
    """Refuse to start afresh a stored run that can only be resumed."""
    if config._heading.began_with_earthquake:
        raise InputError(tsunamis.WITHDRAWN)


def chosen_keys(config: Config, even_off: bool = False) -> list[str]:
    """Return the dotted keys that the user set, as opposed to those from a shipped or stored config.

    Keys that were set to None or False are left out, unless `even_off` is true.
    """
    return [
        key
        for key, value in _leaves(config, only_set=True)
        if even_off or (value is not None and value is not False)
        if key not in config._inherited or config._inherited[key] != _toml_value(value)
    ]


def input_files(config: Config) -> list[Path]:
    """Return every path that the settings name."""
    return [path for paths in files_by_key(config).values() for path in paths]


def files_by_key(config: Config) -> dict[str, tuple[Path, ...]]:
    values = ((key, value if isinstance(value, tuple) else (value,)) for key, value in _leaves(config))
    return {key: items for key, items in values if isinstance(items[0], Path)}


def differences(a: Config, b: Config) -> list[str]:
    """Return the dotted keys in which two configs differ. A list of tables is numbered, as in tracers.0.name."""
    first = dict(_leaves(a))
    second = dict(_leaves(b))
    return [key for key in first | second if first.get(key) != second.get(key)]


def _build(
    table: dict[str, Any],
    base: Path,
    name: str,
    overrides: Mapping[str, Any] | None,
    origin: Document | Config,
) -> Config:
    """Normalise a table, apply the overrides and validate it. `origin` is the text or config that it came from."""
    overridden: list[Key] = []
    try:
        heading, table = (origin._heading, table) if isinstance(origin, Config) else heading_and_sections(origin, table)
        table = normalised_table(Config, table, base)
        for dotted, value in (overrides or {}).items():
            overridden.append(_override(table, dotted, value))
        config = validated(Config, table)
        if isinstance(origin, Config) or not heading.stored:  # What is stored must open, whatever its names.
            _require_plain_names(config)
    except BadKeyError as error:
        if isinstance(origin, Document) and not any(error.key[: len(key)] == key for key in overridden):
            raise InputError(f"{origin.place_of(error.key)}: {error}") from None
        raise InputError(str(error)) from None
    if isinstance(origin, Config) and origin._is_loaded:
        inherited = origin._inherited
    elif heading.stored or (isinstance(origin, Document) and Path(origin.label).resolve().parent == FOLDER.resolve()):
        inherited = {key: _toml_value(value) for key, value in _leaves(config, only_set=True)}
    else:
        inherited = {}
    chosen = tuple(".".join(map(str, key)) + "." for key in overridden)
    config._inherited = {key: value for key, value in inherited.items() if not f"{key}.".startswith(chosen)}
    config._name = name
    config._is_loaded = True
    config._heading = heading
    return config


def _require_plain_names(config: Config) -> None:
    """Refuse a `name` with a control character, such as a line break, since it goes into headings and titles."""
    for dotted, value in _leaves(config):
        if dotted.endswith(".name") and (found := re.search(r"[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", value)):
            key = tuple(int(part) if part.isdigit() else part for part in dotted.split("."))
            raise BadKeyError(key, f"{dotted} = {value!r} holds the control character {found[0]!r}. Remove that.")


def _override(table: dict[str, Any], dotted: str, value: Any) -> Key:
    try:
        return assign(Config, table, dotted, value, Path.cwd())
    except BadKeyError as error:
        raise InputError(str(error)) from None


def _holds_tables(value: Any) -> bool:
    return isinstance(value, Settings) or (isinstance(value, tuple) and any(isinstance(v, Settings) for v in value))


def _leaves(value: Any, key: str = "", only_set: bool = False) -> Iterator[tuple[str, Any]]:
    """Yield each setting's dotted key and value. With `only_set`, skip those that were left to their defaults.

    The pulses count as one setting, since there may be very many.
    """
    if _holds_tables(value) and key != "pulses":
        for name, item in value if isinstance(value, Settings) else enumerate(value):
            if not only_set or isinstance(value, tuple) or name in value.model_fields_set:
                yield from _leaves(item, f"{key}.{name}" if key else str(name), only_set)
    elif value != ():
        yield key, value


def _toml_value(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_toml_value(item) for item in value]
    return str(value.absolute()) if isinstance(value, Path) else value


def _table_lines(key: str, tables: Settings | tuple[Settings, ...]) -> Iterator[str]:
    """Yield the TOML lines of a section or a list of them. A key without a value becomes a comment, for people."""
    for table in tables if isinstance(tables, tuple) else [tables]:
        yield f"\n[[{key}]]" if isinstance(tables, tuple) else f"\n[{key}]"
        for name, value in table:
            is_open = f"{key}.{name}" in OPEN_KEYS and name not in table.model_fields_set
            if value is None or value == () or is_open:
                yield f"# {name} is unset"
            elif not _holds_tables(value):
                yield tomli_w.dumps({name: _toml_value(value)}).rstrip()
        for name, value in table:
            if _holds_tables(value):
                yield from _table_lines(f"{key}.{name}", value)
