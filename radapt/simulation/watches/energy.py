"""A run's energy budget, and its watch for energy that no term can have given the flow.

The *flow's energy* is its kinetic plus its available potential energy. Whatever of its change the physical terms do not
account for is put down to numerics.
"""

import logging
import math
from collections.abc import Mapping

from radapt.dynamics.diagnostics import noisiest_place
from radapt.dynamics.layer import Layer
from radapt.simulation.watches.rows import Row

log = logging.getLogger(__name__)

NUMERICS = "energy_from_numerics"
PEAK = "peak_flow_energy"
# A gain of energy is an instability once it exceeds this, plus the most that numerics have taken in one cycle. A fast
# mesh makes the energy fluctuate by about that much.
TOLERANCE = 0.01
WORK_TOLERANCE = 0.05  # The time steps can misjudge this fraction of a term's work.
# The flow's energy is round-off below this fraction of the total energy.
ROUND_OFF = 1e-18
# It is also round-off below this fraction of ½ g (η̄ − datum)², since η − datum is held in single precision.
ANOMALY_ROUND_OFF = 1e-4
_AT_FIRST = {NUMERICS: 0.0, PEAK: 0.0, "energy_from_wind": 0.0, "energy_gain": 0.0, "energy_gain_tolerance": TOLERANCE}


def add_energy_budget(rows: list[Row], layer: Layer, totals: Mapping[str, float], dissipative: list[str]) -> None:
    """Give the last row the energy from each term, which are the `totals`, and from numerics, and what follows."""
    row = rows[-1]
    row.update({f"energy_from_{name}": total for name, total in totals.items()})
    before = rows[-2] if len(rows) > 1 else row | _AT_FIRST
    work = {name: total - before[f"energy_from_{name}"] for name, total in totals.items()}
    unexplained = flow_energy(row) - flow_energy(before) - sum(work.values())
    if layer.constants.wind_is_prescribed:  # Whatever holds the wind to its prescription does all the other work.
        row["energy_from_wind"] = before["energy_from_wind"] + unexplained
        unexplained = 0.0
    round_off = _round_off(row, rows[0], layer)
    row[NUMERICS] = before[NUMERICS] + unexplained
    row[PEAK] = max(before[PEAK], flow_energy(row), round_off)
    row["numerical_energy_loss"] = 0.0 - row[NUMERICS] / row[PEAK]
    if layer.constants.wind_is_prescribed:
        row["energy_gain"] = 0.0
        row["energy_gain_tolerance"] = TOLERANCE
        return
    spurious = _spurious_energy(before, row, unexplained, work, dissipative)
    growth = spurious / (max(flow_energy(before), flow_energy(row) - unexplained) + round_off)
    row["energy_gain"] = max(0.0, (1 + before["energy_gain"]) * (1 + growth) - 1)
    row["energy_gain_tolerance"] = max(before["energy_gain_tolerance"], TOLERANCE - growth)


def warn_of_instability(rows: list[Row], layer: Layer) -> None:
    """Warn as the gain passes the tolerance, and then at each doubling."""
    if _doublings(rows[-1]) and _doublings(rows[-1]) > max(map(_doublings, rows[:-1])):
        log.warning(
            "By day %.2f the flow has gained %.1f%% in energy that nothing gave it, most likely near %s. The run is "
            "unstable, and its results are suspect. Use more cells, a gentler mesh, or physics.viscosity.",
            rows[-1]["time_days"],
            100 * rows[-1]["energy_gain"],
            noisiest_place(layer),
        )


def energy_summary(rows: list[Row]) -> dict[str, float | bool]:
    unstable_from = next((row["time_days"] for row in rows if _doublings(row)), None)
    summary: dict[str, float | bool] = {
        "numerical_energy_loss": rows[-1]["numerical_energy_loss"],
        "unstable": unstable_from is not None,
        "energy_gain": max(0.0, *(row["energy_gain"] for row in rows)),
    }
    return summary if unstable_from is None else summary | {"unstable_from_day": unstable_from}


def flow_energy(row: Row) -> float:
    return row["kinetic_energy"] + row["available_potential_energy"]


def _spurious_energy(before: Row, row: Row, numerics: float, work: dict[str, float], dissipative: list[str]) -> float:
    """Return what numerics and the dissipative terms gave the flow in one cycle, less what has an innocent cause."""
    # As the cells close in on a feature, their means take up energy that they had left out.
    recovered = max(before["subgrid_energy"] - row["subgrid_energy"], 0.0) if row["mesh_speed"] else 0.0
    given = {name: max(amount, 0.0) for name, amount in work.items()}
    total = sum(given.values())
    # A flow that is spinning up changes wholly within a few steps, and they misjudge the work in proportion.
    new_share = total / (flow_energy(before) + total) if total else 0.0
    innocent = recovered + max(WORK_TOLERANCE, new_share) * total
    return min(numerics, max(numerics - innocent, 0.0)) + sum(given[name] for name in dissipative)


def _round_off(row: Row, first: Row, layer: Layer) -> float:
    area = 4 * math.pi * layer.planet.radius**2
    masses = [f"layer{each.number}_mass" for each in layer.stack] if layer.below else ["mass"]
    mean_anomaly = max(abs(row[mass] - first[mass]) for mass in masses) / area
    return (
        ROUND_OFF * abs(row["energy"]) + ANOMALY_ROUND_OFF * layer.planet.gravity / 2 * mean_anomaly**2 * area + 1e-300
    )


def _doublings(row: Row) -> int:
    """Return 0 if the row's gain is within its tolerance, 1 if it is within twice that, and so on."""
    excess = row["energy_gain"] / row["energy_gain_tolerance"]
    return math.ceil(math.log2(excess)) if excess > 1 else 0
