"""The warning that a run's mesh is too coarse for its flow. docs/verification.md says how well it does."""

import logging
import math
from itertools import pairwise
from typing import Any

from radapt.dynamics.jumps import Resolution, least_resolved, measure_resolution
from radapt.dynamics.layer import Layer
from radapt.simulation.watches.energy import NUMERICS, PEAK, flow_energy
from radapt.simulation.watches.rows import Row

log = logging.getLogger(__name__)

MOST_MEAN_SHARE = 0.02  # the unresolved share, as a mean over the run so far
MOST_SHARE = 0.04  # and at any one time, so that a long calm cannot hide a late storm
MOST_LOSS = 0.05  # of the flow's energy, to numerics and not in bores
STEPS_BETWEEN_MEASURES = 4  # This bounds the cost where a cycle has only a step or two.
_AT_FIRST = {"mean_unresolved_share": 0.0, "energy_lost_in_bores": 0.0, "under_resolved": 0}


def add_resolution(rows: list[Row], layer: Layer, is_regional: bool) -> None:
    """Give the last row the fluid's `Resolution`, or repeat the previous row's if that is recent enough."""
    row = rows[-1]
    if len(rows) > 2:
        before = rows[-2]
        is_recent = row["steps"] // STEPS_BETWEEN_MEASURES == before["steps"] // STEPS_BETWEEN_MEASURES
        # The watch for instability needs the present subgrid energy to judge any gain.
        has_gained = flow_energy(row) > flow_energy(before) and not layer.constants.wind_is_prescribed
        if is_recent and not has_gained:
            row.update({name: before[name] for name in Resolution._fields})
            return
    row.update(measure_resolution(layer, is_regional)._asdict())


def watch_resolution(rows: list[Row], layer: Layer, is_adaptive: bool, is_regional: bool) -> None:
    """Give the last row its running measures of resolution. Warn the first time that one passes its threshold."""
    row = rows[-1]
    before = rows[-2] if len(rows) > 1 else row | _AT_FIRST
    weight = 1 - before["time_days"] / row["time_days"] if len(rows) > 1 else 1.0
    row["mean_unresolved_share"] = (1 - weight) * before["mean_unresolved_share"] + weight * row["unresolved_share"]
    # A true bore dissipates energy. The scheme's dissipation goes as the squared jumps, so those apportion the loss.
    interval_loss = before[NUMERICS] - row[NUMERICS]
    row["energy_lost_in_bores"] = before["energy_lost_in_bores"] + row["bore_fraction"] * interval_loss
    row["under_resolved"] = before["under_resolved"]
    if row["under_resolved"] or len(rows) == 1 or not (evidence := _evidence(row)):
        return
    row["under_resolved"] = 1
    remedy = "try another monitor" if is_adaptive else "let the mesh follow the flow with monitor.kind"
    log.warning(
        "By day %.3g the mesh is too coarse for %s, most of all near %s: %s. The results may be far off. "
        "Raise mesh.cells, or %s. `radapt converge` measures the error.",
        row["time_days"],
        *least_resolved(layer, is_regional),
        evidence,
        remedy,
    )


def resolution_summary(rows: list[Row]) -> dict[str, Any]:
    first = next((row["time_days"] for row in rows if row["under_resolved"] == 1), None)
    summary = {"under_resolved": first is not None, "mean_unresolved_share": rows[-1]["mean_unresolved_share"]}
    if first is None:
        return summary
    return summary | {"under_resolved_from_day": first, "only_tracers_under_resolved": _is_flow_resolved(rows)}


def _is_flow_resolved(rows: list[Row]) -> bool:
    """Return whether the flow alone is known to have stayed within every threshold."""
    integral = 0.0
    for before, row in pairwise(rows):
        share = row.get("flow_unresolved_share", math.nan)
        integral += share * (row["time_days"] - before["time_days"])
        of_flow = {"unresolved_share": share, "mean_unresolved_share": integral / row["time_days"]}
        if math.isnan(share) or _evidence(row | of_flow):
            return False
    return True


def _evidence(row: Row) -> str:
    """Say which threshold the row has passed, or return an empty string."""
    loss = (row["numerical_energy_loss"] - row["energy_lost_in_bores"] / row[PEAK]) * (1 - row["outside_fraction"])
    if row["unresolved_share"] > MOST_SHARE:
        return f"its unresolved share is {row['unresolved_share']:.1%}, and the limit is {MOST_SHARE:.0%}"
    if row["mean_unresolved_share"] > MOST_MEAN_SHARE:
        return (
            f"its mean unresolved share is {row['mean_unresolved_share']:.1%}, and the limit is {MOST_MEAN_SHARE:.0%}"
        )
    if loss > MOST_LOSS:
        return f"numerics have taken {loss:.1%} of its energy, and the limit is {MOST_LOSS:.0%}"
    return ""
