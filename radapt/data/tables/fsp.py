"""Read a finite-fault model in the FSP format of SRCMOD, which the USGS publishes too.

Comments give the strike, the dip and the patches' size, for the whole model or for each segment, and say which point of
a patch the rows give. Depths and sizes are in km, and slips in m.
"""

import re

from radapt.base.errors import InputError
from radapt.data.tables.fault_rows import Faults, Rows
from radapt.data.tables.text import Line, Table

UNKNOWN = 999  # The format's mark for a missing value.

_HEADING = re.compile(r"\W*LAT\s+LON\s+X==", re.I)
_SEGMENT = re.compile(r"^\W*SEGMENT *#", re.I)
_VALUE = re.compile(r"\b([a-z]+)\s*=\s*([+-]?\d+(?:\.\d*)?(?:e[+-]?\d+)?)", re.I)
_POINT = re.compile(r"given for (?:the )?(top.)?cent", re.I)
_COLUMNS = {"lat": "latitude", "lon": "longitude", "z": "depth_km", "slip": "slip"}
_ANGLES = {"strike": "strike", "strk": "strike", "dip": "dip", "rake": "rake"}


def is_fsp(table: Table) -> bool:
    return any(_HEADING.match(line.text) for line in table.lines)


def read_fsp(table: Table) -> Faults:
    preamble, *segments = table.sections(_SEGMENT)
    model = _stated(preamble)
    if len(segments or [preamble]) < model.get("nsg", 1):
        raise InputError(f"{table.path} has {len(segments)} of its {model['nsg']:g} segments. Is the file whole?")
    rows: Rows = {}
    for lines in segments or [preamble]:
        rows |= _patches(table, lines, model, is_whole_model=not segments)
    point = _POINT.search(" ".join(line.text for line in preamble))
    return Faults(rows, None if point is None else "top_centre" if point[1] else "centroid")


def _stated(lines: list[Line]) -> dict[str, float]:
    """Return the values that comments give as NAME = number. The first counts, since LEN is later a time's length."""
    pairs = [pair for line in lines if line.is_comment for pair in _VALUE.findall(line.text)]
    return {_ANGLES.get(name.lower(), name.lower()): float(number) for name, number in reversed(pairs)}


def _patches(table: Table, lines: list[Line], model: dict[str, float], is_whole_model: bool) -> Rows:
    own = _stated(lines)
    heading = next((line for line in lines if _HEADING.match(line.text)), lines[0])
    names = heading.text.lower().replace("%", " ").split()
    body = [line._replace(cells=line.text.split()) for line in lines if line.number > heading.number]
    body = [line for line in body if not line.is_comment]
    if not body or len(body) != own.get("nsbfs", len(body)):
        promised = f" of {own['nsbfs']:g}" if "nsbfs" in own else ""
        raise table.refusal(heading, f"{len(body)}{promised} faults follow. Is the file whole?")
    if missing := [name.upper() for name in _COLUMNS if name not in names]:
        raise table.refusal(heading, f"there is no column headed {', '.join(missing)}. Is the file whole?")
    columns = {key: names.index(name) for name, key in (_COLUMNS | _ANGLES).items() if name in names}
    # Further columns give the slip in each window of time, and not all of them need be headed.
    values = table.numbers(body, list(columns.values()), max(len(names), len(body[0].cells)))
    patches = [dict(zip(columns, row, strict=True)) for row in values.tolist()]

    def stated(name: str, values: dict[str, float]) -> float:
        if values.get(name, UNKNOWN) == UNKNOWN:
            raise table.refusal(lines[0], f"the header gives no {name.upper()}. Add one, as in % {name.upper()} = 10.")
        return values[name]

    angles = own | {"rake": own.get("rake", model.get("rake", UNKNOWN))}
    common = {name: stated(name, angles) for name in ("strike", "dip", "rake") if name not in columns}
    if is_whole_model or own.get("dx", UNKNOWN) != UNKNOWN:
        common |= {"length_km": stated("dx", own), "width_km": stated("dz", own)}
    else:  # The model's Dx and Dz may be only means over its segments.
        down = len({patch["depth_km"] for patch in patches})
        if len(patches) % down:
            raise table.refusal(lines[0], "the segment's patches are not in level rows. Add their size, as Dx and Dz.")
        common |= {"length_km": stated("len", own) * down / len(patches), "width_km": stated("wid", own) / down}
    return {line.number: patch | common for line, patch in zip(body, patches, strict=True)}
