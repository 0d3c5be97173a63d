"""Saying when, where and how a run broke down."""

from typing import TYPE_CHECKING

import numpy as np

from radapt.base.arrays import Array, Vectors
from radapt.dynamics.settings import DAY
from radapt.mesh.coordinates import place

if TYPE_CHECKING:
    from radapt.dynamics.shallow_water import ShallowWater

_UNSTABLE = "Lower time.courant, add physics.viscosity, or check the initial state and the forcing."
_DRY = "The model cannot wet and dry: use a deeper layer, lower orography or a weaker flow, or lower time.courant."


def describe_failure(fluid: "ShallowWater", progress: float) -> str:
    """The gravest fault on any rank, a share `progress` through the interval."""
    mesh, volumes = fluid.mesh, fluid.volumes(progress)
    finite_wind = np.isfinite(fluid.conserved[:, 1:].sum(1))
    if (volumes <= 0).any():
        fault = 0, np.nanargmin(volumes / mesh.now.areas), "the depth reached zero", _DRY
    elif not finite_wind.all():
        fault = 1, _amid(~finite_wind, mesh.points), "the wind became non-finite", _UNSTABLE
    elif not np.isfinite(volumes).all():
        fault = 2, _amid(~np.isfinite(volumes), mesh.points), "the depth became non-finite", _UNSTABLE
    else:
        speeds = np.linalg.norm(fluid.wind, axis=1)
        fault = 3 + 1 / (1 + speeds.max()), speeds.argmax(), f"the wind ran away to {speeds.max():.3g} m/s", _UNSTABLE
    gravity, cell, what, remedy = fault
    _, message = min(
        fluid.patch.world.share((gravity, f"{what} at {place(mesh.points[cell])}, even with shorter steps. {remedy}"))
    )
    return f"On day {(fluid.time + progress * mesh.seconds) / DAY:.3f} {message}"


def _amid(chosen: Array, points: Vectors) -> np.intp:
    """The chosen cell nearest to their middle, from which a fault will have spread."""
    return np.where(chosen, points @ points[chosen].sum(0), -np.inf).argmax()
