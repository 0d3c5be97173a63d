"""Write and read the CSV files of an output folder. Their headings hold users' names, which must stay text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from radapt.base.arrays import Array

DATE = "date"  # This is the one column that holds text.
# A spreadsheet runs a cell that begins with one of these signs. Where commas mark decimals, a semicolon begins a cell.
_FORMULA = r"""(?=['"\s]*[-=+@－＝＋＠])"""
_UNMARKED = re.compile(f"(^|;){_FORMULA}")
_MARKED = re.compile(f"(^|;)'{_FORMULA}")
_LAYERED = re.compile(r"(?P<name>.*)_layer(?P<layer>\d+)(?P<quantity>_[a-z_]+)", re.DOTALL)


def to_csv(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Return a table as text."""
    return csv_rows([map(as_text, columns), *rows])


def as_text(name: str) -> str:
    """Return a user's name for a cell. If it looks like a formula, it gets the apostrophe that marks it as text."""
    return _UNMARKED.sub(r"\1'", name)


def csv_rows(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def from_csv(text: str) -> dict[str, Array]:
    """Return the columns that `to_csv` wrote, under the names that it was given. A blank is NaN."""
    rows = list(csv.DictReader(io.StringIO(text)))
    return {
        _MARKED.sub(r"\1", heading): np.array(
            [row[heading] or "nan" for row in rows], str if heading == DATE else float
        )
        for heading in (rows[0] if rows else ())
    }


def in_layer(name: str, layer: int) -> str:
    """Return what the tables of a run with layers call a gauge or a storm in one of them."""
    return f"{name}_layer{layer}"


def columns_of_layer(columns: Mapping[str, Array], layer: int) -> dict[str, Array]:
    """Return one layer's columns and the shared ones, headed as in a run of one layer."""
    kept = {}
    for heading, values in columns.items():
        if not (parts := _LAYERED.fullmatch(heading)):
            kept[heading] = values
        elif int(parts["layer"]) == layer:
            kept[parts["name"] + parts["quantity"]] = values
    return kept


def names_with(columns: Iterable[str], quantity: str) -> list[str]:
    """Return the gauges or storms that have a column of this quantity, which is headed NAME_quantity."""
    return [column.removesuffix(f"_{quantity}") for column in columns if column.endswith(f"_{quantity}")]
