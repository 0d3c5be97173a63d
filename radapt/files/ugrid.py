"""Snapshots on disk: one UGRID file each, since the tools that read UGRID hold one geometry a file."""

from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import netCDF4
import numpy as np

from radapt.base.arrays import Vectors
from radapt.base.errors import InputError
from radapt.base.signatures import checked, described
from radapt.base.version import require_known_format
from radapt.data.netcdf import PathLike, reading
from radapt.dynamics.problem import Date
from radapt.files.netcdf import has_stamp, stamp, write_dataset
from radapt.files.snapshot import CONVENTIONS, STRUCTURE, MeshFields, provenance, ugrid_layout
from radapt.mesh.coordinates import to_points
from radapt.mesh.mesh import Mesh
from radapt.mesh.topology import Topology

Fields = TypeVar("Fields", bound=MeshFields)

_FIELD_AXES = {(*time, *layer, "n_face") for time in ((), ("time",)) for layer in ((), ("layer",))}


@checked
def write_snapshot(path: PathLike, snapshot: MeshFields) -> None:
    """Write a snapshot as a UGRID file, whole or not at all. `area` is added if the snapshot lacks it."""
    if not isinstance(snapshot, MeshFields):
        raise InputError(f"`snapshot` must be a Snapshot, not {described(snapshot)}.")
    write_dataset(Path(path).expanduser(), *ugrid_layout(snapshot), None if snapshot.time is None else "time")


def read_ugrid(path: PathLike, kind: type[Fields]) -> Fields:
    """Read a snapshot or a mesh that radapt wrote, as an instance of `kind`."""
    with reading(path) as dataset:
        if not holds_snapshot(dataset):
            raise InputError(f"{path} is not a snapshot or mesh that radapt wrote. Give one from an output folder.")
        dataset.set_auto_mask(False)
        attributes = {name: _python_scalar(dataset.getncattr(name)) for name in dataset.ncattrs()}
        require_known_format(Path(path), attributes["radapt_format_version"])
        try:
            mesh = _mesh(dataset, attributes.get("plane_period"))
            radius = attributes["sphere_radius"]
        except (LookupError, InputError) as error:
            raise InputError(f"{path} has a damaged mesh ({error}). Use the file as radapt wrote it.") from None
        if (times := len(dataset.dimensions.get("time", [0]))) != 1:
            raise InputError(f"{path} holds {times} times, and a snapshot has one. Use the files as radapt wrote them.")
        fields = {
            name: variable[0] if variable.dimensions[0] == "time" else variable[:]
            for name, variable in dataset.variables.items()
            if name not in STRUCTURE and variable.dimensions in _FIELD_AXES
        }
        time = dataset["time"][...].item() if "time" in dataset.variables else None
        dated = time is not None and "radapt_start_date" in attributes
        start = Date(attributes["radapt_start_date"], dataset["time"].calendar) if dated else None
    snapshot = kind(mesh, fields, radius, time, attributes.get("radapt_config", ""), {}, start)
    usual = provenance(snapshot)
    own = {"Conventions", "plane_period", *stamp("")}
    return replace(
        snapshot,
        attributes={
            key: value
            for key, value in attributes.items()
            if key not in own and not (key in usual and usual[key] == value)
        },
    )


def holds_snapshot(dataset: netCDF4.Dataset) -> bool:
    """Return whether an open file is a snapshot or a mesh that radapt wrote."""
    return "radapt_format_version" in dataset.ncattrs() and "face_nodes" in dataset.variables


def is_snapshot(path: PathLike) -> bool:
    """Return whether a file's header marks it as radapt's snapshot or mesh, even if the rest is damaged."""
    return has_stamp(Path(path).expanduser(), CONVENTIONS)


def _mesh(dataset: netCDF4.Dataset, period: float | None) -> Mesh:
    """Read the mesh, or raise LookupError if it is damaged."""

    def positions(place: str) -> Vectors:
        if period is None:
            return to_points(dataset[f"{place}_lat"][:], dataset[f"{place}_lon"][:])
        x, y = dataset[f"{place}_x"][:], dataset[f"{place}_y"][:]
        return np.column_stack([x, y, np.zeros_like(x)])

    vertices = positions("node")
    corners = np.nan_to_num(dataset["face_nodes"][:], nan=-1)
    used = corners >= 0
    if corners.max() >= len(vertices) or not used[:, :3].all() or (used[:, 1:] > used[:, :-1]).any():
        raise LookupError("its faces name nodes that are not there")
    if not np.isfinite(vertices).all():
        raise LookupError("some nodes have no position")
    generators = positions("generator") if {"generator_lon", "generator_x"} & set(dataset.variables) else None
    return Mesh(Topology.from_corners(corners), vertices, generators, period)


def _python_scalar(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
