"""Read faults from a table with headings, or from a finite-fault model."""

from pathlib import Path

import numpy as np

from radapt.base.errors import InputError
from radapt.data.digests import note_read
from radapt.data.tables.fault_rows import MOST_FAULTS, Faults, read_rows
from radapt.data.tables.fsp import is_fsp, read_fsp
from radapt.data.tables.param import is_param, read_param
from radapt.data.tables.text import Table


def read_faults(path: Path, length_unit: str | None, slip_unit: str | None, position: str | None = None) -> Faults:
    """Read the faults in a file. The given units apply to columns whose headings state none.

    If the user names a `position` other than the centroid, the rows are returned as they stand.
    """
    table = Table(path)
    if is_param(table):
        units = {"depth": length_unit or "km", "slip": slip_unit or "cm"}  # The layout fixes these units.
        faults = read_param(table, units, centre=position in (None, "centroid"))
    elif is_fsp(table):
        faults = read_fsp(table)
    else:
        given = {"depth": length_unit, "length": length_unit, "width": length_unit, "slip": slip_unit}
        faults = Faults(read_rows(table, table.lines, given, {}), None)
    if (count := len(faults.rows)) > MOST_FAULTS:
        raise InputError(f"{path} has {count:,} faults, and the limit is {MOST_FAULTS:,}. Give a gridded uplift.")
    note_read(path, [np.array([[row[key] for key in sorted(row)] for row in faults.rows.values()])])
    return faults
