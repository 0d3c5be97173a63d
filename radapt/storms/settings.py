"""The `[[storms]]` and `[[pulses]]` sections."""

from collections import Counter
from collections.abc import Sequence
from typing import Self

from pydantic import field_validator, model_validator

from radapt.base.catalogue import Entry
from radapt.base.errors import InputError
from radapt.base.settings import Settings, one_of, setting
from radapt.dynamics.settings import name_in_layer

MOST_STORMS = 1000
MOST_WIND = 1000  # m/s
MOST_PULSES = 100_000

PROFILES = {
    "shielded": Entry("storms.profiles:shielded", "", "The wind falls as r⁻⁴, so the storm has no net circulation."),
    "chan_williams": Entry(
        "storms.profiles:chan_williams", "exponent", "V s exp[(1 − sᵇ) / b], with s = r / R (Chan and Williams, 1987)."
    ),
    "holland": Entry("storms.profiles:holland", "exponent", "V √[x exp(1 − x)], with x = (R / r)ᴮ (Holland, 1980)."),
    "rankine": Entry("storms.profiles:rankine", "exponent", "V r / R in the core, and V (R / r)ᵅ beyond it."),
    "ring": Entry(
        "storms.profiles:ring", "eye_size eye_vorticity", "A ring of vorticity round an eye (Schubert et al., 1999)."
    ),
}


class StormSettings(Settings):
    """A vortex whose centre and peak wind tracks.csv records at every remesh."""

    name: str = setting(..., "", "The prefix of its columns in tracks.csv.", min_length=1, max_length=64)
    latitude: float = setting(..., "degrees", "The latitude of its centre at the start.", ge=-90, le=90)
    longitude: float = setting(..., "degrees", "The longitude of its centre at the start.", ge=-360, le=360)
    radius_km: float = setting(
        ..., "km", "The radius of maximum wind. For a storm that is in the data, a rough value will do.", ge=1e-6
    )
    wind: float | tuple[float, ...] | None = setting(
        None,
        "m/s",
        "The peak wind of a balanced vortex to add: positive for a cyclone, and negative for an anticyclone. "
        "With layers, one for all or a list with one for each. Unset, the storm must already be in the initial state.",
    )
    profile: one_of(PROFILES) = setting("shielded", "", "How the added wind varies with the distance r.")  # type: ignore[valid-type]
    exponent: float | None = setting(
        None, "", "chan_williams: b (unset, 1). holland: B (unset, 1.5). rankine: α (unset, 1).", ge=0.01, le=10
    )
    eye_size: float = setting(0.65, "", "ring: its inner radius over its outer radius.", ge=0.05, le=0.95)
    eye_vorticity: float = setting(0.13, "", "ring: the vorticity of the eye over that of the ring.", ge=0, le=1)
    outer_km: float | None = setting(
        None,
        "km",
        "Where the wind ends. It fades smoothly from a quarter of this, or from `radius_km` if that is more. Unset, it "
        "is 40 times `radius_km`, or 10 times for a ring, and a shielded storm has none.",
        gt=0,
    )
    wave: int = setting(0, "", "The azimuthal wave with which to seed an instability, or 0 for none.", ge=0, le=100)
    wave_amplitude: float = setting(0.02, "", "The radial wind of that wave, as a fraction of `wind`.", ge=-1, le=1)

    @property
    def outer_radii(self) -> float | None:
        """Where the wind ends, in radii of maximum wind."""
        if self.outer_km:
            return self.outer_km / self.radius_km
        return {"shielded": None, "ring": 10.0}.get(self.profile, 40.0)

    @model_validator(mode="after")
    def _require_room_to_fade(self) -> Self:
        if self.outer_km and self.outer_km <= self.radius_km:
            raise ValueError(f"outer_km is where the wind ends, so it must exceed radius_km = {self.radius_km:g}.")
        return self

    @field_validator("wind")
    @classmethod
    def _require_some_wind(cls, wind: float | tuple[float, ...] | None) -> float | tuple[float, ...] | None:
        if wind is None:
            return None
        strongest = max(map(abs, wind), default=0) if isinstance(wind, tuple) else abs(wind)
        if strongest > MOST_WIND:
            raise ValueError(f"it must lie between -{MOST_WIND} and {MOST_WIND} m/s.")
        if strongest == 0:
            raise ValueError('a wind of 0 adds nothing. To track a storm that is in the data, set it to "none".')
        return wind


class StormPart(StormSettings):
    """What a storm has in one layer. It is added, tracked and followed as a storm of its own."""

    wind: float | None
    layer: int
    whole: str  # the storm's name


def parts_of(storms: Sequence[StormSettings], layers: int) -> list[StormPart]:
    """Return each storm's parts, from the top down. It has none where its wind is 0."""
    parts = []
    for storm in storms:
        winds = storm.wind if isinstance(storm.wind, tuple) else (storm.wind,) * layers
        if len(winds) != layers:
            raise InputError(
                f"The storm {storm.name!r} has a list of {len(winds)} for its wind, and needs {layers}. "
                "Give it one wind for all, or one for each of [[layers]]."
            )
        for layer, wind in enumerate(winds):
            own = {"name": name_in_layer(storm.name, layer, layers), "wind": wind, "layer": layer, "whole": storm.name}
            parts += [StormPart.model_construct(None, **(dict(storm) | own))] if wind != 0 else []
    return parts


def checked_storms(storms: tuple[StormSettings, ...]) -> tuple[StormSettings, ...]:
    """Return the list of storms, unless it is too long or repeats a name."""
    if len(storms) > MOST_STORMS:
        raise ValueError(f"there are {len(storms):,}, and the limit is {MOST_STORMS:,}. Leave some out.")
    if repeated := [name for name, count in Counter(storm.name for storm in storms).items() if count > 1]:
        raise ValueError(f"more than one storm is called {repeated[0]!r}. Give each its own name.")
    return storms


class PulseSettings(Settings):
    """A pulse of mass, Gaussian in space and in time, such as forces the storms of a giant planet."""

    latitude: float = setting(..., "degrees", "The latitude of its centre.", ge=-90, le=90)
    longitude: float = setting(..., "degrees", "The longitude of its centre.", ge=-360, le=360)
    radius_km: float = setting(..., "km", "R in its shape, exp(−r² / R²).", ge=1e-6, le=1e9)
    day: float = setting(..., "days", "The time t₀ of its peak.", ge=0, le=1e6)
    hours: float = setting(..., "hours", "τ in its rate, which goes as exp(−(t − t₀)² / τ²).", ge=1e-9, le=1e9)
    height: float = setting(
        ..., "m", "The depth that it adds in all at its centre. If negative, it takes fluid away.", ge=-1e7, le=1e7
    )


def checked_pulses(pulses: tuple[PulseSettings, ...]) -> tuple[PulseSettings, ...]:
    if len(pulses) > MOST_PULSES:
        raise ValueError(f"there are {len(pulses):,}, and the limit is {MOST_PULSES:,}. Leave some out.")
    return pulses
