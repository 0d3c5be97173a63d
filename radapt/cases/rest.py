"""A layer at rest on a flat bottom."""

import numpy as np

from radapt.cases.settings import InitialSettings
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings

DEPTH = 4000.0  # m


def rest(settings: InitialSettings, planet: PlanetSettings) -> Problem:
    return Problem(lambda points: np.full(len(points), settings.depth or DEPTH), np.zeros_like)
