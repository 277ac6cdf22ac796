"""A counter on rank 0 from which all ranks draw, without rank 0 having to answer."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from ..core._runtime import mpi

_POLL_SECONDS = 0.001
"""A draw from another node waits about this long; polling more often would slow rank 0's work."""


class Counter(NamedTuple):
    draw: Callable[[], int]
    """Gives 0, 1, 2 and so on, each to one rank."""
    serve: Callable[[], object] | None
    """To be called between tasks, where MPI allows no thread to do so."""


@contextmanager
def _polling(comm: mpi.Comm) -> Iterator[None]:
    """Without atomic operations in the network, MPI serves a draw only inside a call on rank 0."""
    done = threading.Event()

    def poll() -> None:
        while not done.wait(_POLL_SECONDS):
            comm.Iprobe()

    thread = threading.Thread(target=poll, name="bmatch counter", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def shared_counter(comm: mpi.Comm) -> Iterator[Counter]:
    """All ranks enter and leave together."""
    from mpi4py import MPI

    one, drawn = np.ones(1, np.int64), np.zeros(1, np.int64)
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    one_node = node.size == comm.size
    node.Free()
    allocate = MPI.Win.Allocate_shared if one_node else MPI.Win.Allocate

    def draw() -> int:
        window.Fetch_and_op(one, drawn, 0)
        window.Flush(0)
        return int(drawn[0])

    with ExitStack() as stack:
        window = allocate(one.nbytes * (comm.rank == 0), one.nbytes, comm=comm)
        stack.callback(window.Free)
        window.Lock_all(MPI.MODE_NOCHECK)
        stack.callback(window.Unlock_all)
        if comm.rank == 0:
            window.Accumulate(drawn, 0, op=MPI.REPLACE)
            window.Flush(0)
        comm.Barrier()
        must_serve = comm.rank == 0 and not one_node
        if must_serve and MPI.Query_thread() == MPI.THREAD_MULTIPLE:
            stack.enter_context(_polling(comm))
            must_serve = False
        yield Counter(draw, comm.Iprobe if must_serve else None)
