"""The `[initial]`, `[orography]` and `[[tracers]]` sections."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from radapt.base.settings import Settings, one_of, setting
from radapt.cases.catalogue import CASES


class InitialSettings(Settings):
    """The initial state."""

    case: one_of(CASES) = setting("cyclone", "", 'A built-in case, or "file".')  # type: ignore[valid-type]
    latitude: float = setting(20.0, "degrees", "cyclone, dam_break: the latitude of the centre.", ge=-90, le=90)
    longitude: float = setting(180.0, "degrees", "cyclone, dam_break: the longitude of the centre.", ge=-360, le=360)
    radius_km: float = setting(250.0, "km", "cyclone: the radius of maximum wind.", gt=0)
    wind: float = setting(40.0, "m/s", "cyclone: the maximum wind speed.", ge=-1000, le=1000)
    depth: float | None = setting(
        None,
        "m",
        "cyclone: the depth on the equator (unset, 4000). lake_at_rest: the height of the surface (unset, 5960). "
        "dam_break: the depth outside the dam (unset, 10). rest: the height of the surface (unset, 4000, or 0 with "
        "coasts). file: if set, no height is read, and the surface is the one in balance with the wind that has this "
        "mean.",
        gt=0,
        le=1e7,
    )
    flow: float = setting(-5.0, "m/s", "cyclone: the eastward steering flow on the equator.", ge=-1000, le=1000)
    winds: tuple[Annotated[float, Field(ge=-1000, le=1000)], ...] = setting(
        (), "m/s", "shear: each layer's eastward wind on the equator, from the top. baroclinic_jet: that in the jet."
    )
    alpha: float | None = setting(
        None,
        "degrees",
        "williamson1, williamson2, moving_vortices, lauter: the angle α between the flow's axis and the pole "
        "(unset, 0; 45 for lauter).",
        ge=-180,
        le=180,
    )
    file: Path | tuple[Path, ...] | None = setting(
        None, "", "file: a NetCDF or GRIB file, or a list, with wind and height."
    )
    level: float | None = setting(None, "hPa", "file: the pressure level, where there are several.", gt=0)
    default_level: float | None = setting(
        None,
        "hPa",
        "file: the level to take if `level` is unset and there are several; a lone level is used as it is.",
        gt=0,
    )
    time: int | str | None = setting(None, "", "file: a date or an index, where there are several times.")
    member: int | str | None = setting(None, "", "file: the member's number or name, where there is an ensemble.")
    state_only: bool = setting(False, "", "file: leave behind the ground, the water and the tracers of a snapshot.")
    u_variable: str | None = setting(None, "", "file: the variable of the eastward wind, if it cannot be identified.")
    v_variable: str | None = setting(None, "", "file: the variable of the northward wind, if it cannot be identified.")
    height_variable: str | None = setting(
        None, "", "file: the variable of the height or geopotential, if it cannot be identified."
    )


class OrographySettings(Settings):
    """The height of the bottom. A file replaces the case's own."""

    file: Path | None = setting(None, "", "A NetCDF or GRIB file with the height or geopotential of the ground.")
    variable: str | None = setting(None, "", "The variable to read, if it cannot be identified.")
    keep_sea_floor: bool = setting(False, "", "Keep values below sea level, which otherwise count as 0.")
    coasts: bool = setting(False, "", "Ground above sea level is land, and the sea floor is kept.")
    inland_seas: bool = setting(
        False, "", "With coasts: also flood shallow basins below sea level that are cut off from the ocean."
    )


class TracerSettings(Settings):
    """A passive tracer: a mixing ratio, from a built-in shape or a file."""

    name: str = setting(
        "tracer", "", "The tracer's name in the output.", pattern=r"^[A-Za-z][A-Za-z0-9_]*$", max_length=64
    )
    shape: Literal["cosine_bell", "gaussian", "disc", "uniform"] = setting(
        "cosine_bell", "", "The initial shape, whose maximum is 1."
    )
    latitude: float = setting(0.0, "degrees", "Latitude of the shape's centre.", ge=-90, le=90)
    longitude: float = setting(270.0, "degrees", "Longitude of the shape's centre.", ge=-360, le=360)
    radius_km: float = setting(2000.0, "km", "The shape's radius.", gt=0)
    file: Path | None = setting(None, "", "A NetCDF or GRIB file to read in place of the shape.")
    variable: str | None = setting(None, "", "The variable to read, if the file has several.")
    level: float | None = setting(None, "hPa", "The pressure level, where the file has several.", gt=0)
    time: int | str | None = setting(None, "", "A date or an index, where the file has several times.")
    member: int | str | None = setting(None, "", "The member's number or name, where the file holds an ensemble.")
