"""Fields on their own mesh, and how CF and UGRID describe them."""

import tomllib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from radapt.base.arrays import Array, Vectors
from radapt.base.errors import InputError
from radapt.base.signatures import checked
from radapt.data.dates import date_after
from radapt.dynamics.problem import Date
from radapt.files.netcdf import Variable, stamp
from radapt.mesh.coordinates import to_degrees, wind_vectors
from radapt.mesh.mesh import Mesh

if TYPE_CHECKING:
    import xarray

    from radapt.dynamics.helmholtz import Helmholtz

CONVENTIONS = "CF-1.11 UGRID-1.0"
NOMINAL_START = Date("2000-01-01T00:00:00", "proleptic_gregorian")  # CF's time needs a date to count from.
LONGITUDE = {"standard_name": "longitude", "units": "degrees_east"}
LATITUDE = {"standard_name": "latitude", "units": "degrees_north"}
LAYER = "radapt_layer"  # This attribute says which of several layers a snapshot was taken from.
_NOT_FOR_CDO = {"cdi": "ignore"}  # CDO would take the mesh's variables for fields, and refuse to remap them.

FIELDS = {
    "surface": {"long_name": "height of the free surface", "units": "m"},
    "depth": {"long_name": "depth of the fluid", "units": "m"},
    "orography": {"long_name": "height of the bottom", "units": "m", "standard_name": "surface_altitude"},
    "sea": {"long_name": "share of sea", "units": "1", "standard_name": "sea_area_fraction"},
    "u": {"long_name": "eastward wind", "units": "m s-1", "standard_name": "eastward_wind"},
    "v": {"long_name": "northward wind", "units": "m s-1", "standard_name": "northward_wind"},
    "vorticity": {"long_name": "relative vorticity", "units": "s-1"},
    "potential_vorticity": {"long_name": "potential vorticity", "units": "m-1 s-1"},
    "area": {"long_name": "area of the cell", "units": "m2", "standard_name": "cell_area"},
    "monitor": {"long_name": "monitor function", "units": "1"},
    "mesh_potential": {"long_name": "mesh potential", "units": "1"},
    "area_ratio": {"long_name": "area over that of the computational cell", "units": "1"},
    "spacing": {"long_name": "distance between cell centres", "units": "m"},
    "requested_spacing": {"long_name": "spacing that was asked for", "units": "m"},
    "nonorthogonality": {"long_name": "non-orthogonality", "units": "degree"},
    "skewness": {"long_name": "skewness", "units": "1"},
}
# In a run with coasts, every other field is masked on land.
DEFINED_ON_LAND = frozenset({"sea", "area", "spacing", "monitor", "mesh_potential"})
SHORE = 0.5  # A place is at sea if at least this share of it is sea.
# In a dry run, tracers may have these names.
MOIST = {
    "water": {"long_name": "water in the column", "units": "kg m-2"},
    "precipitation": {"long_name": "rate of rain", "units": "kg m-2 s-1", "standard_name": "precipitation_flux"},
}
DERIVED_FROM_WIND = {  # These are computed on demand, and never stored.
    "divergence": {"long_name": "divergence of the wind", "units": "s-1"},
    "stream_function": {"long_name": "stream function", "units": "m2 s-1"},
    "velocity_potential": {"long_name": "velocity potential", "units": "m2 s-1"},
}

# The files use these names for their coordinates and dimensions, so no field may have one.
STRUCTURE = frozenset(
    {"mesh", "time", "face_nodes", "n_node", "n_face", "n_max_face_nodes"}
    | {f"{place}_{axis}" for place in ("node", "face", "generator") for axis in ("lon", "lat", "x", "y")}
    | {"face_lon_bounds", "face_lat_bounds"}
    | {"lat", "lon", "lat_bounds", "lon_bounds", "bounds", "mesh_area"}
)


def is_sea(share: Array) -> Array:
    """Return whether cells, boxes or points with these values of the field "sea" count as sea."""
    return share >= SHORE


def describe_time(start: Date | None) -> dict[str, str]:
    """Return the CF attributes of a time axis in seconds since the start."""
    text, calendar = start or NOMINAL_START
    names = {"standard_name": "time", "long_name": "time since the start of the run", "axis": "T"}
    return names | {"units": f"seconds since {text.replace('T', ' ')}", "calendar": calendar}


def layer_axis(layers: int) -> Variable:
    """Return the coordinate of the layers."""
    names = {"standard_name": "model_level_number", "long_name": "layer, counted from the top"}
    return Variable(
        ("layer",), np.arange(layers, dtype=np.int32), names | {"units": "1", "axis": "Z", "positive": "down"}
    )


def provenance(snapshot: "MeshFields") -> dict[str, Any]:
    """Return the global attributes that describe a file. They omit the clock, so equal data give equal bytes."""
    title = "A mesh made by radapt" if snapshot.time is None else "Shallow-water flow simulated by radapt"
    history = "Written by radapt, with the settings in radapt_config"
    dated = {"radapt_start_date": snapshot.start.text} if snapshot.start else {}
    return (
        {"title": title, "history": history, "sphere_radius": float(snapshot.radius)} | dated | stamp(snapshot.config)
    )


