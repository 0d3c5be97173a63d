"""Snapshots on a regular latitude–longitude grid, as means over its boxes."""

import logging
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.files.netcdf import Variable, writing
from radapt.files.snapshot import (
    DEFINED_ON_LAND,
    FIELDS,
    LATITUDE,
    LONGITUDE,
    MeshFields,
    as_dataset,
    describe_time,
    is_sea,
    layer_axis,
    provenance,
)
from radapt.mesh.coordinates import east_and_north, to_points, wind_vectors
from radapt.regrid.boxes import Boxes

if TYPE_CHECKING:
    import xarray

logger = logging.getLogger(__name__)

FINEST_RESOLUTION = 0.05  # degrees: 26 million boxes, and 0.2 GB a field
_OVER_LAND = DEFINED_ON_LAND | {"orography", "mesh_area"}
_RESOLUTIONS = (10, 5, 2.5, 2, 1, 0.5, 0.25, 0.125)  # degrees; the default is one of these


def rows_for(snapshot: MeshFields, resolution: float | None) -> int:
    """Return the number of latitudes. By default, the boxes are about as small as the smallest cells."""
    if resolution is None:
        finest = math.degrees(math.sqrt(snapshot.mesh.areas.clip(0).min()))
        return round(180 / next((step for step in _RESOLUTIONS if step <= 1.25 * finest), _RESOLUTIONS[-1]))
    if not FINEST_RESOLUTION <= resolution <= 90:
        raise InputError(f"The resolution is {resolution:g}°. Give one from {FINEST_RESOLUTION}° to 90°.")
    rows = round(180 / resolution)
    if not math.isclose(rows * resolution, 180):
        logger.warning("The resolution is rounded to %g°, which divides 180°.", 180 / rows)
    return rows


def write_latlon(path: Path, snapshots: Sequence[MeshFields], resolution: float | None = None) -> None:
    """Write the snapshots' box means, reading one at a time. Meshes have no times, so a series of them is numbered."""
    rows = rows_for(first := snapshots[0], resolution)
    logger.info("Averaging %d snapshot(s) over boxes of %g°.", len(snapshots), 180 / rows)
    record = "time" if first.time is not None else "mesh" if len(snapshots) > 1 else ""
    with writing(path, *_layout(first, rows, record), record) as dataset:
        for index in range(1, len(snapshots)):
            snapshot = snapshots[index]
            if _contents(snapshot) != _contents(first):
                raise InputError(f"Snapshot {index} has other fields than the first. Export the files of one run.")
            if snapshot.start != first.start:
                raise InputError(f"Snapshot {index} counts its time from another date. Export the files of one run.")
            dataset[record][index] = index if snapshot.time is None else snapshot.time
            for name, values in box_means(snapshot, rows).items():
                dataset[name][index] = values


def _contents(snapshot: MeshFields) -> tuple[set[str], int, bool]:
    return set(snapshot.fields), snapshot.layers, snapshot.time is None


def latlon_dataset(snapshot: MeshFields, resolution: float | None = None, also: Sequence[str] = ()) -> "xarray.Dataset":
    """Return what xarray would read from one snapshot's export, with the derived fields named in `also`."""
    return as_dataset(*_layout(snapshot, rows_for(snapshot, resolution), "" if snapshot.time is None else "time", also))


def _layout(
    first: MeshFields, rows: int, record: str, also: Sequence[str] = ()
) -> tuple[dict[str, Variable], dict[str, Any]]:
    """Return the variables and global attributes of a file with one snapshot, along the dimension `record` if any."""
    edges = np.linspace(-90, 90, rows + 1), np.linspace(0, 360, 2 * rows + 1)
    variables = {}
    for name, described, axis, bounds in zip(("lat", "lon"), (LATITUDE, LONGITUDE), "YX", edges, strict=True):
        centres = (bounds[:-1] + bounds[1:]) / 2
        variables[name] = Variable((name,), centres, described | {"axis": axis, "bounds": f"{name}_bounds"})
        variables[f"{name}_bounds"] = Variable((name, "bounds"), np.column_stack([bounds[:-1], bounds[1:]]), {})
    areas = np.outer(np.diff(np.sin(np.radians(edges[0]))), np.diff(np.radians(edges[1]))) * first.radius**2
    variables["area"] = Variable(("lat", "lon"), areas, FIELDS["area"] | {"long_name": "area of the box"})

    if first.layers > 1:
        variables["layer"] = layer_axis(first.layers)

    leading = (record,) if record else ()
    if record:
        described = (
            describe_time(first.start) if record == "time" else {"long_name": "number of the mesh in its series"}
        )
        variables[record] = Variable(leading, np.array([first.time or 0], float), described)
    for name, values in box_means(first, rows, also).items():
        described = (
            {"long_name": "area of the mesh's cells", "units": "m2"} if name == "mesh_area" else first.describe(name)
        )
        measures: dict[str, Any] = {"cell_methods": "area: mean", "cell_measures": "area: area"}
        if "sea" in first and name not in _OVER_LAND:
            measures |= {"cell_methods": "area: mean where sea", "_FillValue": np.nan}
        axes = (*leading, *("layer", "lat", "lon")[-values.ndim :])
        variables[name] = Variable(axes, values[None] if record else values, described | measures)
    return variables, {"Conventions": "CF-1.11"} | provenance(first)


def box_means(snapshot: MeshFields, rows: int, also: Sequence[str] = ()) -> dict[str, Array]:
    """Remap each field conservatively to ([layers,] rows, 2 rows). A tracer is weighted by depth, to keep its mass.

    With coasts, the flow is averaged over the sea alone, and is NaN in a box that is mostly land.
    """
    total = Boxes(snapshot.mesh, rows).total
    layers = [_layer_means(layer, total, rows, also) for layer in snapshot.each_layer]
    return {
        name: np.array([layer[name] for layer in layers]) if name != "mesh_area" and snapshot.is_layered(name) else top
        for name, top in layers[0].items()
    }


def _layer_means(snapshot: MeshFields, total: Callable[..., Array], rows: int, also: Sequence[str]) -> dict[str, Array]:
    fields = snapshot.fields | {name: snapshot[name] for name in also}
    fields["mesh_area"] = fields.pop("area", snapshot.mesh.areas * snapshot.radius**2)

    area = total(np.ones(snapshot.mesh.cells))
    means = {}
    sea = fields.get("sea")
    wet = area.copy() if sea is None else total(sea)
    wet[~is_sea(wet / area)] = np.nan
    for name, values in fields.items():
        by_mass = "depth" in fields and name in snapshot.tracers
        if by_mass:
            means[name] = np.where(np.isnan(wet), np.nan, total(values, fields["depth"]) / total(fields["depth"]))
        else:
            means[name] = total(values) / area if name in _OVER_LAND else total(values, sea) / wet
    if "u" in fields and "v" in fields:  # East and north turn quickly near a pole, so the vector is averaged.
        wind = total(wind_vectors(snapshot.mesh.centroids, fields["u"], fields["v"]), sea)
        middles = (np.arange(2 * rows) + 0.5) * 180 / rows
        axes = east_and_north(to_points(middles[:rows, None] - 90, middles))
        means["u"], means["v"] = (np.einsum("ijk,ijk->ij", wind, axis) / wet for axis in axes)
    return means
