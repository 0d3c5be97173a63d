"""Monitors from fields in files. A regional field is NaN outside its extent."""

import logging
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from radapt.base.arrays import Field, ResolvedField, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.data import units
from radapt.data.angles import attribute
from radapt.data.doubts import doubt
from radapt.data.fields import SourceField, choose_variable, read_field
from radapt.data.gridded.opening import open_source
from radapt.data.quantities import QUANTITIES
from radapt.mesh.coordinates import east_and_north, normalised, place
from radapt.monitors.gradation import as_steep_as
from radapt.monitors.settings import MonitorPart
from radapt.monitors.sizing import Spacings, by_ratio
from radapt.regrid.graticule import Graticule

logger = logging.getLogger(__name__)

_WIDTHS = re.compile(r"width|spacing|resolution|hfun|(cell|mesh|grid|element).?size|^d[cx]$", re.I)


def _monitor_of(
    source: SourceField, taper: Field | None, background: float, transform: Callable[[Scalars], Scalars]
) -> ResolvedField:
    """Return m = transform(source). A regional source is first blended into the background, as its taper falls to 0."""

    def monitor(points: Vectors) -> Scalars:
        values = np.array(source(points))
        if taper:
            inside = ~np.isnan(values)
            weight = taper(points[inside])
            values[inside] = weight * values[inside] + (1 - weight) * background
            values[~inside] = background
        return transform(values)

    return ResolvedField(monitor, source.spacing)


def precipitation(part: MonitorPart, radius: float) -> Field:
    """Return m = (p + p_min) / (p_max + p_min), of Weller et al. (2016), with p in kg m-2 s-1."""
    source = source_of(part)
    minimum = source.values.min()
    maximum = source.values.max()
    floor = part.rain_floor
    # Smaller negative rates come from packing or from a spectral model's ripples, and count as 0.
    if minimum <= -floor:
        raise InputError(
            f"{source.subject} is {minimum:.3g} kg m-2 s-1 at {place(_place_of_minimum(source))}, which makes the "
            "monitor zero or negative. Choose a rate that is not an anomaly, or raise monitor.floor."
        )
    scale = 1 / (max(maximum, 0) + floor)
    return _monitor_of(source, _edge_taper(source), 0.0, lambda rain: scale * (np.maximum(rain, 0) + floor))


def any_field(part: MonitorPart, radius: float) -> Field | Spacings:
    """Return the field itself as the monitor, raised to any floor. With a range, the spacing is linear in the field."""
    source = source_of(part)
    if part.range:
        return _over_range(part, source, *part.range)
    if part.spacing_km:
        raise InputError("monitor.spacing_km needs the value that is to have it. Set monitor.range = [coarse, fine].")
    minimum = source.values.min()
    if part.floor is None and not minimum > 0:
        raise InputError(
            f"As a monitor, {source.subject} is {minimum:.3g} at {place(_place_of_minimum(source))}, but cell areas "
            "go as its inverse. Set monitor.floor, or the values of the coarsest and the finest cells, as in "
            f"monitor.range = [{minimum:.3g}, {source.values.max():.3g}]."
        )
    names, unit = _names_and_unit(part)
    if any(map(_WIDTHS.search, names)) or (unit == "km" and minimum > 0):
        doubt(
            f'{source.subject} looks like a map of cell widths, but a "file" monitor makes cells finest where it is '
            'largest. To follow the widths, set monitor.kind = "spacing". For anything else, give the values of the '
            f"coarsest and the finest cells: monitor.range = [{minimum:.3g}, {source.values.max():.3g}]."
        )
    return _monitor_of(
        source, _edge_taper(source), part.background or minimum, lambda values: np.maximum(values, part.floor or 0.0)
    )


def widths(part: MonitorPart, radius: float) -> Spacings:
    """Return m = (coarsest / width)², from a map of cell widths. Outside a regional map, cells are the coarsest."""
    source = source_of(part)
    _, stated = _names_and_unit(part)
    if (unit := units.parse_units(stated or "km")) is None or unit.dimensions != units.LENGTH:
        raise InputError(
            f'{source.subject} is in "{stated}", but a spacing is a length. Correct its units, set monitor.variable, '
            'or use monitor.kind = "file".'
        )
    if not stated:
        logger.info("%s has no units, and is taken to be in km.", source.subject)
    km = unit.size / 1000
    taper = _edge_taper(source)
    if not (minimum := source.values.min()) > 0:
        raise InputError(
            f"{source.subject} is {minimum:.3g} at {place(_place_of_minimum(source))}. Make every width positive."
        )

    @cache
    def monitor_for(coarsest: float) -> Field:
        monitor = _monitor_of(source, taper, coarsest / km, lambda width: np.maximum(coarsest / km / width, 1) ** 2)
        return as_steep_as(monitor, source, km * 1000 / radius, coarsest * 1000 / radius)

    return Spacings(monitor_for, km * float(minimum), km * float(source.values.max()), source.is_global)


