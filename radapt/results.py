"""Snapshots and output folders, from Python: what the files hold, and all that can be done with it."""

import json
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from radapt.base.arrays import Array, Vectors
from radapt.base.errors import InputError
from radapt.base.signatures import checked
from radapt.config.loading import Config, config_from_toml
from radapt.data.netcdf import PathLike
from radapt.files.series import Series
from radapt.files.snapshot import DEFINED_ON_LAND, DERIVED_FROM_WIND, MeshFields, is_sea
from radapt.files.ugrid import read_ugrid
from radapt.mesh.coordinates import to_points, wind_components

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

    from radapt.regrid.sampling import Sampler


class Snapshot(MeshFields):
    """A mesh, with the mean of each field over each of its cells: `snapshot["u"]` is (cells,)."""

    def plot(self, field: str | None = None, output: Any = None, **options: Any) -> "Figure":
        """Draw a field on the mesh. The options are those of `radapt.plot`."""
        from radapt.plots.pictures import plot

        return plot(self, field, output, **options)

    @checked
    def regrid(self, resolution: float | None = None, also: str | Sequence[str] = ()) -> "xarray.Dataset":
        """Return each field's mean over boxes `resolution` degrees wide: the "latlon" export, in memory.

        `also` names fields that follow from the wind, such as "divergence".
        """
        from radapt.files.exports.latlon import latlon_dataset

        return latlon_dataset(self, resolution, [also] if isinstance(also, str) else also)

    @checked
    def sample(self, field: str, lat: ArrayLike, lon: ArrayLike) -> Array:
        """Interpolate a field to points given in degrees, or return NaN on land.

        The interpolant is continuous, and its means over the cells are the field's values.
        """
        means = self[field]
        points = _points(lat, lon)
        if field in ("u", "v") and "u" in self and "v" in self:
            values = wind_components(points, self._sampler.wind(self["u"], self["v"])(points))[field == "v"]
        else:
            values = self._sampler.field(means, "smooth")(points)
            if field not in DERIVED_FROM_WIND and means.min() >= 0:
                values = np.maximum(values, 0)  # Rain and tracers would undershoot at their edges.
        if "sea" in self and field not in DEFINED_ON_LAND:
            values = np.where(is_sea(self._sampler.field(self["sea"], "linear")(points)), values, np.nan)
        return values[()]

    def spectrum(self) -> "xarray.Dataset":
        """Return the kinetic energy, its rotational and divergent parts, and the enstrophy, by spherical degree.

        They sum to the global means of ½|u|² and ½ζ². The highest degree is that of a wave two of the finest cells
        long, and at most 1023. The coarsest cells resolve the degrees up to the attribute `resolved_degree`.
        """
        from radapt.regrid.spectrum import wind_spectrum

        if "u" not in self or "v" not in self:
            raise InputError("This snapshot has no wind, u and v, and so no spectrum. Use a snapshot of a run.")
        if "sea" in self and not (self["sea"] > 0.999).all():
            raise InputError(
                "This snapshot has land, and a spectrum needs a flow over the whole sphere: its tail would show the "
                "coasts. Take a section of open sea with `sample`, and transform that."
            )
        return wind_spectrum(self.mesh, self["u"], self["v"], self.radius)

    @cached_property
    def _sampler(self) -> "Sampler":
        from radapt.regrid.sampling import Sampler

        return Sampler(self.mesh)


def _points(lat: ArrayLike, lon: ArrayLike) -> Vectors:
    """Return the unit vectors (..., 3) of latitudes and longitudes in degrees, after checking them."""
    try:
        latitude, longitude = np.broadcast_arrays(*(np.ma.filled(np.ma.asarray(x, float), np.nan) for x in (lat, lon)))
    except (TypeError, ValueError):
        raise InputError(
            "Give latitudes and longitudes as numbers, or arrays of one shape. For a grid, give lat[:, None] and lon."
        ) from None
    if not (on_globe := (np.abs(latitude) <= 90) & np.isfinite(longitude)).all():
        first = f"{latitude.flat[on_globe.argmin()]:g} {longitude.flat[on_globe.argmin()]:g}"
        raise InputError(f"The point {first} is not on the globe. Give latitude, then longitude, in degrees.")
    return to_points(latitude, longitude)


@checked
def read_snapshot(path: PathLike) -> Snapshot:
    """Read a snapshot or a mesh that radapt wrote."""
    return read_ugrid(path, Snapshot)


class Results(Series[Snapshot]):
    """What `run` or `remesh` wrote to a folder: a sequence of snapshots, each read when it is asked for."""

    _kind = Snapshot

    @checked
    def __init__(self, folder: PathLike) -> None:
        super().__init__(folder)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, which a job writes last."""
        return json.loads(self._text("summary.json"))

    @property
    def config(self) -> Config:
        """Every setting as it was used."""
        return config_from_toml(self._text("config.toml"))

    def to_xarray(self) -> "xarray.Dataset":
        """Return all the snapshots along `time`, or meshes along `series`. The coordinates vary along it too."""
        import xarray

        datasets = [snapshot.to_xarray() for snapshot in self]
        varying = [name for name in datasets[0].data_vars if name not in ("mesh", "face_nodes")]
        if "time" not in datasets[0].coords:
            varying.append("face_nodes")  # Each mesh of a series may have its own connectivity.
        along = "time" if "time" in datasets[0].coords else "series"
        return xarray.concat(datasets, along, data_vars=varying, coords="all", compat="override", join="exact")

    def plot(self, field: str | None = None, output: Any = None, **options: Any) -> "Figure":
        """Draw the last snapshot, or animate them all into a .gif or .mp4. The options are those of `radapt.plot`."""
        from radapt.plots.pictures import plot

        return plot(self, field, output, **options)

    def __repr__(self) -> str:
        last = self[-1]
        span = "" if last.time is None else f", to day {last.time / 86400:g}"
        return f"Results({str(self.path)!r}: {len(self)} × {last.mesh.cells} cells{span})"
