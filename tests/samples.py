"""Small files with the quirks of real ones, and smooth fields to fill them with."""

import itertools
import resource
from contextlib import contextmanager
from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from radapt.mesh.coordinates import east_and_north, normalised
from radapt.mesh.icosahedron import icosahedron
from radapt.regrid.averaging import cell_means
from radapt.results import Snapshot


@pytest.fixture
def save(tmp_path):
    """Write variables given as name=(dimensions, values, attributes), exactly as they are, and return the path."""
    numbers = itertools.count()

    def write(format="NETCDF4", unlimited=None, attributes=None, **variables):
        path = tmp_path / f"données {next(numbers)}.nc"
        with netCDF4.Dataset(path, "w", format=format) as dataset:
            dataset.setncatts(attributes or {})
            for name, (dimensions, values, described) in variables.items():
                dimensions, values, described = dimensions.split(), np.asarray(values), dict(described)
                for dimension, length in zip(dimensions, values.shape, strict=True):
                    if dimension not in dataset.dimensions:
                        dataset.createDimension(dimension, None if dimension == unlimited else length)
                variable = dataset.createVariable(
                    name, values.dtype, dimensions, fill_value=described.pop("_FillValue", None)
                )
                variable.setncatts(described)
                variable.set_auto_maskandscale(False)
                variable[...] = values
        return path

    return write


@pytest.fixture(scope="session")
def probes():
    """Points all over the sphere, with both poles and both sides of the two usual seams."""
    special = [
        (0, 0, 1),
        (0, 0, -1),
        (1e-3, 2e-3, 1),
        (1, 1e-9, 0.3),
        (1, -1e-9, 0.3),
        (-1, 1e-9, 0.3),
        (-1, -1e-9, 0.3),
    ]
    return normalised(np.vstack([special, np.random.default_rng(0).normal(size=(3000, 3))]))


@pytest.fixture(scope="session")
def hills():
    """A positive field with no symmetry that could hide a flipped axis."""
    return lambda points: 5 + np.sin(points @ [2.0, 1.0, -1.5] + 0.3) + points[..., 0] * points[..., 2]


@pytest.fixture(scope="session")
def over_the_poles():
    """A solid-body wind, whose u and v are not smooth at the poles."""
    return lambda points: np.cross([20.0, 30.0, 5.0], points)


@pytest.fixture(scope="session")
def state(hills, over_the_poles):
    """A snapshot of those fields, on a mesh of 10n² + 2 cells that is stretched unless told otherwise."""

    def build(n, stretch=0.4, time=3600.0):
        mesh = icosahedron(n)
        mesh = mesh.moved(normalised(mesh.vertices + stretch * np.array([0.6, 0.0, 0.8])))
        surface, wind = (cell_means(f, mesh.vertices, mesh.topology.cell_vertices) for f in (hills, over_the_poles))
        u, v = ((wind * axis).sum(1) for axis in east_and_north(mesh.centroids))
        orography, dye = 1 + mesh.centroids[:, 1], 1.0 * (mesh.centroids[:, 0] > 0.5)
        fields = {"surface": surface, "depth": surface - orography, "orography": orography, "u": u, "v": v, "dye": dye}
        return Snapshot(mesh, fields, 6.37122e6, time, '[initial]\nfile = "vents d\'été.nc"\n')

    return build


@pytest.fixture(scope="session")
def stack(state):
    """That snapshot under two more layers, whose winds are its own reversed, and none."""

    def build(n, time=3600.0):
        lowest = state(n, time=time)
        fields = {
            "surface": lowest["surface"] + [[5.0], [3.0], [0.0]],
            "depth": np.array([np.full(lowest.mesh.cells, 2.0), np.full(lowest.mesh.cells, 3.0), lowest["depth"]]),
            "dye": np.outer([3, 2, 1], lowest["dye"]),
        } | {name: np.outer([-1, 0, 1], lowest[name]) for name in "uv"}
        return replace(lowest, fields=lowest.fields | fields)

    return build


@pytest.fixture
def disk_full_at():
    """While it holds, no file can grow beyond a size, as on a full disk."""

    @contextmanager
    def limit(size):
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return limit
