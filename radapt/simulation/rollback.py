"""Rolling back an interrupted cycle, so that a simulation is only ever seen, copied or pickled between cycles."""

import inspect
import sys
import traceback
from types import FrameType
from typing import Any, NamedTuple, NoReturn

import numpy as np

from radapt.base.arrays import Scalars
from radapt.base.errors import InputError
from radapt.base.ranks import on_every_rank, world
from radapt.config.loading import Config
from radapt.results import Snapshot
from radapt.simulation.functions import Functions
from radapt.simulation.loop import go_to
from radapt.simulation.model import Model
from radapt.simulation.observers import Tables
from radapt.simulation.schedule import Stop


class Copy(NamedTuple):
    """All that is needed to build a model again. Its states are on the whole mesh."""

    config: Config
    functions: Functions
    stop: Stop
    rows: Tables
    target_samples: Scalars | None

    def tables(self) -> Tables:
        return self.rows

    def build(self) -> Model:
        model = Model(self.config, self.functions, self.stop.origin, self.rows)
        if self.stop.state is not self.stop.origin:
            model.stop = model.stop._replace(state=self.stop.state.scattered(model.fluid.patch))
            model.roll_back()
        samples: Any = model.sample_relaxation_target()
        if self.target_samples is not None and not np.allclose(samples, self.target_samples, 1e-9):
            raise InputError(
                "The copy relaxes to the surface of the function `initial`, which no longer gives what it gave the "
                "original. Make it depend on latitude and longitude alone."
            )
        return model


class Rollback:
    """Holds a model, or a copy that becomes one when it is first needed, and makes each of its cycles atomic.

    The rollback is not done in an exception handler, which a second Ctrl-C could interrupt too. Instead the cycle stays
    on record until one assignment clears it, and `recover` rolls back any that it finds is no longer running.
    """

    def __init__(self, model: Model) -> None:
        self.held: Model | Copy = model
        self._target_samples = model.sample_relaxation_target()
        self._cycle: FrameType | None = None

    def recover(self) -> Model:
        """Return the model, at its stop unless a user's function calls this within a cycle."""
        if isinstance(self.held, Copy):
            self.held = self.held.build()
        if self._cycle and not _is_running(self._cycle):
            self.held.roll_back()
            self._cycle = None
        return self.held

    def go_to(self, until: float) -> None:
        model = self._between_cycles("stepped")
        self._cycle = inspect.currentframe()
        go_to(model, until)
        self._cycle = None

    def snapshot(self) -> Snapshot:
        """A monitor may take a snapshot. A forcing may not, since its state is then between two meshes."""
        model = self.recover()
        if model.fluid.mesh.next is not model.fluid.mesh.now:
            model = self._between_cycles("looked at")
        return world().broadcast(model.snapshot())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) if isinstance(self.held, Copy) else vars(self) | {"held": self._copy(), "_cycle": None}

    @on_every_rank
    def _copy(self) -> Copy:
        model = self._between_cycles("copied")
        stop = model.stop
        state = origin = world().broadcast(stop.origin.gathered(model.fluid.patch))
        if stop.state is not stop.origin:
            state = world().broadcast(stop.state.gathered(model.fluid.patch))
        # The state replaces the functions that it was sampled from, so those need not be picklable. A snapshot is
        # kept, for its ground and the names of its tracers.
        functions = model.functions._replace(tracers=dict.fromkeys(model.functions.tracers or (), _never_called))
        if not (functions.initial is None or isinstance(functions.initial, Snapshot)) and self._target_samples is None:
            functions = functions._replace(initial=_never_called)
        stop = stop._replace(state=state, origin=origin)
        return Copy(model.config, functions, stop, model.tables(), self._target_samples)

    def _between_cycles(self, action: str) -> Model:
        model = self.recover()
        if self._cycle:
            raise InputError(f"A simulation cannot be {action} in the middle of a cycle. Do it in a callback.")
        return model


def _is_running(call: FrameType) -> bool:
    """Return whether a call is on the stack of any thread."""
    return any(frame is call for top in sys._current_frames().values() for frame, _ in traceback.walk_stack(top))


def _never_called(*_: object) -> NoReturn:
    raise AssertionError("A copy starts from the state of its original.")
