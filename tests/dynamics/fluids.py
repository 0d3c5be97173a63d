"""Small fluids and motions for the tests of the dynamics."""

import numpy as np
from scipy.spatial import ConvexHull

from radapt.base.ranks import World
from radapt.cases.catalogue import CASES
from radapt.cases.settings import InitialSettings
from radapt.dynamics.failures import Instability
from radapt.dynamics.settings import PhysicsSettings, PlanetSettings, TimeSettings
from radapt.dynamics.shallow_water import ShallowWater
from radapt.mesh.coordinates import normalised
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.mesh import Mesh
from radapt.mesh.partition import Patch
from radapt.mesh.topology import Topology
from radapt.mesh.voronoi import voronoi

EARTH = PlanetSettings()


def case(name, planet=EARTH, **settings):
    return CASES[name].load()(InitialSettings(**settings), planet)


def fluid_on(mesh, problem, planet=EARTH, courant=0.9, **physics):
    patch = Patch.of(icosahedron(mesh) if isinstance(mesh, int) else mesh, World())
    fluid = ShallowWater(
        patch, problem, planet, PhysicsSettings(**physics), TimeSettings.model_construct(courant=courant)
    )
    fluid.sample(patch.vertices)
    return fluid


def swayed(points, time):
    """A smooth motion that squeezes cells by a third or so, and comes back each day."""
    phase = 2 * np.pi * time / 86400
    return normalised(points + 0.1 * np.sin(phase) * np.sin(3 * np.roll(points, 1, axis=1) + phase))


def run(fluid, hours, interval=1.0, motion=swayed):
    for _ in range(round(hours / interval)):
        until = fluid.time + 3600 * interval
        start = fluid.save()
        fluid.mesh.plan_move(motion(fluid.patch.vertices, until) if motion else start.vertices, 3600 * interval)
        try:
            fluid.advance(until)
        except Instability:  # As in a run, a move over the ground that leaves a cell dry is cancelled.
            if not fluid.mesh.has_orography:
                raise
            fluid.load(start)
            fluid.mesh.plan_move(start.vertices, 3600 * interval)
            fluid.advance(until, caution=2)
    return fluid


def cubed_sphere(n):
    ticks = np.tan(np.linspace(-np.pi / 4, np.pi / 4, n + 1))
    face = np.stack(np.broadcast_arrays(1.0, ticks[:, None], ticks), axis=-1)
    faces = np.array([np.roll(side, k, axis=-1) for side in (face, face * (-1, -1, 1)) for k in range(3)])
    _, first, index = np.unique(faces.reshape(-1, 3).round(9) + 0.0, axis=0, return_index=True, return_inverse=True)
    index = index.reshape(6, n + 1, n + 1)
    corners = np.stack([index[:, :-1, :-1], index[:, 1:, :-1], index[:, 1:, 1:], index[:, :-1, 1:]], axis=-1)
    return Mesh(Topology.from_corners(corners.reshape(-1, 4)), normalised(faces.reshape(-1, 3)[first]))


def fibonacci_points(count):
    z, angle = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z])


def with_heptagons(count):
    mesh = voronoi(fibonacci_points(count))
    for _ in range(20):
        mesh = voronoi(mesh.centroids)
    return mesh


def triangles(divisions):
    points = icosahedron(divisions).generators
    corners = ConvexHull(points).simplices
    flipped = np.linalg.det(points[corners]) < 0
    corners[flipped] = corners[flipped, ::-1]
    return Mesh(Topology.from_corners(corners), points)


def kites(divisions):
    """Each hexagon cut into six quadrilaterals."""
    mesh = icosahedron(divisions)
    topology, corners = mesh.topology, len(mesh.vertices)
    cell, side = np.nonzero(topology.cell_vertices >= 0)
    before, after = (
        corners + mesh.cells + topology.cell_edges[cell, (side - k) % topology.sides[cell]] for k in (1, 0)
    )
    nodes = np.vstack([mesh.vertices, mesh.centroids, mesh.vertices[topology.edge_vertices].mean(1)])
    faces = np.column_stack([corners + cell, before, topology.cell_vertices[cell, side], after])
    return Mesh(Topology.from_corners(faces), normalised(nodes))


def jostled(mesh, share, seed=0):
    """Each vertex shifted at random by a share of a cell, or as near to it as leaves the cells convex."""
    shifts = share * np.sqrt(mesh.areas.mean()) * np.random.default_rng(seed).normal(size=mesh.vertices.shape)
    while not (moved := mesh.moved(normalised(mesh.vertices + shifts))).convex.all():
        corners = mesh.topology.cell_vertices[~moved.convex]
        shifts[corners[corners >= 0]] *= 0.7
    return moved


def refined(mesh, ratio):
    """By a conformal map, which makes the cells at one place `ratio` times finer than opposite it."""
    focus = (ratio**0.5 - 1) / (ratio**0.5 + 1) * np.array([0.6, 0.0, 0.8])
    shifted = mesh.vertices + focus
    return mesh.moved(normalised((1 - focus @ focus) * shifted / (shifted**2).sum(1)[:, None] + focus))
