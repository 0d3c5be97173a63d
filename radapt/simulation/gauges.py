"""Gauges: time series of the surface and the wind at fixed points, interpolated from the cell means."""

from collections.abc import Sequence

import numpy as np

from radapt.base.arrays import Array, Vectors
from radapt.base.errors import InputError
from radapt.cases.coasts import Sea
from radapt.dynamics.grid.geometry import HEIGHT
from radapt.dynamics.layer import Layer
from radapt.dynamics.settings import name_in_layer
from radapt.files.folder import GAUGES
from radapt.files.settings import GaugeSettings
from radapt.mesh.coordinates import angle_between, east_and_north, to_points
from radapt.regrid.averaging import quadrature
from radapt.simulation.schedule import Leg

MOST_GAUGES = 1000
NEAR_POLE = 90 - 1e-6  # A gauge on a pole is moved this far, so that its own longitude says which way is north.
SHOAL = 0.25  # A cell shallower than this fraction of the depth at the gauge gets less weight, and land gets none.
_POWERS = np.array([(degree - k, k) for degree in range(4) for k in range(degree + 1)])  # of x and y in a cubic


class Gauges:
    """An `Observer`."""

    key = "gauges"
    file = GAUGES

    def __init__(self, settings: Sequence[GaugeSettings], layers: int = 1) -> None:
        self._settings = settings
        names = [gauge.name for gauge in settings]
        if len(names) > MOST_GAUGES:
            raise InputError(f"There are {len(names):,} gauges, and the limit is {MOST_GAUGES:,}. Leave some out.")
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"More than one gauge is called {twice[0]!r}. Give each its own name.")
        latitudes = np.clip([gauge.latitude for gauge in settings], -NEAR_POLE, NEAR_POLE)
        self._points = to_points(latitudes, [gauge.longitude for gauge in settings])
        self.columns: Sequence[str] = [
            "seconds",
            *(
                f"{name_in_layer(name, k, layers)}_{field}"
                for name in names
                for k in range(layers)
                for field in ("surface", "u", "v")
            ),
        ]
        self.rows: list[Array] = []

    def _require_at_sea(self, sea: Sea, radius: float) -> None:
        for gauge, point in zip(self._settings, self._points, strict=True):
            if not sea(point[None])[0]:
                latitude, longitude = sea.nearest(point)
                distance = angle_between(point, to_points(latitude, longitude)) * radius / 1000
                raise InputError(
                    f"The gauge {gauge.name!r} is on land. The nearest sea is {distance:,.0f} km away, at "
                    f"latitude = {latitude:g}, longitude = {longitude:g}. Move it there, or further out."
                )

    def observe(self, layer: Layer, leg: Leg | None) -> None:
        """Add a row. Every rank reads each gauge at its own nearest cell, and the nearest of all the ranks is kept."""
        if not leg and isinstance(sea := layer.problem.sea, Sea):
            layer.patch.world.collectively(lambda: self._require_at_sea(sea, layer.planet.radius))
        patch = layer.patch
        centres = layer.points
        found = []
        for point in self._points:
            nearness = centres[:, 0] * point[0] + centres[:, 1] * point[1] + centres[:, 2] * point[2]
            ties = np.flatnonzero(nearness == nearness.max())
            cell = ties[patch.cells[ties].argmax()]
            fits = np.array([_fitted(each, cell, point) for each in layer.stack])
            fits[::-1, 0] = fits[::-1, 0].cumsum()  # Each layer's top is its own surface over those below.
            found.append((nearness[cell], patch.cells[cell], *fits.ravel()))
        readings = [max(offers)[2:] for offers in zip(*patch.world.allgather(found), strict=True)]
        self.rows.append(np.r_[layer.time, np.ravel(readings)])


def _fitted(layer: Layer, cell: int, point: Vectors) -> Array:
    """Return η, u and v at a point, from a least-squares cubic over two rings round its cell.

    Where land takes the place of some of those cells, Tikhonov regularisation damps the higher terms.
    """
    patch = layer.patch
    cells = layer.cells
    stencil = np.array([cell])
    for _ in range(2):
        stencil = np.union1d(stencil, (ring := patch.neighbours[stencil])[ring >= 0])
    stencil = stencil[np.argsort(patch.cells[stencil])]  # The order is then the same on any number of ranks.
    own = np.flatnonzero(stencil == cell)[0]
    axes = np.array(east_and_north(point))
    samples, shares = quadrature(cells.vertices, patch.corners[stencil])
    offsets = samples @ axes.T
    centres = np.einsum("cp,cpk->ck", shares, offsets)
    spread = np.linalg.cholesky(np.cov(centres.T) + 1e-20 * np.eye(2))
    offsets = offsets @ np.linalg.inv(spread).T  # In these coordinates the cells are round, and about 1 apart.
    means = np.einsum("cp,cpm->cm", shares, np.prod(offsets[:, :, None] ** _POWERS, axis=-1))
    values = layer.values[stencil].astype(float)
    wet = np.ones(len(stencil))
    if layer.mesh.film:
        bed = cells.centres[stencil, HEIGHT]
        depths = -bed * layer.mesh.is_sea(bed)
        wet = np.clip(depths / (SHOAL * max(depths[own], np.median(depths), layer.mesh.film)), 1e-6, 1)
    weights = wet / (0.5 + means[:, 1] ** 2 + means[:, 2] ** 2) ** 2
    damping = 0.1 * (1 - wet.mean() + 1e-9) * np.diag(_POWERS.sum(1) ** 2.0)
    system = np.vstack([weights[:, None] * means, weights.max() * damping])
    departures = np.vstack([weights[:, None] * (values - values[own]), np.zeros((len(_POWERS), 4))])
    value = values[own] + np.linalg.lstsq(system, departures, rcond=None)[0][0]
    return np.r_[layer.constants.datum + value[0], axes @ value[1:]]
