"""The built-in cases, by the name that `initial.case` gives them."""

from collections.abc import Callable

from radapt.cases.advection import moving_vortices, williamson1
from radapt.cases.cyclone import cyclone
from radapt.cases.galewsky import galewsky
from radapt.cases.lauter import lauter
from radapt.cases.settings import InitialSettings
from radapt.cases.williamson import lake_at_rest, williamson2, williamson5, williamson6
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings

CASES: dict[str, Callable[[InitialSettings, PlanetSettings], Problem]] = {
    "cyclone": cyclone,
    "galewsky": galewsky,
    "lake_at_rest": lake_at_rest,
    "lauter": lauter,
    "moving_vortices": moving_vortices,
    "williamson1": williamson1,
    "williamson2": williamson2,
    "williamson5": williamson5,
    "williamson6": williamson6,
}
