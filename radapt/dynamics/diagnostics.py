"""Global diagnostics: the invariants, the extremes, the quality of the mesh, and errors against exact solutions."""

import math
from collections.abc import Callable

import numpy as np

from radapt.base.arrays import Array, Indices, Scalars, Vectors
from radapt.base.kernels import kernel
from radapt.base.lanes import WIDTH
from radapt.dynamics.grid.tiles import LEFT, RIGHT
from radapt.dynamics.layer import Layer
from radapt.dynamics.physics.variables import SURFACE
from radapt.mesh.coordinates import place
from radapt.mesh.geometry import are_convex
from radapt.mesh.quality import hexagon_spacing
from radapt.mesh.vectors import at, cross, dot, minus
from radapt.regrid.averaging import cell_means

MASS, ENERGY, POTENTIAL_ENSTROPHY, ANGULAR_MOMENTUM = range(4)  # the columns of `_densities`


def integrals(top: Layer) -> dict[str, float]:
    """Return the invariants and the extremes of the whole fluid, and with layers a few of each one's own."""
    each = [_layer_integrals(layer) for layer in top.stack]
    joins: dict[str, Callable[[list[float]], float]] = {"min": min, "max": max}
    whole = {name: joins.get(name[:3], sum)([own[name] for own in each]) for name in each[0]}
    names = ("mass", "min_depth", "max_wind") if top.below else ()
    return whole | {f"layer{k}_{name}": own[name] for k, own in enumerate(each) for name in names}


def _layer_integrals(layer: Layer) -> dict[str, float]:
    """Return the invariants, over the sphere and per unit density, and the extremes of the fields.

    With coasts, land counts only in the mass and the energy.
    """
    patch = layer.patch
    planet = layer.planet
    cells = layer.cells
    surface = np.maximum(layer.surface, layer.floor + layer.mesh.film)
    vorticity = layer.vorticity
    axis = (float(layer.problem.axis[0]), float(layer.problem.axis[1]), float(layer.problem.axis[2]))
    coriolis = planet.coriolis_terms
    densities, speeds = _densities(
        surface,
        layer.floor,
        layer.values,
        cells.centres,
        vorticity,
        axis,
        layer.reduced_gravity,
        coriolis,
        planet.radius,
    )
    densities *= cells.areas[:, None]
    wet: Array | slice = slice(None)
    if layer.mesh.film:
        wet = layer.is_sea
        densities[~wet, POTENTIAL_ENSTROPHY:] = 0
    totals = patch.tile_totals(densities).sum(0)
    if layer.mesh.film:  # The film on land may hold a negative volume, which `surface` has clipped.
        totals[MASS] = patch.total(layer.volumes)
    totals[ENERGY] -= layer.reduced_gravity / 2 * layer.mesh.ground_square
    totals *= planet.radius**2

    def largest(values: Scalars) -> float:
        return patch.largest(np.asarray(values[wet].max(initial=-np.inf)))

    return dict(zip(("mass", "energy", "potential_enstrophy", "angular_momentum"), totals.tolist(), strict=True)) | {
        "min_depth": -largest(layer.floor - surface),
        "max_surface": largest(surface),
        "max_wind": largest(speeds),
        "max_vorticity": largest(np.abs(vorticity)),
    }


def noisiest_place(top: Layer) -> str:
    """Return where the grid-scale differences hold the most energy, as they do in a numerical instability."""
    patch = top.patch
    neighbours = patch.neighbours[: patch.owned]
    energy = np.zeros(patch.owned)
    for layer in top.stack:
        differences = layer.values[neighbours] - layer.values[: patch.owned, None]
        noise = np.where(neighbours[..., None] >= 0, differences, 0).mean(1)
        energy += layer.constants.bore_gravity * noise[:, SURFACE] ** 2 + layer.depth * (noise[:, 1:] ** 2).sum(1)
    return max(patch.world.allgather((energy.max(), place(top.points[energy.argmax()]))))[1]


def tracer_masses(top: Layer) -> dict[str, float]:
    return {
        f"mass_{name}": sum(top.patch.total(layer.tracers[name] * layer.volumes) for layer in top.stack)
        * top.planet.radius**2
        for name in top.tracers
    }


