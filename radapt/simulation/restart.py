"""Which config a stored run may be resumed with."""

import logging
from typing import Any

from radapt.base.errors import InputError
from radapt.config.defaults import leaves_cells_open
from radapt.config.loading import Config, chosen_keys, config_from_toml, differences, with_defaults
from radapt.dynamics.settings import DAY
from radapt.simulation.times import is_before

log = logging.getLogger(__name__)

MAY_CHANGE = ("time.days", "output.")


def resumed_config(config: Config, recorded: dict[str, Any]) -> Config:
    """Return the config with which to resume, and refuse one that differs from the run's own.

    Of the user's functions, only the names can be compared. Defaults and shipped configs have changed, so a run
    of an earlier release keeps its own values for the keys that the user did not set.
    """
    if (functions := list(config.functions)) != recorded["functions"]:
        raise InputError(
            f"The run was started with the functions ({', '.join(recorded['functions'])}), and is now given "
            f"({', '.join(functions)}). Resume it from Python with the same ones."
        )
    reached = recorded["recorded_time"]
    earlier = config_from_toml(recorded["config"])
    if leaves_cells_open(config.mesh):  # The run chose them.
        config = with_defaults(config, {"mesh.cells": earlier.mesh.cells})
    changed = [key for key in differences(config, earlier) if not key.startswith(MAY_CHANGE)]
    if changed and recorded["has_former_defaults"]:
        chosen = set(chosen_keys(config, even_off=True))
        if not (config.storms and earlier.storms):  # With storms, the case has had more than one default.
            chosen.add("initial.case")
        kept = changed
        changed = [key for key in kept if key in chosen]
        if not changed:
            log.warning(
                "The run began under an earlier release, and keeps the values that it had for %s.", ", ".join(kept)
            )
            time = earlier.time.model_copy(update={"days": config.time.days})
            config = config.model_copy(update=dict(earlier) | {"time": time, "output": config.output})
            config = config_from_toml(config.to_toml())  # As a record, none of its keys counts as set by the user.
    if changed:
        raise cannot_resume(", ".join(changed))
    if is_before(config.time.days * DAY, reached):
        raise InputError(
            f"The run has already reached day {reached / DAY:g}. To resume it, raise time.days to that or more."
        )
    return config


def cannot_resume(what: str) -> InputError:
    return InputError(
        f"The run cannot be resumed with a change to {what}. Use the config.toml in its folder, "
        "or start again with --overwrite or another --output."
    )
