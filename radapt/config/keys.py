"""Turn the tables that people write into valid settings, for any settings class. Every error names its key."""

import datetime
import difflib
import json
import numbers
import os
import re
import types
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, TypeVar, Union, get_args, get_origin

from pydantic import ValidationError

from radapt.base.settings import Settings
from radapt.config.text import comma_advice, folded
from radapt.upgrade import tsunamis

Key: TypeAlias = tuple[str | int, ...]
Section = TypeVar("Section", bound=Settings)

_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_PYDANTIC_PHRASES = {
    "greater than or equal to": "at least",
    "less than or equal to": "at most",
    "a valid integer": "a whole number",
    "a valid boolean": "true or false",
    "a valid string": "text",
    "a valid tuple": "a list",
    "valid ": "",
    "match pattern '^[A-Za-z][A-Za-z0-9_]*$'": "be a letter from a to z, then such letters, digits or underscores",
}


class BadKeyError(Exception):
    """An error in one key, which the caller can trace to a line of the file."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


def normalised_table(root: type[Settings], table: Mapping[str, Any], base: Path) -> dict[str, Any]:
    """Return the table with keys and choices in radapt's spelling, numbers unquoted, and paths made absolute."""
    return _Normaliser(root, base).value(root, table, ())


def assign(root: type[Settings], table: dict[str, Any], dotted: str, value: Any, base: Path) -> Key:
    """Set one dotted key in a normalised table, and return the key's parts.

    A number selects from a list of tables, and the next free number appends to the list.
    """
    normaliser = _Normaliser(root, base)
    parts = dotted.split(".")
    key: Key = ()
    container: Any = table
    annotation: Any = root
    for depth, part in enumerate(parts, 1):
        name: str | int
        if section := section_of(annotation):
            name = normaliser.name(section, part, key, parts[depth:])
            annotation = section.model_fields[name].annotation
        elif section := section_of(item_of(annotation)):
            if not (part.isdecimal() and int(part) <= len(container)):
                example = _dotted((*key, 0, *parts[depth - 1 + part.isdecimal() :]))
                raise BadKeyError(
                    key, f"{_dotted(key)} is a list of {len(container)}, numbered from 0: write {example}."
                )
            name = int(part)
            annotation = section
            container.extend([{}] * (name == len(container)))
        else:
            raise BadKeyError(key, f"Unknown key {dotted}. Did you mean {_dotted(key)}?")
        key += (name,)
        if depth == len(parts):
            container[name] = normaliser.value(annotation, value, key)
        else:
            container = container[name] if isinstance(name, int) else container.setdefault(name, _empty(annotation))
    return key


def validated(root: type[Section], table: dict[str, Any]) -> Section:
    """Return the table as settings, or raise `BadKeyError` with pydantic's first complaint in plain words."""
    try:
        return root.model_validate(table)
    except ValidationError as failure:
        error = failure.errors()[0]
    key: Key = ()
    value: Any = table
    location: tuple[Any, ...] = error["loc"]
    for part in location:  # The location also names members of unions, which are not keys.
        if (isinstance(value, dict) and part in value) or (isinstance(value, list) and isinstance(part, int)):
            if error["type"] == "missing" and part == len(value):
                break
            key = (*key, part)
            value = value[part]
    if error["type"] == "value_error":
        raise BadKeyError(key, f"{_dotted(key) or 'config'}: {error['msg'].removeprefix('Value error, ')}")
    if error["type"] == "missing" and isinstance(value, dict):
        raise BadKeyError(key, f"{_dotted(key)} needs the key {location[-1]}, which has no default. Add it.")
    rule = re.search(r"should [^,]*", error["msg"])
    if not rule:
        raise BadKeyError(key, f"{_dotted(key)} cannot be {shown(value)}: {error['msg']}.")
    demand = rule[0]
    for jargon, words in _PYDANTIC_PHRASES.items():
        demand = demand.replace(jargon, words)
    raise BadKeyError(key, f"{_dotted(key)} {demand}, but is {shown(value)}.")


