"""The processes that share a run. All of MPI is in this module, and a serial run is the case of one rank."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
import zlib
from array import array
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, wraps
from typing import TYPE_CHECKING, Any, NoReturn, ParamSpec, TypeAlias, TypeVar

from radapt.base.errors import InputError, RadaptError

if TYPE_CHECKING:
    from radapt.base.arrays import Array, Indices

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Failure = TypeVar("Failure", bound=BaseException)

# Each neighbouring rank maps to the rows that are sent to it, and to the slice of halo rows received from it.
Routes: TypeAlias = Mapping[int, tuple["Indices", slice]]

_MPI_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE")
# mpiexec sets one of these, and srun never does.
_MPIEXEC_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")
_SLURM_SIZE = "SLURM_STEP_NUM_TASKS"

# A rank that has failed waits so many seconds for the others to fail too, and then ends the job.
PATIENCE = 5.0
PATIENCE_AFTER_CTRL_C = 1.0
_ENTERING, _FAILING, _LEAVING = range(3)
_FIRST_PROCESS = os.getpid()


class World:
    """The communicator of a serial run, which has one rank. `_MpiWorld` overrides its collectives."""

    rank = 0
    size = 1
    on_node = 1  # The number of ranks that share this one's memory, itself included.

    def __init__(self) -> None:
        # This tells the user of a failure that ends the job, and returns the exit status.
        self.report_lone_failure: Callable[[BaseException], int] = _print_traceback

    @property
    def is_root(self) -> bool:
        """Whether this is rank 0, which writes the files and the messages."""
        return self.rank == 0

    def allgather(self, value: Result) -> list[Result]:
        """Return the list of every rank's value, on every rank."""
        return [value]

    def broadcast(self, value: Any) -> Any:
        """Return the root's value, on every rank."""
        return value

    def gather(self, value: Result) -> list[Result]:
        """Return the list of every rank's value on the root, and an empty list on the others."""
        return [value]

    def scatter(self, values: list[Result] | None) -> Result:
        """Return this rank's item of the root's list."""
        assert values is not None
        return values[0]

    def alltoall(self, values: list[Result]) -> list[Result]:
        """Send item i to rank i, and return the items received from each rank."""
        return values

    def max(self, value: float) -> float:
        """Return the largest of the ranks' values, on every rank."""
        return value

    def sum(self, values: "Array") -> "Array":
        """Return the elementwise sum over the ranks, on every rank.

        The order of the additions is not fixed, so only sums of integers are independent of the number of ranks.
        """
        return values

    def exchange(self, table: "Array", routes: Routes) -> None:
        """Fill the halo rows of a table, in place, from the ranks that own those cells."""

    def abort(self, status: int) -> NoReturn:
        """End every rank with this exit status."""
        raise SystemExit(status)

    def collectively(self, work: Callable[[], Result]) -> Result:
        """Call `work`, which must not communicate. If it raises a RadaptError on any rank, raise that on all."""
        result = None
        failure = None
        try:
            result = work()
        except RadaptError as error:
            failure = error
        for rank, found in enumerate(self.allgather(failure)):
            if found is not None:
                raise _marked_as_shared(failure if failure is not None and rank == self.rank else found)
        return result  # type: ignore[return-value]

    def on_root(self, work: Callable[[], Result]) -> Result | None:
        """Call `work` on the root alone. If it raises a RadaptError, raise that on every rank."""
        return self.collectively(work if self.is_root else lambda: None)

    def fail(self, error: RadaptError) -> NoReturn:
        """Raise an error that every rank has reached by the same path."""
        raise _marked_as_shared(error)

    @contextmanager
    def in_step(self) -> Iterator[None]:
        """Enclose work that every rank does. An exception gets out only if all raise it at the same point.

        Any other ends the job, since the other ranks would wait for this one for ever.
        """
        yield

    def leave(self) -> None:
        """Wait until every rank's program has ended, and end the job if one goes on to work that needs them all."""


