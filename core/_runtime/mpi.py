"""Collective operations on the caller's mpi4py communicator. Importing this starts no MPI.

Arrays travel as raw bytes in pieces of at most `CHUNK_BYTES`, since MPI counts are 32-bit.
"""

import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Comm = Any
"""An `mpi4py.MPI.Intracomm`; mpi4py is optional, so its own type cannot be named."""

CHUNK_BYTES = 2**30
SMALL_BYTES = 2**14  # of an array that travels with the headers, which spares two more calls


def _portable(error: BaseException) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


@contextmanager
def shared_errors(comm: Comm | None) -> Iterator[None]:
    """Raise on every rank what the block raises on any. The block itself must not communicate."""
    if comm is None:
        yield
        return
    mine = None
    try:
        yield
    except BaseException as error:
        mine = error
    _raise_first(comm, mine)


def _raise_first(comm: Comm, mine: BaseException | None) -> None:
    errors = comm.allgather(None if mine is None else _portable(mine))
    for rank, first in enumerate(errors):
        if first is not None:
            raised = mine if mine is not None and rank == comm.rank else first
            if not any(n.startswith("raised on rank") for n in getattr(raised, "__notes__", ())):
                raised.add_note(f"raised on rank {rank} of {comm.size}")
            raise raised


class _Guard:
    """A communicator on which the ranks ask each other for errors before every collective call."""

    def __init__(self, comm: Comm) -> None:
        self.comm, self.rank, self.size = comm, comm.rank, comm.size
        self.failure: BaseException | None = None

    def meet(self, mine: BaseException | None = None) -> None:
        if self.failure is not None:
            raise self.failure
        try:
            _raise_first(self.comm, mine)
        except BaseException as error:
            self.failure = error
            raise

    def __getattr__(self, name: str) -> Any:
        collective = getattr(self.comm, name)

        def call(*args: Any, **kwargs: Any) -> Any:
            self.meet()
            return collective(*args, **kwargs)

        return call


@contextmanager
def guarded(comm: Comm | None) -> Iterator[Comm | None]:
    """Like `shared_errors`, for a block that makes collective calls on the communicator it gets.

    A rank that fails skips to the end of the block, and the others learn of it at their next call.
    """
    if comm is None or isinstance(comm, _Guard):
        yield comm
        return
    if not hasattr(comm, "allgather"):
        raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
    guard = _Guard(comm)
    try:
        yield guard
    except BaseException as error:
        guard.meet(error)
    else:
        guard.meet()


def unguarded(comm: Comm | None) -> Comm | None:
    """For a `guarded` block inside another, whose error the ranks may catch together. Collective.

    A guard that has raised stays failed, so the inner block needs one of its own.
    """
    if not isinstance(comm, _Guard):
        return comm
    comm.meet()
    return comm.comm


@contextmanager
def subgroup(comm: Comm | None, colour: int) -> Iterator[Comm | None]:
    """The ranks of one colour, `guarded`. Every rank of `comm` must call this."""
    if comm is None:
        yield None
        return
    group = comm.Split(int(colour))
    try:
        with guarded(group) as guard:
            yield guard
    finally:
        group.Free()


def _chunks(array: NDArray[Any]) -> list[NDArray[np.uint8]]:
    data = array.reshape(-1).view(np.uint8)
    return [data[start : start + CHUNK_BYTES] for start in range(0, data.size, CHUNK_BYTES)]


def broadcast(comm: Comm, array: NDArray[Any] | None, root: int = 0) -> NDArray[Any]:
    """The root's array, on every rank."""
    mine = np.asarray(array, order="C") if comm.rank == root else np.empty(0)
    shape, dtype = comm.bcast((mine.shape, mine.dtype), root)
    result = mine if comm.rank == root else np.empty(shape, dtype)
    for chunk in _chunks(result):
        comm.Bcast(chunk, root)
    return result


