"""Time a mesh from a map of cell widths beside the same mesh from a `region`, in CPU seconds on one core.

python -m benchmarks.widths [JOB ...]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import radapt
from benchmarks.harness import print_machine, print_table
from benchmarks.mpas import EARTH_KM, save_widths
from radapt.mesh.coordinates import angle_between, to_points

REPEATS = 3
CENTRE = 45.0, 10.0
GLOBAL = np.linspace(-90, 90, 721), np.arange(-180, 180, 0.25)
REGIONAL = np.linspace(25, 65, 401), np.linspace(-20, 40, 601)
# The coarsest spacing, the finest, the radius and the transition in km, and the map's latitudes and longitudes.
JOBS = {
    "disc": (200, 40, 1000, 2000, GLOBAL),
    "nest": (240, 10, 50, 300, GLOBAL),
    "regional": (300, 40, 700, 1200, REGIONAL),
    "step": (300, 40, 1000, 1, REGIONAL),
}


def write_map(path, coarsest, finest, radius, transition, axes):
    latitudes, longitudes = axes
    km = EARTH_KM * angle_between(to_points(latitudes[:, None], longitudes), to_points(*CENTRE))
    t = np.clip((km - radius) / transition, 0, 1)
    save_widths(path, finest + (coarsest - finest) * t * t * (3 - 2 * t), *axes)


def seconds(settings, folder):
    """Return the mesh's number of cells, and the time taken to make it and to export it."""
    start = time.process_time()
    mesh = radapt.make_mesh(settings=settings)
    made = time.process_time()
    radapt.export(mesh, "mpas", folder / "grid.nc")
    return mesh.mesh.cells, made - start, time.process_time() - made


def row(name, job, folder):
    coarsest, finest, radius, transition, _ = job
    write_map(folder / "widths.nc", *job)
    keys = "kind", "latitude", "longitude", "spacing_km", "radius_km", "transition_km"
    region = {
        f"monitor.{key}": value
        for key, value in zip(keys, ("region", *CENTRE, finest, radius, transition), strict=True)
    }
    jobs = {"mesh.spacing_km": coarsest} | region, {"monitor.kind": "spacing", "monitor.file": folder / "widths.nc"}
    (cells, *by_region), (_, *by_map) = np.min([[seconds(job, folder) for job in jobs] for _ in range(REPEATS)], axis=0)
    times = (f"{remesh:.2f} + {export:.2f}" for remesh, export in (by_region, by_map))
    return [name, int(cells), *times, f"{sum(by_map) / sum(by_region):.2f}"]


def main():
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        row("", (1500, 500, 1000, 1, (np.arange(25.0, 65), np.arange(-20.0, 40))), Path(folder))  # This loads the code.
        rows = [row(name, JOBS[name], Path(folder)) for name in sys.argv[1:] or JOBS]
    print_table(["job", "cells", "region: remesh + export, s", "map, s", "ratio"], rows)


if __name__ == "__main__":
    main()
