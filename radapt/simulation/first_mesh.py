"""The first mesh of a run, which is found by sampling the initial state and remeshing in turn."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from radapt.base.arrays import Field, Vectors, spacing_of
from radapt.base.errors import InputError
from radapt.base.ranks import world
from radapt.config.loading import Config, chosen_keys
from radapt.dynamics.problem import Problem
from radapt.dynamics.shallow_water import ShallowWater
from radapt.mesh.partition import Patch
from radapt.monitors.building import Monitor, Outlook
from radapt.monitors.storms import round_places
from radapt.regrid.survey import LARGEST_RADIUS, Feature, small_features
from radapt.simulation.schedule import Schedule
from radapt.simulation.watches.step_count import changed_numbers
from radapt.transport.moving.follower import TOLERANCE, Follower
from radapt.transport.moving.settings import MOST_STEPS

ADAPTATION_ROUNDS = 25  # at most
# A feature about as narrow as the finest cells falls in another cell after each move, and the mesh chases it without
# settling. So from this round on, the mesh follows the mean of the rounds' monitors.
FIRST_AVERAGED_ROUND = 14
# The first mesh is well within a run's tolerance, so that the first remesh of a steady flow leaves it where it is.
FIRST_TOLERANCE = TOLERANCE / 2
HIDDEN = 4.0  # In a cell that is so many of its radii wide, a feature may not reach the centre.


def surveyed(problem: Problem, is_function: bool) -> Problem:
    """Add the small features of a start from a function, or from fine data. Every rank must call it."""
    if not (is_function or (spacing_of(problem.wind) or math.inf) < LARGEST_RADIUS):
        return problem

    def found(field: Field) -> list[Feature]:
        return [each for each in small_features(field) if not problem.sea or problem.sea(each.point[None])[0]]

    # One rank searches for all, since a function may be random.
    humps, vortices = world().broadcast(world().on_root(lambda: (found(problem.surface), found(problem.wind))))
    return replace(problem, humps=humps, vortices=vortices)


def hidden(features: Sequence[Feature], patch: Patch) -> list[Feature]:
    """Return those that a uniform mesh of as many cells could miss."""
    return [each for each in features if HIDDEN * each.radius < math.sqrt(4 * math.pi / patch.total_cells)]


def adapt_to_initial_state(
    config: Config,
    fluid: ShallowWater,
    monitor: Monitor,
    follower: Follower | None,
    schedule: Schedule,
    outlook: Callable[[float], Outlook],
) -> None:
    """Give the fluid its initial state, on a mesh that is adapted to it if there is a `follower`."""
    if not follower:
        _sample(config, fluid, fluid.patch.vertices)
        return
    if monitor.follows_flow:
        _gather_on_hidden_features(config, fluid, follower)
    mean = np.zeros(fluid.patch.owned)
    is_spoilt = False

    def settles(round_number: int, at_centres: bool) -> bool:
        nonlocal mean, is_spoilt
        vertices = follower.vertices
        _sample(config, fluid, vertices, at_centres)
        seconds = schedule.interval() if fluid.user else 0.0
        ahead = outlook(0.0)._replace(seconds=seconds)
        is_spoilt = fluid.anticipate(seconds)
        weight = 1 / max(1, 1 + round_number - FIRST_AVERAGED_ROUND)
        # The flow may only seem smooth until the cells have gathered on a small feature.
        may_fade = round_number >= FIRST_AVERAGED_ROUND
        mean = (1 - weight) * mean + weight * monitor.on_cells(fluid.layer, ahead, may_fade)
        return follower.follow(mean, MOST_STEPS, tolerance=FIRST_TOLERANCE) is vertices

    last = 0
    for rounds in (range(1, FIRST_AVERAGED_ROUND), range(FIRST_AVERAGED_ROUND, ADAPTATION_ROUNDS)):
        for last in rounds:
            if settles(last, at_centres=True):
                break
    # Only the last round takes cell means, which are slow. If they do not move the mesh, they are the initial state.
    if not settles(last + 1, at_centres=False) or is_spoilt:
        _sample(config, fluid, follower.vertices)


def _gather_on_hidden_features(config: Config, fluid: ShallowWater, follower: Follower) -> None:
    """Draw cells to the features that the monitor cannot yet see. It then keeps as many there as it wants."""
    features = hidden([*fluid.problem.humps, *fluid.problem.vortices], fluid.patch)
    if not features:
        return
    points, radii, _ = map(np.array, zip(*features, strict=True))
    for _ in range(ADAPTATION_ROUNDS):
        _sample(config, fluid, follower.vertices, at_centres=True)
        spacings = np.array([fluid.layer.spacing_at(point) for point in points])
        if (spacings < radii / 2).all():
            return
        # The solver cannot follow a peak that is narrower than a cell, so each narrows as its cells do.
        follower.follow(round_places(fluid.layer, points, np.maximum(radii, spacings)), MOST_STEPS)


def _sample(config: Config, fluid: ShallowWater, vertices: Vectors, at_centres: bool = False) -> None:
    """Set the initial state. If it is refused, name the keys that may be why, which the fluid does not know."""
    try:
        fluid.sample(vertices, at_centres)
    except InputError as error:
        keys = tuple(key for key in chosen_keys(config) if key.startswith(("planet.", "initial.")))
        if changed := changed_numbers(config, keys):
            error.args = (f"{error} The config has {changed}.",)
        raise
