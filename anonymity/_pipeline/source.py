"""The first step: a table as chunks of consecutive rows, each of which one rank reads."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Ints
from .._data.alike import check_alike
from .._data.column import row_digests
from .._data.frames import Frame, frame_of, stacked
from .._data.texts import digests_of
from .records import Records, RecordSet, concatenated
from .spill import Context


class Chunk(NamedTuple):
    """Some rows of a table.

    Attributes
    ----------
    frame : Frame
        All their columns.
    payload : table or None
        The cells that go to the release without the solver, in a form that the sink knows.
    n_bytes : int
        Of the text of those cells, if they are a file's.
    origins : sequence of int
        The position in `frame` of each column of the payload.
    """

    frame: Frame
    payload: Any = None
    n_bytes: int = 0
    origins: Sequence[int] = ()


class Source(ABC):
    """Chunks are numbered in the order of the rows, and no result depends on where they end.

    Attributes
    ----------
    template : Frame
        It has the columns of every chunk, and perhaps no rows.
    owners : list of int
        The rank that reads each chunk.
    """

    template: Frame
    owners: list[int]

    @abstractmethod
    def read(self, number: int) -> Chunk:
        """Any thread may call this, once for each chunk of its rank."""

    def read_again(self, number: int, rows: Ints) -> Chunk:
        """Some rows of a chunk that has been read."""
        raise NotImplementedError

    def finish(self, offsets: Ints) -> None:  # noqa: B027
        """All chunks have been read, and chunk c began at row `offsets[c]`. Collective."""

    @abstractmethod
    def k(self, number: int) -> Ints:
        """Of each row of a chunk, after `finish`, since it may rest on all rows."""

    def n_callers_rows(self, n_rows: int) -> int:
        """How many of the table's `n_rows` `for_caller` gives."""
        return n_rows

    def for_caller(self, rows: RecordSet) -> Records | None:
        """Of records with a field `row`, those whose rows this rank's caller has, in their order.

        That is all of them, unless the table is sharded. Collective.
        """
        return _by_row([x for own in rows.context.executor.allgather(_drained(rows)) for x in own])


def _drained(rows: RecordSet) -> list[Records]:
    return [rows.take(block) for block in rows.jobs()]


def _by_row(parts: list[Records]) -> Records | None:
    if not parts:
        return None
    records = concatenated(parts)
    places = np.empty(len(records), np.int64)
    places[records["row"] - records["row"].min()] = np.arange(len(records))
    return records.take(places)


class TableSource(Source):
    """A table in memory, which every rank has whole or, if `is_shard`, only its own rows of.

    The `payload` is that of the columns at these positions.
    """

    def __init__(
        self, frame: Frame, k: Ints, is_shard: bool, context: Context, payload: Sequence[int] = ()
    ) -> None:
        executor, config = context.executor, context.config
        self.template = _with_common_types(frame, context) if is_shard else frame
        self._k, self._is_shard, self._context = k, is_shard, context
        self._payload = list(payload)
        if is_shard:
            self._edges = np.cumsum([0, *executor.allgather(frame.n_rows)])
        else:
            self._edges = np.arange(executor.size + 1) * frame.n_rows // executor.size
        self.n_rows = int(self._edges[-1])
        self._first = int(self._edges[executor.rank]) if is_shard else 0
        n_chunks = config.chunks_per_thread * sum(executor.allgather(executor.n_threads))
        step = min(max(-(-self.n_rows // n_chunks), config.min_chunk_rows), config.max_chunk_rows)
        starts = [range(start, stop, step) for start, stop in pairwise(self._edges)]
        self.owners = [rank for rank, own in enumerate(starts) for _ in own]
        self._offsets = [*(start for own in starts for start in own), self.n_rows]

    def check_same(self, columns: Sequence[int]) -> None:
        """Unless it is sharded, all ranks must have one table in these columns. Collective."""
        if not self._is_shard and (executor := self._context.executor).size > 1:
            texts = map(self.template.texts, columns)
            cells = (digests_of(each.distinct)[each.codes] for each in texts)
            digests = row_digests([np.arange(len(self._k)), self._k, *cells], len(self._k))
            check_alike(executor, int(digests.sum()))

    def _rows(self, number: int) -> slice:
        return slice(self._offsets[number] - self._first, self._offsets[number + 1] - self._first)

    def read(self, number: int) -> Chunk:
        return self._chunk_of(self.template.rows(self._rows(number)))

    def read_again(self, number: int, rows: Ints) -> Chunk:
        return self._chunk_of(self.template.rows(self._rows(number)).rows(rows))

    def _chunk_of(self, frame: Frame) -> Chunk:
        return Chunk(
            frame, frame.select(self._payload) if self._payload else None, 0, self._payload
        )

    def empty_payload(self) -> Any:
        return self.template.rows(slice(0)).select(self._payload)

    def k(self, number: int) -> Ints:
        return self._k[self._rows(number)]

    def examples(self, at: int, rows: Ints) -> Frame:
        """These rows of the whole table, in one column. Collective."""
        column = frame_of(self.template.select([at]))
        if not self._is_shard:
            return column.rows(rows)
        rising = np.sort(rows) - self._first
        own = column.rows(rising[(rising >= 0) & (rising < column.n_rows)]).table
        tables = [table for table in self._context.executor.allgather(own) if len(table)]
        return frame_of(stacked(tables)).rows(np.argsort(np.argsort(rows)))

    def n_callers_rows(self, n_rows: int) -> int:
        return len(self._k)

    def for_caller(self, rows: RecordSet) -> Records | None:
        if not self._is_shard:
            return super().for_caller(rows)
        by_rank = RecordSet(rows.context, range(len(self._edges) - 1), rows.n_rows)
        for records in _drained(rows):
            by_rank.scatter(np.searchsorted(self._edges, records["row"], "right") - 1, records)
        by_rank.deliver()
        return _by_row(_drained(by_rank))


def _with_common_types(frame: Frame, context: Context) -> Frame:
    """A shard with the types that the whole table would have, so that 1 and 1.0 are one value."""
    first = frame.rows(slice(1))
    heads = [head for head in context.executor.allgather(first.table) if len(head)]
    if not heads or first.like(stacked(heads)).types == frame.types:
        return frame
    tables = [*heads, frame.table] if frame.n_rows else heads
    return frame.like(stacked(tables)).rows(slice(len(heads), None))
