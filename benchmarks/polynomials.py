"""Make the stability polynomials of the paired stages, from the scheme's measured spectrum. It takes a minute.

python -m benchmarks.polynomials
"""

import math

import numpy as np
from scipy.optimize import linprog

from benchmarks import harness
from radapt.base.lanes import unblocked
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import east_and_north
from tests.dynamics.fluids import cubed_sphere, fluid_on, triangles

DEGREES = range(3, 17)
ORDER = 3
DEPTH = 4000.0
HEADING = '''"""Stability polynomials, by degree: the longest stable Δt ω, and the coefficients from z⁰ up.

`python -m benchmarks.polynomials` writes this file.
"""

'''


def spectrum(fluid):
    """The eigenvalues of the kernels about a state, over the frequency that they report."""
    fluid.mesh.set_course(fluid.mesh.now.vertices, 1.0)
    cells, state, level = fluid.patch.owned, fluid.conserved.copy(), fluid.constants.level
    nudges = np.zeros((3, cells, 4))
    nudges[0, :, 0], nudges[1:, :, 1:] = (
        1,
        math.sqrt(fluid.planet.gravity * level) * np.array(east_and_north(fluid.mesh.points)),
    )
    nudges *= (1e-3 if state.any() else 1e-6) * level * fluid.mesh.now.areas[:, None]

    def response(kind=0, cell=slice(0)):
        nudged = state.copy()
        nudged[cell] += nudges[kind, cell]
        fluid.restore(nudged, level)
        fluid.stepper.probe(fluid.constants, 0.0)
        return (
            np.einsum("kcj,cj->kc", nudges, unblocked(fluid.arrays.first_change)[:cells]) / (nudges**2).sum(2)
        ).ravel()

    jacobian = np.array([response(kind, cell) for kind in range(3) for cell in range(cells)]) - response()
    return np.linalg.eigvals(jacobian) / (fluid.stepper.signals.highest * fluid.planet.radius)


def flowing(mesh, speed):
    problem = Problem(lambda x: np.full(len(x), DEPTH), lambda x: speed * np.cross([0.0, 0.0, 1.0], x))
    return fluid_on(mesh, problem, PlanetSettings(rotation=0))


def outline(eigenvalues):
    """The upper half of their convex hull, and the imaginary axis as far as a supercritical flow's undamped waves."""
    from scipy.spatial import ConvexHull

    points = np.column_stack([np.minimum(eigenvalues.real, 0), np.abs(eigenvalues.imag)])
    points = np.vstack([points, points * (1, 0), (0, 0.65)])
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
    # A polygon stands for the unit circle. One side touches it at the exact phase, where the modulus is nearest to 1.
    turns = np.exp(2j * np.pi * np.arange(48)[:, None] / 48 - 1j * step * points.imag)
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
    return low, tuple(float(f"{coefficient:.15g}") for coefficient in best)


def main():
    meshes = (6, 0), (6, 60), (cubed_sphere(7), 0), (triangles(3), 0)
    points = outline(np.concatenate([spectrum(flowing(*each)) for each in meshes]))
    print(f"The spectrum reaches {points.real.min():.2f} and {points.imag.max():.2f}i.")
    lines = [f"    {degree}: {longest_stable(points, degree)},\n" for degree in DEGREES]
    path = harness.ROOT / "radapt/dynamics/stepping/polynomials.py"
    path.write_text(f"{HEADING}POLYNOMIALS = {{\n{''.join(lines)}}}\n", encoding="utf-8")
    print(f"Wrote {path}: format it with ruff.")


if __name__ == "__main__":
    main()
