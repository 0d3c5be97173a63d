"""The table of source terms. It names their functions without importing them, so a config is read without numba."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from radapt.base.settings import setting


@dataclass(frozen=True)
class SourceTerm:
    """All that the model knows of a source term, apart from its formula."""

    function: str  # its name in `terms`
    keys: Mapping[str, tuple[Any, Any]]  # of [physics], as (type, setting); setting the first turns the term on
    acts_on: Literal["wind", "surface"]  # a term that acts on the wind has no effect if the wind is prescribed
    drives: bool  # whether it may give the flow energy
    e_folding_days: Callable[[Any], float] | None = None  # from [physics]: a time that the steps must resolve
    at_bottom: bool = False  # whether it acts on the lowest layer alone
    reads_target: bool = False  # whether it uses `Cell.target_anomaly`
    requires: Mapping[str, str] = field(default_factory=dict)  # for a key, another without which it has no effect

    @property
    def switch(self) -> str:
        """The key that turns the term on."""
        return next(iter(self.keys))


_RELAXATION_FILE_KEYS: dict[str, tuple[Any, Any]] = {
    "relaxation_variable": (str | None, setting(None, "", "The variable to read, if relaxation_file has several.")),
    "relaxation_level": (float | None, setting(None, "hPa", "The pressure level to read, if it has several.", gt=0)),
    "relaxation_time": (int | str | None, setting(None, "", "The date or time index to read, if it has several.")),
    "relaxation_member": (int | str | None, setting(None, "", "The ensemble member to read, if it has several.")),
}

SOURCE_TERMS = {
    "drag": SourceTerm(
        "linear_drag",
        {"drag_days": (float | None, setting(None, "days", "The e-folding time of a linear (Rayleigh) drag.", gt=0))},
        acts_on="wind",
        drives=False,
        e_folding_days=lambda physics: physics.drag_days,
    ),
    "bottom_friction": SourceTerm(
        "bottom_friction",
        {"bottom_friction": (float, setting(0.0, "", "C in the drag −C |u| u / h; about 0.0025 at sea.", ge=0, le=1))},
        acts_on="wind",
        drives=False,
        at_bottom=True,
    ),
    "relaxation": SourceTerm(
        "relaxation",
        {
            "relaxation_days": (
                float | None,
                setting(None, "days", "The e-folding time of a Newtonian relaxation of the surface height.", gt=0),
            ),
            "relaxation_file": (
                Path | None,
                setting(None, "", "A file with the height to relax to. If unset, that is the initial surface."),
            ),
            **_RELAXATION_FILE_KEYS,
        },
        acts_on="surface",
        drives=True,
        e_folding_days=lambda physics: physics.relaxation_days,
        reads_target=True,
        requires=dict.fromkeys(_RELAXATION_FILE_KEYS, "relaxation_file"),
    ),
}


def active_terms(physics: Any, prescribed_wind: bool) -> dict[str, SourceTerm]:
    """Return the terms that these `PhysicsSettings` turn on, and that have an effect."""
    return {
        name: term
        for name, term in SOURCE_TERMS.items()
        if getattr(physics, term.switch) and not (prescribed_wind and term.acts_on == "wind")
    }
