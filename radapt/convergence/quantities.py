"""What gets an estimate of its error: the last snapshot's fields, and the time series of gauges and storms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.files.tables import names_with
from radapt.mesh.coordinates import to_points, wind_vectors
from radapt.results import Results, Snapshot


class Quantity(NamedTuple):
    """A field, whose error is relative; or a time series of one `kind` of thing, whose error has units."""

    field: str
    kind: str = ""  # GAUGE or TRACK; the summary has an `estimated_<kind>_error`
    name: str = ""  # of the gauge or the storm

    @property
    def label(self) -> str:
        return _LABELS[self.kind, self.field].format(self.name) if self.kind else self.field


GAUGE = "gauge"
TRACK = "track"
_LABELS = {
    (GAUGE, "surface"): "surface at gauge {} (m)",
    (GAUGE, "wind"): "wind at gauge {} (m/s)",
    (TRACK, "km"): "track of {} (km)",
    (TRACK, "wind"): "peak wind of {} (m/s)",
}
WIND = Quantity("wind")
SURFACE = Quantity("surface")


class TimeSeries(NamedTuple):
    seconds: Scalars
    values: Array  # (times, components)


def fields_of(snapshot: Snapshot) -> dict[Quantity, Array]:
    """Return the prognostic fields, each (cells, components). The components are those of each layer in turn.

    The wind is Cartesian, and so smooth at the poles.
    """
    scalars = ["surface", *(["water"] if snapshot.is_moist else []), *snapshot.tracers]
    wind = wind_vectors(snapshot.mesh.centroids, snapshot["u"], snapshot["v"])
    cells = snapshot.mesh.cells
    winds = np.hstack(list(wind.reshape(-1, cells, 3)))
    return {WIND: winds} | {Quantity(name): snapshot[name].reshape(-1, cells).T for name in scalars}


def time_series(results: Results) -> dict[Quantity, TimeSeries]:
    return dict(_gauges(results)) | dict(_tracks(results))


def _gauges(results: Results) -> Iterator[tuple[Quantity, TimeSeries]]:
    columns = results.gauges
    for name in names_with(columns, "surface"):
        seconds = columns["seconds"]
        yield Quantity("surface", GAUGE, name), TimeSeries(seconds, columns[f"{name}_surface"][:, None])
        yield Quantity("wind", GAUGE, name), TimeSeries(seconds, np.c_[columns[f"{name}_u"], columns[f"{name}_v"]])


def _tracks(results: Results) -> Iterator[tuple[Quantity, TimeSeries]]:
    """Yield each storm's Cartesian position in km, and its peak wind, for as long as it was tracked."""
    columns = results.tracks
    for name, storm in results.summary.get("storms", {}).items():
        if storm["fate"] == "absent":  # It never reached into this layer.
            continue
        is_tracked = np.isfinite(columns[f"{name}_wind"])
        seconds = columns["seconds"][is_tracked]
        latitude, longitude, wind = (
            columns[f"{name}_{part}"][is_tracked] for part in ("latitude", "longitude", "wind")
        )
        positions = to_points(latitude, longitude) * results.config.planet.radius / 1e3
        yield Quantity("km", TRACK, name), TimeSeries(seconds, positions)
        yield Quantity("wind", TRACK, name), TimeSeries(seconds, wind[:, None])
