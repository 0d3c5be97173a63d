"""Snapshots and output folders, from Python: what the files hold, and all that can be done with it."""

import json
import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.base.signatures import checked
from radapt.config.loading import Config, config_from_toml
from radapt.data.netcdf import PathLike
from radapt.files.series import Series
from radapt.files.snapshot import DEFINED_ON_LAND, DERIVED_FROM_WIND, MeshFields, is_sea, layer_axis
from radapt.files.ugrid import read_ugrid
from radapt.mesh.coordinates import to_points, wind_components, wind_vectors

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

    from radapt.regrid.sampling import Sampler

RADII = 401  # They do not depend on the mesh, so that the rings of different snapshots can be stacked.
MOST_RADII = 10_000


class Snapshot(MeshFields):
    """A mesh, with the mean of each field over each cell: `snapshot["u"]` is (cells,), or (layers, cells)."""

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

        The interpolant is continuous, and its means over the cells are the field's values. Any layers come first.
        """
        return self._values([field], _points(lat, lon))[field][()]

    @checked
    def around(
        self, latitude: float, longitude: float, radius_km: ArrayLike, also: str | Sequence[str] = ()
    ) -> "xarray.Dataset":
        """Return the fields on circles about a point, along `radius_km` and `azimuth` (anticlockwise from east).

        `radius_km` is the outermost radius, or a list of them all. The wind also comes as `tangential_wind`
        (anticlockwise) and `radial_wind` (outward). `also` names fields that follow from the wind.
        """
        import xarray

        from radapt.regrid.rings import AZIMUTHS, Rings

        radii = _radii(radius_km, math.pi * self.radius / 1e3)
        rings = Rings.about(_points(latitude, longitude), 1e3 * radii / self.radius)
        names = [*self.fields, *([also] if isinstance(also, str) else also)]
        fields = {name: (values, self.describe(name)) for name, values in self._values(names, rings.points).items()}
        if "u" in self and "v" in self:
            winds = wind_vectors(rings.points, fields["u"][0], fields["v"][0])
            fields["tangential_wind"] = rings.tangential(winds), {"long_name": "anticlockwise wind", "units": "m s-1"}
            fields["radial_wind"] = rings.radial(winds), {"long_name": "outward wind", "units": "m s-1"}
        axes: dict[str, Any] = {
            "radius_km": ("radius_km", radii, {"long_name": "distance from the centre", "units": "km"}),
            "azimuth": ("azimuth", AZIMUTHS.copy(), {"long_name": "angle anticlockwise from east", "units": "degree"}),
        }
        if self.layers > 1:
            axes = {"layer": tuple(layer_axis(self.layers))} | axes
        return xarray.Dataset(
            {name: (tuple(axes)[-values.ndim :], values, described) for name, (values, described) in fields.items()},
            axes,
        )

    def spectrum(self) -> "xarray.Dataset":
        """Return the kinetic energy, its rotational and divergent parts, and the enstrophy, by spherical degree.

        They sum to the global means of ½|u|² and ½ζ². The highest degree is that of a wave two of the finest cells
        long, and at most 1023. The coarsest cells resolve the degrees up to the attribute `resolved_degree`.
        """
        import xarray

        from radapt.regrid.spectrum import wind_spectrum

        if "u" not in self or "v" not in self:
            raise InputError("This snapshot has no wind, u and v, and so no spectrum. Use a snapshot of a run.")
        if "sea" in self and not (self["sea"] > 0.999).all():
            raise InputError(
                "This snapshot has land, and a spectrum needs a flow over the whole sphere: its tail would show the "
                "coasts. Take a section of open sea with `sample`, and transform that."
            )
        spectra = [wind_spectrum(self.mesh, layer["u"], layer["v"], self.radius) for layer in self.each_layer]
        if self.layers == 1:
            return spectra[0]
        stack = xarray.concat(spectra, "layer").assign_coords(layer=tuple(layer_axis(self.layers)))
        return stack.assign_attrs(energy_share=[spectrum.energy_share for spectrum in spectra])

    def _values(self, names: Sequence[str], points: Vectors) -> dict[str, Array]:
        """Interpolate fields to points, with any layers along a first axis."""
        wanted = self.layers if any(map(self.is_layered, names)) else 1
        layers = [layer._layer_values(names, points, self._sampler) for layer in self.each_layer[:wanted]]
        return {
            name: np.array([layer[name] for layer in layers]) if self.is_layered(name) else layers[0][name]
            for name in names
        }

    def _layer_values(self, names: Sequence[str], points: Vectors, sampler: "Sampler") -> dict[str, Array]:
        """Interpolate one layer's fields. They are fitted together, since most of the work is in locating points."""
        values = {}
        if {"u", "v"} & set(names) and "u" in self and "v" in self:
            values["u"], values["v"] = wind_components(points, sampler.wind(self["u"], self["v"])(points))
        if scalars := [name for name in names if name not in values]:
            means = np.column_stack([self[name] for name in scalars]).astype(float)
            scales = np.ptp(np.nan_to_num(means), axis=0)  # The fit has one tolerance for them all.
            scales = np.exp2(np.frexp(scales)[1])  # A power of two leaves no round-off.
            found = sampler.field(means / scales, "smooth")(points).reshape(points.shape[:-1] + scales.shape) * scales
            for name, field in zip(scalars, np.moveaxis(found, -1, 0), strict=True):
                # Rain and tracers would undershoot at their edges.
                is_signed = name in DERIVED_FROM_WIND or not self[name].min() >= 0
                values[name] = field if is_signed else np.maximum(field, 0)
        at_sea = is_sea(sampler.field(self["sea"], "linear")(points)) if "sea" in self else True
        return {name: np.where(at_sea | (name in DEFINED_ON_LAND), values[name], np.nan) for name in names}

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


def _radii(given: ArrayLike, farthest: float) -> Scalars:
    """Return the radii in km that were listed, or evenly spaced ones from 0 to the one that was given."""
    try:
        radii = np.array(given, float)
    except (TypeError, ValueError):
        radii = np.array(np.nan)
    if radii.ndim == 0 and 0 < radii <= farthest:
        radii = np.linspace(0, radii, RADII)
    if radii.ndim != 1 or not 0 < len(radii) <= MOST_RADII or not ((radii >= 0) & (radii <= farthest)).all():
        raise InputError(
            f"Give radius_km as a distance above 0, or as a list of up to {MOST_RADII:,}. "
            f"The far side of this planet is {farthest:,.6g} km away."
        )
    return radii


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
