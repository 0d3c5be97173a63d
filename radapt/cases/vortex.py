"""The vortex of the case "cyclone" and of `[[storms]]`.

Its tangential wind is V s q^(5/2), with q = 5 / (s² + 4), where s is the chord distance from the centre divided by the
radius of maximum wind R. A Gaussian vortex would be barotropically unstable, and no two solutions of it would agree.
The formulas take numbers or arrays. V is positive if the vortex turns anticlockwise.
"""

from typing import Any

import numpy as np

from radapt.base.kernels import inlined
from radapt.dynamics.settings import PlanetSettings


def anticlockwise_wind(wind: float, latitude: float, planet: PlanetSettings) -> float:
    """Return V for a wind that is positive if cyclonic. The equator, and a planet at rest, count as f > 0 does."""
    is_positive = (latitude >= 0) == (planet.rotation >= 0) if planet.coriolis is None else planet.coriolis >= 0
    return wind if is_positive else -wind


@inlined
def shape(cosine: Any, radius: Any) -> Any:
    """Return q, from the cosine of the angle from the centre, and R in radians."""
    return 5 / (4 + 2 * np.maximum(1 - cosine, 0.0) * (1 / (radius * radius)))


@inlined
def angular_velocity(q: Any, wind: Any, radius: Any) -> Any:
    """Return the tangential wind over the distance from the centre, with R in the units of that distance."""
    return wind / radius * q * q * np.sqrt(q)


@inlined
def geopotential_deficit(q: Any, wind: Any, radius: Any, coriolis: Any) -> Any:
    """Return the fall of g η that gradient-wind balance requires, with R in metres."""
    return 5 / 8 * wind * wind * (q * q) * (q * q) + 5 / 3 * coriolis * wind * radius * q * np.sqrt(q)
