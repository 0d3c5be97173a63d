"""The `[planet]`, `[[layers]]`, `[physics]`, `[moisture]` and `[time]` sections."""

from typing import Any

from pydantic import create_model

from radapt.base.settings import Settings, setting
from radapt.dynamics.sources.catalogue import SOURCE_TERMS

DAY = 86400.0
MOST_LAYERS = 20

_KEYS_OF_TERMS: dict[str, Any] = {key: spec for term in SOURCE_TERMS.values() for key, spec in term.keys.items()}
_SourceSettings: Any = create_model("_SourceSettings", __base__=Settings, **_KEYS_OF_TERMS)


class PlanetSettings(Settings):
    """The planet. The defaults are the Earth of Williamson et al. (1992)."""

    radius: float = setting(6.37122e6, "m", "The planet's radius.", ge=1, le=1e10)
    rotation: float = setting(7.292e-5, "1/s", "The planet's angular velocity Ω.", ge=-10, le=10)
    gravity: float = setting(9.80616, "m/s²", "The acceleration of gravity g.", ge=1e-6, le=1e6)
    coriolis: float | None = setting(
        None, "1/s", "A constant Coriolis parameter f, in place of 2Ω sin(latitude): the f-sphere.", ge=-20, le=20
    )

    @property
    def coriolis_terms(self) -> tuple[float, float]:
        """f₀ and f₁ in f = f₀ + f₁ sin(latitude)."""
        return (0.0, 2 * self.rotation) if self.coriolis is None else (self.coriolis, 0.0)

    def coriolis_parameter(self, sine_of_latitude: Any) -> Any:
        """Return f, for a number or an array."""
        uniform, polar = self.coriolis_terms
        return uniform + polar * sine_of_latitude


class LayerSettings(Settings):
    """One of a stack of layers of constant density, which are listed from the top down."""

    depth: float = setting(..., "m", "Its thickness at rest, over ground of height 0.", gt=0, le=1e7)
    reduced_gravity: float | None = setting(
        None,
        "m/s²",
        "g Δρ / ρ across its top. The first layer has none, since planet.gravity acts there.",
        ge=1e-6,
        le=1e6,
    )


def checked_layers(layers: tuple[LayerSettings, ...]) -> tuple[LayerSettings, ...]:
    """Return the list of layers, unless it is too long or its reduced gravities are not one for each interface."""
    if len(layers) > MOST_LAYERS:
        raise ValueError(f"there are {len(layers):,}, and the limit is {MOST_LAYERS}. Leave some out.")
    if layers and layers[0].reduced_gravity is not None:
        raise ValueError("planet.gravity acts across the top of the first layer, so leave out its reduced_gravity.")
    for number, layer in enumerate(layers[1:], 1):
        if layer.reduced_gravity is None:
            raise ValueError(f"layer {number} needs a reduced_gravity, which is g Δρ / ρ across its top.")
    return layers


def name_in_layer(name: str, layer: int, layers: int) -> str:
    """Return the name of a storm's or a gauge's part in one of so many layers."""
    return f"{name}_layer{layer}" if layers > 1 else name


class PhysicsSettings(_SourceSettings):
    """Terms beyond the inviscid, unforced equations, all of which are off by default, and the tracers' limiter."""

    viscosity: float = setting(0.0, "m²/s", "The kinematic viscosity ν. None is needed for stability.", ge=0)
    tracer_limiter: bool = setting(
        True, "", "Keep each tracer within its initial range, by flux-corrected transport. A source widens the range."
    )


class MoistureSettings(Settings):
    """Water vapour that rains out and releases latent heat. Setting `saturation` turns it on."""

    saturation: float | None = setting(None, "kg/m²", "Q_s, the most water that a column can hold.", ge=0, le=1e9)
    initial: float | None = setting(None, "kg/m²", "The water Q at the start. If unset, it is Q_s.", ge=0, le=1e9)
    hours: float = setting(2.0, "hours", "τ in the rate of rain, P = max(0, Q − Q_s) / τ.", ge=1e-9, le=1e9)
    heating: float = setting(
        0.0,
        "m per kg/m²",
        "β, the depth that a unit of rain removes by latent heating. At 0, water is passive.",
        ge=0,
        le=1e9,
    )
    evaporation: float = setting(0.0, "1/m", "α in the rate of evaporation, E = α |u| max(0, Q_s − Q).", ge=0, le=1e9)


class TimeSettings(Settings):
    """How long the run lasts. The time step is chosen from the CFL condition at every step."""

    days: float = setting(5.0, "days", "The length of the run, in days of 86,400 s.", ge=0, le=1e6)
    courant: float = setting(0.9, "", "The time step, as a fraction of the CFL limit.", ge=0.001, le=1)
    max_step_seconds: float | None = setting(
        None,
        "s",
        "An upper limit on the time step, for a wind with pulses, or a forcing with ones of under ten minutes.",
        gt=0,
    )
