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
from radapt.base.version import FORMAT_VERSION
from radapt.cases.settings import InitialSettings, OrographySettings, TracerSettings
from radapt.config.keys import BadKeyError, Key, assign, normalised_table, shown, validated
from radapt.config.records import (
    CHOSEN_FLOOR_NOTE,
    UNSET_LINE,
    chooses_default_floor,
    is_record,
    mark_default_floors,
    with_format_1_defaults,
    without_fading,
)
from radapt.config.shipped import FOLDER, locate
from radapt.config.text import Document, folded
from radapt.config.waves import adopt_wave_defaults
from radapt.dynamics.settings import MoistureSettings, PhysicsSettings, PlanetSettings, TimeSettings
from radapt.files.settings import GaugeSettings, MaximaSettings, OutputSettings
from radapt.mesh.settings import MeshSettings
from radapt.monitors.settings import MonitorSettings
from radapt.storms.settings import StormSettings, checked_storms
from radapt.transport.moving.settings import MotionSettings
from radapt.transport.static.settings import RemeshSettings

logger = logging.getLogger(__name__)


class Config(Settings):
    """Every setting of a run or a remesh. Make one with `load_config`."""

    mesh: MeshSettings = Field(default_factory=MeshSettings)
    planet: PlanetSettings = Field(default_factory=PlanetSettings)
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
    maxima: MaximaSettings = Field(default_factory=MaximaSettings)
    output: OutputSettings = Field(default_factory=OutputSettings)

    _name: str = "custom"
    _is_loaded: bool = False  # A loaded config has its spellings normalised and its paths absolute.
    _functions: tuple[str, ...] = ()
    # These values came from a shipped config or a record, so they do not count as chosen by the user.
    _inherited: dict[str, Any] = PrivateAttr(default_factory=dict)

    @property
    def name(self) -> str:
        """The name of the file that it came from, which is also that of its default output folder."""
        return self._name

    @property
    def functions(self) -> tuple[str, ...]:
        """The names of the Python functions that replaced parts of the config, if it is the record of such a job."""
        return self._functions

    def to_toml(self) -> str:
        """Return every setting as TOML, with absolute paths. Loading the text gives an equal config."""
        sections = (line for name, section in self for line in _table_lines(name, section))
        heading = [f"format_version = {FORMAT_VERSION}"]
        if self.functions:
            heading.append(f"python_functions = {shown(self.functions)}  # which replaced parts of what follows")
        return "\n".join([*heading, *sections]) + "\n"

    def __eq__(self, other: object) -> bool:
        """Configs are equal if their settings are, whatever their names."""
        return isinstance(other, Config) and dict(self) == dict(other) and not differences(self, other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        defaults = dict(_leaves(Config()))
        changed = (f"{key}={_toml_value(value)!r}" for key, value in _leaves(self) if value != defaults.get(key))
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
        table = source.model_dump(exclude_unset=True) | {"python_functions": list(source.functions)}
        return _build(table, Path.cwd(), source.name, overrides, source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A config is a file's path, a shipped name or a Config, not {described(source)}.")
    path = locate(source)
    document = Document.read(path)
    base = Path.cwd() if path.parent == FOLDER else path.absolute().parent
    if not (table := document.parse()):
        logger.warning("%s sets nothing, so every setting has its default.", path)
    return _build(table, base, path.stem, overrides, document)


def config_from_toml(text: str) -> Config:
    """Return the config that a text holds, such as the one recorded in an output file."""
    document = Document(text, "The config")
    return _build(document.parse(), Path.cwd(), "custom", None, document)


def with_functions(config: Config, names: Iterable[str]) -> Config:
    """Return a copy of the config that names the user's Python functions, so that its records list them."""
    marked = config.model_copy()
    marked._functions = tuple(sorted(names))
    if missing := [name for name in config.functions if name not in marked.functions]:
        logger.warning(
            "This config is the record of a job with Python functions. Without %s, it is not repeated.",
            ", ".join(f"{name}=" for name in missing),
        )
    return marked


def chosen_keys(config: Config, even_off: bool = False) -> list[str]:
    """Return the dotted keys that the user set, as opposed to those from a shipped config or a record.

    Keys that were set to None or False are left out, unless `even_off` is true.
    """
    return [
        key
        for key, value in _leaves(config, only_set=True)
        if even_off or (value is not None and value is not False)
        if config._inherited.get(key, ...) != _toml_value(value)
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
    floors = _chosen_default_floors(a) ^ _chosen_default_floors(b)  # These differ in effect, though not in value.
    return [key for key in first | second if first.get(key) != second.get(key) or key in floors]


def _chosen_default_floors(config: Config) -> set[str]:
    parts = {"monitor": config.monitor} | {f"monitor.also.{i}": part for i, part in enumerate(config.monitor.also)}
    return {f"{name}.floor" for name, part in parts.items() if chooses_default_floor(part)}


def _build(
    table: dict[str, Any],
    base: Path,
    name: str,
    overrides: Mapping[str, Any] | None,
    origin: Document | Config | None = None,
) -> Config:
    """Normalise a table, apply the overrides and validate it. `origin` is the text or config that it came from."""
    record = origin if isinstance(origin, Document) and is_record(origin) else None
    overridden: list[Key] = []
    try:
        table, functions, version = _without_heading(table)
        table = normalised_table(Config, table, base)
        if record:
            mark_default_floors(table, record)
        for dotted, value in (overrides or {}).items():
            overridden.append(_override(table, dotted, value))
        config = validated(Config, table)
        if not record:  # Earlier releases stored any name, and their files must still open.
            _require_plain_names(config)
        if record and version == 1:
            config = config.model_copy(update={"monitor": with_format_1_defaults(config.monitor, functions)})
        if record and version in (1, 2):
            config = config.model_copy(update={"monitor": without_fading(config.monitor)})
    except BadKeyError as error:
        if isinstance(origin, Document) and not any(error.key[: len(key)] == key for key in overridden):
            raise InputError(f"{origin.place_of(error.key)}: {error}") from None
        raise InputError(str(error)) from None
    adopt_wave_defaults(config)
    if isinstance(origin, Config) and origin._is_loaded:
        inherited = origin._inherited
    elif record or (isinstance(origin, Document) and Path(origin.label).resolve().parent == FOLDER.resolve()):
        inherited = {key: _toml_value(value) for key, value in _leaves(config, only_set=True)}
    else:
        inherited = {}
    chosen = tuple(".".join(map(str, key)) + "." for key in overridden)
    config._inherited = {key: value for key, value in inherited.items() if not f"{key}.".startswith(chosen)}
    config._name = name
    config._is_loaded = True
    config._functions = functions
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


def _without_heading(table: dict[str, Any]) -> tuple[dict[str, Any], tuple[str, ...], float | None]:
    """Split a table into its sections, the names of its Python functions, and its format version if it states one."""
    heading = {folded(key): value for key, value in table.items()}
    version = heading.get("format_version", 1)
    functions = heading.get("python_functions", [])
    if str(version).strip().removesuffix(".0") not in map(str, range(1, FORMAT_VERSION + 1)):
        message = f"This radapt reads format_version 1 to {FORMAT_VERSION}, not {version}. Upgrade it."
        raise BadKeyError(("format_version",), message)
    if not (isinstance(functions, list) and all(isinstance(name, str) for name in functions)):
        raise BadKeyError(("python_functions",), "python_functions is a list of names that radapt writes. Remove it.")
    sections = {key: value for key, value in table.items() if folded(key) not in ("format_version", "python_functions")}
    return sections, tuple(functions), float(version) if "format_version" in heading else None


def _holds_tables(value: Any) -> bool:
    return isinstance(value, Settings) or (isinstance(value, tuple) and any(isinstance(v, Settings) for v in value))


def _leaves(value: Any, key: str = "", only_set: bool = False) -> Iterator[tuple[str, Any]]:
    """Yield each setting's dotted key and value. With `only_set`, skip those that were left to their defaults."""
    if _holds_tables(value):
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
    """Yield the TOML lines of a section or a list of them. A key without a value becomes a comment."""
    for table in tables if isinstance(tables, tuple) else [tables]:
        yield f"\n[[{key}]]" if isinstance(tables, tuple) else f"\n[{key}]"
        for name, value in table:
            if value is None or value == ():
                yield UNSET_LINE.format(name)
            elif not _holds_tables(value):
                note = CHOSEN_FLOOR_NOTE if name == "floor" and chooses_default_floor(table) else ""
                yield tomli_w.dumps({name: _toml_value(value)}).rstrip() + note
        for name, value in table:
            if _holds_tables(value):
                yield from _table_lines(f"{key}.{name}", value)
