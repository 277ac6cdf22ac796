"""Ranks as threads of one process, to count what a Rebalancer does on a thousand."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from typing import Any

import numpy as np


class _World:
    def __init__(self, size: int) -> None:
        self.given: list[Any] = [None] * size
        self.combine: Callable[[list[Any]], Any] = list
        self.result: Any = None
        self.barrier = threading.Barrier(size, self._finish)

    def _finish(self) -> None:
        self.result = self.combine(self.given)


class ThreadComm:
    """The calls of an mpi4py communicator that a Rebalancer's step makes. Each rank is a node."""

    def __init__(self, world: _World, rank: int) -> None:
        self._world, self.rank, self.size = world, rank, len(world.given)

    def _meet(self, mine: Any, combine: Callable[[list[Any]], Any]) -> Any:
        self._world.given[self.rank], self._world.combine = mine, combine
        self._world.barrier.wait()
        return self._world.result

    def allgather(self, value: Any) -> list[Any]:
        return self._meet(value, list)

    def Split_type(self, kind: int) -> Any:
        return SimpleNamespace(allreduce=lambda rank, least: rank, Free=lambda: None)

    def Allreduce(self, in_place: Any, values: Any) -> None:
        np.asarray(values)[:] = self._meet(np.asarray(values), sum)

    def Allgather(self, in_place: Any, everyones: Any) -> None:
        rows = np.asarray(everyones).reshape(self.size, -1)
        rows[:] = self._meet(rows[self.rank], np.stack)

    def Alltoall(self, sent: Any, received: Any) -> None:
        np.asarray(received)[:] = self._meet(np.asarray(sent), np.stack)[:, self.rank]

    def Alltoallv(self, sent: list[Any], received: list[Any]) -> None:
        everyones = self.allgather((np.frombuffer(sent[0], np.int64).copy(), sent[1][1]))
        words, (counts, offsets) = np.frombuffer(received[0], np.int64), received[1]
        for rank in np.flatnonzero(counts):
            theirs, starts = everyones[rank]
            words[offsets[rank] :][: counts[rank]] = theirs[starts[self.rank] :][: counts[rank]]


def on_thread_ranks(n_ranks: int, function: Callable[..., Any], *args: Any) -> list[Any]:
    """What `function(comm, *args)` returns on each rank."""
    from mpi4py import MPI  # noqa: F401 (MPI must start on the main thread)

    world = _World(n_ranks)

    def run(rank: int) -> Any:
        try:
            return function(ThreadComm(world, rank), *args)
        except BaseException:
            world.barrier.abort()
            raise

    with ThreadPoolExecutor(n_ranks) as pool:
        return list(pool.map(run, range(n_ranks)))
