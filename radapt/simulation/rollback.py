"""Rolling back an interrupted cycle, so that a simulation is only ever seen, copied or pickled between cycles."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, NoReturn, cast

import numpy as np

from radapt.base.errors import InputError
from radapt.base.ranks import world
from radapt.results import Snapshot
from radapt.simulation.detour import Detour
from radapt.simulation.model import Model
from radapt.simulation.reports import Row
from radapt.simulation.restart import Restart, gather_state, load_local_state, save_local_state, scatter_state


class _Attempt(NamedTuple):
    """A cycle that has begun, and has been neither finished nor rolled back."""

    before: Restart  # this rank's state
    detour: Detour | None
    rows: int  # how many rows of diagnostics there were
    work: Any  # a generator, since the interpreter knows if one is running, whereas a flag could be left set


class Rollback:
    """Holds a model, and makes each of its cycles atomic.

    The rollback is not done in an exception handler, which a second Ctrl-C could interrupt too. Instead the attempt
    stays on record until one assignment clears it, and `recover` rolls back any that it finds. A copy likewise builds
    its model only when it is first recovered.
    """

    _copied_detour: Detour | None = None  # Its origin is on the whole mesh. A pickle of an earlier release has none.

    def __init__(self, model: Model) -> None:
        self.config = model.config
        self.cells = model.fluid.patch.total_cells
        self._functions = model.functions
        self._model: Model | None = model
        self._rows = model.rows
        self._target_samples = model.sample_relaxation_target()
        self._attempt: _Attempt | None = None
        self._copied_state: Restart | None = None

    @property
    def time(self) -> float:
        """The time at the end of the last whole cycle."""
        saved = self._attempt.before if self._attempt else self._copied_state
        return saved.numbers["time"] if saved else cast(Model, self._model).fluid.time

    @property
    def rows(self) -> list[Row]:
        """The diagnostics up to the end of the last whole cycle."""
        return self._rows[: self._attempt.rows] if self._attempt else self._rows

    def recover(self) -> Model:
        """Roll back any interrupted cycle, or build a copy's model, and return the model."""
        if self._model is None:
            self._model = self._rebuild()
        self._copied_state = None
        self._copied_detour = None
        if self._attempt and not self._attempt.work.gi_running:  # A user's function may call this within a cycle.
            load_local_state(self._model.fluid, self._model.follower, self._attempt.before)
            self._model.detour = self._attempt.detour
            del self._rows[self._attempt.rows :]
            self._attempt = None
        return self._model

    def attempt(self, cycle: Callable[[Model, float], None], until: float) -> None:
        """Run `cycle(model, until)`, so that it can be rolled back if it raises."""

        def work() -> Iterator[StopIteration]:
            try:
                cycle(model, until)
            except StopIteration as error:  # A generator would turn a user's StopIteration into a RuntimeError.
                yield error

        model = self._between_cycles("stepped")
        self._attempt = _Attempt(save_local_state(model.fluid, model.follower), model.detour, len(self._rows), work())
        for error in list(self._attempt.work):
            raise error
        self._attempt = None

    def snapshot(self) -> Snapshot:
        """A monitor may take a snapshot. A forcing may not, since its state is then between two meshes."""
        model = self.recover()
        if model.fluid.mesh.next is not model.fluid.mesh.now:
            model = self._between_cycles("looked at")
        return world().broadcast(model.snapshot())

    def __getstate__(self) -> dict[str, Any]:
        detour = self._copied_detour
        if not (state := self._copied_state):
            model = self._between_cycles("copied")
            state = world().broadcast(gather_state(model.fluid, model.follower))
            if model.detour:
                origin = world().broadcast(gather_state(model.fluid, model.follower, model.detour.origin))
                detour = model.detour._replace(origin=origin)
        # The state replaces the functions that it was sampled from, so those need not be picklable. A snapshot is
        # kept, for its ground and the names of its tracers.
        replaced: dict[str, Any] = {"tracers": dict.fromkeys(self._functions.tracers or (), _never_called)}
        initial = self._functions.initial
        if initial is not None and self._target_samples is None and not isinstance(initial, Snapshot):
            replaced["initial"] = _never_called
        functions = self._functions._replace(**replaced)
        copied = {"_copied_state": state, "_copied_detour": detour, "_functions": functions, "_rows": list(self._rows)}
        return vars(self) | copied | {"_model": None}

    def _between_cycles(self, action: str) -> Model:
        model = self.recover()
        if self._attempt:
            raise InputError(f"A simulation cannot be {action} in the middle of a cycle. Do it in a callback.")
        return model

    def _rebuild(self) -> Model:
        detour = self._copied_detour
        model = Model(self.config, self._functions, detour.origin if detour else self._copied_state)
        if detour:
            model.detour = detour._replace(origin=save_local_state(model.fluid, model.follower))
            scatter_state(model.fluid, model.follower, cast(Restart, self._copied_state))
        samples = cast(Any, model.sample_relaxation_target())
        if self._target_samples is not None and not np.allclose(samples, self._target_samples, 1e-9):
            raise InputError(
                "The copy relaxes to the surface of the function `initial`, which no longer gives what it gave the "
                "original. Make it depend on latitude and longitude alone."
            )
        model.rows = self._rows
        return model


def _never_called(*_: object) -> NoReturn:
    raise AssertionError("A copy starts from the state of its original.")
