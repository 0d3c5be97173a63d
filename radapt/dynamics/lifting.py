"""Fluid that rain or a pulse lifts from the lowest layer into the next, with its momentum and its tracers."""

import numpy as np

from radapt.base.arrays import Scalars
from radapt.base.lanes import blocked
from radapt.dynamics.budget import EnergyBudget
from radapt.dynamics.physics.variables import SURFACE
from radapt.dynamics.stepping.stepper import Stepper
from radapt.dynamics.tracers import Tracers


class Lifting:
    def __init__(self, stepper: Stepper, tracers: Tracers, budget: EnergyBudget) -> None:
        self._stepper = stepper
        self._tracers = tracers
        self._budget = budget

    def complete(self, term: str, risen: Scalars, progress: float) -> None:
        """Give the next layer the volume that a term has just taken from the lowest. Where it is negative, it sinks.

        The term has counted its work as if the lowest layer were alone, and the rest is counted here.
        """
        stepper = self._stepper
        *_, upper, lower = stepper.layers
        values = stepper.values[:, : len(risen)].astype(float)
        winds = values[..., 1:]
        midway = values[..., SURFACE].copy()
        midway[upper:] += risen / (2 * stepper.mesh.at(progress).areas)
        heads = stepper.heads(midway)
        volumes = stepper.volumes(progress)
        volumes[upper] += risen
        ratios = self._tracers.ratios()[: self._tracers.named_count].reshape(len(values), -1, len(risen))
        mixed = np.zeros_like(ratios)
        gravity = [constants.gravity for constants in stepper.layer_constants]
        bernoulli = gravity[upper] * heads[upper] + (winds[upper] ** 2).sum(1) / 2
        uncounted = {upper: risen * bernoulli, lower: -risen * gravity[lower] * (heads - midway)[lower]}
        for layer, other, arrived, uncounted_volume in (
            (upper, lower, risen, risen),
            (lower, upper, -risen, 0 * risen),
        ):
            share = np.maximum(arrived, 0) / volumes[layer]
            kick = share[:, None] * (winds[other] - winds[layer])
            mixed[layer] = share * (ratios[other] - ratios[layer])
            kinetic = volumes[layer] * (kick * (winds[layer] + kick / 2)).sum(1)
            self._budget.add(term, uncounted[layer] + kinetic, uncounted_volume, layer)
            stepper.add(layer, progress, blocked(np.column_stack([uncounted_volume, kick]), np.float64))
        self._tracers.add(mixed.reshape(-1, len(risen)).T)
