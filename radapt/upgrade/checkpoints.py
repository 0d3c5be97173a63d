"""Bring a checkpoint of any earlier format up to today's."""

import logging
import math
import tomllib
from typing import Any

import numpy as np

from radapt.base.arrays import Array
from radapt.upgrade.tracks import upgraded_records

log = logging.getLogger(__name__)

_WATCHED_COLUMNS = (
    "kinetic_energy",
    "available_potential_energy",
    "numerical_energy_loss",
    "energy_gain",
    "mean_unresolved_share",
    "under_resolved",
)


def upgrade_checkpoint(version: int, arrays: dict[str, Array], contents: dict[str, Any]) -> None:
    """Change in place the arrays and the other contents of a checkpoint that was stored in this format."""
    for step in (_from_format_1, _from_format_2, _from_format_3)[version - 1 :]:
        step(arrays, contents)


def _from_format_1(arrays: dict[str, Array], contents: dict[str, Any]) -> None:
    # It corrected the ground's volume in proportion to the height, and not on the slopes.
    bed_tolerance = 1e-3 + 0.01 * float(abs(arrays["cells"][:, 4]).max())
    contents["model"] |= {"rainfall": 0.0, "step_limit": None, "start": None, "bed_tolerance": bed_tolerance}


def _from_format_2(arrays: dict[str, Array], contents: dict[str, Any]) -> None:
    contents["model"] |= {"work": {}, "ground_square": None, "quadrature": {}}
    contents |= {"inputs": {}, "replaceable": False, "gauges": list(arrays.pop("gauges", [])), "tracks": []}
    unmeasured = dict.fromkeys(_WATCHED_COLUMNS, math.nan) | {"at_remesh": 1, "energy_gain_tolerance": 0.01}
    rows = contents["rows"] = [row | {k: v for k, v in unmeasured.items() if k not in row} for row in contents["rows"]]
    energies = np.array([row["kinetic_energy"] + row["available_potential_energy"] for row in rows])
    if np.isfinite(energies).all() and not _was_forced(contents):  # Then numerics made all of the change.
        for row, energy, peak in zip(rows, energies, np.maximum.accumulate(energies), strict=True):
            row |= {"energy_from_numerics": energy - energies[0], "peak_flow_energy": peak}
    else:
        day = contents["model"]["time"] / 86400
        log.warning("The run began under an earlier release, so its energy budget starts on day %g.", day)


def _from_format_3(arrays: dict[str, Array], contents: dict[str, Any]) -> None:
    cells = arrays.pop("cells")
    arrays |= {"conserved": cells[:, :4], "bed": cells[:, 4], "tracers": cells[:, 5:]}
    arrays.pop("maxima", None)
    if "guide" in arrays:
        potential, _last_move, log_monitor, misfit = arrays["guide"]
        arrays["guide"] = np.stack([potential, log_monitor, misfit, potential])
    if "storms" in arrays:
        arrays["storms"] = upgraded_records(arrays["storms"], contents["model"]["time"])
    model = contents["model"]
    del model["moves"]
    model.setdefault("bed_tolerance", 1e-3)
    model |= {"datums": [model.pop("level")], "date": model.pop("start"), "tracer_names": model.pop("tracers")}
    # It had one rule, and stored for how many more steps each function would use that.
    model["quadrature_rules"] = {name: 2 for name, (steps, *_) in model.pop("quadrature").items() if steps}
    model["step_limit"] = model["step_limit"] or math.inf
    contents["has_former_defaults"] = True


def _was_forced(contents: dict[str, Any]) -> bool:
    """Return whether anything but numerics can have changed the energy of a run of format 2."""
    config = tomllib.loads(contents["config"])
    terms = [value for key, value in config["physics"].items() if key != "tracer_limiter"]
    has_prescribed_wind = config["initial"]["case"] in ("williamson1", "moving_vortices")
    has_function = bool({"forcing", "wind"} & set(contents["functions"]))
    return any(terms) or bool(config.get("moisture", {}).get("heating")) or has_prescribed_wind or has_function
