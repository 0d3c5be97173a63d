"""Read rows of faults under their headings, in the keys and the units of `initial.faults`."""

import logging
import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.data.tables.text import Line, Table, is_number
from radapt.data.units import LENGTH

logger = logging.getLogger(__name__)

Rows: TypeAlias = dict[int, dict[str, float]]  # by line

MOST_FAULTS = 10_000

_ANGLES = ("latitude", "longitude", "strike", "dip", "rake")
_LENGTHS = {"depth": 1e3, "length": 1e3, "width": 1e3, "slip": 1.0}  # in metres, the unit of each one's key
_ALIASES = {"lat": "latitude", "lon": "longitude", "long": "longitude"}
_DEGREES = re.compile(r"(deg(rees?)?|°|\ufffd)?[ _]?(n|north|e|east)?")
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totale|sums?|summe|somme|suma|gesamt|mean|average|avg)(?![\w-])|Σ", re.I)
_NUMBERED = re.compile(r' *"?#\d')


class Faults(NamedTuple):
    rows: Rows
    position: str | None  # the point of a fault that they give, if the layout settles it


def read_rows(table: Table, lines: list[Line], units: Mapping[str, str | None], common: dict[str, float]) -> Rows:
    """Read the faults in some of a table's lines. The `common` values belong to all, and need no column."""
    wanted = [*_ANGLES, *(name for name in _LENGTHS if f"{name}_km" not in common)]
    heading = _heading(table, lines, wanted)
    names = _names(heading)
    stated = [unit for _, unit in heading.headings]
    columns = [names.index(name) for name in wanted]
    if {"depth_km", "length_km", "width_km"} <= {cell.lower() for cell in heading.cells}:
        # The headings are the config's keys, so `slip` is in metres as it is there.
        units = {"slip": units["slip"] or "m"}
    scales = [_scale(table, heading, name, stated[names.index(name)], units.get(name)) for name in wanted]
    body = [line for line in lines if line.number > heading.number and _names(line) != names]
    body = _without_totals(table, _without_comments(table, body, columns))
    if not 0 < len(body) <= MOST_FAULTS:
        raise table.refusal(heading, f"{len(body):,} faults follow. Give 1 to {MOST_FAULTS:,}, or a gridded uplift.")
    values = table.numbers(body, columns, len(names)) * scales
    if _ends_with_sums(values):
        raise table.refusal(body[-1], "this row is the sum of those above it, and no fault. Delete it.")
    keys = [f"{name}_km" if _LENGTHS.get(name) == 1e3 else name for name in wanted]
    return {
        line.number: dict(zip(keys, row, strict=True)) | common for line, row in zip(body, values.tolist(), strict=True)
    }


def _without_comments(table: Table, lines: list[Line], columns: list[int]) -> list[Line]:
    """Drop the comments. Where the first column holds names, #2 may be one of them, or fault 2 commented out."""
    hidden = [
        line
        for line in lines
        if line.is_comment and len(line.cells) > max(columns) and all(is_number(line.cells[k]) for k in columns)
    ]
    numbered = [line for line in hidden if 0 not in columns and _NUMBERED.match(line.text)]
    plain = [line for line in lines if not line.is_comment]
    if numbered and any(is_number(line.cells[0]) for line in plain):
        raise table.refusal(
            numbered[0], "the # may be part of the fault's name, or may comment it out. Delete the #, or the line."
        )
    if numbered:
        logger.warning(
            "%s: %d row(s) begin like #%s, which is taken for a name. To leave one out, put a space after its #.",
            table.path,
            len(numbered),
            numbered[0].cells[0],
        )
    if len(hidden) > len(numbered):
        logger.warning("%s: %d fault(s) are commented out, and are left out.", table.path, len(hidden) - len(numbered))
    return sorted([*plain, *numbered])


def _without_totals(table: Table, lines: list[Line]) -> list[Line]:
    """Drop the rows that a spreadsheet labels as sums or means of the others."""
    faults = []
    for line in lines:
        label = next((cell for cell in line.cells if cell and not is_number(cell)), "")
        if len(lines) > 1 and _TOTAL.match(label):
            logger.warning('%s, line %d: the row "%s" is no fault, and is left out.', table.path, line.number, label)
        else:
            faults.append(line)
    return faults


def _ends_with_sums(values: Array) -> bool:
    return len(values) > 2 and np.allclose(values[-1], values[:-1].sum(0), rtol=0.01)


def _names(line: Line) -> list[str]:
    return [_ALIASES.get(name, name) for name, _ in line.headings]


def _heading(table: Table, lines: list[Line], wanted: list[str]) -> Line:
    """Return the line that names the most columns. Titles and outlines may come before it."""
    heading = max(lines, key=lambda line: len(set(wanted) & set(_names(line))), default=None)
    names = _names(heading) if heading else []
    if missing := [name for name in wanted if name not in names]:
        raise InputError(
            f"{table.path} has no column headed {', '.join(missing)}. A table of faults has the headings latitude, "
            "longitude, depth_km, length_km, width_km, strike, dip, rake and slip. A gridded uplift must be NetCDF."
        )
    assert heading
    if twice := [name for name in wanted if names.count(name) > 1]:
        raise table.refusal(heading, f"more than one heading begins with {twice[0]}. Rename those that are not meant.")
    return heading


def _scale(table: Table, heading: Line, name: str, stated: str, given: str | None) -> float:
    """Return the factor that converts a column to the unit of its config key."""
    if name in _ANGLES:
        if not _DEGREES.fullmatch(stated):
            raise table.refusal(heading, f'{name} is in "{stated}". Give degrees, with north and east positive.')
        return 1.0
    if not (unit := stated or given):
        key, usual = ("slip_unit", "m") if name == "slip" else ("length_unit", "km")
        raise table.refusal(
            heading, f"{name} has no unit. Add it to the heading, as in {name}({usual}), or set initial.{key}."
        )
    return table.size_of(unit, LENGTH, heading) / _LENGTHS[name]
