"""An open file of gridded data, which lists its fields and loads one slice at a time."""

import logging
from dataclasses import replace
from functools import reduce
from pathlib import Path

import netCDF4
import numpy as np
import xarray

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.data.angles import Angle, attribute, in_degrees
from radapt.data.doubts import doubt
from radapt.data.gridded.axes import Atlas, Axes
from radapt.data.gridded.layouts import load_grid, load_scattered, require_few_enough, rotation_of
from radapt.data.gridded.slices import VERSIONS, Stack
from radapt.data.gridded.unpacking import undeclared_fills, unpacked
from radapt.data.polygons import face_dimensions, read_polygons
from radapt.mesh import geometry
from radapt.mesh.coordinates import to_points
from radapt.regrid.graticule import Graticule
from radapt.regrid.scattered import Scattered

logger = logging.getLogger(__name__)

# These describe an MPAS mesh, or are the wind normal to its edges, which MPAS calls u.
_MPAS_STRUCTURE = ("OnCell", "OnEdge", "OnVertex", "ID", "xCell", "yCell", "zCell", "xVertex", "yVertex", "zVertex")


class Source:
    """An open file, whose dataset is not decoded. Only a NetCDF `file` can hold a mesh."""

    def __init__(self, path: Path, dataset: xarray.Dataset, file: netCDF4.Dataset | None = None) -> None:
        self.path = path
        self.dataset = dataset
        self._file = file
        self._faces = [] if file is None else face_dimensions(file)
        self._atlas = Atlas(dataset, self._faces)
        self._fills_reported: set[tuple[str, float]] = set()

    def subject(self, name: str) -> str:
        """Return the words by which messages refer to a variable."""
        return f"{name} in {self.path}"

    def fields(self) -> list[str]:
        """Return the names of the variables that are horizontal fields, as opposed to parts of the grid."""
        variables = {str(name): variable for name, variable in self.dataset.variables.items()}
        keys = ("bounds", "climatology", "cell_measures")
        parts = {word for each in variables.values() for key in keys for word in str(each.attrs.get(key, "")).split()}
        names = [
            name
            for name, each in variables.items()
            if each.ndim and each.dtype.kind in "iuf" and "cf_role" not in each.attrs and "nEdges" not in each.dims
            if name not in {*parts, *self.dataset.dims, *self._atlas.angles} and not name.endswith(_MPAS_STRUCTURE)
        ]
        placed = [name for name in names if self._atlas.axes_of(name)]
        if names and not placed:
            largest = max(names, key=lambda name: variables[name].size)
            raise InputError(f"{self.path} {self._atlas.lack(largest)}.")
        return placed

    def axes(self, name: str) -> Axes:
        if self.dataset.variables[name].dtype.kind not in "iuf":
            raise InputError(f"{self.subject(name)} does not hold numbers. Choose another variable.")
        if (axes := self._atlas.axes_of(name)) is None:
            raise InputError(f"{self.subject(name)} {self._atlas.lack(name)}.")
        return axes

    def follows_grid(self, name: str) -> bool:
        """Return whether a wind component lies along the axes of a grid that is rotated, projected or curvilinear."""
        attributes = self.dataset.variables[name].attrs
        standard_name = attribute(attributes, "standard_name")
        axes = self.axes(name)
        if standard_name.startswith(("east", "north")):
            return False
        if axes.pole:
            return True
        if standard_name.startswith(("x wind", "y wind", "grid ")) and axes.latitude and len(axes.dimensions) == 2:
            latitude = self._angle(axes.latitude, axes).values
            return min(np.nanmax(np.ptp(latitude, axis)) for axis in (0, 1)) > 1e-3
        return self._atlas.is_turned(name) and not attribute(attributes, "long_name").startswith(("east", "north"))

    def stack(self, name: str) -> Stack:
        return Stack(self.dataset, name, self.axes(name).dimensions, self.subject(name))

    def load(self, name: str, indices: dict[str, int]) -> tuple[Graticule | Scattered, Array]:
        """Return one slice's grid, and its values in the file's units, with NaN where they are missing."""
        axes = self.axes(name)
        subject = self.subject(name)
        plane, *others = self._planes(name, indices)

        def read_rows(rows: slice) -> Array:
            bands = (
                each.isel({axes.dimensions[0]: rows}).load().transpose(*axes.dimensions) for each in (plane, *others)
            )
            values = (self._without_fills(name, unpacked(band)) for band in bands)
            return reduce(lambda first, second: np.where(np.isnan(first), second, first), values)

        if not plane.size:
            raise InputError(f"{subject} holds no values. Use a file with data.")
        rotation = None if axes.pole is None else rotation_of(axes.pole, subject)
        points = None
        if axes.latitude and axes.longitude:
            if self.dataset.variables[axes.latitude].size > plane.shape[0] + plane.shape[-1] or plane.ndim == 1:
                require_few_enough(plane.size, subject)
            latitude, longitude = in_degrees(
                self.path, self._angle(axes.latitude, axes), self._angle(axes.longitude, axes)
            )
            if _is_map(latitude.T, longitude.T) and not _is_map(latitude, longitude):
                axes = axes._replace(dimensions=axes.dimensions[::-1])
                latitude = latitude.T
                longitude = longitude.T
            if _is_map(latitude, longitude):
                grid, values = load_grid(latitude[:, 0], longitude[0], read_rows, subject)
                if self._atlas.is_guessed(axes) and not grid.is_global:
                    doubt(
                        f"The axes x and y of {subject} have no units, and may be degrees or lengths. If they are "
                        "degrees, say so: `ncatted -a units,x,o,c,degrees_east -a units,y,o,c,degrees_north FILE`."
                    )
                return replace(grid, rotation=rotation), values
            points = to_points(latitude, longitude).reshape(-1, 3)
            points = points if rotation is None else points @ rotation
        require_few_enough(plane.size, subject)
        values = read_rows(slice(None)).ravel()
        faces = None
        if self._file is not None and axes.dimensions[0] in self._faces:
            self._file.set_auto_maskandscale(True)  # xarray turns this off.
            faces = read_polygons(self._file, axes.dimensions[0])
        if points is None:
            assert faces is not None
            points = geometry.cell_centroids(faces.vertices, faces.corners, faces.sides)
        return load_scattered(points, values, faces, subject)

    def _without_fills(self, name: str, values: Array) -> Array:
        for fill in undeclared_fills(values):
            values[values == fill] = np.nan
            if (name, fill) not in self._fills_reported:
                logger.warning("%s has the value %g, which is taken to mean missing.", self.subject(name), fill)
                self._fills_reported.add((name, fill))
        return values

    def _planes(self, name: str, indices: dict[str, int]) -> list[xarray.Variable]:
        """Return a slice as it is stored, followed by any others that fill its gaps."""
        plane = self.dataset.variables[name].isel(indices)
        return [plane.isel({VERSIONS: k}) for k in range(plane.sizes[VERSIONS])] if VERSIONS in plane.dims else [plane]

    def _angle(self, name: str, axes: Axes) -> Angle:
        """Return a coordinate with an axis for each horizontal dimension, of length 1 where it does not vary."""
        variable = self.dataset.variables[name]
        variable = variable.isel({axis: 0 for axis in variable.dims if axis not in axes.dimensions})
        return Angle(name, variable.attrs, unpacked(variable.to_base_variable().set_dims(axes.dimensions)))


def _is_map(latitude: Array, longitude: Array) -> bool:
    """Return whether latitude varies along the first axis alone, and longitude along the second."""
    if latitude.ndim != 2:
        return False
    return all(
        np.array_equal(each, np.broadcast_to(each[:1], each.shape), equal_nan=True) for each in (latitude.T, longitude)
    )
