"""The contents of a run's summary.json."""

from typing import Any

from radapt.dynamics import diagnostics
from radapt.dynamics.shallow_water import ShallowWater
from radapt.simulation.watches.energy import energy_summary
from radapt.simulation.watches.resolution import resolution_summary
from radapt.simulation.watches.rows import Row
from radapt.storms.tracker import StormTracker


def summary_of(fluid: ShallowWater, rows: list[Row], storms: StormTracker) -> dict[str, Any]:
    """Summarise a run. The "errors" of mass and energy are their relative changes, whatever the cause."""
    first, last = rows[0], rows[-1]
    errors = diagnostics.errors(fluid.layer)
    return {
        "cells": fluid.patch.total_cells,
        "days": last["time_days"],
        "steps": fluid.steps,
        "mass_error": last["mass"] / first["mass"] - 1,
        "energy_error": last["energy"] / first["energy"] - 1,
        **({"mean_rainfall": fluid.rainfall} if fluid.moisture else {}),
        "nonconvex_cells": max(row["nonconvex_cells"] for row in rows),
        "min_spacing_km": min(row["min_spacing_km"] for row in rows),
        "max_spacing_km": max(row["max_spacing_km"] for row in rows),
        **({"errors": errors} if errors else {}),
        **({"storms": fates} if (fates := storms.fates()) else {}),
        **energy_summary(rows),
        **resolution_summary(rows),
    }
