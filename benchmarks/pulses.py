"""Time twelve days of mass pulses near Jupiter's pole, against the shipped `jupiter` on as many cells.

python -m benchmarks.pulses
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tomli_w

import radapt
from benchmarks import harness

CELLS = {"mesh.cells": 10242}


def polar_pulses(count=40):
    """Return pulses of either sign poleward of 70°N, after Brueshaber et al. (2019)."""
    random = np.random.default_rng(0)
    return [
        {
            "latitude": float(np.degrees(np.arcsin(random.uniform(np.sin(np.radians(70)), 1)))),
            "longitude": random.uniform(-180, 180),
            "radius_km": 1000,
            "day": random.uniform(2.3, 12),
            "hours": 28,
            "height": float(random.choice([-5800, 5800])),
        }
        for _ in range(count)
    ]


def pulsed_config(folder):
    """Write the config of `jupiter`'s planet with pulses, and all else by default, and return its path."""
    jupiter = radapt.load_config("jupiter")
    table = {"planet": jupiter.planet.model_dump(exclude_none=True), "initial": {"depth": jupiter.initial.depth}}
    path = Path(folder) / "polar_pulses.toml"
    path.write_text(tomli_w.dumps(table | {"time": {"days": 12}, "pulses": polar_pulses()}))
    return path


if __name__ == "__main__":
    harness.print_machine()
    with tempfile.TemporaryDirectory() as folder, harness.one_core():
        jobs = (partial(harness.run, config, CELLS) for config in ("jupiter", pulsed_config(folder)))
        runs = harness.fastest(*jobs, repeats=2)
    seconds = [run.summary["seconds"]["total"] for run in runs]
    harness.print_table(
        ["run", "steps", "finest cells, km", "seconds", "ratio"],
        [
            (
                name,
                run.summary["steps"],
                f"{run.summary['min_spacing_km']:.0f}",
                f"{took:.1f}",
                f"{took / seconds[0]:.2f}",
            )
            for name, run, took in zip(("jupiter, 10 days", "40 pulses, 12 days"), runs, seconds, strict=True)
        ],
    )