def source_of(part: MonitorPart) -> SourceField:
    """Read the field that a monitor's settings select."""
    choices = {key: getattr(part, key) for key in ("variable", "level", "time", "member")}
    period = part.period_hours if part.kind == "precipitation" else None
    return read_field(*file_of(part), **choices, period_hours=period, regional=True, section="monitor.")


def file_of(part: MonitorPart) -> tuple[Path, str]:
    """Return the file of a monitor that needs one, and the quantity to read from it."""
    if part.file is None:
        raise InputError(f'The monitor "{part.kind}" needs a NetCDF or GRIB file. Give one: --set monitor.file=FILE.')
    return part.file, "precipitation" if part.kind == "precipitation" else "any"


def _over_range(part: MonitorPart, source: SourceField, coarse: float, fine: float) -> Field | Spacings:
    """Return a monitor whose spacing falls linearly as the field goes from the value `coarse` to `fine`."""
    if coarse == fine:
        raise InputError("monitor.range is the values of the coarsest cells and of the finest. Make them differ.")
    taper = _edge_taper(source)

    def shape(ratio: float, values: Scalars) -> Scalars:
        return (ratio / (ratio - (ratio - 1) * np.clip((values - coarse) / (fine - coarse), 0, 1))) ** 2

    return by_ratio(part, lambda ratio: _monitor_of(source, taper, part.background or coarse, partial(shape, ratio)))


def _names_and_unit(part: MonitorPart) -> tuple[tuple[str, str], str]:
    with open_source(file_of(part)[0]) as source:
        _, name = choose_variable([source], QUANTITIES["any"], part.variable, "monitor.variable")
        attributes = source.dataset.variables[name].attrs
        unit = attribute(attributes, "units")
        is_length = (parsed := units.parse_units(unit)) is not None and parsed.dimensions == units.LENGTH
        # A description such as "high-resolution rain" says nothing of widths, unless the field is a length.
        return (name, attribute(attributes, "long_name") if is_length else ""), unit


def _place_of_minimum(source: SourceField) -> Vectors:
    layout = source.layout
    index = np.unravel_index(source.values.argmin(), source.values.shape)
    return layout.points(*map(np.asarray, index)) if isinstance(layout, Graticule) else layout.points[index]


def _ramp(nodes: int, starts_inside: bool, ends_inside: bool) -> Scalars:
    """Return weights along an axis that rise from 0 at each end that is an edge, over a node or a 360th of the axis."""
    rise = np.minimum(np.arange(nodes) / max(nodes / 360, 1), 1)
    return np.minimum(np.maximum(rise, starts_inside), np.maximum(rise[::-1], ends_inside))


def _edge_taper(source: SourceField) -> Field | None:
    """Return a weight that is 1 within a regional field and falls to 0 at its edge, or None for a global field.

    No mesh can equidistribute a monitor that jumps. The edge of scattered data is found by stepping away from
    points all over the region, and noting where the field is NaN.
    """
    if source.is_global:
        return None
    if isinstance(grid := source.layout, Graticule):
        rows, columns = source.values.shape
        weights = np.minimum.outer(
            _ramp(rows, *(grid.periodic and pole for pole in grid.poles)), _ramp(columns, grid.periodic, grid.periodic)
        )
        return grid.interpolant(weights, "linear")
    points = np.unique(source.layout.outline(), axis=0)
    gap = float(np.median(KDTree(points).query(points, min(5, len(points)))[0].max(1)))
    east, north = east_and_north(points)
    steps = (radius * gap * np.exp(1j * np.pi * turn / 4) for radius in (0.7, 1.5) for turn in range(8))
    probes = (normalised(points + step.real * east + step.imag * north) for step in steps)
    outside = KDTree(np.concatenate([probe[np.isnan(source(probe))] for probe in probes]))
    return lambda inside: np.clip(outside.query(inside, distance_upper_bound=2 * gap)[0] / gap - 0.75, 0, 1)
