"""Find the order and the units of a gauge record's two columns, from the lines above its numbers."""

import logging
import re

from radapt.data.tables.text import Line, Table, is_number
from radapt.data.units import LENGTH, TIME, Dimensions, parse_units

logger = logging.getLogger(__name__)

LONGEST_HEADING = 500  # in characters

_NAMES = {
    TIME: re.compile(r"\b(t|time|elapsed)\b"),
    LENGTH: re.compile(r"\b(h|z|eta|ssh|height|level|elevation|surface|amplitude|residual)\b"),
}
# A word stands where a unit would in time (min), time [in min], time_min, t/min, time in minutes and units: min.
_MARKED = re.compile(r"(?:[(\[_/]|\bin |\bunits?\b\W*) *(?:in )?([a-z]+)\b")
# If a number follows, as in Depth (km): 4.3, the unit is that number's.
_MENTIONED = re.compile(_MARKED.pattern + r"(?![)\]]?[ :=,;\t]*[-+]?\d)")
_SCALED = re.compile(r"[(\[](\d[^)\]]*)")  # as in height (0.1 mm)


def column_scales(table: Table, preamble: list[Line]) -> tuple[int, float, float]:
    """Return which column has the times, and the sizes of the units of time and of height in SI."""
    preamble = [line for line in preamble if re.search("[a-zA-Z]", line.text) and len(line.text) <= LONGEST_HEADING]
    headings = [
        (line, texts)
        for line in reversed(preamble)
        if (texts := _two_columns(line)) and (line is preamble[-1] or _is_heading(texts))
    ]
    time_column = next((k for _, texts in headings if (k := _time_column(texts)) is not None), 0)
    seconds, metres = (
        _size(table, [(line, texts[k]) for line, texts in headings], preamble, dimensions)
        for k, dimensions in ((time_column, TIME), (1 - time_column, LENGTH))
    )
    return time_column, seconds, metres


def _two_columns(line: Line) -> tuple[str, str] | None:
    """Return a line's two headings, if it can be so divided. Spaces may separate them and their words too."""
    text = line.text.strip("#% ")
    if len(line.cells) == 2 or re.search("[,;\t|]", text):
        parts = line.cells[:2]
    else:
        splits = (re.split(pattern, text) for pattern in (r"  +", r"(?<=[)\]]) +"))
        parts = next((each[:2] for each in splits if len(each) > 1), [])
    if len(parts) < 2 or any(map(is_number, parts)):
        return None
    return parts[0].lower(), parts[1].lower()


def _is_heading(texts: tuple[str, str]) -> bool:
    return any(_suggests(first, TIME) and _suggests(second, LENGTH) for first, second in (texts, texts[::-1]))


def _time_column(texts: tuple[str, str]) -> int | None:
    if _is_heading(texts):
        return 0 if _suggests(texts[0], TIME) and _suggests(texts[1], LENGTH) else 1
    return next((k for k, text in enumerate(texts) if _suggests(text, TIME)), None)


def _suggests(text: str, dimensions: Dimensions) -> bool:
    """Return whether a heading names this quantity or one of its units. A lone h means height, not hours."""
    unit = parse_units(_unit_in(text)) if text != "h" else None
    return unit.dimensions == dimensions if unit else bool(_NAMES[dimensions].search(text.replace("_", " ")))


def _unit_in(text: str) -> str:
    """Return the unit in a heading such as minutes, time_min or Sea level (cm), or "" if there is none."""
    words = re.findall("[a-z]+", text)
    bare = [word for word in reversed(words) if (len(word) > 1 and word != "in") or words == [word]]
    candidates = *_SCALED.findall(text), *_MARKED.findall(text), *bare
    return next((word for word in candidates if word != "a" and parse_units(word)), "")


def _size(table: Table, headings: list[tuple[Line, str]], preamble: list[Line], dimensions: Dimensions) -> float:
    """Return the size of a column's unit. It is SI if the headings give none, unless another line casts doubt on it."""
    for line, text in headings:
        if (unit := _unit_in(text)) and (text, dimensions) != ("h", LENGTH):
            return table.size_of(unit, dimensions, line)
    name, usual = ("time", "s") if dimensions == TIME else ("height", "m")
    for line in preamble:
        for word in _MENTIONED.findall(line.text.lower()):
            if len(word) > 1 and (found := parse_units(word)) and found.dimensions == dimensions and found.size != 1:
                raise table.refusal(
                    line, f'"{word}" may be the unit of {name}. Give that in a heading, as in "time (s), height (m)".'
                )
    if unclear := [text for _, text in headings if re.search(r"[(\[]", text)]:
        logger.warning('%s: no unit is recognised in "%s", so %s is in %s.', table.path, unclear[0], name, usual)
    return 1.0
