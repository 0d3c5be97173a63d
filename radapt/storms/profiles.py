"""The profiles of a storm's wind. Each gives v / V at angles θ from the centre, for a peak of V at the angle R."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from radapt.base.arrays import Scalars
from radapt.cases import vortex
from radapt.storms.settings import StormSettings

RING_EDGE = 0.75  # A ring's vorticity rises, and falls, over this fraction of its thickness.


def shielded(angles: Scalars, radius: float, storm: StormSettings) -> Scalars:
    return np.sin(angles) * vortex.angular_velocity(vortex.shape(2 * np.sin(angles / 2), radius), 1.0, radius)


def chan_williams(angles: Scalars, radius: float, storm: StormSettings) -> Scalars:
    """v / V = s exp[(1 − sᵇ) / b], with s = θ / R (Chan and Williams, 1987)."""
    s, b = angles / radius, storm.exponent or 1.0
    return s * np.exp((1 - s**b) / b)


def holland(angles: Scalars, radius: float, storm: StormSettings) -> Scalars:
    """v / V = √[x exp(1 − x)], with x = (R / θ)ᴮ: the cyclostrophic wind of Holland (1980)."""
    x = (radius / angles) ** (storm.exponent or 1.5)
    return np.sqrt(x * np.exp(1 - x))


def rankine(angles: Scalars, radius: float, storm: StormSettings) -> Scalars:
    """v / V = θ / R in the core, and (R / θ)ᵅ beyond it."""
    return np.minimum(angles / radius, (radius / angles) ** (storm.exponent or 1.0))


def ring(angles: Scalars, radius: float, storm: StormSettings) -> Scalars:
    """The wind of a ring of uniform vorticity with smooth edges, round a weaker eye (Schubert et al., 1999)."""
    inner = storm.eye_size  # Lengths are in the ring's outer radius.
    half_edge = min(RING_EDGE * (1 - inner) / 2, inner)
    r = np.linspace(1e-9, 1 + half_edge, 4000)
    eye, core = (smooth_fall(r, edge - half_edge, edge + half_edge) for edge in (inner, 1.0))
    vorticity = core - (1 - storm.eye_vorticity) * eye
    circulation = cumulative_trapezoid(vorticity * r, r, initial=0)
    peak = (circulation / r).argmax()
    distances = r[peak] * angles / radius
    mean_vorticity = np.interp(distances, r[1:], circulation[1:] / r[1:] ** 2)
    return mean_vorticity * np.minimum(distances, r[-1] ** 2 / distances) * r[peak] / circulation[peak]


def smooth_fall(x: Scalars, start: float, end: float) -> Scalars:
    """Return the cubic that falls from 1 to 0 between two values of x, and is level at both."""
    t = np.clip((x - start) / (end - start), 0, 1)
    return (1 - t) ** 2 * (1 + 2 * t)
