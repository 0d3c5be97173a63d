"""Read columns of numbers separated by commas, semicolons, tabs or spaces, in any encoding."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.data.encodings import decoded
from radapt.data.foreign import foreign_format
from radapt.data.units import Dimensions, parse_units

MOST_BYTES = 20_000_000

_TYPOGRAPHY = str.maketrans("−–“”", '--""', "\ufeff\u200b\x1a")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?", re.I | re.A)
# A spreadsheet's error, such as #N/A, is no comment, or its row would vanish.
_COMMENT = re.compile(r'^ *("?)[#%]+(?!N/A|[A-Z/0]+[!?]) *')
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])?|\S+')  # A word keeps its unit, as in Depth (km).
_HEADING = re.compile(r"([a-z]*)[\W_]*(.*)", re.S)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


class Line(NamedTuple):
    number: int
    text: str
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(self.text))

    @property
    def has_numbers(self) -> bool:
        return not self.is_comment and any(map(is_number, self.cells))

    @property
    def headings(self) -> list[tuple[str, str]]:
        """Return the name and the unit in each cell, such as Depth (km), depth_km or depth [km]."""
        parts = (_HEADING.fullmatch(cell.lower().rstrip(" \t)]")) for cell in self.cells)
        return [(part[1], part[2]) for part in parts if part]


class Table:
    """The non-blank lines of a file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                data = file.read(MOST_BYTES + 1)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        if advice := foreign_format(data):
            raise InputError(f"{path} cannot be read as it is: {advice}.")
        text = decoded(data)
        # Each character is normalised alone, since a long run of accents would take quadratic time to put in order.
        text = text.translate({ord(c): unicodedata.normalize("NFKC", c) for c in set(text)}).translate(_TYPOGRAPHY)
        if "\0" in text or len(data) > MOST_BYTES:
            raise InputError(f"{path} is not a table of text of at most {MOST_BYTES // 10**6} MB. Save it as CSV.")
        lines = (Line(n, line, _cells(line)) for n, line in enumerate(re.split(r"\r{0,2}\n|\r", text), 1))
        self.lines = [line for line in lines if line.cells]

    def sections(self, opening: re.Pattern[str]) -> list[list[Line]]:
        """Return the lines before the first that matches, and then each such line with those that follow it."""
        sections: list[list[Line]] = [[]]
        for line in self.lines:
            if opening.search(line.text):
                sections.append([])
            sections[-1].append(line)
        return sections

    def refusal(self, line: Line, message: str) -> InputError:
        return InputError(f"{self.path}, line {line.number}: {message}")

    def numbers(self, lines: Sequence[Line], columns: Sequence[int], width: int) -> Array:
        """Return an array (lines, columns). A line with more than `width` cells is ambiguous, and is refused."""
        for line in lines:
            if not max(columns) < len(line.cells) <= width:
                raise self.refusal(line, f"there are {len(line.cells)} values for {width} columns. Correct the line.")
        cells = [(line, line.cells[column]) for line in lines for column in columns]
        values = [float(re.sub("[dD]", "e", c.replace(",", "."))) if is_number(c) else math.nan for _, c in cells]
        for (line, cell), value in zip(cells, values, strict=True):
            if not math.isfinite(value):
                raise self.refusal(line, f'"{cell[:40]}" is not a number. Write one alone, such as -12.5.')
        commas = [(line, cell) for line, cell in cells if "," in cell]
        if commas and (any("." in cell for _, cell in cells) or all(_THOUSANDS.fullmatch(cell) for _, cell in commas)):
            line, cell = commas[0]
            raise self.refusal(line, f"the comma in {cell} may mark decimals or thousands. Use decimal points alone.")
        return np.reshape(values, (len(lines), len(columns)))

    def size_of(self, unit: str, dimensions: Dimensions, heading: Line) -> float:
        """Return the size of a heading's unit in SI."""
        if (found := parse_units(unit)) is None or found.dimensions != dimensions:
            raise self.refusal(heading, f'"{unit}" is not a unit of its column. Write one such as m, cm, km, s or min.')
        return found.size


def _cells(line: str) -> list[str]:
    """Split a line into cells. A comma between digits does not separate cells if the line has another separator."""
    text = _COMMENT.sub(r"\1", line).strip(" ")
    unquoted = re.sub(r'"[^"]*"', "", text)
    marks = [mark for mark in ";\t|," if mark in (unquoted.strip() if "," in unquoted else unquoted)]
    if marks == [","] and re.fullmatch(r"[+-]?\d+(,\d+)?( +[+-]?\d+(,\d+)?)+ *", unquoted):
        marks = []
    if marks and unquoted.count(",") > 2 * unquoted.count(marks[0]) + 2:  # The other mark is part of a name or a note.
        marks = [","]
    if marks and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=marks[0], skipinitialspace=True))
    else:
        cells = _WORD.findall(text)
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