def share_in_place(comm: Comm, array: NDArray[Any], starts: Sequence[int]) -> None:
    """Give every rank the rows of a contiguous array that rank r has from `starts[r]` on."""
    from mpi4py import MPI

    assert array.flags.c_contiguous
    if array.nbytes > CHUNK_BYTES:
        for rank, (start, end) in enumerate(pairwise(starts)):
            for chunk in _chunks(array[start:end]):
                comm.Bcast(chunk, rank)
    elif array.nbytes:
        edges = np.asarray(starts) * (array.nbytes // len(array))
        data = array.reshape(-1).view(np.uint8)
        comm.Allgatherv(MPI.IN_PLACE, [data, (np.diff(edges), edges[:-1]), MPI.BYTE])


def sum_in_place(comm: Comm, array: NDArray[Any]) -> None:
    """Replace a contiguous array of real or complex doubles by its sum over the ranks."""
    from mpi4py import MPI

    numbers = array.reshape(-1).view(np.float64)
    step = max(CHUNK_BYTES // numbers.itemsize, 1)
    for start in range(0, len(numbers), step):
        comm.Allreduce(MPI.IN_PLACE, numbers[start : start + step])


def pickled(value: Any) -> NDArray[np.uint8]:
    """An object as an array of bytes, for `exchange`."""
    return np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.uint8)


def broadcast_object(comm: Comm | None, value: Any) -> Any:
    """Rank 0's object, of any size, on every rank."""
    if comm is None:
        return value
    data = broadcast(comm, pickled(value) if comm.rank == 0 else None)
    return value if comm.rank == 0 else pickle.loads(data.data)


def allgather_objects(comm: Comm | None, value: Any) -> list[Any]:
    """Every rank's object, of any size, in rank order."""
    if comm is None:
        return [value]
    return [pickle.loads(data.data) for data in allgather(comm, pickled(value))]


def merged_results(comm: Comm | None, own: dict[int, Any]) -> dict[int, Any]:
    """The results of all ranks' numbered jobs, by rising numbers."""
    merged = {
        number: found for part in allgather_objects(comm, own) for number, found in part.items()
    }
    return {number: merged[number] for number in sorted(merged)}


def gather_objects(comm: Comm | None, value: Any) -> list[Any]:
    """Every rank's object, of any size, in rank order on rank 0; nothing on the others."""
    if comm is None:
        return [value]
    outgoing = [pickled(value) if comm.rank else None] + [None] * (comm.size - 1)
    others = [pickle.loads(data.data) for data in exchange(comm, outgoing) if data is not None]
    return [] if comm.rank else [value, *others]


def allgather(comm: Comm, array: NDArray[Any]) -> list[NDArray[Any]]:
    """Every rank's array, in rank order, on every rank."""
    return exchange(comm, [array] * comm.size)  # type: ignore[return-value]


def exchange(comm: Comm, outgoing: Sequence[NDArray[Any] | None]) -> list[NDArray[Any] | None]:
    """Send `outgoing[r]` to rank r (None: nothing), and return what each rank sent to this one."""
    sent = [None if array is None else np.asarray(array, order="C") for array in outgoing]
    is_small = all(a is None or a.nbytes <= min(SMALL_BYTES, CHUNK_BYTES) for a in sent)
    headers = comm.alltoall(
        [(is_small, a if is_small or a is None else (a.shape, a.dtype)) for a in sent]
    )
    received = [
        None
        if header is None
        else np.require(header, requirements="W")
        if whole
        else np.empty(*header)
        for whole, header in headers
    ]
    if all(whole for whole, _ in headers):
        return received
    awaited = [
        None if whole else array for (whole, _), array in zip(headers, received, strict=True)
    ]
    # On a duplicate, these messages cannot meet the caller's own.
    private = comm.Dup()
    requests = [
        start(chunk, rank)
        for start, arrays in ((private.Irecv, awaited), (private.Isend, [] if is_small else sent))
        for rank, array in enumerate(arrays)
        if array is not None
        for chunk in _chunks(array)
    ]
    for request in requests:
        request.Wait()
    private.Free()
    return received
