"""The `[[storms]]` section."""

from collections import Counter

from pydantic import field_validator

from radapt.base.settings import Settings, setting

MOST_STORMS = 1000


class StormSettings(Settings):
    """A vortex whose centre and peak wind tracks.csv records at every remesh."""

    name: str = setting(..., "", "The prefix of its columns in tracks.csv.", min_length=1, max_length=64)
    latitude: float = setting(..., "degrees", "The latitude of its centre at the start.", ge=-90, le=90)
    longitude: float = setting(..., "degrees", "The longitude of its centre at the start.", ge=-360, le=360)
    radius_km: float = setting(
        ..., "km", "The radius of maximum wind. For a storm that is in the data, a rough value will do.", ge=1e-6
    )
    wind: float | None = setting(
        None,
        "m/s",
        "The peak wind of a balanced vortex to add: positive for a cyclone, and negative for an anticyclone. "
        "Unset, the storm must already be in the initial state.",
        ge=-1000,
        le=1000,
    )

    @field_validator("wind")
    @classmethod
    def _require_some_wind(cls, wind: float | None) -> float | None:
        if wind == 0:
            raise ValueError('a wind of 0 adds nothing. To track a storm that is in the data, set it to "none".')
        return wind


def checked_storms(storms: tuple[StormSettings, ...]) -> tuple[StormSettings, ...]:
    """Return the list of storms, unless it is too long or repeats a name."""
    if len(storms) > MOST_STORMS:
        raise ValueError(f"there are {len(storms):,}, and the limit is {MOST_STORMS:,}. Leave some out.")
    if repeated := [name for name, count in Counter(storm.name for storm in storms).items() if count > 1]:
        raise ValueError(f"more than one storm is called {repeated[0]!r}. Give each its own name.")
    return storms
