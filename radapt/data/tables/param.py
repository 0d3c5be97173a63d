"""Read a finite-fault model in the layout of the USGS's .param files, which Caltech and UCSB use too.

Each segment has a line with its size, the corners of its outline, and a row for each patch. The makers put a row at
different points of its patch: UCSB at the centre, and the USGS at the first of the point sources that fill it, near an
upper corner. The outline joins the outermost point sources, so its middle is the segment's. That shows how far the rows
are from the centres, both along the strike and down the dip.
"""

import logging
import re
from collections.abc import Mapping

import numpy as np

from radapt.base.errors import InputError
from radapt.data.tables.fault_rows import Faults, Rows, read_rows
from radapt.data.tables.text import Line, Table

logger = logging.getLogger(__name__)

KM_IN_DEGREE = 111.2  # This only matches rows to corners and checks the result, so it need not be exact.

_AXIS = r"n{0}\b[^=]{{0,40}}= *(\d+)\s+d{0} *= *(\d+(?:\.\d*)?) *km"
_SEGMENT = re.compile(_AXIS.format("x") + r"\s+" + _AXIS.format("y"), re.I)
_SEGMENTS = re.compile(r"number of fault_segments *= *(\d{1,9})")
_PLACE = ("longitude", "latitude", "depth_km")


def is_param(table: Table) -> bool:
    return any(_SEGMENT.search(line.text) for line in table.lines)


def read_param(table: Table, units: Mapping[str, str], centre: bool) -> Faults:
    """Read every segment. With `centre`, each row is moved to the centre of its patch."""
    preamble, *segments = table.sections(_SEGMENT)
    rows: Rows = {}
    for opening, *lines in segments:
        along, length, down, width = map(float, _SEGMENT.findall(opening.text)[0])
        patches = read_rows(table, lines, units, {"length_km": length, "width_km": width})
        if len(patches) != along * down:
            raise table.refusal(
                opening, f"the segment has {along:g} × {down:g} faults, but {len(patches)} follow. Is the file whole?"
            )
        outline = [line for line in lines if line.number < min(patches) and line.has_numbers and len(line.cells) == 3]
        if centre and not _move_to_centres(table, patches, outline, np.hypot(length, width)):
            logger.warning(
                "%s, line %d: the segment has no outline that fits its rows, so they are taken for centroids. "
                "The USGS's are not: give its file whole, or its .fsp file.",
                table.path,
                opening.number,
            )
        rows |= patches
    promised = _SEGMENTS.search(" ".join(line.text for line in preamble))
    if promised and int(promised[1]) != len(segments):
        raise InputError(f"{table.path} has {len(segments)} of its {promised[1]} segments. Is the file whole?")
    return Faults(rows, "centroid")


def _move_to_centres(table: Table, patches: Rows, outline: list[Line], diagonal_km: float) -> bool:
    """Move the rows in place, so that the four at the corners have the outline's middle. Return whether they fit it."""
    if len(outline) not in (4, 5):  # The fifth repeats the first.
        return False
    corners = table.numbers(outline[:4], range(3), 3)
    places = np.array([[patch[key] for key in _PLACE] for patch in patches.values()])
    to_corners = corners[:, None] - places
    to_corners[..., 0] = (to_corners[..., 0] + 180) % 360 - 180
    km = np.array([KM_IN_DEGREE * np.cos(np.radians(places[:, 1].mean())), KM_IN_DEGREE, 1])
    distances = np.linalg.norm(km * to_corners, axis=2)
    if distances.min(1).max() > 1.1 * diagonal_km:
        return False
    shift = to_corners[range(4), distances.argmin(1)].mean(0)
    for patch, place in zip(patches.values(), (places + shift).tolist(), strict=True):
        patch.update(zip(_PLACE, place, strict=True))
    return True
