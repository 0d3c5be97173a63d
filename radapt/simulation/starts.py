"""Initial states from an earlier snapshot, or from a wind for which a balanced surface is found."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from radapt.base.arrays import Field, ResolvedField, Vectors
from radapt.base.errors import InputError
from radapt.base.signatures import checked
from radapt.cases.earlier_run import NO_COASTS, require_same_planet
from radapt.data.functions import UserFunction, called
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.files.snapshot import MeshFields
from radapt.mesh.coordinates import place, wind_vectors
from radapt.regrid.survey import small_features
from radapt.storms.adding import point_of_peak_wind
from radapt.storms.settings import StormSettings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Balanced:
    """What `balanced` returns. The run finds the surface, since it knows the planet."""

    wind: UserFunction
    depth: float


@checked
def balanced(wind: UserFunction, depth: float) -> Balanced:
    """Return a start for `initial=`: wind(lat, lon) → u, v, under a balanced surface of this mean height in m."""
    if not (depth is not None and 0 < depth < math.inf):
        raise InputError(f"A wind cannot be balanced about a depth of {depth}. Give the surface's mean height in m.")
    return Balanced(wind, depth)


def in_balance(problem: Problem, start: Balanced, planet: PlanetSettings, storms: Sequence[StormSettings]) -> Problem:
    from radapt.cases.fine_balance import surface_for_any_wind

    def wind(points: Vectors) -> Vectors:
        vectors = wind_vectors(points, *called(start.wind, "wind", "u, v", points))
        if not (finite := np.isfinite(vectors).all(1)).all():
            raise InputError(f"The wind to balance is not finite at {place(points[finite.argmin()])}. Fill its gaps.")
        return vectors

    flanks = [point_of_peak_wind(storm, planet) for storm in storms if not storm.wind]
    vortices = small_features(wind)
    landmarks = np.reshape([*flanks, *(vortex.point for vortex in vortices)], (-1, 3))
    surface = surface_for_any_wind(wind, start.depth, planet, problem.axis, landmarks)
    return replace(problem, surface=surface, wind=wind, vortices=vortices)


def from_snapshot(
    problem: Problem, snapshot: MeshFields, planet: PlanetSettings, replaced_tracers: list[str]
) -> Problem:
    """Take a snapshot's state, date, water and tracers, and its ground if the run has none."""
    from radapt.regrid.sampling import Sampler

    if lacking := [name for name in ("surface", "u", "v") if name not in snapshot]:
        raise InputError(
            f"A run cannot start from a snapshot with no {', '.join(lacking)}. To run on a mesh, set mesh.file."
        )
    if "sea" in snapshot and not problem.sea:
        raise InputError(NO_COASTS)
    require_same_planet(problem, planet, snapshot.radius, snapshot.config)
    sampler = Sampler(snapshot.mesh)

    def bounded(name: str) -> Field:
        return _stacked([sampler.field(means, "bounded") for means in np.atleast_2d(snapshot[name])])

    tracers = {name: bounded(name) for name in snapshot.tracers if name not in replaced_tracers}
    ground = problem.orography
    if not ground and np.any(snapshot.fields.get("orography", 0)):
        log.info("The run has no orography of its own, so it takes the snapshot's.")
        ground = bounded("orography")
    return replace(
        problem,
        surface=_stacked([sampler.field(layer["surface"], "smooth") for layer in snapshot.each_layer]),
        wind=_stacked([sampler.wind(layer["u"], layer["v"]) for layer in snapshot.each_layer]),
        orography=ground,
        tracers={**problem.tracers, **tracers},
        water=bounded("water") if snapshot.is_moist else None,
        start=snapshot.date,
    )


def _stacked(layers: Sequence[ResolvedField]) -> Field:
    """Return a field with the layers along its second axis, if there are several."""
    if len(layers) == 1:
        return layers[0]
    return ResolvedField(lambda points: np.stack([layer(points) for layer in layers], 1), layers[0].spacing)
