"""Make MPAS meshes with radapt and with JIGSAW, from the same maps of widths, and measure them in the same way.

    python -m benchmarks.mpas [JOB ...] [--coastline FILE]

The jobs are in benchmarks/regions, and `coasts` takes its shapes from FILE. JIGSAW is left out unless the program
`jigsaw`, which conda-forge has, is on the path. It runs with the options that MPAS-Tools gives it.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import xarray
from scipy.interpolate import RegularGridInterpolator

import radapt
from benchmarks.harness import ROOT, print_machine, print_table
from benchmarks.mesher import command, measured
from radapt.mesh.coordinates import angle_between, normalised, to_degrees, to_points
from radapt.mesh.quality import hexagon_spacing
from radapt.mesh.voronoi import voronoi
from radapt.monitors.parts import part_of

JOBS = ROOT / "benchmarks" / "regions"
EARTH_KM = 6371.22
LATITUDES, LONGITUDES = np.linspace(-90, 90, 721), np.linspace(-180, 180, 1441)
HEADER = [
    "job",
    "maker",
    "cells",
    "finest spacing",
    "error of the spacing",
    "least dcEdge",
    "least dvEdge/dcEdge",
    "not hexagons",
    "off centroid",
    "time, s",
    "memory, MB",
]


def widths_of(job, coastline):
    """Return the spacing that the job asks for, in km, at each latitude and longitude."""
    config = radapt.load_config(JOBS / f"{job}.toml", {"monitor.file": coastline} if job == "coasts" else {})
    coarsest = config.mesh.spacing_km
    points = to_points(LATITUDES[:, None], LONGITUDES).reshape(-1, 3)
    parts = [part_of(each, 1000 * EARTH_KM).scaled_to(coarsest) for each in (config.monitor, *config.monitor.also)]
    return coarsest / np.sqrt(np.max([part.field(points) for part in parts], axis=0)).reshape(len(LATITUDES), -1)


def save_widths(path, widths, latitudes, longitudes):
    xarray.Dataset({"cellWidth": (("lat", "lon"), widths)}, {"lat": latitudes, "lon": longitudes}).to_netcdf(path)


def by_radapt(widths, folder):
    """Return the cells' centres, the seconds of the remesh and the export together, and their peak memory."""
    save_widths(folder / "widths.nc", widths[:, :-1], LATITUDES, LONGITUDES[:-1])
    (folder / "job.toml").write_text('[monitor]\nkind = "spacing"\nfile = "widths.nc"\n[output]\nplots = false\n')
    seconds, memory = zip(
        command("remesh", f"{folder}/job.toml", "--output", f"{folder}/mesh", "--overwrite"),
        command("export", f"{folder}/mesh", "--format", "mpas", "--output", f"{folder}/grid.nc", "--no-picture"),
        strict=True,
    )
    with xarray.open_dataset(folder / "grid.nc") as grid:
        return np.column_stack([grid[f"{axis}Cell"] for axis in "xyz"]), sum(seconds), max(memory)


def by_jigsaw(widths, folder):
    """Return the same for JIGSAW. Its triangles have yet to be converted for MPAS, which is not timed."""
    (folder / "geom.msh").write_text(f"MSHID=3;ELLIPSOID-MESH\nRADII={EARTH_KM};{EARTH_KM};{EARTH_KM}\n")
    with (folder / "hfun.msh").open("w") as file:
        file.write("MSHID=3;ELLIPSOID-GRID\nNDIMS=2\n")
        for number, axis in enumerate((LONGITUDES, LATITUDES), 1):
            file.write(f"COORD={number};{len(axis)}\n")
            np.savetxt(file, np.radians(axis))
        file.write(f"VALUE={widths.size};1\n")
        np.savetxt(file, widths.T.ravel(), "%.6g")
    options = [f"{name.upper()}_FILE={folder}/{name}.msh" for name in ("geom", "hfun", "mesh")]
    options += ["HFUN_SCAL=absolute", "HFUN_HMAX=inf", "HFUN_HMIN=0", "MESH_DIMS=2", "OPTM_QLIM=0.9375"]
    (folder / "job.jig").write_text("\n".join(options) + "\n")
    seconds, memory = measured([shutil.which("jigsaw"), f"{folder}/job.jig"])
    with (folder / "mesh.msh").open() as file:
        count = int(next(line for line in file if line.startswith("POINT=")).removeprefix("POINT="))
        return np.loadtxt(file, delimiter=";", max_rows=count, usecols=(0, 1, 2)), seconds, memory


def quality(centres, widths):
    """Measure the Voronoi mesh of these centres. Spacings are over those that were asked for."""
    mesh = voronoi(centres)
    asked = RegularGridInterpolator((LATITUDES, LONGITUDES), widths / EARTH_KM)(np.column_stack(to_degrees(centres)))
    spacings = hexagon_spacing(mesh.areas)
    dc = angle_between(*centres[mesh.topology.edge_cells.T])
    dv = angle_between(*mesh.vertices[mesh.topology.edge_vertices.T])
    return [
        len(centres),
        f"{np.median((spacings / asked)[asked < 1.05 * asked.min()]):.2f}",
        f"{np.sqrt(np.mean((spacings / asked - 1) ** 2)):.1%}",
        f"{dc.min() * EARTH_KM / widths.min():.2f}",
        f"{(dv / dc).min():.2f}",
        f"{np.mean(np.bincount(mesh.topology.edge_cells.ravel()) != 6):.1%}",
        f"{(angle_between(centres, mesh.centroids) / spacings).max():.0%}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=["france", "chile", "alps", "europe", "nest"])
    parser.add_argument("--coastline", type=Path, help="a file of the world's coasts, which adds the job `coasts`")
    arguments = parser.parse_args()
    makers = {"radapt": by_radapt} | ({"JIGSAW": by_jigsaw} if shutil.which("jigsaw") else {})
    print_machine()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        by_radapt(5 * widths_of("france", None), Path(folder))  # This compiles the kernels, if need be.
        for job in arguments.jobs + ["coasts"] * bool(arguments.coastline):
            widths = widths_of(job, arguments.coastline)
            for name, make in makers.items():
                centres, seconds, memory = make(widths, Path(folder))
                rows.append([job, name, *quality(normalised(centres), widths), f"{seconds:.1f}", round(memory / 1e6)])
    print_table(HEADER, rows)


if __name__ == "__main__":
    main()