def as_dataset(variables: dict[str, Variable], attributes: dict[str, Any]) -> "xarray.Dataset":
    """Return the dataset that xarray would read from a file with these variables and attributes."""
    import xarray

    return xarray.decode_cf(xarray.Dataset({name: tuple(parts) for name, parts in variables.items()}, attrs=attributes))


@dataclass(frozen=True, eq=False, repr=False)
class MeshFields:
    """The contents of a snapshot's file. The public `Snapshot` adds plotting, regridding and sampling."""

    mesh: Mesh
    fields: dict[str, Array]
    radius: float  # m
    time: float | None = None  # s since the start of the run
    config: str = ""  # TOML
    attributes: dict[str, Any] = field(default_factory=dict)  # text and numbers
    start: Date | None = None  # of a run from a dated state

    @property
    def date(self) -> Date | None:
        """The date of this state, to the second, or None if the run has no date."""
        return self.start and date_after(self.start, self.time or 0.0)

    @property
    def layers(self) -> int:
        """The number of layers. If there are several, a field that each of them has is (layers, cells)."""
        return max((len(values) for values in self.fields.values() if np.ndim(values) == 2), default=1)

    @checked
    def layer(self, k: int) -> Self:
        """Return layer k, counted from 0 at the top, as a snapshot of one layer. It keeps the fields that all share."""
        if not -self.layers <= k < self.layers:
            known = f"The layers are 0 (the top) to {self.layers - 1}." if self.layers > 1 else "There is one, layer 0."
            raise InputError(f"There is no layer {k}. {known}")
        if self.layers == 1:
            return self
        fields = {name: values[k] if np.ndim(values) == 2 else values for name, values in self.fields.items()}
        return replace(self, fields=fields, attributes=self.attributes | {LAYER: int(k) % self.layers})

    @property
    def each_layer(self) -> tuple[Self, ...]:
        """The layers, from the top."""
        return tuple(map(self.layer, range(self.layers)))

    def is_layered(self, name: str) -> bool:
        """Return whether each of several layers has its own values of a field. Derived ones follow the wind."""
        return np.ndim(self.fields.get(name, self.fields.get("u", ()))) == 2

    @cached_property
    def _config_table(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.config.partition("\n[[pulses]]")[0])  # They come last, and are slow to read.
        except tomllib.TOMLDecodeError:  # A snapshot built in Python may carry any text.
            return {}

    @property
    def is_moist(self) -> bool:
        """Whether the snapshot has the fields of the moisture scheme, and not tracers of those names."""
        is_dry_run = bool(self._config_table) and recorded_setting(self, "moisture.saturation") is None
        return MOIST.keys() <= self.fields.keys() and not is_dry_run

    @property
    def at_sea(self) -> Array:
        """Whether each cell is at sea. Without coasts, all are."""
        return is_sea(self["sea"]) if "sea" in self else np.ones(self.mesh.cells, bool)

    @property
    def names(self) -> list[str]:
        """The names of the stored fields, and then of those that are derived from the wind."""
        has_wind = "u" in self.fields and "v" in self.fields and not self.mesh.period
        return list(self.fields | (DERIVED_FROM_WIND if has_wind else {}))

    @property
    def tracers(self) -> list[str]:
        """The names of the fields that are not standard."""
        return list(filter(self._is_tracer, self.fields))

    def describe(self, name: str) -> dict[str, str]:
        """Return a field's CF attributes."""
        standard = {} if self._is_tracer(name) else FIELDS | MOIST | DERIVED_FROM_WIND
        return standard.get(name, {"long_name": name, "units": "1"})

    def _is_tracer(self, name: str) -> bool:
        return name in self.fields and name not in FIELDS and not (name in MOIST and self.is_moist)

    @checked
    def __getitem__(self, name: str) -> Array:
        if name not in self:
            raise KeyError(f"There is no field {name!r}. The fields are: {', '.join(self.names)}.")
        if name in self.fields:
            return self.fields[name]
        if self.layers > 1:
            return np.array([layer[name] for layer in self.each_layer])
        return getattr(self._helmholtz, name)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    @cached_property
    def _helmholtz(self) -> "Helmholtz":
        from radapt.dynamics.helmholtz import Helmholtz

        return Helmholtz(self.mesh, wind_vectors(self.mesh.centroids, self["u"], self["v"]), self.radius)

    def to_xarray(self) -> "xarray.Dataset":
        """Return this snapshot as a UGRID dataset at one time, which uxarray and xugrid accept."""
        return as_dataset(*ugrid_layout(self)).isel(time=0, missing_dims="ignore")

    def __repr__(self) -> str:
        when = "" if self.time is None else f", day {self.time / 86400:g}"
        size = f"{self.mesh.cells} cells" + (f", {self.layers} layers" if self.layers > 1 else "")
        return f"{type(self).__name__}({size}{when}: {', '.join(self.fields) or 'no fields'})"