def alternatives(annotation: Any) -> list[Any]:
    """Return the types that a key may have, with unions flattened."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, types.UnionType):
        return [option for member in get_args(annotation) for option in alternatives(member)]
    return [annotation]


def choices_of(annotation: Any) -> list[Any]:
    """Return the literal values that a key may take."""
    return [choice for kind in alternatives(annotation) if get_origin(kind) is Literal for choice in get_args(kind)]


def section_of(annotation: Any) -> type[Settings] | None:
    """Return the settings class of a key that is a section, and otherwise None."""
    plain = (kind for kind in alternatives(annotation) if isinstance(kind, type) and not get_origin(kind))
    return next((kind for kind in plain if issubclass(kind, Settings)), None)


def item_of(annotation: Any) -> Any:
    """Return the type of a list's items if the key may be a list, and otherwise None."""
    return next((get_args(kind)[0] for kind in alternatives(annotation) if get_origin(kind) is tuple), None)


def shown(value: Any) -> str:
    """Return a value roughly as TOML writes it, shortened for a message."""
    text = repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 80 else text[:79] + "…"


class _Normaliser:
    """Normalises the values in a table according to their annotations. Paths are taken relative to `base`."""

    def __init__(self, root: type[Settings], base: Path) -> None:
        self.root = root
        self.base = base

    def value(self, annotation: Any, value: Any, key: Key) -> Any:
        # A config may list very many tables of plain numbers, so these two cases are decided first.
        if annotation is float and type(value) in (int, float):
            return value
        if type(value) is dict and isinstance(annotation, type(Settings)):
            return self.table(annotation, value, key)
        if isinstance(value, Settings):
            value = value.model_dump(exclude_unset=True)
        elif hasattr(value, "tolist"):  # NumPy's scalars and arrays become Python's.
            value = value.tolist()
        kinds = alternatives(annotation)
        item = item_of(annotation)
        unset = value is None or (isinstance(value, str) and folded(value) == "none")
        if unset and types.NoneType in kinds and "none" not in choices_of(annotation):
            return None
        if section := section_of(annotation):
            return self.table(section, value, key)
        if item and isinstance(value, list | tuple):
            return [self.value(item, each, (*key, index)) for index, each in enumerate(value)]
        if item and all(get_origin(kind) is tuple or kind is types.NoneType for kind in kinds):
            return [] if unset else [self.value(item, value, (*key, 0))]
        return self.scalar(annotation, value, key)

    def table(self, section: type[Settings], table: Any, key: Key) -> dict[str, Any]:
        if not isinstance(table, Mapping):
            keys = ", ".join(section.model_fields)
            raise BadKeyError(key, f"{_dotted(key)} is a section, but was given {shown(table)}. Set its keys: {keys}.")
        normalised: dict[str, Any] = {}
        fields = section.model_fields
        for written, value in table.items():
            name = written if written in fields else self.name(section, written, key, [])
            if name in normalised:
                raise BadKeyError((*key, name), f"{_dotted((*key, name))} is given twice, in two spellings: keep one.")
            normalised[name] = self.value(fields[name].annotation, value, (*key, name))
        return normalised

    def name(self, section: type[Settings], written: str, key: Key, rest: list[str]) -> str:
        """Return the section's own spelling of a key, or raise an error that suggests the nearest key."""
        name = folded(str(written))
        known = list(section.model_fields)
        if name in known:
            return name
        if ".".join(part for part in (*key, name) if isinstance(part, str)) in tsunamis.KEYS:
            raise BadKeyError((*key, written), f"{_dotted((*key, name))}: {tsunamis.WITHDRAWN}")
        everywhere = list(_all_keys(self.root))
        misspelt = difflib.get_close_matches(name, known, n=1, cutoff=0.7)
        misspelt = misspelt or [other for other in known if name in other.split("_") or other in name.split("_")]
        misplaced = [other for other in everywhere if other.endswith("." + folded([name, *rest][-1]))]
        nearest = [_dotted((*key, other, *rest)) for other in misspelt] or misplaced
        nearest = nearest or difflib.get_close_matches(_dotted((*key, name, *rest)), everywhere, n=1, cutoff=0.8)
        listing = f"{_dotted(key)} has the keys" if key else "The sections are"
        advice = f"Did you mean {' or '.join(nearest[:3])}?" if nearest else f"{listing} {', '.join(known)}."
        raise BadKeyError((*key, written), f"Unknown key {_dotted((*key, written, *rest))}. {advice}")

    def scalar(self, annotation: Any, value: Any, key: Key) -> Any:
        kinds = alternatives(annotation)
        choices = choices_of(annotation)
        numeric = int in kinds or float in kinds
        textual = str in kinds or Path in kinds
        if isinstance(value, bool) and bool not in kinds:
            raise BadKeyError(
                key, f"{_dotted(key)} should be {'a number' if numeric else 'text'}, but is {shown(value)}."
            )
        if isinstance(value, float) and value.is_integer() and int in kinds and float not in kinds:
            value = int(value)
        if isinstance(value, datetime.date):
            value = value.isoformat()
        if isinstance(value, numbers.Real) and textual and not numeric:
            value = str(value)
        if Path in kinds and isinstance(value, str | os.PathLike):
            return self.path(os.fspath(value), key)
        if isinstance(value, str):
            value = value.strip()
            if matches := [choice for choice in choices if folded(str(choice)) == folded(value)]:
                return matches[0]
            if key == ("initial", "case") and folded(value) in (tsunamis.CASE, tsunamis.CONFIG_NAME):
                raise BadKeyError(key, tsunamis.WITHDRAWN)
            if numeric:
                return _number(value, key, self.unit(key), may_be_text=textual or bool(choices))
        if choices and not (numeric or textual):
            nearest = difflib.get_close_matches(folded(str(value)), [str(choice) for choice in choices], n=1)
            guess = f" Did you mean {shown(nearest[0])}?" if nearest else ""
            listing = ", ".join(map(str, choices))
            if value not in choices:
                raise BadKeyError(key, f"{_dotted(key)} cannot be {shown(value)}.{guess} The choices are {listing}.")
        return value

    def unit(self, key: Key) -> str:
        """Return the unit in which a key is given, or ""."""
        section, unit = self.root, ""
        for name in (part for part in key if isinstance(part, str)):
            field = section.model_fields[name]
            section = section_of(field.annotation) or section_of(item_of(field.annotation)) or section
            unit = str(field.json_schema_extra.get("unit", "")) if isinstance(field.json_schema_extra, dict) else ""
        return unit

    def path(self, text: str, key: Key) -> Path:
        if not text.strip() or "\0" in text:
            raise BadKeyError(
                key, f"{_dotted(key)} should name a file, but is {shown(text)}. Name one, or leave it out."
            )
        # Systems encode an accented letter as one character or as two, so take the spelling that exists on disk.
        spellings = [text, text.strip(), unicodedata.normalize("NFC", text), unicodedata.normalize("NFD", text)]
        paths = [os.path.realpath(self.base / os.path.expanduser(each)) for each in spellings]  # noqa: PTH111
        return Path(next(filter(os.path.exists, paths), paths[0]))


