"""What gets an estimate of its error: the last snapshot's fields, and the time series of things such as gauges."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.files.tables import names_with
from radapt.mesh.coordinates import wind_vectors
from radapt.results import Results, Snapshot


class Quantity(NamedTuple):
    """A field, whose error is relative; or a time series of one `kind` of thing, whose error is in its `units`."""

    field: str
    kind: str = ""  # a key of SERIES
    name: str = ""  # of the gauge, for example
    units: str = ""

    @property
    def label(self) -> str:
        return f"{self.field} at {self.kind} {self.name} ({self.units})" if self.kind else self.field


WIND = Quantity("wind")
SURFACE = Quantity("surface")


class TimeSeries(NamedTuple):
    seconds: Scalars
    values: Array  # (times, components)


def fields_of(snapshot: Snapshot) -> dict[Quantity, Array]:
    """Return the prognostic fields, each (cells, components). The wind is Cartesian, and so smooth at the poles."""
    scalars = ["surface", *(["water"] if snapshot.is_moist else []), *snapshot.tracers]
    wind = wind_vectors(snapshot.mesh.centroids, snapshot["u"], snapshot["v"])
    return {WIND: wind} | {Quantity(name): snapshot[name][:, None] for name in scalars}


def _gauges(results: Results) -> Iterator[tuple[str, str, str, TimeSeries]]:
    columns = results.gauges
    for name in names_with(columns, "surface"):
        yield name, "surface", "m", TimeSeries(columns["seconds"], columns[f"{name}_surface"][:, None])
        yield name, "wind", "m/s", TimeSeries(columns["seconds"], np.c_[columns[f"{name}_u"], columns[f"{name}_v"]])


# Each function yields a thing's name, and the field, units and values of one of its series. The table, and the
# summary's `estimated_<kind>_error`, follow from this line.
SERIES: dict[str, Callable[[Results], Iterator[tuple[str, str, str, TimeSeries]]]] = {
    "gauge": _gauges,
}


def time_series(results: Results) -> dict[Quantity, TimeSeries]:
    return {
        Quantity(field, kind, name, units): series
        for kind, read in SERIES.items()
        for name, field, units, series in read(results)
    }
