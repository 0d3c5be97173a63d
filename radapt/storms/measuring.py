"""Find the vortex nearest to a guess, and measure it. Lengths are chords of the unit sphere.

Everything is a sum over cells within a *window* of radius W about the centre, weighted by area and by
w = (1 − r²/W²)³. That falls smoothly to zero, so no measure jumps as the vortex crosses from cell to cell.

- The centre is the centroid of w ζ², over the cells where ζ has the vortex's sign. It is found by mean shift.
- W is the radius at which the circulation Γ = ∫ w ζ dA grows as W to the power `GROWTH`. Well inside a core it grows
  as W², and outside it stops growing, so this measures the core whatever its profile.
- A linear fit to the wind gives the velocity of the centre, and the strain.
"""

import math
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import inlined, kernel
from radapt.dynamics.layer import Layer
from radapt.mesh.vectors import Vector, at, dot, minus, plus, scaled, tangent_axes, unit
from radapt.storms.structure import HEXAGON_MOMENT, central_value, radius_of_maximum_wind

GROWTH = 1.25
WINDOW_PER_RADIUS = 1.42  # For the profile of `cases.vortex`, W is this many radii of maximum wind.
LEAST_WINDOW_IN_CELLS = 2.5
MARGIN_IN_CELLS = 3 * LEAST_WINDOW_IN_CELLS  # A search reaches this much further, which matters on a coarse mesh.
MOST_STRAIN = 0.8  # of the swirl; a shear line has 1, and an elliptical patch nine times as long as it is wide has 0.8
SAME_CENTRE = 0.25  # Two searches that end within this many windows of each other have found one vortex.
ITERATIONS = 100
TOLERANCE = 1e-4  # of W
PEAK_REACH = 1.25  # The peak wind is looked for within so many windows.


class Cells(NamedTuple):
    """The cells near any storm, from all the ranks and in the order of the whole mesh."""

    points: Vectors
    areas: Scalars
    vorticity: Scalars  # in m/s per radian
    winds: Vectors  # at the centres, as opposed to the means
    depths: Scalars

    def about(self, centre: Vectors, reach: float) -> "Cells":
        near = within_reach(self.points, self.areas, centre, reach)
        return Cells(*(column[near] for column in self))


class Vortex(NamedTuple):
    centre: Vector
    window: float  # W
    velocity: Vector  # of the centre, in m/s
    swirl: float  # the wind round the core, in m/s, relative to the centre and in the sense that was looked for
    strain: float  # on the same scale; infinite if the search found nothing compact
    peak_wind: float
    wind_radius: float  # at which the azimuthal mean of the tangential wind peaks
    central_depth: float  # in m

    @property
    def is_closed(self) -> bool:
        """Whether its streamlines about the centre are closed, with some margin."""
        return self.strain < MOST_STRAIN * self.swirl


def cells_near(layer: Layer, centres: Vectors, reaches: Scalars) -> Cells:
    """Return the cells within reach of any of these centres. Every rank calls it, and gets the same."""
    patch = layer.patch
    points = layer.points
    areas = layer.cells.areas
    vorticity = layer.vorticity * np.float32(layer.planet.radius)
    near = np.zeros(patch.owned, bool)
    for centre, reach in zip(centres, reaches, strict=True):
        near[within_reach(points, areas, centre, reach)] = True
    # A cell's mean exceeds its central value by ½ ⟨x²⟩ ∇²u, and without divergence ∇²u = k × ∇ζ.
    laplacian = np.cross(points[near], layer.gradients(patch.table(vorticity))[near])
    winds = layer.values[: patch.owned][near, 1:] - HEXAGON_MOMENT / 2 * areas[near, None] * laplacian
    cells = Cells(points[near], areas[near], vorticity[near].astype(float), winds, layer.depth[near])
    own = patch.cells[: patch.owned][near], *cells
    numbers, *columns = (np.concatenate(parts) for parts in zip(*patch.world.allgather(own), strict=True))
    order = np.argsort(numbers)
    return Cells(*(column[order] for column in columns))


def measure(cells: Cells, guess: Vectors, window: float, sense: float, least_window: float, reach: float) -> Vortex:
    """Search from a guess of the centre and the window, for a vortex whose vorticity has the sign of `sense`."""
    points, areas, vorticity, *_ = cells = cells.about(guess, reach)
    spacing = math.sqrt(areas[(points @ guess).argmax()])
    least_window = max(least_window, LEAST_WINDOW_IN_CELLS * spacing)
    reach += MARGIN_IN_CELLS * spacing
    centre, window, is_compact = _settle(points, areas, sense * vorticity, tuple(guess), window, least_window, reach)
    if not is_compact:
        return Vortex(centre, window, (0.0, 0.0, 0.0), 0.0, math.inf, 0.0, math.nan, math.nan)
    return measure_at(cells, centre, window, sense)


