"""Add a balanced vortex to the initial state for each storm that has a `wind`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radapt.base.arrays import Array, Field, ResolvedField, Scalars, Vectors, spacing_of
from radapt.base.errors import InputError
from radapt.cases import vortex
from radapt.cases.layered import balancing_rises
from radapt.dynamics.problem import Problem, thicknesses
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import east_and_north, normalised, to_points
from radapt.storms.settings import StormPart, StormSettings, parts_of
from radapt.storms.vortices import Vortex, Vortices

LARGEST_RADIUS = 0.5  # in radians; a wider vortex would meet itself round the planet


def centre_of(storm: StormSettings) -> Vectors:
    return to_points(storm.latitude, storm.longitude)


def radius_of(storm: StormSettings, planet: PlanetSettings) -> float:
    """Return the radius of maximum wind, in radians."""
    radius = 1e3 * storm.radius_km / planet.radius
    if radius > LARGEST_RADIUS:
        raise InputError(
            f"The storm {storm.name!r} has radius_km = {storm.radius_km:g}, and on this planet the limit is "
            f"{LARGEST_RADIUS * planet.radius / 1e3:,.4g}. Give the radius of maximum wind, in km."
        )
    return radius


def point_of_peak_wind(storm: StormSettings, planet: PlanetSettings) -> Vectors:
    return vortex.flank(centre_of(storm), radius_of(storm, planet))


def anticlockwise_wind_of(storm: StormPart, problem: Problem, planet: PlanetSettings) -> float:
    """Return the storm's added wind, positive if anticlockwise, or 0 if none is added."""
    return vortex.anticlockwise_wind(storm.wind or 0.0, float(centre_of(storm) @ problem.axis), planet)


def with_storms(problem: Problem, storms: Sequence[StormSettings], planet: PlanetSettings, check: bool) -> Problem:
    """Return the problem with the vortices added. A run that is resumed never evaluates it, so needs no `check`."""
    if added := [storm for storm in parts_of(storms, problem.layers) if storm.wind]:
        problem = _with_vortices(problem, added, planet)
    for storm in storms if check else ():
        _require_room(problem, storm, planet)
    return problem


def _with_vortices(problem: Problem, added: Sequence[StormPart], planet: PlanetSettings) -> Problem:
    if problem.prescribed_wind:
        raise InputError(
            f"The wind of this run is prescribed, so the storm {added[0].name!r} cannot be added to it. "
            "Leave out the storm's wind, or choose another initial.case."
        )
    listed: list[list[Vortex]] = [[] for _ in range(problem.layers)]
    for storm in added:
        wind_at_peak = anticlockwise_wind_of(storm, problem, planet)
        listed[storm.layer].append(Vortex(storm, centre_of(storm), radius_of(storm, planet), wind_at_peak))
    layers = [Vortices(each, planet, np.array(problem.axis)) if each else None for each in listed]
    kept = slice(None) if problem.layers > 1 else 0

    def at_sea(points: Vectors) -> Scalars:
        return problem.sea(points) if problem.sea else np.ones(len(points))

    def surface(points: Vectors) -> Array:
        heights = np.column_stack([each.surface(points) if each else np.zeros(len(points)) for each in layers])
        rises = at_sea(points)[:, None] * balancing_rises(heights, problem.reduced_gravities, planet)
        return problem.surface(points) + rises[:, kept]

    def wind(points: Vectors) -> Array:
        winds = np.stack([each.wind(points) if each else np.zeros_like(points) for each in layers], 1)
        return problem.wind(points) + (at_sea(points)[:, None, None] * winds)[:, kept]

    return replace(problem, surface=_like(problem.surface, surface), wind=_like(problem.wind, wind), exact={})


def _require_room(problem: Problem, storm: StormSettings, planet: PlanetSettings) -> None:
    """Refuse a storm on land, or one whose low reaches the bottom. Means over coarse cells would hide the latter."""
    centre = centre_of(storm)
    radius = radius_of(storm, planet)
    if problem.sea and not problem.sea(centre[None])[0]:
        raise InputError(f"The storm {storm.name!r} is on land, where there is no fluid. Move it out to sea.")
    if not storm.wind:
        return
    offsets = radius * np.outer([0, 0.5, 1, 2], np.exp(2j * np.pi * np.arange(8) / 8)).ravel()
    east, north = east_and_north(centre)
    points = normalised(centre + np.outer(offsets.real, east) + np.outer(offsets.imag, north))
    points = points[problem.sea(points) > 0] if problem.sea else points
    depths = thicknesses(problem.surface(points).reshape(len(points), -1))
    depths[:, -1] -= problem.orography(points) if problem.orography else 0
    if (depth := depths.min()) <= 0 and problem.layers > 1:
        raise InputError(
            f"The storm {storm.name!r} would pierce an interface: in balance with its winds, layer "
            f"{depths.min(0).argmin()} would be {depth:,.0f} m thick. Give it winds that differ less or a smaller "
            "radius_km, deepen that layer, or raise the reduced gravity."
        )
    if depth <= 0:
        raise InputError(
            f"The storm {storm.name!r} is too deep for the layer: in balance with a wind of "
            f"{np.ravel(storm.wind)[0]:g} m/s, the surface would lie {-depth:,.0f} m below the bottom. "
            "Give it a weaker wind or a smaller radius_km, or deepen the layer."
        )


def _like(original: Field, function: Field) -> Field:
    """Return a function that is sampled as finely as the original field."""
    return ResolvedField(function, spacing_of(original))
