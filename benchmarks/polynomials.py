"""Make the stability polynomials of the paired stages, from the scheme's measured spectrum. It takes a minute.

python -m benchmarks.polynomials
"""

import math

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from radapt.base.lanes import unblocked
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.dynamics.stepping.schemes import POLYNOMIALS_FILE, recurrence_weights
from radapt.mesh.coordinates import east_and_north, to_points
from tests.dynamics.fluids import cubed_sphere, fluid_on, triangles

DEGREES = range(3, 21)  # longer steps save a hundredth or two, and add to the error of a vortex
ORDER = 3
DEPTH = 4000.0
FACE = to_points(np.array(10.81), np.array(36.0))  # the middle of a face of the icosahedron, where cells are regular
HEADING = """\
# The stability polynomials of the paired Runge–Kutta scheme, by their degree E, which is the number of evaluations.
# `limit` is the largest stable ω Δt, and `rates` are the weights a_i that make the polynomial.
# `python -m benchmarks.polynomials` writes this file.
"""


def responses(fluid, cells):
    """The kernels' Jacobian over the frequencies that they report: (3, these cells, 3, all cells), in η, u and v."""
    fluid.mesh.plan_move(fluid.mesh.now.vertices, 1.0)
    count = fluid.patch.owned
    state = fluid.conserved.copy()
    level = fluid.constants.datum
    perturbations = np.zeros((3, count, 4))
    perturbations[0, :, 0] = 1
    perturbations[1:, :, 1:] = math.sqrt(fluid.planet.gravity * level) * np.array(east_and_north(fluid.mesh.points))
    perturbations *= (1e-3 if state.any() else 1e-6) * level * fluid.mesh.now.areas[:, None]

    saved = fluid.save()

    def response(kind=0, cell=slice(0)):
        perturbed = state.copy()
        perturbed[cell] += perturbations[kind, cell]
        fluid.load(saved._replace(conserved=perturbed))
        fluid.stepper.probe(fluid.constants, 0.0)
        return np.einsum("kcj,cj->kc", perturbations, unblocked(fluid.arrays.first_tendency[0])[:count]) / (
            perturbations**2
        ).sum(2)

    jacobian = np.array([[response(kind, cell) for cell in cells] for kind in range(3)]) - response()
    return jacobian / fluid.stepper.work.allocation.frequencies.ravel()[:count]


def spectrum(fluid):
    """The eigenvalues of a small mesh."""
    count = fluid.patch.owned
    return np.linalg.eigvals(responses(fluid, range(count)).reshape(3 * count, -1))


def regular_spectrum(speed, heading):
    """Those of an endless field of regular hexagons, by von Neumann's method. A small mesh's fall 5% short."""
    axes = np.vstack(east_and_north(FACE[None]))
    fluid = flowing(48, speed, np.cross(FACE, np.array([math.sin(heading), math.cos(heading)]) @ axes))
    stencil = np.argsort(-fluid.mesh.points @ FACE)[:91]
    offsets = (fluid.mesh.points[stencil] - fluid.mesh.points[stencil[0]]) @ axes.T
    wavenumbers = (np.mgrid[-4.3:4.3:121j, 0:4.3:61j] / np.linalg.norm(offsets[1])).reshape(2, -1)
    symbols = responses(fluid, stencil[:1])[:, 0][..., stencil] @ np.exp(-1j * offsets @ wavenumbers)
    return np.linalg.eigvals(symbols.T).ravel()


def flowing(mesh, speed, axis=(0.0, 0.0, 1.0)):
    problem = Problem(lambda x: np.full(len(x), DEPTH), lambda x: speed * np.cross(axis, x))
    return fluid_on(mesh, problem, PlanetSettings(rotation=0))


def outline(eigenvalues):
    """The upper half of their convex hull."""
    points = np.column_stack([np.minimum(eigenvalues.real, 0), np.abs(eigenvalues.imag)])
    points = np.vstack([points, points * (1, 0)])
    corners = points[ConvexHull(points).vertices] @ (1, 1j)
    return np.concatenate(
        [np.linspace(a, b, 2 + int(80 * abs(b - a))) for a, b in zip(corners, np.roll(corners, 1), strict=True)]
    )


