"""Build a monitor from its settings: combine its parts, cap it, limit its gradation, and size the mesh."""

import logging
import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Field, ResolvedField, Scalars, Vectors, spacing_of
from radapt.base.errors import InputError
from radapt.data.functions import UserFunction
from radapt.dynamics.layer import Layer
from radapt.files.meshes import MOST_CELLS, count_cells
from radapt.mesh.coordinates import to_points
from radapt.mesh.icosahedron import cells_of, divisions_for
from radapt.mesh.settings import MeshSettings
from radapt.monitors.catalogue import FROM_FLOW, OF_VORTICITY
from radapt.monitors.flow import has_vorticity
from radapt.monitors.gradation import graded
from radapt.monitors.parts import Part, part_of
from radapt.monitors.pulses import anticipating_pulses
from radapt.monitors.scales import SMOOTH, Scales, monitor_weight, scales_of, weight_for_forcing
from radapt.monitors.settings import HIGHEST_CAP, MonitorSettings
from radapt.monitors.shaping import capped, combined
from radapt.monitors.sizing import cells_for, coarsest_for, stated_coarsest
from radapt.monitors.storms import combined_with
from radapt.transport.moving.follower import SMOOTHING

logger = logging.getLogger(__name__)

# Monitors of the flow are capped by default, or a front would draw in cells without limit. A larger mesh can make
# the transition to a higher cap smoothly.
CELLS_PER_CAP = 15
MIN_CAP = 200.0
MAX_CAP = 400.0
MAX_CAP_FOR_WAVES = 1000.0
# The cap rises for a small vortex, until the mesh magnifies its radius to this many radians of the unmoved mesh. It
# then has as many cells as a hurricane of 100 km has under MAX_CAP, whatever its size and its planet's.
MAGNIFIED_LENGTH = 0.3
FLOW_SMOOTHING = 10.0  # The default for monitors of the flow, in degrees, is wide enough for so high a cap.
SMOOTHING_IN_KM = 2.0  # In degrees. A run's default smoothing would blur spacings that were requested in km.


class Outlook(NamedTuple):
    """What is known of the time until the next remesh."""

    seconds: float
    storms: Array  # the tracker's records, as they are expected then
    find_forcing: Callable[[float], Array | None]  # returns any forced rates of change of η and u, so many seconds on


