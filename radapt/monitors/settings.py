"""The `[monitor]` section."""

from pathlib import Path
from typing import Literal

from radapt.base.settings import Settings, one_of, setting
from radapt.monitors.catalogue import KINDS

MOST_RATIO = 1000
HIGHEST_CAP = float(MOST_RATIO**2)
RAIN_FLOOR = 1e-5  # kg m-2 s-1


class MonitorPart(Settings):
    """One refinement criterion."""

    kind: one_of(KINDS) = setting(  # type: ignore[valid-type]
        "uniform",
        "",
        "The refinement criterion. Unset, a run follows its storms, or else waves if it has coasts, or else "
        "vorticity_gradient. On a mesh.file it is uniform.",
    )
    strength: float = setting(
        ...,
        "",
        "Monitors of the flow: the weight in m = 1 + strength · f / mean(f). For waves the default is 6.",
        default_factory=lambda keys: 6.0 if keys.get("kind") == "waves" else 4.0,
        ge=0,
        le=1000,
    )
    exponent: float = setting(
        ...,
        "",
        "Monitors of the flow: f is the kind's indicator to this power. For waves the default is 0.5.",
        default_factory=lambda keys: 0.5 if keys.get("kind") == "waves" else 1.05,
        gt=0,
        le=4,
    )
    tracer: str | None = setting(None, "", "tracer_gradient: the tracer's name, where there are several.")
    latitude: float = setting(30.0, "degrees", "ringler, region: the latitude of the centre.", ge=-90, le=90)
    longitude: float = setting(90.0, "degrees", "ringler, region: the longitude of the centre.", ge=-360, le=360)
    ratio: float = setting(
        4.0,
        "",
        "ringler, region, file with a range: the ratio of the coarsest spacing to the finest.",
        ge=1,
        le=MOST_RATIO,
    )
    spacing_km: float | None = setting(None, "km", "The finest spacing, in place of `ratio`.", ge=1e-6, le=1e9)
    radius_km: float | None = setting(
        None,
        "km",
        "region: how far the finest cells reach; unset, 1,000 from the centre or 0 from a file's shapes.",
        ge=0,
    )
    transition_km: float = setting(
        1500.0, "km", "region: the width of the zone in which the spacing grows to the coarsest.", gt=0
    )
    floor: float | None = setting(
        None,
        "",
        "precipitation: p_min in m = (p + p_min) / (p_max + p_min), in kg m-2 s-1; unset, 1e-5. "
        "file: lower values of the field are raised to this; unset, there is no floor.",
        gt=0,
    )
    range: tuple[float, float] | None = setting(
        None, "", "file: the field's values for the coarsest cells and for the finest; the spacing is linear between."
    )
    background: float | None = setting(
        None, "", "file: the value outside a regional field, in its units; unset, its least value.", ge=1e-30, le=1e30
    )
    drift: float = setting(
        0.0, "degrees/day", "In a run, the eastward speed of a monitor that does not follow the flow."
    )
    file: Path | None = setting(
        None, "", "A NetCDF or GRIB file that holds the field; for a region, GeoJSON or a shapefile."
    )
    variable: str | None = setting(
        None,
        "",
        "The variable to read, if the file has several that fit; for a region, the shapefile in a zip archive.",
    )
    time: int | str | None = setting(None, "", "A date or an index, where the file has several times.")
    level: float | None = setting(None, "hPa", "The pressure level, where the file has several.")
    member: int | str | None = setting(None, "", "The member's number or name, where the file holds an ensemble.")
    period_hours: float | None = setting(
        None,
        "hours",
        "precipitation: the accumulation period, if the file does not state it.",
        ge=1e-3,
        le=1e6,
    )

    @property
    def rain_floor(self) -> float:
        """The p_min of a monitor of precipitation."""
        return self.floor or RAIN_FLOOR


class MonitorSettings(MonitorPart):
    """Where to refine. Cell areas become inversely proportional to the monitor function m."""

    also: tuple[MonitorPart, ...] = setting((), "", "Further monitors, each a table with the keys above.")
    combine: Literal["max", "sum", "product"] = setting(
        "max", "", "How to combine several monitors, each divided by its minimum."
    )
    cap: float | None = setting(
        None,
        "",
        "Upper bound on max(m) / min(m), the ratio of the largest cell area to the smallest. Unset, monitors of the "
        "flow take a fifteenth of the number of cells, kept between 200 and 400 (1,000 for waves), or more for a "
        "small vortex. Others have none. It does not apply to spacings in km, and to storms only if it is set.",
        gt=1,
    )
    fade: bool = setting(
        True,
        "",
        "With a `kind` of vorticity or vorticity_gradient: that monitor stays uniform while the flow is smooth.",
    )
    gradation: float | None = setting(
        None, "km/km", "The largest rate at which the spacing may grow with distance.", ge=1e-4, le=10
    )
    smoothing: float | None = setting(
        None,
        "degrees",
        "Smoothing length on the computational mesh; unset, 0 in a remesh, and in a run 10 for the flow, "
        "2 for fixed spacings in km, and otherwise 7. A steep monitor then gets less.",
        ge=0,
        le=90,
    )
    smoothing_passes: int | None = setting(
        None,
        "",
        "remesh: passes of Laplacian smoothing of m. Unset, precipitation has 1, and monitors from files and regions "
        "have as many more as keep the cells convex.",
        ge=0,
        le=100,
    )
    series: bool = setting(False, "", "remesh: make a mesh for each time in the file, from `time` on.")
    series_length: int | None = setting(None, "", "remesh: end a series after this many meshes.", ge=1)
