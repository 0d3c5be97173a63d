"""The vortex of the case "cyclone", which is also the "shielded" profile of `[[storms]]`.

Its tangential wind is V s q^(5/2), with q = 5 / (s² + 4), where s is the chord distance from the centre divided by the
radius of maximum wind R. A Gaussian vortex would be barotropically unstable, and no two solutions of it would agree.
V is positive if the vortex turns anticlockwise.
"""

import numpy as np

from radapt.base.arrays import Scalars, Vectors
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import east_and_north, normalised


def anticlockwise_wind(wind: float, latitude: float, planet: PlanetSettings) -> float:
    """Return V for a wind that is positive if cyclonic. The equator, and a planet at rest, count as f > 0 does."""
    is_positive = (latitude >= 0) == (planet.rotation >= 0) if planet.coriolis is None else planet.coriolis >= 0
    return wind if is_positive else -wind


def flank(centre: Vectors, radius: float) -> Vectors:
    """Return the point of strongest wind to the east of the centre, with R on the unit sphere."""
    return normalised(centre + radius * east_and_north(centre)[0])


def shape(chord: Scalars, radius: float) -> Scalars:
    """Return q, with the chord from the centre and R on the unit sphere."""
    return 5 / (4 + (chord / radius) ** 2)


def angular_velocity(q: Scalars, wind: float, radius: float) -> Scalars:
    """Return the tangential wind over the distance from the centre, with R in the units of that distance."""
    return wind / radius * q * q * np.sqrt(q)


def deficits(q: Scalars, wind: float, radius: float) -> tuple[Scalars, Scalars]:
    """Return C and G in C + f G, the fall of g η in gradient-wind balance on a plane, with R in metres."""
    return 5 / 8 * wind * wind * (q * q) * (q * q), 5 / 3 * wind * radius * q * np.sqrt(q)
