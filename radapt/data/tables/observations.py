"""Read a gauge's observations: a column of times since the start of the run, and one of surface heights."""

from pathlib import Path

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.data.tables.record_headings import column_scales
from radapt.data.tables.text import Line, Table, is_number

_GAPS = {"nan", "na", "n/a", "#n/a", "null", "-"}
_FILLS = (999, 9999, 99999)  # With either sign, these mark a missing height.
_FORM = "Give two columns: seconds since the start, and the surface's height in metres, with any tide removed."


def read_observations(path: Path) -> Array:
    """Return times in s and heights in m, (2, n), sorted by time. Headings may give other units or swap the columns."""
    table = Table(path)
    first = next((i for i, line in enumerate(table.lines) if _begins_record(line)), len(table.lines))
    preamble = table.lines[:first]
    repeated = {tuple(line.cells) for line in preamble}  # Records that were joined repeat their headings.
    lines = [line for line in table.lines[first:] if not (line.is_comment or tuple(line.cells) in repeated)]
    lines = list(map(_without_notes, lines))
    if odd := [line for line in lines if len(line.cells) > 2]:
        raise table.refusal(odd[0], f"there are {len(odd[0].cells)} values. {_FORM}")
    lines = [line for line in lines if len(line.cells) == 2 and _GAPS.isdisjoint(map(str.lower, line.cells))]
    if not lines or ":" in lines[0].cells[0]:
        raise InputError(f"{path} holds no observations in seconds. {_FORM}")
    time_column, seconds, metres = column_scales(table, preamble)
    times, heights = table.numbers(lines, [time_column, 1 - time_column], 2).T
    if len(times) > 10 and _is_monotonic(heights) and not _is_monotonic(times):
        raise InputError(f'{path} seems to have its columns swapped. Head them "time" and "height".')
    known = ~np.isin(abs(heights), _FILLS)
    return np.array([seconds * times, metres * heights])[:, known][:, np.argsort(times[known], kind="stable")]


def _begins_record(line: Line) -> bool:
    """Return whether a line holds data, as opposed to a title that has a number in it."""
    return line.has_numbers and len(line.cells) > 1 and not line.headings[0][0]


def _without_notes(line: Line) -> Line:
    """Drop trailing notes. A third column of numbers is kept so that it is refused, since it might be the height."""
    return line if any(map(is_number, line.cells[2:])) else line._replace(cells=line.cells[:2])


def _is_monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
