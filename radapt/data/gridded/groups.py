"""Present the variables of a NetCDF file as one dataset, whichever of its groups they are in."""

import posixpath
from collections import Counter
from collections.abc import Iterable, Iterator

import netCDF4
import xarray

GROUP = "radapt_group"  # Each variable outside the root gets this attribute, with the path of its group.
_REFERENCES = ("coordinates", "bounds", "climatology", "grid_mapping", "cell_measures")


def flattened(root: netCDF4.Dataset) -> xarray.Dataset:
    """Return every variable, not decoded. A name that several groups use gets its path, as in forecast/u."""
    groups = list(_walk(root))
    if len(groups) == 1:
        return _undecoded(root)
    variables = _short_names(posixpath.join(group.path, name) for group in groups for name in group.variables)
    dimensions = _short_names(posixpath.join(group.path, name) for group in groups for name in group.dimensions)
    # An axis and its coordinate variable must go on sharing their name.
    dimensions |= {path: variables[path] for path in dimensions.keys() & variables.keys()}
    found = {}
    attributes: dict[str, object] = {}
    for group in groups:
        dataset = _undecoded(group)
        attributes = dataset.attrs | attributes
        for name, stored in dataset.variables.items():
            variable = stored.to_base_variable()
            variable.dims = tuple(_resolved(str(axis), group.path, dimensions) for axis in stored.dims)
            for key in variable.attrs.keys() & _REFERENCES:
                words = str(variable.attrs[key]).split()
                variable.attrs[key] = " ".join(_resolved(word, group.path, variables) for word in words)
            if group is not root:
                variable.attrs[GROUP] = group.path
            found[variables[posixpath.join(group.path, str(name))]] = variable
    return xarray.Dataset(found, attrs=attributes)


def _walk(group: netCDF4.Dataset) -> Iterator[netCDF4.Dataset]:
    yield group
    for child in group.groups.values():
        yield from _walk(child)


def _undecoded(group: netCDF4.Dataset) -> xarray.Dataset:
    return xarray.open_dataset(
        xarray.backends.NetCDF4DataStore(group),
        engine=xarray.backends.StoreBackendEntrypoint,
        mask_and_scale=False,
        decode_times=False,
        decode_timedelta=False,
        decode_coords=False,
        cache=False,
    )


def _short_names(paths: Iterable[str]) -> dict[str, str]:
    """Map each path to its last part if no other has that, and otherwise to itself without the first slash."""
    names = {path: posixpath.basename(path) for path in paths}
    counts = Counter(names.values())
    return {path: name if counts[name] == 1 else path[1:] for path, name in names.items()}


def _resolved(reference: str, group: str, names: dict[str, str]) -> str:
    """Return the short name of what a reference means. CF searches from its group towards the root."""
    while (path := posixpath.normpath(posixpath.join(group, reference))) not in names and group != "/":
        group = posixpath.dirname(group)
    return names.get(path, reference)
