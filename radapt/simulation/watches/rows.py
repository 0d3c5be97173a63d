"""The rows of diagnostics, which are all that the watches remember. A value that was not measured is NaN."""

from typing import TypeAlias

Row: TypeAlias = dict[str, float]
