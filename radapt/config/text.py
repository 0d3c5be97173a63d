"""Read TOML in any Unicode encoding and with any line ending, and explain the usual typing mistakes."""

import contextlib
import json
import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from radapt.base.errors import InputError

MAX_BYTES = 30_000_000  # The most pulses take about half of this.

_UNDECODED = "\N{REPLACEMENT CHARACTER}"
_TYPOGRAPHY = str.maketrans("“”„‘’−–\xa0\u202f\u2009\u3000", '"""\'\'--    ', "\ufeff\u200b\x1a")
_PLAIN = re.compile(r"[][a-z0-9_ =.,+{}-]*")  # Such a line needs no repair, and hides no mistake.
_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*'|#.*)""")
_BARE_BACKSLASH = re.compile(r'"(?:[^"\\]|\\[\\"]|\\u[0-9A-Fa-f]{4})*+\\')
_NUMBER_WITH_COMMA = re.compile(r"[+-]?\d[\d.]*(,\d+)+(\.\d+)?([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Document:
    """A config's text, with the label by which messages refer to it."""

    text: str
    label: str

    @classmethod
    def read(cls, path: Path) -> "Document":
        try:
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        text = data.decode(json.detect_encoding(data), "replace")
        if "\0" in text or len(data) > MAX_BYTES:
            raise InputError(
                f"{path} is not a config, which is a TOML text of at most 30 MB. `radapt configs NAME` prints one."
            )
        return cls(text, str(path))

    @property
    def lines(self) -> list[str]:
        return [line if _PLAIN.fullmatch(line) else _repaired(line) for line in re.split(r"\r*\n|\r", self.text)]

    def parse(self) -> dict[str, Any]:
        """Return the text as nested tables, or raise an error that gives the line at fault and a remedy."""
        lines = self.lines
        for number, line in enumerate(lines, 1):
            if not _PLAIN.fullmatch(line) and (mistake := _silent_mistake(line)):
                raise InputError(f"{self.label}, line {number}: {mistake}")
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except RecursionError:
            raise InputError(f"{self.label}: its brackets are nested too deeply for a config.") from None
        except ValueError as error:
            cause, _, where = str(error).partition(" (at ")
            found = re.match(r"line (\d+)", where)
            number = int(found[1]) if found else len("\n".join(lines).rstrip().split("\n"))
            line = _without_comment(lines[number - 1])
            raise InputError(
                f"{self.label}, line {number}: cannot read `{line[:80]}`. {_advice(line, cause)}"
            ) from None

    def place_of(self, key: tuple[str | int, ...]) -> str:
        """Return the file's name and, if it can be found, the line of a key, for a message."""
        number = self.line_of(key)
        return f"{self.label}, line {number}" if number else self.label

    def line_of(self, key: tuple[str | int, ...]) -> int | None:
        """Return the number of the line that sets a key, or else of the header of the nearest table that holds it."""
        found: dict[tuple[str | int, ...], int] = {}
        table: tuple[str | int, ...] = ()
        counts: dict[tuple[str | int, ...], Iterator[int]] = defaultdict(count)
        for number, line in enumerate(map(_without_comment, self.lines), 1):
            if header := re.fullmatch(r"(\[\[?)([^][,]+)]]?", line):
                table = _key_parts(header[2])
                if header[1] == "[[":
                    table += (next(counts[table]),)
                found[table] = number
            elif "=" in line:
                found[table + _key_parts(line.partition("=")[0])] = number
        key = tuple(folded(part) if isinstance(part, str) else part for part in key)
        numbers = [found[key[:n]] for n in range(len(key), 0, -1) if key[:n] in found]
        return numbers[0] if numbers else None


def folded(word: str) -> str:
    """Return a key or a choice as radapt spells it: Fixed-Point becomes fixed_point."""
    return re.sub(r"[-\s]+", "_", word.strip().lower())


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE from the command line. The value is read as TOML, and a bare word as a string."""
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise InputError(f"--set {text} needs a key and a value, as in --set mesh.cells=2562.")
    return key, _parse_value(value)


def comma_advice(text: str) -> str | None:
    """Return advice on rewriting a number that has a comma in it, or None if the text is no such number."""
    if not _NUMBER_WITH_COMMA.fullmatch(text):
        return None
    decimal = text.replace(".", "").replace(",", ".")
    if not re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
        return f"Write a decimal point, not a comma: {decimal}"
    grouped = f"Write numbers without commas: {text.replace(',', '')}"
    return grouped if text.count(",") > 1 or "." in text else f"{grouped}, or {decimal} if the comma is a decimal one."


def _parse_value(text: str) -> Any:
    if "#" not in _STRING_OR_COMMENT.sub(lambda token: token[0][0], text):  # A file's name may hold a #.
        with contextlib.suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {text}")["value"]
    if re.match(r"\[?\s*{.*=", text):
        raise InputError(f"""Cannot read the table {text}. Quote it and its text: --set 'tracers=[{{name="dye"}}]'.""")
    if text.startswith("[") and text.endswith("]"):  # The shell has removed the quotes.
        return [item.strip(" '\"") for item in text[1:-1].split(",") if item.strip()]
    return text


def _repaired(line: str) -> str:
    """Replace typographic quotes, dashes and spaces, and lower the case of booleans, outside strings and comments."""
    pieces = _STRING_OR_COMMENT.split(line)
    pieces[::2] = [piece.translate(_TYPOGRAPHY) for piece in pieces[::2]]
    pieces = _STRING_OR_COMMENT.split("".join(pieces))
    pieces[::2] = [re.sub(r"(?i)\b(true|false)\b", lambda word: word[0].lower(), piece) for piece in pieces[::2]]
    return "".join(pieces)


def _without_comment(line: str) -> str:
    """Return a line without its comment."""
    return _STRING_OR_COMMENT.sub(lambda token: "" if token[0][0] == "#" else token[0], line).strip()


def _key_parts(dotted: str) -> tuple[str, ...]:
    return tuple(folded(part.strip(" \t'\"")) for part in dotted.split("."))


def _silent_mistake(line: str) -> str | None:
    """Describe any mistake that TOML would accept: "C:\\temp\\new.nc" holds a tab and a newline."""
    if _UNDECODED in _without_comment(line):
        code = _without_comment(line)[:80]
        return f"`{code}` has a letter in an old code page, which cannot be told. Save the file as UTF-8."
    for token in _STRING_OR_COMMENT.findall(line):
        if _BARE_BACKSLASH.match(token):
            return _backslash_advice(token[1:-1])
    return None


def _backslash_advice(path: str) -> str:
    forward = path.replace("\\", "/")
    return f"""A backslash starts an escape in TOML. Write the path in single quotes, '{path}', or as "{forward}"."""


def _advice(line: str, cause: str) -> str:
    """Return the likely remedy for a line that TOML rejected."""
    key, equals, value = (part.strip() for part in line.partition("="))
    if "overwrite" in cause or "twice" in cause:
        return "It is given twice: keep one."
    if not equals:
        return "A config is TOML: a line is a [section], a key = value, or a # comment."
    if "\\" in value:
        return _backslash_advice(value.strip('"'))
    numbers = _NUMBER_WITH_COMMA.finditer(value if not value.startswith("[") else "")
    if advice := next((comma_advice(number[0]) for number in numbers), None):
        return advice
    if not value:
        return "Give it a value, or remove the line."
    if re.fullmatch(r"[-+]?[\d.]+([eEdD][-+]?\d+)?", value):
        return "Write a number as 5, 0.5 or 5e-3: a digit on each side of the point, and no leading zero."
    if re.fullmatch(r"[-+]?[\d.]+[\s°%][^.]*", value):
        return "Write the number with no unit or spaces, after converting it to the key's. West and south are negative."
    if value[0] not in "\"'[{":
        return f'Put text in quotes: {key} = "{value}"'
    return f"{cause}: check its quotes, commas and brackets."
