"""The moist-convective model of Bouchut, Lambaerts, Lapeyre and Zeitlin (2009), with Q the column's water in kg/m².

    ∂h/∂t + ∇·(h u) = −β P        P = max(0, Q − Q_s) / τ
    ∂Q/∂t + ∇·(Q u) = E − P       E = α |u| max(0, Q_s − Q)

Q / h is advected as a tracer. The right-hand sides are solved exactly, from the middle of one step to the middle of the
next. That is Strang splitting, which is second order, conserves ∫(h − βQ) to round-off, and takes Q only towards Q_s.
With layers, the water is in the lowest, and the fluid that its rain removes goes into the next.
"""

import math
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.base.errors import InputError
from radapt.base.kernels import kernel
from radapt.base.lanes import WIDTH
from radapt.dynamics.lifting import Lifting
from radapt.dynamics.physics.variables import SURFACE
from radapt.dynamics.settings import MoistureSettings
from radapt.dynamics.stepping.stepper import Stepper
from radapt.dynamics.tracers import Tracers

LONGEST_STEP = 0.5  # as a fraction of τ; the splitting error in a steady rate of rain is (Δt / τ)² / 24


class _Cells(NamedTuple):
    areas: Scalars
    volumes: Scalars
    advected_volumes: Scalars


class _Conversion(NamedTuple):
    """The constants of the exact solution over one step."""

    saturation: float  # Q_s
    condensed_fraction: float  # 1 − exp(−Δt / τ)
    evaporation: float  # α Δt
    heating: float  # β
    gravity: float


class Moisture:
    """Rain and evaporation. The fluid that rain removes has the local wind."""

    def __init__(self, stepper: Stepper, tracers: Tracers, settings: MoistureSettings, lifting: Lifting | None) -> None:
        assert settings.saturation is not None
        self._lifting = lifting
        self._stepper = stepper
        self._mesh = stepper.mesh
        self._tracers = tracers
        self._changes = self._mesh.layout.per_cell(4, np.float64)
        self._settings = settings
        self._saturation = settings.saturation
        self._relaxation_seconds = 3600 * settings.hours
        self.longest_step = LONGEST_STEP * self._relaxation_seconds

    def initial_water(self, points: Vectors) -> Scalars:
        return np.full(len(points), self._saturation if self._settings.initial is None else self._settings.initial)

    def refuse_runaway_heating(self, water: Scalars, depth: Scalars) -> None:
        """Refuse an ill-posed initial state: the speed of waves in saturated air is √(g (h − β Q))."""
        patch = self._mesh.patch
        latent = self._settings.heating * np.maximum(water, self._saturation if self._settings.evaporation else 0.0)
        if patch.largest(latent - depth) >= 0:
            patch.world.fail(
                InputError(
                    f"moisture.heating times the water comes to {patch.largest(latent):.0f} m, and the depth is as "
                    f"little as {-patch.largest(-depth):.0f} m. Where it is the greater, rain feeds on itself at the "
                    "scale of the cells, whatever their size. Lower the heating, or deepen the layer."
                )
            )

    def precipitation(self, water: Scalars) -> Scalars:
        """Return P, in kg m⁻² s⁻¹."""
        return np.maximum(water - self._saturation, 0) / self._relaxation_seconds

    def begin_interval(self) -> None:
        self._reached = 0.0  # as a fraction of the interval
        self._fallen = np.zeros(self._mesh.patch.owned)
        self._work = np.zeros(self._mesh.patch.owned)

    def work_and_volume(self) -> tuple[Scalars, Scalars]:
        """Return the energy and the volume that rain has given each cell in this interval, for `EnergyBudget`."""
        return self._work, -self._settings.heating * self._fallen

    def rainfall(self) -> float:
        """Return the rain since the interval began, as a mean over the sphere in kg/m²."""
        return self._mesh.patch.total(self._fallen) / (4 * math.pi)

    def advance(self, progress: float, until: float, advected_volumes: Scalars) -> None:
        """Rain and evaporate up to the fraction `until` of the interval, on the mesh as it is at `progress`.

        The mixing ratios refer to the `advected_volumes`, since the fluid that a source term adds brings no water.
        """
        mesh = self._mesh
        stepper = self._stepper
        constants = stepper.layer_constants[-1]
        seconds = max(until - self._reached, 0.0) * mesh.seconds
        self._reached = max(until, self._reached)
        cells = _Cells(
            areas=mesh.at(progress).areas,
            volumes=stepper.volumes(progress)[-1],
            advected_volumes=advected_volumes,
        )
        conversion = _Conversion(
            saturation=self._saturation,
            condensed_fraction=-math.expm1(-seconds / self._relaxation_seconds),
            evaporation=self._settings.evaporation * seconds,
            heating=self._settings.heating,
            gravity=constants.gravity,
        )
        with self._tracers.changing_water() as ratios:
            _rain_and_evaporate(stepper.values[-1], ratios, cells, conversion, self._changes, self._fallen, self._work)
        if conversion.heating:
            stepper.add(-1, progress, self._changes)
            if self._lifting:
                self._lifting.complete("rain", -self._changes[:, SURFACE].ravel()[: mesh.patch.owned], progress)


@kernel
def _rain_and_evaporate(
    values: Array,
    ratios: Scalars,
    cells: _Cells,
    conversion: _Conversion,
    changes: Array,
    fallen: Scalars,
    work: Scalars,
) -> None:
    """Change the water's `ratios`, and put the volume that each cell gains into the blocked `changes`."""
    for cell, area in enumerate(cells.areas):
        water = max(ratios[cell], 0.0) * cells.advected_volumes[cell] / area  # The limiter can leave −1e-20.
        squared_speed = values[cell, 1] ** 2 + values[cell, 2] ** 2 + values[cell, 3] ** 2
        removed_depth = 0.0
        if water > conversion.saturation:
            rain = conversion.condensed_fraction * (water - conversion.saturation)
            removed_depth = conversion.heating * rain
            bernoulli = conversion.gravity * (values[cell, SURFACE] - removed_depth / 2) + squared_speed / 2
            work[cell] -= bernoulli * removed_depth * area
            fallen[cell] += rain * area
            water -= rain
        elif conversion.evaporation:
            water -= math.expm1(-conversion.evaporation * math.sqrt(squared_speed)) * (conversion.saturation - water)
        changes[cell // WIDTH, SURFACE, cell % WIDTH] = -removed_depth * area
        ratios[cell] = water * area / (cells.volumes[cell] - removed_depth * area)
    last = (len(cells.areas) - 1) % WIDTH
    changes[-1, SURFACE, last + 1 :] = changes[-1, SURFACE, last]  # The lanes that pad a block repeat the last cell.
