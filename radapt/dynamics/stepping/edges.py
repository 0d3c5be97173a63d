"""The total flux through a block of edges. Only a block that is rough, or has a bore, pays for those treatments."""

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars
from radapt.base.kernels import kernel, lanewise
from radapt.base.lanes import Lanes, any_positive, dot, gather, load, maximum, minimum, sqrt, stack, store, vector
from radapt.dynamics.grid.extremes import ring_extremes
from radapt.dynamics.grid.geometry import LENGTH, SWEEP, SWEEP_ALONG, Geometry, edge_normal
from radapt.dynamics.grid.ground import HEIGHT_ALONG, ON_EDGE, ROUGHNESS, bed_at
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.grid.reconstruction import diamond_values, dual_axes
from radapt.dynamics.grid.tiles import LEFT, RIGHT, Tiles
from radapt.dynamics.physics.bore import bore_share, may_have_bore, surface_variation, with_bore
from radapt.dynamics.physics.edge import Edge, Load, Section
from radapt.dynamics.physics.flux import smooth_flux
from radapt.dynamics.physics.rough import (
    RING_LEAST,
    bounded_section,
    load_of_means,
    reduced_to_first_order,
    roughness_of,
)
from radapt.dynamics.physics.variables import SURFACE, Constants
from radapt.dynamics.physics.viscosity import viscous_flux, viscous_signal
from radapt.dynamics.stepping.sides import Sides


@lanewise
def edge_fluxes(
    tiles: Tiles,
    geometry: Geometry,
    constants: Constants,
    values: Array,
    sides: Sides,
    others: Load,
    block: int,
    progress: float,
) -> tuple[Lanes, Lanes, Lanes, bool]:
    """Return the outflows of the left and the right cells, the rows of `saved_fluxes`, and whether there is a bore."""
    left, right, along, tangential = sides
    surface = 0.5 * (left.at_edge[SURFACE] + right.at_edge[SURFACE])
    edge = _edge_at(geometry.edges, block, progress)
    if constants.has_orography:
        roughness = load(geometry.ground, block, ROUGHNESS)
        depth = constants.datum + surface - bed_at(geometry.ground, block, ON_EDGE, progress)
        section = Section(depth, along[SURFACE] - load(geometry.ground, block, HEIGHT_ALONG), along)
        section = bounded_section(section, left, right, roughness)
        smooth_left = reduced_to_first_order(left, section, roughness)
        smooth_right = reduced_to_first_order(right, section, roughness)
        if constants.is_stacked:
            others = load_of_means(others, roughness)
    else:
        roughness = 0.0 * surface
        section = Section(
            maximum(constants.datum + surface, 0.5 * minimum(left.depth, right.depth)), along[SURFACE], along
        )
        smooth_left = left
        smooth_right = right

    flux = smooth_flux(constants.gravity, edge, smooth_left, smooth_right, section, others, roughness)
    variation = surface_variation(left, right, tangential)
    has_bore = False
    if may_have_bore(left, right, variation):
        convergence = convergence_at(tiles, geometry.centres, block, tangential, right.mean - left.mean)
        share = bore_share(constants.bore_gravity, left, right, variation, convergence)
        flux = with_bore(flux, constants, edge, left, right, others, share)
        has_bore = any_positive(share - 0.1)
    momentum = flux.momentum
    signal = flux.signal
    if constants.viscosity:
        momentum = momentum + viscous_flux(tiles, geometry, constants, values, block, left.depth, right.depth)
        signal = signal + viscous_signal(geometry.diamond, constants, block, edge.length)

    from_left = momentum + flux.pressure_on_left * edge.normal
    from_right = momentum + flux.pressure_on_right * edge.normal
    if constants.has_orography:  # This makes the advective form, which `cell_tendency` explains.
        volume = flux.surface - flux.swept_depth * edge.sweep
        from_left = from_left - volume * vector(left.mean)
        from_right = from_right - volume * vector(right.mean)
    saved = stack(stack(signal, flux.surface), stack(flux.volume_along, flux.swept_depth))
    return stack(flux.surface, from_left), -stack(flux.surface, from_right), saved, has_bore


def store_roughness(mesh: MovingMesh, constants: Constants, surface: Scalars) -> float:
    """Store each edge's roughness for a remesh interval, from the surface at its start.

    Return the largest factor by which the move of the mesh over the ground changes any cell's depth.
    """
    patch = mesh.patch
    floor = max(constants.film, 1e-5 * constants.shallow)
    depths = np.maximum([surface - mesh.now.bed, surface - mesh.next.bed], floor)
    extremes = patch.table(depths.min(0), depths.max(0), dtype=np.float64)
    extremes[:, RING_LEAST:] = ring_extremes(extremes, patch.neighbours, np.array([-1.0, 1.0]))
    _store_roughness(mesh.geometry.ground, mesh.layout.tiles.edge_cells, extremes.astype(np.float32), constants.shallow)
    return patch.largest(depths.max(0) / depths.min(0))


@kernel
def _store_roughness(ground: Array, edge_cells: Indices, extremes: Array, shallow: float) -> None:
    for block in range(len(ground)):
        left = gather(extremes, edge_cells, block, LEFT)
        right = gather(extremes, edge_cells, block, RIGHT)
        store(ground, block, ROUGHNESS, roughness_of(left, right, shallow))


@lanewise
def convergence_at(tiles: Tiles, centres: Array, block: int, tangential: Lanes, across: Lanes) -> Lanes:
    """Return −∇·u on the diamond stencil, times the distance between the left and the right cell."""
    x, _, tangential_x, across_x = diamond_values(tiles, centres, block)
    first, second = dual_axes(vector(x), vector(tangential_x), vector(across_x))
    divergence = dot(first, vector(tangential)) + dot(second, vector(across))
    return -divergence * sqrt(dot(vector(across_x), vector(across_x)))


@lanewise
def _edge_at(edges: Array, block: int, progress: float) -> Edge:
    return Edge(
        normal=edge_normal(edges, block, progress),
        length=load(edges, block, LENGTH),
        sweep=load(edges, block, SWEEP),
        sweep_along=load(edges, block, SWEEP_ALONG),
    )
