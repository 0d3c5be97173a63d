"""The state that a run needs to go on exactly: after a rollback, in a copy, or from a checkpoint on any ranks."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.base.version import FORMAT_VERSION
from radapt.config.loading import Config, chosen_keys, config_from_toml, differences
from radapt.dynamics.settings import DAY
from radapt.dynamics.shallow_water import ShallowWater
from radapt.simulation.schedule import is_before
from radapt.transport.moving.follower import Follower

log = logging.getLogger(__name__)

MAY_CHANGE = ("time.days", "output.")


class Restart(NamedTuple):
    arrays: dict[str, Array]  # of one rank's patch; or of the whole mesh, and filled on the root alone
    numbers: dict[str, Any]


def save_local_state(fluid: ShallowWater, follower: Follower | None) -> Restart:
    """Return this rank's state. Only arrays that are changed in place are copied, so it is cheap for every cycle."""
    now = fluid.mesh.now
    arrays = {
        "conserved": fluid.conserved.copy(),
        "vertices": now.vertices,
        "tracer_bounds": fluid.tracers.bounds,
        "bed": now.bed,
        "tracers": np.array(fluid.tracers.columns()),
    }
    if follower:
        arrays["guide"] = follower.memory
    if len(fluid.storms):
        arrays["storms"] = fluid.storms
    numbers = {
        "time": fluid.time,
        "steps": fluid.steps,
        "rainfall": fluid.rainfall,
        "work": fluid.work,
        "level": fluid.constants.level,
        "ground_volume": fluid.mesh.ground_volume,
        "ground_square": fluid.mesh.ground_square,
        "step_limit": None if fluid.control.limit == math.inf else fluid.control.limit,
        "quadrature": fluid.user.memory if fluid.user else {},
    }
    return Restart(arrays, numbers)


def load_local_state(fluid: ShallowWater, follower: Follower | None, saved: Restart) -> None:
    """Undo all changes since `save_local_state`, wherever the fluid and the follower were interrupted."""
    arrays, numbers = saved
    fluid.mesh.hold_ground_at(numbers["time"])
    fluid.mesh.ground_square = numbers.get("ground_square", fluid.mesh.ground_square)
    fluid.mesh.place(arrays["vertices"], numbers["ground_volume"], arrays["bed"])
    fluid.control.limit = numbers.get("step_limit") or math.inf
    if fluid.user:
        fluid.user.restore(numbers.get("quadrature", {}))
    fluid.time = numbers["time"]
    fluid.steps = numbers["steps"]
    fluid.rainfall = numbers.get("rainfall", 0.0)
    fluid.work = dict.fromkeys(fluid.work, 0.0) | numbers.get("work", {})
    fluid.storms = arrays.get("storms", fluid.storms)
    fluid.tracers.set(list(arrays["tracers"]), arrays["tracer_bounds"])
    fluid.restore(arrays["conserved"], numbers["level"])
    if follower:
        follower.restore(arrays["guide"], arrays["vertices"])


def gather_state(fluid: ShallowWater, follower: Follower | None, earlier: Restart | None = None) -> Restart:
    """Return the state of all the ranks, in the order of the whole mesh: the present one, or an `earlier` local one."""
    patch = fluid.patch
    local, numbers = earlier or save_local_state(fluid, follower)
    arrays = dict(local)
    columns = [arrays.pop("conserved"), arrays.pop("bed"), *arrays.pop("tracers")]
    arrays["cells"] = patch.gather(np.column_stack(columns))
    arrays["vertices"] = patch.gather(arrays["vertices"], patch.vertex_numbers)
    return Restart(arrays, numbers | _signature(fluid, follower) | {"start": fluid.problem.start})


def scatter_state(fluid: ShallowWater, follower: Follower | None, restart: Restart) -> None:
    """Load what `gather_state` returned, on any number of ranks. Refuse the state of a different run."""
    patch = fluid.patch
    world = patch.world
    whole, numbers = restart
    for key, what in (("cells", "mesh.file"), ("tracers", "the tracers"), ("moves", "the monitor")):
        if _signature(fluid, follower)[key] != numbers[key]:
            world.fail(_cannot_resume(what))
    cells = patch.scatter(whole.get("cells"))
    arrays = world.broadcast({name: values for name, values in whole.items() if name not in ("cells", "vertices")})
    arrays["vertices"] = patch.scatter(whole.get("vertices"), patch.vertex_numbers)
    arrays["conserved"] = cells[:, :4]
    arrays["bed"] = cells[:, 4].copy()
    arrays["tracers"] = cells[:, 5:].T
    load_local_state(fluid, follower, Restart(arrays, numbers))
    if not fluid.mesh.bed_matches_orography():
        world.fail(_cannot_resume("the orography (orography.file, or the function)"))


def _signature(fluid: ShallowWater, follower: Follower | None) -> dict[str, Any]:
    return {"cells": fluid.patch.total_cells, "tracers": fluid.tracers.names, "moves": follower is not None}


def began_in_earlier_format(recorded: dict[str, Any]) -> bool:
    is_earlier = not recorded["config"].startswith(f"format_version = {FORMAT_VERSION}\n")
    return is_earlier or recorded["began_in_earlier_format"]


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
    changed = [key for key in differences(config, earlier) if not key.startswith(MAY_CHANGE)]
    if changed and began_in_earlier_format(recorded):
        chosen = {*chosen_keys(config, even_off=True), "initial.case"}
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
        raise _cannot_resume(", ".join(changed))
    if is_before(config.time.days * DAY, reached):
        raise InputError(
            f"The run has already reached day {reached / DAY:g}. To resume it, raise time.days to that or more."
        )
    return config


def _cannot_resume(what: str) -> InputError:
    return InputError(
        f"The run cannot be resumed with a change to {what}. Use the config.toml in its folder, "
        "or start again with --overwrite or another --output."
    )
