"""A counter on rank 0 from which all ranks draw, while rank 0 computes like the others.

It is a one-sided (RMA) window, since shared memory and networks with atomic operations then need
nothing of rank 0. Where MPI can make no window, rank 0 answers messages. native/mpi/counter.h does
the same for C.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..core._runtime import mpi

_POLL_SECONDS = 0.001
"""A draw that needs rank 0 waits about this long; polling more often would slow rank 0's work."""

_JOIN, _DRAW, _LEAVE, _NUMBER = range(4)
"""Message tags. A rank sends the first three, which are empty; rank 0 answers a draw."""
_EMPTY = np.empty(0, np.int64)


class Counter(NamedTuple):
    draw: Callable[[], int]
    """Gives 0, 1, 2 and so on, each to one rank."""
    serve: Callable[[], object] | None
    """To be called between tasks, where MPI allows no thread to do so."""


def _allocate_window(comm: mpi.Comm, one_node: bool) -> Any:
    """A window with one integer on rank 0, or None on every rank if any could not make it."""
    from mpi4py import MPI

    allocate = MPI.Win.Allocate_shared if one_node else MPI.Win.Allocate
    handler = comm.Get_errhandler()
    comm.Set_errhandler(MPI.ERRORS_RETURN)
    try:
        window = allocate(_EMPTY.itemsize * (comm.rank == 0), _EMPTY.itemsize, comm=comm)
    except MPI.Exception:
        window = None
    finally:
        comm.Set_errhandler(handler)
        handler.Free()
    # A window that only some ranks have is left alone, since freeing it would wait for the others.
    return window if comm.allreduce(window is not None, MPI.LAND) else None


@contextmanager
def _in_window(comm: mpi.Comm, window: Any, one_node: bool) -> Iterator[Counter]:
    from mpi4py import MPI

    one, drawn = np.ones(1, np.int64), np.zeros(1, np.int64)

    def draw() -> int:
        window.Fetch_and_op(one, drawn, 0)
        window.Flush(0)
        return int(drawn[0])

    with ExitStack() as stack:
        stack.callback(window.Free)
        window.Lock_all(MPI.MODE_NOCHECK)
        stack.callback(window.Unlock_all)
        if comm.rank == 0:
            window.Accumulate(drawn, 0, op=MPI.REPLACE)
            window.Flush(0)
        comm.Barrier()
        # Without atomic operations in the network, MPI serves a draw only inside a call on rank 0.
        yield Counter(draw, comm.Iprobe if comm.rank == 0 and not one_node else None)


class _Server:
    """Rank 0's side of the messages. One receive is posted as long as any rank has not left."""

    def __init__(self, comm: mpi.Comm) -> None:
        from mpi4py import MPI

        self._comm, self._status = comm, MPI.Status()
        self._n_drawn, self._n_clients = 0, comm.size - 1
        self._lock = threading.Lock()
        # MPI may connect two ranks only at their first message, which takes several calls on both.
        for _ in range(self._n_clients):
            comm.Recv(_EMPTY, tag=_JOIN)
        self._listen()

    def draw(self) -> int:
        with self._lock:
            self._n_drawn += 1
            return self._n_drawn - 1

    def serve(self) -> None:
        """Answer the messages that have arrived."""
        while self._n_clients and self._request.Test(self._status):
            self._answer()

    def serve_until_all_left(self) -> None:
        while self._n_clients:
            self._request.Wait(self._status)
            self._answer()

    def _listen(self) -> None:
        if self._n_clients:
            self._request = self._comm.Irecv(_EMPTY)

    def _answer(self) -> None:
        if self._status.tag == _LEAVE:
            self._n_clients -= 1
        else:
            self._comm.Send(np.array([self.draw()], np.int64), self._status.source, _NUMBER)
        self._listen()


@contextmanager
def _by_messages(comm: mpi.Comm) -> Iterator[Counter]:
    drawn = np.zeros(1, np.int64)

    def ask() -> int:
        comm.Sendrecv(_EMPTY, 0, _DRAW, drawn, 0, _NUMBER)
        return int(drawn[0])

    with ExitStack() as stack:
        stack.callback(comm.Barrier)
        if comm.rank == 0:
            server = _Server(comm)
            stack.callback(server.serve_until_all_left)
            yield Counter(server.draw, server.serve if comm.size > 1 else None)
        else:
            comm.Ssend(_EMPTY, 0, _JOIN)
            stack.callback(comm.Send, _EMPTY, 0, _LEAVE)
            yield Counter(ask, None)


@contextmanager
def _progress_thread(serve: Callable[[], object]) -> Iterator[None]:
    done = threading.Event()

    def poll() -> None:
        while not done.wait(_POLL_SECONDS):
            serve()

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

    with ExitStack() as stack:
        # On a duplicate, neither the messages nor the error handler are the caller's.
        private = comm.Dup()
        stack.callback(private.Free)
        node = private.Split_type(MPI.COMM_TYPE_SHARED)
        one_node = node.size == private.size
        node.Free()
        window = _allocate_window(private, one_node)
        draw, serve = stack.enter_context(
            _by_messages(private) if window is None else _in_window(private, window, one_node)
        )
        if serve is not None and MPI.Query_thread() == MPI.THREAD_MULTIPLE:
            stack.enter_context(_progress_thread(serve))
            serve = None
        yield Counter(draw, serve)
