"""The processes that share a run. All of MPI is in this module, and a serial run is the case of one rank."""

import multiprocessing
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias, TypeVar

from radapt.base.errors import ComputationError, InputError, RadaptError

if TYPE_CHECKING:
    from radapt.base.arrays import Array, Indices

Result = TypeVar("Result")

# Each neighbouring rank maps to the rows that are sent to it, and to the slice of halo rows received from it.
Routes: TypeAlias = Mapping[int, tuple["Indices", slice]]

_MPI_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE")
# mpiexec sets one of these, and srun never does.
_MPIEXEC_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")
_SLURM_SIZE = "SLURM_STEP_NUM_TASKS"


class World:
    """The communicator of a serial run, which has one rank. `_MpiWorld` overrides its collectives."""

    rank = 0
    size = 1
    on_node = 1  # The number of ranks that share this one's memory, itself included.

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
    def watching_for_lone_failures(self) -> Iterator[None]:
        """Set `alone` on any error that the other ranks may not have raised. Its handler must then call `abort`."""
        try:
            yield
        except Exception as error:
            if self.size == 1 or getattr(error, "shared", False):
                raise
            cause = str(error) if isinstance(error, RadaptError) else f"{type(error).__name__}: {error}"
            kind = InputError if isinstance(error, InputError) else ComputationError
            lone = kind(f"Rank {self.rank} of {self.size} failed, which ends the run. {cause}")
            lone.alone = True  # type: ignore[union-attr]
            raise lone from error


def _marked_as_shared(error: RadaptError) -> RadaptError:
    """Record on an error that every rank raises it, and return it."""
    error.shared = True  # type: ignore[attr-defined]
    return error


class _MpiWorld(World):
    """The same operations over MPI_COMM_WORLD."""

    def __init__(self) -> None:
        from mpi4py import MPI
        from mpi4py.util import pkl5

        self._mpi = MPI
        self._comm = MPI.COMM_WORLD
        # Before MPI 4, as in Open MPI, a message holds at most 2 GiB. This wrapper lifts that limit for whole meshes.
        self._bulk = pkl5.Intracomm(self._comm)
        self.rank = self._comm.rank
        self.size = self._comm.size
        node = self._comm.Split_type(MPI.COMM_TYPE_SHARED)
        self.on_node = node.size
        node.Free()

    def allgather(self, value: Result) -> list[Result]:
        return self._comm.allgather(value)

    def broadcast(self, value: Any) -> Any:
        return self._bulk.bcast(value)

    def gather(self, value: Result) -> list[Result]:
        return self._bulk.gather(value) or []

    def scatter(self, values: list[Result] | None) -> Result:
        return self._bulk.scatter(values)

    def alltoall(self, values: list[Result]) -> list[Result]:
        return self._comm.alltoall(values)

    def max(self, value: float) -> float:
        from array import array

        buffer = array("d", [value])
        self._comm.Allreduce(self._mpi.IN_PLACE, buffer, self._mpi.MAX)
        return buffer[0]

    def sum(self, values: "Array") -> "Array":
        total = values.copy()
        self._comm.Allreduce(values, total, self._mpi.SUM)
        return total

    def exchange(self, table: "Array", routes: Routes) -> None:
        requests: list[Any] = [self._comm.Irecv(table[rows], rank) for rank, (_, rows) in routes.items()]
        send_buffers = {rank: table.take(rows, axis=0) for rank, (rows, _) in routes.items()}
        requests += [self._comm.Isend(buffer, rank) for rank, buffer in send_buffers.items()]
        self._mpi.Request.Waitall(requests)

    def abort(self, status: int) -> NoReturn:
        time.sleep(0.5)  # Otherwise the launcher may end before it has passed on this rank's last message.
        self._comm.Abort(status)
        raise SystemExit(status)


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
