"""How much of the flow the cells fail to resolve, judged from the jumps of the reconstruction.

Where the flow is resolved, the reconstructions from the two sides of an edge agree. With [·] their jump, δ the
difference between the two cells' means, and a mean over each cell's edges:

    unresolved share² = Σ_cells mean(|[u]|² + (g/h) [η]²) / Σ_cells √3 mean(|δu|² + (g/h) δη²)

On regular hexagons the denominator is ∫ (|∇u|² + (g/h) |∇η|²) dA. Every cell counts alike, however small, so a compact
storm shows beside a global flow. The sums run over any layers too, with the gravity of their internal waves as g.
"""

import math
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array
from radapt.base.kernels import lanewise, prange, threaded
from radapt.base.lanes import Lanes, dot, maximum, minimum, stack, store, unblocked, vector, where_positive
from radapt.dynamics.grid.geometry import Geometry, edge_normal
from radapt.dynamics.grid.ground import SEA_DEPTH
from radapt.dynamics.grid.reconstruction import diamond_values, either_side, reconstruct
from radapt.dynamics.grid.tiles import CELLS, EDGES, Tiles, next_tile, reset_tile_queue, store_on_sides, sum_over_sides
from radapt.dynamics.layer import Layer
from radapt.dynamics.physics.bore import bore_share, may_have_bore, surface_variation
from radapt.dynamics.physics.edge import Side
from radapt.dynamics.physics.variables import SURFACE, Constants
from radapt.dynamics.stepping.edges import convergence_at
from radapt.dynamics.stepping.sides import depths_beside
from radapt.mesh.coordinates import place

JUMP, DIFFERENCE, BORE, SUBGRID = range(4)  # the rows that each edge gives its cells

# Differences below these fractions of a value, or of the speed of gravity waves, are round-off and not structure.
VALUE_NOISE = 1e-4
WAVE_SPEED_NOISE = 1e-9
# A linear field's variance within a regular hexagon is this times the mean square difference from its neighbours.
VARIANCE_PER_DIFFERENCE = 5 / 36


class Resolution(NamedTuple):
    unresolved_share: float
    flow_unresolved_share: float  # without the tracers
    subgrid_energy: float  # the kinetic and available potential energy that the cell means leave out
    bore_fraction: float  # of the squared jumps, which are left out of the unresolved share
    outside_fraction: float  # of the other squared jumps, which lie outside the region that the run is for


def measure_resolution(layer: Layer, is_regional: bool = False) -> Resolution:
    """Measure the flow and the tracers. The share is that of the least resolved.

    A run that `is_regional` is for its fine cells, and the share is of those alone: the cells that are nearer in
    ratio to the finest than to the coarsest. This uses the geometry of the interval that was last planned.
    """
    patch = layer.patch
    fields = _cell_measures(layer)
    flow = patch.tile_totals(fields[0]).sum(0)
    subgrid_energy = patch.total(layer.cells.areas * fields[0][:, SUBGRID]) * layer.planet.radius**2
    totals = [patch.tile_totals(_judged(measures, layer, is_regional)).sum(0) for measures in fields]
    bore_fraction = float(flow[BORE] / (flow[BORE] + flow[JUMP] + 1e-300))
    outside_fraction = float((flow[JUMP] - totals[0][JUMP]) / (flow[JUMP] + 1e-300))
    shares = [_share(total) for total in totals]
    return Resolution(max(shares), shares[0], subgrid_energy, bore_fraction, outside_fraction)


def least_resolved(layer: Layer, is_regional: bool) -> tuple[str, str]:
    """Name the field that has the largest unresolved share, and the place where its jumps are largest."""
    patch = layer.patch
    names = ["the flow", *(f"the tracer {name!r}" for name in layer.tracers)]
    fields = {name: _judged(each, layer, is_regional) for name, each in zip(names, _cell_measures(layer), strict=True)}
    worst = max(fields, key=lambda name: _share(patch.tile_totals(fields[name]).sum(0)))
    jumps = fields[worst][:, JUMP]
    return worst, max(patch.world.allgather((jumps.max(), place(layer.points[jumps.argmax()]))))[1]


def _judged(measures: Array, layer: Layer, is_regional: bool) -> Array:
    if not is_regional:
        return measures
    areas = layer.cells.areas
    return measures * (areas**2 < -layer.patch.largest(-areas) * layer.patch.largest(areas))[:, None]


def _share(totals: Array) -> float:
    return math.sqrt(totals[JUMP] / (math.sqrt(3) * totals[DIFFERENCE] + 1e-300))


