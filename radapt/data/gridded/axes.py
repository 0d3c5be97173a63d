"""Find the horizontal coordinates of each variable in a file."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray

from radapt.data.angles import attribute, kind_of_angle, stated_units

_UPRIGHT_MAPPINGS = ("", "latitude longitude", "mercator", "lambert cylindrical equal area", "healpix")


class Axes(NamedTuple):
    dimensions: tuple[str, ...]  # the horizontal ones
    latitude: str | None  # None on a mesh that gives no centres
    longitude: str | None
    pole: Mapping[Any, Any] | None = None  # CF's grid mapping, if the two are those of a rotated pole


class Atlas:
    """The horizontal coordinates that one file holds."""

    def __init__(self, dataset: xarray.Dataset, face_dimensions: list[str]) -> None:
        self._variables = {str(name): variable for name, variable in dataset.variables.items()}
        self._faces = face_dimensions
        numeric = {name: each for name, each in self._variables.items() if each.ndim and each.dtype.kind in "iuf"}
        self.angles = {name: kind for name, each in numeric.items() if (kind := kind_of_angle(name, each.attrs))}
        self._poles = {
            name: each.attrs
            for name, each in self._variables.items()
            if attribute(each.attrs, "grid_mapping_name") == "rotated latitude longitude"
        }

    def axes_of(self, name: str) -> Axes | None:
        variable = self._variables[name]
        # Files often leave the mapping off some of their variables, so a file's only one serves them all.
        stated_pole = self._poles.get(_mapping_name(variable))
        pole = stated_pole or (next(iter(self._poles.values())) if len(self._poles) == 1 else None)
        rotated = self._pair(variable, "grid_")
        true = self._pair(variable, "")
        if rotated and pole and all(len(self._spatial(axis)) == 1 for axis in rotated):
            return self._axes(*rotated, pole)
        if true:
            return self._axes(*true)
        if rotated and "n" in attribute(self._variables[rotated[0]].attrs, "units") and not self._poles:
            return self._axes(*rotated)  # Only the name suggested a rotation, and the units say degrees north.
        if faces := [dimension for dimension in self._faces if dimension in variable.dims]:
            return Axes((faces[0],), None, None)
        unnamed = None if rotated else self._unnamed_pair(variable) or self._gmt_pair(name)
        return self._axes(*unnamed, stated_pole) if unnamed else None

    def is_turned(self, name: str) -> bool:
        """Return whether a variable names a grid mapping whose axes do not point east and north."""
        mapping = self._variables.get(_mapping_name(self._variables[name]))
        kind = "" if mapping is None else attribute(mapping.attrs, "grid_mapping_name")
        return kind not in _UPRIGHT_MAPPINGS

    def is_guessed(self, axes: Axes) -> bool:
        """Return whether only their names x and y suggest that the axes are in degrees."""
        return (
            axes.latitude == "y" and axes.latitude not in self.angles and not stated_units(self._variables["y"].attrs)
        )

    def lack(self, name: str) -> str:
        """Return a message that says why a variable has no horizontal axes, and what to do."""
        variable = self._variables[name]
        if variable.dims == ("xysize",):
            return "is in GMT's old format, with its values in one row. Convert it with `gmt grdconvert IN OUT.nc`"
        if self._pair(variable, "grid_"):
            return "lies on a rotated grid whose pole is not given. Add CF's grid_mapping variable"
        if len(known := {self.angles.get(str(axis)) for axis in variable.dims} & {"latitude", "longitude"}) == 1:
            other = ({"latitude", "longitude"} - known).pop()
            return f"has no {other}s. Give a map, with that axis in degrees, not a mean or a section"
        dimensions = ", ".join(map(str, variable.dims)) or "any axis"
        return (
            f"has no coordinates: there are no latitudes and longitudes along {dimensions}. "
            "Add them with the units degrees_north and degrees_east, for instance with `cdo setgrid,GRID.nc`"
        )

    def _spatial(self, name: str) -> tuple[str, ...]:
        """Return a coordinate's dimensions, without the time along which WRF repeats it."""
        return tuple(str(axis) for axis in self._variables[name].dims if str(axis).lower() != "time")

    def _axes(self, latitude: str, longitude: str, pole: Mapping[Any, Any] | None = None) -> Axes:
        return Axes(tuple(dict.fromkeys(self._spatial(latitude) + self._spatial(longitude))), latitude, longitude, pole)

    def _pair(self, variable: xarray.Variable, prefix: str) -> tuple[str, str] | None:
        stated = {*str(variable.attrs.get("coordinates", "")).split(), *variable.dims}

        def trust(name: str) -> tuple[bool, bool]:
            return name in stated, "standard_name" in self._variables[name].attrs

        usable = [name for name in self.angles if set() < set(self._spatial(name)) <= set(variable.dims)]
        latitudes = [name for name in usable if self.angles[name] == f"{prefix}latitude"]
        longitudes = [name for name in usable if self.angles[name] == f"{prefix}longitude"]
        return (max(latitudes, key=trust), max(longitudes, key=trust)) if latitudes and longitudes else None

    def _unnamed_pair(self, variable: xarray.Variable) -> tuple[str, str] | None:
        """Identify two unlabelled axes by CF's `axis` or by their range. Without units they must be global."""
        latitudes = []
        longitudes = []
        for name in map(str, variable.dims):
            axis = self._variables.get(name)
            if axis is None or axis.ndim != 1 or axis.size < 2 or axis.dtype.kind not in "iuf":
                continue
            units = stated_units(axis.attrs)
            values = axis.values.astype(float)
            in_degrees = units.startswith("deg")
            span = np.ptp(values)
            known = self.angles.get(name)
            if not (in_degrees or known or not units):
                continue
            letter = attribute(axis.attrs, "axis") if in_degrees else ""
            within_poles = abs(values).max() <= 90.001
            if known == "latitude" or letter == "y":
                latitudes.append(name)
            elif known == "longitude" or letter == "x" or (not within_poles and (in_degrees or 330 <= span <= 360)):
                longitudes.append(name)
            elif within_poles and (in_degrees or span >= 165):
                latitudes.append(name)
        return (latitudes[0], longitudes[0]) if len(latitudes) == len(longitudes) == 1 else None

    def _gmt_pair(self, name: str) -> tuple[str, str] | None:
        """Accept GMT's x and y without units, if they could be degrees and do not merely count the nodes."""
        if not {"x", "y"} <= set(self._variables[name].dims) & self._variables.keys() or self.is_turned(name):
            return None
        for letter, limit in (("x", 360.001), ("y", 90.001)):
            axis = self._variables[letter]
            if (
                axis.dims != (letter,)
                or axis.dtype.kind != "f"
                or stated_units(axis.attrs)
                or not (abs(axis.values) <= limit).all()
            ):
                return None
            if "projection" in attribute(axis.attrs, "standard_name"):
                return None
        counts = (np.arange(self._variables[letter].size) - self._variables[letter].values for letter in "xy")
        return None if all(set(each) in ({0}, {-1}) for each in counts) else ("y", "x")


def _mapping_name(variable: xarray.Variable) -> str:
    return str(variable.attrs.get("grid_mapping", "")).split(":")[0].strip()
