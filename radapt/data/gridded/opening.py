"""Open a NetCDF or GRIB file. GRIB is presented as NetCDF would be, so that one reader serves both."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import lru_cache
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray

from radapt.base.errors import InputError
from radapt.base.version import require_known_format
from radapt.data.gridded import grib
from radapt.data.gridded.axes import Axes
from radapt.data.gridded.grib_keys import Message
from radapt.data.gridded.groups import flattened
from radapt.data.gridded.source import Source
from radapt.data.netcdf import PathLike, reading

_EPOCH = datetime(1970, 1, 1)
_CLOCK = {"standard_name": "time", "units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}


@contextmanager
def open_source(path: PathLike) -> Iterator[Source]:
    if grib.is_grib(Path(path).expanduser()):
        yield GribSource(Path(path))
        return
    with reading(path) as root, warnings.catch_warnings(action="ignore"):
        require_known_format(Path(path), getattr(root, "radapt_format_version", 1))
        group = root
        while not any(variable.ndim for variable in group.variables.values()) and len(group.groups) == 1:
            (group,) = group.groups.values()  # A mesh may be in the file's only group.
        yield Source(Path(path), flattened(root), group)


class _Series(NamedTuple):
    """The messages of one variable, by their indices along its members, times and levels."""

    messages: dict[tuple[int, ...], list[Message]]
    grid: grib.Grid | str


class GribSource(Source):
    """A GRIB file. Its dataset has each variable's axes and attributes, and values are read only when needed."""

    def __init__(self, path: Path) -> None:
        self._whole_path = path.expanduser().absolute()
        status = self._whole_path.stat()
        dataset, self._series = _contents(self._whole_path, (status.st_ino, status.st_size, status.st_mtime_ns))
        super().__init__(path, dataset)

    def fields(self) -> list[str]:
        return list(self._series)

    def axes(self, name: str) -> Axes:
        if name in self._series and isinstance(fault := self._series[name].grid, str):
            raise InputError(f"{self.subject(name)} {fault}.")
        return super().axes(name)

    def follows_grid(self, name: str) -> bool:
        return isinstance(grid := self._series[name].grid, grib.Grid) and grid.turns_winds

    def _planes(self, name: str, indices: dict[str, int]) -> list[xarray.Variable]:
        axes = self.dataset.variables[name].dims
        found = self._series[name].messages.get(tuple(indices[str(axis)] for axis in axes if axis in indices))
        if not found:
            raise InputError(f"{self.subject(name)} has no message for that time, level and member. Choose others.")
        if len(issues := sorted({message.issued for message in found})) > 1:
            raise InputError(
                f"{self.subject(name)} has {len(issues)} forecasts for {found[0].span[1]}. Cut out one, as with "
                f"`grib_copy -w dataDate={issues[-1]:%Y%m%d},dataTime={issues[-1]:%H%M} IN OUT`."
            )
        first, *twins = (message for message in found if message.span == found[0].span)
        values = grib.values_of(self._whole_path, first)
        for twin in twins:  # The GFS repeats some of its fields, which is harmless.
            error = first.packing_error + twin.packing_error
            if not np.allclose(grib.values_of(self._whole_path, twin), values, 1e-6, error, equal_nan=True):
                raise InputError(
                    f"{self.subject(name)} has {1 + len(twins)} messages with different values for one time, level "
                    f"and member, the first two at bytes {first.place[0]} and {twins[0].place[0]}. Find a key in which "
                    "they differ with `grib_dump`, and cut out one with `grib_copy -w KEY=VALUE IN OUT`."
                )
        return [xarray.Variable(self.axes(name).dimensions, values)]


@lru_cache(maxsize=2)  # A series of meshes opens the same file for each mesh.
def _contents(path: Path, version: object) -> tuple[xarray.Dataset, dict[str, _Series]]:
    messages, grids = grib.scan(path)
    variables: dict[str, Any] = {}
    series = {}
    for k, (name, own) in enumerate(_named(messages).items()):
        # Of two accumulations that end at the same time, the shorter is used.
        own.sort(key=lambda message: message.span[0], reverse=True)
        places = [(message.member, _seconds(message.span[1]), message.pressure or 0.0) for message in own]
        members, times, levels = (sorted(set(values)) for values in zip(*places, strict=True))
        axes = {f"member_{k}": (members, {}), f"time_{k}": (times, _CLOCK | {"bounds": f"spans_{k}"})}
        if own[0].pressure is not None:
            axes[f"level_{k}"] = levels, {"units": "hPa"}
        variables |= {axis: (axis, *described) for axis, described in axes.items()}
        starts = {message.span[1]: message.span[0] for message in reversed(own)}
        variables[f"spans_{k}"] = (
            (f"time_{k}", "ends"),
            [(_seconds(starts[end]), _seconds(end)) for end in sorted(starts)],
        )

        series[name] = _Series(defaultdict(list), grid := grids[own[0].grid])
        numbers = [{value: index for index, value in enumerate(values)} for values, _ in axes.values()]
        for message, place in zip(own, places, strict=True):
            series[name].messages[tuple(map(dict.__getitem__, numbers, place))].append(message)
        sizes = {axis: len(values) for axis, (values, _) in axes.items()}
        if isinstance(grid, grib.Grid):
            g = list(grids).index(own[0].grid)
            rows, columns = (f"rows_{g}", f"columns_{g}") if grid.regular else (f"points_{g}",) * 2
            variables[f"latitude_{g}"] = rows, grid.latitudes, {"units": "degrees_north"}
            variables[f"longitude_{g}"] = columns, grid.longitudes, {"units": "degrees_east"}
            sizes |= {rows: len(grid.latitudes), columns: len(grid.longitudes)}
        attributes = dict(own[0].attributes)
        if name != own[0].name and not attributes.get("standard_name", "").startswith("surface"):
            # Otherwise the wind at the tropopause would compete with that on pressure levels.
            attributes.pop("standard_name", None)
        variables[name] = tuple(sizes), np.broadcast_to(np.nan, tuple(sizes.values())), attributes
    return xarray.Dataset(variables), series


def _named(messages: Sequence[Message]) -> dict[str, list[Message]]:
    """Name each series of messages. Pressure levels take the parameter's own name, and others get a suffix."""
    kinds: dict[str, dict[tuple[str, ...], list[Message]]] = defaultdict(lambda: defaultdict(list))
    grids: dict[str, str] = {}
    for message in messages:
        step = message.attributes.get("GRIB_stepType", "")
        grid = grids.setdefault(message.grid, f"grid{len(grids) + 1}")
        kinds[message.name][message.surface, step, grid].append(message)
    named = defaultdict(list)
    for name, own in kinds.items():
        for suffix, series in zip(_suffixes(list(own)), own.values(), strict=True):
            for more, message in zip(_suffixes([message.traits for message in series]), series, strict=True):
                named[name + suffix + more].append(message)
    return named


def _suffixes(descriptions: list[tuple[str, ...]]) -> list[str]:
    """Return for each description the words in which they do not all agree."""
    telling = [len(set(words)) > 1 for words in zip(*descriptions, strict=True)]
    return [
        "".join(f"_{word}" for word in compress(each, telling) if word not in ("", "isobaric")) for each in descriptions
    ]


def _seconds(moment: datetime) -> float:
    return (moment - _EPOCH).total_seconds()