def _number(text: str, key: Key, unit: str, may_be_text: bool) -> int | float | str:
    """Return the number in a quoted string. If the key may also be text, only integers are converted."""
    plain = text.replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[+-]?\d{1,30}", plain):
        return int(plain)
    if may_be_text:
        return text
    letters = _HEMISPHERES.get(str(key[-1]).rpartition("_")[2])
    if letters and (place := re.fullmatch(rf"(\d+\.?\d*)\s*°?\s*([{letters}])", plain.upper())):
        return float(place[1]) * (1 if place[2] == letters[0] else -1)
    try:
        return float(plain)
    except ValueError:
        advice = comma_advice(plain) or f"Write it as a number{unit and ' of ' + unit}, with no unit after it."
        advice += " West and south are negative." if letters else ""
        raise BadKeyError(key, f"{_dotted(key)} should be a number, but is {shown(text)}. {advice}") from None


def _all_keys(section: type[Settings], prefix: str = "") -> Iterator[str]:
    for name, field in section.model_fields.items():
        inner = section_of(field.annotation)
        yield from _all_keys(inner, f"{prefix}{name}.") if inner else [prefix + name]


def _empty(annotation: Any) -> dict[str, Any] | list[Any]:
    return {} if section_of(annotation) else []


def _dotted(key: Key) -> str:
    return ".".join(map(str, key))