def recorded_setting(snapshot: MeshFields, key: str) -> Any:
    """Return the value that a snapshot's config gives a dotted key, such as "initial.case", or None if it is unset."""
    value: Any = snapshot._config_table
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return value


def ugrid_layout(snapshot: MeshFields) -> tuple[dict[str, Variable], dict[str, Any]]:
    """Return the variables and global attributes of a snapshot's file."""
    mesh = snapshot.mesh
    period = snapshot.mesh.period
    nodes = _positions("node", "n_node", mesh.vertices, period)
    faces = _positions("face", "n_face", mesh.centroids, period)
    topology = {
        "cf_role": "mesh_topology",
        "long_name": "topology of the mesh",
        "topology_dimension": 2,
        "node_coordinates": " ".join(nodes),
        "face_coordinates": " ".join(faces),
        "face_node_connectivity": "face_nodes",
        "face_dimension": "n_face",
    }
    corners = {
        "cf_role": "face_node_connectivity",
        "long_name": "corners of each face, anticlockwise",
        "start_index": 0,
        "_FillValue": np.int32(-1),
    } | _NOT_FOR_CDO
    variables = {
        "mesh": Variable((), np.array(0, np.int32), topology),
        "face_nodes": Variable(("n_face", "n_max_face_nodes"), mesh.topology.cell_vertices, corners),
        **{name: node._replace(attributes=node.attributes | _NOT_FOR_CDO) for name, node in nodes.items()},
        **faces,
    }
    if mesh.generators is not None:
        for name, (dimensions, values, described) in _positions("generator", "n_face", mesh.generators, period).items():
            # They have no standard name, so that no reader takes them for the faces' coordinates.
            units = "degree" if period is None else "m"
            variables[name] = Variable(
                dimensions, values, {"long_name": described["long_name"], "units": units} | _NOT_FOR_CDO
            )
    if period is None:
        variables |= _bounds(mesh, nodes, faces)
    if snapshot.time is not None:  # CDO takes a field without a time axis for a constant.
        variables["time"] = Variable(("time",), np.array([snapshot.time], float), describe_time(snapshot.start))
    shapes: dict[tuple[int, ...], tuple[str, ...]] = {(mesh.cells,): ("n_face",)}
    if snapshot.layers > 1:
        variables["layer"] = layer_axis(snapshot.layers)
        shapes[snapshot.layers, mesh.cells] = ("layer", "n_face")

    on_faces = {"mesh": "mesh", "location": "face"}
    means = {"coordinates": " ".join(faces), "cell_methods": "area: mean", "cell_measures": "area: area"}
    area = {} if "area" in snapshot else {"area": mesh.areas * (snapshot.radius**2 if period is None else 1)}
    for name, values in (snapshot.fields | area).items():
        if name in STRUCTURE or name in variables:
            raise InputError(f"A field cannot be called {name!r}, which the files use for the mesh. Rename it.")
        if np.shape(values) not in shapes:
            allowed = " or ".join(map(str, shapes))
            raise InputError(f"The field {name!r} has shape {np.shape(values)}. Give one value a cell: {allowed}.")
        mean = {} if name == "area" else means
        axes = (("time",) if mean and "time" in variables else ()) + shapes[np.shape(values)]
        variables[name] = Variable(
            axes, np.array(values, float, copy=None, ndmin=len(axes)), snapshot.describe(name) | on_faces | mean
        )

    own = (
        {"Conventions": CONVENTIONS}
        | provenance(snapshot)
        | ({} if period is None else {"plane_period": float(period)})
    )
    return variables, own | {
        name: value for name, value in snapshot.attributes.items() if name not in own.keys() - {"title", "history"}
    }


def _bounds(mesh: Mesh, nodes: dict[str, Variable], faces: dict[str, Variable]) -> dict[str, Variable]:
    """Return the corners as CF cell bounds, which CDO needs. A face with fewer corners than others repeats its last."""
    corners = mesh.topology.cell_vertices
    last = np.take_along_axis(corners, (corners >= 0).sum(1, keepdims=True) - 1, 1)
    corners = np.where(corners >= 0, corners, last)
    bounds = {}
    for (name, face), node in zip(faces.items(), nodes.values(), strict=True):
        face.attributes["bounds"] = f"{name}_bounds"
        bounds[f"{name}_bounds"] = Variable(("n_face", "n_max_face_nodes"), node.values[corners], {})
    return bounds


def _positions(place: str, dimension: str, points: Vectors, period: float | None) -> dict[str, Variable]:
    """Return the two coordinate variables of the nodes, the faces or the generators."""
    if period is None:
        latitude, longitude = to_degrees(points)
        axes = {"lon": (longitude, LONGITUDE), "lat": (latitude, LATITUDE)}
    else:
        axes = {
            axis: (points[:, k], {"standard_name": f"projection_{axis}_coordinate", "units": "m"})
            for k, axis in enumerate("xy")
        }
    return {
        f"{place}_{axis}": Variable((dimension,), values, described | {"long_name": f"{axis} of each {place}"})
        for axis, (values, described) in axes.items()
    }