def _cell_measures(top: Layer) -> list[Array]:
    """Return the means over each cell's edges, (cells, 4), for the flow and then for each tracer."""
    patch = top.patch
    layout = top.mesh.layout

    def measured(table: Array, layer: Layer, gravity: float) -> Array:
        measures = layout.per_cell(4)
        constants = layer.constants._replace(gravity=gravity)
        measure_jumps(layout.tiles, top.mesh.geometry, constants, table, top.mesh.reconstruction.scratch, measures)
        return unblocked(measures)[: patch.owned] / patch.polygons[1][:, None]

    fields = [[measured(layer.values, layer, layer.constants.bore_gravity) for layer in top.stack]]
    for name in top.tracers:
        # A tracer goes in the place of the wind, at a scale that squares safely. Without gravity it has no bores.
        scale = max(patch.largest(abs(layer.tracers[name])) for layer in top.stack) or 1
        tables = [patch.table(np.zeros(patch.owned), layer.tracers[name] / scale) for layer in top.stack]
        fields.append([measured(table, layer, 0.0) for table, layer in zip(tables, top.stack, strict=True)])
    return [sum(lower, upper) for upper, *lower in fields]


@threaded
def measure_jumps(
    tiles: Tiles, geometry: Geometry, constants: Constants, values: Array, scratch: Array, result: Array
) -> None:
    reset_tile_queue(tiles)
    for thread in prange(len(scratch)):
        _measure_tiles(tiles, geometry, constants, values, scratch[thread, 0], scratch[thread, 1], result)


@lanewise
def _measure_tiles(
    tiles: Tiles,
    geometry: Geometry,
    constants: Constants,
    values: Array,
    side_values: Array,
    on_sides: Array,
    result: Array,
) -> None:
    tile = next_tile(tiles)
    while tile >= 0:
        reconstruct(tiles, tile, geometry.weights, values, side_values)
        start = tiles.starts[tile, EDGES]
        for block in range(start, tiles.starts[tile + 1, EDGES]):
            measures = _edge_measures(tiles, geometry, constants, values, side_values, block)
            store_on_sides(on_sides, block - start, measures, measures)
        for block in range(tiles.starts[tile, CELLS], tiles.starts[tile + 1, CELLS]):
            store(result, block, 0, sum_over_sides(tiles, on_sides, block))
        tile = next_tile(tiles)


@lanewise
def _edge_measures(
    tiles: Tiles, geometry: Geometry, constants: Constants, values: Array, side_values: Array, block: int
) -> Lanes:
    """Return the rows JUMP, DIFFERENCE, BORE and SUBGRID, all of which are zero beside land.

    A bore is a true discontinuity of the surface and the normal wind, so their jumps there go in the row BORE.
    """
    left_mean, right_mean, tangential, across = diamond_values(tiles, values, block)
    on_left, on_right = either_side(tiles, geometry.diamond, side_values, block, tangential, across)
    left_depth, right_depth = depths_beside(geometry.ground, constants, block, left_mean, right_mean, 1.0)
    depth = 0.5 * (left_depth + right_depth)
    weight = constants.gravity / depth
    jump = on_right - on_left
    squared_jump = _squared_norm(jump, weight)
    if constants.has_orography and constants.gravity:
        # Real ground is rough on any mesh, and a step in it forces a jump u Δb / h on the wind that crosses it.
        step = (right_depth - left_depth - across[SURFACE]) / depth
        squared_jump = maximum(squared_jump - step * step * dot(vector(left_mean), vector(left_mean)), 0.0)

    left = Side(on_left, left_mean, left_depth)
    right = Side(on_right, right_mean, right_depth)
    variation = surface_variation(left, right, tangential)
    in_bore = 0.0 * depth
    if constants.gravity and not constants.film and may_have_bore(left, right, variation):
        convergence = convergence_at(tiles, geometry.centres, block, tangential, across)
        share = bore_share(constants.gravity, left, right, variation, convergence)
        normal = edge_normal(geometry.edges, block, 1.0)
        shear = vector(jump) - dot(vector(jump), normal) / dot(normal, normal) * normal
        in_bore = where_positive(share, maximum(squared_jump - dot(shear, shear), 0.0), 0.0)

    noise = VALUE_NOISE**2 * _squared_norm(left_mean, weight) + WAVE_SPEED_NOISE**2 * constants.gravity * depth
    difference = _squared_norm(across, weight)
    subgrid_energy = (VARIANCE_PER_DIFFERENCE / 2) * minimum(left_depth, right_depth) * difference
    measures = stack(stack(squared_jump - in_bore, difference + noise), stack(in_bore, subgrid_energy))
    if constants.film:
        resting_depth = minimum(left_depth - left_mean[SURFACE], right_depth - right_mean[SURFACE])
        measures = where_positive(resting_depth - constants.datum - SEA_DEPTH * constants.film, measures, 0.0)
    return measures


@lanewise
def _squared_norm(values: Lanes, surface_weight: Lanes) -> Lanes:
    return dot(vector(values), vector(values)) + surface_weight * values[SURFACE] * values[SURFACE]
