"""Analytic monitors, the test cases of the literature."""

import numpy as np

from radapt.base.arrays import Array, Field, Scalars, Vectors
from radapt.mesh.coordinates import to_points
from radapt.monitors.settings import MonitorPart
from radapt.monitors.sizing import Spacings, by_ratio


def uniform(part: MonitorPart, radius: float) -> Field:
    return lambda x: np.ones(len(x))


def ringler(part: MonitorPart, radius: float) -> Field | Spacings:
    """Return Xk of Ringler et al. (2011), as printed by Weller et al. (2016). At an angle θ from the centre:

    m² = (1 + tanh((π/6 − θ) / (π/20))) / 2(1 + γ) + γ,  γ = k⁻⁴

    That gives a ratio of k to within 0.1% for their meshes, which have k ≥ 2, but 1.11 for k = 1. So below 2, the
    factor 1 / (1 + γ) is replaced by 1 − γ, which gives k exactly.
    """
    centre = to_points(part.latitude, part.longitude)

    def monitor(ratio: float) -> Field:
        gamma = ratio**-4.0
        height = 1 / (1 + gamma) if ratio >= 2 else 1 - gamma
        scale = ratio**2 if part.spacing_km else 1
        return lambda x: scale * np.sqrt(height / (1 + np.exp((_angles(x, centre) - np.pi / 6) * (40 / np.pi))) + gamma)

    return by_ratio(part, monitor)


def cross(part: MonitorPart, radius: float) -> Field:
    """Return a monitor that refines along two great circles, after McRae et al. (2018).

    m = 1 + Σ 10 sech²(5 (d² − (π/2)²)), where d is the angle from each of (±√3/2, 0, ½).
    """
    poles = np.array([[0.75**0.5, 0, 0.5], [-(0.75**0.5), 0, 0.5]])
    return lambda x: 1 + 10 * np.add(*(_sech_squared(5 * (_angles(x, p) ** 2 - (np.pi / 2) ** 2)) for p in poles))


def ring(part: MonitorPart, radius: float) -> Field:
    """Return the planar ring of Budd et al. (2015): m = 1 + 10 sech²(200 (R² − 0.25²))."""
    return lambda x: 1 + 10 * _sech_squared(200 * ((x**2).sum(1) - 0.25**2))


def bell(part: MonitorPart, radius: float) -> Field:
    """Return the planar bell of Budd et al. (2015): m = 1 + 50 sech²(100 R²)."""
    return lambda x: 1 + 50 * _sech_squared(100 * (x**2).sum(1))


def _angles(points: Vectors, centre: Array) -> Scalars:
    return np.arccos(np.clip(points @ centre, -1, 1))


def _sech_squared(x: Array) -> Array:
    decay = np.exp(-2 * np.abs(x))  # This form cannot overflow, as cosh would.
    return 4 * decay / (1 + decay) ** 2
