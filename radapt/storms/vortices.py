"""The wind and the balanced surface of circular vortices of any profile.

Each is tabulated against the distance from its centre. With x a position, c the centre and k the planet's axis,

    u = ω c × x,    g η = A + B k·x.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.base.kernels import inlined, kernel
from radapt.cases import vortex
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import east_and_north
from radapt.mesh.vectors import Vector, at, dot, minus
from radapt.storms.profiles import smooth_fall
from radapt.storms.settings import PROFILES, StormSettings

ROWS = 4096  # of a table, evenly spaced in χ / (χ + CORE · R), where χ is the chord from the centre
CORE = 4.0
ROTATION, LEVEL, TILT = range(3)  # its columns: ω, A and B

FADING_FROM = 0.25  # of the outer radius
LARGEST_NARROW_RADIUS = 0.2  # in radians
# The stream function of a seeded wave is a Gaussian in the distance, which lies on a ring's vorticity. In units of R:
WAVE_PEAK = 0.8
WAVE_WIDTH = 0.2


class Vortex(NamedTuple):
    storm: StormSettings
    centre: Vectors
    radius: float  # R, in radians
    wind: float  # at R, and positive if anticlockwise


class Vortices:
    """The sum of several vortices, each of which is in balance by itself."""

    def __init__(self, vortices: Sequence[Vortex], planet: PlanetSettings, axis: Vectors) -> None:
        self._seeded = [each for each in vortices if each.storm.wave]
        self._axis = axis
        self._gravity = planet.gravity
        self._centres = np.array([each.centre for each in vortices])
        self._radii = np.array([each.radius for each in vortices])
        self._tables = np.array([_table(each, planet, float(each.centre @ axis)) for each in vortices])

    def surface(self, points: Vectors) -> Scalars:
        level, tilt = _geopotential(np.ascontiguousarray(points), self._centres, self._radii, self._tables)
        return (level + tilt * (points * self._axis).sum(1)) / self._gravity

    def wind(self, points: Vectors) -> Vectors:
        rotation = _rotation(np.ascontiguousarray(points), self._centres, self._radii, self._tables)
        return np.cross(rotation + sum(_wave_gradient(each, points) for each in self._seeded), points)


def _table(of: Vortex, planet: PlanetSettings, sine_of_latitude: float) -> Array:
    storm, _, radius, peak_wind = of
    stretched = np.linspace(0, 2 / (2 + CORE * radius), ROWS)
    chords = np.clip(CORE * radius * stretched / (1 - stretched), 1e-9 * radius, 2 - 1e-12)
    angles = 2 * np.arcsin(chords / 2)
    wind = peak_wind * PROFILES[storm.profile].load()(angles, radius, storm)
    if storm.outer_radii:
        outer = min(storm.outer_radii * radius, math.pi)
        wind *= smooth_fall(angles, max(FADING_FROM * outer, radius), outer)
    _, polar = planet.coriolis_terms
    if polar and not storm.outer_radii and radius <= LARGEST_NARROW_RADIUS:
        # No vortex is steady where f varies. A narrow, shielded one is that of the case "cyclone", with the local f.
        cyclostrophic, per_coriolis = vortex.deficits(vortex.shape(chords, radius), peak_wind, radius * planet.radius)
        low = -cyclostrophic, -polar * per_coriolis
    else:
        low = _balance(angles, wind, planet, sine_of_latitude)
    return np.column_stack([wind / np.sin(angles), *low])


def _balance(angles: Scalars, wind: Scalars, planet: PlanetSettings, centre_sine: float) -> tuple[Scalars, Scalars]:
    """Return A and B for a wind v at angles θ, such that its divergence does not change at first.

    With f̄ the mean of f round each circle, that is the gradient-wind balance g dη/dθ = v² cot θ + a f̄ v. The rest of
    f, which is f′ ∝ sin θ cos(azimuth), adds a (ψ f′ + δ), where dψ/dθ = v and ∇²δ = −∇·(ψ ∇f′). That is solved with
    the Green's function of azimuthal wave 1, whose parts are tan(θ/2) and cot(θ/2).
    """

    def from_antipode(slope: Scalars) -> Scalars:
        return cumulative_trapezoid(slope[::-1], angles[::-1], initial=0)[::-1]

    sine, cosine, tangent = np.sin(angles), np.cos(angles), np.tan(angles / 2)
    mean_coriolis = planet.coriolis_parameter(centre_sine * cosine)
    circular = from_antipode(wind * (wind * cosine / sine + planet.radius * mean_coriolis))
    stream = from_antipode(wind)
    source = (wind * cosine - 2 * stream * sine) * sine
    inner = cumulative_trapezoid(source * tangent, angles, initial=0) / tangent
    outer = -from_antipode(source / tangent) * tangent
    tilt = planet.radius * planet.coriolis_terms[1] * (stream + (inner + outer) / (2 * sine))
    return circular - tilt * centre_sine * cosine, tilt


def _wave_gradient(of: Vortex, points: Vectors) -> Vectors:
    """Return −∇ψ for the seeded wave, whose wind k × ∇ψ has no divergence. The azimuth is from the east."""
    storm, centre, radius, peak_wind = of
    east, north = east_and_north(centre)
    x, y = (points * east).sum(1), (points * north).sum(1)
    azimuth, sine = np.arctan2(y, x), np.hypot(x, y)
    offset = (np.arctan2(sine, (points * centre).sum(1)) / radius - WAVE_PEAK) / WAVE_WIDTH
    amplitude = storm.wave_amplitude * peak_wind * WAVE_PEAK * radius / storm.wave * np.exp(-(offset**2))
    around = np.outer(np.cos(azimuth), north) - np.outer(np.sin(azimuth), east)
    outward_fall = amplitude * np.cos(storm.wave * azimuth) * 2 * offset / (WAVE_WIDTH * radius)
    around_fall = amplitude * np.sin(storm.wave * azimuth) * storm.wave / np.maximum(sine, 1e-3 * radius)
    return outward_fall[:, None] * np.cross(around, points) + around_fall[:, None] * around


@inlined
def _row(point: Vector, centre: Vector, radius: float) -> tuple[int, float]:
    """Return the row of a table that lies before a point, and the fraction of the way to the next."""
    offset = minus(point, centre)
    chord = math.sqrt(dot(offset, offset))
    position = (ROWS - 1) * (1 + CORE * radius / 2) * chord / (chord + CORE * radius)
    row = min(int(position), ROWS - 2)
    return row, position - row


@inlined
def _between(table: Array, row: int, fraction: float, column: int) -> float:
    return table[row, column] + fraction * (table[row + 1, column] - table[row, column])


@kernel
def _geopotential(points: Vectors, centres: Vectors, radii: Scalars, tables: Array) -> Array:
    """Return the sums of A and of B: (2, n)."""
    total = np.zeros((2, len(points)))
    for k, table in enumerate(tables):
        for i in range(len(points)):
            row, fraction = _row(at(points, i), at(centres, k), radii[k])
            total[0, i] += _between(table, row, fraction, LEVEL)
            total[1, i] += _between(table, row, fraction, TILT)
    return total


@kernel
def _rotation(points: Vectors, centres: Vectors, radii: Scalars, tables: Array) -> Vectors:
    """Return the sum of ω c."""
    total = np.zeros((len(points), 3))
    for k, table in enumerate(tables):
        for i in range(len(points)):
            row, fraction = _row(at(points, i), at(centres, k), radii[k])
            rate = _between(table, row, fraction, ROTATION)
            for axis in range(3):
                total[i, axis] += rate * centres[k, axis]
    return total
