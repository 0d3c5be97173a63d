"""The root-mean-square differences between two runs on different meshes."""

import math
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.convergence.quantities import WIND, Quantity, TimeSeries, fields_of
from radapt.files.snapshot import is_sea
from radapt.regrid.averaging import cell_means
from radapt.regrid.sampling import Sampler
from radapt.results import Snapshot
from radapt.simulation.times import SAME_TIME

FEWEST_SHARED_TIMES = 12  # A smaller sample of a series' times may miss the wave that holds most of its error.
LEAST_SHARED_LIFE = 0.8  # A storm's end is found only at a remesh, so two runs never quite agree on it.


class FieldDifference(NamedTuple):
    rms: float  # over the sea, if there are coasts
    on_cells: Scalars  # its magnitude on each of the coarser run's cells, and NaN on land


def rms(values: Array, weights: Scalars) -> float:
    """Return the weighted root mean square of the magnitudes of values (n, components)."""
    return math.sqrt(weights @ (values**2).sum(1) / weights.sum()) if weights.any() else math.nan


def sea_areas(snapshot: Snapshot) -> Scalars:
    """Return the cells' areas, with zero for those that are mostly land."""
    return snapshot.mesh.areas * snapshot.at_sea


def field_differences(coarse: Snapshot, fine: Snapshot) -> dict[Quantity, FieldDifference]:
    """Compare the coarser run's cell means with the finer run's means over the same cells.

    A mean is compared with a mean, and only the finer run is interpolated. The error of the comparison is then of
    fourth order in the spacing, and well below that of the runs.
    """
    fields = fields_of(fine)
    polygons = coarse.mesh.vertices, coarse.mesh.topology.cell_vertices
    sampler = Sampler(fine.mesh)
    stacked = cell_means(sampler.field(np.hstack(list(fields.values())), "smooth"), *polygons)
    ends = np.cumsum([values.shape[1] for values in fields.values()])
    means = dict(zip(fields, np.split(stacked, ends[:-1], axis=1), strict=True))
    # A snapshot keeps only the part of a cell's mean wind that is tangent to the sphere at its centroid.
    centroids = coarse.mesh.centroids
    for wind in np.hsplit(means[WIND], fine.layers):
        wind -= (wind * centroids).sum(1, keepdims=True) * centroids
    weights = sea_areas(coarse)
    if "sea" in fine:
        weights = weights * is_sea(sampler.field(fine["sea"], "linear")(centroids))
    differences = {quantity: values - means[quantity] for quantity, values in fields_of(coarse).items()}
    return {
        quantity: FieldDifference(rms(values, weights), np.where(weights > 0, np.linalg.norm(values, axis=1), np.nan))
        for quantity, values in differences.items()
    }


def series_difference(coarse: TimeSeries, fine: TimeSeries) -> float:
    """Compare two series at the times that they share, or return NaN if those are too small a sample.

    Nothing is interpolated, because gravity waves can pass a gauge in less time than lies between its readings.
    """
    following = np.searchsorted(fine.seconds, (1 - SAME_TIME) * coarse.seconds).clip(max=len(fine.seconds) - 1)
    shared = np.abs(fine.seconds[following] - coarse.seconds) <= SAME_TIME * coarse.seconds
    differences = coarse.values[shared] - fine.values[following[shared]]
    is_enough = len(differences) >= min(FEWEST_SHARED_TIMES, len(fine.seconds))
    return rms(differences, np.ones(len(differences))) if is_enough else math.nan


def track_difference(coarse: TimeSeries, fine: TimeSeries) -> float:
    """Compare two tracks at the coarser one's times, or return NaN if the storm ends much sooner in one of them.

    A track is smooth, since a remesh comes before the storm has moved by its own size. So the finer is interpolated.
    """
    shorter, longer = sorted(track.seconds.max(initial=0.0) for track in (coarse, fine))
    if not shorter > LEAST_SHARED_LIFE * longer:
        return math.nan
    shared = coarse.seconds <= (1 + SAME_TIME) * shorter
    between = np.column_stack([np.interp(coarse.seconds[shared], fine.seconds, part) for part in fine.values.T])
    return rms(coarse.values[shared] - between, np.ones(len(between)))