def on_every_rank(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function, which every rank must call, do its work `in_step`."""

    @wraps(function)
    def wrapper(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with world().in_step():
            return function(*arguments, **keywords)

    return wrapper


def is_shared(error: BaseException) -> bool:
    """Return whether every rank is known to raise this error."""
    return getattr(error, "shared", False)


def _marked_as_shared(error: Failure) -> Failure:
    error.shared = True  # type: ignore[attr-defined]
    return error


def _print_traceback(error: BaseException) -> int:
    """Report an exception as Python does one that is not caught, and return the exit status."""
    error.add_note(f"Rank {world().rank} of {world().size} failed, which ends the job.")
    sys.excepthook(type(error), error, error.__traceback__)
    return 130 if isinstance(error, KeyboardInterrupt) else 1


def _counted(communicate: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Count a method's starts and ends. Ranks with one even count are in step, and have no message on its way."""

    @wraps(communicate)
    def wrapper(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        ranks: Any = arguments[0]
        ranks.count += 1
        result = communicate(*arguments, **keywords)
        ranks.count += 1
        return result

    return wrapper


class _MpiWorld(World):
    """The same operations over MPI_COMM_WORLD."""

    def __init__(self) -> None:
        from mpi4py import MPI
        from mpi4py.util import pkl5

        super().__init__()
        self.count = 0
        self._mpi = MPI
        self._comm = MPI.COMM_WORLD
        # Before MPI 4, as in Open MPI, a message holds at most 2 GiB. This wrapper lifts that limit for whole meshes.
        self._bulk = pkl5.Intracomm(self._comm)
        self._roll = self._comm.Dup()  # It stays free while the others wait for a rank that has failed.
        self.rank = self._comm.rank
        self.size = self._comm.size
        node = self._comm.Split_type(MPI.COMM_TYPE_SHARED)
        self.on_node = node.size
        node.Free()

    @_counted
    def allgather(self, value: Result) -> list[Result]:
        return self._comm.allgather(value)

    @_counted
    def broadcast(self, value: Any) -> Any:
        return self._bulk.bcast(value)

    @_counted
    def gather(self, value: Result) -> list[Result]:
        return self._bulk.gather(value) or []

    @_counted
    def scatter(self, values: list[Result] | None) -> Result:
        return self._bulk.scatter(values)

    @_counted
    def alltoall(self, values: list[Result]) -> list[Result]:
        return self._comm.alltoall(values)

    @_counted
    def max(self, value: float) -> float:
        buffer = array("d", [value])
        self._comm.Allreduce(self._mpi.IN_PLACE, buffer, self._mpi.MAX)
        return buffer[0]

    @_counted
    def sum(self, values: "Array") -> "Array":
        total = values.copy()
        self._comm.Allreduce(values, total, self._mpi.SUM)
        return total

    @_counted
    def exchange(self, table: "Array", routes: Routes) -> None:
        requests: list[Any] = [self._comm.Irecv(table[rows], rank) for rank, (_, rows) in routes.items()]
        send_buffers = {rank: table.take(rows, axis=0) for rank, (rows, _) in routes.items()}
        requests += [self._comm.Isend(buffer, rank) for rank, buffer in send_buffers.items()]
        self._mpi.Request.Waitall(requests)

    def abort(self, status: int) -> NoReturn:
        _let_messages_out()
        self._comm.Abort(status)
        raise SystemExit(status)

    @contextmanager
    def in_step(self) -> Iterator[None]:
        try:
            if self._call_the_roll(_ENTERING) != {(_ENTERING, 0, 0)}:
                threading.Event().wait()  # The rank that has failed or left will say so, and end the job.
            yield
        except BaseException as error:
            if not is_shared(error):
                self._end_job_unless_all_raise(error)
            _marked_as_shared(error)
            raise

    def leave(self) -> None:
        answers = {doing for doing, _, _ in self._call_the_roll(_LEAVING)}
        if _ENTERING in answers:
            error = InputError("This rank's program ended, while another called radapt. Make the same calls on all.")
            self.abort(self.report_lone_failure(error))

    def _end_job_unless_all_raise(self, error: BaseException) -> None:
        answer = _FAILING, self.count, zlib.crc32(type(error).__name__.encode())
        patience = PATIENCE_AFTER_CTRL_C if isinstance(error, KeyboardInterrupt) else PATIENCE
        all_raise = False
        try:
            all_raise = self.count % 2 == 0 and self._call_the_roll(*answer, patience) == {answer}
        finally:  # A second Ctrl-C ends the job too.
            if not all_raise:
                self.abort(self.report_lone_failure(error))

    @_counted
    def _call_the_roll(
        self, doing: int, count: int = 0, kind: int = 0, patience: float = math.inf
    ) -> set[tuple[int, int, int]]:
        """Return the answers that the ranks give, or none if they do not all answer within so many seconds."""
        # The buffers outlive this call, in case an answer comes after it.
        self._answer, self._answers = array("q", [doing, count, kind]), array("q", [0] * 3 * self.size)
        request = self._roll.Iallgather(self._answer, self._answers)
        started = time.monotonic()
        while not request.Test():
            if (waited := time.monotonic() - started) > patience:
                return set()
            time.sleep(min(waited / 10, 0.01))
        return set(zip(self._answers[::3], self._answers[1::3], self._answers[2::3], strict=True))


def _let_messages_out() -> None:
    """Pause before an abort, or the launcher may end before it has passed on this rank's last message."""
    with suppress(OSError, ValueError):
        sys.stdout.flush()
    time.sleep(0.5)


def leave_job() -> None:
    """At Python's exit, see that no other rank is left waiting for this one, as MPI_Finalize alone would let it."""
    mpi = sys.modules.get("mpi4py.MPI")
    uncaught = getattr(sys, "last_value", None)
    if os.getpid() != _FIRST_PROCESS or (mpi and mpi.Is_finalized()):
        return
    if not (mpi and mpi.Is_initialized()):
        if uncaught and (_launched_processes() or 1) > 1:
            # The others may be waiting in MPI_Init. MPICH's launcher ends them only if this rank dies of a signal.
            _let_messages_out()
            os.kill(os.getpid(), signal.SIGKILL)
    elif uncaught and not is_shared(uncaught) and mpi.COMM_WORLD.size > 1:
        from mpi4py.run import set_abort_status

        _let_messages_out()
        set_abort_status(uncaught)
    # `python -m mpi4py` aborts after sys.exit(1), and must not be held up.
    elif world.cache_info().currsize and "mpi4py.run" not in sys.modules:
        world().leave()


@cache
def world() -> World:
    """Return the communicator of the ranks that were launched. MPI is loaded only if there may be several."""
    if (launched := _launched_processes()) is None:
        return World()
    slurm_advice = ""
    if _SLURM_SIZE in os.environ:
        slurm_advice = f" For separate runs, unset {_SLURM_SIZE} and give each its own --output."
    try:
        ranks = _MpiWorld()
    except (ImportError, RuntimeError) as error:
        if launched == 1:
            return World()
        raise InputError(
            f"radapt was started as {launched} processes, but mpi4py cannot be loaded ({error}). "
            f"Install the extra radapt[mpi], or start one process.{slurm_advice}"
        ) from error
    if ranks.size < launched:
        raise InputError(
            f"radapt was started as {launched} processes, but mpi4py sees {ranks.size}. "
            f"Use the mpiexec, or the srun --mpi, of the MPI library that mpi4py loads.{slurm_advice}"
        )
    return ranks


os.register_at_fork(after_in_child=world.cache_clear)  # A worker is not the rank that forked it.


def _launched_processes() -> int | None:
    """Return a lower bound on the number of processes started together, or None if this one is surely alone.

    `srun -n 8 --pty bash` starts one shell, and all that is typed there inherits the variables of the first of 8 tasks.
    """
    if multiprocessing.parent_process():  # A pool's worker inherits the variables of the rank that started it.
        return None
    variables = os.environ
    first_task = _SLURM_SIZE in variables and variables.get("SLURM_PROCID", "0") == "0"
    if first_task and _has_terminal() and not any(name in variables for name in _MPIEXEC_VARIABLES):
        return None
    in_shell = first_task and "SLURM_PTY_PORT" in variables
    sizes = (
        variables.get(name, "") for name in (_MPI_SIZE_VARIABLES if in_shell else (*_MPI_SIZE_VARIABLES, _SLURM_SIZE))
    )
    # MPI's own count comes first, because mpiexec may start fewer processes than Slurm has tasks.
    launched = next((int(size) for size in sizes if size.isdecimal()), 1)
    # PMIx alone gives no count, and Open MPI's is exact.
    is_uncounted = "PMIX_RANK" in variables and "OMPI_COMM_WORLD_SIZE" not in variables
    return launched if launched > 1 or is_uncounted else None


def _has_terminal() -> bool:
    """Return whether there is a controlling terminal, which Slurm gives only to an interactive shell."""
    try:
        os.close(os.open(os.ctermid(), os.O_RDONLY))
    except OSError:
        return False
    return True
