"""The form that every section of a config takes."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """One section of a config: frozen, finite, and closed to unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def setting(default: Any, unit: str, description: str, **limits: Any) -> Any:
    """A key with its default, its unit ("" for none) and its line in the manual. `limits` are pydantic's."""
    return Field(default, description=description, json_schema_extra={"unit": unit}, **limits)
