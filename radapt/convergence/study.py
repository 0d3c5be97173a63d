"""A convergence study: a ladder's differences, the estimates that follow from them, and their record in the folder."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from radapt.base.arrays import Scalars
from radapt.base.ranks import world
from radapt.config.loading import Config
from radapt.convergence.differences import field_differences, rms, sea_areas, series_difference, track_difference
from radapt.convergence.quantities import SURFACE, TRACK, WIND, Quantity, fields_of
from radapt.convergence.richardson import Estimate, cautious_estimate, estimate, extrapolated, observed_order
from radapt.convergence.rungs import Rung
from radapt.files.folder import CONVERGENCE, OutputFolder
from radapt.results import Snapshot

# Below this fraction of a quantity's variation, a difference may be only the round-off of single-precision fluxes.
SINGLE_ROUND_OFF = 2e-6
DOUBLE_ROUND_OFF = 1e-12
LEAST_UNDER_RESOLVED_ERROR = 0.05  # A smaller estimate is not believed of a run that is under-resolved.
MOST_PEAK_WIND_DIFFERENCE = 0.2  # Two runs whose peak winds differ by a larger fraction do not hold the same storm.


class Study:
    """The rungs so far, from the coarsest. Every rank calls it, and gets the estimates that the root works out."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.rungs: list[Rung] = []
        self.estimates: dict[Quantity, Estimate] = {}  # of the last rung; a field's error is relative
        self._differences: list[dict[Quantity, float]] = []  # of each rung from the one before, in their own units
        self._norms: dict[Quantity, float] = {}  # by which the differences are divided
        self._maps: dict[Quantity, Scalars] = {}  # of the last two rungs' differences, on the coarser one's cells

    @property
    def failure(self) -> str | None:
        """Why the last three rungs cannot be compared, if they cannot."""
        return next((rung.failure for rung in reversed(self.rungs[-3:]) if rung.failure), None)

    @property
    def field_errors(self) -> dict[str, float | None]:
        return {quantity.field: found.error for quantity, found in self.estimates.items() if not quantity.kind}

    @property
    def converging(self) -> bool:
        """Whether every field has an estimate."""
        return bool(self.field_errors) and None not in self.field_errors.values()

    def add(self, rung: Rung) -> None:
        """Add the next finer rung, and estimate its error."""
        self.rungs.append(rung)
        if len(self.rungs) > 2:  # This frees a snapshot that is no longer needed.
            self.rungs[-3] = replace(self.rungs[-3], last=None, series={})
        world().on_root(self._compare_last_two)
        self.estimates = world().broadcast(world().on_root(self._estimates))

    def write(self, folder: OutputFolder) -> None:
        """Add the estimates to the summary of the run in the folder."""
        world().on_root(lambda: folder.write_summary(folder.read_summary() | self._summary()))

    def draw(self, folder: OutputFolder) -> None:
        """Draw the estimates if the config asks for plots, and otherwise remove any picture of earlier ones."""
        can_draw = self._config.output.plots and self._maps
        world().on_root(lambda: self._draw(folder) if can_draw else folder.discard_convergence_picture())

    def _compare_last_two(self) -> None:
        fine = self.rungs[-1]
        coarse = self.rungs[-2] if len(self.rungs) > 1 else None
        differences = {}
        self._maps = {}
        if coarse and coarse.last and fine.last:
            for quantity, difference in field_differences(coarse.last, fine.last).items():
                # A prescribed wind has no error, so any difference would be that of the comparison itself.
                is_exact = fine.wind_is_prescribed and quantity == WIND
                differences[quantity] = 0.0 if is_exact else difference.rms
                self._maps[quantity] = difference.on_cells
            for quantity, series in fine.series.items():
                compare = track_difference if quantity.kind == TRACK else series_difference
                differences[quantity] = compare(coarse.series[quantity], series)
        self._differences.append(differences)

    def _estimates(self) -> dict[Quantity, Estimate]:
        finest = self.rungs[-1]
        if len(self.rungs) < 3 or not finest.last:
            return {}
        cells = [rung.cells for rung in self.rungs[-3:]]
        norms, round_offs = _scales(finest.last, self._config.planet.gravity, finest.wind_is_prescribed)
        self._norms = norms | dict.fromkeys(finest.series, 1.0)
        tracks = [quantity for quantity in self._norms if quantity.kind == TRACK]
        found = {
            quantity: self._estimate(quantity, cells, round_offs.get(quantity.field, 0.0), finest.last)
            for quantity in self._norms
            if quantity not in tracks
        }
        # The wind carries every other field, and a feature that all the meshes miss shows there most plainly.
        if not self._is_credible(found[WIND].error):
            found = _without_errors(found)
        # The mesh may resolve a storm while it leaves the far field coarse, so a track stands on its own differences.
        found |= {quantity: self._track_estimate(quantity, cells) for quantity in tracks}
        return _without_errors(found) if self.failure else found

    def _estimate(self, quantity: Quantity, cells: list[int], round_off: float, last: Snapshot) -> Estimate:
        first, second = self._last_differences(quantity)
        order, error = estimate(cells, first, second, round_off)
        if quantity == SURFACE and error is None and second < first:
            order = self._order_in_energy(cells, last)
            error = extrapolated(cells, second, order)
        if error is None:
            return Estimate(order, None)
        if norm := self._norms[quantity]:
            return Estimate(order, error / norm)
        # A field that is zero has no relative error, unless it is zero in every run.
        return Estimate(order, 0.0 if order is None else None)

    def _track_estimate(self, quantity: Quantity, cells: list[int]) -> Estimate:
        order, error = cautious_estimate(cells, *self._last_differences(quantity))
        wind = quantity._replace(field="wind")
        if error is None:
            return Estimate(order, None)
        peak = self.rungs[-1].series[wind].values.mean()
        return Estimate(order, error if self._last_differences(wind)[-1] <= MOST_PEAK_WIND_DIFFERENCE * peak else None)

    def _is_credible(self, wind_error: float | None) -> bool:
        """Return whether the wind has an estimate, and one that fits any warning of under-resolution."""
        finest = self.rungs[-1]
        least = LEAST_UNDER_RESOLVED_ERROR if finest.under_resolved and not finest.wind_is_prescribed else 0.0
        return wind_error is not None and wind_error >= least

    def _last_differences(self, quantity: Quantity) -> list[float]:
        return [differences.get(quantity, math.nan) for differences in self._differences[-2:]]

    def _order_in_energy(self, cells: list[int], snapshot: Snapshot) -> float:
        """Return the order of the surface and the wind together, in the energy norm √(|u|² + g η² / h).

        Faint gravity waves can hide the convergence of the surface alone, though the flow as a whole converges.
        """
        weight = math.sqrt(
            self._config.planet.gravity / np.average(_whole_depth(snapshot), weights=sea_areas(snapshot))
        )
        first, second = np.hypot(self._last_differences(WIND), weight * np.array(self._last_differences(SURFACE)))
        return observed_order(cells, first, second)

    def _relative_differences(self, quantity: Quantity) -> list[float]:
        norm = self._norms[quantity] or 1.0
        return [differences.get(quantity, math.nan) / norm for differences in self._differences[1:]]

    def _summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"converging": self.converging, "estimated_error": self.field_errors}
        rows = []
        for quantity, (order, error) in self.estimates.items():
            if quantity.kind:
                errors = summary.setdefault(f"estimated_{quantity.kind}_error", {})
                errors.setdefault(quantity.name, {})[quantity.field] = error
            differences = self._relative_differences(quantity)
            rows.append({"quantity": quantity.label, "differences": differences, "order": order, "error": error})
        summary["ladder"] = {
            "cells": [rung.cells for rung in self.rungs],
            "seconds": [rung.seconds for rung in self.rungs],
            "failure": self.failure,
            "rows": rows,
        }
        return summary

    def _draw(self, folder: OutputFolder) -> None:
        from radapt.plots.convergence import Curve, draw_convergence

        coarse = self.rungs[-2].last
        assert coarse
        curves = {
            quantity.field: Curve(self._relative_differences(quantity), *self.estimates[quantity])
            for quantity in self._maps
        }
        worst = max(self._maps, key=lambda quantity: np.nan_to_num(curves[quantity.field].differences[-1]))
        cells = [rung.cells for rung in self.rungs]
        draw_convergence(folder.path_for(CONVERGENCE), cells, curves, coarse, worst.field, self._maps[worst])


