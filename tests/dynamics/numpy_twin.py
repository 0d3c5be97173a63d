"""A Runge–Kutta stage in plain NumPy and double precision, on a whole mesh, with no tiles and no lanes.

It shares with the kernels only the fitted weights and the cells' beds.
"""

import numpy as np

from radapt.base.lanes import WIDTH, blocked, unblocked
from radapt.dynamics.advection.stages import COURANT_LIMITS
from radapt.dynamics.grid.fitting import WEIGHT_UNIT
from radapt.dynamics.grid.tiles import CELLS, FITTED
from radapt.dynamics.physics.bore import BALANCED, FULL, ONSET
from radapt.dynamics.physics.flux import LOW_FROUDE, MOMENTUM_UPWINDING
from radapt.dynamics.physics.subcell import RELIEF
from radapt.mesh.topology import Topology


def dot(a, b):
    return np.einsum("...k,...k", a, b)[..., None]


def ramp(value):
    return np.clip(value, 0, 1)


def components(vector, up, first, second):
    """α and β such that α first + β second is the vector's tangential part."""
    area = dot(up, np.cross(first, second))
    return dot(up, np.cross(vector, second)) / area, dot(up, np.cross(first, vector)) / area


def arc_normals(start, end):
    normals = np.cross(end, start)
    return normals * np.arctan2(np.sqrt(dot(normals, normals)), dot(start, end)) / np.sqrt(dot(normals, normals))


def triangle_areas(a, b, c):
    return 2 * np.arctan2(dot(a, np.cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a))


