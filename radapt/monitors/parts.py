"""One part of a monitor: a single refinement criterion, from a table of settings or a user's function."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Field, Scalars
from radapt.base.errors import ComputationError, InputError
from radapt.cases.settings import OrographySettings
from radapt.cases.solid_body import tilted_axis, turned
from radapt.data.functions import UserFunction, scalar_field
from radapt.dynamics.layer import Layer
from radapt.dynamics.settings import DAY
from radapt.mesh.coordinates import place
from radapt.monitors.catalogue import FROM_FLOW, KINDS, NEEDS_FLOW, ON_PLANE, ON_SPHERE
from radapt.monitors.flow import callers_monitor, own_rain
from radapt.monitors.settings import MonitorPart
from radapt.monitors.shaping import require_positive
from radapt.monitors.sizing import Spacings


class Part(NamedTuple):
    """One refinement criterion, ready to be evaluated.

    kind: its `monitor.kind`, or "" for a user's function.
    field: m as a function of position; for a monitor of the flow, its global mean.
    on_cells: m on a rank's own cells, scaled to be at least 1. It takes a `Layer`, and for storms their records too.
    is_steady: whether m is independent of time.
    drift: the eastward speed of a prescribed pattern, in degrees a day; None if m is not such a pattern.
    floor: the value of `field` where cells are coarsest; None if that is its minimum.
    spacings: the request, if the monitor was given in km.
    fades: whether m − 1 is scaled down in a smooth flow.
    """

    kind: str
    field: Field
    on_cells: Callable[..., Scalars]
    is_steady: bool
    drift: float | None = None
    floor: float | None = None
    spacings: Spacings | None = None
    fades: bool = False

    @classmethod
    def fixed(cls, kind: str, field: Field, drift: float) -> "Part":
        """Return a part whose pattern is prescribed, and travels east at `drift` degrees a day."""
        on_cells = partial(_divided_by_minimum, partial(_drifting, field, math.radians(drift) / DAY))
        return cls(kind, field, on_cells, drift == 0, drift)

    def scaled_to(self, coarsest_km: float) -> "Part":
        """Return the part for a mesh with this coarsest spacing. Only a part that was given in km depends on it."""
        if self.spacings is None:
            return self
        part = Part.fixed(self.kind, self.spacings.monitor_for(coarsest_km), self.drift or 0.0)
        return part._replace(floor=1.0, spacings=self.spacings)


def part_of(
    source: MonitorPart | UserFunction, radius: float, plane: bool = False, ground: OrographySettings | None = None
) -> Part:
    """Return the part that a table of settings or a user's function describes.

    The planet's radius is in metres. `ground` is passed only by the static mesher, which has no flow to follow.
    """
    if not isinstance(source, MonitorPart):
        if plane:
            raise InputError('A monitor function takes latitude and longitude. Set mesh.domain = "sphere".')
        field = scalar_field(source, "monitor")
        on_cells = partial(_divided_by_minimum, partial(callers_monitor, source))
        return Part("", lambda points: require_positive(np.array(field(points)), points), on_cells, False)
    kind = source.kind
    if plane and kind not in ON_PLANE:
        raise InputError(f'The monitor "{kind}" lies on the sphere. On the plane, use "ring" or "bell".')
    if kind == "storms" and ground is None:
        return Part(kind, lambda x: np.ones(len(x)), KINDS[kind].load(), False, floor=1)
    if kind in FROM_FLOW and ground is None:
        mean = 1 + source.strength
        return Part(kind, lambda x: np.full(len(x), mean), partial(_from_flow, source), kind not in NEEDS_FLOW, floor=1)
    if kind == "precipitation" and source.file is None and ground is None:
        return Part(kind, lambda x: np.ones(len(x)), partial(_from_rain, source), False, floor=1)
    if kind in NEEDS_FLOW:
        raise InputError(
            f'The monitor "{kind}" follows a flow, so it needs `radapt run`. '
            'For a static mesh, set monitor.kind to "region", "spacing", "precipitation" or "file".'
        )
    if kind in FROM_FLOW and ground is not None:
        from radapt.monitors.slopes import orography_slope

        return Part.fixed(kind, orography_slope(source, ground), 0.0)
    if not plane and kind not in ON_SPHERE:
        raise InputError(f'The monitor "{kind}" lies on the plane. Remesh with mesh.domain = "plane".')
    monitor = KINDS[kind].load()(source, radius)
    if isinstance(monitor, Spacings):
        return Part.fixed(kind, monitor.monitor_for(monitor.coarsest or monitor.finest), source.drift)._replace(
            spacings=monitor
        )
    return Part.fixed(kind, monitor, source.drift)


def _from_flow(part: MonitorPart, layer: Layer) -> Scalars:
    """Return m = 1 + strength · f / mean(f), where f is the indicator to the power `exponent`.

    With layers, the indicator is the root of the sum of their squares.
    """
    indicator = reduce(np.hypot, [FROM_FLOW[part.kind].load()(each, part) for each in layer.stack])
    largest = _checked_maximum(indicator, part.kind, layer)
    if not largest:
        return np.ones(len(indicator))
    f = (indicator / largest).astype(np.float32) ** np.float32(part.exponent)
    return 1 + part.strength * 4 * math.pi / layer.patch.total(f * layer.cells.areas) * f.astype(float)


def _from_rain(part: MonitorPart, layer: Layer) -> Scalars:
    """Return the monitor of the model's own precipitation, checked as an indicator is."""
    monitor = own_rain(part, layer)
    return monitor if _checked_maximum(monitor, part.kind, layer) else np.ones(len(monitor))


def _checked_maximum(indicator: Scalars, kind: str, layer: Layer) -> float | None:
    """Return an indicator's maximum over all ranks, or raise on every rank if it is anywhere negative or not finite.

    Return None if the flow itself is not finite. The next time step then reports the instability, with its place.
    """
    patch = layer.patch
    valid = np.isfinite(indicator) & (indicator >= 0)
    largest = patch.largest(np.where(valid, indicator, np.inf))
    if largest < np.inf:
        return largest
    if max(patch.largest(np.abs(layer.surface)), patch.largest(np.abs(layer.wind))) == np.inf:
        return None

    def refuse_invalid_cell() -> None:
        if not valid.all():
            cell = valid.argmin()
            raise ComputationError(
                f'The indicator of the monitor "{kind}" is {indicator[cell]:.3g} at {place(layer.points[cell])} '
                f"on day {layer.time / DAY:.3f}, but must be finite and not negative. Choose another monitor.kind, "
                "or make the indicator's function return a magnitude."
            )

    return patch.world.collectively(refuse_invalid_cell)


def _drifting(monitor: Field, rate: float, layer: Layer) -> Scalars:
    """Evaluate a pattern on the cells, after it has rotated eastward at `rate` radians a second."""
    return monitor(turned(layer.points, tilted_axis(0.0), -rate * layer.time))


def _divided_by_minimum(evaluate: Callable[[Layer], Scalars], layer: Layer) -> Scalars:
    """Return a monitor divided by its global minimum, so that it starts from 1 as monitors of the flow do."""
    values = layer.patch.world.collectively(lambda: require_positive(evaluate(layer), layer.points))
    return values / -layer.patch.largest(-values)