def polynomial(points, degree, step):
    """One of third order whose modulus is at most 1 at step · points, if there is any: by a linear programme."""
    exact = [1 / math.factorial(power) for power in range(ORDER + 1)]
    fixed = np.polyval(exact[::-1], step * points)
    if degree == ORDER:
        return exact if np.abs(fixed).max() <= 1 + 1e-6 else None
    free = points[:, None] ** np.arange(ORDER + 1, degree + 1)
    basis, triangle = np.linalg.qr(np.vstack([free.real, free.imag]))
    # A polygon stands in the unit circle. It has a corner at the exact phase, where the modulus is nearest to 1.
    turns = np.exp(2j * np.pi * np.arange(0.5, 48)[:, None] / 48 - 1j * step * points.imag) / math.cos(math.pi / 48)
    rows = (turns[..., None] * (basis[: len(points)] + 1j * basis[len(points) :])).real.reshape(turns.size, -1)
    cost = np.append(np.zeros(degree - ORDER), 1)
    found = linprog(
        cost, np.column_stack([rows, -np.ones(len(rows))]), -(turns * fixed).real.ravel(), bounds=(None, None)
    )
    if not found.success or found.fun > 1 + 1e-6:
        return None
    return exact + list(np.linalg.solve(triangle, found.x[:-1]) / step ** np.arange(ORDER + 1, degree + 1))


def longest_stable(points, degree):
    low, high, best = 0.5 * degree, 1.2 * degree, None
    while high - low > 0.005 * low:
        step = round((low + high) / 2, 3)
        if found := polynomial(points, degree, step):
            low, best = step, found
        else:
            high = step
    return low, tuple(float(f"{weight:.15g}") for weight in weights_for(np.array(best)))


def coefficients_of(rates, recurrence):
    """From z³ up, of the polynomial 1 + z + z² (½ + e) that these weights make."""
    newer = older = np.zeros(len(rates) + 1)
    for a, (b, d) in zip(rates, recurrence, strict=True):
        newer, older = a * np.concatenate([[0, 0.5], newer[1:-1]]) + b * newer + d * older, newer
    return newer[1:]


def weights_for(coefficients):
    """With no recurrence they are Horner's ratios. Newton's method follows them as the recurrence is turned on."""
    rates = (coefficients[3:] / coefficients[2:-1])[::-1]
    recurrence = recurrence_weights(len(coefficients) - 1)
    for share in np.repeat(np.linspace(0, 1, 21), 8):
        # Each coefficient is linear in any one weight, so these differences are exact.
        made, *perturbed = (
            coefficients_of(each, share * recurrence) for each in (rates, *(rates + np.eye(len(rates))))
        )
        rates = rates - np.linalg.solve(((perturbed - made) / coefficients[3:]).T, made / coefficients[3:] - 1)
    np.testing.assert_allclose(coefficients_of(rates, recurrence), coefficients[3:], rtol=1e-12)
    return rates


def main():
    spectra = [regular_spectrum(speed, heading) for speed in (0, 20, 60, 200, 600) for heading in (0, math.pi / 2)]
    spectra += [spectrum(flowing(mesh, 0)) for mesh in (cubed_sphere(7), triangles(3))]
    points = outline(np.concatenate(spectra))
    print(f"The spectrum reaches {points.real.min():.2f} and {points.imag.max():.2f}i.")
    tables = []
    for degree in DEGREES:
        limit, rates = longest_stable(points, degree)
        tables.append(f"\n[{degree}]\nlimit = {limit}\nrates = {list(rates)}\n")
    POLYNOMIALS_FILE.write_text(HEADING + "".join(tables), encoding="utf-8")
    print(f"Wrote {POLYNOMIALS_FILE}.")


if __name__ == "__main__":
    main()
