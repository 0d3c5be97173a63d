"""Find each storm in the initial state, and refuse a position that has no vortex near it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Vectors
from radapt.base.errors import InputError
from radapt.dynamics.layer import Layer
from radapt.mesh.coordinates import east_and_north, place
from radapt.storms.adding import anticlockwise_wind_of, centre_of, radius_of
from radapt.storms.measuring import SAME_CENTRE, WINDOW_PER_RADIUS, Cells, Vortex, cells_near, measure, within_reach
from radapt.storms.settings import StormPart

# These lengths are in the radii that the user gave.
FARTHEST_CENTRE = 3.0
FIRST_REACH = 10.0
LEAST_WINDOW = 1.0  # This keeps the search out of a storm's inner eddies.
LEAST_RING_WINDOW = 2.5  # Below 2, the search would slide from the middle of a thin ring of vorticity to its side.
MOST_FIRST_STRAIN = 0.5  # of the swirl, as in a patch three times as long as it is wide; a curved jet's flank has more
# Real weather has small eddies everywhere. A storm in the data must have this fraction of the planet's fastest wind.
LEAST_SWIRL = 0.05
ROUND_OFF = 1e-6  # A wind below this fraction of the speed of gravity waves is no flow.


class Finding(NamedTuple):
    sense: float  # 1 if anticlockwise, and −1 if not
    least_window: float
    vortex: Vortex
    is_present: bool


def first_vortices(storms: Sequence[StormPart], top: Layer) -> list[Finding]:
    """Find each part of each storm. One that is not added may be absent from a layer, but not from all of them."""
    found: dict[str, Finding] = {}
    for layer in top.stack:
        if parts := [storm for storm in storms if storm.layer == layer.number]:
            found |= zip([part.name for part in parts], _in_layer(parts, layer, top), strict=True)
    present = {storm.whole for storm in storms if found[storm.name].is_present}
    for storm in storms:
        if storm.whole not in present:
            centre, reach = centre_of(storm), FIRST_REACH * radius_of(storm, top.planet)
            top.patch.world.fail(_no_vortex(storm, top, cells_near(top, centre[None], np.array([reach]))))
    return [found[storm.name] for storm in storms]


def _in_layer(storms: Sequence[StormPart], layer: Layer, top: Layer) -> list[Finding]:
    centres = np.array([centre_of(storm) for storm in storms])
    radii = np.array([radius_of(storm, layer.planet) for storm in storms])
    cells = cells_near(layer, centres, FIRST_REACH * radii)
    wave_speed = math.sqrt(layer.planet.gravity * layer.patch.largest(layer.surface - layer.cells.bed))
    least_swirl = max(LEAST_SWIRL * top.fastest_wind(np.ones(1)), ROUND_OFF * wave_speed)
    found: list[Finding] = []
    for storm, centre, radius in zip(storms, centres, radii, strict=True):
        if storm.wind:
            guess, sense = centre, np.sign(anticlockwise_wind_of(storm, layer.problem, layer.planet))
        else:
            guess, sense = _strongest_cell(cells, centre, radius)
        least_window = LEAST_WINDOW * radius
        whole = measure(
            cells, centre, LEAST_RING_WINDOW * radius, sense, LEAST_RING_WINDOW * radius, FIRST_REACH * radius
        )
        if whole.is_closed and _is_hollow(cells, whole, sense):
            guess, least_window = np.array(whole.centre), LEAST_RING_WINDOW * radius
        reach = FIRST_REACH * radius - math.dist(guess, centre)
        vortex = measure(cells, guess, WINDOW_PER_RADIUS * radius, sense, least_window, reach)
        # On a coarse mesh an added vortex is smeared over several cells, and its window with it.
        is_near = math.dist(vortex.centre, centre) < max(FARTHEST_CENTRE * radius, vortex.window if storm.wind else 0)
        is_present = bool(storm.wind) or (
            is_near and vortex.swirl > max(least_swirl, vortex.strain / MOST_FIRST_STRAIN)
        )
        if is_present and not storm.wind:
            for other, (*_, taken, is_there) in zip(storms, found, strict=False):
                if is_there and not other.wind and math.dist(vortex.centre, taken.centre) < SAME_CENTRE * vortex.window:
                    layer.patch.world.fail(_one_vortex(other, storm, vortex))
        found.append(
            Finding(float(sense), least_window, vortex if is_near else vortex._replace(strain=math.inf), is_present)
        )
    return found


def _strongest_cell(cells: Cells, centre: Vectors, radius: float) -> tuple[Vectors, float]:
    """Return the position and the sign of the strongest vorticity near a centre, with a preference for the nearest."""
    near = within_reach(cells.points, cells.areas, centre, FARTHEST_CENTRE * radius)
    squared_distances = ((cells.points[near] - centre) ** 2).sum(1)
    scale = (FARTHEST_CENTRE * radius) ** 2 + cells.areas[near[squared_distances.argmin()]]
    best = near[(np.abs(cells.vorticity[near]) * np.exp(-squared_distances / scale)).argmax()]
    return cells.points[best], math.copysign(1, cells.vorticity[best])


def _is_hollow(cells: Cells, vortex: Vortex, sense: float) -> bool:
    """Return whether a vortex's centre is walled in, in all of six sectors, by at least twice its vorticity."""
    centre = np.array(vortex.centre)
    distances = np.linalg.norm(cells.points - centre, axis=1)
    inside = distances < 2 * vortex.wind_radius
    east, north = (cells.points[inside] @ axis for axis in east_and_north(centre))
    walls = np.zeros(6)
    np.maximum.at(walls, np.floor(3 / np.pi * np.arctan2(north, east)).astype(int), sense * cells.vorticity[inside])
    return bool(walls.min() > max(2 * sense * cells.vorticity[distances.argmin()], walls.max() / 2))


def _no_vortex(storm: StormPart, layer: Layer, cells: Cells) -> InputError:
    centre = centre_of(storm)
    spacing_km = math.sqrt(cells.areas[(cells.points @ centre).argmax()]) * layer.planet.radius / 1e3
    coarse = f' The cells there are {spacing_km:,.0f} km wide: raise mesh.cells, or set monitor.kind = "storms".'
    return InputError(
        f"There is no vortex within {FARTHEST_CENTRE * storm.radius_km:,.6g} km of {place(centre)}, where the storm "
        f"{storm.whole!r} should be. Check its position and radius_km, and the time of any data. A tropical cyclone "
        "weakens with height, so in an analysis try a lower level, such as initial.level = 850. Or give it a "
        f"wind, to add a vortex there.{coarse if spacing_km > storm.radius_km else ''}"
    )


def _one_vortex(first: StormPart, second: StormPart, vortex: Vortex) -> InputError:
    return InputError(
        f"The storms {first.name!r} and {second.name!r} are one vortex, at {place(np.array(vortex.centre))}. "
        "Check their positions, or leave one out."
    )
