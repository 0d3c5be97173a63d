"""Write and read the CSV files of an output folder. Their headings hold users' names, which must stay text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

import numpy as np

from radapt.base.arrays import Scalars

# A spreadsheet runs a cell that begins with one of these signs. Where commas mark decimals, a semicolon begins a cell.
_FORMULA = r"""(?=['"\s]*[-=+@－＝＋＠])"""
_UNMARKED = re.compile(f"(^|;){_FORMULA}")
_MARKED = re.compile(f"(^|;)'{_FORMULA}")


def to_csv(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Return a table as text. A heading that looks like a formula gets the apostrophe that marks it as text."""
    headings = [_UNMARKED.sub(r"\1'", column) for column in columns]
    return csv_rows([headings, *rows])


def csv_rows(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def from_csv(text: str) -> dict[str, Scalars]:
    """Return the columns of numbers that `to_csv` wrote, under the names that it was given. A blank is NaN."""
    rows = list(csv.DictReader(io.StringIO(text)))
    return {
        _MARKED.sub(r"\1", heading): np.array([float(row[heading] or "nan") for row in rows])
        for heading in (rows[0] if rows else ())
    }


def names_with(columns: Iterable[str], quantity: str) -> list[str]:
    """Return the gauges or storms that have a column of this quantity, which is headed NAME_quantity."""
    return [column.removesuffix(f"_{quantity}") for column in columns if column.endswith(f"_{quantity}")]
