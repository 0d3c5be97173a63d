"""A warning that the mesh is not keeping up with its monitor."""

import logging

from radapt.simulation.watches.rows import Row

log = logging.getLogger(__name__)

# The mesh lags if its equidistribution error, the rms of log(r m / c), exceeds this for so many remeshes in a row.
LAGGING_MISFIT = 0.35
LAGGING_REMESHES = 12
STALLED = 0.01  # A mesh that takes less than this fraction of each move is not catching up.
ROUND_OFF = 1e-24  # A flow with less than this fraction of the total energy is only rounding error.


def warn_of_lag(rows: list[Row]) -> None:
    """Warn once for each long spell in which the mesh is held back, or far from its monitor."""
    if len(rows) < LAGGING_REMESHES or not (rows[-1]["at_remesh"] and _is_behind(rows[-1])):
        return
    rows = [row for row in rows if row["at_remesh"]]
    if _has_lagged(rows, len(rows)) and not _has_lagged(rows, len(rows) - 1):
        log.warning(
            "The mesh has lagged its monitor since day %.2f. Lower motion.every_minutes, raise motion.max_speed, "
            "or soften the monitor with monitor.cap or monitor.smoothing.",
            rows[-LAGGING_REMESHES]["time_days"],
        )


def _has_lagged(rows: list[Row], count: int) -> bool:
    """Return whether the first `count` rows end in a long spell of lag that is more than the spin-up."""
    if count < LAGGING_REMESHES:
        return False
    return all(map(_is_behind, rows[count - LAGGING_REMESHES : count])) and not _is_spinning_up(rows, count)


def _is_behind(row: Row) -> bool:
    """Return whether one remesh lagged. A monitor of a level lake follows noise, so short moves do not count there."""
    is_still = _is_negligible(row, "kinetic_energy") and _is_negligible(row, "available_potential_energy")
    return row["equidistribution_error"] > LAGGING_MISFIT or (row["move_fraction"] < 0.5 and not is_still)


def _is_spinning_up(rows: list[Row], count: int) -> bool:
    """Return whether, after `count` rows, the mesh of a run that started from rest is still gathering its cells.

    Such a mesh was adapted before there was any flow, so it starts behind, and needs several full moves to catch up.
    It is allowed as many as a lagging spell has, unless it stalls or falls further behind than it was at first.
    """
    if not _is_negligible(rows[0], "kinetic_energy"):
        return False
    first_misfit = max(row["equidistribution_error"] for row in rows[:LAGGING_REMESHES])
    full_moves = 0.0
    for index in range(1, count):
        row = rows[index]
        full_moves += row["move_fraction"]
        is_losing = row["move_fraction"] < STALLED or row["equidistribution_error"] > first_misfit
        if full_moves > LAGGING_REMESHES or (index >= LAGGING_REMESHES and is_losing):
            return False
    return True


def _is_negligible(row: Row, energy: str) -> bool:
    return row[energy] <= ROUND_OFF * abs(row["energy"])
