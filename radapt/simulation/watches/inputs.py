"""The inputs that a run goes on reading after its start, and so must find unchanged when it is resumed."""

from typing import Any

import numpy as np

from radapt.base.errors import InputError
from radapt.config.loading import files_by_key
from radapt.simulation.model import Model

_TARGET = "relaxation_target"


def checked_inputs(model: Model, recorded: dict[str, Any]) -> dict[str, Any]:
    """Return what a checkpoint is to record of the inputs, and refuse any that differ from an earlier record."""
    fluid = model.fluid
    needs_start = fluid.relaxes and not fluid.problem.relaxed_surface  # The initial surface is the default target.
    unused = ("tracers.",) if needs_start else ("tracers.", "initial.")
    inputs: dict[str, Any] = {}
    for key, paths in files_by_key(model.config).items():
        if not key.startswith(unused):
            inputs[key] = [model.digests.get(path) for path in paths]
            if recorded.get(key, inputs[key]) != inputs[key]:
                raise _changed(f"the data in {', '.join(map(str, paths))} ({key}) have")
    if (target := model.sample_relaxation_target()) is not None:
        inputs[_TARGET] = target.tolist()
        if not np.allclose(recorded.get(_TARGET, target), target, rtol=1e-9):
            raise _changed("the initial surface, to which it relaxes, has")
    return inputs


def _changed(what: str) -> InputError:
    return InputError(
        f"The run cannot be resumed, since {what} changed. Restore what it began with, "
        "or start again with --overwrite or another --output."
    )
