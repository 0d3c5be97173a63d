"""Score a solution against a spectral reference, by the relative l2 error of the wind. This needs ducc0.

    python -m benchmarks.score SNAPSHOT.nc CASE

A spectral solution is a mapping with the truncation `lmax` and the spherical harmonics of `surface` and `wind`. Any
layers are along a first axis, and the error is over them all.
docs/verification.md gives the truncation and the uncertainty of each one in reference/.
"""

import sys
from pathlib import Path

import ducc0
import numpy as np

import radapt
from radapt.mesh.coordinates import to_degrees, to_points, wind_vectors
from radapt.regrid.averaging import cell_means


def reference(case):
    return dict(np.load(Path(__file__).parent / "reference" / f"{case}.npz"))


def wind_at(solution, points):
    """Return a spectral solution's wind at points (n, 3), as Cartesian vectors. Those of layers stand side by side."""
    if solution["wind"].ndim == 3:
        return np.hstack([wind_at(solution | {"wind": layer}, points) for layer in solution["wind"]])
    latitude, longitude = np.radians(to_degrees(points))
    where = np.column_stack([np.pi / 2 - latitude, longitude % (2 * np.pi)])
    south, east = ducc0.sht.synthesis_general(
        alm=solution["wind"].astype(complex), spin=1, lmax=int(solution["lmax"]), loc=where, epsilon=1e-10
    )
    return wind_vectors(points, east, -south)


def mean_wind(solution, mesh):
    """Return a spectral solution's mean wind over each cell, (cells, 3 × layers)."""
    return cell_means(lambda points: wind_at(solution, points), mesh.vertices, mesh.topology.cell_vertices)


def distance(wind, truth, areas):
    """Return the area-weighted relative l2 difference of two winds."""
    return float(np.sqrt(areas @ ((wind - truth) ** 2).sum(1) / (areas @ (truth**2).sum(1))))


def snapshot_error(snapshot, truth):
    """Return a snapshot's error against the reference's means over the snapshot's own cells."""
    mesh = snapshot.mesh
    wind = np.hstack([wind_vectors(mesh.centroids, layer["u"], layer["v"]) for layer in snapshot.each_layer])
    return distance(wind, mean_wind(truth, mesh), mesh.areas)


def error_on_cells(solution, truth, mesh):
    """Return a spectral solution's error as `snapshot_error` would score it, from its means over a mesh's cells."""
    return distance(mean_wind(solution, mesh), mean_wind(truth, mesh), mesh.areas)


def pointwise_error(solution, truth):
    """Return a spectral solution's error at the points of a Gaussian grid."""
    return _error_on_grid(lambda points: wind_at(solution, points), truth)


def sampled_error(snapshot, truth):
    """Return the error of a snapshot's interpolant at the same points."""
    return _error_on_grid(lambda x: wind_vectors(x, *(snapshot.sample(name, *to_degrees(x)) for name in "uv")), truth)


def _error_on_grid(wind, truth):
    latitude, longitude = 90 - np.degrees(ducc0.misc.GL_thetas(384)), np.arange(768) * 360 / 768
    points = to_points(latitude[:, None], longitude).reshape(-1, 3)
    return distance(wind(points), wind_at(truth, points), np.repeat(ducc0.misc.GL_weights(384, 768), 768))


if __name__ == "__main__":
    print(snapshot_error(radapt.read_snapshot(sys.argv[1]), reference(sys.argv[2])))
