"""The `[monitor]` section."""

from pathlib import Path
from typing import Literal

from radapt.base.settings import Settings, setting

FlowKind = Literal[
    "vorticity",
    "vorticity_gradient",
    "potential_vorticity_gradient",
    "surface_curvature",
    "tracer_gradient",
    "orography_slope",
]
FixedKind = Literal["uniform", "ringler", "precipitation", "file"]


class MonitorPart(Settings):
    """One reason to refine."""

    kind: FixedKind | FlowKind = setting("uniform", "", "What draws the cells.")
    strength: float = setting(3.0, "", "Kinds from the flow: m = 1 + strength · f / mean(f).", ge=0, le=1000)
    exponent: float = setting(0.7, "", "Kinds from the flow: f is the indicator to this power.", gt=0, le=4)
    tracer: str | None = setting(None, "", "tracer_gradient: the tracer's name, where there are several.")
    latitude: float = setting(30.0, "degrees", "ringler: the centre.", ge=-90, le=90)
    longitude: float = setting(90.0, "degrees", "ringler: the centre.", ge=-360, le=360)
    ratio: float = setting(4.0, "", "ringler: the coarsest spacing over the finest, the k of Xk.", ge=1)
    drift: float = setting(0.0, "degrees/day", "In a run, a fixed kind travels east at this rate.")
    file: Path | None = setting(None, "", "A NetCDF file that holds the field.")
    variable: str | None = setting(None, "", "The field's name, where the file leaves doubt.")
    time: int | str | None = setting(None, "", "A date or an index, where the file has several times.")


class MonitorSettings(MonitorPart):
    """Where the cells should go: their areas become inversely proportional to the monitor m."""

    also: tuple[MonitorPart, ...] = setting((), "", "Further monitors, each a table with the keys above.")
    combine: Literal["max", "sum", "product"] = setting("max", "", "How several monitors make one.")
    cap: float | None = setting(None, "", "Bound on the largest m over the smallest: a ratio of areas.", gt=1)
    smoothing: float | None = setting(
        None, "degrees", "Smoothing length on the computational mesh; unset, 7 in a run and 0 otherwise.", ge=0, le=90
    )
