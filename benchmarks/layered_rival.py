"""The spectral model of `rival.py`, for stacked layers. It also made their references.

With h the layers' thicknesses, the Montgomery potentials are M = G h, where G[j, k] is the sum of the gravities down to
the higher of j and k. In the eigenvectors of H G, for thicknesses H at rest, the gravity waves are those of separate
layers, one for each vertical mode. So each mode takes the semi-implicit step of a single layer.
"""

import time

import ducc0
import numpy as np

from benchmarks.rival import EARTH, GRAVITY, RADIUS, leapfrog, nonlinear_products, transforms
from radapt.dynamics.settings import DAY


def mixed(matrix, harmonics):
    """Multiply complex fields (layers, harmonics) by a real matrix, as two real products."""
    return (matrix @ np.ascontiguousarray(harmonics).view(float)).view(complex)


def integrate(initial, gravities, days, truncation, steps):
    """Return the solution and the seconds that its loop took.

    `initial(lat, lon)` gives each layer's top, u and v, as (layers, points). `gravities` are those across the tops.
    """
    sht, lat, lon = transforms(truncation)
    tops, u, v = (field.reshape(-1, *lat.shape) for field in initial(np.degrees(lat.ravel()), np.degrees(lon.ravel())))
    thickness = -np.diff(tops, axis=0, append=0)
    depths = thickness.max((1, 2))
    layers = np.arange(len(depths))
    squared_speeds, modes = np.linalg.eig(depths[:, None] * np.cumsum(gravities)[np.minimum.outer(layers, layers)])
    mode_depths = squared_speeds / GRAVITY
    heights_from_modes, winds_from_modes = modes / mode_depths, modes / depths[:, None]
    heights_to_modes, winds_to_modes = np.linalg.inv(heights_from_modes), np.linalg.inv(winds_from_modes)

    heights = np.array([sht.analys(thickness[k] - depths[k]) for k in layers])
    winds = np.array([sht.analys(-v[k], u[k].copy()) for k in layers])
    # The stream function has no implicit term, so it stays in layers.
    now = np.stack([mixed(heights_to_modes, heights), mixed(winds_to_modes, winds[:, 0]), winds[:, 1]], 1)
    start = now.copy()
    old = now.copy()
    terms = np.empty((len(layers), 5, sht.nlm), complex)
    height, vorticity, south, east = (np.empty((*more, *lat.shape)) for more in ((), (), (2,), (2,)))
    k2 = sht.l * (sht.l + 1.0) / RADIUS
    coriolis = 2 * EARTH.rotation * np.sin(lat)
    seconds = days * DAY / steps
    damping = np.exp(-seconds / 1800 * (sht.l / truncation) ** 16.0)

    def in_layers():
        return zip(mixed(heights_from_modes, now[:, 0]), mixed(winds_from_modes, now[:, 1]), now[:, 2], strict=True)

    def step(length):
        for own, (anomaly, potential, stream) in zip(terms, in_layers(), strict=True):
            sht.SH_to_spat(anomaly, height)
            sht.SH_to_spat(k2 * stream, vorticity)
            sht.SHsphtor_to_spat(potential, stream, south[0], east[0])
            nonlinear_products(height, vorticity, south, east, coriolis)
            sht.spat_to_SHsphtor(south[0], east[0], own[0], own[1])
            sht.spat_to_SHsphtor(south[1], east[1], own[2], own[3])
            sht.spat_to_SH(vorticity, own[4])
        terms[:, 2] = mixed(heights_to_modes, terms[:, 2])
        terms[:, 1] = mixed(winds_to_modes, terms[:, 1] + terms[:, 4] / RADIUS)
        terms[:, 4] = 0
        for k in layers:
            leapfrog(old[k], now[k], terms[k], k2, mode_depths[k], length, damping)

    for share in 1 / 4, 1 / 2:
        step(share * seconds)
        old[:] = start
    began = time.perf_counter()
    for _ in range(steps - 1):
        step(seconds)
    spent = time.perf_counter() - began
    maps = (np.array([part.T for part in sht.synth(potential, stream.copy())]) for _, potential, stream in in_layers())
    wind = np.array([ducc0.sht.analysis_2d(map=each, spin=1, lmax=truncation, geometry="GL") for each in maps])
    return {"wind": wind, "lmax": truncation}, spent