class Monitor:
    """The whole monitor. Its first part is `monitor.kind`, and the others are `monitor.also`.

    A run evaluates it with `on_cells`, and the static mesher uses its `field`. The radius is the planet's, in
    metres.
    """

    def __init__(self, settings: MonitorSettings, parts: Sequence[Part], radius: float, mesh: MeshSettings) -> None:
        self._settings = settings
        self._parts = parts
        self._radius_km = radius / 1000
        self._mesh = mesh
        follows_rain = any(part.kind == "precipitation" and part.drift is None for part in parts)
        self.follows_flow = follows_rain or any(part.kind in FROM_FLOW.keys() - {"storms"} for part in parts)
        self.follows_vorticity = any(part.kind in OF_VORTICITY for part in parts)
        self._cap = self._cap_for(mesh.cells)
        self._requested_spacings = [part.spacings for part in parts if part.spacings]
        self._stated_coarsest = stated_coarsest(mesh.spacing_km, self._requested_spacings)
        self._refining = [part for part in parts if part.kind != "uniform"]
        self.follows_storms = any(part.kind == "storms" for part in parts)
        # A mesh that is refined on storms, or on a place, is for those. One that follows the flow is for all of it.
        self.is_regional = bool(self._refining) and all(
            part.kind == "storms" or part.drift is not None for part in self._refining
        )
        self.description = " and ".join(part.kind or "your monitor" for part in self._refining)
        self.is_uniform = not self._refining
        self.is_steady = all(part.is_steady for part in self._refining)
        self.in_km = bool(self._requested_spacings or mesh.spacing_km) and not self.is_uniform
        if mesh.domain == "plane" and (mesh.spacing_km or settings.gradation):
            raise InputError("The plane has no kilometres. Leave out mesh.spacing_km and monitor.gradation.")
        if mesh.file and mesh.spacing_km:
            raise InputError("mesh.spacing_km sets the number of cells, and so does mesh.file. Leave out one of them.")

    @classmethod
    def of(
        cls,
        settings: MonitorSettings,
        radius: float,
        function: UserFunction | None = None,
        mesh: MeshSettings | None = None,
    ) -> "Monitor":
        """Return the monitor of a run. A user's function takes the place of `monitor.kind`."""
        parts = [part_of(source, radius) for source in (settings if function is None else function, *settings.also)]
        parts[0] = parts[0]._replace(fades=settings.fade and parts[0].kind in OF_VORTICITY)
        monitor = cls(settings, parts, radius, mesh or MeshSettings())
        monitor._prepare_for_cells()
        return monitor

    @cached_property
    def mesh(self) -> MeshSettings:
        """The mesh's settings, with the number of cells that any spacings in km require."""
        if self._stated_coarsest is None:
            return self._mesh
        wanted = cells_for(self._scaled_field, self._stated_coarsest / self._radius_km)
        if self._mesh.file:
            logger.warning(
                "The map of spacings takes %s cells, but mesh.file has %s, so only its ratios are followed.",
                f"{wanted:,.0f}",
                f"{count_cells(self._mesh.file):,}",
            )
            return self._mesh
        if not wanted <= MOST_CELLS:
            raise InputError(
                f"These spacings take {wanted:.3g} cells, and the limit is {MOST_CELLS:,}. "
                "Raise mesh.spacing_km or monitor.spacing_km."
            )
        cells = cells_of(divisions_for(round(wanted)))
        instead = ", in place of mesh.cells" if "cells" in self._mesh.model_fields_set else ""
        logger.info(
            "With the coarsest spacing at %.4g km, the mesh has %s cells%s.",
            self._stated_coarsest,
            f"{cells:,}",
            instead,
        )
        return self._mesh.model_copy(update={"cells": cells, "spacing_km": self._stated_coarsest})

    @property
    def smoothing(self) -> float:
        """The smoothing length of a run, in degrees. Unless it is set, a steep monitor gets less."""
        if self._settings.smoothing is not None:
            return self._settings.smoothing
        if self.follows_flow:
            return FLOW_SMOOTHING
        return SMOOTHING_IN_KM if self.in_km and self._drifts == {0} else SMOOTHING

    @property
    def field(self) -> Field:
        """The monitor as a function of position alone, for a static mesh."""
        if self._requested_spacings or self._settings.gradation:
            return self._scaled_field
        return self._parts[0].field if len(self._parts) == 1 and not self._cap else self._combined_field(self._parts)[0]

    def on_cells(self, layer: Layer, outlook: Outlook, may_fade: bool = True) -> Scalars:
        """Return m on this rank's cells. Every rank must call it."""

        @cache
        def forced() -> Layer | None:
            rates = outlook.find_forcing(outlook.seconds)
            return None if rates is None else layer.change(outlook.seconds * rates)

        # Until there is a flow, the mesh waits where the forcing will make one.
        vortical = (forced() or layer) if self.follows_vorticity and not has_vorticity(layer) else layer

        def evaluated(part: Part) -> Scalars:
            if part.kind == "storms":
                return part.on_cells(layer, outlook.storms)
            if not (may_fade and part.fades):
                return part.on_cells(vortical if part.kind in OF_VORTICITY else layer)
            weight = monitor_weight(layer)
            if weight < 1 and (change := forced()):
                weight = max(weight, weight_for_forcing(layer, change))
            return 1 + weight * (part.on_cells(vortical) - 1) if weight else np.ones(layer.patch.owned)

        values = [evaluated(part) for part in self._refining]
        if self._settings.gradation:
            return values[0]  # The parts were combined and capped before their gradation was limited.
        if self.follows_flow or [part.kind for part in self._parts] == ["storms"]:
            values[0] = anticipating_pulses(values[0], layer, outlook.seconds)
        cap = self._cap_for(layer.patch.total_cells, self.scales(vortical).length)
        if self.follows_storms:
            return self._with_storms(values, cap, layer)
        return self._combine_and_cap(self._refining, values, [1.0] * len(values), 1.0, cap)

    def scales(self, layer: Layer) -> Scales:
        """Return the scales of the vorticity, if that is followed."""
        return scales_of(layer) if self.follows_vorticity else SMOOTH

    def _with_storms(self, values: list[Scalars], cap: float | None, layer: Layer) -> Scalars:
        """Combine the storms' part with the others. It is not capped by default, since it is led by their motion."""
        monitor = values[[part.kind for part in self._refining].index("storms")]
        if others := [pair for pair in zip(self._refining, values, strict=True) if pair[0].kind != "storms"]:
            parts, rest = zip(*others, strict=True)
            base = self._combine_and_cap(parts, rest, [1.0] * len(rest), 1.0, None if self._settings.cap else cap)
            monitor = combined_with(base, monitor, self._settings.combine, layer)
        return capped(monitor, self._settings.cap or HIGHEST_CAP, 1.0)

    def _cap_for(self, cells: int, length: float = math.pi) -> float | None:
        """Return any bound on max(m) / min(m), for so many cells and for vortices of this length in radians."""
        if self._settings.cap or not self.follows_flow:
            return self._settings.cap
        limit = MAX_CAP_FOR_WAVES if any(part.kind == "waves" for part in self._parts) else MAX_CAP
        usual = min(max(cells / CELLS_PER_CAP, MIN_CAP), limit)
        return min(max(usual, (MAGNIFIED_LENGTH / length) ** 2), HIGHEST_CAP)

    def _prepare_for_cells(self) -> None:
        """Apply the gradation and any spacings in km to the parts that a run will evaluate."""
        if self._settings.gradation and self._refining:
            drift, *others = self._drifts
            if drift is None or others:
                raise InputError(
                    "monitor.gradation is for monitors that are fixed, or drift together. "
                    "To temper one that follows the flow, set monitor.smoothing in its place."
                )
            self._refining = [Part.fixed("", self.field, drift)]
        elif self._requested_spacings:
            self._refining = [part.scaled_to(self._coarsest) for part in self._refining]

    @property
    def _drifts(self) -> set[float | None]:
        return {part.drift for part in self._refining}

    @cached_property
    def _coarsest(self) -> float:
        """The coarsest spacing in km: the one stated, or else the one that uses the mesh's number of cells."""
        if self._stated_coarsest:
            return self._stated_coarsest
        cells = count_cells(self._mesh.file) if self._mesh.file else cells_of(divisions_for(self._mesh.cells))
        finest = max((each.finest for each in self._requested_spacings), default=None)
        return coarsest_for(
            cells, lambda km: cells_for(self._scaled_to(km), km / self._radius_km), self._radius_km, finest
        )

    @cached_property
    def _scaled_field(self) -> Field:
        return self._scaled_to(self._coarsest)

    def _scaled_to(self, coarsest_km: float) -> Field:
        """Return m = (coarsest spacing / local spacing)², with its gradation limited if that was requested."""
        field, floor = self._combined_field([part.scaled_to(coarsest_km) for part in self._parts])
        relative = ResolvedField(lambda points: field(points) / floor, spacing_of(field))
        gradation = self._settings.gradation
        return graded(relative, coarsest_km / self._radius_km, gradation) if gradation else relative

    def _combined_field(self, parts: Sequence[Part]) -> tuple[Field, float]:
        """Return the parts as one field, and its value where cells are coarsest.

        Each part's minimum is found once, on fixed points, so that m does not depend on where else it is evaluated.
        """
        fields = [part.field for part in parts]
        plane = self._mesh.domain == "plane"
        if any(part.floor for part in parts):
            floors = [part.floor or part.field(probe_points(plane)).min() for part in parts]
            floor = floors[0] if len(parts) == 1 else 1.0
        else:
            values = [field(probe_points(plane)) for field in fields]
            floors = [each.min() for each in values]
            floor = combined(values, self._settings.combine).min()

        def monitor(points: Vectors) -> Scalars:
            return self._combine_and_cap(parts, [field(points) for field in fields], floors, floor, self._cap)

        finest = min(filter(None, map(spacing_of, fields)), default=None)
        return ResolvedField(monitor, finest), floor

    def _combine_and_cap(
        self, parts: Sequence[Part], values: Sequence[Scalars], floors: Sequence[float], floor: float, cap: float | None
    ) -> Scalars:
        """Combine the parts' values and apply the cap.

        The cap must not alter spacings in km, so when there are any it is applied to each of the other parts
        instead.
        """
        if not self._requested_spacings:
            return capped(combined(values, self._settings.combine, floors), cap, floor)
        caps = [None if part.spacings else cap for part in parts]
        return combined(list(map(capped, values, caps, floors)), self._settings.combine, floors)


def probe_points(plane: bool) -> Vectors:
    """Return a grid of (n, 3) points. It includes round coordinates, where formulas tend to be zero or singular."""
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(-360, 360), np.arange(-180, 181)))
    return np.column_stack([x / 360, y / 180, 0 * x]) if plane else to_points(y / 2, x / 2)
