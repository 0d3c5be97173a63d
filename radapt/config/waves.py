"""The defaults of a run with waves on a sea, which are quicker and thinner than anything in the weather."""

from typing import Any, TypeVar

from radapt.base.settings import Settings

Section = TypeVar("Section", bound=Settings)

PART = {"strength": 6.0, "exponent": 0.5}
MOTION = {"minutes_per_100km": 1.6, "max_speed": 1000.0}  # gauges and maxima need the first, even on a still mesh


def adopt_wave_defaults(config: Any) -> None:
    """In a `Config` that no one holds yet. The keys stay unset, so that they follow a later change of kind or case."""
    sections = vars(config)
    if config.initial.case == "earthquake":
        sections["orography"] = _defaulting(config.orography, {"coasts": True})
    monitor, *others = (
        _defaulting(part, PART if part.kind == "waves" else {}) for part in (config.monitor, *config.monitor.also)
    )
    follows_waves = any(part.kind == "waves" for part in (monitor, *others))
    if follows_waves:
        sections["monitor"], vars(monitor)["also"] = monitor, tuple(others)
    if follows_waves or config.orography.coasts:
        sections["motion"] = _defaulting(config.motion, MOTION)


def _defaulting(section: Section, defaults: dict[str, Any]) -> Section:
    copy = section.model_copy()
    vars(copy).update({key: value for key, value in defaults.items() if key not in section.model_fields_set})
    return copy
