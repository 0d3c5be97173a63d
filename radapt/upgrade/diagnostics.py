"""Give the diagnostics of an earlier release's run the columns that every run now has."""

import numpy as np

from radapt.base.arrays import Scalars

_LATER_COLUMNS = ("numerical_energy_loss", "unresolved_share", "under_resolved")


def upgraded_diagnostics(columns: dict[str, Scalars]) -> dict[str, Scalars]:
    """Return the columns of diagnostics.csv, with NaN for what was not measured. Those of a remesh need nothing."""
    if "time_days" not in columns:
        return columns
    return columns | {
        name: np.full_like(columns["time_days"], np.nan) for name in _LATER_COLUMNS if name not in columns
    }
