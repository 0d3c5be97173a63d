"""A tsunami's initial state: a sea at rest, whose surface is displaced instantly by as much as its floor."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from radapt.base.arrays import Array, Field, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.cases.sea.okada import okada_uplift
from radapt.cases.settings import FaultSettings, InitialSettings
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import east_and_north, normalised, place, to_degrees, to_points
from radapt.regrid.averaging import RegionalField
from radapt.regrid.graticule import Graticule

if TYPE_CHECKING:
    from radapt.regrid.scattered import Scattered

logger = logging.getLogger(__name__)

RIGIDITY = 4e10  # In Pa. Only the magnitude depends on it.
# These two are a little beyond any on record, so that exceeding them suggests wrong units.
GREATEST_MAGNITUDE = 9.7
GREATEST_UPLIFT = 50.0  # m
NEGLIGIBLE = 1e-3  # Ground with less than this fraction of the greatest uplift is no part of the source.
SAMPLES_ACROSS = 6  # Cell means sample the faults' uplift this many times across the square root of their area.

NODES_ACROSS = 60  # The table of uplift has this many nodes across the square root of the faults' area.
GROWTH = 0.1  # Away from the faults, its spacing grows by this fraction of the distance.
MAX_NODES = 600  # Each of its axes has at most this many nodes.

# How far down the dip, as a fraction of the width, lie the points that a fault's position and its depth refer to.
POSITIONS = {"top_centre": (0.0, 0.0), "centroid": (0.5, 0.5), "bottom_centre": (1.0, 1.0), "noaa_sift": (1.0, 0.0)}


class Uplift(RegionalField):
    """The displacement of the ground, with the nodes at which it is known, so that coasts can find where it lies.

    `weights` is each node's share of ∫ uplift², which measures the energy that the sea would get.
    """

    def __init__(self, function: Field, spacing: float, layout: "Graticule | Scattered", values: Array) -> None:
        nodes = np.nonzero(abs(values) >= NEGLIGIBLE * abs(values).max())
        weights = np.square(values[nodes], dtype=float)
        if isinstance(layout, Graticule):
            heights = np.gradient(layout.latitudes) * np.cos(np.radians(layout.latitudes))
            weights *= heights[nodes[0]] * np.gradient(layout.longitudes)[nodes[1]]
            self.points = layout.points(*nodes)
        else:
            self.points = layout.points[nodes]
        self.weights = weights / (weights.sum() or 1)
        super().__init__(function, spacing, self.points)


def earthquake(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    """Return a sea at rest, displaced by the uplift from faults or from a gridded file."""
    paths = [settings.file] if isinstance(settings.file, Path) else settings.file or []
    if len(paths) > 1:
        raise InputError("An earthquake is read from one file. Set initial.file to that alone.")
    if paths and _is_gridded(paths[0]):
        uplift, spacing, layout, values = _gridded(paths[0], settings)
    else:
        faults, position = _faults(paths[0] if paths else None, settings)
        layout, values = _tabulated(faults, position, planet.radius / 1000)
        uplift = layout.interpolant(values, "bounded")
        spacing = _size_km(faults) / SAMPLES_ACROSS / (planet.radius / 1000)
    where = ""
    if isinstance(layout, Graticule):
        where = f", at {place(layout.points(*np.unravel_index([values.argmax()], values.shape))[0])}"
    logger.info(
        "The largest uplift is %.3g m%s, and the largest subsidence %.3g m.", values.max(), where, -values.min()
    )
    if np.abs(values).max() > GREATEST_UPLIFT:
        logger.warning(
            "The ground moves by %.3g m, more than in any known earthquake. Check the units.", abs(values).max()
        )
    return Problem(Uplift(uplift, spacing, layout, values), np.zeros_like)


def magnitude(faults: Sequence[FaultSettings]) -> float:
    """Return the moment magnitude Mw = ⅔ (log₁₀ M₀ − 9.1), with the seismic moment M₀ in N m."""
    moment = RIGIDITY * sum(1e6 * fault.length_km * fault.width_km * abs(fault.slip) for fault in faults)
    return 2 / 3 * (math.log10(moment) - 9.1) if moment else -math.inf


def _size_km(faults: Sequence[FaultSettings]) -> float:
    return math.sqrt(sum(fault.length_km * fault.width_km for fault in faults))


def _is_gridded(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF", b"GRIB")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check initial.file.") from None


def _gridded(path: Path, settings: InitialSettings) -> "tuple[Field, float, Graticule | Scattered, Array]":
    from radapt.data.fields import read_field

    choices: dict[str, Any] = {"variable": settings.variable, "time": settings.time, "units": settings.length_unit}
    field = read_field(path, "uplift", **choices, regional=True, section="initial.")
    return lambda points: np.nan_to_num(field(points)), field.spacing, field.layout, field.values


def _faults(path: Path | None, settings: InitialSettings) -> tuple[Sequence[FaultSettings], str]:
    """Return the checked faults, from the file or else the settings, and the key of POSITIONS that places them."""
    from radapt.data.tables.faults import read_faults

    faults = {f"initial.faults.{index}": fault for index, fault in enumerate(settings.faults)}
    implied = None
    if path:
        rows, implied = read_faults(path, settings.length_unit, settings.slip_unit, settings.fault_position)
        faults = {(label := f"{path}, line {line}"): _validated(row, label) for line, row in rows.items()}
    if not faults:
        raise InputError("An earthquake needs [[initial.faults]], or initial.file with faults or a gridded uplift.")
    position = settings.fault_position or implied or "top_centre"
    if path and not (settings.fault_position or implied):
        logger.warning(
            "%s does not say which point of a fault it gives, so the middle of the upper edge is taken. "
            'Set initial.fault_position: "top_centre", "centroid", "bottom_centre" or "noaa_sift".',
            path,
        )
    if implied and position != implied:
        logger.warning('%s gives each fault\'s "%s", but initial.fault_position says "%s".', path, implied, position)
    for label, fault in faults.items():
        top = fault.depth_km - POSITIONS[position][1] * fault.width_km * math.sin(math.radians(fault.dip))
        if top < -0.02 * fault.width_km:  # Less is rounding error, in a fault that reaches the sea floor.
            raise InputError(
                f'{label}: read as "{position}", the fault stands {-top:.3g} km out of the ground. '
                "Check its depth and width, and initial.fault_position."
            )
    size = magnitude(list(faults.values()))
    logger.info('%d fault(s), placed by "%s": magnitude %.2f at a rigidity of 40 GPa.', len(faults), position, size)
    if size > GREATEST_MAGNITUDE:
        logger.warning("A magnitude of %.1f is more than any known earthquake's. Check the units.", size)
    return list(faults.values()), position


def _validated(row: dict[str, float], label: str) -> FaultSettings:
    try:
        return FaultSettings(**row)
    except ValidationError as failure:
        error = failure.errors()[0]
        rule = error["msg"].removeprefix("Input ")
        raise InputError(f"{label}: {error['loc'][0]} {rule}, but is {error['input']:g}. Check its unit.") from None


def _tabulated(faults: Sequence[FaultSettings], position: str, radius_km: float) -> tuple[Graticule, Array]:
    """Tabulate the uplift on a rotated global grid, whose equator runs through the faults and which is fine near them.

    A run samples it millions of times, which would take minutes if each sample summed over hundreds of faults.
    """
    places = to_points([fault.latitude for fault in faults], [fault.longitude for fault in faults])
    middle = normalised(places.sum(0) + 1e-3 * places[0])
    rotation = np.stack([middle, *east_and_north(middle)])
    reaches = np.degrees([math.hypot(fault.length_km / 2, fault.width_km) / radius_km for fault in faults])
    finest = math.degrees(_size_km(faults) / radius_km) / NODES_ACROSS
    latitudes, longitudes = (
        _nodes(centres, reaches, finest, end)
        for centres, end in zip(to_degrees(places @ rotation.T), (90, 180), strict=True)
    )
    layout = Graticule(latitudes, longitudes[:-1], rotation=rotation)
    points = to_points(latitudes[:, None], longitudes[:-1]) @ rotation
    return layout, np.asarray(sum(_uplift(fault, position, points, radius_km) for fault in faults))


def _nodes(centres: Scalars, reaches: Scalars, finest: float, end: float) -> Scalars:
    """Return nodes from −end to end in degrees, `finest` apart near a fault and further apart away from it."""
    nodes = [-float(end)]
    while nodes[-1] < end:
        nodes.append(nodes[-1] + finest + GROWTH * max((np.abs(centres - nodes[-1]) - reaches).min(), 0))
        if len(nodes) > MAX_NODES:
            return _nodes(centres, reaches, 1.5 * finest, end)
    return np.array([*nodes[:-1], end])


def _uplift(fault: FaultSettings, position: str, points: Vectors, radius_km: float) -> Array:
    """Return one fault's uplift in m, with the half-space laid on the sphere by azimuthal equidistant projection."""
    origin = to_points(fault.latitude, fault.longitude)
    strike = math.radians(fault.strike)
    dip = math.radians(fault.dip)
    east, north = east_and_north(origin)
    x = points @ (math.sin(strike) * east + math.cos(strike) * north)
    y = points @ (math.sin(strike) * north - math.cos(strike) * east)
    sine = np.sqrt(x * x + y * y) + 1e-300
    stretch = radius_km * np.arctan2(sine, points @ origin) / sine
    to_bottom, down_to_bottom = ((1 - fraction) * fault.width_km for fraction in POSITIONS[position])
    depth = max(fault.depth_km + down_to_bottom * math.sin(dip), fault.width_km * (math.sin(dip) + 1e-6))
    x = stretch * x + fault.length_km / 2
    y = stretch * y + to_bottom * math.cos(dip)
    return fault.slip * okada_uplift(x, y, depth, fault.length_km, fault.width_km, fault.dip, fault.rake)
