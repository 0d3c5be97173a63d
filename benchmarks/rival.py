"""The spectral model that radapt is timed against: semi-implicit leapfrog on the transforms of SHTns.

It has a flat bottom, a Robert–Asselin–Williams filter, and ∇¹⁶ hyperdiffusion with an e-folding time of half an hour at
the truncation. pip builds shtns against FFTW (Debian's libfftw3-dev).
"""

import time

import ducc0
import numba
import numpy as np
import shtns

from radapt.dynamics.settings import DAY, PlanetSettings

EARTH = PlanetSettings()
RADIUS, GRAVITY = EARTH.radius, EARTH.gravity
ASSELIN, WILLIAMS = 0.1, 0.53


@numba.njit(fastmath=True)
def nonlinear_products(height, vorticity, south, east, coriolis):
    """Form the nonlinear terms on the grid, in place.

    The wind, in `south[0]` and `east[0]`, becomes the flux of absolute vorticity. `south[1]` and `east[1]` receive the
    flux of height, and `vorticity` becomes the kinetic energy.
    """
    for i in range(height.shape[0]):
        for j in range(height.shape[1]):
            v, u = south[0, i, j], east[0, i, j]
            absolute = vorticity[i, j] + coriolis[i, j]
            south[0, i, j], east[0, i, j] = absolute * v, absolute * u
            vorticity[i, j] = (u * u + v * v) / 2
            south[1, i, j], east[1, i, j] = height[i, j] * v, height[i, j] * u


@numba.njit(fastmath=True)
def leapfrog(old, now, terms, k2, depth, dt, damping):
    """Take one filtered semi-implicit step of the height, the velocity potential and the stream function, in place.

    `terms` holds the spheroidal and toroidal parts of the vorticity flux, those of the height flux, and the energy.
    """
    for i in range(len(k2)):
        height_tendency = k2[i] * terms[2, i]
        potential_tendency = -terms[1, i] - terms[4, i] / RADIUS
        a, b = dt * depth * k2[i], dt * GRAVITY / RADIUS
        height = old[0, i] + 2 * dt * height_tendency + a * old[1, i]
        potential = old[1, i] + 2 * dt * potential_tendency - b * old[0, i]
        potential = (potential - b * height) / (1 + a * b)
        new = height + a * potential, potential, old[2, i] + 2 * dt * terms[0, i]
        for field in range(3):
            value = new[field] * damping[i]
            filtered = ASSELIN / 2 * (old[field, i] - 2 * now[field, i] + value)
            old[field, i] = now[field, i] + WILLIAMS * filtered
            now[field, i] = value - (1 - WILLIAMS) * filtered


def transforms(truncation):
    """Return SHTns's transforms, and the latitudes and longitudes of their grid, in radians."""
    sht = shtns.sht(truncation, nthreads=1)
    # The latitudes fill an odd number of cache lines, because a power of two is far slower.
    rows = (-(-(3 * truncation + 1) // 16) | 1) * 8
    sht.set_grid(
        rows, ducc0.fft.good_size(3 * truncation + 1, True), shtns.sht_gauss | shtns.SHT_THETA_CONTIGUOUS, 1e-10
    )
    return sht, *np.meshgrid(np.arcsin(sht.cos_theta), np.arange(sht.nphi) * 2 * np.pi / sht.nphi)


def integrate(initial, days, truncation, seconds):
    """Return the solution and the seconds that its loop took. `initial(lat, lon)` gives the surface, u and v."""
    sht, lat, lon = transforms(truncation)
    steps = round(days * DAY / seconds)
    surface, u, v = (
        field.reshape(lat.shape).copy() for field in initial(np.degrees(lat.ravel()), np.degrees(lon.ravel()))
    )
    k2 = sht.l * (sht.l + 1.0) / RADIUS
    coriolis = 2 * EARTH.rotation * np.sin(lat)
    depth = surface.max()
    now = np.array([sht.analys(surface - depth), *sht.analys(-v, u)])
    seconds = days * DAY / steps
    start = now.copy()
    old = now.copy()
    terms = np.empty((5, sht.nlm), complex)
    height, vorticity, south, east = (np.empty((*more, *lat.shape)) for more in ((), (), (2,), (2,)))
    damping = np.exp(-seconds / 1800 * (sht.l / truncation) ** 16.0)

    def step(length):
        sht.SH_to_spat(now[0], height)
        sht.SH_to_spat(k2 * now[2], vorticity)
        sht.SHsphtor_to_spat(now[1], now[2], south[0], east[0])
        nonlinear_products(height, vorticity, south, east, coriolis)
        sht.spat_to_SHsphtor(south[0], east[0], terms[0], terms[1])
        sht.spat_to_SHsphtor(south[1], east[1], terms[2], terms[3])
        sht.spat_to_SH(vorticity, terms[4])
        leapfrog(old, now, terms, k2, depth, length, damping)

    for share in 1 / 4, 1 / 2:  # A forward step and then a centred one start the leapfrog.
        step(share * seconds)
        old[:] = start
    began = time.perf_counter()
    for _ in range(steps - 1):
        step(seconds)
    spent = time.perf_counter() - began
    wind = np.array([part.T for part in sht.synth(now[1], now[2])])
    return {"wind": ducc0.sht.analysis_2d(map=wind, spin=1, lmax=truncation, geometry="GL"), "lmax": truncation}, spent
