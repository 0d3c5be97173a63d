"""Give the tracks of format 3, which had only positions and peak winds, what tracks now have."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from radapt.base.arrays import Array


def upgraded_tracks(columns: dict[str, Array]) -> dict[str, Array]:
    """Return the columns of tracks.csv, with NaN for what was not measured."""
    storms = [name.removesuffix("_latitude") for name in columns if name.endswith("_latitude")]
    later = (f"{storm}_{part}" for storm in storms for part in ("radius_km", "depth"))
    return columns | {name: np.full_like(columns["seconds"], np.nan) for name in later if name not in columns}


def upgrade_track_rows(arrays: dict[str, Array], contents: dict[str, Any], date_after: Callable[..., Any]) -> None:
    """Complete in place the rows of a checkpoint. Its journal has both kinds, if the run was resumed before."""
    storms = len(arrays.get("storms", ()))
    for row in contents.get("tracks", ()):
        if len(row) == 1 + 3 * storms:
            start = contents["model"]["date"]
            row += [math.nan] * 2 * storms + ([date_after(start, row[0]).text] if start else [])


def upgraded_records(stored: Array, time: float) -> Array:
    """Return the tracker's records, which were stored at this time."""
    kept = [(name, stored.dtype[name]) for name in stored.dtype.names or () if name != "destination"]
    added = [
        ("least_window", float),
        ("wind_radius", float),
        ("central_depth", float),
        ("seen", float),
        ("miss", float, 3),
    ]
    records = np.zeros(len(stored), [*kept, *added])
    for name, _ in kept:
        records[name] = stored[name]
    records["wind_radius"] = records["central_depth"] = np.nan
    records["least_window"] = records["radius"]
    records["seen"] = time
    records["velocity"][records["fate"] != 0] = 0  # A storm that had ended kept its last velocity.
    return records
