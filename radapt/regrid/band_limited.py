"""Interpolate the height and the wind on a coarse global grid as sums of spherical harmonics.

A cubic damps a wave of four spacings by up to 12%, and on a coarse analysis such waves steer storms. Harmonics keep
every wave that the grid resolves in all directions, and drop the rest, as the start of a spectral model does.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from radapt.base.arrays import Array, Field, Scalars
from radapt.regrid.graticule import Graticule
from radapt.regrid.harmonics import SphericalHarmonics
from radapt.regrid.scattered import Scattered

Data: TypeAlias = tuple[Graticule | Scattered, Array]

MOST_DEGREE = 191  # That is about 1°. The cost goes as the cube, and a cubic on a finer grid keeps the weather's waves.
REFINEMENT = 4  # On a grid so much finer than the data, a cubic loses under 1% of their shortest wave.
MOST_OVERSHOOT = 0.045  # of the data's range. Harmonics overshoot a jump by twice this (Gibbs), and ring far from it.
_WORST_CONDITION = 10  # Even and Gaussian latitudes are well within this, and stretched ones far beyond it.


def band_limited(*parts: Data) -> list[Field] | None:
    """Return the interpolant of a scalar, or those of a wind's eastward and northward parts.

    Return None unless the grids are global, coarse and even, and the data are smooth enough not to ring.
    """
    grids = [grid for grid, _ in parts if isinstance(grid, Graticule) and _is_coarse_and_even(grid)]
    if len(grids) < len(parts):
        return None
    data = [values for _, values in parts]
    is_wind = len(parts) == 2
    harmonics = SphericalHarmonics(max(map(_degree_of, grids)), REFINEMENT)
    fine = [_upsampled(grid, values, harmonics, is_wind) for grid, values in zip(grids, data, strict=True)]
    if is_wind:
        fine = harmonics.vector_synthesis(*harmonics.divergence_and_curl(*fine))
    else:
        fine = [harmonics.synthesis(harmonics.analysis(*fine))]
    if _rings(fine, data):
        return None
    gaussian = Graticule(harmonics.latitudes, harmonics.longitudes)
    return [gaussian.interpolant(values, "smooth", is_wind) for values in fine]


def _degree_of(grid: Graticule) -> int:
    """Return the highest degree that a grid resolves, along a meridian or along the equator."""
    return max(len(grid.latitudes) - 1 - int(grid.latitudes[-1] == 90), (len(grid.longitudes) - 1) // 2)


def _is_coarse_and_even(grid: Graticule) -> bool:
    if not grid.is_global or grid.rotation is not None or _degree_of(grid) > MOST_DEGREE:
        return False
    step = 360 / len(grid.longitudes)
    if np.ptp(grid.longitudes - step * np.arange(len(grid.longitudes))) > 0.01 * step:
        return False
    return bool(np.linalg.cond(_waves(grid.latitudes, len(grid.latitudes), odd=False)) < _WORST_CONDITION)


def _waves(latitudes: Scalars, count: int, odd: bool) -> Array:
    """Return the first cosines of colatitude, or the first sines, (latitudes, count)."""
    phases = np.outer(np.radians(90 - latitudes), np.arange(count) + odd)
    return np.sin(phases) if odd else np.cos(phases)


def _upsampled(grid: Graticule, values: Array, harmonics: SphericalHarmonics, is_wind: bool) -> Array:
    """Return the data's double Fourier series on the harmonics' grid.

    Over a pole a meridian continues as the opposite one, where east and north are reversed. So each zonal wave is a
    series of cosines of colatitude, or of sines, by the parity of its order.
    """
    orders = np.arange((len(grid.longitudes) + 1) // 2)
    zonal = np.fft.rfft(values, norm="forward")[:, orders] * np.exp(-1j * orders * math.radians(grid.longitudes[0]))
    fine = np.empty((len(harmonics.latitudes), len(orders)), complex)
    for odd in (False, True):
        rows = abs(grid.latitudes) < (90 if odd else math.inf)
        columns = (orders + is_wind) % 2 == odd
        series = np.linalg.solve(_waves(grid.latitudes[rows], rows.sum(), odd), zonal[rows][:, columns])
        fine[:, columns] = _waves(harmonics.latitudes, rows.sum(), odd) @ series
    return np.fft.irfft(fine, len(harmonics.longitudes), norm="forward")


def _rings(fine: Sequence[Array], data: Sequence[Array]) -> bool:
    overshoot = max(max(new.max() - old.max(), old.min() - new.min()) for new, old in zip(fine, data, strict=True))
    return bool(overshoot >= MOST_OVERSHOOT * max(map(np.ptp, data)))
