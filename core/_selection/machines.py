"""The machines of a distributed method: MPI ranks, or parts that one process takes in turn."""

import pickle
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._runtime.executor import Executor
from .._runtime.mpi import exchange, shared_errors
from ._oracle import QueryCount

T = TypeVar("T")

_ALIGNMENT = 8


class Machines:
    """Counts the queries and rounds of the parts. Every method here is collective.

    Part p belongs to rank p modulo the number of the `executor`'s ranks.

    Attributes
    ----------
    tally
        Where the oracles of this process count.
    queries, rounds
        The queries of all parts so far, and the rounds on the longest path through them.
    """

    def __init__(self, executor: Executor, n_parts: int):
        self.executor, self.n_parts = executor, n_parts
        self.parts = range(executor.rank, n_parts, executor.size)
        self.tally = QueryCount()
        self.queries = self.rounds = 0

    def _counted(self, work: Callable[..., T], *args: Any) -> tuple[T, int, int]:
        self.tally.queries = self.tally.rounds = 0
        return work(*args), self.tally.queries, self.tally.rounds

    def run(
        self, stage: str, work: Callable[[int], T], parts: Iterable[int] | None = None
    ) -> dict[int, T]:
        """`work(part)` for the parts of this rank, or for those given. They count as concurrent."""
        mine = list(self.parts if parts is None else parts)
        results, queries, rounds = {}, 0, 0
        with shared_errors(self.executor.comm):
            for part in mine:
                results[part], part_queries, part_rounds = self._counted(work, part)
                queries, rounds = queries + part_queries, max(rounds, part_rounds)
                if self.executor.progress is not None:
                    self.executor.progress(stage, len(results), len(mine))
        counts = self.executor.allgather((queries, rounds))
        self.queries += sum(count[0] for count in counts)
        self.rounds += max(count[1] for count in counts)
        return results

    def everywhere(self, work: Callable[[], T]) -> T:
        """The same `work()` on every rank. It counts once, as it would in one process."""
        with shared_errors(self.executor.comm):
            result, queries, rounds = self._counted(work)
        self.queries += queries
        self.rounds += rounds
        return result

    def send(self, items: Mapping[int, T], target: Callable[[int], int]) -> dict[int, list[T]]:
        """Send each part's item to the part `target(part)`, which gets them in order of part."""
        outgoing: list[dict[int, T]] = [{} for _ in range(self.executor.size)]
        for part, item in items.items():
            outgoing[target(part) % self.executor.size][part] = item
        received: dict[int, list[T]] = {}
        for part, item in self._exchange(outgoing):
            received.setdefault(target(part), []).append(item)
        return received

    def share(self, items: Mapping[int, T]) -> list[T]:
        """The items of all parts, in order of part, on every rank."""
        return [item for _, item in self._exchange([dict(items)] * self.executor.size)]

    def _exchange(self, outgoing: list[dict[int, T]]) -> list[tuple[int, T]]:
        arrived = outgoing[self.executor.rank].copy()
        if self.executor.comm is not None:
            with shared_errors(self.executor.comm):
                distinct = {id(items): items for items in outgoing}
                packed = {key: _pack(items) for key, items in distinct.items()}
            messages = [packed[id(items)] for items in outgoing]
            headers = self.executor.comm.alltoall([header for header, _ in messages])
            bodies = exchange(
                self.executor.comm,
                [None if r == self.executor.rank else m[1] for r, m in enumerate(messages)],
            )
            for header, body in zip(headers, bodies, strict=True):
                if body is not None:
                    arrived.update(_unpack(header, body))
        return sorted(arrived.items(), key=lambda pair: pair[0])


def _pack(item: Any) -> tuple[Any, NDArray[np.uint8]]:
    """A small description of `item`, and the bytes of its arrays, which are never pickled."""
    buffers: list[pickle.PickleBuffer] = []
    skeleton = pickle.dumps(item, protocol=5, buffer_callback=buffers.append)
    spans, end = [], 0
    for buffer in buffers:
        start = -(-end // _ALIGNMENT) * _ALIGNMENT
        end = start + buffer.raw().nbytes
        spans.append((start, end))
    body = np.zeros(end, np.uint8)
    for (start, end), buffer in zip(spans, buffers, strict=True):
        body[start:end] = np.frombuffer(buffer.raw(), np.uint8)
    return (skeleton, spans), body


def _unpack(header: Any, body: NDArray[np.uint8]) -> Any:
    skeleton, spans = header
    return pickle.loads(skeleton, buffers=[body[start:end].data for start, end in spans])
