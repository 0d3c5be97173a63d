"""Measures, over all ranks, of what a user's function returns: a scalar, (cells, 1), and perhaps a vector, (cells, 4).

With layers there are four such columns for each. Each measure has one value for each of those *quantities*.
"""

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.dynamics.problem import thicknesses
from radapt.mesh.coordinates import place
from radapt.mesh.partition import Patch

# A peak that falls on three cells stands 2/3 of its height above the mean of each one's neighbours, and the squares of
# all such departures add up to four times the largest.
SPIKE_HEIGHT = 0.6
SPIKE_CELLS = 5


def as_columns(of_surface: Array, of_wind: Array) -> Array:
    """Return the changes of the layers' values, for changes of their tops and winds. Each column is contiguous."""
    points = of_surface.shape[-1]
    of_values = thicknesses(of_surface.T).T if of_surface.ndim > 1 else of_surface
    rows = [of_values.reshape(-1, 1, points), of_wind.reshape(-1, points, 3).transpose(0, 2, 1)]
    return np.concatenate(rows, axis=1).reshape(-1, points).T


def by_layer(values: Array) -> list[Array]:
    """Return a view of each layer's columns."""
    return [values[:, k : k + 4] for k in range(0, values.shape[1], 4)]


def magnitudes(values: Array) -> Array:
    """Return the size of each quantity in each cell."""
    sizes = []
    for columns in by_layer(values):
        vectors = columns[:, 1:]
        sizes += [abs(columns[:, 0]), *([np.sqrt(np.einsum("ck,ck->c", vectors, vectors))] if vectors.size else [])]
    return np.array(sizes).T


def by_column(of_quantities: Array) -> Array:
    """Repeat each vector's measure for each of its components."""
    return np.repeat(of_quantities, np.resize([1, 3], of_quantities.shape[-1]), axis=-1)


def largest(patch: Patch, values: Array) -> Array:
    return np.array([patch.largest(sizes) for sizes in magnitudes(values).T])


def totals(patch: Patch, values: Array, areas: Scalars) -> Array:
    """Return the integrals of the magnitudes."""
    return np.array([patch.total(sizes * areas) for sizes in magnitudes(values).T])


@np.errstate(invalid="ignore", over="ignore")
def spike(patch: Patch, values: Array) -> Array | None:
    """If some quantity is a peak on about three cells or fewer, return how far it stands out, with 0 for any other."""
    tables = (patch.table(columns, dtype=np.float64) for columns in by_layer(values))
    differences = np.hstack([_less_neighbours(table, patch.neighbours[: patch.owned]) for table in tables])
    departures = magnitudes(differences[:, : values.shape[1]])
    is_spike = [
        (peak := patch.largest(each)) > SPIKE_HEIGHT * size and patch.total((each / peak) ** 2) < SPIKE_CELLS
        for each, size in zip(departures.T, largest(patch, values), strict=True)
    ]
    return departures * is_spike if any(is_spike) else None


def place_of_largest(patch: Patch, values: Scalars, points: Vectors) -> str:
    return max(patch.world.allgather((values.max(), place(points[values.argmax()]))))[1]


@kernel
def _less_neighbours(table: Array, neighbours: Indices) -> Array:
    """Return each cell's values less the means of its neighbours'."""
    departures = np.empty((len(neighbours), 4))
    for cell in range(len(neighbours)):
        for column in range(4):
            total = 0.0
            count = 0
            for k in range(neighbours.shape[1]):
                if neighbours[cell, k] >= 0:
                    total += table[neighbours[cell, k], column]
                    count += 1
            departures[cell, column] = table[cell, column] - total / count
    return departures
