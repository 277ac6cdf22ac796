"""A table of fixed-width records that no process need hold, and passes over its blocks."""

from collections.abc import Callable, Iterator, Sequence
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Ints
from ...core._runtime.executor import Tick
from .._data.column import compact
from .spill import Context, SpillBuffer

T = TypeVar("T")

Records = NDArray[np.void]
"""A structured array. A field may have a row of values for each record."""


def packed(**fields: NDArray[Any]) -> Records:
    kinds = [(name, values.dtype, values.shape[1:]) for name, values in fields.items()]
    records = np.empty(len(next(iter(fields.values()))), kinds)
    for name, values in fields.items():
        records[name] = values
    return records


def selected(records: Records, *names: str, **added: NDArray[Any]) -> Records:
    """A copy with the fields that are named, and some new ones."""
    return packed(**{name: records[name] for name in names}, **added)


def with_fields(records: Records, **fields: NDArray[Any]) -> Records:
    """A copy in which these fields are added or replaced."""
    return packed(**{name: records[name] for name in records.dtype.names or ()} | fields)


def concatenated(parts: Sequence[Records]) -> Records:
    """Of one type. NumPy's own function would compare the types field by field."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def grouped(numbers: NDArray[np.integer]) -> Iterator[tuple[int, Ints]]:
    """Each number that occurs, with its places in rising order."""
    order, counts = np.argsort(compact(numbers), kind="stable"), np.bincount(compact(numbers))
    ends = np.cumsum(counts)
    for number in np.flatnonzero(counts).tolist():
        yield number, order[ends[number] - counts[number] : ends[number]]


class RecordSet:
    """Records in numbered blocks. Passes skip empty blocks, and all are collective.

    The order within a block is arbitrary once several parts were put in it. A pass must not change
    the records that it is given, and names its `stage` for reports of progress.

    Parameters
    ----------
    context : Context
    owners : sequence of int
        The rank of each block.
    n_rows : int
        About how many records all blocks have.
    work : sequence of int, optional
        An estimate for each block, by which the longest jobs start first.
    """

    def __init__(
        self,
        context: Context,
        owners: Sequence[int],
        n_rows: int,
        work: Sequence[int] | None = None,
    ) -> None:
        self.context, self.owners, self.n_rows, self.work = context, owners, n_rows, work
        self._buffer = SpillBuffer(context)

    def like(self) -> "RecordSet":
        """An empty set with the same blocks."""
        return RecordSet(self.context, self.owners, self.n_rows, self.work)

    def put(self, block: int, records: Records) -> None:
        if len(records):
            self._buffer.put(block, records, records.nbytes)

    def scatter(self, blocks: NDArray[np.integer], records: Records) -> None:
        """Put each record in the block that is given for it."""
        for block, rows in grouped(blocks):
            self.put(block, records if len(rows) == len(records) else records.take(rows))

    def deliver(self) -> None:
        """Move what was put to the owners of its blocks. Collective."""
        self._buffer.deliver(self.owners)

    def read(self, block: int) -> Records:
        return concatenated(self._buffer.read(block))

    def take(self, block: int) -> Records:
        return concatenated(self._buffer.take(block))

    def close(self) -> None:
        self._buffer.close()

    def jobs(self) -> dict[int, int]:
        """The work of each block that has records on this rank, the largest first."""
        work = {block: self.work[block] if self.work else 1 for block in self._buffer.blocks()}
        return dict(sorted(work.items(), key=lambda job: -job[1]))

    def each(self, job: Callable[[int, Records], T], stage: str) -> dict[int, T]:
        """The results of this rank's blocks."""
        executor = self.context.executor
        return executor.run(lambda block, _: job(block, self.read(block)), self.jobs(), stage)

    def map(self, job: Callable[[Records], T], stage: str) -> dict[int, T]:
        """The results of all blocks, by rising numbers, on every rank."""
        executor = self.context.executor
        return executor.run_and_share(lambda block, _: job(self.read(block)), self.jobs(), stage)

    def total(self, job: Callable[[Records], Sequence[Any]], stage: str) -> list[Any]:
        """The sums over all blocks of some whole numbers, or arrays of them, on every rank."""
        sums: list[Any] = []
        lock = Lock()

        def add(_: int, records: Records) -> None:
            terms = job(records)
            with lock:
                sums[:] = map(np.add, sums, terms) if sums else terms

        self.each(add, stage)
        return [*map(sum, zip(*filter(None, self.context.executor.allgather(sums)), strict=True))]

    def drain(self, job: Callable[[int, Records], object], stage: str) -> None:
        """The last pass, which frees each block as it goes."""

        def run(block: int, _: Tick) -> None:
            job(block, self.take(block))

        self.context.executor.run(run, self.jobs(), stage)
        self.close()

    def replaced(self, job: Callable[[int, Records], Records], stage: str) -> "RecordSet":
        """New records for each block, in place of this set."""
        other = self.like()
        self.drain(lambda block, records: other.put(block, job(block, records)), stage)
        return other
