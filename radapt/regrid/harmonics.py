"""Spherical harmonic transforms, between a Gaussian grid and coefficients."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import roots_legendre

from radapt.base.arrays import Array
from radapt.base.kernels import kernel

# A Legendre function that starts below this stays negligible up to degree 1,400, and subnormal numbers are slow.
_NEGLIGIBLE = 1e-280


class SphericalHarmonics:
    """Transforms on the unit sphere, between a Gaussian grid and coefficients [degree n, order m].

    The grid is `refinement` times as fine as the harmonics. At twice, products do not alias.
    Each harmonic has a mean square of ½, and only the orders m ≥ 0 are held.
    """

    def __init__(self, degree: int, refinement: int = 2) -> None:
        self._degree = degree
        rows = refinement * (degree + 1)
        self._sines, self.weights = roots_legendre(rows)
        self._cosines = np.sqrt(1 - self._sines**2)
        self.latitudes = np.degrees(np.arcsin(self._sines))
        self.longitudes = np.arange(2 * rows) * 180 / rows

    def analysis(self, values: Array) -> Array:
        """Return the coefficients of a field on the Gaussian grid."""
        size = self._degree + 1
        fourier = np.fft.rfft(values, norm="forward")[:, :size].T * self.weights
        coefficients = np.zeros((size, size), complex)
        for m, (functions, _) in enumerate(self._legendre()):
            real, imaginary = (functions[:-1] @ part for part in _parts(fourier[m]))
            coefficients[m:, m] = real + 1j * imaginary
        return coefficients

    def divergence_and_curl(self, east: Array, north: Array) -> tuple[Array, Array]:
        """Return the coefficients of ∇·F and k·∇×F.

        Integration by parts avoids finite differences: ∫ Y* ∇·F = −∫ ∇Y*·F. With μ = sin φ, the meridional derivative
        is (1 − μ²) dP(n)/dμ = (n + 1) ε(n) P(n − 1) − n ε(n + 1) P(n + 1).
        """
        size = self._degree + 1
        fourier = np.empty((size, 2, len(self._sines)), complex)
        for k, part in enumerate((east, north)):
            fourier[:, k] = np.fft.rfft(part, norm="forward")[:, :size].T
        fourier *= self.weights / self._cosines
        divergence, curl = np.zeros((2, size, size), complex)
        for m, (functions, epsilon) in enumerate(self._legendre()):
            # Real sums are several times faster than complex ones.
            real, imaginary = (np.einsum("nj,kj->kn", functions, part.copy()) for part in _parts(fourier[m]))
            projections = real + 1j * imaginary
            below = np.pad(projections[:, :-2], ((0, 0), (1, 0)))
            n = np.arange(m, size)
            zonal = 1j * m * projections[:, :-1]
            meridional = (n + 1) * epsilon[:-1] * below - n * epsilon[1:] * projections[:, 1:]
            divergence[m:, m] = zonal[0] - meridional[1]
            curl[m:, m] = zonal[1] + meridional[0]
        return divergence, curl

    def synthesis(self, coefficients: Array) -> Array:
        """Return the values on the Gaussian grid of a field with these coefficients."""
        fourier = np.zeros((self._degree + 1, len(self._sines)), complex)
        for m, (functions, _) in enumerate(self._legendre()):
            real, imaginary = (np.einsum("n,nj->j", part, functions[:-1]) for part in _parts(coefficients[m:, m]))
            fourier[m] = real + 1j * imaginary
        return np.fft.irfft(fourier.T, len(self.longitudes), norm="forward")

    def vector_synthesis(self, divergence: Array, curl: Array) -> list[Array]:
        """Return the eastward and northward parts of F = ∇χ + k×∇ψ, given the coefficients of ∇²χ and ∇²ψ."""
        size = self._degree + 1
        fourier = np.zeros((2, size, len(self._sines)), complex)
        for m, (functions, epsilon) in enumerate(self._legendre()):
            n = np.arange(m, size)
            potentials = -np.array([divergence[m:, m], curl[m:, m]]) / np.maximum(n * (n + 1), 1)
            zonal, meridional = np.zeros((2, 2, len(functions)), complex)
            zonal[:, :-1] = 1j * m * potentials
            meridional[:, :-2] = ((n + 1) * epsilon[:-1] * potentials)[:, 1:]
            meridional[:, 1:] -= n * epsilon[1:] * potentials
            series = np.array([zonal[0] - meridional[1], zonal[1] + meridional[0]])
            real, imaginary = (part.copy() @ functions for part in _parts(series))
            fourier[:, m] = (real + 1j * imaginary) / self._cosines
        return [np.fft.irfft(part.T, len(self.longitudes), norm="forward") for part in fourier]

    def _legendre(self) -> Iterator[tuple[Array, Array]]:
        """Yield each order m's orthonormal Legendre functions P (n, rows), and ε(n) = √((n² − m²) / (4n² − 1)).

        The degree n runs from m to one beyond the truncation, which the derivatives need.
        """
        sectoral = np.full(len(self._sines), math.sqrt(0.5))
        for m in range(self._degree + 1):
            n = np.arange(m, self._degree + 2)
            epsilon = np.sqrt((n**2 - m**2) / (4 * n**2 - 1))
            yield _recurrence(sectoral, self._sines, epsilon), epsilon
            sectoral = math.sqrt((2 * m + 3) / (2 * m + 2)) * self._cosines * sectoral
            sectoral[sectoral < _NEGLIGIBLE] = 0


def mean_square_by_degree(coefficients: Array) -> Array:
    """Return each degree's part of a real field's mean square. An order m > 0 stands for −m too."""
    squares = np.abs(coefficients) ** 2
    return squares[:, 0] / 2 + squares[:, 1:].sum(1)


def _parts(values: Array) -> tuple[Array, Array]:
    return values.real, values.imag


@kernel
def _recurrence(sectoral: Array, sines: Array, epsilon: Array) -> Array:
    """Return one order's Legendre functions (n, rows) from its first: ε(n) P(n) = μ P(n − 1) − ε(n − 1) P(n − 2)."""
    functions = np.empty((len(epsilon), len(sines)))
    for j in range(len(sines)):
        functions[0, j] = sectoral[j]
        functions[1, j] = sines[j] * sectoral[j] / epsilon[1]
    for n in range(2, len(epsilon)):
        rising = 1 / epsilon[n]
        falling = epsilon[n - 1] / epsilon[n]
        for j in range(len(sines)):
            functions[n, j] = rising * sines[j] * functions[n - 1, j] - falling * functions[n - 2, j]
    return functions