def measure_at(cells: Cells, centre: Vector, window: float, sense: float) -> Vortex:
    """Measure whatever lies in a window about a centre."""
    points, areas, _, winds, depths = cells.about(np.array(centre), PEAK_REACH * window)
    axes, moments, wind_moments, peak_wind = _moments(points, areas, winds, centre, window)
    mean, along_x, along_y = np.linalg.solve(moments, wind_moments)
    scale = 0.5 / WINDOW_PER_RADIUS  # The fit's lengths are in windows, and a core turns at half its vorticity.
    swirl = sense * scale * (along_x[1] - along_y[0])
    strain = scale * math.hypot(along_x[0] - along_y[1], along_x[1] + along_y[0])
    plane = np.array(axes).T
    offsets = points @ plane
    x, y = offsets.T
    u, v = (winds @ plane - mean).T
    distances = np.linalg.norm(points - centre, axis=1)
    tangential_winds = sense * (x * v - y * u) / np.maximum(np.hypot(x, y), 1e-300)
    wind_radius = radius_of_maximum_wind(distances, areas, tangential_winds, PEAK_REACH * window)
    depth = central_value(offsets, distances, areas, depths)
    return Vortex(centre, window, tuple(plane @ mean), swirl, strain, peak_wind, wind_radius, depth)


@kernel
def within_reach(points: Vectors, areas: Scalars, centre: Vectors, reach: float) -> Indices:
    """Return the cells about a centre, out to at least the reach and a margin of some cells."""
    found = np.empty(len(points), np.int32)
    count = 0
    for cell in range(len(points)):
        offset = minus(at(points, cell), (centre[0], centre[1], centre[2]))
        if dot(offset, offset) < 2 * (reach**2 + MARGIN_IN_CELLS**2 * areas[cell]):  # This is ≥ (reach + margin)².
            found[count] = cell
            count += 1
    return found[:count]


@inlined
def _closeness(point: Vector, centre: Vector, window: float) -> float:
    """Return 1 − r²/W², or 0 outside the window."""
    offset = minus(point, centre)
    return max(1 - dot(offset, offset) / (window * window), 0.0)


@kernel
def _settle(
    points: Vectors, areas: Scalars, vorticity: Scalars, guess: Vector, window: float, least_window: float, reach: float
) -> tuple[Vector, float, bool]:
    """Iterate the centre and the window together, and say whether they settled on some vorticity within reach."""
    centre = guess
    window = max(window, least_window)
    for _ in range(ITERATIONS):
        moment = (0.0, 0.0, 0.0)
        circulation = 0.0
        growth = 0.0  # dΓ / d log W
        for cell in range(len(points)):
            closeness = _closeness(at(points, cell), centre, window)
            flux = max(vorticity[cell], 0.0) * areas[cell] * closeness * closeness
            moment = plus(moment, scaled(at(points, cell), flux * closeness * vorticity[cell]))
            circulation += flux * closeness
            growth += 6 * flux * (1 - closeness)
        if not circulation > 0:
            return centre, window, False
        shift = minus(unit(moment), centre)
        centre = unit(moment)
        # A window that is off centre sees the circulation grow too fast, so it waits for the centre to settle.
        is_centred = dot(shift, shift) < (0.02 * window) ** 2
        factor = math.exp(0.5 * min(growth / circulation - GROWTH, 0.3)) if is_centred else 1.0
        change = max(window * factor, least_window) - window
        window += change
        travelled = minus(centre, guess)
        if math.sqrt(dot(travelled, travelled)) + window > reach:
            return centre, window, False
        if dot(shift, shift) + change * change < (TOLERANCE * window) ** 2:
            break
    return centre, window, True


@kernel
def _moments(
    points: Vectors, areas: Scalars, winds: Vectors, centre: Vector, window: float
) -> tuple[tuple[Vector, Vector], Array, Array, float]:
    """Return tangent axes x and y, the normal equations of a fit of the wind to 1, x and y, and the peak wind."""
    first, second = tangent_axes(centre)
    moments = np.zeros((3, 3))
    wind_moments = np.zeros((3, 2))
    peak_square = 0.0
    for cell in range(len(points)):
        point = at(points, cell)
        wind = at(winds, cell)
        weight = areas[cell] * _closeness(point, centre, window) ** 3
        terms = 1.0, dot(point, first) / window, dot(point, second) / window
        for j in range(3):
            wind_moments[j, 0] += weight * terms[j] * dot(wind, first)
            wind_moments[j, 1] += weight * terms[j] * dot(wind, second)
            for k in range(3):
                moments[j, k] += weight * terms[j] * terms[k]
        if _closeness(point, centre, PEAK_REACH * window) > 0:
            peak_square = max(peak_square, dot(wind, wind))
    return (first, second), moments, wind_moments, math.sqrt(peak_square)