class Twin:
    """Of a serial `fluid` whose mesh has a move planned. Columns of `values` are η − datum and the wind."""

    def __init__(self, fluid):
        mesh, cells = fluid.mesh, fluid.patch.owned
        self.constants = fluid.constants
        self.topology = Topology.from_corners(fluid.patch.polygons[0])
        self.drag = mesh.radius / 86400 / (fluid.arrays.physics[0].drag_days or np.inf)
        self._take_weights(mesh, cells)
        topology, rate = self.topology, mesh.radius / mesh.seconds
        backwards = np.diff(fluid.patch.cells[topology.edge_cells])[:, 0] < 0  # a square's flanks are its left cell's
        for pairs in (topology.edge_cells, topology.edge_vertices):
            pairs[backwards] = pairs[backwards, ::-1]
        self.left, self.right = topology.edge_cells.T
        edges = np.arange(len(self.left))
        self.slots = [(topology.cell_edges[cell] == edges[:, None]).argmax(1) for cell in (self.left, self.right)]
        self.behind, self.ahead = (
            topology.cell_cells[self.left, (self.slots[0] + turn) % topology.sides[self.left]] for turn in (-1, 1)
        )
        self.signs = np.where(self.left[topology.cell_edges] == np.arange(cells)[:, None], 1.0, -1.0)[..., None]
        self.signs[topology.cell_edges < 0] = 0

        (a0, b0), (a1, b1) = (frame.vertices[topology.edge_vertices.T] for frame in (mesh.now, mesh.next))
        self.normals = np.array([arc_normals(a0, b0), arc_normals(a1, b1)])
        self.length = np.sqrt(dot(self.normals.mean(0), self.normals.mean(0)))
        self.sweep = rate * (triangle_areas(a0, a1, b1) + triangle_areas(a0, b1, b0))
        self.sweep_along = rate * dot(b1 - b0 - a1 + a0, self.normals.mean(0))
        self.areas = np.array([mesh.now.areas, mesh.next.areas])[..., None]
        self.beds = np.array([mesh.now.bed, mesh.next.bed])[..., None]
        self.centres = np.array([-self.outflow(normals) for normals in self.normals]) / (2 * self.areas)

        chord, x = (b0 + b1 - a0 - a1) / 2, self.centres.mean(0)
        middle = (a0 + a1 + b0 + b1) / 4 * (1 + dot(chord, chord) / 12)
        axes = middle, x[self.ahead] - x[self.behind], x[self.right] - x[self.left]
        self.along, self.across = components(chord, *axes), components(np.cross(chord, middle), *axes)
        self.misses = [components(middle - side, *axes) for side in self._fitted(x)]
        self.side_beds = np.array([sum(self.sides(bed)) / 2 for bed in self.beds])
        self.inverse_interval, depths = rate, fluid.layer.surface[:, None] - self.beds
        ring = np.column_stack(
            [np.arange(cells), np.where(topology.cell_cells < 0, topology.cell_cells[:, :1], topology.cell_cells)]
        )
        thin, thick = (pick(depths, 0) for pick in (np.min, np.max))
        near, wide = topology.edge_cells, ring[topology.edge_cells].reshape(len(edges), -1)
        evenness = [k * thin[each].min(1) / thick[each].max(1) for k, each in ((4, near), (8, wide))]
        self.roughness = ramp(2 - np.minimum.reduce([*evenness, thin[near].min(1) / self.constants.shallow]))

    def _take_weights(self, mesh, cells):
        starts = WIDTH * mesh.layout.tiles.starts
        shifts = np.repeat(starts[:-1, FITTED] - starts[:-1, CELLS], np.diff(starts[:, CELLS]))
        rows = (np.arange(len(shifts)) + shifts)[:cells]
        self.stencils = unblocked(mesh.layout.tiles.stencils)[rows, 1:] // 4
        most = self.topology.cell_cells.shape[1]
        self.weights = unblocked(mesh.fit.sides)[rows].reshape(cells, self.stencils.shape[1], -1) * WEIGHT_UNIT
        self.slope_weights = unblocked(mesh.fit.slopes)[rows].reshape(cells, most, 2).astype(float)
        self.hessian_weights = (
            unblocked(mesh.fit.hessians)[rows].reshape(cells, most, 3) if mesh.fit.hessians.size else None
        )

    def _fitted(self, q):
        sides = q[:, None] + self.weights.transpose(0, 2, 1) @ (q[self.stencils] - q[:, None])
        return sides[self.left, self.slots[0]], sides[self.right, self.slots[1]]

    def change(self, q, weights):
        return weights[0] * (q[self.ahead] - q[self.behind]) + weights[1] * (q[self.right] - q[self.left])

    def sides(self, q):
        return [side + self.change(q, miss) for side, miss in zip(self._fitted(q), self.misses, strict=True)]

    def outflow(self, flux):
        return (self.signs * flux[self.topology.cell_edges]).sum(1)

    def derivatives(self, q, weights):
        return np.einsum("cja,cjk->ack", weights, q[self.stencils[:, : weights.shape[1]]] - q[:, None])

    def subcell_terms(self, values):
        """The mean wind less momentum over volume, and the force."""
        k, x, bed = self.constants, self.centres.mean(0), self.beds.mean(0)
        spin, u, h = np.array([k.spin_x, k.spin_y, k.spin_z]), values[:, 1:], k.datum + values[:, :1] - bed
        dx, du, deta, db = (self.derivatives(q, self.slope_weights) for q in (x, u, values[:, :1], bed))
        offset = -((deta - db) * du + dot(h * du + (deta - db) * u, dx) * x).sum(0) / h
        coriolis = np.cross(dot(dx, spin) * x + (k.coriolis + dot(x, spin)) * dx, h * du + (deta - db) * u)
        force = -(coriolis + ((deta - db) * dot(u, u) + 2 * h * dot(u, du) + 2 * k.gravity * h * deta) * dx).sum(0)
        if self.hessian_weights is not None:
            duals = np.array([np.cross(dx[1], x), np.cross(x, dx[0])]) / dot(x, np.cross(*dx))
            square = [[0, 1], [1, 2]]
            ddx = self.derivatives(x, self.hessian_weights)[square, :]

            def gradient_slopes(q, dq):
                hessian = self.derivatives(q, self.hessian_weights)[square, :] - dot((dq * duals).sum(0), ddx)
                return (hessian * duals).sum(1)

            skew = deta * gradient_slopes(bed, db) - db * gradient_slopes(values[:, :1], deta)
            force -= k.gravity / 2 * skew.sum(0)
        relief = np.sqrt((deta**2 + db**2).sum(0))
        kept = ramp(np.minimum(2 - relief / (RELIEF * h), h / k.shallow - 1))
        return kept * offset, kept * force

    def stage(self, state, values, offset, force, step, progress, new_progress):
        """The new state and its values."""

        def at(pair, share):
            return pair[0] + share * (pair[1] - pair[0])

        k, normal, beds = self.constants, at(self.normals, progress), at(self.beds, progress)
        (left, right), along, rough = self.sides(values), self.change(values, self.along), self.roughness
        means = values[[self.left, self.right]]
        depths = k.datum + means[..., :1] - beds[[self.left, self.right]]
        steps = [values[self.ahead] - values[self.behind], means[1] - means[0], left - means[0], right - means[1]]
        x = self.centres.mean(0)
        axes = x[self.left], x[self.ahead] - x[self.behind], x[self.right] - x[self.left]
        divergence = components(steps[0][:, 1:], *axes)[0] + components(steps[1][:, 1:], *axes)[1]
        closing = abs(divergence) * np.sqrt(dot(axes[2], axes[2]) * depths.min(0) / k.gravity)
        steps = 0.1 * np.abs(steps).sum(0)[:, :1]
        counted = np.minimum(
            steps, np.maximum(0.5 * closing, 3 * np.maximum(abs(right - left)[:, :1], steps - BALANCED * depths.min(0)))
        )
        sensor = (abs(right - left)[:, :1] + counted) / depths.min(0)
        self.bore = bore = ramp((sensor - ONSET) / (FULL - ONSET))

        surface, along = (left + right)[:, :1] / 2, (1 - rough) * along
        depth = np.maximum(k.datum + surface - at(self.side_beds, progress), depths.min(0) / 2)
        if self.hessian_weights is not None:
            depth = np.clip(depth, depths.min(0) / 2, (2 - rough) * 2 / (1 / depths).sum(0))
        for side, mean in zip((left, right), means, strict=True):
            side[:, 1:] += rough * (mean - side)[:, 1:]
        d_surface, d_wind = along[:, :1], along[:, 1:]
        d_depth = d_surface - (1 - rough) * self.change(self.beds.mean(0), self.along)
        speed, jump = np.sqrt(k.gravity * depth), right - left
        flow = dot((left + right)[:, 1:] / 2, normal) - k.gravity * self.length * jump[:, :1] / (2 * speed)
        upwind = np.where(flow > self.sweep, left, right)
        carried_depth = depth + (1 - rough) * (upwind[:, :1] - surface)
        surface_flux = carried_depth * flow - upwind[:, :1] * self.sweep
        surface_flux += (d_depth * dot(d_wind, normal) - d_surface * self.sweep_along) / 12
        flux = surface_flux - (carried_depth - upwind[:, :1]) * self.sweep
        d_flux = depth * (dot(d_wind, normal) - self.sweep_along) + (flow - self.sweep) * d_depth
        carried = upwind + (1 - MOMENTUM_UPWINDING) * (1 - rough) * ((left + right) / 2 - upwind)
        momentum_flux = flux * carried[:, 1:] + d_flux * d_wind / 12
        rise = k.gravity * (surface + rough * (means.mean(0)[:, :1] - surface) - means[..., :1])
        rise -= LOW_FROUDE * speed * dot(jump[:, 1:], normal) / (2 * self.length)
        pressures = ((depth + depths + rough * (depth - depths)) * rise + k.gravity * d_depth * d_surface / 12) / 2

        smooth = surface_flux, flux, momentum_flux, pressures
        surface_flux, flux, momentum_flux, pressures = (
            a + bore * (b - a) for a, b in zip(smooth, self._hll(means, depths, normal), strict=True)
        )
        momentum_flux -= k.viscosity * np.minimum(depths.mean(0), 2 * depths.min(0)) * self._strain(values[:, 1:])
        self.flux, self.d_flux, edges = flux, (1 - bore) * d_flux, self.topology.cell_edges
        pressure = np.where(self.signs > 0, *pressures[:, edges])
        x, h = at(self.centres, progress), k.datum + values[:, :1] - at(self.beds, progress)
        momentum = h * (values[:, 1:] - offset)
        coriolis = k.coriolis + dot(x, np.array([k.spin_x, k.spin_y, k.spin_z]))
        force = force - self.drag * momentum - coriolis * np.cross(x, momentum)
        force = at(self.areas, progress) * force - self.outflow(momentum_flux)
        force -= (self.signs * pressure * normal[edges]).sum(1)
        # What the bed's change adds has the cell's wind, and the momentum is that over the lowest bed.
        area, lowest, rise = at(self.areas, progress), k.datum - self.beds.min(0), -self.outflow(surface_flux)
        widening, lifting = (self.inverse_interval * (pair[1] - pair[0]) for pair in (self.areas, self.beds))
        growth = rise + (h - values[:, :1]) * widening - area * lifting
        force += values[:, 1:] * (growth + self.outflow(flux)) - momentum / h * growth
        force = force * (lowest + values[:, :1]) / h + momentum / h * (rise + lowest * widening)
        departure, momentum = state[:, :1] + step * rise, state[:, 1:] + step * force
        new_x, area = at(self.centres, new_progress), at(self.areas, new_progress)
        momentum -= dot(momentum, new_x) / dot(x, new_x) * x
        wind = momentum / (departure + area * lowest) + offset
        return np.hstack([departure, momentum]), np.hstack([departure / area, wind])

    def _strain(self, wind):
        """(∇u + ∇uᵀ − I ∇·u)·N, from the whole tensor in the plane of each edge's tangent and normal."""
        axes = np.stack([self.change(self.centres.mean(0), each) for each in (self.along, self.across)], axis=1)
        changes = np.stack([self.change(wind, each) for each in (self.along, self.across)], axis=1)
        gradient = changes @ axes.transpose(0, 2, 1) / dot(axes[:, 0], axes[:, 0])[..., None]
        strain = (
            gradient + gradient.transpose(0, 2, 1) - np.trace(gradient, axis1=1, axis2=2)[:, None, None] * np.eye(2)
        )
        return np.einsum("ea,eak->ek", strain[:, 1], axes)

    def _hll(self, means, depths, normal):
        """The textbook's form, for the volume, the momentum that it carries, and the pressure."""
        g, resting = self.constants.gravity, (depths - means[..., :1]).min(0)
        h, u = np.maximum(resting + means[..., :1], 0), means[..., 1:]
        flow, c = dot(u, normal) - self.sweep, np.sqrt(g * h) * self.length
        low, high = np.minimum((flow - c).min(0), 0), np.maximum((flow + c).max(0), 0)

        def across(fluxes, amounts):
            return (high * fluxes[0] - low * fluxes[1] + low * high * (amounts[1] - amounts[0])) / (high - low)

        volume, pressure = across(h * flow, h), across(g * h * h / 2, 0 * h) - g * h * h / 2
        return volume + resting * self.sweep, volume, across(h * u * flow, h * u), pressure

    def carry(self, ratios, volumes, step):
        """Tracers (cells, k), by the fluxes of the last `stage`."""
        gross = np.maximum(self.signs * self.flux[self.topology.cell_edges], 0).sum(1)
        courant = step * gross / np.minimum(volumes, volumes - step * self.outflow(self.flux))
        stages = np.searchsorted(COURANT_LIMITS, blocked(courant).max((1, 2))).repeat(WIDTH)[: len(ratios), None]
        new, loss = ratios, None
        for remaining in range(stages.max(), 0, -1):
            fluxes = (
                self.flux * np.where(self.flux > 0, *self.sides(new)) + self.d_flux * self.change(new, self.along) / 12
            )
            loss = self.outflow(fluxes) if loss is None else np.where(stages > remaining, self.outflow(fluxes), loss)
            new = (ratios * volumes - step / remaining * loss) / (volumes - step / remaining * self.outflow(self.flux))
        return new
