"""Compare a hurricane of real size in real weather with the spectral model of `rival.py`, on one core.

    python -m benchmarks.hurricane FILE [--end LAT LON WIND]

radapt is given only the file, its level, the storm and the days. The rival needs T1023 and 2,400 steps, of which ten
are timed. The default `--end` is where that rival leaves the storm, from the 500 hPa level of the GFS file that
docs/verification.md names. Its own error has not been measured.
"""

import argparse
import time
from pathlib import Path

import numba

import radapt
from benchmarks import harness
from benchmarks.storms import spectral
from radapt.mesh.coordinates import angle_between, to_points

STORM = {"name": "hurricane", "latitude": 15, "longitude": 140, "radius_km": 30, "wind": 55}
DAYS = 2
TRUNCATION, STEPS, TIMED_STEPS = 1023, 2400, 10


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("file", type=Path, help="a global analysis")
    parser.add_argument("--end", type=float, nargs=3, metavar=("LAT", "LON", "WIND"), default=(26.63, 170.37, 76.2))
    options = parser.parse_args()
    keys = {"initial.case": "file", "initial.file": options.file, "initial.level": 500, "storms": [STORM]}
    config = radapt.load_config(radapt.Config(), keys | {"time.days": DAYS})
    radapt.Simulation(radapt.load_config(config, {"time.days": 0.1})).step()  # This loads the kernels.
    began = time.perf_counter()
    run = radapt.Simulation(config)
    set_up = time.perf_counter() - began
    run.advance()
    ours = time.perf_counter() - began - set_up
    latitude, longitude, wind = (run.tracks[f"hurricane_{name}"][-1] for name in ("latitude", "longitude", "wind"))
    km = angle_between(to_points(latitude, longitude), to_points(*options.end[:2])) * config.planet.radius / 1e3
    brief = radapt.load_config(config, {"time.days": DAYS * TIMED_STEPS / STEPS})
    theirs = spectral(brief, TRUNCATION, TIMED_STEPS)[1] * STEPS / TIMED_STEPS
    row = run.config.mesh.cells, f"{km:.0f}", f"{wind / options.end[2] - 1:+.1%}", f"{set_up:.1f}", f"{ours:.1f}"
    headings = "cells", "error of the track, km", "of the peak wind", "set-up, s", "loop, s", "the rival's, s", "ratio"
    harness.print_table(headings, [[*row, f"{theirs:.0f}", f"{ours / theirs:.4f}"]])


if __name__ == "__main__":
    harness.print_machine()
    numba.set_num_threads(1)
    with harness.one_core():
        main()