def mesh_quality(layer: Layer) -> dict[str, float]:
    patch = layer.patch
    cells = layer.cells
    layout = layer.mesh.layout
    extremes = hexagon_spacing(np.array([-patch.largest(-cells.areas), patch.largest(cells.areas)]))
    sine = _largest_nonorthogonality(
        cells.vertices, cells.centres[:, 1:], layout.edge_vertices, layout.tiles.edge_cells
    )
    return {
        "min_spacing_km": float(extremes[0]) * layer.planet.radius / 1000,
        "max_spacing_km": float(extremes[1]) * layer.planet.radius / 1000,
        "max_nonorthogonality_deg": math.degrees(math.asin(min(patch.world.max(sine), 1))),
        "nonconvex_cells": int(patch.total((~are_convex(cells.vertices, *patch.polygons)).astype(int))),
    }


def errors(layer: Layer) -> dict[str, dict[str, float]]:
    """Return the normalised errors of Williamson et al. (1992), against the cell means of each exact solution."""
    patch = layer.patch
    cells = layer.cells
    found = {}
    fields = [{"surface": each.surface, "wind": each.wind, **each.tracers} for each in layer.stack]
    for name, solution in layer.problem.exact.items():
        exact = cell_means(lambda x, f=solution: f(x, layer.time), cells.vertices, patch.polygons[0])  # type: ignore[misc]
        found_means = np.stack([each[name] for each in fields], 1).reshape(exact.shape)
        error = np.linalg.norm((found_means - exact).reshape(patch.owned, -1), axis=1)
        size = np.linalg.norm(exact.reshape(patch.owned, -1), axis=1)
        if patch.largest(size):
            found[name] = {
                "l1": patch.total(error * cells.areas) / patch.total(size * cells.areas),
                "l2": math.sqrt(patch.total(error**2 * cells.areas) / patch.total(size**2 * cells.areas)),
                "linf": patch.largest(error) / patch.largest(size),
            }
    return found


@kernel
def _densities(
    surface: Scalars,
    bed: Scalars,
    values: Array,
    centres: Array,
    vorticity: Scalars,
    axis: tuple[float, float, float],
    gravity: float,
    coriolis: tuple[float, float],
    radius: float,
) -> tuple[Array, Scalars]:
    """Return the densities of the invariants, (cells, 4), and the wind speeds.

    They are h, ½ h|u|² + ½ g η², (ζ + f)² / 2h and h r (u + Ω r), with r the distance from the axis.
    """
    uniform, polar = coriolis
    densities = np.empty((len(surface), 4))
    speeds = np.empty(len(surface))
    for cell in range(len(surface)):
        wind = float(values[cell, 1]), float(values[cell, 2]), float(values[cell, 3])
        x = float(centres[cell, 1]), float(centres[cell, 2]), float(centres[cell, 3])
        depth = surface[cell] - bed[cell]
        arm = cross(axis, x)
        sine = dot(axis, x)
        densities[cell, MASS] = depth
        densities[cell, ENERGY] = 0.5 * (depth * dot(wind, wind) + gravity * surface[cell] ** 2)
        densities[cell, POTENTIAL_ENSTROPHY] = (vorticity[cell] + uniform + polar * sine) ** 2 / (2 * depth)
        planetary = uniform * (1 - sine) + polar / 2 * dot(arm, arm)  # ∫ f cos φ dφ, from here to the north pole
        densities[cell, ANGULAR_MOMENTUM] = depth * radius * (dot(arm, wind) + radius * planetary)
        speeds[cell] = math.sqrt(dot(wind, wind))
    return densities, speeds


@kernel
def _largest_nonorthogonality(
    vertices: Vectors, centres: Vectors, edge_vertices: Indices, edge_cells: Indices
) -> float:
    """Return the sine of the largest angle between an edge's normal and the line that joins its cells' centres."""
    largest = 0.0
    for edge in range(len(edge_vertices)):
        along = minus(at(vertices, edge_vertices[edge, 1]), at(vertices, edge_vertices[edge, 0]))
        block, lane = edge // WIDTH, edge % WIDTH
        across = minus(
            at(centres, edge_cells[block, RIGHT, lane] // 4), at(centres, edge_cells[block, LEFT, lane] // 4)
        )
        largest = max(largest, dot(along, across) ** 2 / (dot(along, along) * dot(across, across)))
    return math.sqrt(largest)