def _without_errors(estimates: dict[Quantity, Estimate]) -> dict[Quantity, Estimate]:
    return {quantity: Estimate(order, None) for quantity, (order, _) in estimates.items()}


def _whole_depth(snapshot: Snapshot) -> Scalars:
    return np.atleast_2d(snapshot["depth"]).sum(0)


def _scales(
    snapshot: Snapshot, gravity: float, wind_is_prescribed: bool
) -> tuple[dict[Quantity, float], dict[str, float]]:
    """Return each field's l2 norm, or zero if it is only round-off; and the difference that round-off may cause.

    The surface is measured from its mean level, since the layer at rest has no error. But a prescribed wind may keep
    it flat, and then all of its variation is error.
    """
    weights = sea_areas(snapshot)
    depth = rms(_whole_depth(snapshot)[:, None], weights)
    # A fluid at rest has no scales of its own, so round-off is measured against its depth and its gravity waves.
    at_rest = {"surface": DOUBLE_ROUND_OFF * depth, "wind": DOUBLE_ROUND_OFF * math.sqrt(gravity * depth)}
    norms = {}
    round_offs = {}
    for quantity, values in fields_of(snapshot).items():
        level = np.average(values, 0, weights) if quantity == SURFACE and not wind_is_prescribed else 0.0
        norm = rms(values - level, weights)
        floor = at_rest.get(quantity.field, 0.0)
        norms[quantity] = norm if norm > floor else 0.0
        round_offs[quantity.field] = floor + SINGLE_ROUND_OFF * norm
    return norms, round_offs
