"""Messages that say why an initial state cannot be run, or when, where and how a run blew up."""

from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.base.errors import ComputationError, InputError
from radapt.dynamics.grid.moving_mesh import MovingMesh
from radapt.dynamics.physics.variables import ADDED_DEPTH
from radapt.dynamics.settings import DAY
from radapt.mesh.coordinates import place

LARGEST_PLAUSIBLE = {"wind": 5e3, "surface": 1e8}  # in m/s and m
_IF_UNSTABLE = "Lower time.courant, add physics.viscosity, or check the initial state and the forcing."
_IF_DRY = "The model cannot wet and dry: use a deeper layer, lower orography or a weaker flow, or lower time.courant."
IF_THIN = "A layer cannot vanish: raise layers.depth or layers.reduced_gravity, or weaken the flow or its forcing."
THIN = 0.02  # A run with layers that blows up is put down to any that has less than this fraction of its mean depth.


class Instability(ComputationError):
    """The time steps blew up. The fluid must be loaded with a state before it is used again."""


class _Fault(NamedTuple):
    priority: float  # The lowest on any rank is reported, as the likeliest cause of the others.
    cell: np.intp
    description: str
    remedy: str


def check_initial(means: dict[str, Array], mesh: MovingMesh) -> None:
    """Refuse initial fields that are not finite, are implausibly large, or leave a layer no depth."""
    for name, values in means.items():
        if not np.isfinite(values).all():
            finite = np.isfinite(values.reshape(len(values), -1)).all(1)
            raise InputError(
                f"The initial {name} is not finite at {place(mesh.points[finite.argmin()])}. Fill its gaps."
            )
    for name, limit in LARGEST_PLAUSIBLE.items():
        if np.abs(means[name]).max() > limit:
            sizes = np.abs(means[name]).reshape(len(mesh.now.bed), -1).max(1)
            raise InputError(
                f"The initial {name} reaches {sizes.max():.3g} at {place(mesh.points[sizes.argmax()])}, and the limit "
                f"is {limit:g}. Look for a wrong unit, or a fill value that the file does not declare."
            )
    bed = mesh.now.bed
    *uppers, surface = tops = means["surface"].reshape(len(bed), -1).T
    if not np.isfinite(bed).all():
        raise InputError("The orography is not finite everywhere. Fill its gaps.")
    for number, depth in enumerate(tops[:-1] - tops[1:]):
        if depth.min() <= 0:
            raise InputError(
                f"Layer {number} would be {depth.min():,.0f} m thick at {place(mesh.points[depth.argmin()])}. The "
                f"initial surfaces are the layers' tops, from the highest down. {IF_THIN}"
            )
    if (surface + ADDED_DEPTH * mesh.film <= bed).any():
        cell = (surface - bed).argmin()
        if uppers:
            raise InputError(
                f"The ground ({bed[cell]:.0f} m) pierces the top of layer {len(uppers)} ({surface[cell]:.0f} m) at "
                f"{place(mesh.points[cell])}. It must stay within that layer: deepen it, or lower the ground."
            )
        raise InputError(
            f"The orography ({bed[cell]:.0f} m) is at or above the surface ({surface[cell]:.0f} m) at "
            f"{place(mesh.points[cell])}. Raise the surface (a level higher up, or a larger initial.depth), "
            "or lower the ground."
        )


def instability(mesh: MovingMesh, volumes: Array, winds: Array, time: float) -> Instability:
    """Describe the most fundamental fault of any layer on any rank. Users see it only once the retries have failed."""
    if len(volumes) == 1:
        fault = _local_fault(mesh, volumes[0], winds[0])
    else:
        fault = min(_fault_in_layer(mesh, k, volumes[k], winds[k]) for k in range(len(volumes)))
    text = f"{fault.description} at {place(mesh.points[fault.cell])}, even with shorter steps. {fault.remedy}"
    _, text = min(mesh.patch.world.allgather((fault.priority, text)))
    return Instability(f"On day {time / DAY:.3f} {text}")


def _fault_in_layer(mesh: MovingMesh, number: int, volumes: Scalars, wind: Vectors) -> _Fault:
    mean_depth = mesh.patch.total(np.nan_to_num(volumes, posinf=0, neginf=0)) / (4 * np.pi)
    depths = np.nan_to_num(volumes / mesh.now.areas, nan=np.inf)
    if depths.min() < THIN * abs(mean_depth):
        return _Fault(
            depths.min() - THIN * abs(mean_depth), depths.argmin(), f"layer {number} thinned to nothing", IF_THIN
        )
    fault = _local_fault(mesh, volumes, wind)
    return fault._replace(description=f"{fault.description} in layer {number}")


def _local_fault(mesh: MovingMesh, volumes: Scalars, wind: Vectors) -> _Fault:
    if (volumes + ADDED_DEPTH * mesh.film * mesh.now.areas <= 0).any():
        return _Fault(0, np.nanargmin(volumes / mesh.now.areas), "the depth reached zero", _IF_DRY)
    if not (finite := np.isfinite(wind.sum(1))).all():
        return _Fault(1, _most_central(~finite, mesh.points), "the wind became non-finite", _IF_UNSTABLE)
    if not (finite := np.isfinite(volumes)).all():
        return _Fault(2, _most_central(~finite, mesh.points), "the depth became non-finite", _IF_UNSTABLE)
    speeds = np.linalg.norm(wind, axis=1)
    description = f"the wind ran away to {speeds.max():.3g} m/s"
    return _Fault(3 + 1 / (1 + speeds.max()), speeds.argmax(), description, _IF_UNSTABLE)


def _most_central(chosen: Array, points: Vectors) -> np.intp:
    """Return the chosen cell that is nearest to their centroid, since that is where a fault will have spread from."""
    return np.where(chosen, points @ points[chosen].sum(0), -np.inf).argmax()
