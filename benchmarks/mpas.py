"""Time `radapt remesh` and the MPAS export on the jobs in benchmarks/regions, and measure the meshes that they make.

python -m benchmarks.mpas [JOB ...] [--checkout FOLDER]
"""

import argparse
import tempfile
import tomllib
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks.harness import ROOT, print_machine, print_table
from benchmarks.mesher import command

JOBS = ROOT / "benchmarks" / "regions"
EARTH_KM = 6371.22
HEADER = [
    "job",
    "cells",
    "least dcEdge, km",
    "over the finest spacing",
    "not hexagons",
    "least dvEdge/dcEdge",
    "remesh, s",
    "export, s",
]


def seconds(config, folder, checkout, *settings):
    """Make the mesh and export it as grid.nc, on one core, and return the time that each command took."""
    options = [word for setting in ("output.plots=false", *settings) for word in ("--set", setting)]
    remesh = "remesh", str(config), "--output", f"{folder}/mesh", "--overwrite", *options
    export = "export", f"{folder}/mesh", "--format", "mpas", "--output", f"{folder}/grid.nc"
    export += ("--no-picture",) if checkout == ROOT else ()
    return [command(*words, checkout=checkout)[0] for words in (remesh, export)]


def row(job, folder, checkout):
    config = JOBS / f"{job}.toml"
    times = seconds(config, folder, checkout)
    with netCDF4.Dataset(f"{folder}/grid.nc") as grid:
        sides, distances, lengths = (grid[name][:] for name in ("nEdgesOnCell", "dcEdge", "dvEdge"))
    least_km = distances.min() * EARTH_KM
    finest_km = tomllib.loads(config.read_text())["monitor"]["spacing_km"]
    quality = f"{least_km:.3g}", f"{least_km / finest_km:.2f}", f"{np.mean(sides != 6):.1%}"
    return [job, len(sides), *quality, f"{(lengths / distances).min():.2f}", *(f"{time:.1f}" for time in times)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=["france", "chile", "alps"])
    parser.add_argument("--checkout", type=Path, default=ROOT, help="the source tree of another version, to measure it")
    arguments = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        coarse = "mesh.spacing_km=600", "monitor.spacing_km=300", "monitor.also=[]"
        seconds(JOBS / "chile.toml", folder, arguments.checkout, *coarse)  # This compiles the kernels, if need be.
        print_table(HEADER, [row(job, folder, arguments.checkout) for job in arguments.jobs])


if __name__ == "__main__":
    main()
